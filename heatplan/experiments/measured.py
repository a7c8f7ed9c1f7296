"""What the plant really ran, from measured outputs by unit or by carrier."""

import numpy as np
import pandas as pd

from heatplan.data.arrays import Floats
from heatplan.data.resolution import MINUTE, step_of
from heatplan.data.series import check_unique_times, checked_columns, checked_index, missing_steps, source_of
from heatplan.data.tables.units import named
from heatplan.errors import InputError, suggestion
from heatplan.problem.firing import with_power
from heatplan.problem.marginal import full_load_costs
from heatplan.problem.problem import Problem
from heatplan.problem.schedule import Schedule

# A meter seldom reads exactly zero.
ON_FROM_SHARE = 0.005


def measured_schedule(problem: Problem, actual: pd.DataFrame) -> tuple[Schedule, list[str]]:
    """From columns `NAME.mw` or `NAME`, each of a unit or of a whole carrier. With what to warn of."""
    rows = _rows_of(problem, actual)
    units = problem.plant.units
    columns = list(map(str, actual.columns))

    def column_for(name: str | None) -> str | None:
        return None if name is None else named(name, columns) or named(f"{name}.mw", columns)

    def read(column: str | None, wanted: str) -> Floats:
        if column is None:
            hint = suggestion(wanted, sorted(set(columns) - {column_for(unit.name) for unit in units}))
            need = "and every unit's measured output is needed, or else its carrier's"
            raise InputError(f"{source_of(actual)}: has no column {wanted!r}, {need}{hint}")
        return checked_columns(rows, [column])[column]

    output_mw = np.zeros(problem.available_mw.shape)
    shared = dict[str, list[int]]()
    names = {u.name for u in units}
    for index, unit in enumerate(units):
        if not column_for(unit.name) and unit.carrier and unit.carrier not in names and column_for(unit.carrier):
            shared.setdefault(unit.carrier, []).append(index)
        else:
            output_mw[index] = read(column_for(unit.name), f"{unit.name}.mw")
    for carrier, members in shared.items():
        metered_mw = output_mw[[unit.carrier == carrier for unit in units]].sum(axis=0)
        output_mw[members] = _shared_out(problem, members, read(column_for(carrier), carrier) - metered_mw)

    least_mw = ON_FROM_SHARE * problem.units["capacity_mw"]
    on = output_mw > least_mw[:, None]
    power_mw = {}
    for index, unit in enumerate(units):
        if unit.taps_turbine:
            column = named(wanted := f"{unit.name}.power_mw", columns)
            guessed = column is None and index in shared.get(unit.carrier or "", ())
            power_mw[index] = output_mw[index] * unit.power_to_heat if guessed else read(column, wanted)
            on[index] |= power_mw[index] > least_mw[index]
    no_storage, none = np.zeros((0, problem.steps)), np.zeros(problem.steps)
    ran = Schedule(on.astype(np.int8), output_mw * on, no_storage, no_storage, no_storage, none, none)
    ran = with_power(problem, ran)
    for index, mw in power_mw.items():
        ran.power_mw[index] = mw * on[index]
    return ran, [
        f"the measured heat of {carrier!r} is shared among its units by merit order, so their starts are estimates"
        for carrier, members in shared.items()
        if len(members) > 1
    ]


def _rows_of(problem: Problem, actual: pd.DataFrame) -> pd.DataFrame:
    index = checked_index(actual)
    source = source_of(actual)
    check_unique_times(actual, index)
    if (step := step_of(actual)) < problem.grid.step:
        raise InputError(f"{source}: has a row every {step // MINUTE} minutes; read it at the series' resolution")
    if len(lacking := problem.grid.times.difference(index)):
        raise InputError(f"{source}: {missing_steps(lacking[0], lacking[0], problem.grid.step)}")
    return actual.set_axis(index).loc[problem.grid.times]


def _shared_out(problem: Problem, members: list[int], total_mw: Floats) -> Floats:
    """[member, step]: must-run units first, and then the cheapest over the whole period, so that few change places.

    Heat beyond what is available goes to the last, since it was measured all the same.
    """
    order = np.lexsort((full_load_costs(problem)[members].mean(axis=1), ~problem.units["must_run"][members]))
    most_mw = (problem.most_heat_mw * problem.can_run)[members][order]
    most_mw[-1] = np.inf
    before_mw = np.vstack([np.zeros(problem.steps), most_mw[:-1].cumsum(axis=0)])
    return np.clip(total_mw - before_mw, 0, most_mw)[order.argsort()]
