"""Dispatch as a linear program, for ramps, overlapping limits and several storages.

Every rule that a commitment can break has a penalised way out, so the program is always feasible. A commitment
has two extra rows for each storage, which bar charging and discharging: a linear program would otherwise do both
at once to burn unwanted heat.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heatplan.dispatch.kernel import inline, kernel
from heatplan.dispatch.merit_order import Records
from heatplan.dispatch.offers import Structure
from heatplan.dispatch.simplex import LIVE, Ints, Simplex, new_simplex, set_bounds
from heatplan.dispatch.tank import TANK
from heatplan.problem.arrays import ON, Floats
from heatplan.problem.units import UNIT_IN_STEPS

Bits = NDArray[np.uint8]

# A unit in one hour: its first column, and its ramp row with the limits that apply there.
LINK = np.dtype([("column", "i8"), ("ramp_row", "i8"), ("up_mw", "f8"), ("down_mw", "f8"), ("start_mw", "f8")])
NO_ROW = -1
CHARGE_COLUMN, DISCHARGE_COLUMN, LEVEL_COLUMN = 0, 1, 2


class Coupled(NamedTuple):
    lp: Simplex
    links: Records  # [step, unit]
    breakpoints_mw: Floats  # [step, unit, piece + 1]
    units: Records
    storages: Records
    storage_columns: Ints  # [step, storage, charge / discharge / level]
    balance_columns: Ints  # [step, dumped / unserved]


def rows_per_step(structure: Structure) -> int:
    return 1 + len(structure.limits) + len(structure.storages) + int(structure.ramped.sum())


class _Matrix:
    """Collects columns and non-zeros. The rows' slacks are the first columns."""

    def __init__(self, rows: int) -> None:
        self.size = 0
        self.column_parts: list[list[Floats]] = []
        self.entry_parts: list[list[NDArray]] = []
        self.put(np.arange(rows), self.columns((rows,), 0.0, 0.0), 1.0)

    def columns(self, shape: tuple[int, ...], cost: ArrayLike, high: ArrayLike) -> Ints:
        index = self.size + np.arange(np.prod(shape), dtype=np.int64).reshape(shape)
        self.column_parts.append([np.broadcast_to(values, shape).ravel() for values in (cost, high)])
        self.size += index.size
        return index

    def put(self, row: ArrayLike, column: ArrayLike, value: ArrayLike) -> None:
        self.entry_parts.append([part.ravel() for part in np.broadcast_arrays(row, column, value)])


def build_coupled(structure: Structure, breakpoints_mw: Floats) -> Coupled:
    """The program with every unit off."""
    problem, storages, penalty = structure.problem, structure.storages, structure.penalty
    steps, units, points = breakpoints_mw.shape
    limits, ramped = structure.limits, np.flatnonzero(structure.ramped)
    row = np.arange(steps * rows_per_step(structure)).reshape(steps, -1)
    balance, limit_rows, storage_rows, ramp_rows = np.split(row, np.cumsum([1, len(limits), len(storages)]), axis=1)
    matrix, rhs = _Matrix(row.size), np.zeros(row.size)
    size_mw = storages["capacity_mwh"] * storages["in_mw_per_mwh"]
    plenty_mw = 2 * (structure.max_mw.sum(axis=1).max() + problem.heat_mw.max() + size_mw.sum()) + 1

    # The first piece includes the minimum load. A last column outside all rows carries the remaining fixed cost.
    fixed_cost, price = structure.costs(breakpoints_mw)
    rest = fixed_cost - price[:, :, 0] * breakpoints_mw[:, :, 0]
    unit_columns = matrix.columns((steps, units, points), np.dstack([price, rest]), 0.0)
    output = unit_columns[:, :, :-1]
    matrix.put(balance[:, :, None], output, 1.0)
    nudge = 1e-7 * structure.price_scale
    # Dumping is nudged up, since free heat is better kept.
    costs = [structure.dump_cost + 4 * nudge, structure.unserved_cost + 4 * nudge, penalty, penalty]
    highs = np.column_stack(np.broadcast_arrays(structure.dump_mw, problem.heat_mw, plenty_mw, plenty_mw))
    balance_columns = matrix.columns((steps, 4), costs, highs)
    matrix.put(balance, balance_columns, [-1.0, 1.0, -1.0, 1.0])
    rhs[balance[:, 0]] = problem.heat_mw

    for place, limit in enumerate(limits):
        matrix.put(limit_rows[:, place, None, None], output[:, problem.limit_members[limit]], 1.0)
    matrix.put(limit_rows, matrix.columns(limit_rows.shape, penalty, plenty_mw), -1.0)
    rhs[limit_rows] = problem.limit_mw[limits]

    highs = np.column_stack([storages["charge_mw"], storages["discharge_mw"], storages["capacity_mwh"]])
    storage_columns = matrix.columns((steps, len(storages), 3), 0.0, highs)
    charge, discharge, level = np.moveaxis(storage_columns, 2, 0)
    matrix.put(balance, charge, -1.0)
    matrix.put(balance, discharge, 1.0)
    matrix.put(storage_rows, charge, -1 / storages["in_mw_per_mwh"])
    matrix.put(storage_rows, discharge, 1 / storages["out_mw_per_mwh"])
    matrix.put(storage_rows, level, 1.0)
    matrix.put(storage_rows[1:], level[:-1], -storages["retention"])
    matrix.put(storage_rows[-1], matrix.columns((len(storages),), penalty, plenty_mw), -1.0)
    rhs[storage_rows[0]] = storages["retention"] * storages["initial_mwh"]

    matrix.put(ramp_rows[:, :, None], output[:, ramped], -1.0)
    matrix.put(ramp_rows[1:, :, None], output[:-1, ramped], 1.0)
    rhs[ramp_rows[0]] = -problem.units["initial_mw"][ramped]

    cost, high = (np.concatenate(parts) for parts in zip(*matrix.column_parts, strict=True))
    # Equal prices would let the simplex stall, so every one is made slightly different.
    spread = nudge * (np.arange(len(cost)) * 0.6180339887 % 1)
    spread[level] /= 10 * steps
    spread[: row.size] = 0.0
    lp = new_simplex(cost + spread, rhs, *(np.concatenate(p) for p in zip(*matrix.entry_parts, strict=True)))
    high[limit_rows] = rhs[limit_rows]
    lp.columns["high"] = high
    lp.columns["low"][:, level[-1]] = storages["final_mwh"]
    links = _links(structure, unit_columns[:, :, 0], ramp_rows)
    breakpoints_mw = np.ascontiguousarray(breakpoints_mw)
    return Coupled(lp, links, breakpoints_mw, structure.units, storages, storage_columns, balance_columns)


