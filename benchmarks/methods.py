"""The methods that benchmarks/compare.py sets side by side. The validator checks and prices every schedule."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter, process_time
from unittest.mock import patch

from benchmarks.baseline import run_baseline
from benchmarks.pypsa_model import run_pypsa
from heatplan.dispatch.offers import Structure
from heatplan.problem.problem import Problem
from heatplan.problem.schedule import Schedule
from heatplan.scheduler.genetic.breeder import Breeder, Recipe
from heatplan.scheduler.genetic.decode import decode
from heatplan.scheduler.genetic.evolution import Evolution
from heatplan.scheduler.genetic.priority_list import priority_list
from heatplan.scheduler.genetic.solve import solve_genetic
from heatplan.scheduler.thesis.solve import solve_thesis
from heatplan.validation.pricing import price
from heatplan.validation.validator import find_violations


@dataclass(frozen=True)
class Run:
    cost: float  # inf without a valid schedule
    seconds: float
    cpu_seconds: float = math.nan
    solver_seconds: float = math.nan  # inside HiGHS, where the time counts more than that
    timed_out: bool = False
    lower_bound: float = -math.inf


def _valid_cost(problem: Problem, planned: Schedule | None) -> float:
    return math.inf if planned is None or find_violations(problem, planned) else price(problem, planned).total


def _timed(problem: Problem, plan: Callable[[], Schedule]) -> Run:
    began, cpu_began = perf_counter(), process_time()
    cost = _valid_cost(problem, plan())
    return Run(cost, perf_counter() - began, process_time() - cpu_began)


def listed(problem: Problem) -> Run:
    def plan() -> Schedule:
        structure = Structure(problem)
        breeder = Breeder(structure)
        return decode(structure, breeder.work, breeder.balance_offers, priority_list(structure))

    return _timed(problem, plan)


def thesis(problem: Problem, seed: int) -> Run:
    return _timed(problem, lambda: solve_thesis(problem, seed=seed))


def genetic(problem: Problem, seed: int, effort: float = 1.0) -> Run:
    return _timed(problem, lambda: solve_genetic(problem, seed=seed, effort=effort))


def _one_child(problem: Problem, seed: int, **work: int) -> Run:
    """A founder's recipe on the priority list, with other amounts of `moves` and `kicks` if given."""

    def plan() -> Schedule:
        structure = Structure(problem)
        breeder = Breeder(structure)
        evolution = Evolution(breeder, seed, 1.0, structure.coupled, breeder.lower_bound)
        recipe = evolution._recipe(moves=1.0, heat=1.0, kicks=3, mother=0)._replace(**work)
        [(bits, _)] = breeder([priority_list(structure)], [recipe])
        return decode(structure, breeder.work, breeder.balance_offers, bits)

    return _timed(problem, plan)


def founder(problem: Problem, seed: int) -> Run:
    return _one_child(problem, seed)


def trajectory(problem: Problem, seed: int, cpu_seconds: float) -> Run:
    """One annealing and one chain of kicks, in the full search's mix on this problem, scaled to `cpu_seconds`.

    A kernel cannot watch the clock, so the scale is found by trial. The nearest in time counts, whatever it costs.
    """
    recipes = _recipes_of_full_search(problem, seed)
    moves, kicks = sum(max(recipe.moves, 0) for recipe in recipes), sum(recipe.kicks for recipe in recipes)
    if not moves + kicks:
        return _one_child(problem, seed, moves=0, kicks=0)
    scale, trials = 1.0, []
    for _ in range(5):
        trials.append(_one_child(problem, seed, moves=round(scale * moves), kicks=round(scale * kicks)))
        ratio = cpu_seconds / trials[-1].cpu_seconds
        if abs(ratio - 1) < 0.07:
            break
        scale *= ratio
    return min(trials, key=lambda trial: abs(trial.cpu_seconds - cpu_seconds))


def _recipes_of_full_search(problem: Problem, seed: int) -> list[Recipe]:
    with patch.object(Breeder, "__call__", autospec=True, side_effect=Breeder.__call__) as breed:
        solve_genetic(problem, seed=seed)
    return [recipe for call in breed.call_args_list for recipe in call.args[2]]


def highs(problem: Problem, time_limit: float, gap: float = 1e-4) -> Run:
    run = run_baseline(problem, gap, time_limit)
    cost = _valid_cost(problem, run.schedule)
    return Run(cost, run.seconds, timed_out=run.seconds >= time_limit, lower_bound=run.lower_bound)


def pypsa(problem: Problem, time_limit: float) -> Run:
    run = run_pypsa(problem, time_limit=time_limit)
    cost = _valid_cost(problem, run.schedule)
    return Run(cost, run.total_seconds, solver_seconds=run.solver_seconds, timed_out=run.timed_out)
