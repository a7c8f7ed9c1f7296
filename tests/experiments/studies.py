"""Small studies that can be worked out by hand."""

from heatplan.data.output import csv_text
from tests.by_hand import series_of

PLANT = """
format = 1
unserved_cost = 1000
currency = "EUR"
[carriers.power]
price = "spot"
standby = { cost_per_mw_h = 1, min_down_h = 2 }
[[units]]
name = "e.1"
carrier = "power"
capacity_mw = 20
[[storages]]
name = "tank"
capacity_mwh = 0
charge_mw = 5
discharge_mw = 5
"""
HEAD = 'format = 1\nplant = "plant.toml"\nseries = "series.csv"\n'
TANK_STUDY = """kind = "tank"
[tank]
sizes_mwh = [30, 60, 120]
[economics]
discount_rate = 0
years = 10
cost_per_mwh = 1000
"""


def write_study(folder, text, days=2, plant=PLANT):
    """Each day takes 10 MW, for 12 hours at 10 and 12 at 50: 7,200 without a tank."""
    folder.mkdir(exist_ok=True)
    (folder / "plant.toml").write_text(plant)
    (folder / "series.csv").write_text(csv_text(series_of([10] * 24 * days, spot=([10] * 12 + [50] * 12) * days)))
    (folder / "study.toml").write_text(HEAD + text)
    return folder / "study.toml"
