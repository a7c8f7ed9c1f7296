import _thread
import csv
import math
import signal
import threading
from pathlib import Path

import highspy
import numpy as np
import pytest

from benchmarks.baseline import run_baseline
from heatplan import NoScheduleError, load_plant, read_series
from heatplan.problem.arrays import ON
from heatplan.problem.build import build_problem
from heatplan.scheduler.exact.solve import solve_exact
from heatplan.validation.pricing import price
from heatplan.validation.validator import find_violations
from tests.random_plants import random_case
from tests.scheduler.exact.enumeration import optimum
from tests.scheduler.exact.plants import linear_problem, small_problem, triplet_problem

ROOT = Path(__file__).parents[3]
SMALL, SHARED = ROOT / "tests/cases/small", ROOT.parent / "shared/cases"
EXPECTED = {
    row["case"]: float(row["cost"]) for row in csv.DictReader((SMALL / "expected.csv").read_text().splitlines())
}
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="needs the reference cases in ../shared")


def problem_in(folder):
    return build_problem(load_plant(folder / "plant.toml"), read_series(folder / "series.csv"))


def checked_cost(problem, schedule):
    assert not find_violations(problem, schedule)
    return price(problem, schedule).total


def proven_cost(problem):
    """The validator's price of the optimum, which the model's own bound must meet; inf if there is none."""
    try:
        exact = solve_exact(problem, gap=0)
    except NoScheduleError as error:
        assert "2024-0" in str(error), "the message names no hour"
        return math.inf
    schedule = exact.schedule
    assert not (schedule.charge_mw * schedule.discharge_mw).any()
    assert not (schedule.unserved_mw * schedule.dumped_mw).any()
    cost = checked_cost(problem, schedule)
    assert exact.lower_bound == pytest.approx(cost, rel=1e-7, abs=1e-4)
    assert not exact.timed_out
    return cost


@pytest.mark.parametrize("case", EXPECTED)
def test_hand_solved_cases(case):
    problem = problem_in(SMALL / case)
    assert proven_cost(problem) == pytest.approx(EXPECTED[case])
    assert run_baseline(problem).cost == pytest.approx(EXPECTED[case])


