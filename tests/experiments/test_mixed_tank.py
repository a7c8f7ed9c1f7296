"""The mixed tank. Unless worked by hand here, the values are checks 1 to 5 of Tysland (2021)."""

import json
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

import heatplan
from heatplan.cli.main import app
from heatplan.data.output import csv_text
from heatplan.data.studies.file import load_study
from heatplan.data.synthetic import synthetic_series, with_waste_heat
from heatplan.errors import InputError, NoScheduleError
from heatplan.experiments.mixed_tank import nonlinear
from heatplan.experiments.mixed_tank.audit import audited
from heatplan.experiments.mixed_tank.conditions import conditions_of
from heatplan.experiments.mixed_tank.economy import Economy
from heatplan.experiments.mixed_tank.forward import forward
from heatplan.report.study import findings
from tests.by_hand import plant_of, series_of
from tests.scheduler.test_chp import broken, planned

EXAMPLE = Path(__file__).parents[2] / "examples/mixed-tank-cold-start"
ELECTRIC = Economy(load_study(EXAMPLE / "sizing.toml").study.economics, 3, 876.398422, 0)
VOLUME_M3, PEAK_MWH = 6322.95, 455.46


def run(folder, name="study.toml", series=None, **changes):
    document = tomllib.loads((EXAMPLE / name).read_text())
    for key, value in changes.items():
        document[key] = document.get(key, {}) | value if isinstance(value, dict) else value
        if isinstance(value, dict):
            document[key] = {inner: x for inner, x in document[key].items() if x is not None}
    (folder / "series.csv").write_text((EXAMPLE / "series.csv").read_text() if series is None else csv_text(series))
    (folder / "study.toml").write_text(tomli_w.dumps({key: x for key, x in document.items() if x is not None}))
    return heatplan.run_study(folder / "study.toml", folder)


def test_the_published_paybacks():
    published = {
        "co2_tax": [13.83, 13.79, 13.74, 13.70, 13.65],
        "nox_tax": [13.74] * 5,
        "periods_per_year": [34.50, 19.34, 13.74, 10.71, 8.80],
        "discount_rate": [11.74, 12.64, 13.74, 15.15, 17.03],
        "fuel_price": [33.84, 19.24, 13.74, 10.74, 8.83],
    }
    rows = ELECTRIC.sensitivity(VOLUME_M3, lambda _: PEAK_MWH)
    for varied, years in published.items():
        assert [r["discounted_payback_years"] for r in rows if r["varied"] == varied] == pytest.approx(years, abs=0.01)
    paybacks = [ELECTRIC.appraisal(VOLUME_M3, 876.398 - saved).discounted_payback_years for saved in (205.6, 205.7)]
    assert paybacks[0] is None
    assert paybacks[1] > 100


def test_the_published_emissions():
    gas = replace(ELECTRIC, terms=ELECTRIC.terms.model_copy(update={"co2_t_per_mwh": 0.574, "nox_t_per_mwh": 0.00055}))
    found, electric = gas.figures(VOLUME_M3, PEAK_MWH), ELECTRIC.figures(VOLUME_M3, PEAK_MWH)
    assert (found["co2_t"], found["co2_avoided_t"]) == pytest.approx((784.30, 724.86), abs=0.01)
    assert (found["nox_t"], found["nox_avoided_t"]) == pytest.approx((0.75151, 0.69455), abs=1e-5)
    assert (electric["co2_t"], electric["co2_avoided_t"]) == pytest.approx((23.23, 21.47), abs=0.01)


@pytest.mark.parametrize("objective", ["linear", "squares"])
@pytest.mark.parametrize("directions", ["rule", "penalty"])
def test_the_balanced_case(tmp_path, objective, directions):
    result = run(tmp_path, tank={"initial_c": 95}, objective=objective, directions=directions)
    summary, hours = result.summary, result.tables["operation"]
    assert (summary["peak_mwh"], summary["dumped_mwh"]) == pytest.approx((0, 0), abs=0.005)
    assert hours["tank_c"][[19, 29]].tolist() == pytest.approx([99.656, 95], abs=1e-3)
    assert (summary["baseline_peak_mwh"], summary["baseline_dumped_mwh"]) == pytest.approx((27.031,) * 2, abs=1e-3)
    assert (hours["charge_m3_h"] * hours["discharge_m3_h"]).max() < 0.1


