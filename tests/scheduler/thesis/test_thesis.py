import json
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import heatplan
from heatplan.cli.main import app
from heatplan.problem.build import build_problem
from heatplan.scheduler.thesis import solve as thesis
from heatplan.scheduler.thesis.fitness import TANK_BITS, decode, new_tables
from heatplan.scheduler.thesis.operators import ODDS, alter
from heatplan.validation.pricing import price
from heatplan.validation.validator import find_violations
from tests.by_hand import TANK, plant_of, series_of
from tests.random_plants import random_case

SMALL = Path(__file__).parents[2] / "cases/small"
EXPECTED = pd.read_csv(SMALL / "expected.csv", index_col="case")["cost"]
PENALISED = {"reserve", "limit", "dump_max", "final_level", "capacity", "ramp_up"}


def altered(problem, genes, seed=0, turn_off=0, intelligent_1=0, intelligent_2=0):
    genotypes, values = np.array([genes], np.uint8), np.empty(1)
    odds = np.array([(seed, turn_off, intelligent_1, intelligent_2)], ODDS)
    alter(new_tables(problem), odds, genotypes, np.zeros(1, np.uint8), values, np.empty(problem.steps, np.uint8))
    return genotypes[0], values[0]


def first_row(unit, heat_mw, row, **odds):
    """What the operators make of a unit's row, beside a dear unit that is always on."""
    problem = build_problem(plant_of({"price": 1, **unit}, {"price": 50}), series_of(heat_mw))
    return altered(problem, [[bit, 1] for bit in row], **odds)[0][:, 0].tolist()


@pytest.mark.parametrize("case", EXPECTED.index)
def test_cases_solved_by_hand(case):
    plant, series = heatplan.load_plant(SMALL / case / "plant.toml"), heatplan.read_series(SMALL / case / "series.csv")
    result = heatplan.schedule(plant, series, preset="thesis", effort=0.2)
    assert result.cost == pytest.approx(EXPECTED[case], abs=1e-4)


@pytest.mark.parametrize("seed", range(150))
def test_fitness_is_the_price_and_every_broken_rule_is_penalised(seed):
    problem = build_problem(*random_case(seed))
    shape = problem.steps, len(problem.units) + TANK_BITS * len(problem.storages)
    genes, value = altered(problem, np.random.default_rng(seed).random(shape) < 0.6, seed, 0.3, 0.5, 0.5)
    planned, _ = decode(new_tables(problem), genes)
    broken, cost = {violation.rule for violation in find_violations(problem, planned)}, price(problem, planned).total
    assert broken <= PENALISED
    assert value > cost + 0.01 if broken else value == pytest.approx(cost, abs=1e-4)


@pytest.mark.parametrize(
    ("tank_genes", "outputs_mw", "level_mwh"),
    [
        ([1, 0, 0, 1, 0, 0], [10, 2, 0], 20),
        ([0, 0, 0, 0, 1, 0], [10, 0, 0], 16),
        ([1, 0, 0, 1, 1, 1], [7, 0, 0], 10),
        ([0, 1, 0, 0, 0, 0], [10, 10, 0], 28),
        ([1, 1, 0, 0, 0, 0], [10, 10, 4], 32),
    ],
)
def test_tank_genes_count_price_steps_from_the_limit_unit(tank_genes, outputs_mw, level_mwh):
    tank = {**TANK, "capacity_mwh": 40, "charge_mw": 12, "initial_mwh": 20, "discharge_efficiency": 0.5}
    problem = build_problem(plant_of({"price": 1}, {"price": 2}, {"price": 3}, storages=[tank]), series_of([12]))
    planned, _ = decode(new_tables(problem), np.array([[1, 1, 1, *tank_genes]], np.uint8))
    assert planned.output_mw[:, 0].tolist() == outputs_mw
    assert planned.level_mwh[0, 0] == level_mwh


def test_a_limit_holds_back_its_dearest_member():
    limits = [{"name": "pipe", "units": ["a", "b"], "max_mw": 13}]
    problem = build_problem(plant_of({"price": 2}, {"price": 1}, {"price": 9}, limits=limits), series_of([20]))
    assert decode(new_tables(problem), np.ones((1, 3), np.uint8))[0].output_mw[:, 0].tolist() == [3, 10, 7]


