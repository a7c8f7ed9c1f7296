"""The price of a schedule. Every cost that is reported comes from here, never from a solver."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heatplan.dispatch.history import History
from heatplan.dispatch.problem import STANDBY, Floats, Problem
from heatplan.dispatch.schedule import Schedule


@dataclass(frozen=True)
class Costs:
    by_kind: dict[str, float]
    starts: NDArray[np.int64]  # [unit]
    stops: NDArray[np.int64]  # [unit]

    @property
    def total(self) -> float:
        return sum(self.by_kind.values())


def price(problem: Problem, schedule: Schedule) -> Costs:
    """The cost of the schedule as it stands, whether or not it keeps the rules."""
    history = History(problem, schedule)
    by_kind = {kind: cost.sum() for kind, cost in _by_kind(problem, schedule, history)}
    by_kind["dump"] = problem.plant.dump_cost * schedule.dumped_mw.sum()
    by_kind["unserved"] = problem.plant.unserved_cost * schedule.unserved_mw.sum()
    costs = {kind: float(cost) for kind, cost in by_kind.items()}
    return Costs(costs, history.starts.sum(axis=1), history.stops.sum(axis=1))


def unit_costs(problem: Problem, schedule: Schedule) -> tuple[Floats, NDArray[np.int64]]:
    """All that each unit costs in each step, and its number of starts."""
    history, total = History(problem, schedule), np.zeros(schedule.output_mw.shape)
    for _, cost in _by_kind(problem, schedule, history):
        total += cost
    return total, history.starts.sum(axis=1)


def _by_kind(problem: Problem, schedule: Schedule, history: History) -> Iterator[tuple[str, Floats]]:
    """Each kind of a unit's costs, as [unit, step]."""
    units, output_mw = problem.units[:, None], schedule.output_mw
    yield "heat", problem.heat_price * output_mw
    yield "running", units["running_cost"] * history.on + units["quadratic_cost"] * output_mw * output_mw
    yield "standby", units["standby_cost"] * (schedule.state == STANDBY)
    from_off = np.where(history.held > units["cold_after"], units["cold_start_cost"], units["start_cost"])
    is_warm = (history.previous == STANDBY) & units["has_standby"]
    yield "start", np.where(is_warm, units["standby_start_cost"], from_off) * history.starts
    yield "stop", units["stop_cost"] * history.stops
