"""Curves, profile tables, outages, counted starts, either-or units, floors and the grid connection."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import heatplan
from heatplan.data.plant import Plant
from heatplan.data.plant_file import plant_from
from heatplan.data.state import State
from heatplan.errors import InputError, NoScheduleError
from heatplan.problem.build import build_problem
from heatplan.problem.firing import with_power
from heatplan.validation.validator import find_violations
from tests.by_hand import TANK, case, plant_of, series_of
from tests.random_plants import further_case
from tests.scheduler.exact.piecewise_enumeration import optimum

CASES = Path(__file__).parents[1] / "cases/keys"
EXAMPLES = Path(__file__).parents[2] / "examples"
BACKUP = {"name": "backup", "capacity_mw": 100, "price": 50}
each_solver = pytest.mark.parametrize("solver", ["ga", "milp"])


@each_solver
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    "row", list(csv.DictReader((CASES / "expected.csv").read_text().splitlines())), ids=lambda row: row["case"]
)
def test_cases_solved_by_hand(row, minutes, solver):
    plant = heatplan.load_plant(CASES / row["case"] / "plant.toml")
    series = heatplan.read_series(CASES / row["case"] / "series.csv", resolution=minutes)
    result = heatplan.schedule(plant, series, solver=solver)
    assert result.cost == pytest.approx(float(row["cost"]))
    verdict = heatplan.validate(plant, series, result.table.round(dict.fromkeys(result.table.columns[1:], 4)))
    assert verdict.valid
    assert verdict.cost == pytest.approx(result.cost, abs=0.05)


@pytest.mark.parametrize("seed", range(16))
def test_the_milp_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    units = [
        {"name": name, "kind": kind, "capacity_mw": 8, "min_load": 0.25, "price": price, "start_cost": 30}
        | {"efficiency_curve": [[share, float(rng.uniform(0.6, 1))] for share in shares]}
        | ({"max_starts_per_day": 1} if rng.random() < 0.5 else {})
        for name, kind, price, shares in (
            ("a", "boiler", int(rng.choice([-10, 30, 30])), (0.25, 0.6, 1) if seed % 2 else (0.25, 1)),
            ("b", "electric_boiler", 0, (0.25, 1) if seed % 2 else (0.25, 0.5, 1)),
        )
    ]
    tank = {**TANK, "min_mwh": 2, "initial_mwh": 4, "final_mwh": 1, "final_max_mwh": 5, "discharge_cost": 3}
    document = {"format": 1, "unserved_cost": 200, "dump_max_mw": 0, "units": units, "storages": [tank]}
    document["limits"] = [{"name": "one", "units": ["a", "b"], "max_on": 1}] * (seed % 3 == 0)
    document["power"] = {"price": "spot", "purchase_tariff": 5, "demand_mw": 1, "import_max_mw": 8}
    series = series_of(rng.uniform(0, 12, 3), spot=rng.normal(20, 40, 3))
    found = heatplan.schedule(Plant.model_validate(document), series, solver="milp", gap=0)
    assert found.cost == pytest.approx(optimum(document, series), abs=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_the_new_keys_mix_with_the_old(seed):
    """The model's own optimum is the validator's price, and a refusal names its rule."""
    document, series = further_case(seed, hours=10)
    plant = Plant.model_validate(document)
    assert Plant.model_validate(plant.model_dump(exclude_unset=True)) == plant
    cause = ""
    try:
        result = heatplan.schedule(plant, series, solver="milp", gap=1e-7)
        assert result.lower_bound == pytest.approx(result.cost, rel=1e-5, abs=1e-3)
    except NoScheduleError as error:
        cause = str(error)
    assert "no more than rounding" not in cause


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("start", ["2025-03-28T23:00Z", "2025-10-24T22:00Z"])
def test_a_profile_table_costs_what_its_column_does_across_a_clock_change(start, minutes):
    periods = [
        {"from": "22:00", "to": "03:00", "value": 5},
        {"from": "02:00", "to": "17:00", "days": ["sun"], "months": [3, 10], "value": 40},
        {"months": [7], "value": 99},
    ]
    series = series_of([7] * (60 * 60 // minutes), start, minutes)
    series["temp_c"] = np.linspace(-20, 30, len(series))
    local = series.index.tz_convert("Europe/Oslo")
    series["tariff"] = [40 if t.weekday() == 6 and 2 <= t.hour < 17 else 20 if 3 <= t.hour < 22 else 5 for t in local]
    series["cop"] = (2.5 + series["temp_c"] / 10).clip(2, 4)
    tables = {"price": {"value": 20, "periods": periods}, "efficiency": {"of": "temp_c", "points": [[-5, 2], [15, 4]]}}
    cost = heatplan.schedule(plant_of(tables, timezone="Europe/Oslo"), series).cost
    assert cost == pytest.approx((7 * series["tariff"] / series["cop"]).sum() * minutes / 60)


def test_an_outage_holds_in_every_step_that_it_touches_and_the_lower_share_counts():
    outages = [{"from": "2016-01-04T01:45", "to": "2016-01-04T03:00", "availability": 0.5}]
    plant = plant_of({"outages": outages, "availability": "share"})
    problem = build_problem(plant, series_of([1] * 4, share=[1, 0.9, 0.2, 1]))
    assert problem.available_mw.tolist() == [[10, 5, 2, 10]]


@each_solver
@pytest.mark.parametrize("cop", [0, np.nan])
@pytest.mark.parametrize(
    ("keys", "force_off"),
    [
        ({"availability": "share"}, []),
        ({"outages": [{"from": "2016-01-04T01:00", "to": "2016-01-05"}]}, []),
        ({}, ["a@01:00/02:00"]),
    ],
)
def test_a_cop_that_is_not_used_need_not_be_valid(keys, force_off, cop, solver):
    plant = plant_of({"price": 100, "efficiency": "cop", **keys}, {**BACKUP, "price": 90})
    series = series_of([8, 8], cop=[4, cop], share=[1, 0])
    for plan in (heatplan.schedule, heatplan.simulate):
        assert plan(plant, series, solver=solver, force_off=force_off).cost == pytest.approx(8 * 100 / 4 + 8 * 90)
    with pytest.raises(InputError, match=r"cop .*2016-01-04T00:00:00Z"):
        heatplan.schedule(plant, series.assign(cop=cop), force_off=force_off)


@each_solver
def test_a_drained_storage_is_refilled_first_however_dear_that_is(solver):
    # Of 10 MW the load leaves 0, 3 and 6. So 3 MWh at 40 and 1 at 30 bring it from 1 to 5, and it gives nothing.
    plant = plant_of({"price": "spot"}, storages=[{**TANK, "min_mwh": 5, "initial_mwh": 6, "final_mwh": 0}])
    result = heatplan.schedule(plant, series_of([10, 7, 4, 4], spot=[90, 40, 30, 1]), levels={"tank": 1}, solver=solver)
    assert result.table["tank.level_mwh"].tolist() == pytest.approx([1, 4, 5, 5], abs=1e-3)
    assert result.cost == pytest.approx(900 + 400 + 150 + 4, abs=0.01)
    assert "until it is refilled" in result.warnings[0]


@each_solver
def test_the_state_carries_the_starts_of_the_day(solver):
    # With the day's start used, the backup takes 23:00 for 500. The unit's own hours, 21:00 and 00:00, cost 100 each.
    plant = plant_of({"price": 10, "min_load": 0.5, "max_starts_per_day": 1}, BACKUP, dump_max_mw=0)
    series = series_of([10, 0, 10, 10], "2016-01-04T21:00Z")
    first = heatplan.schedule(plant, series[:2], solver=solver)
    assert first.state.units["a"].starts_today == 1
    assert "starts_today" not in first.state.model_dump()["units"]["backup"]
    for start in ({"state": State.model_validate_json(first.state.to_json())}, {"previous": first}):
        assert heatplan.schedule(plant, series[2:], solver=solver, **start).cost == pytest.approx(500 + 100)
    whole = heatplan.schedule(plant, series_of([10, 0, 0, 0], "2016-01-04T21:00Z"), solver=solver)
    assert whole.state.units["a"].starts_today == 0
    assert heatplan.schedule(plant, series[2:], previous=whole, solver=solver).cost == pytest.approx(500 + 100)
    assert heatplan.simulate(plant, series, step=1, lookahead=0, solver=solver).cost == pytest.approx(700)


@each_solver
def test_an_electric_unit_draws_by_its_curve(solver):
    # It draws 1 MW at 4, and 5 at 10. With 3 MW from the grid, it gives 7.
    pump = {"kind": "heat_pump", "min_load": 0.4, "efficiency_curve": [[0.4, 4], [1, 2]]}
    plant = plant_of(pump, BACKUP, power={"price": 10, "import_max_mw": 3})
    result = heatplan.schedule(plant, series_of([10]), solver=solver)
    assert (result.cost, result.table["net_power_mw"][0]) == pytest.approx((30 + 150, -3))


def test_a_site_demand_loses_the_subsidy_on_what_it_uses():
    # Of 0.5 x 10 MW of power the site uses 2, so 3 earn the price and the subsidy.
    chp = {"kind": "back_pressure", "power_to_heat": 0.5, "power_subsidy": 20, "must_run": True}
    plant = plant_of(chp, power={"price": 30, "demand_mw": 2, "subsidy_on_own_use": False})
    assert heatplan.schedule(plant, series_of([10])).cost == pytest.approx(-3 * (30 + 20))


@pytest.mark.parametrize(
    ("plant", "outputs", "flows", "rule"),
    [
        (plant_of({"max_starts_per_day": 1}), [[5, "-", 5]], {}, "max_starts"),
        (plant_of({}, {}, limits=[{"name": "x", "units": ["a", "b"], "max_on": 1}]), [[5], [0]], {}, "max_on"),
        (plant_of({"kind": "electric_boiler"}, power={"price": 1, "import_max_mw": 4}), [[5]], {}, "import_max"),
        (
            plant_of({}, storages=[{**TANK, "min_mwh": 3, "initial_mwh": 4, "final_mwh": 0}]),
            [[5]],
            {"discharge": [2], "level": [2]},
            "min_level",
        ),
        (
            plant_of({}, storages=[{**TANK, "min_mwh": 3, "initial_mwh": 2, "final_mwh": 0}]),
            [[5]],
            {"discharge": [1], "level": [1]},
            "min_level",
        ),
        (plant_of({}, storages=[{**TANK, "final_max_mwh": 1}]), [[5]], {"charge": [2], "level": [2]}, "final_level"),
    ],
)
def test_the_validator_finds_each_breach(plant, outputs, flows, rule):
    problem, schedule = case(plant, *outputs, **flows)
    assert [violation.rule for violation in find_violations(problem, with_power(problem, schedule))] == [rule]


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        (
            plant_of({}, power={"price": 1, "demand_mw": 5, "import_max_mw": 3}),
            "must buy 2 MW more than its import_max",
        ),
        (
            plant_of(
                {"kind": "back_pressure", "power_to_heat": 1, "must_run": True}, power={"price": 1, "export_max_mw": 4}
            ),
            "must sell 6 MW more",
        ),
        (
            plant_of({}, dump_max_mw=0, storages=[{**TANK, "initial_mwh": 9, "final_mwh": 0, "final_max_mwh": 2}]),
            "down to only 8 MWh",
        ),
    ],
)
def test_what_blocks_a_plan_is_named(plant, words):
    with pytest.raises(NoScheduleError, match=words):
        heatplan.schedule(plant, series_of([1]))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("efficiency_curve = [[1, 0.9], [0.5, 0.8]]", "efficiency_curve: has the point at 0.5 after that at 1"),
        ("efficiency_curve = [[0.5, 0.9], [0.5, 0.8], [1, 1]]", "two points at 0.5"),
        ("efficiency_curve = [[0.6, 0.9], [1, 0.8]]", "must reach from the minimum load, 0.5, to full load"),
        ("efficiency_curve = [[0.5, 0.9], [0.9, 0.8]]", "its points go from 0.5 to 0.9"),
        ("efficiency_curve = [[0.5, 0], [1, 0.8]]", "each must be above 0"),
        ("efficiency_curve = [[0.5, 1], [1, 1]]\nefficiency = 0.9", "takes the place of efficiency"),
        ("efficiency_curve = 0.9", "must be a list of pairs"),
        ('outages = [{ from = "2026-01-02", to = 2026-01-01 }]', "outages.to: 2026-01-01 is not after 2026-01-02"),
        ('outages = [{ from = "soon", to = "later" }]', "outages.from: 'soon' is not a time"),
        ('outages = [{ to = "2026-01-02" }]', "outages.from: is required"),
        ('availability = { of = "x", points = [[0, 0], [1, 2]] }', "availability: is a share"),
        ('price = { value = 1, periods = [{ from = "25:00", value = 2 }] }', "periods.from: must be a clock time"),
        ('price = { value = 1, periods = [{ days = ["monday"], value = 2 }] }', "periods.days: must be 'mon'"),
        ("price = { value = 1, periods = [{ months = [0], value = 2 }] }", "must be 1 to 12"),
        ('price = { of = "x", point = [] }', "did you mean 'points'"),
        ("max_starts_per_day = 1.5", "must be a whole number"),
    ],
)
def test_a_wrong_key_is_refused_with_its_line(tmp_path, text, words):
    path = tmp_path / "plant.toml"
    path.write_text(f'format = 1\nunserved_cost = 1\n[[units]]\nname = "a"\ncapacity_mw = 1\nmin_load = 0.5\n{text}\n')
    with pytest.raises(InputError, match="line 7") as caught:
        heatplan.load_plant(path)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"storages": [{**TANK, "min_mwh": 11}]}, "min_mwh: 11 is above the capacity"),
        ({"storages": [{**TANK, "final_mwh": 5, "final_max_mwh": 4}]}, "4 is below the final_mwh of 5"),
        ({"limits": [{"name": "x", "units": ["a"]}]}, "a limit has this, max_on or both"),
        ({"limits": [{"name": "x", "units": ["a"], "max_on": 0}]}, "'a' must always run"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        plant_from(
            {"format": 1, "unserved_cost": 1, "units": [{"name": "a", "capacity_mw": 1, "must_run": True}], **keys}
        )


def test_a_units_own_way_to_give_its_efficiency_replaces_its_carriers():
    # 1 MWh each at a price of 1, with the efficiencies 0.5 and 0.25.
    curve = {"efficiency_curve": [[0, 0.5], [1, 0.5]]}
    units = [{"name": "a", "carrier": "flat", **curve}, {"name": "b", "carrier": "bent", "efficiency": 0.25}]
    carriers = {"flat": {"efficiency": 0.8}, "bent": curve}
    units = [unit | {"capacity_mw": 1, "price": 1} for unit in units]
    plant = plant_from({"format": 1, "unserved_cost": 99, "carriers": carriers, "units": units})
    assert heatplan.schedule(plant, series_of([2])).cost == pytest.approx(2 + 4)


def test_measured_heat_by_carrier_is_shared_out_by_merit():
    # The cheaper gas unit takes 10 + 6 MWh and leaves 4, so the cost is 4 x 30 + 16 x 20 + 10 x 5.
    plant = plant_of({"carrier": "gas", "price": 30}, {"carrier": "gas", "price": 20}, {"price": 5})
    actual = pd.DataFrame({"gas": [14.0, 6], "c": [1.0, 9]}, (series := series_of([15, 15])).index)
    result = heatplan.simulate(plant, series, actual=actual)
    assert result.units["actual_heat_mwh"].tolist() == [4, 16, 10]
    assert result.summary["actual_cost"] == 120 + 320 + 50
    assert any("merit order" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", ["billund", "coal-chp", "copenhagen"])
def test_the_examples_are_planned_and_reported(name, tmp_path):
    plant, series = (
        heatplan.load_plant(EXAMPLES / name / "plant.toml"),
        heatplan.read_series(EXAMPLES / name / "series.csv"),
    )
    result = heatplan.schedule(plant, series, start="2026-01-20")
    heatplan.save_result(result, tmp_path)
    assert result.unserved_mwh == 0
    assert ("Site demand" in (tmp_path / "report.html").read_text("utf-8")) == (name == "coal-chp")
