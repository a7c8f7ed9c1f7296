"""Investment studies. Unless worked by hand here, the values are checks 1 to 6 of Malmgren and Skoglund (2021)."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from typer.testing import CliRunner

import heatplan
from heatplan.cli.main import app
from heatplan.data.candidates import built
from heatplan.data.output import csv_text
from heatplan.data.plant_file import plant_from
from heatplan.data.studies.file import load_study
from heatplan.data.studies.investment import TemperatureDemand
from heatplan.errors import InputError, NoScheduleError
from heatplan.experiments.cases import varied_document
from heatplan.experiments.economics import annuity_factor
from heatplan.experiments.investment import operation, sizing
from heatplan.experiments.investment.years import demand_from, scenarios_of, year_of
from heatplan.problem.build import build_problem
from heatplan.problem.marginal import break_even_prices, heat_costs
from heatplan.scheduler.exact.benders import Risk
from tests.by_hand import series_of

EXAMPLES = Path(__file__).parents[2] / "examples"
BLOCK_5 = {"name": "Block 5", "kind": "back_pressure", "bypass": True, "capacity_mw": 168, "power_to_heat": 50 / 168}
BLOCK_5 |= {"efficiency": 1.09, "price": 198}
TANK = {"name": "tank", "c_rate": 0.0166, "charge_efficiency": 0.98, "discharge_efficiency": 0.98}
TANK |= {"capacity_loss_per_h": 0.002 / 24, "invest": {"annual_cost": 2340}}
OLD, NEW = {"name": "old", "capacity_mw": 6, "price": 100}, {"name": "new", "price": 10, "invest": {"annual_cost": 150}}


def study(folder, load, units, plant=None, spot=0, jobs=1, **keys):
    document = {"format": 1, "unserved_cost": 1000, "power": {"price": "spot"}, "units": units, **(plant or {})}
    head = {"format": 1, "kind": "investment", "plant": "plant.toml", "series": "series.csv", "years": 1, "gap": 0}
    (folder / "plant.toml").write_text(tomli_w.dumps(document))
    (folder / "series.csv").write_text(csv_text(series_of(load, spot=np.broadcast_to(spot, len(load)))))
    (folder / "study.toml").write_text(tomli_w.dumps(head | {"allow_unserved": False} | keys))
    return heatplan.run_study(folder / "study.toml", folder / "out", jobs=jobs)


def test_demand_from_temperature():
    # Demand follows the degrees below 20 °C, and at least 3: 30, 15, 3 and 3, which add up to 51.
    temp_c = np.array([-10, 5, 17, 25])
    assert demand_from(temp_c, TemperatureDemand(total_mwh=510)) == pytest.approx([300, 150, 30, 30])
    assert demand_from(temp_c, TemperatureDemand(peak_mw=60)) == pytest.approx([60, 30, 6, 6])


def test_the_fifteen_years():
    file = load_study(EXAMPLES / "portfolios/finspang/stochastic.toml").read()
    years = {name: year_of(file, name, share, changes) for name, share, changes in scenarios_of(file.study)}
    assert [year.probability for year in years.values()] == pytest.approx([1 / 15] * 15)
    prices = [years[f"{wave}, normal"].series["spot"] for wave in ("HL", "HH", "LL", "LH")]
    assert [price.mean() for price in prices] == pytest.approx([598.51, 598.87, 299.34, 299.68], abs=0.005)
    assert (prices[3].min(), prices[3].max()) == (0, 670)
    factor = years["LH, cold"].series["heat_mw"] / years["LH, normal"].series["heat_mw"]
    assert factor.round(9).value_counts().to_dict() == {1: 5999, 1.15: 2761}


@pytest.mark.parametrize(
    ("load", "spot", "plant", "heat", "power", "cost"),
    [
        (200, 300, {}, 200, 18, 34_200),
        (200, 100, {}, 200, 0, 36_330.28),
        (100, 900, {}, 168, 50, -5_400),
        (100, 900, {"dump_max_mw": 0}, 100, 100 * 50 / 168, -3_214.29),
    ],
)
def test_bypass_and_dumping(tmp_path, load, spot, plant, heat, power, cost):
    result = study(tmp_path, [load], [BLOCK_5], plant, spot)
    assert result.summary["expected_cost"] == pytest.approx(cost, abs=0.01)
    unit = result.tables["units"].iloc[0]
    assert (unit["heat_mwh"], unit["power_mwh"]) == pytest.approx((heat, power))
    if spot == 300:
        assert unit[["full_load_hours", "bypass_ratio", "bypass_share"]].tolist() == pytest.approx(
            [1, 32 / 18, 32 / 50]
        )


def test_an_infeasible_study_names_scenario_hour_and_mw(tmp_path):
    with pytest.raises(NoScheduleError, match=r"in 'base case', at 2016-01-04 01:00\+00:00, 1 MW of heat is unserved"):
        study(tmp_path, [100, 219], [BLOCK_5])
    limited = NEW | {"invest": {"annual_cost": 1, "max_size": 3}}
    with pytest.raises(NoScheduleError, match=r"in 'cold', at .*, 7 MW of heat is unserved"):
        study(tmp_path, [8], [OLD, limited], scenarios=[{"name": "mild"}, {"name": "cold", "scale.heat_mw": 2}])


def test_the_charge_limit_sizes_a_storage(tmp_path):
    # One hour's charge is 4 MWh and two hours' loss: 0.0166 x size = 4 / 0.98^2 + 2 x size x 0.002 / 24 / 0.98.
    result = study(tmp_path, [0, 10], [OLD], {"storages": [TANK]})
    assert result.summary["plan"]["tank"] == pytest.approx(253.497, abs=1e-3)
    assert result.summary["expected_cost"] == pytest.approx(594_202.76, abs=0.01)
    assert result.tables["plans"]["share_of_peak"].tolist() == pytest.approx([0.4208], abs=1e-4)


@pytest.mark.parametrize(("form", "part_load"), [("thesis", 111.11), ("physical", 55.56)])
def test_cycling(tmp_path, form, part_load):
    boiler = OLD | {"capacity_mw": 10, "price": 200, "efficiency": 0.9, "min_load_efficiency": 0.8, "min_load": 0.5}
    summary = study(tmp_path, [10, 2], [boiler | {"start_cost": 1000, "min_up_h": 3}], part_load=form).summary
    assert summary["expected_cost"] == pytest.approx(2666.67 + part_load + 600, abs=0.01)
    assert "minimum up times: old" in summary["relaxed_rules"]


def test_three_winters_from_the_command_line(tmp_path):
    run = CliRunner().invoke(app, ["study", str(EXAMPLES / "three-winters/study.toml"), "--out", str(tmp_path)])
    assert run.exit_code == 0, run.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    keys = ("expected_cost", "fixed_plan_cost", "value_of_stochastic_solution", "perfect_information_cost")
    assert [summary[key] for key in keys] == pytest.approx([22_753_452, 23_223_737, 470_286, 21_738_974], abs=1)
    assert summary["fixed_plan"] == pytest.approx({"heat pump": 20, "electric boiler": 0})
    chosen = heatplan.load_plant(tmp_path / "chosen-plant.toml")
    assert [unit.capacity_mw for unit in chosen.units] == pytest.approx([39.5, 20, 3])


def test_without_the_oil_boiler_the_base_plan_fails_in_the_cold_winter(tmp_path):
    text = (EXAMPLES / "three-winters/study.toml").read_text().replace("perfect_information = true", "")
    (tmp_path / "study.toml").write_text(
        text.replace("set.heat_mw", '"units.oil boiler.availability" = 0, set.heat_mw')
    )
    (tmp_path / "plant.toml").write_text((EXAMPLES / "three-winters/plant.toml").read_text())
    result = heatplan.run_study(tmp_path / "study.toml", tmp_path)
    assert result.summary["plan"] == pytest.approx({"heat pump": 20, "electric boiler": 3})
    assert result.summary["value_of_stochastic_solution"] is None
    short = result.tables["shortfalls"]
    assert short.groupby(["plan", "scenario"]).size().to_dict() == {("fixed", "cold"): 2761}
    assert short["unserved_mw"].to_numpy() == pytest.approx(3)


def test_the_published_break_points():
    def crossings(name, wanted, others):
        file = load_study(EXAMPLES / f"portfolios/{name}/sensitivity.toml").read()
        problem, names = build_problem(file.plant, series_of([1], spot=[405])), [unit.name for unit in file.plant.units]
        pairs = ([names.index(wanted), names.index(other)] for other in others)
        return problem, [break_even_prices(problem, 0, 1000, pair)[0][2] for pair in pairs]

    problem, found = crossings("finspang", "HOB B", ["new heat pump"])
    assert found == pytest.approx([766.7], abs=0.05)
    assert 370_000 + 8760 * heat_costs(problem)[9, 0] == pytest.approx(1.460e6, abs=500)
    _, found = crossings("gothenburg", "Säv CHP", ["Rya HP 3-4", "Rya HP 1-2", "new heat pump"])
    assert found == pytest.approx([462.5, 508.8, 480.0], abs=0.05)
    assert [1 / annuity_factor(0.07, years) for years in (25, 20)] == pytest.approx([0.085811, 0.094393], abs=1e-6)


def test_the_mean_of_appendix_c():
    """The CHP system's stochastic plan, whose printed mean is -1.57."""
    cells = [-1.03, -0.93, -0.73, -3.02, -2.95, -2.8, -3.04, -2.97, -2.82, -0.24, -0.12, 0.07, -1.09, -0.99, -0.84]
    assert Risk(np.full(15, 1 / 15)).of(np.array(cells)) == pytest.approx(-1.567, abs=5e-4)


