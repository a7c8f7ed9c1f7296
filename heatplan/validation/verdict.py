"""Checks and prices a schedule that comes as a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from heatplan.data.plant import Plant
from heatplan.data.series import checked_columns, checked_hours, place_of, source_of
from heatplan.data.state import State
from heatplan.data.tables.units import folded
from heatplan.data.window import select_hours
from heatplan.errors import InputError
from heatplan.problem.forcing import with_orders
from heatplan.problem.problem import Problem, build_problem
from heatplan.problem.schedule import Schedule
from heatplan.validation.pricing import Costs, price
from heatplan.validation.rules.findings import ONE_VALUE, Violation
from heatplan.validation.typed import from_table, indexed
from heatplan.validation.validator import find_violations


@dataclass(frozen=True)
class Verdict:
    """The price of a schedule, and the rules that it breaks."""

    cost: float
    unserved_mwh: float
    violations: tuple[Violation, ...]
    warnings: tuple[str, ...]
    _problem: Problem = field(repr=False)
    _schedule: Schedule = field(repr=False)
    _costs: Costs = field(repr=False)

    @property
    def valid(self) -> bool:
        return not self.violations

    @property
    def cost_by_kind(self) -> dict[str, float]:
        return dict(self._costs.by_kind)


def validate(
    plant: Plant,
    series: pd.DataFrame,
    table: pd.DataFrame,
    state: State | None = None,
    *,
    planned_load: bool = False,
    force_on: Sequence[str] = (),
    force_off: Sequence[str] = (),
) -> Verdict:
    """Checks and prices `table`, which has the columns of schedule.csv, over the hours that it holds.

    The load comes from `series`, or with `planned_load` from the table's own `heat_mw`.
    """
    if not isinstance(plant, Plant):
        raise InputError(f"the plant must come from load_plant, and not be {type(plant).__name__}")
    if not isinstance(state, State | None):
        raise InputError(f"the state must come from load_state or a result, and not be {type(state).__name__}")
    table = indexed(table).rename(columns=lambda name: "heat_mw" if folded(str(name)) == "heat_mw" else name)
    times = checked_hours(table)
    if planned_load:
        plant.check_forecastable()
    if planned_load and not plant.columns:
        window = pd.DataFrame(index=times)
    else:
        window = select_hours(series, times[0], len(times), plant.timezone)
    if planned_load:
        if "heat_mw" not in table.columns:
            raise InputError(f"{source_of(table)}: the column 'heat_mw' is missing, and --planned-load needs it")
        heat_mw = checked_columns(table, ["heat_mw"])["heat_mw"]
        if heat_mw.min() < 0:
            place = place_of(table, times[heat_mw.argmin()])
            raise InputError(f"{place}: heat_mw is {heat_mw.min():g}; load cannot be negative")
        window = window.assign(heat_mw=heat_mw)
    elif "heat_mw" in table.columns and "heat_mw" in plant.load_columns:
        try:
            checked_columns(window, ["heat_mw"])
        except InputError as error:
            raise InputError(f"{error}; --planned-load takes the load from the schedule instead") from None
    problem = with_orders(build_problem(plant, window, state), force_on, force_off)
    schedule = from_table(problem, table)
    costs = price(problem, schedule)
    warnings = (*(state.warnings(times[0], plant.timezone) if state else ()), *_other_load(problem, table))
    violations = tuple(find_violations(problem, schedule))
    return Verdict(costs.total, float(schedule.unserved_mw.sum()), violations, warnings, problem, schedule, costs)


def _other_load(problem: Problem, table: pd.DataFrame) -> tuple[str, ...]:
    """A plan made on a forecast breaks the balance in every hour, so say why."""
    try:
        planned_mw = checked_columns(table, ["heat_mw"])["heat_mw"]
    except InputError:
        return ()
    if np.abs(planned_mw - problem.heat_mw).max() <= ONE_VALUE:
        return ()
    return ("the schedule's heat_mw differs from the series; --planned-load checks it against its own load",)
