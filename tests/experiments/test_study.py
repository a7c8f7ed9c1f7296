import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import heatplan
from heatplan.cli.main import app
from heatplan.data.output import csv_text
from heatplan.data.studies.file import load_study
from heatplan.experiments.cases import make_case
from heatplan.experiments.sweep import runs
from tests.by_hand import series_of
from tests.experiments.studies import PLANT, TANK_STUDY, write_study


def run(tmp_path, text, **options):
    return heatplan.run_study(write_study(tmp_path / "in", text, **options), tmp_path / "out")


def test_a_grid_varies_plant_values_and_scales(tmp_path):
    # Two days cost 2 x 7,200. The tank moves 30 MWh a day from 50 to 10, which saves 2,400.
    result = run(tmp_path, '[grid]\nstorages.tank.capacity_mwh = [0, 30]\n"scale.spot" = [1, 2]')
    assert result.tables["cases"]["cost"].tolist() == pytest.approx([14400, 28800, 12000, 24000])
    assert result.tables["cases"]["saving"].tolist() == pytest.approx([0, -14400, 2400, -9600])
    assert result.tables["runs"]["seed"].tolist() == [0, 1, 0, 0, 1, 0, 1]


def test_listed_cases_reach_carriers_and_names_with_dots(tmp_path):
    # The tax adds 5 to each of 480 MWh. At 9 MW, a tenth of them is unserved, at 1,000 each.
    result = run(
        tmp_path,
        'seeds = [3, 4]\n[[cases]]\n[[cases]]\nname = "tax"\ncarriers.power.price_adder = 5\n'
        '[[cases]]\n"units.e.1.capacity_mw" = 9\n[[cases]]\ncarriers.power.stop_cost = 1',
    )
    assert result.tables["cases"]["cost"].tolist() == pytest.approx([14400, 16800, 0.9 * 14400 + 48000, 14400])
    assert result.tables["cases"]["told_apart"].tolist() == [None, True, True, False]
    assert result.summary["warnings"] == [
        "units.e.1.capacity_mw = 9: 48.000 MWh of heat is unserved, and its price is part of the cost"
    ]


def test_one_key_of_an_inherited_table_keeps_the_others(tmp_path):
    loaded = load_study(write_study(tmp_path, "")).read()
    standby = (
        make_case("", {"units.e.1.standby.cost_per_mw_h": 9}, loaded.document, loaded.series).plant.units[0].standby
    )
    assert (standby.cost_per_mw_h, standby.min_down_h) == (9, 2)


def test_the_tank_that_pays_best_is_chosen(tmp_path):
    # Each MWh of tank saves 40 a day, up to the 60 MWh that 5 MW can move.
    result = run(tmp_path, TANK_STUDY)
    yearly = [0, 1200 * 365.25, 2400 * 365.25, 2400 * 365.25]
    assert result.tables["cases"]["npv"].tolist() == pytest.approx(
        [10 * y - 1000 * mwh for y, mwh in zip(yearly, [0, 30, 60, 120], strict=True)]
    )
    assert result.summary["decision"].startswith("Build 60 MWh, 5 MW: against no tank, its NPV is 8,706,000 EUR")
    assert "no whole years" in result.summary["warnings"][0]


def test_options_within_the_noise_are_not_told_apart(tmp_path):
    summary = run(tmp_path, TANK_STUDY.replace("cost_per_mwh = 1000", "fixed_cost = 9e6")).summary
    assert summary["decision"].startswith("Do not build: no option pays")
    summary = run(tmp_path, TANK_STUDY.replace("cost_per_mwh = 1000", "fixed_cost = 1e6")).summary
    assert {summary["best"], *summary["as_good"]} == {"60 MWh, 5 MW", "120 MWh, 5 MW"}
    assert "cannot be told apart" in summary["decision"]


def test_volumes_and_rates_make_a_grid(tmp_path):
    text = TANK_STUDY.replace(
        "sizes_mwh = [30, 60, 120]", "volumes_m3 = [900]\ndelta_t_k = 40\nrates_mw = [1]\nfill_hours = [4]"
    )
    assert run(tmp_path, text).tables["cases"]["case"].tolist() == ["no tank", "41.8 MWh, 1 MW", "41.8 MWh, 10.45 MW"]


def test_only_runs_with_the_same_inputs_are_used_again(tmp_path):
    grid = "seeds = [0, 1]\n[grid]\nscale.heat_mw = [1, 1.5]"
    assert run(tmp_path, grid).summary["reused_runs"] == 0
    assert run(tmp_path, grid.replace("1.5", "1.2")).summary["reused_runs"] == 2
    assert run(tmp_path, "lookahead = 5\n" + grid).summary["reused_runs"] == 0
    assert run(tmp_path, grid, days=3).summary["reused_runs"] == 0
    assert run(tmp_path, grid, plant=PLANT.replace("= 20", "= 21")).summary["reused_runs"] == 0
    for file in (tmp_path / "out/runs").iterdir():
        file.write_text("{")
    assert run(tmp_path, grid).tables["cases"]["cost"].tolist() == pytest.approx([14400, 21600])


