"""--resolution from the command line, and `resolution` in studies."""

import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import heatplan
from heatplan.cli.main import app
from heatplan.data.output import csv_text
from heatplan.data.synthetic import synthetic_series
from tests.by_hand import series_of

PLANT = """format = 1
unserved_cost = 1000
power = { price = "spot" }
units = [{ name = "a", kind = "electric_boiler", capacity_mw = 10 }]
storages = [{ name = "tank", capacity_mwh = 10, charge_mw = 10, discharge_mw = 10 }]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Two hours of 5 MW. All of that is bought at 10 by the quarter-hour, and at the mean of 50 by the hour."""
    monkeypatch.chdir(tmp_path)
    Path("plant.toml").write_text(PLANT)
    Path("s.csv").write_text(csv_text(series_of([5] * 8, minutes=15, spot=[10, 90] * 4)))


def run(line, status=0):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def test_without_the_flag_quarters_are_averaged_and_the_flag_is_named():
    assert "--resolution 15 keeps its own rows" in run("schedule plant.toml s.csv --out out")
    assert (summary()["cost"], summary()["hours"], summary()["resolution"]) == (pytest.approx(500), 2, 60)


@pytest.mark.parametrize("command", ["schedule", "simulate --step 1 --lookahead 1"])
def test_a_plan_by_the_quarter_hour_is_valid_only_at_that_step(command):
    assert "2 hours in steps of 15 minutes" in run(f"{command} plant.toml s.csv --resolution 15 --check --out out")
    assert summary()["cost"] == pytest.approx(100)
    assert "Cost: 100.00" in run("validate plant.toml s.csv out/schedule.csv --resolution 15")
    for other in ("", "--resolution 30"):
        refusal = run(f"validate plant.toml s.csv out/schedule.csv {other}", 2)
        assert "schedule.csv, line 3" in refusal
        assert "give --resolution 15" in refusal


def test_an_hourly_schedule_is_not_held():
    run("schedule plant.toml s.csv --out out")
    assert "give --resolution 60" in run("validate plant.toml s.csv out/schedule.csv --resolution 15", 2)


def test_a_start_or_a_state_within_an_hour_names_the_option():
    line = "schedule plant.toml s.csv --start 2016-01-04T00:15 --hours 1 --out out"
    assert "falls between two of its hours; --resolution 15 has a step there" in run(line, 2)
    run(f"{line} --resolution 15")
    hourly = run("schedule plant.toml s.csv --start 2016-01-04T01:00 --state out/state.json --out next")
    assert "it is used as it stands; --resolution 15 has a step at the state's time" in hourly


def test_a_missing_quarter_is_named_with_its_line():
    lines = Path("s.csv").read_text().splitlines(keepends=True)
    Path("s.csv").write_text("".join(lines[:3] + lines[4:]))
    refusal = run("schedule plant.toml s.csv --resolution 15 --out out", 2)
    assert "s.csv, line 4: the quarter-hour 2016-01-04T00:30:00Z is missing" in refusal


def test_inspect_counts_the_steps():
    assert "8 quarter-hours" in run("inspect s.csv --resolution 15")


def test_an_import_never_coarsens_the_series():
    Path("hourly.csv").write_text(csv_text(series_of([5, 5], temp_c=[1, 2], spot=[50, 60])))
    run("import s.csv --as spot --resolution 15 --out all.csv")
    run("import s.csv --as heat_mw --out all.csv")
    run("import hourly.csv --as temp_c --out all.csv")
    said = run("import hourly.csv --as spot --out all.csv")
    written = pd.read_csv("all.csv")
    assert written["temp_c"].tolist() == [1] * 4 + [2] * 4
    assert written["spot"].tolist() == [10, 90, 10, 90] + [60] * 4  # only the second hour is news
    assert "4 quarter-hours of the series were kept" in said
    assert "replace them in 4 quarter-hours" in said


def test_a_finer_import_holds_the_hours_that_are_there():
    Path("all.csv").write_text(csv_text(series_of([3, 4])))
    assert "hours of all.csv were held" in run("import s.csv --as spot --resolution 15 --out all.csv")
    assert pd.read_csv("all.csv")["heat_mw"].tolist() == [3] * 4 + [4] * 4


def test_a_model_plans_and_simulates_quarters():
    hourly = synthetic_series("2024-01-01", 24 * 20, mean_load_mw=3, timezone="UTC")
    Path("s.csv").write_text(csv_text(hourly))
    run("train s.csv --model mlr --timezone UTC --until 2024-01-18 --out m.json")
    totals = [
        json.loads(run(f"forecast m.json s.csv --start 2024-01-18 --resolution {minutes} --json --out f.csv"))
        for minutes in (60, 15)
    ]
    assert totals[1]["forecast_mwh"] == pytest.approx(totals[0]["forecast_mwh"])
    assert totals[1]["hours"] == 24
    run("schedule plant.toml s.csv --start 2024-01-18 --model m.json --resolution 15 --out out")
    assert pd.read_csv("out/schedule.csv")["heat_mw"].tolist() == pd.read_csv("f.csv")["forecast_mw"].tolist()
    run("simulate plant.toml s.csv --start 2024-01-18 --model m.json --resolution 30 --out out")
    assert summary()["heat_mwh"] == pytest.approx(hourly.loc["2024-01-18":, "heat_mw"].sum())


def study(text, out="out"):
    Path("study.toml").write_text(f'format = 1\nplant = "plant.toml"\nseries = "s.csv"\n{text}')
    result = heatplan.run_study("study.toml", out)
    heatplan.save_study(result, out)
    return result.summary


def test_a_sweep_and_its_saved_runs_keep_to_their_step():
    assert study("resolution = 15")["cases"][0]["cost"] == pytest.approx(100)
    Path("s.csv").write_text(csv_text(series_of([5] * 8, spot=[10, 90] * 4)))  # the same numbers, as hours
    hourly = study("")
    assert (hourly["cases"][0]["cost"], hourly["reused_runs"]) == (pytest.approx(400), 0)


def test_a_tank_study_scales_quarters_to_a_year():
    terms = "economics = { discount_rate = 0, years = 1, fixed_cost = 1 }"
    found = study(f'kind = "tank"\nresolution = 15\ntank = {{ sizes_mwh = [10] }}\n{terms}')
    assert found["cases"][1]["yearly_saving"] == pytest.approx(400 * 8766 / 2)


def test_a_bid_by_the_quarter_hour():
    Path("plant.toml").write_text(PLANT.partition("storages")[0])
    columns = {"low.heat_mw": [4] * 8, "low.probability": 0.75, "high.heat_mw": [8] * 8, "high.probability": 0.25}
    Path("w.csv").write_text(csv_text(series_of([0] * 8, minutes=15, **columns).drop(columns="heat_mw")))
    scenarios = 'scenarios = { source = "file", file = "w.csv" }'
    found = study(f'kind = "bid"\nresolution = 15\ngap = 0\nimbalance_cost = 20\n{scenarios}')
    # It buys the likelier 4 MW. One time in four, 8 MWh more are bought as imbalance.
    assert (found["bid_mwh"], found["expected_imbalance_mwh"]) == pytest.approx((-8, 2))
    assert found["expected_cost"] == pytest.approx(10 * 50 + 2 * 20)


def test_a_study_that_stays_hourly_says_so():
    found = study('kind = "investment"\nresolution = 15\nyears = 1')
    assert (found["expected_cost"], found["resolution"]) == (pytest.approx(500), 60)
    assert 'a study of kind "investment" stays hourly, so resolution = 15 was not used' in found["warnings"]
