"""Checks a schedule against every rule. It shares no logic with the solvers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heatplan.data.plant import Limit, Storage, Unit
from heatplan.dispatch.history import History
from heatplan.dispatch.problem import OFF, STANDBY, Floats, Problem
from heatplan.dispatch.schedule import Schedule

# How far rounding to four decimals moves a value. A rule allows this for each value in it, and once more.
ROUNDING = 5e-5
ONE_VALUE = 2 * ROUNDING
TWO_VALUES = 3 * ROUNDING


@dataclass(frozen=True)
class Violation:
    """One rule broken in one hour."""

    rule: str
    name: str  # of the unit, limit or storage; empty for a rule of the whole plant
    step: int
    amount: float  # the size of the breach: MW, MWh or hours, as the message says
    message: str
    time: str = ""  # the step's start in the plant's time zone

    def __str__(self) -> str:
        return f"{self.time}: {self.message} [{self.rule}]"


def find_violations(problem: Problem, schedule: Schedule) -> list[Violation]:
    """Every broken rule, in the order of time."""
    findings = _Findings(problem)
    _check_numbers(problem, schedule, findings)
    if not findings.violations:
        history = History(problem, schedule)
        _check_network(problem, schedule, history, findings)
        _check_outputs(problem, schedule, history, findings)
        _check_commitment(problem, schedule, history, findings)
        _check_ramps(problem, schedule, history, findings)
        _check_storages(problem, schedule, findings)
    return sorted(findings.violations, key=lambda violation: violation.step)


def amount_text(value: float) -> str:
    """Up to four decimals, without trailing zeros."""
    return f"{round(value, 4) + 0.0:.4f}".rstrip("0").rstrip(".")


Owners = Sequence[Unit | Limit | Storage] | None


class _Findings:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.violations: list[Violation] = []

    def add(
        self,
        rule: str,
        owners: Owners,
        broken: NDArray[np.bool_],
        text: str,
        value: ArrayLike,
        bound: ArrayLike = 0.0,
    ) -> None:
        """Notes each true cell of `broken`: [owner, step], or [step] without owners."""
        if not np.count_nonzero(broken):
            return
        values, bounds = np.broadcast_to(value, broken.shape), np.broadcast_to(bound, broken.shape)
        for cell in map(tuple, np.argwhere(broken).tolist()):
            found, allowed = float(values[cell]), float(bounds[cell])
            amount = abs(found - allowed)
            message = text.format(value=amount_text(found), bound=amount_text(allowed), by=amount_text(amount))
            name = ""
            if owners:
                owner = owners[cell[0]]
                name, message = owner.name, f"{type(owner).__name__.lower()} '{owner.name}' {message}"
            step = cell[-1]
            self.violations.append(Violation(rule, name, step, amount, message, self.problem.time_text(step)))


def _check_numbers(problem: Problem, schedule: Schedule, findings: _Findings) -> None:
    """NaN passes every comparison, so it is caught first."""
    plant = problem.plant
    arrays: tuple[tuple[Owners, NDArray, str], ...] = (
        (plant.units, schedule.state, "has a state of"),
        (plant.units, schedule.output_mw, "has an output of"),
        (plant.storages, schedule.charge_mw, "has a charge of"),
        (plant.storages, schedule.discharge_mw, "has a discharge of"),
        (plant.storages, schedule.level_mwh, "has a level of"),
        (None, schedule.unserved_mw, "unserved heat is"),
        (None, schedule.dumped_mw, "dumped heat is"),
    )
    for owners, values, words in arrays:
        shape = (problem.steps,) if owners is None else (len(owners), problem.steps)
        if values.shape != shape:
            raise ValueError(f"a schedule array has the shape {values.shape}, not {shape}")
        findings.add("not_a_number", owners, ~np.isfinite(values), words + " {value}", values)
    unknown = (schedule.state < OFF) | (schedule.state > STANDBY)
    findings.add("state", plant.units, unknown, "is neither on, standby nor off", 1)


def _check_network(problem: Problem, schedule: Schedule, history: History, findings: _Findings) -> None:
    add, heat_mw = findings.add, problem.heat_mw
    unserved_mw, dumped_mw = schedule.unserved_mw, schedule.dumped_mw
    from_storage_mw = (schedule.discharge_mw - schedule.charge_mw).sum(axis=0)
    supply_mw = schedule.output_mw.sum(axis=0) + from_storage_mw + unserved_mw - dumped_mw
    slack = ROUNDING * (history.on.sum(axis=0) + len(problem.storages) + 3)
    text = "supply of {value} MW is {by} MW below the load of {bound} MW"
    add("balance", None, supply_mw < heat_mw - slack, text, supply_mw, heat_mw)
    text = "supply of {value} MW is {by} MW above the load of {bound} MW"
    add("balance", None, supply_mw > heat_mw + slack, text, supply_mw, heat_mw)

    add("negative", None, unserved_mw < -ONE_VALUE, "unserved heat is negative: {value} MW", unserved_mw)
    add("negative", None, dumped_mw < -ONE_VALUE, "dumped heat is negative: {value} MW", dumped_mw)
    text = "unserved heat of {value} MW is {by} MW above the load of {bound} MW"
    add("unserved", None, unserved_mw > heat_mw + TWO_VALUES, text, unserved_mw, heat_mw)
    text = "{value} MW is dumped, {by} MW above the {bound} MW that the coolers take"
    add("dump_max", None, dumped_mw > problem.dump_max_mw + ONE_VALUE, text, dumped_mw, problem.dump_max_mw)

    if problem.plant.reserve_share is not None:
        factor = 1 + problem.plant.reserve_share
        on_mw, needed_mw = (problem.available_mw * history.on).sum(axis=0), factor * heat_mw
        text = "{value} MW of capacity is on, {by} MW below the {bound} MW that load and reserve need"
        add("reserve", None, on_mw < needed_mw - factor * ONE_VALUE, text, on_mw, needed_mw)

    if problem.plant.limits:
        group_mw = np.array([schedule.output_mw[members].sum(axis=0) for members in problem.limit_members])
        counted = np.array([history.on[members].sum(axis=0) for members in problem.limit_members])
        max_mw = problem.limit_mw[:, None]
        text = "carries {value} MW, {by} MW above its maximum of {bound} MW"
        add(
            "limit",
            problem.plant.limits,
            group_mw > max_mw + ROUNDING * (counted + 1),
            text,
            group_mw,
            max_mw,
        )


def _check_outputs(problem: Problem, schedule: Schedule, history: History, findings: _Findings) -> None:
    add, units = findings.add, problem.plant.units
    output_mw, available_mw, on = schedule.output_mw, problem.available_mw, history.on
    min_mw, must_run = problem.units["min_mw"][:, None], problem.units["must_run"][:, None]
    can_run = problem.can_run
    running = on & can_run

    text = "is not on, but gives {value} MW"
    add("output_while_off", units, ~on & (np.abs(output_mw) > ONE_VALUE), text, output_mw)
    text = "is on at {value} MW, but its available capacity is zero or below its minimum load"
    add("outage", units, on & ~can_run, text, output_mw)
    text = "gives {value} MW, {by} MW above its available capacity of {bound} MW"
    add("capacity", units, running & (output_mw > available_mw + ONE_VALUE), text, output_mw, available_mw)
    text = "gives {value} MW, {by} MW below its minimum load of {bound} MW"
    add("min_load", units, running & ~must_run & (output_mw < min_mw - ONE_VALUE), text, output_mw, min_mw)
    held_back = must_run & can_run & (~on | (output_mw < available_mw - ONE_VALUE))
    text = "must be on at its available {bound} MW, but runs {by} MW below that"
    add("must_run", units, held_back, text, output_mw * on, available_mw)


def _check_commitment(problem: Problem, schedule: Schedule, history: History, findings: _Findings) -> None:
    add, units, held = findings.add, problem.plant.units, history.held
    min_up, min_down, warm_down, has_standby = (
        problem.units[key][:, None] for key in ("min_up", "min_down", "standby_min_down", "has_standby")
    )
    text = "stops after {value} h on, {by} h short of its minimum up time of {bound} h"
    add("min_up", units, history.stops & (held < min_up) & problem.can_run, text, held, min_up)

    warm = (history.previous == STANDBY) & has_standby
    text = "starts from off after a pause of {value} h, {by} h short of its minimum down time of {bound} h"
    add("min_down", units, history.starts & ~warm & (held < min_down), text, held, min_down)
    text = "starts after {value} h in standby, {by} h short of the standby's down time of {bound} h"
    add("min_down", units, history.starts & warm & (held < warm_down), text, held, warm_down)

    standby = schedule.state == STANDBY
    add("standby", units, standby & ~has_standby, "is in standby for 1 h, but has no standby mode", 1)
    text = "goes from off to standby, which is entered only from on"
    add("standby", units, standby & has_standby & (history.previous == OFF), text, 1)


def _before(first: Floats, values: Floats) -> Floats:
    """[row, step]: each row's value one step earlier."""
    return np.concatenate((first[:, None], values[:, :-1]), axis=1)


