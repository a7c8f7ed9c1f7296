import pandas as pd
import pytest
from typer.testing import CliRunner

from heatplan.cli.main import app
from heatplan.data.output import csv_text
from heatplan.data.synthetic import synthetic_series

TRAIN = "train series.csv --timezone Europe/Oslo --until 2024-03-25 --country NO --out"


def run(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


@pytest.fixture
def series(tmp_path, monkeypatch):
    """Measured until 10:00 on the day before the clock goes forward, with a model beside it."""
    monkeypatch.chdir(tmp_path)
    series = synthetic_series("2024-02-01", 61 * 24)
    known = series.assign(heat_mw=series["heat_mw"][:"2024-03-30T08:00Z"])
    (tmp_path / "series.csv").write_text(csv_text(known))
    assert "Trained auto on 1,272 hours" in run(f"{TRAIN} model.json").output  # 53 days
    return series


def test_forecast_writes_tomorrow_by_default(series):
    assert run("forecast model.json series.csv --out load.csv").exit_code == 0
    table = pd.read_csv("load.csv")
    assert table.columns.tolist() == ["time", "forecast_mw", "p10_mw", "p90_mw"]
    assert table["time"].iloc[[0, -1]].tolist() == ["2024-03-30T23:00:00Z", "2024-03-31T21:00:00Z"]
    assert table["forecast_mw"].sum() == pytest.approx(series["heat_mw"].iloc[59 * 24 :][:23].sum(), rel=0.15)


def test_training_twice_gives_the_same_file(series, tmp_path):
    run(f"{TRAIN} again.json --model auto")
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "model.json").read_bytes()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{TRAIN} series.csv", "also an input"),
        (f"{TRAIN} model.json --model forest", "unknown model 'forest'"),
        (f"{TRAIN} model.json --until soon", "--until: 'soon' is not a time"),
        ("forecast model.json series.csv --out model.json", "also an input"),
        ("forecast series.csv model.json --out load.csv", "series.csv: not a heatplan model"),
        (
            "forecast model.json series.csv --start 2024-04-05 --out load.csv",
            "24 hours (2024-04-05 00:00+02:00",
        ),
        ("forecast model.json series.csv --out .", "folder"),
    ],
)
def test_bad_input_exits_with_2_and_changes_no_file(series, tmp_path, line, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run(line)
    assert (result.exit_code, message in result.output) == (2, True), result.output
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