@pytest.mark.parametrize("seed", range(30))
def test_equals_enumeration(seed):
    problem = linear_problem(seed, *[(1, 7), (2, 4), (3, 2)][seed % 3])
    assert proven_cost(problem) == pytest.approx(optimum(problem), abs=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_merged_units_cost_what_separate_ones_do(seed):
    problem = triplet_problem(seed, hours=10)
    assert proven_cost(problem) == pytest.approx(run_baseline(problem, gap=0).cost, abs=1e-3)


@pytest.mark.parametrize("seed", range(100, 120))
def test_random_plants_lie_between_the_baselines_bound_and_cost(seed):
    problem = build_problem(*random_case(seed, units=2 + seed % 3, hours=8))
    cost, baseline = proven_cost(problem), run_baseline(problem)
    if baseline.schedule is None:
        assert cost == math.inf
    else:
        assert baseline.lower_bound - 1e-3 <= cost <= checked_cost(problem, baseline.schedule) + 1e-3


def test_baseline_stops_at_a_cost():
    problem = linear_problem(3, 6, 12)
    best = run_baseline(problem).cost
    target = best + 10 * abs(best)
    assert best < run_baseline(problem, stop_at_cost=target).cost <= target


@pytest.mark.parametrize("gap", [0, 1e-4, 0.05, 0.5])
def test_quadratic_bound_is_valid_and_the_dispatch_accurate(gap):
    # Equal marginal costs, 10 + 2 a = 14 + 4 b with a + b = 9, give a = 20/3 and b = 7/3.
    units = {"price": 10, "quadratic_cost": 1}, {"price": 14, "quadratic_cost": 2}
    problem = small_problem([9], *units, reserve_share=1)
    exact = solve_exact(problem, gap=gap)
    assert exact.schedule.output_mw[:, 0] == pytest.approx([20 / 3, 7 / 3], abs=2e-3)
    assert checked_cost(problem, exact.schedule) == pytest.approx(464 / 3, abs=1e-5)
    assert 464 / 3 * (1 - gap) - 1e-4 <= exact.lower_bound <= 464 / 3 + 1e-9


@pytest.mark.parametrize(("price_per_mwh", "cost"), [(7, 140), (-7, -140)])
def test_a_plant_without_choices_is_a_linear_program_with_a_bound(price_per_mwh, cost):
    problem = small_problem([4, 10], {"must_run": True, "price": price_per_mwh})
    assert proven_cost(problem) == pytest.approx(cost)


@pytest.mark.parametrize("price_per_mwh", [1, -1])
def test_a_huge_unit_gives_nothing_while_off(price_per_mwh):
    # At 1e-7 "on" it could give the 5 MW without paying for its start.
    huge = {"capacity_mw": 5e7, "price": price_per_mwh, "start_cost": 1e8}
    assert proven_cost(small_problem([5, 5], huge, {"price": 50})) == pytest.approx(500 if price_per_mwh > 0 else 0)


def test_a_start_in_the_first_hour_is_from_the_initial_standby():
    # 10 MWh at 1, plus the warm start at 70, or an hour later the start from off at 5.
    standby = {"cost_per_mw_h": 0, "start_cost": 70}
    unit = {"price": 1, "start_cost": 5, "standby": standby, "initial": {"state": "standby"}}
    assert proven_cost(small_problem([10], unit)) == pytest.approx(80)
    assert proven_cost(small_problem([0, 10], unit)) == pytest.approx(15)


def test_a_cheap_cold_start_must_be_waited_for():
    unit = {"min_load": 1, "price": 10, "start_cost": 50, "cold_start": {"after_h": 2, "cost": 5}}
    assert proven_cost(small_problem([10, 0, 0, 10], unit)) == pytest.approx(200 + 5 + 50)
    assert proven_cost(small_problem([10, 0, 0, 0, 10], unit)) == pytest.approx(200 + 5 + 5)


def test_an_outage_does_not_keep_a_unit_hot():
    # 10 MWh at 1, plus the cold start at 40.
    unit = {"availability": "x", "price": 1, "cold_start": {"after_h": 1, "cost": 40}}
    problem = small_problem([0, 0, 0, 10], unit, columns={"x": [0, 0, 0, 1]})
    assert proven_cost(problem) == pytest.approx(50)
    assert run_baseline(problem).lower_bound == pytest.approx(50)


def test_no_time_means_no_schedule_and_says_so():
    with pytest.raises(NoScheduleError, match="within the time limit"):
        solve_exact(linear_problem(3, 6, 12), time_limit=0)


def test_a_start_survives_a_time_limit_and_is_improved_without_one():
    problem = linear_problem(3, 6, 12)
    best = proven_cost(problem)
    start = run_baseline(problem, stop_at_cost=best + 10 * abs(best)).schedule
    hurried = solve_exact(problem, time_limit=0, start=start)
    assert hurried.timed_out
    assert hurried.lower_bound is None
    assert best < checked_cost(problem, hurried.schedule) <= checked_cost(problem, start) + 1e-6
    assert checked_cost(problem, solve_exact(problem, gap=0, start=start).schedule) == pytest.approx(best)


def test_a_start_that_is_valid_only_within_the_validators_tolerance_is_kept():
    unit = {"must_run": True, "price": 3}
    start = solve_exact(small_problem([10], unit)).schedule
    exact = solve_exact(small_problem([10 - 1e-5], unit, dump_max_mw=0), start=start)
    assert exact.schedule is start


def test_the_same_seed_gives_the_same_schedule():
    problem = linear_problem(3, 6, 12)
    first, second = (solve_exact(problem, gap=0.01, seed=2**40).schedule for _ in range(2))
    assert (first.state == ON).any()
    assert np.array_equal(first.state, second.state)
    assert np.array_equal(first.output_mw, second.output_mw)


def test_a_run_that_ends_without_a_status_is_repeated_afresh(monkeypatch):
    runs, run = [], highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: runs.append(1) or len(runs) == 1 or run(highs))
    assert solve_exact(small_problem([4], {"price": 10})).lower_bound == pytest.approx(40)


def test_ctrl_c_stops_highs(monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores the signal
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    statuses, run, threads = [], highspy.Highs.run, threading.active_count()

    def run_after_ctrl_c(highs):
        _thread.interrupt_main()
        run(highs)
        statuses.append(highs.getModelStatus())

    monkeypatch.setattr(highspy.Highs, "run", run_after_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        solve_exact(linear_problem(4, 12, 48), gap=0)
    for thread in threading.enumerate()[threads:]:
        thread.join()
    assert statuses == [highspy.HighsModelStatus.kInterrupt]


@needs_shared
def test_kazarlis_ten_units():
    # The known optimum of this standard system.
    problem = problem_in(SHARED / "kazarlis/10")
    assert checked_cost(problem, solve_exact(problem, gap=1e-6).schedule) == pytest.approx(563_937.69, abs=0.01)


@needs_shared
@pytest.mark.parametrize("day", [28, 182])
def test_oslo_optima(day):
    series = read_series(SHARED / "oslo_2016.csv").iloc[24 * day : 24 * day + 24]
    problem = build_problem(load_plant(SHARED / "oslo.toml"), series)
    known = float(list(csv.DictReader((SHARED / "oslo_2016_optima.csv").read_text().splitlines()))[day]["cost"])
    exact = solve_exact(problem)
    assert checked_cost(problem, exact.schedule) == pytest.approx(known, rel=1e-4)
    assert exact.lower_bound <= known + 0.01
