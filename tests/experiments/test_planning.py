"""Looking ahead, and planning again."""

import json
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import heatplan
from heatplan.data.plant import Plant
from heatplan.data.synthetic import synthetic_series
from heatplan.errors import InputError, NoScheduleError
from tests.by_hand import TANK, plant_of, series_of
from tests.experiments.studies import PLANT, write_study
from tests.random_plants import rich_case

both = pytest.mark.parametrize("solver", ["ga", "milp"])
START = "2016-01-04T"


def with_tank(*units, **tank):
    return plant_of(*(units or [{"price": "spot"}]), storages=[{**TANK, "charge_mw": 10, "discharge_mw": 10, **tank}])


@both
def test_cheap_heat_is_kept_for_the_look_ahead(solver):
    # All 2 + 2 + 6 MWh are made in the first hour, at 10.
    plant, series = with_tank(), series_of([2, 2, 6], spot=[10, 20, 50])
    result = heatplan.schedule(plant, series, hours=2, lookahead=1, solver=solver, check=True)
    assert result.table["a.mw"].tolist() == pytest.approx([10, 0])
    assert result.outlook["tank.discharge_mw"].tolist() == pytest.approx([6])
    assert (result.state.time, result.state.storages["tank"].level_mwh) == (f"{START}02:00:00Z", pytest.approx(6))
    verdict = heatplan.validate(plant, series, result.table, open_end=True)
    assert verdict.valid
    assert verdict.cost == pytest.approx(result.cost) == pytest.approx(100)


@both
def test_the_bound_and_the_end_level_are_of_both_parts(solver):
    # The tank serves the first hour. The second makes its own 4 MWh and 4 to refill the tank, at 10.
    plant, series = with_tank(initial_mwh=4), series_of([4, 4], spot=[50, 10])
    result = heatplan.schedule(plant, series, hours=1, lookahead=1, solver=solver, check=True)
    assert (result.cost, result.summary["outlook_cost"], result.lower_bound) == pytest.approx((0, 80, 80))
    assert result.optimal
    assert result.summary["saving_over_priority_list"] == pytest.approx(0)
    assert "--open-end waives them" in heatplan.validate(plant, series, result.table).warnings[0]


@both
@pytest.mark.parametrize(
    ("load", "lookahead", "level_mwh", "value"),
    [
        ([2, 9], 1, 8, 0.8 * 50),  # a MWh more in the tank would replace 0.8 at 50
        ([0, 9], 1, 10, 0.8 * 50),  # full, so it is a MWh less that tells
        ([2, 9], 0, 0, 10),  # what it would cost to end with one
    ],
)
def test_what_stored_heat_is_worth(solver, load, lookahead, level_mwh, value):
    plant, series = with_tank(discharge_efficiency=0.8), series_of(load, spot=[10, 50])
    stored = heatplan.schedule(plant, series, hours=1, lookahead=lookahead, solver=solver).summary["storages"]["tank"]
    assert stored == pytest.approx({"end_level_mwh": level_mwh, "value_per_mwh": value})


def test_the_look_ahead_may_outlast_the_series_but_the_plan_may_not():
    plant, series = with_tank(), series_of([5] * 48, spot=([10] * 12 + [50] * 12) * 2)
    result = heatplan.schedule(plant, series, start="2016-01-05", lookahead=30)
    assert result.outlook["heat_mw"].tolist() == [5] * 30
    assert [note.split()[0] for note in result.summary["outlook_notes"]] == ["spot", "heat_mw"]
    series.loc[series.index[-1], "spot"] = np.nan
    with pytest.raises(InputError, match="spot at 2016-01-05T23:00:00Z has no value"):
        heatplan.schedule(plant, series, start="2016-01-05", lookahead=30)