def test_vasteras_needs_a_large_tank_to_meet_its_peak_without_a_new_unit(tmp_path):
    document = built(load_study(EXAMPLES / "portfolios/vasteras/sensitivity.toml").read().document, {})
    plant = {"carriers": document["carriers"], "storages": [TANK]}
    assert study(tmp_path, [630, 0, 0], document["units"], plant).summary["plan"]["tank"] == pytest.approx(
        3253, abs=0.5
    )


def test_costs_limits_and_cases_of_a_candidate(tmp_path):
    # A MW saves 90 in each hour that it runs, so the first 4 earn 180 and the next 90.
    overnight = {"overnight_cost": 1000, "years": 10, "annual_cost": 50}
    cases = [
        {"name": "free"},
        {"units.new.invest.max_size": 3},
        {"units.new.invest.min_size": 5},
        {"units.new.price": 90},
    ]
    result = study(tmp_path, [4, 6], [OLD, NEW | {"invest": overnight}], discount_rate=0, cases=cases)
    assert [row["plan"]["new"] for row in result.summary["cases"]] == pytest.approx([4, 3, 5, 0])
    assert result.tables["cases"]["relative_cost"].tolist() == pytest.approx(np.array([880, 910, 940, 1000]) / 880)


def test_unserved_heat_may_be_cheaper_than_capacity(tmp_path):
    # 6 MWh at 100, and 2 unserved at 1,000.
    result = study(tmp_path, [8], [OLD, NEW | {"invest": {"annual_cost": 1500}}], allow_unserved=True)
    assert result.summary["expected_cost"] == pytest.approx(2600)
    assert "leaves heat unserved in 'base case': 2.000 MWh" in result.summary["warnings"][0]


