"""Plans whose step is shorter than an hour."""

from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import heatplan
from heatplan.data.plant import Plant
from heatplan.data.state import State
from heatplan.errors import InputError, NoScheduleError
from heatplan.problem.build import build_problem
from heatplan.problem.grid import TimeGrid
from heatplan.scheduler.result import plan_of
from heatplan.validation.pricing import price
from heatplan.validation.validator import find_violations
from tests.by_hand import TANK, plant_of, series_of
from tests.random_plants import further_case, random_case, rich_case

CASES = Path(__file__).parents[1] / "cases/quarter"
EXPECTED = pd.read_csv(CASES / "expected.csv", index_col="case")["cost"]
both = pytest.mark.parametrize("solver", ["ga", "milp"])


def quarters(heat_mw, start="2016-01-04T00:00Z", **columns):
    return series_of(heat_mw, start, minutes=15, **columns)


@pytest.mark.parametrize("how", [{"solver": "ga"}, {"solver": "milp"}, {"preset": "thesis"}], ids=str)
@pytest.mark.parametrize("case", EXPECTED.index)
def test_cases_solved_by_hand(case, how):
    plant = heatplan.load_plant(CASES / case / "plant.toml")
    series = heatplan.read_series(CASES / case / "series.csv", resolution=15)
    result = heatplan.schedule(plant, series, **how)
    verdict = heatplan.validate(plant, series, result.table)
    assert verdict.valid
    assert verdict.cost == pytest.approx(result.cost)
    if "solver" in how or case != "prices-within-the-hour":  # the thesis's tank does not buy ahead exactly
        assert result.cost == pytest.approx(EXPECTED[case], abs=1e-3)


def stretched(document, times):
    """The plant whose hour is a step of the given one. It moves `times` as many MWh, and so costs that much more."""

    def scale(table, factor, *keys):
        table.update({key: table[key] * factor for key in keys if table and table.get(key) is not None})

    twin = deepcopy(document)
    for unit in twin["units"]:
        for table in (unit, *(unit.get(key) or {} for key in ("standby", "cold_start", "initial"))):
            scale(table, times, "min_up_h", "min_down_h", "after_h", "hours", "start_cost", "stop_cost", "cost")
        scale(unit, 1 / times, "ramp_up_mw_h", "ramp_down_mw_h")
    for storage in twin["storages"]:
        scale(storage, times, "capacity_mwh", "min_mwh", "initial_mwh", "final_mwh", "final_max_mwh")
        scale(storage, 1 / times, "capacity_loss_per_h")
        for key in storage.keys() & {"loss_per_h", "loss_per_month"}:
            storage[key] = 1 - (1 - storage[key]) ** (1 / times)
    for demand in twin.get("demands", ()):
        for key in demand.keys() & {"peak_hours", "intervals"}:
            demand[key] = [[times * first, times * last + times - 1] for first, last in demand[key]]
    return twin


