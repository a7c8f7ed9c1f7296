"""Cuts a long problem into windows that pass their state on, and joins their schedules."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import TypeVar

import numpy as np

from heatplan.problem.arrays import ON
from heatplan.problem.firing import firing_mw
from heatplan.problem.network import NO_SPAN
from heatplan.problem.problem import Problem
from heatplan.problem.schedule import Schedule
from heatplan.problem.units import Units

Part = TypeVar("Part")


def window(problem: Problem, first: int, last: int) -> Problem:
    """Steps [first, last), with the problem's own initial state."""
    return select(problem, slice(first, last))


def select(problem: Problem, steps: slice) -> Problem:
    """With a stride, each step that is kept also stands for those that are skipped."""
    length = problem.steps
    return replace(
        problem,
        grid=problem.grid.select(steps),
        heat_mw=problem.heat_mw[steps],
        available_mw=problem.available_mw[:, steps],
        fuel=_selected(problem.fuel, steps, length),
        fuel_price=problem.fuel_price[:, steps],
        running=_selected(problem.running, steps, length),
        storages=_selected(problem.storages, steps, length),
        trade=_selected(problem.trade, steps, length),
        reserves=_selected(problem.reserves, steps, length),
        network=_selected(problem.network, steps, length),
        forced=None if problem.forced is None else problem.forced[:, steps],
    )


def _selected(part: Part, steps: slice, length: int) -> Part:
    """Each array of a part ends in an axis of steps, or in one of length 1 that stands for all of them."""
    if not is_dataclass(part) or isinstance(part, type):
        return part
    arrays = {name: value for name, value in vars(part).items() if isinstance(value, np.ndarray)}
    cut = {name: array[..., steps] for name, array in arrays.items() if array.shape[-1] == length > 1}
    return replace(part, **cut) if cut else part


def head(schedule: Schedule, steps: int) -> Schedule:
    return Schedule(*(getattr(schedule, field.name)[..., :steps].copy() for field in fields(Schedule)))


def tail(schedule: Schedule, first: int) -> Schedule:
    return Schedule(*(getattr(schedule, field.name)[..., first:].copy() for field in fields(Schedule)))


def settled_at(problem: Problem, step: int) -> Problem:
    """With flexible demand balanced apart before and after `step`, so that the first part keeps its bands alone."""
    if (network := problem.network) is None:
        return problem
    later = (np.arange(problem.steps) >= step) & (network.span != NO_SPAN)
    return replace(problem, network=replace(network, span=network.span + later * (network.span.max() + 1)))


def join(parts: Sequence[Schedule]) -> Schedule:
    return Schedule(*(np.concatenate([getattr(p, field.name) for p in parts], axis=-1) for field in fields(Schedule)))


def after(problem: Problem, done: Schedule) -> Problem:
    """What is left of a problem once its first steps have run as `done`."""
    steps = done.state.shape[1]
    rest = window(problem, steps, problem.steps)
    units = units_after(window(problem, 0, steps), done)
    if problem.reserves and rest.reserves and rest.steps:
        opening_mw = np.where(problem.reserves.begins[:, steps, None], np.nan, done.held_mw[:, -1:])
        rest = replace(rest, reserves=replace(rest.reserves, opening_mw=opening_mw))
    return replace(rest, units=units, storages=rest.storages.starting_at(done.level_mwh[:, -1]))


def units_after(problem: Problem, done: Schedule) -> Units:
    """The units, with the end of `done` as their initial state."""
    units = problem.units.copy()
    grid = problem.grid
    on = np.column_stack([units["initial_state"] == ON, done.state == ON])
    other = on[:, ::-1] != on[:, -1:]
    since_change_h = grid.hours_in(other.argmax(axis=1))
    units["initial_h"] = np.where(other.any(axis=1), since_change_h, units["initial_h"] + grid.hours)
    if (counted := np.isfinite(units["max_starts"])).any():
        today = grid.steps_into_day[-1]
        earlier = units["starts_today"] * (today == grid.steps)
        units["starts_today"] = counted * (earlier + (on[:, 1:] & ~on[:, :-1])[:, grid.steps - today :].sum(axis=1))
    units["initial_state"] = done.state[:, -1]
    # Clipped, so that a solver's last digit cannot make the next run refuse the state.
    units["initial_mw"] = np.clip(firing_mw(problem, done)[:, -1], 0, units["capacity_mw"]) * on[:, -1]
    return units
