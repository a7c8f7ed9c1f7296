import gc
import random

import numpy as np
import pytest

import heatplan
from heatplan.dispatch.offers import Structure
from heatplan.problem.arrays import ON
from heatplan.problem.build import build_problem
from heatplan.scheduler.exact.algebra import Model
from heatplan.scheduler.exact.build import PlantModel
from heatplan.scheduler.exact.highs import Solver
from heatplan.scheduler.genetic import solve as genetic
from heatplan.scheduler.genetic.breeder import Breeder, Recipe
from heatplan.scheduler.genetic.decode import decode
from heatplan.scheduler.genetic.priority_list import priority_list
from heatplan.validation.pricing import price
from heatplan.validation.validator import find_violations
from tests.by_hand import TANK, plant_of, series_of
from tests.random_plants import random_case


def linear_case(seed):
    """A random plant whose dispatch is a plain linear program once the commitment is fixed."""
    plant, series = random_case(seed)
    units = tuple(unit.model_copy(update={"quadratic_cost": 0.0}) for unit in plant.units)
    free_dump = {"units": units, "dump_cost": 0.0, "dump_max_mw": None, "reserve_share": None}
    return build_problem(plant.model_copy(update=free_dump), series)


@pytest.mark.parametrize("seed", range(40))
def test_dispatch_is_as_cheap_as_highs_makes_it(seed):
    problem = linear_case(seed)
    structure = Structure(problem)
    breeder = Breeder(structure)
    bits = priority_list(structure)
    bits[: len(problem.units)] |= np.random.default_rng(seed).random(problem.can_run.shape) < 0.1
    planned = decode(structure, breeder.work, breeder.balance_offers, bits)
    model = Model()
    blocks = PlantModel(model, problem, accuracy=1e-6)
    blocks.hold(model, planned)
    solution = Solver(model, blocks.cost, mip_rel_gap=0.0).run().solution
    assert bool(find_violations(problem, planned)) == (solution is None)
    if solution is not None:
        assert price(problem, planned).total == pytest.approx(float(blocks.cost.value(solution)), abs=0.05)


@pytest.mark.parametrize("seed", range(60))
def test_a_score_kept_through_many_moves_equals_a_fresh_one(seed):
    structure = Structure(linear_case(seed))
    breeder = Breeder(structure)
    [(bits, kept)] = breeder([priority_list(structure)], [Recipe(seed=seed, moves=3000, hot=300, cold=30)])
    [(_, fresh)] = breeder([bits], [Recipe(moves=-1)])
    assert kept == pytest.approx(fresh, rel=1e-6, abs=0.01)
    assert breeder.lower_bound <= fresh + 0.01


@pytest.mark.parametrize("seed", range(8))
def test_threads_do_not_change_the_plan(seed):
    problem = build_problem(*random_case(seed, units=6, hours=24))
    one, three = (genetic.solve_genetic(problem, seed=5, effort=0.3, jobs=jobs) for jobs in (1, 3))
    assert (one.state == three.state).all()
    assert (one.output_mw == three.output_mw).all()


def test_the_callers_random_numbers_are_left_alone():
    before = random.getstate()
    genetic.solve_genetic(build_problem(*random_case(1)))
    assert random.getstate() == before


def test_quadratic_costs_meet_at_one_marginal_cost():
    # 10 + 2 a = 12 + 4 b and a + b = 11 give a = 23/3.
    plant = plant_of({"price": 10, "quadratic_cost": 1}, {"price": 12, "quadratic_cost": 2})
    assert heatplan.schedule(plant, series_of([11])).table["a.mw"][0] == pytest.approx(23 / 3, abs=0.01)


def test_nested_limits_need_no_linear_program():
    limits = [{"name": "in", "units": ["a"], "max_mw": 4}, {"name": "out", "units": ["a", "b"], "max_mw": 9}]
    plant = plant_of({"price": 1}, {"price": 2}, {"price": 5}, limits=limits)
    assert not Structure(build_problem(plant, series_of([12]))).coupled
    assert heatplan.schedule(plant, series_of([12])).cost == pytest.approx(4 + 5 * 2 + 3 * 5)


def test_overlapping_limits_can_pass_over_the_cheapest_unit():
    # Filling by price gives a 10 MW and leaves 10 to d, for 1010.
    limits = [
        {"name": "x", "units": ["a", "b"], "max_mw": 10},
        {"name": "y", "units": ["a", "c"], "max_mw": 10},
    ]
    plant = plant_of({"price": 1}, {"price": 2}, {"price": 2}, {"price": 100}, limits=limits)
    assert heatplan.schedule(plant, series_of([20])).cost == pytest.approx(40)


def test_a_tank_burns_costly_surplus_by_turns():
    # Each hour has 2 MW too much. Discharging 3 MW in the first empties 6 MWh, which the other three refill.
    tank = {**TANK, "initial_mwh": 10, "discharge_efficiency": 0.5}
    plant = plant_of({"must_run": True}, storages=[tank], dump_cost=10)
    assert heatplan.schedule(plant, series_of([8] * 4)).cost == pytest.approx(5 * 10)


def test_free_heat_is_stored_rather_than_dumped():
    plant = plant_of({"must_run": True}, storages=[TANK])
    assert heatplan.schedule(plant, series_of([8] * 3)).table["tank.level_mwh"].iloc[-1] == pytest.approx(6)


def test_a_long_horizon_is_searched_in_windows_that_keep_the_rules(monkeypatch):
    monkeypatch.setattr(genetic, "LONGEST_WINDOW_H", 10)
    slow = {"price": 10, "min_load": 0.5, "min_up_h": 4, "min_down_h": 3, "start_cost": 20}
    problem = build_problem(plant_of(slow, {"price": 50}, dump_max_mw=0), series_of([8, 8, 8, 8, 0, 0, 0] * 6))
    planned = genetic.solve_genetic(problem)
    assert not find_violations(problem, planned)
    assert (planned.state[0] == ON).sum() == 24
    assert price(problem, planned).total == pytest.approx(6 * (20 + 32 * 10))


def test_a_time_limit_still_gives_a_valid_plan():
    slow = [{"price": 10 + k, "min_load": 0.4, "start_cost": 30} for k in range(8)]
    result = heatplan.schedule(plant_of(*slow), series_of([7, 33, 12, 55, 21]), time_limit=1e-9)
    assert result.solver == "ga"
    assert result.warnings == ("the time limit cut the search short",)


def test_a_search_frees_its_workspace_without_the_garbage_collector():
    problem = build_problem(*random_case(3))
    genetic.load_kernels(problem)
    gc.collect()
    gc.disable()
    try:
        genetic.solve_genetic(problem, effort=0.1)
        assert not [held for held in gc.get_objects() if type(held) is Breeder and held.structure.problem is problem]
    finally:
        gc.enable()
