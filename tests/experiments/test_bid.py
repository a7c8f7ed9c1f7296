"""Two-stage bids. The thesis's values are checks 4 and 6 of Nielsen (2014), the others worked by hand."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import heatplan
from heatplan.cli.main import app
from heatplan.data.output import csv_text
from heatplan.data.storage import tank_mwh
from heatplan.data.studies.file import load_study
from heatplan.data.times import COMMON_YEAR_H
from heatplan.errors import InputError, NoScheduleError
from heatplan.experiments.bid import two_stage
from heatplan.experiments.cases import variations, varied_plant
from tests.by_hand import series_of

EXAMPLES = Path(__file__).parents[2] / "examples"
# Power is worth 100 and comes one to one with heat, which costs 150 at the CHP unit and 80 at the boiler.
PLANT = """
format = 1
unserved_cost = 1000
dump_max_mw = 0
power = { price = "spot" }
units = [
  { name = "chp", kind = "back_pressure", capacity_mw = 30, power_to_heat = 1, price = 75 },
  { name = "boiler", capacity_mw = 30, price = 80 },
]
"""


def bid(folder, text="", options="", plant=PLANT, forecast=(20,), spot=100, **columns):
    columns = {name.replace("__", "."): values for name, values in columns.items()}
    scenarios = series_of(forecast, **columns or {"low.heat_mw": [10], "high.heat_mw": [30]}).drop(columns="heat_mw")
    (folder / "plant.toml").write_text(plant)
    (folder / "series.csv").write_text(csv_text(series_of(forecast, spot=[spot] * len(forecast))))
    (folder / "scenarios.csv").write_text(csv_text(scenarios))
    (folder / "study.toml").write_text(
        f'format = 1\nkind = "bid"\nplant = "plant.toml"\nseries = "series.csv"\n{"gap = 0" * ("gap" not in text)}\n'
        f'{text}\n[scenarios]\nsource = "file"\nfile = "scenarios.csv"\n{options}'
    )
    return heatplan.run_study(folder / "study.toml", folder / "out")


def test_the_thesis_example_from_the_command_line(tmp_path):
    run = CliRunner().invoke(app, ["study", str(EXAMPLES / "chp-two-scenarios/study.toml"), "--out", str(tmp_path)])
    assert run.exit_code == 0, run.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    keys = ("forecast_cost", "deterministic_cost", "expected_cost", "value_of_stochastic_solution", "lower_bound")
    wanted = (-39_114.61, -24_114.61, -33_988.65, 9_874.04, -33_988.65)
    assert [summary[key] for key in keys] == pytest.approx(wanted, abs=0.01)
    assert (summary["deterministic_unserved_mwh"], summary["expected_unserved_mwh"]) == pytest.approx((15, 0))
    assert pd.read_csv(tmp_path / "bid.csv").iloc[0, 1:].tolist() == pytest.approx([306.4, 310])
    assert pd.read_csv(tmp_path / "schedules.csv")["scenario"].tolist() == ["low", "high"]


@pytest.mark.parametrize(
    ("columns", "cost"),
    [("a.heat_mw,b.heat_mw:250,250", -39_114.61), ("a.heat_mw,b.heat_mw,b.spot:250,280,9", -33_988.65)],
)
def test_the_thesis_identities(tmp_path, columns, cost):
    for name in ("chp", "chp-two-scenarios"):
        shutil.copytree(EXAMPLES / name, tmp_path / name)
    (tmp_path / "chp-two-scenarios/scenarios.csv").write_text("time," + columns.replace(":", "\n2013-11-04T11:00:00Z,"))
    summary = heatplan.run_study(tmp_path / "chp-two-scenarios/study.toml", tmp_path).summary
    assert summary["expected_cost"] == pytest.approx(cost, abs=0.01)


def test_the_thesis_arithmetic():
    daily, yearly = [67.0, 88.7, 17.7, 27.1, 148.9], [24.4, 32.3, 6.5, 9.9, 54.4]
    assert [saving / 24 * COMMON_YEAR_H / 1000 for saving in daily] == pytest.approx(yearly, abs=0.1)
    assert [round(1 / tank_mwh(volume_m3, 1), 1) for volume_m3 in (8500, 62)] == [0.1, 13.9]


def test_a_bid_that_must_be_kept_follows_the_lowest_load(tmp_path):
    # CHP heat nets 50. The mean of 10 x 50 and 10 x 50 + 20 x 80 is 1,300; with the load known it is 20 x 50.
    result = bid(tmp_path)
    summary = result.summary
    assert result.tables["bid"]["bid_mw"].tolist() == pytest.approx([10])
    assert (summary["expected_cost"], summary["value_of_perfect_information"]) == pytest.approx((1300, 300))
    assert summary["value_of_stochastic_solution"] is None
    assert "deterministic bid cannot be kept in 1 of the scenarios" in summary["warnings"][0]


@pytest.mark.parametrize(("price", "cost", "trusting"), [(10, 1100, 1100), (40, 1300, 1350)])
def test_an_imbalance_price_lets_scenarios_leave_the_bid(tmp_path, price, cost, trusting):
    # A bid of 20 MW costs (600 + 1,600) / 2 at 10. At 40 it costs (900 + 1,800) / 2, and one of 10 MW only 1,300.
    summary = bid(tmp_path, f"imbalance_cost = {price}").summary
    assert (summary["expected_cost"], summary["deterministic_cost"]) == pytest.approx((cost, trusting))
    assert summary["gain_proven"] == (trusting > cost)


def test_risk_moves_the_bid_towards_the_dearest_scenario(tmp_path):
    result = bid(tmp_path, "imbalance_cost = 40\ncvar_weight = 0.9\ncvar_level = 0.5")
    # Each MW above 10 costs the low load 40 and saves the high one 30, until both cost the same.
    mw = 10 + (2100 - 500) / 70
    assert result.tables["bid"]["bid_mw"].tolist() == pytest.approx([min(mw, 30)])
    assert (result.summary["expected_cost"], result.summary["cvar"]) == pytest.approx((1400, 1500))


def test_prices_follow_the_scenarios_and_their_probabilities(tmp_path):
    columns = {"a__spot": [200], "a__probability": [0.25], "b__spot": [0], "b__probability": [0.75]}
    assert bid(tmp_path, **columns).summary["expected_cost"] == pytest.approx(20 * 80)  # a mean of 50 does not pay


def test_a_bid_is_scored_on_scenarios_that_it_has_not_seen(tmp_path):
    # 5 MW of CHP heat cost 5 x 50, and miss the bids of 10 and 20 MW by 5 and 15, at 40 each.
    (tmp_path / "test.csv").write_text("time,x.heat_mw\n2016-01-04T00:00:00Z,5\n")
    summary = bid(tmp_path, "imbalance_cost = 40", 'test_file = "test.csv"').summary
    assert (summary["test_cost"], summary["test_deterministic_cost"]) == pytest.approx((250 + 200, 250 + 600))


def test_each_scenario_goes_on_from_its_own_state(tmp_path):
    plant = PLANT.replace("price = 80", "price = 80, start_cost = 7, min_load = 0.1")
    days = {"forecast": (20, 20), "low__heat_mw": [10, 30], "high__heat_mw": [30, 40]}
    summary = bid(tmp_path, "hours = 1\ndays = 2", plant=plant, **days).summary
    assert summary["expected_cost"] == pytest.approx(1300 + 3.5 + 1500 + 400)  # the boiler starts once, in high


def test_cases_are_compared_on_the_same_scenarios(tmp_path):
    # The bid of 10 MW earns 10 more for each, in the study's one hour.
    cases = bid(tmp_path, 'cases = [{ name = "base" }, { name = "dear power", shift.spot = 10 }]').summary["cases"]
    assert [cases[1][key] for key in ("saving", "yearly_saving", "saving_proven")] == pytest.approx(
        [100, 100 * 8760, True]
    )


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"a__probability": [0.5] * 2, "b__probability": [0.4] * 2}, "sum to 0.9, not 1: 'a' 0.5, 'b' 0.4"),
        ({"a__probability": [1] * 2, "b__heat_mw": [1] * 2}, "scenario 'b' needs one probability"),
        ({"a__heat_mw": [1, 1], "b__heat_mw": [1, np.nan]}, "scenario 'b' has heat_mw for 1 of the 2 hours"),
        ({"a__heat": [1, 1]}, "'a.heat' must be named SCENARIO.COLUMN"),
        ({"a__heat_mw": [1, -1]}, "scenario 'a': heat_mw is -1"),
    ],
)
def test_bad_scenarios_are_refused_by_name(tmp_path, columns, words):
    with pytest.raises(InputError, match=words):
        bid(tmp_path, forecast=(20, 20), **columns)


def test_no_common_bid_is_said_so(tmp_path):
    plant = PLANT.replace("price = 75", 'price = 75, must_run = true, availability = "up"').replace(
        "dump_max_mw", "dump_cost"
    )
    (tmp_path / "plant.toml").write_text(plant)
    (tmp_path / "series.csv").write_text(csv_text(series_of([20], spot=[1], up=[1])))
    (tmp_path / "scenarios.csv").write_text("time,a.up,b.up\n2016-01-04T00:00:00Z,1,0.5\n")
    head = 'format = 1\nkind = "bid"\nplant = "plant.toml"\nseries = "series.csv"\n'
    (tmp_path / "study.toml").write_text(head + 'scenarios = { source = "file", file = "scenarios.csv" }')
    with pytest.raises(NoScheduleError, match="no one bid can be kept in every scenario"):
        heatplan.run_study(tmp_path / "study.toml", tmp_path)


@pytest.mark.parametrize(
    ("seed", "spot", "terms"),
    [(1, 100, "imbalance_cost = 300\ncvar_weight = 0.5\ncvar_level = 0.8"), (3, 230, "")],
)
def test_the_decomposition_brackets_the_optimum_of_the_whole_model(tmp_path, monkeypatch, seed, spot, terms):
    rng = np.random.default_rng(seed)
    loads = {f"s{k}__heat_mw": (110 + rng.normal(0, 25, 6).cumsum()).clip(0) for k in range(8)}
    plant = (EXAMPLES / "chp/plant.toml").read_text().replace('initial = { state = "on", mw = 250 }', "INITIAL")
    plant = (
        plant.replace("INITIAL", 'initial = { state = "on", mw = 100 }', 1)
        .replace("INITIAL", "")
        .replace("125000", "20000")
    )
    inputs = {"plant": plant, "forecast": [110] * 6, "spot": spot, **loads}
    monkeypatch.setattr(two_stage.TwoStage, "_solve_whole", lambda _: None)
    parts = bid(tmp_path, f"gap = 0.005\n{terms}", **inputs).summary
    monkeypatch.undo()
    monkeypatch.setattr(two_stage, "FEW_SCENARIOS", 8)
    optimum = bid(tmp_path, terms, **inputs).summary["objective"]
    assert parts["lower_bound"] <= optimum + 0.01 <= parts["objective"] + 0.02 <= 1.01 * optimum


def test_drawn_scenarios_are_seeded_and_can_be_read_again(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT.replace("30", "600"))
    head = 'format = 1\nkind = "bid"\nplant = "plant.toml"\nstart = 2016-01-20\nimbalance_cost = 50\ngap = 0\n'
    head += "synthetic = { start = 2016-01-01, hours = 600 }\n"

    def run(text):
        (tmp_path / "study.toml").write_text(head + text)
        return heatplan.run_study(tmp_path / "study.toml", tmp_path)

    drawn = run("scenarios = { count = 30, keep = 4, test_count = 2 }")
    assert (drawn.summary["scenarios"], drawn.summary["test_bids_missed"]) == (4, 0)
    assert run("scenarios = { count = 30, keep = 4 }").tables["bid"].equals(drawn.tables["bid"])
    assert not run("seed = 1\nscenarios = { count = 30, keep = 4 }").tables["bid"].equals(drawn.tables["bid"])
    heatplan.save_study(drawn, tmp_path / "first", report=False)
    again = run('scenarios = { source = "file", file = "first/scenarios.csv" }')
    assert again.summary["expected_cost"] == pytest.approx(drawn.summary["expected_cost"], rel=1e-4)
    with pytest.raises(InputError, match="is also an input"):
        heatplan.save_study(again, tmp_path / "first")


@pytest.mark.parametrize("path", sorted((EXAMPLES / "chp").glob("[!p]*.toml")), ids=lambda path: path.stem)
def test_the_cases_of_the_experiments_are_plants(path):
    file = load_study(path).read()
    assert all(len(varied_plant(file.document, changes).units) == 4 for _, changes in variations(file.study))
