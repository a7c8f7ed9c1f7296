import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import heatplan
from heatplan.cli.main import app
from heatplan.data.output import csv_text
from tests.by_hand import series_of

CASES = Path(__file__).parents[1] / "cases" / "small"
PLAN = "schedule plant.toml series.csv --solver milp --out out"
CHECK = "validate plant.toml series.csv"


def run(command):
    return CliRunner().invoke(app, command.split(), catch_exceptions=False)


def summary():
    return json.loads(Path("out/summary.json").read_text())


def outputs():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


@pytest.fixture
def use(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda case: shutil.copytree(CASES / case, tmp_path, dirs_exist_ok=True)


def test_version():
    assert run("--version").stdout == f"heatplan {heatplan.__version__}\n"


def test_the_command_line_starts_without_heavy_libraries():
    code = "import sys, heatplan.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"rich", "scipy", "sklearn", "highspy", "plotly", "numba"} & set(loaded.split())


def test_writes_a_plan_that_validates(use):
    use("standby-pays")
    planned = run(PLAN)
    assert planned.exit_code == 0
    assert "Cost: 390.00 (heat 300.00, standby 40.00, start 50.00)" in planned.stdout
    assert "proven optimal" in planned.stdout
    assert set(outputs()) == {"schedule.csv", "summary.json", "state.json", "marginal.csv", "report.html"}
    checked = run(f"{CHECK} out/schedule.csv")
    assert (checked.exit_code, "Cost: 390.00" in checked.stdout) == (0, True)

    run(f"{PLAN} --no-report")
    assert "report.html" not in outputs()


def test_a_plan_without_a_bound_is_not_called_optimal(use):
    use("standby-pays")
    planned = run("schedule plant.toml series.csv --out out --no-report --preset thesis")
    assert (planned.exit_code, summary()["solver"]) == (0, "ga")
    assert "Gap: unknown" in planned.stdout
    assert "optimal" not in planned.stdout


def test_a_shortfall_is_written_and_listed(use):
    use("shortfall")
    for command in (f"{PLAN} --no-report", f"{CHECK} out/schedule.csv"):
        result = run(command)
        assert result.exit_code == 3
        assert "2016-01-04 02:00+01:00: 3 MW short" in result.stdout
    assert summary()["unserved_mwh"] == pytest.approx(3)


def test_a_state_in_the_output_folder_leads_into_the_next_run(use):
    use("min-up-owed")
    run(f"{PLAN} --no-report --hours 1")
    first = summary()["cost"]
    second = f"{PLAN} --no-report --start 2016-01-04T02:00 --state out/state.json"
    assert run(second).exit_code == 0
    assert (first + summary()["cost"], summary()["warnings"]) == (pytest.approx(2300), [])

    stale = run(second)
    [warning] = summary()["warnings"]
    assert (stale.exit_code, "the state is from" in warning, warning in stale.stdout) == (0, True, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--hours 99", "series.csv: 99 hours are needed"),
        ("--hours 0", "--hours"),
        ("--start soon", "--start: 'soon' is not a time"),
        ("--solver simplex", "simplex"),
        ("--state out/summary.json", "summary.json: is not a state file"),
        ("--out plant.toml", "plant.toml: is a file"),
        ("--model out/state.json", "would be replaced by the output"),
    ],
)
def test_bad_input_exits_2_and_leaves_the_outputs(use, options, message):
    use("standby-pays")
    run(f"{PLAN} --no-report")
    earlier = outputs()
    result = run(f"{PLAN} {options}")
    assert (result.exit_code, result.stdout, outputs()) == (2, "", earlier)
    assert message in result.stderr


def test_an_impossible_plant_exits_1_and_writes_nothing(use):
    use("standby-pays")
    with Path("plant.toml").open("a") as plant:
        plant.write("must_run = true\n")
    result = run(PLAN)
    assert (result.exit_code, Path("out").exists()) == (1, False)
    assert "2016-01-04" in result.stderr


def test_a_typed_schedule_is_priced_and_each_broken_rule_listed(use):
    use("standby-pays")
    rows = ["10,ON,0", "0,Standby,0", "0,off,0", "10,on,0", "4,on,6"]
    lines = [f"2016-01-04T0{hour}:00Z,{row}\n" for hour, row in enumerate(rows)]
    Path("typed.csv").write_text("time,a.mw,a.state,backup.mw\n" + "".join(lines))
    result = run(f"{CHECK} typed.csv")
    assert result.exit_code == 1
    assert "Cost: 860.00 (heat 540.00, standby 20.00, start 300.00)\nStarts: 2, stops: 1" in result.stdout
    assert result.stdout.splitlines()[-3:] == [
        "Not valid: 2 broken rules",
        "  2016-01-04 04:00+01:00: unit 'a' starts from off after a pause of 2 h, "
        "2 h short of its minimum down time of 4 h [min_down]",
        "  2016-01-04 05:00+01:00: unit 'a' gives 4 MW, 1 MW below its minimum load of 5 MW [min_load]",
    ]


def test_names_stay_text(use):
    use("standby-pays")
    plant = Path("plant.toml")
    plant.write_text('name = "[red]\\u001b[2J"\n' + plant.read_text().replace('"a"', '"=1+1"'))
    assert run(f"{PLAN} --no-report").stdout.startswith("[red]\\x1b[2J: 5 hours")
    assert ",'=1+1.mw," in Path("out/schedule.csv").read_text()
    assert run(f"{CHECK} out/schedule.csv").exit_code == 0


def test_a_plan_on_a_forecast_validates_against_its_planned_load(use):
    use("standby-pays")
    temp_c = 2 + 8 * np.sin(np.arange(61 * 24) / 41)
    series = series_of(40 - 2 * temp_c, start="2016-01-03T23:00Z", temp_c=temp_c)
    series.iloc[-38:, 0] = None  # measured until 10:00 on the day before
    Path("series.csv").write_text(csv_text(series))
    assert run("train series.csv --timezone Europe/Oslo --model mlr --out model.json").exit_code == 0
    assert run(f"{PLAN} --model model.json --no-report").exit_code == 0

    planned_mw = heatplan.read_series("out/schedule.csv")["heat_mw"]
    assert list(planned_mw.index) == list(series.index[-24:])
    assert planned_mw.to_numpy() == pytest.approx(40 - 2 * temp_c[-24:], rel=0.02)
    assert run(f"{CHECK} out/schedule.csv --planned-load").exit_code == 0
    assert run(f"{CHECK} out/schedule.csv").exit_code == 2


def test_a_script_gets_json_and_only_what_it_must_hear(use):
    use("shortfall")
    done = run(f"{PLAN} --json --quiet")
    document = json.loads(done.stdout)
    assert (done.exit_code, document["status"], document["cost"]) == (3, 3, summary()["cost"])
    assert all(Path(file).exists() for file in document["files"])
    assert done.stderr.startswith("Unserved heat:")
    assert json.loads(run(f"{CHECK} out/schedule.csv --json").stdout)["violations"] == []
    refused = run(f"{PLAN} --force-off nobody --json")
    assert json.loads(refused.stdout) == {"status": 2, "error": "force-off: no unit is named 'nobody'", "files": []}
    use("group-limit")
    assert run(f"{PLAN} -q").output == ""
