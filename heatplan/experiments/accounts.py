"""What each unit did and cost over a simulation, planned or measured."""

from dataclasses import replace

import numpy as np
import pandas as pd

from heatplan.data.plant import Plant
from heatplan.data.series import checked_columns, checked_index, missing_hours, source_of
from heatplan.data.tables.units import named
from heatplan.data.times import utc_text, zone_named
from heatplan.dispatch.pricing import unit_costs
from heatplan.dispatch.problem import ON, Floats, Problem, build_problem
from heatplan.dispatch.schedule import Schedule
from heatplan.errors import InputError, suggestion

# A meter seldom reads exactly zero.
ON_FROM_SHARE = 0.005


def co2_t(plant: Plant, series: pd.DataFrame, output_mw: Floats) -> Floats | None:
    """[unit], or None where no unit has a factor. A factor is per MWh bought, as a price is."""
    if all(unit.co2_t_per_mwh is None for unit in plant.units):
        return None
    units = [unit.model_copy(update={"price": unit.co2_t_per_mwh or 0.0, "price_adder": 0.0}) for unit in plant.units]
    return (build_problem(plant.model_copy(update={"units": units}), series).heat_price * output_mw).sum(axis=1)


def by_unit(problem: Problem, schedule: Schedule) -> pd.DataFrame:
    """A row for each unit. Dumped and unserved heat belong to none."""
    cost, starts = unit_costs(problem, schedule)
    heat_mwh = schedule.output_mw.sum(axis=1)
    return pd.DataFrame(
        {
            "unit": [unit.name for unit in problem.plant.units],
            "carrier": [unit.carrier or "" for unit in problem.plant.units],
            "heat_mwh": heat_mwh,
            "cost": cost.sum(axis=1),
            "starts": starts,
            "hours_on": (schedule.state == ON).sum(axis=1),
            "full_load_hours": heat_mwh / problem.units["capacity_mw"],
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
    for name in names:
        if named(name, columns) is None:
            hint = suggestion(name, columns)
            raise InputError(f"{source}: has no column {name!r}, and every unit's measured output is needed{hint}")
    output_mw = np.array(list(checked_columns(actual.set_axis(index).loc[problem.times], names).values()))
    on = output_mw > ON_FROM_SHARE * problem.units["capacity_mw"][:, None]
    no_storage, none = np.zeros((0, problem.steps)), np.zeros(problem.steps)
    ran = Schedule(on.astype(np.int8), output_mw * on, no_storage, no_storage, no_storage, none, none)
    return by_unit(replace(problem, storages=problem.storages[:0]), ran)
