"""The genetic algorithm from a problem to a schedule."""

from collections.abc import Callable
from typing import Any

from numba.core import event

from heatplan.dispatch.coupled import rows_per_step
from heatplan.dispatch.offers import Structure
from heatplan.problem import windows
from heatplan.problem.problem import Problem
from heatplan.problem.schedule import Schedule
from heatplan.scheduler.genetic.breeder import Breeder
from heatplan.scheduler.genetic.decode import decode
from heatplan.scheduler.genetic.evolution import Evolution
from heatplan.scheduler.genetic.operators import read_out
from heatplan.scheduler.genetic.priority_list import priority_list

# A move's cost grows with the horizon, and the linear program's memory with its square.
LONGEST_WINDOW_H, SHORTEST_WINDOW_H = 24 * 14 + 1, 25
MOST_ROWS = 3000
OVERLAP_H = 48
TYPICAL_RUN_H = 8


class CompileNotice(event.Listener):
    def __init__(self, notify: Callable[[str], None] | None) -> None:
        self.tell = notify

    def on_start(self, _: Any) -> None:
        if self.tell:
            self.tell("Compiling the search kernels. This takes about a minute, and is cached for later runs.")
            self.tell = None

    def on_end(self, _: Any) -> None:
        pass


def load_kernels(problem: Problem, notify: Callable[[str], None] | None = None) -> None:
    """Load or compile the kernels by scoring one step, so that no clock or time limit has to count that."""
    if not read_out.signatures:
        with event.install_listener("numba:compile", CompileNotice(notify)):
            structure = Structure(windows.window(problem, 0, 1))
            breeder = Breeder(structure)
            decode(structure, breeder.work, breeder.balance_offers, priority_list(structure))


def cheap_bound(problem: Problem) -> float:
    """The cost without minimum loads and fixed costs."""
    return Breeder(Structure(problem)).lower_bound


def window_steps(structure: Structure) -> int:
    """The longest horizon that is searched in one piece."""
    shortest, longest = map(structure.problem.grid.steps_in, (SHORTEST_WINDOW_H, LONGEST_WINDOW_H))
    return min(max(MOST_ROWS // rows_per_step(structure), shortest), longest) if structure.coupled else longest


def solve_genetic(
    problem: Problem, *, seed: int = 0, effort: float = 1.0, jobs: int = 1, deadline: float | None = None
) -> Schedule:
    """The best schedule found. It may break rules where none keeps them all, so validate it."""
    structure = Structure(problem)
    steps = window_steps(structure)
    parts = []
    while problem.steps > steps:
        planned = _search(Structure(windows.window(problem, 0, steps)), seed, effort, jobs, deadline)
        parts.append(windows.head(planned, steps - min(steps // 2, problem.grid.steps_in(OVERLAP_H))))
        problem = windows.after(problem, parts[-1])
        structure = Structure(problem)
    parts.append(_search(structure, seed, effort, jobs, deadline))
    return windows.join(parts) if len(parts) > 1 else parts[0]


def _search(structure: Structure, seed: int, effort: float, jobs: int, deadline: float | None) -> Schedule:
    with Breeder(structure, jobs, deadline) as breeder:
        seeds = [priority_list(structure, structure.problem.grid.steps_in(TYPICAL_RUN_H)), priority_list(structure)]
        elite = Evolution(breeder, seed, effort, exact=False, bound=breeder.lower_bound).run(seeds)
        if structure.coupled:
            # The relaxed plant's best cost is as good a bound as can be had, and is met where nothing more binds.
            bound = elite[0].cost if structure.bounds_from_below else elite[0].cost - 0.1 * abs(elite[0].cost) - 1
            seeds = [individual.bits for individual in elite]
            elite = Evolution(breeder, seed, effort, exact=True, bound=bound).run(seeds)
        return decode(structure, breeder.work, breeder.balance_offers, elite[0].bits)