def _check_ramps(problem: Problem, schedule: Schedule, history: History, findings: _Findings) -> None:
    up_mw, down_mw = problem.units["ramp_up_mw"][:, None], problem.units["ramp_down_mw"][:, None]
    if not np.count_nonzero(np.isfinite(up_mw) | np.isfinite(down_mw)):
        return
    add, units = findings.add, problem.plant.units
    output_mw, initial_mw = schedule.output_mw, problem.units["initial_mw"]
    stays_on = history.on & history.was_on
    rise_mw = output_mw - _before(initial_mw, output_mw)
    text = "rises by {value} MW, {by} MW more than its ramp of {bound} MW allows"
    add("ramp_up", units, stays_on & (rise_mw > up_mw + TWO_VALUES), text, rise_mw, up_mw)

    down_mw = down_mw + np.maximum(_before(initial_mw, problem.available_mw) - problem.available_mw, 0)
    text = "falls by {value} MW, {by} MW more than its ramp of {bound} MW allows"
    add("ramp_down", units, stays_on & (-rise_mw > down_mw + TWO_VALUES), text, -rise_mw, down_mw)

    first_mw = np.maximum(up_mw, problem.units["min_mw"][:, None])
    text = "starts at {value} MW, {by} MW above the {bound} MW that it can give in a start hour"
    add("start_ramp", units, history.starts & (output_mw > first_mw + ONE_VALUE), text, output_mw, first_mw)


