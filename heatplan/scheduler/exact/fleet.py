"""The units that are free to start and stop, with interchangeable ones merged into groups.

Counting how many of a group are on spares the search every reordering of its members. That is exact
unless a ramp can bind, so a unit with such a ramp is a group of its own.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heatplan.dispatch.problem import ON, Floats, Problem
from heatplan.scheduler.exact.algebra import Counts, Flags


@dataclass(frozen=True)
class Fleet:
    members: list[list[int]]  # each group's units
    size: Counts  # [group, 1]
    units: NDArray[np.void]  # [group, 1] of UNIT, so that a field broadcasts over the steps
    can_run: Flags  # [group, step]
    available_mw: Floats  # [group, step], of one unit, as is the next
    ceiling_mw: Floats  # [group, step]: some optimal schedule never gives more
    heat_price: Floats  # [group, step]
    limit_members: Flags  # [limit, group]
    must_run_mw: Floats  # [unit, step]: the output of the units outside the fleet

    @property
    def shape(self) -> tuple[int, ...]:
        return self.can_run.shape

    def totals(self, by_unit: NDArray[np.generic]) -> Floats:
        """[unit, step] summed to [group, step]."""
        return np.array([by_unit[units].sum(axis=0) for units in self.members], float).reshape(self.shape)


def ramps_up_slowly(units: NDArray[np.void]) -> Flags:
    return units["ramp_up_mw"] < units["capacity_mw"]


def ramps_down_slowly(units: NDArray[np.void]) -> Flags:
    return units["ramp_down_mw"] < units["capacity_mw"] - units["min_mw"]


def build_fleet(problem: Problem, tighten: bool) -> Fleet:
    """`tighten` lowers the ceilings by what the limits and the coolers allow."""
    members = _interchangeable(problem)
    first = np.array([units[0] for units in members], dtype=np.int64)
    must_run_mw = problem.available_mw * problem.units["must_run"][:, None]
    ceiling_mw = _useful_mw(problem, must_run_mw) if tighten else problem.available_mw
    return Fleet(
        members=members,
        size=np.array([len(units) for units in members], dtype=np.int64)[:, None],
        units=problem.units[first, None],
        can_run=problem.can_run[first],
        available_mw=problem.available_mw[first],
        ceiling_mw=ceiling_mw[first],
        heat_price=problem.heat_price[first],
        limit_members=problem.limit_members[:, first],
        must_run_mw=must_run_mw,
    )


def _interchangeable(problem: Problem) -> list[list[int]]:
    units = problem.units.copy()
    ramped = ramps_up_slowly(units) | ramps_down_slowly(units)
    # Forget the parts of the past that no rule looks at.
    cools = np.where(units["cold_start_cost"] != units["start_cost"], units["cold_after"] + 1, 0)
    pause_memory = np.maximum.reduce([units["min_down"], units["standby_min_down"], cools])
    memory = np.where(units["initial_state"] == ON, units["min_up"], pause_memory)
    units["initial_steps"] = np.minimum(units["initial_steps"], memory)
    units["initial_mw"] = 0

    groups: dict[object, list[int]] = {}
    for index in np.flatnonzero(~units["must_run"]).tolist():
        profiles = (problem.available_mw[index], problem.heat_price[index], problem.limit_members[:, index])
        key = index if ramped[index] else (units[index].item(), *(row.tobytes() for row in profiles))
        groups.setdefault(key, []).append(index)
    return list(groups.values())


def _useful_mw(problem: Problem, must_run_mw: Floats) -> Floats:
    """A small ceiling tightens the relaxation, and keeps a huge backup unit from running while "off"."""
    units = problem.units[:, None]
    room_mw = problem.heat_mw + problem.storages["charge_mw"].sum() - must_run_mw.sum(axis=0)
    ceiling_mw = np.minimum(problem.available_mw, room_mw + problem.dump_max_mw)
    for listed, max_mw in zip(problem.limit_members, problem.limit_mw, strict=True):
        ceiling_mw[listed] = np.minimum(ceiling_mw[listed], max_mw - must_run_mw[listed].sum(axis=0))

    # Heat beyond the room is dumped. Unless that pays, only a ramp can be a reason to make it.
    dumping_pays = (problem.heat_price + problem.plant.dump_cost < 0).any(axis=1, keepdims=True)
    ramped = ramps_up_slowly(units) | ramps_down_slowly(units)
    wanted_mw = np.where(ramped, np.maximum(room_mw.max(), units["initial_mw"]), room_mw)
    ceiling_mw = np.where(dumping_pays, ceiling_mw, np.minimum(ceiling_mw, wanted_mw))
    return np.maximum(ceiling_mw, units["min_mw"])
