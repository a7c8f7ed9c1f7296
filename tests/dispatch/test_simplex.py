"""The simplex and the branch and bound on their own, against HiGHS."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from heatplan.dispatch.lp import simplex
from heatplan.dispatch.lp.solver import ENDLESS, Effort, PartSolver


def random_program(seed, whole_share=0.0):
    """Sparse or dense, with equalities, ranges and one-sided rows. A few have no solution."""
    rng = np.random.default_rng(seed)
    rows, columns = (rng.integers(3, 15), rng.integers(4, 18)) if whole_share else rng.integers(3, 150, 2)
    matrix = rng.integers(-4, 5, (rows, columns)) * (
        rng.random((rows, columns)) < rng.choice([0.03, 0.1, 0.5]) + whole_share / 3
    )
    low = rng.integers(-3, 2, columns).astype(float)
    high = low + rng.integers(0, 6, columns)
    whole = rng.random(columns) < whole_share
    inside = rng.uniform(low, high)
    at = matrix @ np.where(whole, inside.round(), inside) + (seed % 7 == 0) * rng.normal(0, 5, rows)
    below, above = rng.choice([0, 2, np.inf], (2, rows))
    cost = rng.normal(0, 10, columns).round() * (rng.random(columns) < 0.8)
    entries = sparse.coo_array(matrix.astype(float))
    triples = entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
    exact = milp(
        cost,
        constraints=LinearConstraint(matrix, at - below, at + above),
        bounds=Bounds(low, high),
        integrality=whole,
        options={"mip_rel_gap": 0, "presolve": False},  # that in SciPy 1.13 cuts off an optimum
    )
    return (cost, (low, high), whole, (at - below, at + above), triples), matrix, exact.fun


def solved(program, effort, cutoff=np.inf):
    solver = PartSolver(program[0], 0.0, *program[1:])
    return solver.solve(solver.low, solver.high, effort, cutoff)


@pytest.mark.parametrize("whole_share", [0, 0.6])
@pytest.mark.parametrize("seed", range(80))
def test_the_optimum_is_that_of_highs(seed, whole_share):
    program, matrix, optimum = random_program(seed, whole_share)
    answer = solved(program, Effort(budget=ENDLESS))
    assert answer.is_complete
    if optimum is None:
        assert answer.solution is None
        assert whole_share or answer.status == simplex.INFEASIBLE
        return
    assert program[0] @ answer.solution == pytest.approx(optimum, abs=1e-4)
    assert optimum - 1e-3 <= answer.bound <= optimum + 1e-6
    assert (matrix @ answer.solution >= program[3][0] - 1e-5).all()
    assert (matrix @ answer.solution <= program[3][1] + 1e-5).all()


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_small_budget_still_gives_a_true_bound(seed):
    program, _, optimum = random_program(seed, 0.9)
    assert solved(program, Effort(budget=1, first_budget=1)).bound <= optimum + 1e-6


def test_a_cut_off_and_an_iteration_limit_are_told_from_infeasibility():
    program, _, optimum = random_program(1)
    assert solved(program, Effort(), cutoff=optimum + 1).status == simplex.OPTIMAL
    assert solved(program, Effort(), cutoff=optimum - 1).status == simplex.CUT_OFF
    solver = PartSolver(program[0], 0.0, *program[1:])
    solver.stop()  # which allows no further pivot
    answer = solver.solve(solver.low, solver.high, Effort())
    assert (answer.status, answer.solution, answer.is_complete) == (simplex.ITERATION_LIMIT, None, False)
    assert answer.bound < optimum
