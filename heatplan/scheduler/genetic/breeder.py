"""Hands recipes to the kernels, on one thread or several."""

from concurrent.futures import ThreadPoolExecutor, wait
from time import perf_counter
from typing import NamedTuple

import numpy as np

from heatplan.dispatch.coupled import Bits
from heatplan.dispatch.merit_order import Records
from heatplan.dispatch.offers import Structure
from heatplan.scheduler.genetic.operators import NO_PARENT, NOBODY, RECIPE, breed, lower_bound
from heatplan.scheduler.genetic.workspace import Workspace, new_workspace

LONG_KICKS = 300


class Recipe(NamedTuple):
    """How one child is made; the fields of RECIPE."""

    seed: int = 0
    mother: int = 0
    father: int = NO_PARENT
    unit: int = NOBODY  # if one is named, the child is a single kick of it near `step`
    step: int = 0
    moves: int = 0  # of annealing; negative to repair and score only
    hot: float = 1.0
    cold: float = 1.0
    kicks: int = 0
    kick_moves: int = 0
    reserve_price: float = 0.0  # about what a MW of reserve costs; 0 without a reserve rule
    exact: bool = True  # whether a coupled plant is scored by its linear program
    cost: float = np.inf  # written by the kernel


class Breeder:
    """A child depends on its recipe and parents alone, so the number of threads cannot change it."""

    def __init__(self, structure: Structure, jobs: int = 1, deadline: float | None = None) -> None:
        self.structure, self.jobs, self.deadline = structure, jobs, deadline
        self.work, self.balance_offers = new_workspace(structure, structure.even_breakpoints())
        self.lower_bound = lower_bound(self.work)
        self._idle, self._all = [self.work], [self.work]
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> "Breeder":
        return self

    def __exit__(self, *error: object) -> None:
        if self._pool:
            self._stop()
            self._pool.shutdown(cancel_futures=True)

    def _stop(self) -> None:
        for work in self._all:
            work.score.status["stopped"] = True

    @property
    def out_of_time(self) -> bool:
        return self.deadline is not None and perf_counter() > self.deadline

    def __call__(self, parents: list[Bits], recipes: list[Recipe]) -> list[tuple[Bits, float]]:
        """The children with their costs. Past the deadline, only the first is sure to be made."""
        table, stack = np.array(recipes, RECIPE), np.array(parents)
        children = np.empty((len(recipes), *stack.shape[1:]), np.uint8)

        def make(first: int, last: int) -> None:
            if first == 0 or not self.out_of_time:
                self._breed(stack, table[first:last], children[first:last])

        count = len(recipes)
        # Neither Ctrl-C nor the clock reaches a thread inside a kernel, so long work goes to another.
        if (self.jobs > 1 and count > 1) or any(recipe.kicks > LONG_KICKS for recipe in recipes):
            self._pool = self._pool or ThreadPoolExecutor(self.jobs)
            futures = [self._pool.submit(make, first, first + 1) for first in range(count)]
            if wait(futures, None if self.deadline is None else max(self.deadline - perf_counter(), 0)).not_done:
                self._stop()
            for future in futures:
                future.result()
        elif self.deadline is None:
            make(0, count)
        else:
            for first in range(count):
                make(first, first + 1)
        return [(bits, cost) for bits, cost in zip(children, table["cost"].tolist(), strict=True) if cost < np.inf]

    def _breed(self, parents: Bits, recipes: Records, children: Bits) -> None:
        try:
            work = self._idle.pop()
        except IndexError:
            work = self._another_workspace()
        breed(work, parents, recipes, children)
        self._idle.append(work)

    def _another_workspace(self) -> Workspace:
        work, _ = new_workspace(self.structure, self.structure.even_breakpoints())
        lower_bound(work)
        self._all.append(work)
        return work
