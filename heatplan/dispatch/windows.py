"""Cuts a long problem into windows that pass their state on, and joins their schedules."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from heatplan.dispatch.problem import LONG_H, ON, Problem
from heatplan.dispatch.schedule import Schedule


def window(problem: Problem, first: int, last: int) -> Problem:
    """Steps [first, last), with the problem's own initial state."""
    return replace(
        problem,
        times=problem.times[first:last],
        heat_mw=problem.heat_mw[first:last],
        available_mw=problem.available_mw[:, first:last],
        heat_price=problem.heat_price[:, first:last],
    )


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
    units["initial_state"], units["initial_mw"] = done.state[:, -1], done.output_mw[:, -1]
    storages["initial_mwh"] = np.minimum(done.level_mwh[:, -1], storages["capacity_mwh"])
    return replace(window(problem, steps, problem.steps), units=units, storages=storages)
