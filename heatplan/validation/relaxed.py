"""The plant as the long-term linear models see it, and the check of their results apart from the model."""

from dataclasses import dataclass, replace

import numpy as np

from heatplan.errors import NoScheduleError
from heatplan.problem.firing import firing_mw
from heatplan.problem.problem import Problem
from heatplan.problem.records import LONG_H, Flags, Floats
from heatplan.problem.schedule import Schedule
from heatplan.validation.pricing import price
from heatplan.validation.validator import find_violations

_SLACK_MW = 1e-4


@dataclass(frozen=True)
class SpinningTerms:
    """Each unit's commitment rules per MW. Arrays are [unit, 1] or [unit, step]."""

    spins: Flags  # whether its hot capacity can differ from its firing
    min_share: Floats
    per_hot: Floats
    per_firing: Floats
    per_start: Floats


def spinning_terms(problem: Problem, thesis_part_load: bool = False) -> SpinningTerms:
    """Malmgren and Skoglund price part load as if the whole hot capacity burned at the efficiency of minimum load."""
    units, trade = problem.units[:, None], problem.trade
    capacity_mw = units["capacity_mw"]
    min_share, idle_price = units["min_mw"] / capacity_mw, trade.idle_price if trade else np.zeros((len(units), 1))
    if thesis_part_load:
        fuel_share = [[1 + unit.power_to_heat * (unit.kind == "back_pressure")] for unit in problem.plant.units]
        idle_price = np.maximum(idle_price, 0) / np.maximum(min_share * fuel_share, 1e-9)
    per_hot = units["running_cost"] / capacity_mw + idle_price
    per_start = (units["start_cost"] + units["stop_cost"]) / capacity_mw
    # Without a start to save, a unit is never hotter than it is fired, and its minimum load binds nothing.
    spins = (per_start > 0) | np.any(per_hot < 0, axis=1, keepdims=True) | (problem.plant.reserve_share is not None)
    per_firing = units["quadratic_cost"] * capacity_mw - idle_price
    return SpinningTerms(spins & ~units["must_run"], min_share, per_hot, per_firing, per_start)


def relaxed_rules(problem: Problem) -> list[str]:
    """Every rule of the plant that the linear model does not keep whole, with the units that have it."""
    units, plant = problem.units, problem.plant
    has = {
        "a unit is on or off as a whole, for its minimum load and its start, stop, running and part-load costs": (
            (units["min_mw"] + units["start_cost"] + units["stop_cost"] + units["running_cost"] > 0)
            & ~units["must_run"]
        ),
        "minimum up times": units["min_up"] > 1,
        "minimum down times": units["min_down"] > 1,
        "ramps": np.isfinite(np.minimum(units["ramp_up_mw"], units["ramp_down_mw"])),
        "standby": units["has_standby"],
        "cold starts, priced as hot ones": units["cold_start_cost"] != units["start_cost"],
        "quadratic costs, priced as at full load": units["quadratic_cost"] > 0,
    }
    named = {rule: [plant.units[k].name for k in np.flatnonzero(which)] for rule, which in has.items()}
    lossy = [s.name for s in plant.storages if s.charge_efficiency * s.discharge_efficiency < 1 and not s.simultaneous]
    named["no storage charges and discharges at once"] = lossy * (not problem.dumps_freely)
    lines = [f"{rule}: {', '.join(names)}" for rule, names in named.items() if names]
    lines += ["the reserve counts whole units"] * (plant.reserve_share is not None)
    return lines + ["the meter does not buy and sell at once"] * bool(problem.trade and problem.trade.loses_subsidy)


def checked_costs(
    problem: Problem, schedule: Schedule, hot_mw: Floats, opening_mwh: Floats, thesis_part_load: bool = False
) -> dict[str, float]:
    """The cost by kind of a linear model's schedule, once the validator has passed it on the relaxed plant."""
    terms, loose = spinning_terms(problem, thesis_part_load), _without_commitment(problem, opening_mwh)
    fired_mw = firing_mw(problem, schedule)
    faults = [str(violation) for violation in find_violations(loose, schedule)]
    outside = (fired_mw < terms.min_share * hot_mw - _SLACK_MW) | (fired_mw > hot_mw + _SLACK_MW)
    if (outside | (hot_mw > problem.available_mw + _SLACK_MW)).any():
        faults.append("a unit's firing or hot capacity is out of range")
    hot_heat_mw = (hot_mw * problem.most_heat_mw / np.maximum(problem.available_mw, 1e-9)).sum(axis=0)
    if (hot_heat_mw < problem.reserve_mw - _SLACK_MW).any():
        faults.append("the hot capacity is below the reserve")
    if faults:
        raise NoScheduleError(f"the linear model's result failed the validator and was discarded: {faults[0]}")
    return price(loose, schedule).by_kind | {
        "running": float((hot_mw * terms.per_hot + fired_mw * terms.per_firing).sum()),
        "start": float((np.maximum(hot_mw - np.roll(hot_mw, 1, axis=1), 0) * terms.per_start).sum()),
    }


def _without_commitment(problem: Problem, opening_mwh: Floats) -> Problem:
    units, storages, plant, trade = problem.units.copy(), problem.storages.copy(), problem.plant, problem.trade
    for key in ("min_mw", "running_cost", "quadratic_cost", "start_cost", "cold_start_cost", "stop_cost"):
        units[key] = 0
    for key in ("ramp_up_mw", "ramp_down_mw", "stop_mw"):
        units[key] = np.inf
    units["min_up"], units["min_down"], units["has_standby"], units["initial_steps"] = 1, 1, False, LONG_H
    storages["initial_mwh"] = opening_mwh
    two_way = tuple(storage.model_copy(update={"simultaneous": True}) for storage in plant.storages)
    if trade:
        trade = replace(trade, bought_per_idle=0 * trade.bought_per_idle, least_tapped_mw=0 * trade.least_tapped_mw)
    plant = plant.model_copy(update={"storages": two_way, "reserve_share": None})
    return replace(problem, plant=plant, units=units, storages=storages, trade=trade)
