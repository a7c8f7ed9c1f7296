"""What each unit did and cost over a simulation, planned or measured."""

import numpy as np
import pandas as pd

from heatplan.data.resolution import MINUTE, step_of
from heatplan.data.series import checked_columns, checked_index, missing_steps, source_of
from heatplan.data.tables.units import named
from heatplan.data.times import utc_text
from heatplan.errors import InputError, suggestion
from heatplan.problem.arrays import ON, Floats
from heatplan.problem.firing import bought_mw, firing_mw, with_power
from heatplan.problem.problem import Problem
from heatplan.problem.schedule import Schedule
from heatplan.validation.pricing import unit_costs

# A meter seldom reads exactly zero.
ON_FROM_SHARE = 0.005


def co2_t(problem: Problem, schedule: Schedule) -> Floats | None:
    """[unit], or None where no unit has a factor. A factor is per MWh bought, as a price is."""
    units = problem.plant.units
    if all(unit.co2_t_per_mwh is None for unit in units):
        return None
    return problem.grid.total(bought_mw(problem, schedule), axis=1) * [unit.co2_t_per_mwh or 0.0 for unit in units]


def by_unit(problem: Problem, schedule: Schedule) -> pd.DataFrame:
    """A row for each unit. Dumped and unserved heat, tariffs and lost subsidy belong to none."""
    cost, starts = unit_costs(problem, schedule)
    grid = problem.grid
    has_power = any(unit.has_power for unit in problem.plant.units)
    return pd.DataFrame(
        {
            "unit": [unit.name for unit in problem.plant.units],
            "carrier": [unit.carrier or "" for unit in problem.plant.units],
            "heat_mwh": grid.total(schedule.output_mw, axis=1),
            **({"power_mwh": grid.total(schedule.power_mw, axis=1)} if has_power else {}),
            "cost": cost.sum(axis=1),
            "starts": starts,
            "hours_on": grid.total(schedule.state == ON, axis=1),
            "full_load_hours": grid.total(firing_mw(problem, schedule), axis=1) / problem.units["capacity_mw"],
        }
    )


def month_starts(problem: Problem) -> tuple[list[str], np.ndarray]:
    """The local months, and the first step of each."""
    local = problem.grid.local_times
    firsts = np.flatnonzero(np.diff(local.month, prepend=0))
    return local[firsts].strftime("%Y-%m").tolist(), firsts


def storage_cycles(problem: Problem, schedule: Schedule) -> dict[str, float]:
    """The heat drawn from each storage, in times its capacity."""
    drawn_mwh = problem.grid.total(schedule.discharge_mw / problem.storages.discharge_efficiency, axis=1)
    return {
        storage.name: float(mwh / storage.capacity_mwh) if storage.capacity_mwh else 0.0
        for storage, mwh in zip(problem.plant.storages, drawn_mwh, strict=True)
    }


def as_measured(problem: Problem, actual: pd.DataFrame) -> pd.DataFrame:
    """`by_unit` for measured outputs, in columns `NAME.mw` or `NAME`, priced by the plant file's costs."""
    index, source = checked_index(actual), source_of(actual)
    if index.has_duplicates:
        raise InputError(f"{source}: has two rows for {utc_text(index[index.duplicated()][0])}")
    if (step := step_of(actual)) < problem.grid.step:
        raise InputError(f"{source}: has a row every {step // MINUTE} minutes; read it at the series' resolution")
    if len(lacking := problem.grid.times.difference(index)):
        raise InputError(f"{source}: {missing_steps(lacking[0], lacking[0], problem.grid.step)}")
    columns = list(map(str, actual.columns))
    names = [named(unit.name, columns) or f"{unit.name}.mw" for unit in problem.plant.units]
    tapping = [index for index, unit in enumerate(problem.plant.units) if unit.taps_turbine]
    names += [f"{problem.plant.units[index].name}.power_mw" for index in tapping]
    for name in names:
        if named(name, columns) is None:
            hint = suggestion(name, sorted(set(columns) - set(names)))
            raise InputError(f"{source}: has no column {name!r}, and every unit's measured output is needed{hint}")
    measured_mw = np.array(list(checked_columns(actual.set_axis(index).loc[problem.grid.times], names).values()))
    output_mw, power_mw = np.split(measured_mw, [len(problem.units)])
    on = output_mw > ON_FROM_SHARE * problem.units["capacity_mw"][:, None]
    on[tapping] |= power_mw > ON_FROM_SHARE * problem.units["capacity_mw"][tapping, None]
    no_storage, none = np.zeros((0, problem.steps)), np.zeros(problem.steps)
    ran = with_power(
        problem, Schedule(on.astype(np.int8), output_mw * on, no_storage, no_storage, no_storage, none, none)
    )
    if tapping:
        ran.power_mw[tapping] = power_mw * on[tapping]
    return by_unit(problem, ran)
