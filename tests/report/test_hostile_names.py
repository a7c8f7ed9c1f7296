"""Names stay text in every report and table, and never become a file's name."""

import csv
from pathlib import Path

import pytest
import tomli_w

import heatplan
from heatplan.data.output import csv_text
from tests.by_hand import series_of

SCRIPT, FORMULA, PATH = "</script><script>alert(1)</script><b>x", "=1+1", "../x"
PLANT = {
    "format": 1,
    "name": SCRIPT,
    "currency": SCRIPT,
    "unserved_cost": 1000,
    "power": {"price": "spot"},
    "carriers": {SCRIPT: {}},
    "units": [
        {
            "name": SCRIPT,
            "carrier": SCRIPT,
            "kind": "back_pressure",
            "capacity_mw": 9,
            "power_to_heat": 0.5,
            "min_up_h": 2,
        },
        {"name": FORMULA, "capacity_mw": 9, "price": 30},
        {"name": "@new<b>", "price": 1, "invest": {"annual_cost": 1}},
    ],
    "storages": [{"name": PATH, "capacity_mwh": 4, "charge_mw": 2, "discharge_mw": 2}],
}
CASES = [{"name": name, "scale.spot": k + 1} for k, name in enumerate((SCRIPT, FORMULA, PATH))]
ECONOMICS = {"discount_rate": 0, "years": 1, "fixed_cost": 1}
STUDIES = {
    "sweep": {"cases": CASES},
    "tank": {"tank": {"sizes_mwh": [8]}, "economics": ECONOMICS},
    "bid": {"cases": CASES, "scenarios": {"source": "file", "file": "scenarios.csv"}},
    "investment": {"cases": CASES, "scenarios": CASES},
    "seasonal": {"cases": CASES, "scenario_file": "scenarios.csv"},
    "mixed_tank": {
        "currency": SCRIPT,
        "model": "linear",
        "network": {"waste_mw": 11, "supply_c": 90, "return_c": 50, "boiler_max_m3_h": 900},
        "tank": {"volume_m3": 50},
        "economics": ECONOMICS | {"fuel_price": 9},
    },
}


@pytest.mark.parametrize("kind", ["schedule", "simulate", *STUDIES])
def test_hostile_names_stay_text(open_page, tmp_path, kind):
    folder, series = tmp_path / "in", series_of([10, 12, 14], spot=[10, 50, 20])
    folder.mkdir()
    (folder / "plant.toml").write_text(tomli_w.dumps(PLANT))
    (folder / "series.csv").write_text(csv_text(series))
    (folder / "scenarios.csv").write_text(csv_text(series[[]].assign(**{f"{c['name']}.heat_mw": 11.0 for c in CASES})))
    out, plant = tmp_path / "deep/out", heatplan.load_plant(folder / "plant.toml")
    if kind == "schedule":
        written = heatplan.save_result(heatplan.schedule(plant, series), out)
    elif kind == "simulate":
        written = heatplan.save_simulation(heatplan.simulate(plant, series), out)
    else:
        head = {"format": 1, "kind": kind, "name": SCRIPT, "series": "series.csv"}
        head |= {} if kind == "mixed_tank" else {"plant": "plant.toml"}
        (folder / "study.toml").write_text(tomli_w.dumps(head | STUDIES[kind]))
        written = heatplan.save_study(heatplan.run_study(folder / "study.toml", out), out)

    assert list(out.parent.iterdir()) == [out]
    assert not [path for path in written if set(path.name) & set("<=/") or path.parent != out]
    for path in (path for path in written if path.suffix == ".csv"):
        cells = [cell for row in csv.reader(Path(path).read_text().splitlines()) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    page = open_page((out / "report.html").read_bytes(), 375)
    assert page.locator("h1").inner_text() == SCRIPT
    assert page.locator("main b, main script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
