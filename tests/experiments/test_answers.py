"""Answers of every kind of study against hand calculations, and the properties that all must have.

Unless a test says otherwise, the load is 6 MW by night and 14 by day. Chips give 10 MW at 20, and oil the rest at 100.
A day without a tank thus costs 192 x 20 + 48 x 100 = 8,640, and each MWh that a tank moves saves 80, up to 48 MWh.
"""

import numpy as np
import pandas as pd
import pytest
import tomli_w
from typer.testing import CliRunner

import heatplan
from heatplan.cli.main import app
from heatplan.data.times import hours_in_day, parse_time

DAY_MW = [6.0] * 12 + [14.0] * 12
MONEY = {"price", "unserved_cost", "annual_cost", "cost_per_mwh", "fuel_price"}
SIZES = {"capacity_mw", "capacity_mwh", "charge_mw", "discharge_mw", "sizes_mwh", "boiler_max_m3_h", "volume_m3"}
TERMS = {"cost_per_mwh": 1000, "discount_rate": 0.05, "years": 20}


def plant(tank=None, **keys):
    units = [{"name": "chips", "capacity_mw": 10, "price": 20}, {"name": "oil", "capacity_mw": 30, "price": 100}]
    storage = (
        {"name": "t", "capacity_mwh": 20, "charge_mw": 4, "discharge_mw": 4} if tank is None else {"name": "t", **tank}
    )
    return {"format": 1, "unserved_cost": 1000, "units": units, "storages": [storage], **keys}


def scaled(node, money, size, key=""):
    if isinstance(node, dict):
        return {name: scaled(value, money, size, name) for name, value in node.items()}
    if isinstance(node, list):
        return [scaled(value, money, size, key) for value in node]
    return node * money if key in MONEY else node * size if key in SIZES else node


@pytest.fixture
def run(tmp_path):
    def run(study, document=None, days=2, money=1, size=1, **columns):
        times = pd.date_range("2025-01-01", periods=24 * days, freq="h", tz="UTC", name="time")
        series = pd.DataFrame({"heat_mw": DAY_MW * days, "waste_mw": 10.0, **columns}, times)
        (series[["heat_mw", "waste_mw"]] * size).join(series.iloc[:, 2:]).to_csv(tmp_path / "series.csv")
        load_mw = series["heat_mw"]
        (pd.DataFrame({"a.heat_mw": load_mw, "b.heat_mw": load_mw + 1}) * size).to_csv(tmp_path / "drawn.csv")
        files = {"format": 1, "series": "series.csv"} | (
            {} if study["kind"] == "mixed_tank" else {"plant": "plant.toml"}
        )
        (tmp_path / "plant.toml").write_text(tomli_w.dumps(scaled(document or plant(), money, size)))
        (tmp_path / "study.toml").write_text(tomli_w.dumps(scaled(files | study, money, size)))
        run.told = []
        return heatplan.run_study(tmp_path / "study.toml", tmp_path / "out", notify=run.told.append).summary

    return run


def with_pump(**keys):
    pump = {"name": "chips", "kind": "heat_pump", "capacity_mw": 10, "efficiency": 3}
    return plant(power={"price": 60}, **keys) | {"units": [pump, plant()["units"][1]], "storages": []}


def with_candidate(**keys):
    document = plant(**keys)
    document["units"].append({"name": "new", "price": 40, "invest": {"annual_cost": 100_000}})
    return document | {"storages": []}


