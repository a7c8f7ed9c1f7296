"""Which solver plans a problem. The genetic algorithm never gets a rule that it would drop."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from heatplan.data.storage import Storage
from heatplan.errors import InputError
from heatplan.problem import storage_rules
from heatplan.problem.problem import Problem
from heatplan.scheduler.settings import Settings


def choose_solver(problem: Problem, settings: Settings) -> tuple[Settings, tuple[str, ...]]:
    """Settings that name their solver, and what to tell the user of the choice."""
    obstacle = None if settings.solver == "milp" else next(_beyond_the_search(problem), None)
    if obstacle is None:
        return replace(settings, solver=settings.solver or "ga"), ()
    reason = f"the genetic algorithm cannot represent {obstacle}"
    if settings.solver == "ga" or settings.preset != "default":
        raise InputError(f"{reason}; leave the choice of solver and preset out, or choose milp")
    return replace(settings, solver="milp"), (f"planned by the exact solver (milp), since {reason}",)


def _beyond_the_search(problem: Problem) -> Iterator[str]:
    plant, trade = problem.plant, problem.trade
    for unit, row in zip(plant.units, problem.units, strict=True):
        if unit.taps_turbine:
            yield f"the {'bypass' if unit.bypass else 'extraction'} of {unit.name!r}"
        if unit.own_power_only:
            yield f"that {unit.name!r} runs on own power only"
        if unit.min_load_efficiency and not unit.must_run:
            yield f"the min_load_efficiency of {unit.name!r}"
        if row["stop_mw"] < row["capacity_mw"]:
            yield f"that {unit.name!r} ramps down to its stops"
    if trade and trade.loses_subsidy:
        yield "a subsidy that is lost on power used on site"
    if trade and trade.nets_power and (trade.purchase_tariff + trade.sale_tariff).any():
        yield "tariffs on net power where units both make and draw it"
    if problem.network:
        yield "nodes, pipes and demands"
    for storage in plant.storages:
        for key in storage_rules.KEYS:
            if getattr(storage, key) != Storage.model_fields[key].default:
                yield f"the {key} of {storage.name!r}"
        if storage.filled_by is not None and (len(storage.filled_by) < len(plant.units) or len(plant.storages) > 1):
            yield f"that only some units fill {storage.name!r}"
        if storage.simultaneous and storage.discharge_efficiency < 1 and not problem.dumps_freely:
            yield f"that {storage.name!r} charges while it discharges"
    if problem.forced is not None and np.any(problem.forced):
        yield "a unit that is forced on"
