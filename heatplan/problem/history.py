"""What each unit did before each step: the basis of minimum times, start costs and the end state."""

import numpy as np
from numpy.typing import NDArray

from heatplan.problem.problem import Problem
from heatplan.problem.records import ON
from heatplan.problem.schedule import Schedule


class History:
    """Arrays over [unit, step]."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self.previous = np.empty_like(schedule.state)
        self.previous[:, 0] = problem.units["initial_state"]
        self.previous[:, 1:] = schedule.state[:, :-1]
        self.on = schedule.state == ON
        self.was_on = self.previous == ON
        changed = self.on != self.was_on

        # Must-run units follow their availability, which is neither a start nor a stop.
        switched = changed & ~problem.units["must_run"][:, None]
        self.starts = switched & self.on
        self.stops = switched & self.was_on

        steps = np.arange(problem.steps + 1)
        last_change = np.empty((len(changed), len(steps)), dtype=np.int64)
        last_change[:] = -problem.units["initial_steps"][:, None]
        np.copyto(last_change[:, 1:], steps[:-1], where=changed)
        held = steps - np.maximum.accumulate(last_change, axis=1)
        # Steps since the unit entered or left on, as each step begins and after the last one.
        self.held: NDArray[np.int64] = held[:, :-1]
        self.held_at_end: NDArray[np.int64] = held[:, -1]
