"""The price of a schedule. Every cost that is reported comes from here, never from a solver."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heatplan.dispatch.history import History
from heatplan.dispatch.problem import STANDBY, Problem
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
    units, output_mw = problem.units, schedule.output_mw
    history = History(problem, schedule)
    stops = history.stops.sum(axis=1)

    unit, step = history.starts.nonzero()
    is_cold = history.held[unit, step] > units["cold_after"][unit]
    from_off = np.where(is_cold, units["cold_start_cost"][unit], units["start_cost"][unit])
    is_warm = (history.previous[unit, step] == STANDBY) & units["has_standby"][unit]
    running = units["running_cost"] * history.on.sum(axis=1)
    quadratic = units["quadratic_cost"] * (output_mw * output_mw).sum(axis=1)

    by_kind = {
        "heat": (problem.heat_price * output_mw).sum(),
        "running": (running + quadratic).sum(),
        "standby": (units["standby_cost"] * (schedule.state == STANDBY).sum(axis=1)).sum(),
        "start": np.where(is_warm, units["standby_start_cost"][unit], from_off).sum(),
        "stop": (units["stop_cost"] * stops).sum(),
        "dump": problem.plant.dump_cost * schedule.dumped_mw.sum(),
        "unserved": problem.plant.unserved_cost * schedule.unserved_mw.sum(),
    }
    return Costs({kind: float(cost) for kind, cost in by_kind.items()}, history.starts.sum(axis=1), stops)
