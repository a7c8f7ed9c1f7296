"""The problems that the search is measured on."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import heatplan
from heatplan.data.resolution import held

NOK_PER_EUR = 9.3
FIRST_OF_NOVEMBER = 305
COUPLINGS = ("ramps", "two tanks", "overlapping limits")


class Cases:
    def __init__(self, shared: Path) -> None:
        self.shared = shared
        self.plant = heatplan.load_plant(shared / "cases/oslo.toml")
        self.series = heatplan.read_series(shared / "cases/oslo_2016.csv")
        self.optima = pd.read_csv(shared / "cases/oslo_2016_optima.csv")["cost"].to_numpy()
        german = pd.read_csv(shared / "data/flensburg_2014_2016.csv")["price"]
        finnish = pd.read_csv(shared / "data/helsinki.csv")["price"]
        self.prices = [NOK_PER_EUR * price.dropna().to_numpy() for price in (german, finnish)]

    def oslo(self, day: int, hours: int = 24) -> tuple[heatplan.Plant, pd.DataFrame]:
        return self.plant, self.series.iloc[24 * day : 24 * day + hours]

    def oslo_quarters(self, day: int) -> tuple[heatplan.Plant, pd.DataFrame]:
        """An Oslo day with the quarter-hour prices of Billund's series, `day` days after 1 November in both."""
        prices = heatplan.read_series(self.shared / "cases/plants/billund/series_15min.csv", resolution=15)["spot"]
        series = held(self.oslo((FIRST_OF_NOVEMBER + day) % 366)[1], pd.Timedelta(minutes=15))
        return self.plant, series.assign(spot=prices.to_numpy()[96 * day : 96 * day + 96])

    def kazarlis(self, units: int) -> tuple[heatplan.Plant, pd.DataFrame]:
        folder = self.shared / f"cases/kazarlis/{units}"
        return heatplan.load_plant(folder / "plant.toml"), heatplan.read_series(folder / "series.csv")

    def variant(self, seed: int, coupling: str | None = None) -> tuple[heatplan.Plant, pd.DataFrame]:
        """An Oslo day with other boiler sizes, tank and load, and German or Finnish prices."""
        rng = np.random.default_rng(seed)
        plant = self.plant.model_dump(exclude_unset=True)
        for unit in plant["units"]:
            unit["capacity_mw"] = round(unit["capacity_mw"] * rng.uniform(0.6, 1.4), 1)
        for limit in plant["limits"]:
            must_run_mw = sum(
                u["capacity_mw"] for u in plant["units"] if u.get("must_run") and u["name"] in limit["units"]
            )
            limit["max_mw"] = max(limit["max_mw"], must_run_mw + 20)
        size_mwh = float(rng.choice([60, 238, 500, 1000, 2000]))
        rate_mw = round(size_mwh / rng.uniform(4, 16))
        plant["storages"][0].update(
            capacity_mwh=size_mwh,
            charge_mw=rate_mw,
            discharge_mw=rate_mw,
            initial_mwh=size_mwh * rng.choice([0, 0, 0.5]),
            loss_per_h=rng.choice([0, 0.002]),
        )
        if rng.random() < 0.2:
            plant["dump_cost"] = 50.0
        series = self.oslo(int(rng.integers(366)))[1].copy()
        series["heat_mw"] *= rng.uniform(0.9, 1.6)
        prices = self.prices[rng.integers(2)]
        first = 24 * rng.integers(len(prices) // 24 - 1)
        spot = prices[first : first + 24]
        # One day in three swings twice as far, which often takes it below zero.
        series["spot"] = spot if rng.random() < 2 / 3 else 2 * spot - 1.3 * spot.mean()
        if coupling:
            _couple(plant, coupling, rng)
        return heatplan.Plant.model_validate(plant), series

    def tenfold(self, day: int) -> tuple[heatplan.Plant, pd.DataFrame]:
        """Ten Oslo plants on one network, no two boilers of the same size."""
        rng = np.random.default_rng(day)
        plant = self.plant.model_dump(exclude_unset=True)
        plant["units"] = [
            {**u, "name": f"{u['name']}-{copy}", "capacity_mw": u["capacity_mw"] * rng.uniform(0.9, 1.1)}
            for copy in range(10)
            for u in plant["units"]
        ]
        plant["limits"] = [
            {
                **limit,
                "name": f"{limit['name']}-{copy}",
                "units": [f"{name}-{copy}" for name in limit["units"]],
            }
            for copy in range(10)
            for limit in plant["limits"]
        ]
        for key in ("capacity_mwh", "charge_mw", "discharge_mw"):
            plant["storages"][0][key] *= 10
        series = self.oslo(day)[1].copy()
        series["heat_mw"] *= 10
        return heatplan.Plant.model_validate(plant), series


def _couple(plant: dict[str, Any], coupling: str, rng: np.random.Generator) -> None:
    free = [unit for unit in plant["units"] if not unit.get("must_run")]
    if coupling == "ramps":
        for unit in free:
            if unit["carrier"] != "electricity":
                unit["ramp_up_mw_h"] = unit["ramp_down_mw_h"] = unit["capacity_mw"] * rng.uniform(0.1, 0.5)
    elif coupling == "two tanks":
        second = {
            "name": "small",
            "capacity_mwh": 100,
            "charge_mw": 40,
            "discharge_mw": 40,
            "loss_per_h": 0.01,
        }
        plant["storages"] = [*plant["storages"], second]
    else:
        powered = [unit for unit in free if unit.get("price") == "spot"]
        max_mw = rng.uniform(0.3, 0.7) * sum(unit["capacity_mw"] for unit in powered)
        plant["limits"] = [
            *plant["limits"],
            {"name": "grid", "units": [u["name"] for u in powered], "max_mw": max_mw},
        ]