def test_a_run_without_a_schedule_has_no_total_and_the_others_finish(tmp_path):
    study = write_study(tmp_path, "[grid]\nreserve_share = [0, 5, 0.5]")
    done = CliRunner().invoke(app, ["study", str(study), "--jobs", "2", "--out", str(tmp_path / "out")])
    assert done.exit_code == 1
    assert "reserve_share = 5: did not finish" in done.output
    assert "stopped in the window from 2016-01-04" in done.output
    assert pd.read_csv(tmp_path / "out/cases.csv")["cost"].isna().tolist() == [False, True, False]
    assert json.loads((tmp_path / "out/summary.json").read_text())["cases"][1]["cost"] is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lookahed = 3", r"line 4: lookahed: unknown key; did you mean 'lookahead'"),
        ("seeds = []", "seeds: needs at least one entry"),
        ("[grid]\nunserved_cost = 3", "line 5: grid.unserved_cost: must be a list"),
        ("[grid]\nunserved_cost = [3, 3]", "lists a value twice"),
        ("[grid]\nstorages.tnk.charge_mw = [3]", "did you mean 'tank'"),
        ("[grid]\nstorages.tank.charge = [3]", "did you mean 'charge_mw'"),
        ("[grid]\nstorages.tank.charge_mw = [-3]", "case 'storages.tank.charge_mw = -3': storage 'tank', charge_mw"),
        ("[grid]\nscale.sport = [2]", "did you mean 'spot'"),
        ("[grid]\nscale.spot = ['x']", "must be a factor"),
        ("[[cases]]\nname = 'a'\n[[cases]]\nname = 'a'", "two cases are both 'a'"),
        ("hours = 49", "49 hours are needed"),
        ("kind = 'tank'", "needs this table"),
        ("[tank]\nsizes_mwh = [3]", 'does not belong in a study of kind = "sweep"'),
        (TANK_STUDY.replace("sizes_mwh", "volumes_m3"), "needs delta_t_k"),
        ("[synthetic]\nstart = 2020-01-01\nhours = 5", "give either"),
    ],
)
def test_a_wrong_study_is_refused_before_any_run(tmp_path, text, message):
    with pytest.raises(heatplan.InputError, match=message):
        run(tmp_path, text)
    assert not (tmp_path / "out").exists()


def test_the_example_runs(tmp_path):
    # That case has 238 MWh, and costs 15.2 million + 238 x 100,000.
    example = Path(__file__).parents[2] / "examples/oslo-tank"
    text = (example / "study.toml").read_text().replace("hours = 8760", "hours = 48")
    (tmp_path / "study.toml").write_text(text.replace('"plant.toml"', json.dumps(str(example / "plant.toml"))))
    result = heatplan.run_study(tmp_path / "study.toml", tmp_path)
    assert len(result.tables["cases"]) == 11
    assert result.tables["cases"]["investment"][4] == pytest.approx(39e6)
    assert "synthetic" in result.summary["warnings"][0]


def test_a_larger_tank_is_credited_with_a_smaller_ones_cheaper_schedule(tmp_path, monkeypatch):
    # At 5 MW for 12 hours no tank moves over 60 MWh a day, so both cost 14,400 - 2 x 60 x 40 = 9,600.
    real = runs.perform

    def short_sighted(run):
        totals = real(run)
        return totals.model_copy(update={"cost": totals.cost + 500 * (run.plant.storages[0].capacity_mwh == 120)})

    monkeypatch.setattr(runs, "perform", short_sighted)
    result = run(tmp_path, TANK_STUDY)
    assert result.tables["runs"]["cost"].iloc[-1] == pytest.approx(9600 + 500)
    assert (result.tables["cases"]["cost"].iloc[-1], result.tables["cases"]["operated_as"].iloc[-1]) == (
        pytest.approx(9600),
        "60 MWh, 5 MW",
    )
    assert "120 MWh, 5 MW cost 500 more on its own" in result.summary["warnings"][-1]


def beside_an_existing_tank(tmp_path, options, plant=PLANT):
    text = TANK_STUDY.replace("sizes_mwh = [30, 60, 120]", f"existing_mwh = 30\n{options}") + "cost_per_mw = 7\n"
    return run(tmp_path, text, plant=plant).tables["cases"]


def test_an_option_must_add_to_the_existing_tank(tmp_path):
    cases = beside_an_existing_tank(tmp_path, "sizes_mwh = [30]\nrates_mw = [2, 5, 8]")
    assert cases["case"].tolist() == ["30 MWh, 5 MW", "30 MWh, 8 MW"]
    with pytest.raises(heatplan.InputError, match="no option is larger or faster"):
        beside_an_existing_tank(tmp_path, "sizes_mwh = [30]")


def test_faster_charging_alone_is_an_option_and_is_paid_for(tmp_path):
    # Charging grows from 2 to 5 MW, at 7 for each.
    plant = PLANT.replace("\ncharge_mw = 5", "\ncharge_mw = 2")
    cases = beside_an_existing_tank(tmp_path, "sizes_mwh = [30]\nrates_mw = [5]", plant)
    assert cases["case"].tolist() == ["30 MWh, 2 MW in, 5 MW out", "30 MWh, 5 MW"]
    assert cases["investment"].tolist() == [0, 3 * 7]


def test_default_sizes_come_on_top_of_the_existing_tank(tmp_path):
    path = write_study(tmp_path, TANK_STUDY.replace("sizes_mwh = [30, 60, 120]", "existing_mwh = 30"))
    # 12 hours 2 MW above the mean suggest 24 MWh.
    (tmp_path / "series.csv").write_text(csv_text(series_of([8] * 12 + [12] * 12, spot=10)))
    assert heatplan.run_study(path, tmp_path).tables["cases"]["capacity_mwh"].tolist() == [30, 36, 42, 54, 66, 78, 102]