@pytest.mark.parametrize(
    ("initial_c", "keys", "wanted"),
    [
        (60, {}, (12.869, 0, 64.656, 62.217)),
        (60, {"model": "linear"}, (12.869, 0, 64.656, 62.217)),
        (60, {"objective": "squares"}, (15.134, 0, 65.178, 62.607)),
        (60, {"objective": "squares", "directions": "penalty"}, (17.141, 0, 65.641, 62.953)),
        (115, {}, (0, 4.129, 118.945, 114.289)),
        (115, {"model": "linear"}, (0, 4.129, 118.945, 114.289)),
        (115, {"objective": "squares"}, (0, 6.283, 118.574, 113.918)),
        (115, {"objective": "squares", "directions": "penalty"}, (0, 6.283, 118.574, 113.918)),
    ],
)
def test_a_cold_tank_cannot_give_and_a_hot_one_cannot_take(tmp_path, initial_c, keys, wanted):
    summary = run(tmp_path, tank={"initial_c": initial_c}, **keys).summary
    found = [summary[key] for key in ("peak_mwh", "dumped_mwh", "highest_c", "final_c")]
    assert found == pytest.approx(wanted, abs=0.005 if "objective" in keys else 0.001)
    assert summary["fixed_rate_peak_mwh"] == pytest.approx(0, abs=1e-6)


def test_the_cold_start_from_the_command_line(tmp_path):
    done = CliRunner().invoke(app, ["study", str(EXAMPLE / "study.toml"), "--out", str(tmp_path)])
    assert done.exit_code == 0, done.output
    assert json.loads((tmp_path / "summary.json").read_text())["peak_mwh"] == pytest.approx(12.869, abs=5e-4)


def test_sizing_by_each_goal(tmp_path):
    clean, quick, best = (run(tmp_path, "sizing.toml", sizing={"goal": goal}) for goal in ("no_dump", "payback", "npv"))
    keys = ("volume_m3", "highest_c", "discounted_payback_years")
    assert [clean.summary[key] for key in keys] == pytest.approx([1024.66, 117.72, 2.211], abs=0.006)
    # The thesis's objective adds small costs on flows, which move its flat optimum to 351.4 m3.
    theirs = run(tmp_path, "sizing.toml", sizing=None, tank={"volume_m3": 351.4}).summary
    assert (theirs["dumped_mwh"], theirs["final_c"]) == pytest.approx((16.85, 61.5), abs=0.05)
    assert quick.summary["volume_m3"] == pytest.approx(351.4, rel=0.01)
    assert quick.summary["discounted_payback_years"] <= theirs["discounted_payback_years"] + 1e-6
    assert quick.summary["discounted_payback_years"] == pytest.approx(1.258, abs=1e-3)
    assert "the tank's first fill" in quick.summary["warnings"][0]
    assert best.summary["npv"] >= best.tables["volumes"]["npv"].max() - 1


def test_a_cyclic_end_takes_no_free_heat(tmp_path):
    cyclic = {"end": "cyclic", "tank": {"initial_c": None}}
    summary = run(tmp_path, "sizing.toml", sizing={"goal": "payback"}, **cyclic).summary
    assert summary["peak_mwh"] == pytest.approx(summary["dumped_mwh"], abs=1e-3)  # the period is balanced
    assert summary["discounted_payback_years"] > 1.259
    with pytest.raises(NoScheduleError, match=r"no tank dumps nothing.*27\.0 MWh more waste heat than load"):
        run(tmp_path, "sizing.toml", hours=20, **cyclic)


def test_a_tank_that_never_pays_back_is_said_so(tmp_path):
    result = run(tmp_path, "sizing.toml", economics={"periods_per_year": 1}, model="linear")
    assert "never pays back" in findings(result)[0]
    assert result.summary["discounted_payback_years"] is None


@pytest.mark.parametrize("seed", range(6))
def test_the_three_methods_agree_on_rough_networks(tmp_path, seed):
    """With hours of no load, of no waste heat, beyond the boiler, and with a return warmer than the tank."""
    rng = np.random.default_rng(seed)
    heat_mw, waste_mw = rng.uniform(0, [[24], [26]], (2, 96)) * (rng.random((2, 96)) > 0.1)
    series = series_of(heat_mw, waste_mw=waste_mw, supply_c=rng.uniform(75, 115, 96), return_c=rng.uniform(35, 60, 96))
    network = {"supply_c": None, "return_c": None, "flow_m3_h": None, "boiler_max_m3_h": [300, 1200][seed % 2]}
    tank = {"volume_m3": [80, 600, 9000][seed % 3], "initial_c": 45 if seed < 3 else None, "max_flow_m3_h": 400}
    summary = run(tmp_path, series=series, network=network, tank=tank, end="free" if seed < 3 else "cyclic").summary
    file = load_study(tmp_path / "study.toml").read()
    simulated = forward(conditions_of(file.study, file.series, "UTC", []), tank["volume_m3"]).objective("linear")
    assert sum(summary["linear"].values()) == pytest.approx(simulated, abs=1e-4)
    assert simulated * 0.97 < summary["objective_value"] < simulated + 5e-3


