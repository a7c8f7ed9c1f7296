from pathlib import Path

import pytest

import heatplan
from heatplan.report.plan import render_plan
from heatplan.report.simulation import render_simulation
from heatplan.report.study import render_study
from tests.by_hand import TANK, plant_of, series_of
from tests.experiments.studies import TANK_STUDY, write_study

EXAMPLES = Path(__file__).parents[2] / "examples"
HOSTILE = "</script><b>=1+1"


@pytest.mark.parametrize("width", [1200, 375])
def test_a_simulation_shows_its_total_and_keeps_names_as_text(open_page, width):
    plant = plant_of({"name": HOSTILE, "price": 10, "co2_t_per_mwh": 0.5}, storages=[{**TANK, "name": "<i>"}])
    series = series_of([8] * 72, start="2016-01-30T00:00Z")
    result = heatplan.simulate(plant, series, check=True, actual=series.rename(columns={"heat_mw": HOSTILE}))
    page = open_page(render_simulation(result), width)
    assert page.locator(".cards .value").all_inner_texts() == ["5,760", "None", "1", "288 t"]
    assert page.locator("#chart1 .barlayer .point").count() == 2  # January and February
    assert HOSTILE in page.locator("main").inner_text()
    assert page.locator("main b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_tank_study_answers_first(open_page, tmp_path):
    page = open_page(render_study(heatplan.run_study(write_study(tmp_path, TANK_STUDY), tmp_path)), 375)
    assert page.locator("#answer").inner_text().startswith("Build 60 MWh")
    assert page.locator("#chart1 .scatterlayer .point").count() == 4
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_sweep_shows_no_total_for_a_failed_case(open_page, tmp_path):
    text = f'[[cases]]\nname = "{HOSTILE}"\n[[cases]]\nreserve_share = 5\n[[cases]]\nscale.spot = 2'
    page = open_page(render_study(heatplan.run_study(write_study(tmp_path, text), tmp_path)))
    assert page.locator(".grid td:first-of-type").all_inner_texts() == ["14,400", "did not finish", "28,800"]
    assert page.locator("main b").count() == 0


def test_the_bars_of_a_grid_are_labelled_by_their_values(open_page, tmp_path):
    text = "[grid]\nscale.heat_mw = [1, 1.1]\nstorages.tank.capacity_mwh = [0, 30]"
    page = open_page(render_study(heatplan.run_study(write_study(tmp_path, text), tmp_path)), 375)
    assert sorted(page.locator(".ytick text").all_text_contents()) == ["1, 0", "1, 30", "1.1, 0", "1.1, 30"]
    assert "The values are of scale.heat_mw, storages.tank.capacity_mwh." in page.locator("main").inner_text()


def test_the_existing_tanks_rate_is_one_line(tmp_path):
    text = TANK_STUDY.replace("[tank]", "[tank]\nexisting_mwh = 30\nrates_mw = [5, 8]")
    assert b"full in" not in render_study(heatplan.run_study(write_study(tmp_path, text), tmp_path))


def test_a_bid_answers_first(open_page, tmp_path):
    page = open_page(render_study(heatplan.run_study(EXAMPLES / "chp-two-scenarios/study.toml", tmp_path)), 375)
    assert page.locator("#answer").inner_text().startswith("Sell 306.4 MWh net: expected cost -33,988.65 DKK")
    assert "CHP2 and HP at 281.64" in page.locator("main").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.parametrize(("run", "render"), [(heatplan.schedule, render_plan), (heatplan.simulate, render_simulation)])
def test_power_is_shown_with_its_revenue(open_page, run, render):
    plant = plant_of(
        {"name": HOSTILE, "kind": "back_pressure", "power_to_heat": 0.5}, power={"price": 30}, dump_max_mw=0
    )
    page = open_page(render(run(plant, series_of([8] * 3))))
    assert "Power revenue\n360\n12.0 MWh sold" in page.locator(".cards").inner_text()
    assert page.locator("main b").count() == 0


@pytest.mark.parametrize(
    ("example", "answer"),
    [
        ("three-winters", "Build heat pump (20.0 MW), electric boiler (3.0 MW). A year then costs 22,753,452 SEK."),
        ("leangen", "A year costs 4,952,"),
    ],
)
def test_a_long_term_study_answers_first(open_page, tmp_path, example, answer):
    page = open_page(render_study(heatplan.run_study(EXAMPLES / example / "study.toml", tmp_path)), 375)
    assert page.locator("#answer").inner_text().startswith(answer)
    assert "Load duration" in page.locator("main").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_mixed_tank_answers_first(open_page, tmp_path):
    page = open_page(render_study(heatplan.run_study(EXAMPLES / "mixed-tank-cold-start/sizing.toml", tmp_path)), 375)
    assert page.locator("#answer").inner_text().startswith("The smallest tank that dumps nothing: 1,025 m3.")
    assert page.locator(".js-plotly-plot").count() == 5
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_simulations_tables_and_months_add_up_to_its_headline(open_page):
    plant = plant_of({"kind": "heat_pump", "efficiency": 2}, power={"price": 30, "purchase_tariff": 10})
    page = open_page(render_simulation(heatplan.simulate(plant, series_of([8] * 48, start="2016-01-31T00:00Z"))))
    total = 48 * 8 / 2 * (30 + 10)
    assert page.locator(".cards .value").first.inner_text() == f"{total:,.0f}"
    months = page.evaluate("document.querySelector('#chart1').data.flatMap(trace => trace.y)")
    assert sum(months) == pytest.approx(total)
    costs = {}
    for table in page.locator("table").all():
        head, *rows = (row.locator("th, td").all_inner_texts() for row in table.locator("tr").all())
        column = next((place for place, name in enumerate(head) if name.strip() == "Cost"), 1)
        parts = [row for row in rows if row[0] not in ("All units", "The whole plant")]
        costs[len(costs)] = sum(float(row[column].replace(",", "")) for row in parts)
    assert list(costs.values()) == [total] * 3