@both
@pytest.mark.parametrize(
    ("tank", "load", "level_mwh", "unserved_mwh"),
    [
        ({}, [9, 9], 3, 0),  # one MW to spare in each hour
        ({"charge_mw": 0.5}, [5, 5], 2, 0),
        ({}, [12, 10], 0, 1),
    ],
)
def test_the_load_is_served_before_an_end_level_is_met(solver, tank, load, level_mwh, unserved_mwh):
    plant = with_tank({"price": 10}, initial_mwh=8, **tank)
    result = heatplan.schedule(plant, series_of(load), levels={"tank": 1}, solver=solver)
    assert (result.state.storages["tank"].level_mwh, result.unserved_mwh) == pytest.approx(
        (level_mwh, unserved_mwh), abs=1e-3
    )
    assert f"'tank' ends at {level_mwh:.1f} MWh and not at its 8.0 MWh" in result.warnings[0]
    assert heatplan.validate(plant, series_of(load), result.table, levels={"tank": 1}, open_end=True).valid


@both
def test_a_shortfall_that_is_only_forecast_does_not_displace_todays_load(solver):
    plant = with_tank({"price": 10}, initial_mwh=3, final_mwh=0)
    result = heatplan.schedule(plant, series_of([13, 13]), hours=1, lookahead=1, solver=solver)
    assert result.unserved_mwh == pytest.approx(0, abs=1e-5)
    assert "the look-ahead leaves 3.000 MWh unserved" in result.warnings[-1]


def test_a_measured_level_is_clipped_only_within_a_meters_error():
    # The full tank gives 10 of the 20 MWh, and the rest cost 10 each.
    plant, series = with_tank({"price": 10}), series_of([10, 10])
    result = heatplan.schedule(plant, series, levels={"tank": 10.3})
    assert result.cost == pytest.approx(100)
    assert "10.3 MWh is outside 'tank', which holds 0 to 10 MWh; it is taken as 10" in result.warnings[0]
    for levels, message in (
        ({"tank": 103}, "check its unit"),
        ({"tnk": 1}, "did you mean 'tank'"),
        ({"tank": "1"}, "number"),
    ):
        with pytest.raises(InputError, match=message):
            heatplan.schedule(plant, series, levels=levels)


@pytest.mark.parametrize("seed", range(40))
def test_planning_again_with_no_news_costs_the_rest_of_the_first_plan(seed, tmp_path):
    document, series = rich_case(seed, hours=8)
    if seed % 2:
        series = series.set_axis(pd.date_range(series.index[0], periods=8, freq="15min"))
    for demand in document.get("demands", ()):
        demand["flexible"] = False  # what a customer is owed is no part of a state
    plant, options = Plant.model_validate(document), {"solver": "milp", "gap": 1e-7}
    levels = {storage.name: storage.initial_mwh for storage in plant.storages}
    try:
        first = heatplan.schedule(plant, series, levels=levels, **options)
    except NoScheduleError:
        with pytest.raises(NoScheduleError):
            heatplan.schedule(plant, series, **options)
        return
    heatplan.save_result(first, tmp_path, report=False)
    done = 1 + seed % 7
    spent = heatplan.validate(plant, series, first.table[:done], open_end=True)
    again = heatplan.schedule(plant, series[done:], previous=tmp_path, **options)
    assert spent.valid
    assert heatplan.validate(plant, series, again.table, previous=first, open_end=True).valid
    assert spent.cost + again.cost == pytest.approx(first.cost, rel=1e-6, abs=0.3)  # a file has six decimals


def test_a_trip_within_an_hourly_step():
    plant = with_tank(
        {"price": 10}, {"price": 50, "min_load": 0.2, "min_down_h": 2}, initial_mwh=4, final_mwh=0, discharge_mw=1
    )
    first = heatplan.schedule(plant, series_of([8] * 4))  # the tank gives 1 MW throughout
    quarters = series_of([8] * 16, minutes=15)
    again = heatplan.schedule(plant, quarters, start=f"{START}01:15", hours=2.75, previous=first, force_off=["a"])
    initial = again.summary["initial_state"]
    assert initial["units"]["a"] == {"state": "on", "hours": 1.25, "mw": pytest.approx(7)}
    assert initial["storages"]["tank"]["level_mwh"] == pytest.approx(2.75)
    assert again.actions.to_numpy().tolist() == [
        ["2016-01-04 01:15+00:00", "a", "stop", 0],
        ["2016-01-04 01:15+00:00", "b", "start", pytest.approx(7)],
    ]
    of_a, of_b = again.summary["changes"]
    assert (of_a["before_mwh"], of_a["after_mwh"], of_b["after_mwh"]) == pytest.approx((19.25, 0, 19.25))
    assert of_b["now_on"] == [{"from": "2016-01-04 01:15+00:00", "to": "2016-01-04 04:00+00:00"}]