def test_hours_with_a_cold_supply_are_named_or_skipped(tmp_path):
    inputs = {"series": series_of([5] * 3, waste_mw=[5] * 3, hot=[95, 55, 95]), "model": "linear"}
    with pytest.raises(InputError, match=r"no warmer than the return in 1 hour.*2016-01-04 01:00"):
        run(tmp_path, network={"supply_c": "hot"}, **inputs)
    assert run(tmp_path, network={"supply_c": "hot", "skip_bad_hours": True}, **inputs).summary["hours"] == 2


def test_no_result_comes_from_a_solve_that_failed(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(nonlinear.OPTIONS, "max_iter", 1)
        with pytest.raises(NoScheduleError, match=r"did not converge \(Maximum_Iterations_Exceeded\)"):
            run(tmp_path)
    monkeypatch.setattr(nonlinear._Program, "solve", lambda _, start, penalty: forward(start.network, 10))
    with pytest.raises(NoScheduleError, match=r"local optimum of .*, worse than the 12\.86"):
        run(tmp_path)


@pytest.mark.parametrize("field", nonlinear.FIELDS)
def test_the_audit_finds_any_value_that_is_off(field):
    file = load_study(EXAMPLE / "study.toml").read()
    good = forward(conditions_of(file.study, file.series, "UTC", []), 5000)
    with pytest.raises(NoScheduleError, match="failed the audit and was discarded: at 2019-03-01T15:00:00Z"):
        audited(replace(good, **{field: getattr(good, field) + 0.01 * (np.arange(30) == 15)}))


def test_only_the_nonlinear_model_needs_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    assert run(tmp_path, model="linear").summary["peak_mwh"] == pytest.approx(12.869, abs=1e-3)
    with pytest.raises(InputError, match=r'pip install "\.\[tank\]"'):
        run(tmp_path)


def test_a_plant_file_storage_has_the_same_cold_tank(tmp_path):
    """The thesis's 60 C case through `schedule`, `simulate` and `validate`."""
    storage = {"name": "s", **run(tmp_path, model="linear").summary["storage"], "initial_mwh": 29.0278, "final_mwh": 0}
    storage["discharge_mw"] = (291 * 4.18 / 3600 - 10.81227 / 65) * 65  # of the deficit hours alone
    plant = plant_of({"capacity_mw": 16.2184, "availability": "waste"}, {"price": 1}, storages=[storage])
    series = series_of([13.51533] * 30, waste=np.repeat([1, 1.2, 0.8], 10) / 1.2)
    result = heatplan.schedule(plant, series)
    assert result.cost == pytest.approx(12.869, abs=2e-3)
    assert heatplan.validate(plant, series, result.table).valid
    assert heatplan.simulate(plant, series).cost == pytest.approx(12.869, abs=2e-3)


def test_rates_fade_with_the_level():
    tank = {"name": "s", "volume_m3": 1800 / 4.18, "hot_c": 90, "cold_c": 70, "charge_mw": 10, "discharge_mw": 10}
    plant = plant_of({"price": "spot"}, storages=[tank | {"charge_share_full": 0}])
    assert plant.storages[0].capacity_mwh == pytest.approx(10)
    assert planned(plant, [0, 10], [0, 1]).cost == pytest.approx(5)  # 5 MW leaves it half full, and half the rate
    assert broken(plant, [0], a__mw=[6], s__charge_mw=[6]) == [("charge", "s", 0, pytest.approx(2, abs=1e-3))]


def test_the_storage_for_a_plant_file_keeps_the_lowest_temperature(tmp_path):
    # The return is at 55 °C and the highest temperature 120, so the share is (68 - 55) / (120 - 55).
    storage = run(tmp_path, model="linear", tank={"min_c": 68, "initial_c": 70}).summary["storage"]
    assert (storage["cold_c"], storage["discharge_share_empty"]) == (68, pytest.approx(13 / 65))


def test_a_long_spell_of_a_full_tank_loses_no_accuracy(tmp_path):
    network = {"supply_c": None, "return_c": None, "flow_m3_h": None}
    series = with_waste_heat(synthetic_series("2019-04-01", 900, mean_load_mw=11), 14)
    summary = run(tmp_path, series=series, network=network, tank={"initial_c": 95}).summary
    assert summary["objective_value"] == pytest.approx(sum(summary["linear"].values()), abs=2e-3)
