"""Files as a release wrote or took them. Every later release must open them, so never change one."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from jsonschema import Draft202012Validator

import heatplan
from heatplan.data.json_schema import schema_text
from heatplan.data.studies.file import KINDS, load_study

STORED = Path(__file__).parent / "stored/0.1.0"
ROOT = Path(__file__).parents[2]


def assert_whole(written, read):
    """Every value of the file is there under its key."""
    if isinstance(written, dict):
        for key, value in written.items():
            assert_whole(value, read[key] if isinstance(read, dict) else getattr(read, key))
    elif isinstance(written, list):
        for value, found in zip(written, read, strict=True):
            assert_whole(value, found)
    else:
        assert read == written


def test_a_plant_with_every_key():
    written, plant = (
        tomllib.loads((STORED / "every-key.toml").read_text()),
        heatplan.load_plant(STORED / "every-key.toml"),
    )
    assert plant.units[0].price == written.pop("carriers")["chips"]["price"]
    assert "invest" in written["units"].pop()
    assert_whole(written, plant)
    assert load_study(STORED / "investment.toml").plant.units[-1].name == "candidate"


@pytest.mark.parametrize("kind", KINDS)
def test_a_study_of_each_kind(kind):
    assert_whole(tomllib.loads((STORED / f"{kind}.toml").read_text()), load_study(STORED / f"{kind}.toml").study)


def test_a_state():
    state = heatplan.load_state(STORED / "state.json")
    state.check_against(heatplan.load_plant(STORED / "every-key.toml"))
    assert_whole(json.loads((STORED / "state.json").read_text()), state)


@pytest.mark.parametrize("kind", ["mlr", "narx", "auto"])
def test_a_model_forecasts_what_it_did_when_it_was_stored(kind):
    found = heatplan.forecast_load(
        heatplan.load_model(STORED / f"{kind}.json"), heatplan.read_series(STORED / "series.csv")
    )
    assert found.to_numpy() == pytest.approx(
        pd.read_csv(STORED / f"{kind}-forecast.csv", index_col=0).to_numpy(), rel=1e-5
    )


def test_an_interrupted_sweep_goes_on(tmp_path):
    shutil.copytree(STORED / "runs", tmp_path / "runs")
    result = heatplan.run_study(STORED / "sweep.toml", tmp_path)
    assert (result.summary["reused_runs"], result.summary["runs"]) == (1, 4)
    assert result.tables["cases"]["cost"].tolist() == pytest.approx([2 * 5 * 10, 2 * 5 * 20])


def test_the_schemas_take_every_example_and_refuse_a_wrong_key():
    checks = {kind: Draft202012Validator(json.loads(schema_text(kind))) for kind in ("plant", "study")}
    for check in checks.values():
        Draft202012Validator.check_schema(check.schema)
    for path in (path for folder in (STORED, ROOT / "examples", ROOT / "heatplan") for path in folder.rglob("*.toml")):
        document = json.loads(json.dumps(tomllib.loads(path.read_text("utf-8")), default=str))
        check = checks["plant" if "units" in document else "study"]
        assert [error.message for error in check.iter_errors(document)] == [], path
        assert not check.is_valid(document | {"formatt": 1})
    assert not checks["plant"].is_valid({"format": 1, "unserved_cost": -1, "units": [{"name": "a"}]})
