"""Tiny plants and schedules, written out by hand."""

import numpy as np
import pandas as pd

from heatplan.data.plant import Plant
from heatplan.problem.build import build_problem
from heatplan.problem.schedule import Schedule

TANK = {"name": "tank", "capacity_mwh": 10, "charge_mw": 6, "discharge_mw": 5}
WARM = {"cost_per_mw_h": 2, "min_down_h": 2, "start_cost": 50}


def plant_of(*units, **keys):
    """Units are named a, b, c and have 10 MW, unless they say otherwise."""
    units = [{"name": chr(97 + index), "capacity_mw": 10, **unit} for index, unit in enumerate(units)]
    return Plant.model_validate({"format": 1, "unserved_cost": 1000, "units": units, **keys})


def series_of(heat_mw, start="2016-01-04T00:00Z", minutes=60, **columns):
    index = pd.date_range(start, periods=len(heat_mw), freq=f"{minutes}min")
    return pd.DataFrame({"heat_mw": heat_mw, **columns}, index=index, dtype=float)


def case(plant, *outputs, heat=None, columns=None, state=None, **flows):
    """A problem and its schedule. An output is MW, "-" for off or "s" for standby.

    Without `heat`, the load is what the schedule supplies.
    """
    steps = len(outputs[0])
    states = np.array([[{"-": 0, "s": 2}.get(cell, 1) for cell in row] for row in outputs], dtype=np.int8)
    output = np.array([[0 if isinstance(cell, str) else cell for cell in row] for row in outputs], float)
    unserved, dumped = (np.array(flows.get(key, [0] * steps), float) for key in ("unserved", "dumped"))
    charge, discharge, level = (
        np.tile(np.array(flows.get(key, [0] * steps), float), (len(plant.storages), 1))
        for key in ("charge", "discharge", "level")
    )
    if heat is None:
        heat = output.sum(axis=0) + (discharge - charge).sum(axis=0) + unserved - dumped
    problem = build_problem(plant, series_of(heat, **(columns or {})), state)
    return problem, Schedule(states, output, charge, discharge, level, unserved, dumped)