def test_small_changes_of_output_are_no_actions():
    result = heatplan.schedule(
        plant_of({"price": 10}, {"must_run": True, "capacity_mw": 1}), series_of([6, 6.5, 7.2, 1])
    )
    assert result.actions[["action", "mw"]].to_numpy().tolist() == [
        ["start", 5],
        ["set", pytest.approx(6.2)],
        ["stop", 0],
    ]


def test_a_plan_that_does_not_fit_is_refused():
    plant, series = plant_of({}, name="North"), series_of([5] * 6)
    first = heatplan.schedule(plant, series[1:3])
    for other, rows, message in (
        (plant_of({}, name="South"), series[2:], "another plant: 'North', and not 'South'"),
        (plant_of({}, {}, name="North"), series[2:], "another plant: units: no entry for 'b'"),
        (plant, series[4:], r"runs from 2016-01-04 01:00\+00:00 to 2016-01-04 03:00\+00:00, and does not reach"),
        (plant, series, "does not reach the start"),
    ):
        with pytest.raises(InputError, match=message):
            heatplan.schedule(other, rows, previous=first)
    with pytest.raises(InputError, match="either --previous or --state"):
        heatplan.schedule(plant, series[3:], previous=first, state=first.state)


def test_a_plan_of_the_first_release_can_be_gone_on_from(tmp_path):
    # The 2 MWh left in the tank serve the hour at 20, and the last hour's 2 MWh cost 10 each.
    plant, series = with_tank(initial_mwh=4, final_mwh=0), series_of([2] * 3, spot=[30, 20, 10])
    heatplan.save_result(heatplan.schedule(plant, series), tmp_path, report=False)
    (tmp_path / "summary.json").write_text(json.dumps({"cost": 20, "hours": 3}))
    again = heatplan.schedule(plant, series[1:], previous=tmp_path)
    assert again.cost == pytest.approx(20)
    assert "does not say which state it started from" in again.warnings[0]


def test_flexible_demand_keeps_its_bands_within_the_kept_part():
    # No load may move into the look-ahead, so all 4 MWh cost 50.
    plant = plant_of({"price": "spot"}, demands=[{"name": "town", "hour_band": [0.5, 1.5]}])
    series = series_of([4, 4], spot=[50, 10])
    assert heatplan.schedule(plant, series, hours=1, lookahead=1).cost == pytest.approx(200)


def test_a_plan_without_look_ahead_gets_a_hint_for_a_large_storage():
    series = series_of([1] * 24, spot=10)
    assert (
        "'tank' holds 10 hours of load; a look-ahead of 48 hours"
        in heatplan.schedule(with_tank(), series).summary["hint"]
    )
    assert "hint" not in heatplan.schedule(with_tank(), series, lookahead=24).summary
    assert "hint" not in heatplan.schedule(with_tank(), 4 * series).summary


@pytest.mark.parametrize("is_live", [True, False])
@pytest.mark.parametrize("days_down", [0, 2])
def test_a_start_in_the_past_is_warned_of_when_the_meter_has_been_down(is_live, days_down):
    today = pd.Timestamp(datetime.now(UTC).date() if is_live else "2024-03-01", tz="UTC")
    series = synthetic_series(today - pd.Timedelta(days=20), 22 * 24, timezone="UTC", mean_load_mw=3)
    series.loc[today + pd.Timedelta(days=-days_down, hours=1) :, "heat_mw"] = np.nan
    model = heatplan.train(series, timezone="UTC", model="mlr")
    warnings = heatplan.schedule(with_tank(), series, model=model, lookahead=24).warnings
    assert any("lies in the past" in line for line in warnings) == bool(days_down)