LARGER_PUMP = [{"name": "today"}, {"name": "larger", "units": {"chips": {"capacity_mw": 11}}}]
MIXED = {
    "kind": "mixed_tank",
    "model": "linear",
    "network": {"supply_c": 90, "return_c": 50, "boiler_max_m3_h": 1000},
    "sizing": {"goal": "npv"},
    "economics": {"fuel_price": 80, **TERMS},
}
# Each kind's study, its plant, a yearly figure, and that figure's value.
KINDS = {
    "sweep": (
        {"kind": "sweep", "solver": "milp"},
        plant,
        lambda s: s["cases"][0]["cost"] / s["hours"] * 24,
        8640 - 20 * 80,
    ),
    "tank": (
        {"kind": "tank", "solver": "milp", "tank": {"sizes_mwh": [30]}, "economics": TERMS},
        plant,
        lambda s: s["cases"][1]["yearly_saving"],
        30 * 80 * 365.25,
    ),
    "seasonal": ({"kind": "seasonal"}, plant, lambda s: s["yearly_cost"], (8640 - 20 * 80) * 365 / 12),
    # 4 MW save 60 in half of the hours, which is more than their 100,000 a year.
    "investment": (
        {"kind": "investment", "gap": 0},
        with_candidate,
        lambda s: s["expected_cost"],
        400_000 + (8640 - 48 * 60) * 365.25,
    ),
    # One more MW saves 100 - 60 / 3 in the half of the hours that need oil.
    "bid": (
        {
            "kind": "bid",
            "scenarios": {"source": "file", "file": "drawn.csv"},
            "imbalance_cost": 0,
            "cases": LARGER_PUMP,
            "gap": 0,
        },
        with_pump,
        lambda s: s["cases"][1]["yearly_saving"],
        80 * 12 * 365,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_an_answer_scales_with_money_and_size_and_not_with_an_unpaid_penalty_or_the_period(run, kind):
    study, make, figure, expected = KINDS[kind]
    money, size = 10 ** np.random.default_rng(0).uniform((2, -2), (3.5, -1))
    assert figure(run(study, make())) == pytest.approx(expected, rel=1e-4)
    assert figure(run(study, make(), money=money)) == pytest.approx(money * expected, rel=1e-4)
    assert figure(run(study, make(), size=size)) == pytest.approx(size * expected, rel=1e-4)
    assert figure(run(study, make(unserved_cost=1e9))) == pytest.approx(expected, rel=1e-4)
    longer = study | {"hours": 48} if kind == "bid" else study
    assert figure(run(longer, make(), days=4)) == pytest.approx(expected, rel=1e-4)


def test_a_mixed_tanks_worth_scales_down_to_a_tiny_network(run):
    usual = run(MIXED)
    assert run(MIXED, money=1000)["npv"] == pytest.approx(1000 * usual["npv"], rel=1e-4)
    tiny = run(MIXED, size=1e-3)
    assert (tiny["npv"], tiny["volume_m3"]) == pytest.approx((usual["npv"] / 1000, usual["volume_m3"] / 1000), rel=1e-3)


def test_without_surplus_heat_the_best_mixed_tank_is_none(run):
    found = run(MIXED, waste_mw=5.0)
    assert (found["volume_m3"], found["npv"], found["investment"]) == (0, 0, 0)


def test_a_larger_free_store_never_costs_more_however_long_it_lasts(run):
    sizes = [0, 20, 48, 600, 700, 50_000]  # 672 MWh last a week
    found = run({"kind": "seasonal", "grid": {"storages.t.capacity_mwh": sizes}}, days=31)
    savings = [case["yearly_saving"] for case in found["cases"]]
    assert savings == pytest.approx([min(size, 48) * 80 * 365 / 12 for size in sizes], abs=0.1)


def test_a_payback_is_that_of_the_added_investment(run):
    cases = [{"investment": 5e5}, {"investment": 5e5 + 73_000, "storages.t.capacity_mwh": 30}]
    # 10 MWh x 80 x 365 / 12 = 24,333 for the one month
    assert run({"kind": "seasonal", "cases": cases})["cases"][1]["payback_years"] == pytest.approx(3)


def test_typical_days_give_their_error_and_name_an_averaged_outage(run):
    # 240 MWh a day, from chips for 5 days and from oil for 5. On the mean day, 15 MW of chips cover all of it.
    document = plant() | {"storages": []}
    document["units"][0] |= {"capacity_mw": 30, "availability": "up"}
    found = run({"kind": "seasonal", "day_weight": 10}, document, days=10, up=[1.0] * 120 + [0.0] * 120)
    assert found["real_hours_cost"] == pytest.approx(5 * 240 * (20 + 100))
    assert found["typical_days_error"] == pytest.approx(2 * 20 / (20 + 100) - 1)
    assert any("availability of 'chips'" in line for line in found["warnings"])


def test_a_fitted_load_keeps_a_flat_month_flat(run):
    temp_c = np.repeat(np.random.default_rng(0).uniform(-5, 5, 59) + 20 * (np.arange(59) >= 31), 24)
    load_mw = np.maximum(2 + 2 * (12 - temp_c), 2)
    study = {"kind": "seasonal", "compare": False, "weather": {"months": [1, 2]}, "day_weight": 1}
    document = plant() | {"storages": [], "units": [{"name": "oil", "capacity_mw": 50, "price": 1}]}
    found = run(study, document, days=59, heat_mw=load_mw, temp_c=temp_c)
    assert found["expected_cost"] == pytest.approx(24 * (load_mw[: 31 * 24].mean() + 2), rel=2e-3)


@pytest.mark.parametrize("kind", ["sweep", "seasonal", "investment", "bid"])
def test_a_variation_that_the_model_would_not_read_is_refused(run, kind):
    study, make, *_ = KINDS[kind]
    study = study | {"cases": [{"shift.temp_c": -3}]} | ({"weather": {"outcomes": 1}} if kind == "seasonal" else {})
    with pytest.raises(heatplan.InputError, match=r"shift\.temp_c"):
        run(study, make(), temp_c=np.arange(48.0))


def test_an_existing_tank_keeps_its_c_rate(run):
    # At 3 and 4 MW both tanks fill within the night, so the larger moves 10 MWh more on each of 2 days.
    study = KINDS["tank"][0] | {"tank": {"existing_mwh": 30, "sizes_mwh": [40]}}
    found = run(study, plant({"capacity_mwh": 0, "c_rate": 0.1}))
    assert found["cases"][1]["saving"] == pytest.approx(2 * 10 * 80)


def test_years_that_look_like_a_life_get_a_warning(run):
    assert any(
        "meant as a life" in line for line in run({"kind": "investment", "years": 25}, with_candidate())["warnings"]
    )


def test_invest_in_a_carrier_is_sent_to_the_unit(run):
    with pytest.raises(heatplan.InputError, match="invest: belongs to a unit"):
        run({"kind": "investment"}, plant(carriers={"new": {"invest": {"annual_cost": 1}}}))


@pytest.mark.parametrize(
    ("day", "hours"), [("2025-09-06", 24), ("2025-09-07", 23), ("2025-04-05", 25), ("2025-04-06", 24)]
)
def test_days_in_santiago_whose_clock_changes_at_midnight(day, hours):
    assert hours_in_day(parse_time(day, "America/Santiago", ""), "America/Santiago") == hours


@pytest.mark.parametrize("kind", ["bid", "investment"])
def test_a_finished_search_is_kept_until_an_input_changes(run, kind):
    study, make, figure, expected = KINDS[kind]
    for money, is_kept in ((1, False), (1, True), (2, False)):
        assert figure(run(study, make(), money=money)) == pytest.approx(money * expected, rel=1e-4)
        assert any("finished earlier" in line for line in run.told) == is_kept


def test_a_run_of_other_code_is_done_again(run, monkeypatch):
    assert [run(KINDS["sweep"][0])["reused_runs"] for _ in range(2)] == [0, 1]
    monkeypatch.setattr("heatplan.experiments.sweep.runs.source_digest", lambda: "another")
    assert run(KINDS["sweep"][0])["reused_runs"] == 0


def test_an_input_that_a_result_would_replace_is_refused_before_the_work(tmp_path):
    (tmp_path / "study.toml").write_text('format = 1\nplant = "missing.toml"\nseries = "cases.csv"')
    done = CliRunner().invoke(app, ["study", str(tmp_path / "study.toml"), "--out", str(tmp_path)])
    assert done.exit_code == 2
    assert "cases.csv: is also an input" in done.output


@pytest.mark.parametrize(("first", "last"), [("2025-01-01", "2025-01-06"), ("2025-01-04", "2025-01-09")])
def test_an_outage_counts_by_its_length_and_not_by_its_date(run, first, last):
    # Five of ten days leave 5 MW of chips, so the mean day has 120 MWh at 20 and 120 at 100.
    document = plant() | {"storages": []}
    document["units"][0]["outages"] = [{"from": first, "to": last}]
    found = run({"kind": "seasonal", "day_weight": 10}, document, days=10)
    assert found["yearly_cost"] == pytest.approx(10 * 120 * (20 + 100))
    assert found["real_hours_cost"] == pytest.approx(5 * 8640 + 5 * 240 * 100)
    assert any("outages of 'chips'" in line for line in found["warnings"])


@pytest.mark.parametrize(("lookahead", "is_short"), [(24, True), (48, False)])
def test_a_decision_on_too_short_a_look_ahead_says_so(run, lookahead, is_short):
    # At 4 MW, 120 MWh last for 30 hours.
    study = KINDS["tank"][0] | {"tank": {"sizes_mwh": [120]}, "lookahead": lookahead}
    assert ("Do not rely on this" in run(study, days=4)["decision"]) == is_short


def test_a_studys_key_below_a_table_is_pointed_out(run):
    with pytest.raises(heatplan.InputError, match=r"economics\.lookahead: .*move it above the first"):
        run(KINDS["tank"][0] | {"economics": TERMS | {"lookahead": 48}})


def test_a_large_store_that_is_taken_for_a_day_tank_is_pointed_out(run):
    # 10 MW for 730 hours are 7,300 MWh.
    for mwh, is_large in ((7000, False), (8000, True)):
        found = run({"kind": "seasonal", "real_hours": False}, plant({"capacity_mwh": mwh, "c_rate": 0.1}), days=40)
        assert any("list it in `stores`" in line for line in found["warnings"]) == is_large


def test_a_seasonal_study_leaves_out_a_position_that_only_some_days_have(run):
    document = with_pump() | {"power": {"price": 60, "position": "sold_mw", "imbalance_cost": 50}}
    found = run({"kind": "seasonal", "day_weight": 1}, document, sold_mw=[-1] * 24 + [np.nan] * 24)
    assert found["yearly_cost"] == pytest.approx(8640)  # the pump's heat costs 60 / 3, as the chips' does
    assert "the position has empty cells, and is left out" in found["warnings"]
