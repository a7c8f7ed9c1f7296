"""Cuts a long problem into windows that pass their state on, and joins their schedules."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from heatplan.problem.firing import firing_mw
from heatplan.problem.problem import Problem
from heatplan.problem.records import LONG_H, ON
from heatplan.problem.schedule import Schedule

Part = TypeVar("Part")


def window(problem: Problem, first: int, last: int) -> Problem:
    """Steps [first, last), with the problem's own initial state."""
    return select(problem, slice(first, last))


def select(problem: Problem, steps: slice | NDArray[np.int64]) -> Problem:
    """The chosen steps, as if one followed the other."""
    return replace(
        problem,
        times=problem.times[steps],
        heat_mw=problem.heat_mw[steps],
        available_mw=problem.available_mw[:, steps],
        heat_price=problem.heat_price[:, steps],
        trade=_selected(problem.trade, steps, problem.steps),
        network=_selected(problem.network, steps, problem.steps),
        storage_rules=_selected(problem.storage_rules, steps, problem.steps),
        forced=None if problem.forced is None else problem.forced[:, steps],
    )


def _selected(part: Part, steps: slice | NDArray[np.int64], length: int) -> Part:
    """Each array of a part ends in an axis of steps, or in one of length 1 that stands for all of them."""
    if not is_dataclass(part) or isinstance(part, type):
        return part
    arrays = {name: value for name, value in vars(part).items() if isinstance(value, np.ndarray)}
    return replace(part, **{name: array[..., steps] for name, array in arrays.items() if array.shape[-1] == length})


def head(schedule: Schedule, steps: int) -> Schedule:
    return Schedule(*(getattr(schedule, field.name)[..., :steps].copy() for field in fields(Schedule)))


def join(parts: Sequence[Schedule]) -> Schedule:
    return Schedule(*(np.concatenate([getattr(p, field.name) for p in parts], axis=-1) for field in fields(Schedule)))


def after(problem: Problem, done: Schedule) -> Problem:
    """What is left of a problem once its first steps have run as `done`."""
    steps = done.state.shape[1]
    units, storages = problem.units.copy(), problem.storages.copy()
    on = np.column_stack([units["initial_state"] == ON, done.state == ON])
    other = on[:, ::-1] != on[:, -1:]
    unchanged_steps = np.minimum(units["initial_steps"] + steps, LONG_H)
    units["initial_steps"] = np.where(other.any(axis=1), other.argmax(axis=1), unchanged_steps)
    units["initial_state"] = done.state[:, -1]
    units["initial_mw"] = firing_mw(window(problem, 0, steps), done)[:, -1]
    storages["initial_mwh"] = np.minimum(done.level_mwh[:, -1], storages["capacity_mwh"])
    return replace(window(problem, steps, problem.steps), units=units, storages=storages)
