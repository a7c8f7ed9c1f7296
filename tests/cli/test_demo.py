import json
import shlex
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from heatplan.cli.main import app


def run(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def test_demo_gives_a_checked_winter_plan_and_says_that_it_is_synthetic(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run("demo")
    out = tmp_path / "heatplan-demo"
    assert result.exit_code == 0
    assert {path.name for path in out.iterdir()} == {
        "actions.csv",
        "convergence.csv",
        "outlook.csv",
        "outlook-series.csv",
        "marginal.csv",
        "schedule.csv",
        "summary.json",
        "state.json",
        "report.html",
    }
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    assert (summary["hours"], summary["unserved_mwh"]) == (24, 0)
    assert summary["gap"] < 0.01
    assert "synthetic" in result.output
    assert "synthetic" in summary["warnings"][0]


def test_the_script_from_init_runs_from_elsewhere_and_its_plan_validates(tmp_path):
    folder = tmp_path / "my plant"
    command = shlex.split(run("init", folder).output.split("with: ")[1])
    assert command == [sys.executable, str(folder / "day_ahead.py")]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert len(list((folder / "out").iterdir())) == 9
    assert printed.startswith("2025-01-16: ")
    assert "Warning" not in printed
    files = (folder / "plant.toml", folder / "series.csv")
    assert run("validate", *files, folder / "out" / "schedule.csv", "--planned-load", "--open-end").exit_code == 0
    assert run("schedule", *files, "--no-report", "--out", folder / "out").exit_code == 0


@pytest.mark.parametrize("name", ["plant.toml", "series.csv", "day_ahead.py"])
def test_init_never_replaces_a_file(tmp_path, name):
    (tmp_path / name).write_text("mine")
    result = run("init", tmp_path)
    assert result.exit_code == 2
    assert f"already has {name}" in result.output
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
