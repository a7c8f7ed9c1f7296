"""A schedule as the table of schedule.csv, and the state that it leaves."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from heatplan.data.arrays import Floats
from heatplan.data.state import State
from heatplan.data.times import utc_text
from heatplan.problem.arrays import STATE_NAMES
from heatplan.problem.problem import Problem
from heatplan.problem.schedule import Schedule
from heatplan.problem.units import Units
from heatplan.problem.windows import units_after

LONG_H = 1e9  # a state holds no longer time, but says "for long"


def to_table(problem: Problem, schedule: Schedule) -> pd.DataFrame:
    """The columns of schedule.csv."""
    columns: dict[str, Any] = {
        "time": problem.grid.times,
        "heat_mw": problem.heat_mw,
        "unserved_mw": schedule.unserved_mw,
        "dumped_mw": schedule.dumped_mw,
    }
    if problem.trade and problem.plant.has_power:
        columns["net_power_mw"] = problem.trade.net_mw(schedule.power_mw)
        if problem.plant.power and problem.plant.power.position is not None:
            columns["position_mw"] = problem.trade.position_mw
            columns["imbalance_mw"] = problem.trade.imbalance_mw(schedule.power_mw)
    words = np.array(STATE_NAMES, dtype=object)[schedule.state]
    for index, unit in enumerate(problem.plant.units):
        columns[f"{unit.name}.mw"] = schedule.output_mw[index]
        if unit.has_power:
            columns[f"{unit.name}.power_mw"] = schedule.power_mw[index]
        columns[f"{unit.name}.state"] = words[index]
    for index, storage in enumerate(problem.plant.storages):
        columns[f"{storage.name}.charge_mw"] = schedule.charge_mw[index]
        columns[f"{storage.name}.discharge_mw"] = schedule.discharge_mw[index]
        columns[f"{storage.name}.level_mwh"] = schedule.level_mwh[index]
    columns |= {f"{pipe.name}.mw": mw for pipe, mw in zip(problem.plant.pipes, schedule.pipe_mw, strict=True)}
    columns |= {f"{each.name}.mw": mw for each, mw in zip(problem.plant.demands, schedule.delivered_mw, strict=True)}
    columns |= {f"{each.name}.mw": mw for each, mw in zip(problem.plant.reserves, schedule.held_mw, strict=True)}
    return pd.DataFrame(columns)


def initial_state(problem: Problem) -> State:
    """Where the plant stands before the first step."""
    return _state(problem, problem.units, problem.storages.initial_mwh[:, 0], problem.grid.times[0])


def end_state(problem: Problem, schedule: Schedule) -> State:
    """Where the plant stands after the last step."""
    level_mwh = np.clip(schedule.level_mwh[:, -1], 0, problem.storages.capacity_mwh[:, 0])
    return _state(problem, units_after(problem, schedule), level_mwh, problem.grid.end)


def _state(problem: Problem, records: Units, level_mwh: Floats, time: datetime) -> State:
    rows = records[["initial_state", "initial_h", "initial_mw", "starts_today"]].tolist()
    units = {
        unit.name: {
            "state": STATE_NAMES[state],
            "hours": hours if hours < LONG_H else None,
            "mw": mw + 0.0,
            "starts_today": starts,
        }
        for unit, (state, hours, mw, starts) in zip(problem.plant.units, rows, strict=True)
    }
    storages = {
        storage.name: {"level_mwh": level + 0.0}
        for storage, level in zip(problem.plant.storages, level_mwh.tolist(), strict=True)
    }
    return State.model_validate({"format": 1, "time": utc_text(time), "units": units, "storages": storages})