def twins(document, series, times):
    """Both begin at a midnight, and end within the day."""
    document = {**document, "timezone": "UTC"}
    for unit in document["units"]:
        if unit["initial"].get("hours"):
            unit["initial"]["hours"] /= times
        for key in unit.keys() & {"min_up_h", "min_down_h"}:
            unit[key] /= 2  # so that they still bind within the shorter plan
    fine, hourly = (
        series.set_axis(pd.date_range("2024-01-15T00:00Z", periods=len(series), freq=f"{minutes}min"))
        for minutes in (60 // times, 60)
    )
    return (Plant.model_validate(document), fine), (Plant.model_validate(stretched(document, times)), hourly)


def least_cost(plant, series):
    try:
        return heatplan.schedule(plant, series, solver="milp", gap=1e-7).cost
    except NoScheduleError:
        return np.inf


@pytest.mark.parametrize(("seed", "times"), [(seed, 4 if seed % 5 else 2) for seed in range(50)])
def test_a_finer_problem_costs_what_its_stretched_twin_does(seed, times):
    fine, hourly = twins(*(further_case if seed % 2 else rich_case)(seed, hours=10), times)
    assert times * least_cost(*fine) == pytest.approx(least_cost(*hourly), rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("seed", range(25))
def test_the_search_plans_quarters_as_well_as_the_milp_plans_their_twin(seed):
    plant, series = random_case(seed, hours=12)
    fine, hourly = twins(plant.model_dump(exclude_unset=True), series, 4)
    if (optimum := least_cost(*hourly)) < np.inf:
        assert 4 * heatplan.schedule(*fine, solver="ga").cost == pytest.approx(optimum, rel=2e-3, abs=0.05)


def test_the_validator_takes_durations_from_the_timestamps():
    plant, series = plant_of({"price": 10, "min_up_h": 1}), quarters([10, 10, 10, 10])
    plan = plan_of(heatplan.schedule(plant, series))
    # As a solver would see it if it took each step for an hour.
    mistaken = replace(plan.problem, grid=TimeGrid(series.index, pd.Timedelta(hours=1), "UTC"))
    assert price(mistaken, plan.schedule).total == pytest.approx(100)
    plan.schedule.state[0, 2:] = plan.schedule.output_mw[0, 2:] = 0
    assert "stops after 0.5 h on, 0.5 h short" in str(find_violations(mistaken, plan.schedule)[1])


@both
@pytest.mark.parametrize(("day", "steps"), [("2026-03-29", 92), ("2025-10-26", 100)])
def test_the_days_on_which_the_clock_changes(solver, day, steps):
    plant = plant_of({"price": 10}, timezone="Europe/Copenhagen")
    series = quarters([4] * (steps + 96), pd.Timestamp(day, tz=plant.timezone))
    run = heatplan.simulate(plant, series, solver=solver, lookahead=0)
    assert run.windows["hours"].tolist() == [steps / 4, 24]
    assert (run.cost, run.summary["heat_mwh"]) == pytest.approx((10 * (steps + 96), steps + 96))
    assert run.units.loc[0, ["heat_mwh", "hours_on"]].tolist() == pytest.approx([steps + 96, steps / 4 + 24])


def test_a_result_counts_energy_and_hours():
    # The unit gives 10, 5 and 10 MW, so 4 MW are unserved for a quarter of an hour, and 2 MW dumped for another.
    plant = plant_of({"price": 10, "min_load": 0.5}, dump_cost=4)
    result = heatplan.schedule(plant, quarters([14, 3, 10]))
    summary = {key: result.summary[key] for key in ("hours", "resolution", "unserved_mwh", "dumped_mwh")}
    assert summary == pytest.approx({"hours": 0.75, "resolution": 15, "unserved_mwh": 1, "dumped_mwh": 0.5})
    assert result.cost == pytest.approx(25 / 4 * 10 + 0.5 * 4 + 1000)
    assert (result.state.time, result.state.units["a"].hours) == ("2016-01-04T00:45:00Z", 0.75)


@both
def test_the_marginal_cost_is_per_mwh(solver):
    # The cost is ((5 + 10) x 10 + 5 x 50) / 4 = 100.
    result = heatplan.schedule(plant_of({"price": 10}, {"price": 50}), quarters([5, 15]), solver=solver, check=True)
    assert result.explanation.marginal["marginal_cost"].tolist() == pytest.approx([10, 50])
    assert result.explanation.priority_list_cost == pytest.approx(result.lower_bound) == pytest.approx(100)


def after(hours, state="on"):
    return State.model_validate({"units": {"a": {"state": state, "hours": hours}, "b": {}}})


@both
def test_an_hourly_run_owes_whole_hours_from_a_quarter_hour_state(solver):
    plant = plant_of({"price": 50, "min_load": 1, "min_up_h": 2}, {"price": 10})
    result = heatplan.schedule(plant, series_of([10] * 3), solver=solver, state=after(0.25))
    assert result.table["a.state"].tolist() == ["on", "on", "off"]  # 1.25 h would be too few
    assert heatplan.schedule(plant, series_of([10]), solver=solver, state=after(0.25)).state.units["a"].hours == 1.25


@pytest.mark.parametrize("how", [{"solver": "ga"}, {"solver": "milp"}, {"preset": "thesis"}], ids=str)
@pytest.mark.parametrize(("hours", "cost"), [(1, 100 + 20), (1.25, 200)])
def test_a_quarter_of_an_hour_tips_a_start_into_cold(how, hours, cost):
    # A start in the second hour follows a pause of 2 or of 2.25 h. Cold, it would cost 600.
    unit = {"price": 10, "min_load": 1, "start_cost": 20, "cold_start": {"after_h": 2, "cost": 500}}
    plant = plant_of(unit, {"price": 20}, dump_max_mw=0)
    assert heatplan.schedule(plant, series_of([0, 10]), state=after(hours, "off"), **how).cost == pytest.approx(cost)


def test_a_unit_is_forced_by_the_quarter_hour():
    # 8 MW for half an hour are 4 MWh, which cost 50 - 10 more each.
    plant = plant_of({"price": 10}, {"price": 50})
    result = heatplan.schedule(plant, quarters([8] * 4), force_off=["a@00:15/00:45"])
    assert result.table["a.mw"].tolist() == [8, 0, 0, 8]
    assert result.forcing_cost == pytest.approx(4 * 40)
    with pytest.raises(InputError, match="00:15 is not the start of an hour; --resolution 15"):
        heatplan.schedule(plant, series_of([8] * 4), force_off=["a@00:15/02:00"])


def test_a_clock_time_is_not_reached_by_putting_the_clock_back():
    plant = plant_of({"price": 10}, {"price": 50}, timezone="Europe/Oslo")
    result = heatplan.schedule(plant, quarters([8] * 28, "2025-10-25T22:00Z"), force_off=["a@05:00/05:15"])
    assert result.table["time"][result.table["a.mw"] == 0].tolist() == [pd.Timestamp("2025-10-26T04:00Z")]


def test_a_lone_row_keeps_the_step_that_it_was_read_at():
    series = heatplan.read_series(CASES / "energy/series.csv", resolution=15)
    plant = heatplan.load_plant(CASES / "energy/plant.toml")
    result = heatplan.schedule(plant, series.iloc[:1])
    assert result.cost == heatplan.validate(plant, series, result.table).cost == pytest.approx(25)


def test_a_schedule_must_have_the_step_of_its_series():
    plant = plant_of({"price": 10})
    table = heatplan.schedule(plant, quarters([5] * 8)).table
    with pytest.raises(InputError, match="a row every 15 minutes, but the series one every 60; read the series with"):
        heatplan.validate(plant, series_of([5, 5]), table)


def test_levels_that_are_left_out_follow_from_the_flows():
    plant, series = (
        plant_of({}, storages=[{**TANK, "loss_per_h": 0.19, "final_mwh": 1.9}]),
        series_of([0, 0], minutes=30),
    )
    table = pd.DataFrame({"a.mw": [2, 2], "tank.charge_mw": [2, 2]}, series.index)
    assert heatplan.validate(plant, series, table).valid  # 1 MWh, then 0.9 + 1
    assert not heatplan.validate(plant, series, table * 0.99).valid


@pytest.mark.parametrize(
    ("keys", "fullest_mwh"),
    [
        ({"charge_efficiency": 0.5}, 1.5),
        ({"capacity_loss_per_h": 0.1}, 2.5),
        ({"charge_availability": 0.5}, 1.5),
        ({"charge_share_full": 0}, 2.439),  # x = before + 1.5 (1 - x / 10) gives 1.304, then 2.439
    ],
)
def test_an_end_level_out_of_reach_is_explained_by_every_rule_of_the_storage(keys, fullest_mwh):
    plant = plant_of({}, storages=[{**TANK, "final_mwh": 2.8, **keys}])
    assert build_problem(plant, quarters([0, 0])).storages.fullest_mwh(TimeGrid.of(quarters([0, 0]), "UTC"))[
        0, -1
    ] == pytest.approx(fullest_mwh, abs=1e-3)
    with pytest.raises(NoScheduleError, match=f"after the last quarter-hour.* charging .* only {fullest_mwh} MWh"):
        heatplan.schedule(plant, quarters([0, 0]))