def test_a_short_pause_is_filled_or_stretched_whichever_is_cheaper():
    unit = {"min_down_h": 3, "running_cost_per_h": 10}
    assert first_row(unit, [5, 5, 5, 5, 5], [1, 0, 1, 1, 1]) == [1, 1, 1, 1, 1]
    assert first_row(unit, [5, 0, 0, 0, 5], [1, 0, 1, 1, 1]) == [1, 0, 0, 0, 1]


def test_intelligent_mutations_move_an_edge():
    rows = {tuple(first_row({}, [5] * 4, [1, 1, 0, 0], seed=seed, intelligent_1=1)) for seed in range(40)}
    assert rows == {(1, 1, 0, 0), (1, 0, 0, 0), (1, 1, 1, 0)}
    rows = {tuple(first_row({}, [5] * 4, [1, 1, 1, 0], seed=seed, intelligent_2=1)) for seed in range(40)}
    assert rows == {(1, 1, 1, 0), (1, 1, 1, 1)}


def test_turn_off_clears_a_whole_row():
    assert not altered(build_problem(plant_of({}), series_of([5] * 4)), [[1]] * 4, turn_off=1)[0].any()


def test_the_seed_decides_and_the_callers_random_numbers_are_left_alone():
    problem = build_problem(*random_case(3, units=12, hours=24))
    first = thesis.solve_thesis(problem, seed=1, effort=0.01)
    random.random()
    before = random.getstate()
    again, other = (thesis.solve_thesis(problem, seed=seed, effort=0.01) for seed in (1, 2))
    assert random.getstate() == before
    assert (first.state == again.state).all()
    assert (first.state != other.state).any()


@pytest.mark.parametrize(
    ("options", "generations"), [({"effort": 0.05}, 0.05 * thesis.TUNED.patience), ({"time_limit": 1e-9}, 0)]
)
def test_effort_and_time_limit_bound_the_generations(options, generations, monkeypatch):
    made = []
    monkeypatch.setattr(thesis._Search, "_children", lambda _, population: made.append(1) or population[2:])
    result = heatplan.schedule(plant_of({"must_run": True}), series_of([10]), preset="thesis", **options)
    assert len(made) == generations
    assert bool(result.warnings) == ("time_limit" in options)


def test_no_other_solver_stands_in():
    # The only schedule passes over the cheapest unit, which a priority list never does, to fill the tank.
    limits = [{"name": n, "units": ["a", n], "max_mw": 10} for n in "bc"]
    tank = {**TANK, "capacity_mwh": 20, "charge_mw": 20, "final_mwh": 20}
    held_on = {"price": 1, "min_up_h": 5, "initial": {"state": "on", "hours": 1}}
    plant = plant_of(held_on, {"price": 2}, {"price": 2}, limits=limits, storages=[tank])
    assert heatplan.schedule(plant, series_of([0]), solver="milp").cost == pytest.approx(40)
    with pytest.raises(heatplan.NoScheduleError, match=r"thesis preset found no schedule.*final_level"):
        heatplan.schedule(plant, series_of([0]), preset="thesis", effort=0.1)


@pytest.mark.parametrize(
    ("hours", "options", "words"),
    [
        (1, {"preset": "thesis", "solver": "milp"}, "cannot go with the milp"),
        (1, {"preset": "theses"}, "did you mean 'thesis'"),
        (170, {"preset": "thesis"}, "at most 169 hours"),
    ],
)
def test_refusals(hours, options, words):
    with pytest.raises(heatplan.InputError, match=words):
        heatplan.schedule(plant_of({}), series_of([5] * hours), **options)


def test_the_command_line_takes_the_preset(tmp_path):
    files = [str(SMALL / "standby-pays" / name) for name in ("plant.toml", "series.csv")]
    command = ["schedule", *files, "--preset", "thesis", "--no-report", "--out", str(tmp_path)]
    assert CliRunner().invoke(app, [*command, "--solver", "milp"]).exit_code == 2
    assert CliRunner().invoke(app, [*command, "--check"]).exit_code == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["cost"] == pytest.approx(EXPECTED["standby-pays"])
    assert summary["gap"] <= 1e-4
