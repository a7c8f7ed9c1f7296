"""A schedule as the table of schedule.csv, and the state that it leaves."""

from typing import Any

import numpy as np
import pandas as pd

from heatplan.data.state import State
from heatplan.data.times import HOUR, utc_text
from heatplan.problem.firing import firing_mw
from heatplan.problem.history import History
from heatplan.problem.problem import Problem
from heatplan.problem.records import LONG_H, STATE_NAMES
from heatplan.problem.schedule import Schedule


def to_table(problem: Problem, schedule: Schedule) -> pd.DataFrame:
    """The columns of schedule.csv."""
    columns: dict[str, Any] = {
        "time": problem.times,
        "heat_mw": problem.heat_mw,
        "unserved_mw": schedule.unserved_mw,
        "dumped_mw": schedule.dumped_mw,
    }
    if any(unit.has_power for unit in problem.plant.units):
        columns["net_power_mw"] = schedule.power_mw.sum(axis=0)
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
    return pd.DataFrame(columns)


def end_state(problem: Problem, schedule: Schedule) -> State:
    """Where the plant stands after the last step."""
    history = History(problem, schedule)
    # Clipped, so that a solver's last digit cannot make the next run refuse the state.
    output_mw = np.clip(firing_mw(problem, schedule)[:, -1], 0, problem.units["capacity_mw"]) * history.on[:, -1]
    level_mwh = np.clip(schedule.level_mwh[:, -1], 0, problem.storages["capacity_mwh"])
    units = {
        unit.name: {"state": STATE_NAMES[state], "hours": None if held >= LONG_H else held, "mw": mw + 0.0}
        for unit, state, held, mw in zip(
            problem.plant.units,
            schedule.state[:, -1].tolist(),
            history.held_at_end.tolist(),
            output_mw.tolist(),
            strict=True,
        )
    }
    storages = {
        storage.name: {"level_mwh": level + 0.0}
        for storage, level in zip(problem.plant.storages, level_mwh.tolist(), strict=True)
    }
    time = utc_text(problem.times[-1] + HOUR)
    return State.model_validate({"format": 1, "time": time, "units": units, "storages": storages})