@pytest.fixture(scope="module")
def weeks():
    """A tank that holds a day of load, and synthetic weeks in which the clock changes."""
    tank = {"name": "tank", "capacity_mwh": 120, "charge_mw": 10, "discharge_mw": 10, "initial_mwh": 60}
    boiler = {"price": 250, "min_load": 0.4, "min_up_h": 5, "start_cost": 300}
    plant = plant_of({"price": "spot", "capacity_mw": 15}, boiler, storages=[tank], timezone="Europe/Oslo")
    return plant, synthetic_series("2024-10-01", 29 * 24 + 1, mean_load_mw=5)


def day_ahead(plant, series):
    return heatplan.simulate(plant, series, start="2024-10-25", lookahead=48, price_knowledge="day-ahead")


def test_the_simulation_with_day_ahead_prices_is_the_chain_of_daily_plans(weeks, tmp_path):
    plant, series = weeks
    days, costs = pd.date_range("2024-10-25", "2024-10-30", tz=plant.timezone), []
    for day, tomorrow in pairwise(days):
        known = series.assign(spot=series["spot"].where(series.index < tomorrow))
        lookahead = min(48, (days[-1] - tomorrow) // pd.Timedelta(hours=1))
        previous = tmp_path if costs else None
        result = heatplan.schedule(plant, known, start=day, lookahead=lookahead, previous=previous)
        assert heatplan.validate(plant, series, result.table, previous=previous, open_end=True).valid
        heatplan.save_result(result, tmp_path, report=False)
        costs.append(result.cost)
    run = day_ahead(plant, series)
    assert (run.cost, run.summary["price_knowledge"]) == (pytest.approx(sum(costs), rel=1e-9), "day-ahead")


def test_a_hidden_price_changes_no_earlier_decision(weeks):
    plant, series = weeks
    news = pd.Timestamp("2024-10-28", tz=plant.timezone)
    changed = series.assign(spot=series["spot"].where(series.index < news, 0))

    def earlier(run):
        return run.table[run.table["time"] < news]

    assert earlier(day_ahead(plant, series)).equals(earlier(day_ahead(plant, changed)))
    knowing = (heatplan.simulate(plant, each, start="2024-10-25", lookahead=48) for each in (series, changed))
    assert not earlier(next(knowing)).equals(earlier(next(knowing)))


def test_a_simulation_warns_of_a_look_ahead_that_is_short_for_its_storage(weeks):
    short, ample = (heatplan.simulate(*weeks, hours=120, lookahead=hours).warnings for hours in (6, 72))
    assert ("the look-ahead of 6 hours is short" in short[0], ample) == (True, ())


def test_a_sweep_hides_prices_too_and_draws_on_the_days_before_its_period(tmp_path):
    plant = PLANT.replace("capacity_mwh = 0", "capacity_mwh = 500")
    path = write_study(
        tmp_path, 'start = 2016-01-12\nprice_knowledge = "day-ahead"\ngrid.scale.spot = [1, 2]', 10, plant
    )
    series = heatplan.read_series(tmp_path / "series.csv")
    summary = heatplan.run_study(path, tmp_path / "out").summary
    alone = heatplan.simulate(
        heatplan.load_plant(tmp_path / "plant.toml"), series, start="2016-01-12", price_knowledge="day-ahead"
    )
    assert [case["cost"] for case in summary["cases"]] == pytest.approx([alone.cost, 2 * alone.cost])
    assert alone.cost == pytest.approx(2 * (7200 - 60 * 40))  # each day moves 60 MWh from 50 to 10
    path.write_text(path.read_text().replace("day-ahead", "known"))
    again = heatplan.run_study(path, tmp_path / "out").summary
    assert (summary["price_knowledge"], again["price_knowledge"], again["reused_runs"]) == ("day-ahead", "known", 0)
