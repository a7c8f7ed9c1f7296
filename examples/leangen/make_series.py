"""Writes series.csv and weather.csv: synthetic demand that matches the totals of Bakke, Ettayebi and Haufe (2020).

Their hourly demand is unpublished. prices.csv holds their appendix C: Nord Pool's Trondheim prices of 2013 to 2019,
with fees, in NOK per MWh by month and hour. The other figures are from their appendix E and table 7.1.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

HERE = Path(__file__).parent
# Load net of the ice rink's heat, in kW, from January.
HIGHEST = [3023.9, 2717.1, 2812.8, 2364.6, 1859.2, 1467.0, 1316.6, 1161.9, 1364.2, 2125.4, 2473.2, 2702.8]
MEAN = [2421.0, 2199.7, 2406.7, 2048.7, 1567.3, 1175.3, 1030.3, 839.1, 1042.2, 1700.2, 1962.5, 2072.6]
LOWEST = [1732.8, 1684.1, 1900.1, 1635.7, 1295.2, 880.0, 739.8, 521.6, 630.4, 1178.7, 1397.0, 1520.7]
HEATING_SEASON = 1.035254  # brings the net load to the 504,588 kWh of their runs
RINK_MW, HOT_WATER_PEAK_MW, PUMP_COST, CO2_ON_POWER = 141.764 / 288, 1.27, 33_135, 55
COLD_MEDIUM_WARM = {
    **{9: (11, 12, 7), 10: (11, 8, 12), 11: (6, 14, 10), 12: (10, 12, 9)},
    **{1: (8, 16, 7), 2: (9, 7, 12), 3: (11, 9, 11), 4: (5, 14, 11)},
}
WEATHER_SWING = 0.25  # assumed: of space heating, between a medium day and a cold or warm one


def net_load_mw(month, rank):
    """The dearer the hour, the higher the load."""
    low, mean, high = (values[month - 1] for values in (LOWEST, MEAN, HIGHEST))
    bend = brentq(lambda bend: low + (high - low) * np.mean(rank**bend) - mean, 0.01, 100)
    return (low + (high - low) * rank**bend) / 1000 * (HEATING_SEASON if month in COLD_MEDIUM_WARM else 1)


def main():
    prices, days = pd.read_csv(HERE / "prices.csv", index_col="month"), {}
    for month in (*range(5, 13), *range(1, 5)):
        times = pd.date_range(f"{2019 + (month < 5)}-{month}-15", periods=24, freq="h", tz="Europe/Oslo", name="time")
        price = pd.Series(prices.loc[month].to_numpy(), times)
        rank = (price.rank(method="first") - 1) / 23
        days[month] = pd.DataFrame({"load": net_load_mw(month, rank) + RINK_MW, "rank": rank, "power_price": price})
    year = pd.concat(days.values())
    year["lift_price"] = year["power_price"] + CO2_ON_POWER

    # Hot water is scaled so that the heat pumps' power costs what the thesis reports.
    def pump_cost(swing_mw):
        return year["lift_price"] @ (RINK_MW / 10 + (HOT_WATER_PEAK_MW - swing_mw * (1 - year["rank"])) / 5)

    swing_mw = brentq(lambda swing_mw: pump_cost(swing_mw) - PUMP_COST, 0, HOT_WATER_PEAK_MW)
    year["water_mw"] = HOT_WATER_PEAK_MW - swing_mw * (1 - year["rank"])
    year["space_mw"] = year["load"] - year["water_mw"]
    write(year[["space_mw", "water_mw", "power_price", "lift_price"]], "series.csv")

    months = []
    for month, counts in COLD_MEDIUM_WARM.items():
        shares, factors = np.array(counts) / sum(counts), 1 + WEATHER_SWING * np.array([1, 0, -1])
        space_mw, columns = year["space_mw"][days[month].index], {}
        for name, share, factor in zip(("cold", "medium", "warm"), shares, factors / (shares @ factors), strict=True):
            columns |= {f"{name}.probability": share, f"{name}.space_mw": factor * space_mw}
        months.append(pd.DataFrame(columns))
    write(pd.concat(months), "weather.csv")


def write(table, name):
    table.tz_convert("UTC").round(6).to_csv(HERE / name, date_format="%Y-%m-%dT%H:%M:%SZ")


if __name__ == "__main__":
    main()
