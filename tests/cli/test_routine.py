"""--lookahead, --previous and --level from the command line."""

from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from heatplan.cli.main import app
from heatplan.data.output import csv_text
from tests.by_hand import series_of

PLANT = """format = 1
unserved_cost = 1000
currency = "EUR"
timezone = "Europe/Oslo"
units = [{ name = "a", capacity_mw = 10, price = "spot" }, { name = "b", capacity_mw = 10, price = 90 }]
storages = [{ name = "my=tank", capacity_mwh = 10, charge_mw = 10, discharge_mw = 10 }]
"""
PLAN = "schedule plant.toml s.csv --out plan"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plant.toml").write_text(PLANT)
    Path("s.csv").write_text(csv_text(series_of([4] * 4, spot=[10, 20, 50, 60])))


def run(line, status=0):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def files():
    return {path.name: path.read_bytes() for path in Path("plan").iterdir()}


def test_the_look_ahead_goes_to_files_of_its_own():
    said = run(f"{PLAN} --hours 1 --lookahead 2")
    assert "End level of my=tank: 6.0 MWh, worth 20.00 EUR per MWh to the look-ahead" in said
    assert "01-04 01:00: start a at 10.0 MW" in said
    tables = [pd.read_csv(f"plan/{name}.csv") for name in ("schedule", "outlook", "outlook-series", "marginal")]
    assert [len(table) for table in tables] == [1, 2, 3, 1]
    assert list(tables[0]) == list(tables[1])
    run(f"{PLAN} --hours 1")
    assert not {"outlook.csv", "outlook-series.csv", "actions.csv"} & files().keys()


@pytest.mark.parametrize("form", ["", "--decimal-comma"])
def test_planning_again_into_the_same_folder(form):
    run(f"{PLAN} {form}")
    said = run(f"{PLAN} --previous plan --start 2016-01-04T03:00 --level my=tank=3 --force-off a")
    assert "Cost: 450.00 EUR" in said
    assert "b: gives 5.0 MWh, and was 0.0" in said
    assert "Cost: 450.00 EUR" in run("validate plant.toml s.csv plan/schedule.csv --previous plan --open-end")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--previous nowhere", "nowhere: has no schedule.csv"),
        ("--previous plan --start 2016-01-04T04:00", "does not reach the start"),
        ("--previous plan --level my=tank=3,5", "write NAME=MWH with a decimal point"),
        ("--previous plan --level my=tank=1 --level my=tank=2", "is given twice"),
        ("--previous plan --lookahead -1", "the lookahead must be a whole number of hours"),
        ("--previous plan --hours 1.5", "1.5 is no whole number of hours"),
    ],
)
def test_a_failed_run_leaves_the_earlier_plan_whole(options, message):
    run(f"{PLAN} --hours 2 --lookahead 1")
    before = files()
    assert message in run(f"{PLAN} {options}", 2)
    assert files() == before


def test_a_simulation_says_what_it_knew_of_prices():
    assert "with prices known" in run("simulate plant.toml s.csv --out run")
    assert "on a price outlook" in run("simulate plant.toml s.csv --step 2 --price-knowledge day-ahead --out run")