def test_a_users_own_plan_is_tried(tmp_path):
    # 1 MW costs 150 + 2 x 10 + 8 x 100 = 970, and the best plan, 4 MW, costs 600 + 8 x 10 + 2 x 100 = 880.
    summary = study(tmp_path, [4, 6], [OLD, NEW], fixed_plan={"new": 1}).summary
    assert (summary["fixed_plan_cost"], summary["value_of_stochastic_solution"]) == pytest.approx((970, 90))


@pytest.mark.parametrize("cells", [20_000, 0])
def test_an_unbounded_study_names_its_candidate(tmp_path, monkeypatch, cells):
    monkeypatch.setattr(sizing, "WHOLE_CELLS", cells)
    with pytest.raises(InputError, match="unbounded: 'gate fee' earns more than it costs at any size"):
        study(tmp_path, [4, 6], [OLD, NEW, NEW | {"name": "gate fee", "price": -80}])


def test_a_replay_shows_what_the_linear_model_missed(tmp_path):
    summary = study(
        tmp_path, [8, 2], [NEW | {"min_load": 0.5, "capacity_mw": 2, "start_cost": 10}], replay=True
    ).summary
    # Linear: 4 MW are started and 10 MWh made. Whole: 8 MW are started, and 2 MWh more are dumped.
    assert [summary["replay"][key] for key in ("linear_cost", "cost")] == pytest.approx([120, 160])