def _check_storages(problem: Problem, schedule: Schedule, findings: _Findings) -> None:
    add, storages, data = findings.add, problem.plant.storages, problem.storages
    if not storages:
        return
    charge_mw, discharge_mw, level_mwh = schedule.charge_mw, schedule.discharge_mw, schedule.level_mwh
    for rule, values, key, verb, unit in (
        ("charge", charge_mw, "charge_mw", "charges", "MW"),
        ("discharge", discharge_mw, "discharge_mw", "discharges", "MW"),
        ("level", level_mwh, "capacity_mwh", "holds", "MWh"),
    ):
        most = data[key][:, None]
        text = f"{verb} {{value}} {unit}, {{by}} {unit} above its maximum of {{bound}} {unit}"
        add(rule, storages, values > most + ONE_VALUE, text, values, most)
        add("negative", storages, values < -ONE_VALUE, f"{verb} {{value}} {unit}, which is below zero", values)

    both_mw = np.minimum(charge_mw, discharge_mw)
    text = "charges and discharges {value} MW in the same hour"
    add("charge_and_discharge", storages, both_mw > ONE_VALUE, text, both_mw)

    efficiency = data["discharge_efficiency"][:, None]
    kept_mwh = data["retention"][:, None] * _before(data["initial_mwh"], level_mwh)
    due_mwh = kept_mwh + charge_mw - discharge_mw / efficiency
    adrift = np.abs(level_mwh - due_mwh) > ROUNDING * (3 + 1 / efficiency)
    text = "holds {value} MWh, {by} MWh off the {bound} MWh that its flows and losses leave"
    add("level_balance", storages, adrift, text, level_mwh, due_mwh)

    final_mwh = data["final_mwh"][:, None]
    low = (level_mwh < final_mwh - ONE_VALUE) & (final_mwh > 0)
    low[:, :-1] = False
    text = "ends at {value} MWh, {by} MWh below its final level of {bound} MWh"
    add("final_level", storages, low, text, level_mwh, final_mwh)
