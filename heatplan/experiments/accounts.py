"""What each unit did and cost over a simulation, planned or measured."""

import numpy as np
import pandas as pd

from heatplan.data.series import checked_columns, checked_index, missing_hours, source_of
from heatplan.data.tables.units import named
from heatplan.data.times import utc_text, zone_named
from heatplan.errors import InputError, suggestion
from heatplan.problem.firing import bought_mwh, firing_mw, with_power
from heatplan.problem.problem import Problem
from heatplan.problem.profiles import Profiles
from heatplan.problem.records import ON, Floats
from heatplan.problem.schedule import Schedule
from heatplan.validation.pricing import unit_costs

# A meter seldom reads exactly zero.
ON_FROM_SHARE = 0.005


def co2_t(problem: Problem, series: pd.DataFrame, schedule: Schedule) -> Floats | None:
    """[unit], or None where no unit has a factor. A factor is per MWh bought, as a price is."""
    plant = problem.plant
    if all(unit.co2_t_per_mwh is None for unit in plant.units):
        return None
    if problem.trade:
        bought = bought_mwh(problem, problem.trade, schedule)
    else:
        profiles = Profiles.of(plant, problem.times, series)
        bought = schedule.output_mw / profiles.rows(map(profiles.efficiency, plant.units))
    return bought.sum(axis=1) * [unit.co2_t_per_mwh or 0.0 for unit in plant.units]


def by_unit(problem: Problem, schedule: Schedule) -> pd.DataFrame:
    """A row for each unit. Dumped and unserved heat, tariffs and lost subsidy belong to none."""
    cost, starts = unit_costs(problem, schedule)
    heat_mwh = schedule.output_mw.sum(axis=1)
    has_power = any(unit.has_power for unit in problem.plant.units)
    return pd.DataFrame(
        {
            "unit": [unit.name for unit in problem.plant.units],
            "carrier": [unit.carrier or "" for unit in problem.plant.units],
            "heat_mwh": heat_mwh,
            **({"power_mwh": schedule.power_mw.sum(axis=1)} if has_power else {}),
            "cost": cost.sum(axis=1),
            "starts": starts,
            "hours_on": (schedule.state == ON).sum(axis=1),
            "full_load_hours": firing_mw(problem, schedule).sum(axis=1) / problem.units["capacity_mw"],
        }
    )


def month_starts(problem: Problem) -> tuple[list[str], np.ndarray]:
    """The local months, and the first step of each."""
    local = problem.times.tz_convert(zone_named(problem.plant.timezone))
    firsts = np.flatnonzero(np.diff(local.month, prepend=0))
    return local[firsts].strftime("%Y-%m").tolist(), firsts


def storage_cycles(problem: Problem, schedule: Schedule) -> dict[str, float]:
    """The heat drawn from each storage, in times its capacity."""
    drawn_mwh = schedule.discharge_mw.sum(axis=1) / problem.storages["discharge_efficiency"]
    return {
        storage.name: float(mwh / storage.capacity_mwh) if storage.capacity_mwh else 0.0
        for storage, mwh in zip(problem.plant.storages, drawn_mwh, strict=True)
    }


def as_measured(problem: Problem, actual: pd.DataFrame) -> pd.DataFrame:
    """`by_unit` for measured outputs, in columns `NAME.mw` or `NAME`, priced by the plant file's costs."""
    index, source = checked_index(actual), source_of(actual)
    if index.has_duplicates:
        raise InputError(f"{source}: has two rows for {utc_text(index[index.duplicated()][0])}")
    if len(lacking := problem.times.difference(index)):
        raise InputError(f"{source}: {missing_hours(lacking[0], lacking[0])}")
    columns = list(map(str, actual.columns))
    names = [named(unit.name, columns) or f"{unit.name}.mw" for unit in problem.plant.units]
    tapping = [index for index, unit in enumerate(problem.plant.units) if unit.taps_turbine]
    names += [f"{problem.plant.units[index].name}.power_mw" for index in tapping]
    for name in names:
        if named(name, columns) is None:
            hint = suggestion(name, sorted(set(columns) - set(names)))
            raise InputError(f"{source}: has no column {name!r}, and every unit's measured output is needed{hint}")
    measured_mw = np.array(list(checked_columns(actual.set_axis(index).loc[problem.times], names).values()))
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
