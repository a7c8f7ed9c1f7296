"""Problems for the exact solver's tests."""

import pandas as pd

from heatplan.data.plant import Plant
from heatplan.problem.build import build_problem
from tests.random_plants import random_case


def small_problem(load, *units, columns=None, **keys):
    """Units are named a, b, c and have 10 MW unless they say otherwise. The hours begin at midnight UTC."""
    tables = [{"name": chr(97 + index), "capacity_mw": 10, **unit} for index, unit in enumerate(units)]
    plant = Plant.model_validate({"format": 1, "unserved_cost": 1000, "units": tables, **keys})
    times = pd.date_range("2024-01-01", periods=len(load), freq="h", tz="UTC")
    return build_problem(plant, pd.DataFrame({"heat_mw": load, **(columns or {})}, index=times, dtype=float))


def without_quadratic(plant):
    return plant.model_copy(update={"units": tuple(u.model_copy(update={"quadratic_cost": 0.0}) for u in plant.units)})


def linear_problem(seed, units, hours):
    plant, series = random_case(seed, units, hours)
    return build_problem(without_quadratic(plant), series)


def triplet_problem(seed, hours):
    """Three copies of a random unit without ramps, which the model merges, beside one other unit."""
    plant, series = random_case(seed, 2, hours)
    twin = plant.units[0].model_copy(update={"ramp_up_mw_h": None, "ramp_down_mw_h": None})
    copies = [twin.model_copy(update={"name": name}) for name in ("x", "y", "z")]
    plant = plant.model_copy(update={"units": (*copies, plant.units[1]), "limits": (), "storages": ()})
    series["heat_mw"] *= 1 + 1.5 * (series.index.hour % (2 + seed % 5) < 2)
    return build_problem(without_quadratic(plant), series)
