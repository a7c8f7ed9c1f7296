"""Dispatches a given commitment anew, on the engine that planned it, also for a slightly higher load."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from heatplan.problem.arrays import Flags, Floats
from heatplan.problem.firing import firing_mw, with_power
from heatplan.problem.problem import Problem
from heatplan.problem.schedule import Schedule
from heatplan.validation.pricing import price

MOST_KERNEL_H = 49  # the kernels build each dispatch anew, where HiGHS goes on from the last


class Response(NamedTuple):
    cost: float
    output_mw: Floats  # [unit, step]
    from_storage_mw: Floats  # [storage, step]
    unserved_mw: Floats
    dumped_mw: Floats


class Redispatch(Protocol):
    schedule: Schedule | None  # it may break rules, so validate it

    def respond(self, more_mw: Floats) -> Response | None: ...


class ByKernels:
    def __init__(self, problem: Problem, on: Flags, near: Schedule | None = None) -> None:
        self._problem, self._on = problem, on
        self.schedule: Schedule | None = self._dispatch(problem)

    def _dispatch(self, problem: Problem) -> Schedule:
        from heatplan.dispatch.offers import Structure
        from heatplan.scheduler.genetic.decode import decode
        from heatplan.scheduler.genetic.workspace import new_workspace

        structure = Structure(problem)
        work, balance_offers = new_workspace(structure, structure.even_breakpoints())
        bits = np.zeros_like(work.score.on)
        bits[: len(self._on)] = self._on
        return with_power(problem, decode(structure, work, balance_offers, bits))

    def respond(self, more_mw: Floats) -> Response | None:
        problem = self._problem.with_load(self._problem.heat_mw + more_mw)
        ran = self._dispatch(problem)
        flows_mw = ran.discharge_mw - ran.charge_mw
        return Response(price(problem, ran).total, ran.output_mw, flows_mw, ran.unserved_mw, ran.dumped_mw)


class ByHighs:
    def __init__(self, problem: Problem, on: Flags, near: Schedule | None = None) -> None:
        """Curved costs get exact tangents at `near`."""
        from heatplan.scheduler.exact.algebra import Model
        from heatplan.scheduler.exact.build import PlantModel
        from heatplan.scheduler.exact.highs import Solver
        from heatplan.scheduler.exact.network import MORE_LOAD

        model = Model({MORE_LOAD: True})
        self._plant = plant = PlantModel(model, replace(problem, forced=np.where(on, 1, -1).astype(np.int8)), 1e-6)
        if near is not None:
            plant.quadratic.add_tangents_at(model, firing_mw(problem, near))
        self._more_mw, solver = model.excess[MORE_LOAD], Solver(model, plant.cost)
        solver.bound_variables(self._more_mw, 0, 0)
        solution = solver.run().solution
        self.schedule = None if solution is None else plant.schedule(solution)
        self._solver = Solver(model if solution is None else model.with_integers_of(solution), plant.cost)

    def respond(self, more_mw: Floats) -> Response | None:
        self._solver.bound_variables(self._more_mw, more_mw, more_mw)
        outcome, plant = self._solver.run(), self._plant
        if (solution := outcome.solution) is None:
            return None
        flows_mw = plant.storages.discharge_mw.value(solution) - plant.storages.charge_mw.value(solution)
        unserved_mw, dumped_mw = (mw.value(solution) for mw in (plant.balance.unserved_mw, plant.balance.dumped_mw))
        return Response(outcome.bound, plant.turbines.heat_mw.value(solution), flows_mw, unserved_mw, dumped_mw)


def engine_for(problem: Problem, with_kernels: bool) -> type[ByKernels] | type[ByHighs]:
    """`with_kernels` says that the search made the plan, so its kernels are loaded and can represent the plant."""
    return ByKernels if with_kernels and problem.grid.hours <= MOST_KERNEL_H else ByHighs