def _links(structure: Structure, first_columns: Ints, ramp_rows: Ints) -> Records:
    units, available_mw = structure.units, structure.problem.available_mw.T
    fall_mw = np.maximum(np.vstack([units["initial_mw"], available_mw[:-1]]) - available_mw, 0)
    links = np.empty(first_columns.shape, LINK)
    links["column"], links["ramp_row"] = first_columns, NO_ROW
    links["ramp_row"][:, structure.ramped] = ramp_rows
    links["up_mw"] = np.minimum(units["ramp_up_mw"], units["capacity_mw"])
    links["down_mw"] = np.minimum(units["ramp_down_mw"], units["capacity_mw"]) + fall_mw
    links["start_mw"] = np.maximum(links["up_mw"], units["min_mw"])
    return links


@cache
def no_coupled() -> Coupled:
    """An empty program of the same types, so that one compiled search serves every plant."""
    none, nothing = np.zeros(0, dtype=np.int64), np.zeros(0)
    return Coupled(
        new_simplex(nothing, nothing, none, none, nothing),
        np.zeros((0, 0), LINK),
        np.zeros((0, 0, 0)),
        np.zeros(0, UNIT_IN_STEPS),
        np.zeros(0, TANK),
        none.reshape(0, 0, 0),
        none.reshape(0, 0),
    )


@kernel
def commit(coupled: Coupled, on: Bits, row: int, step: int) -> None:
    """Set the bounds that depend on one bit of the commitment."""
    lp, units = coupled.lp, len(coupled.units)
    if row >= units:
        storage, side = divmod(row - units, 2)
        tank = coupled.storages[storage]
        rate_mw = tank.charge_mw if side == CHARGE_COLUMN else tank.discharge_mw
        set_bounds(lp, coupled.storage_columns[step, storage, side], 0.0, 0.0 if on[row, step] else rate_mw)
        return
    link, points, running = coupled.links[step, row], coupled.breakpoints_mw[step, row], float(on[row, step])
    set_bounds(lp, link.column, running * points[0], running * points[1])
    for k in range(1, len(points) - 1):
        set_bounds(lp, link.column + k, 0.0, running * (points[k + 1] - points[k]))
    set_bounds(lp, link.column + len(points) - 1, running, running)
    if link.ramp_row != NO_ROW:
        unit = coupled.units[row]
        for t in range(step, min(step + 2, on.shape[1])):
            link = coupled.links[t, row]
            was_on = on[row, t - 1] == 1 if t else unit.initial_state == ON
            down_mw = link.down_mw if was_on and on[row, t] else unit.capacity_mw
            set_bounds(lp, link.ramp_row, -down_mw, link.up_mw if was_on else link.start_mw)


@inline
def row_to_bar(coupled: Coupled, storage: int, step: int) -> int:
    """Where a storage burns heat by flowing both ways, the commitment row that stops the lesser flow."""
    columns = coupled.storage_columns[step, storage]
    charge_mw = coupled.lp.columns[LIVE, columns[CHARGE_COLUMN]].x
    discharge_mw = coupled.lp.columns[LIVE, columns[DISCHARGE_COLUMN]].x
    tank = coupled.storages[storage]
    if min(charge_mw, discharge_mw) < 1e-6 or tank.out_mw_per_mwh == tank.in_mw_per_mwh:
        return NO_ROW
    return len(coupled.units) + 2 * storage + (DISCHARGE_COLUMN if charge_mw >= discharge_mw else CHARGE_COLUMN)
