"""The rolling horizon: plan a window, keep its first part, and pass the whole state on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from numbers import Integral

from heatplan.data.arrays import Flags
from heatplan.errors import InputError, NoScheduleError
from heatplan.problem import windows
from heatplan.problem.arrays import ON
from heatplan.problem.problem import Problem
from heatplan.problem.schedule import Schedule
from heatplan.scheduler.load_first import solve_load_first
from heatplan.scheduler.settings import Settings
from heatplan.scheduler.solution import Solution
from heatplan.scheduler.solve import solve

# Plans a window whose first so many steps will be kept. Returns the plan, and what then ran in those steps.
Planner = Callable[[Problem, int], tuple[Solution, Schedule]]
# Gives a window as it is known when its first so many steps are planned.
View = Callable[[Problem, int], Problem]


@dataclass(frozen=True)
class Horizon:
    step: int | None = None  # hours; None is a local day
    lookahead: int = 24  # hours

    def __post_init__(self) -> None:
        for name, hours, least in (
            ("step", 1 if self.step is None else self.step, 1),
            ("lookahead", self.lookahead, 0),
        ):
            if isinstance(hours, bool) or not isinstance(hours, Integral) or hours < least:
                raise InputError(f"the {name} must be a whole number of hours from {least}, not {hours!r}")

    def kept_steps(self, problem: Problem) -> list[int]:
        """How many steps each window keeps. The first local day may be a part of one."""
        grid = problem.grid
        kept = []
        done = 0
        while done < grid.steps:
            steps = grid.steps_in(self.step) if self.step else grid.steps_to_midnight(done)
            kept.append(min(steps, grid.steps - done))
            done += kept[-1]
        return kept


@dataclass
class WindowPlanner:
    """With the load known, the plan is what runs."""

    settings: Settings
    load_first: bool = False  # as in the daily routine, where an end level that is out of reach stops nothing
    # Where the last plan's look-ahead begins, and the units that are on in it.
    _ahead: tuple[datetime, Flags] | None = field(default=None, init=False)

    def solve(self, window: Problem, kept: int) -> Solution:
        if self.load_first:
            return solve_load_first(window, kept, self.settings)
        times = window.grid.times
        found = solve(
            window, self.settings, ahead=self._ahead[1] if self._ahead and self._ahead[0] == times[0] else None
        )
        self._ahead = (times[kept], found.plan.schedule.state[:, kept:] == ON) if kept < window.steps else None
        return found

    def __call__(self, window: Problem, kept: int) -> tuple[Solution, Schedule]:
        planned = self.solve(window, kept)
        return planned, windows.head(planned.plan.schedule, kept)


def roll(
    problem: Problem, horizon: Horizon, planner: Planner, seen: View | None = None
) -> Iterator[tuple[Solution, Schedule]]:
    """Each window's plan, and the part that ran."""
    for kept in horizon.kept_steps(problem):
        window = windows.window(problem, 0, kept + problem.grid.steps_in(horizon.lookahead))
        try:
            planned, ran = planner(seen(window, kept) if seen else window, kept)
        except NoScheduleError as error:
            raise NoScheduleError(f"the simulation stopped in the window from {window.grid.text(0)}: {error}") from None
        yield planned, ran
        problem = windows.after(problem, ran)
