import itertools

import numpy as np
import pytest
from numba import njit

from heatplan.problem.build import build_problem
from heatplan.scheduler.genetic.annealing.runs import STAGE, best_row, row_cost
from tests.random_plants import random_case


@njit
def planned(units, unit, can_run, on_cost, stages, row):
    return best_row(units[unit], can_run, on_cost, stages, row)


@njit
def priced(units, unit, can_run, row):
    return row_cost(units[unit], can_run, row)


def test_the_best_row_is_the_best_of_all_rows():
    rows = np.array(list(itertools.product([0, 1], repeat=8)), np.uint8)
    for seed in range(60):
        problem = build_problem(*random_case(seed, hours=8))
        rng = np.random.default_rng(seed)
        for unit in np.flatnonzero(~problem.units["must_run"]):
            can_run, on_cost, row = problem.can_run[unit], rng.normal(0, 300, 8), np.zeros(8, np.uint8)
            allowed = rows[~(rows & ~can_run).any(axis=1)]
            least = min(priced(problem.units_in_steps, unit, can_run, r) + r @ on_cost for r in allowed)
            assert planned(problem.units_in_steps, unit, can_run, on_cost, np.zeros(9, STAGE), row) == pytest.approx(
                least
            )
            assert priced(problem.units_in_steps, unit, can_run, row) + row @ on_cost == pytest.approx(least)