def test_a_candidate_grows_in_proportion_and_is_left_out_until_built():
    # At size 3, capacity, ramp and start cost are tripled, the quadratic cost is a third, and durations stay.
    unit = NEW | {"carrier": "c", "capacity_mw": 2, "quadratic_cost": 6, "cold_start": {"after_h": 5, "cost": 7}}
    document = {"format": 1, "unserved_cost": 1, "carriers": {"c": {"ramp_up_mw_h": 1}}, "units": [OLD, unit]}
    document["limits"] = [{"name": "l", "units": ["new"], "max_mw": 9}]
    assert (len(plant_from(document).units), plant_from(document).limits) == (1, ())
    new = plant_from(built(document, {"new": 3})).units[1]
    assert (new.capacity_mw, new.ramp_up_mw_h, new.quadratic_cost, new.cold_start.cost, new.cold_start.after_h) == (
        6,
        3,
        2,
        21,
        5,
    )
    with pytest.raises(InputError, match=r"unit 'new', invest\.years: and overnight_cost go together"):
        plant_from(varied_document(document, {"units.new.invest.overnight_cost": 5}))


@pytest.mark.parametrize("seed", range(3))
def test_decomposition_agrees_with_the_whole_model_and_the_plans_are_ordered(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    chp = BLOCK_5 | {"capacity_mw": 1, "start_cost": 300, "min_load": 0.4, "invest": {"annual_cost": 3000}}
    tank = TANK | {"c_rate": 0.3, "invest": {"annual_cost": 60}}
    inputs = (rng.uniform(2, 20, 48), [OLD, chp, NEW | {"price": 300}], {"storages": [tank], "dump_max_mw": 2})
    years = [{"scale.heat_mw": x, "probability": share} for x, share in ((0.7, 0.5), (1, 0.3), (1.4, 0.2))]
    keys = {
        "spot": rng.uniform(0, 600, 48),
        "scenarios": years,
        "perfect_information": True,
        "allow_unserved": seed == 1,
    }
    whole = study(tmp_path, *inputs, **keys).summary
    assert whole["perfect_information_cost"] <= whole["expected_cost"] <= (whole["fixed_plan_cost"] or np.inf)
    monkeypatch.setattr(sizing, "WHOLE_CELLS", 0)
    parts = study(tmp_path, *inputs, **keys, gap=1e-3).summary
    assert parts["lower_bound"] - 1e-6 <= whole["expected_cost"] <= parts["expected_cost"] + 1e-6
    assert parts["gap"] <= 1.001e-3


def test_a_wrong_result_of_the_model_is_never_shown(tmp_path, monkeypatch):
    real = operation.built
    monkeypatch.setattr(operation, "built", lambda document, factors: real(document, {"new": factors["new"] / 2}))
    with pytest.raises(NoScheduleError, match=r"failed the validator.*'new' gives 4 MW"):
        study(tmp_path, [4, 6], [OLD, NEW])


@pytest.mark.parametrize(
    ("scenarios", "words"),
    [
        ([{"name": "a", "probability": 0.5}, {"name": "b", "probability": 0.4}], "'a', 'b' sum to 0.9, not 1"),
        ([{"name": "a", "wave.spot": "HL"}], r"scenario 'a': wave\.spot: there is no table"),
        ([{"name": "a", "units.new.invest.annual_cost": 1}], "scenario 'a': changes a candidate"),
        ([{"name": "a", "series": "short.csv"}], "scenario 'a': has 1 hours"),
    ],
)
def test_bad_scenarios_are_refused_by_name(tmp_path, scenarios, words):
    (tmp_path / "short.csv").write_text(csv_text(pd.DataFrame(series_of([1], spot=[0]))))
    with pytest.raises(InputError, match=words):
        study(tmp_path, [4, 6], [OLD, NEW], scenarios=scenarios)


def test_a_colder_year_takes_more_heat(tmp_path):
    # 2 MW at 15 K below 20 °C become 4 MW at 30 K and 3 MW at 22.5 K, for two hours at 100.
    weather = series_of([0, 0], temp_c=[5, 5], spot=[0, 0])
    (tmp_path / "usual.csv").write_text(csv_text(weather))
    (tmp_path / "cold.csv").write_text(csv_text(weather.assign(temp_c=-10)))
    years = [{"name": "usual"}, {"series": "cold.csv"}, {"shift.temp_c": -7.5}]
    result = study(tmp_path, [0], [OLD], series="usual.csv", demand={"peak_mw": 2}, scenarios=years)
    assert result.tables["scenarios"]["cost"][:3].tolist() == pytest.approx([400, 800, 600])


@pytest.mark.parametrize("cells", [20_000, 0])
def test_a_free_candidate_is_built_as_large_as_it_is_used(tmp_path, monkeypatch, cells):
    monkeypatch.setattr(sizing, "WHOLE_CELLS", cells)
    assert study(tmp_path, [4, 6], [OLD, NEW | {"invest": {"annual_cost": 0}}]).summary["plan"] == pytest.approx(
        {"new": 6}
    )
