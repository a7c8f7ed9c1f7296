import pytest

import heatplan

PLANT = """format = 1
unserved_cost = 1000
units = [
    { name = "chips", capacity_mw = 10, price = 20, outages = [{ from = "2025-02-01", to = "2025-02-02" }] },
    { name = "oil", capacity_mw = 10, price = 100 },
]
"""
STUDY = 'format = 1\nkind = "seasonal"\nplant = "plant.toml"\nseries = "series.csv"\nday_weight = 1'


def test_outages_go_with_a_series_of_one_day_a_month(tmp_path):
    rows = [f"2025-0{month}-01T{hour:02}:00Z,5" for month in (1, 2) for hour in range(24)]
    (tmp_path / "series.csv").write_text("\n".join(["time,heat_mw", *rows]))
    (tmp_path / "plant.toml").write_text(PLANT)
    (tmp_path / "study.toml").write_text(STUDY)
    # Each day takes 120 MWh: from chips in January, and from oil in February.
    assert heatplan.run_study(tmp_path / "study.toml", tmp_path).summary["yearly_cost"] == pytest.approx(
        120 * (20 + 100)
    )
