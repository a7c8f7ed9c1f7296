"""A bounded dual simplex for many nearly equal linear programs.

A commitment changes only bounds, so the last basis stays dual feasible and a few pivots reach the new optimum.
Each pivot raises a valid lower bound, so a poor candidate is dropped half way. A call into a general solver
would cost a hundred times more than that. The basis inverse is dense in memory but nearly block diagonal in
time, so each row remembers the span of its non-zeros.
"""

from typing import NamedTuple

import numpy as np

from heatplan.dispatch.kernel import inline, kernel
from heatplan.dispatch.merit_order import Records
from heatplan.problem.arrays import Floats, Ints

# `row` is the column's place in the basis, or NONBASIC.
COLUMN = np.dtype([("x", "f8"), ("reduced", "f8"), ("low", "f8"), ("high", "f8"), ("row", "i8")])
ROW = np.dtype([("column", "i8"), ("first", "i8"), ("last", "i8")])
ENTRY = np.dtype([("index", "i8"), ("value", "f8")])
COUNTS = np.dtype([("cost", "f8"), ("kept_cost", "f8"), ("columns", "i8"), ("rows", "i8"), ("pending", "i8")])
# Scratch for each column or row: a value, whether it is listed, and one slot of each list.
NOTE = np.dtype([("value", "f8"), ("listed", "?"), ("changed", "?"), ("list", "i4"), ("changes", "i4")], align=True)

NONBASIC = -1
LIVE, KEPT = 0, 1
FEASIBLE_MW = 1e-7
ZERO = 1e-10


class Simplex(NamedTuple):
    """min cost.x with A x = rhs and low <= x <= high. Column i is row i's slack; all bounds are finite."""

    cost: Floats
    rhs: Floats
    column_start: Ints
    by_column: Records
    row_start: Ints
    by_row: Records
    columns: Records  # [LIVE or KEPT, column]
    rows: Records  # [LIVE or KEPT, row]
    inverse: Floats  # [LIVE or KEPT, row, row]
    column_notes: Records
    row_notes: Records
    image: Records  # the non-zeros of inverse @ pending
    counts: Records


def new_simplex(cost: Floats, rhs: Floats, row: Ints, column: Ints, value: Floats) -> Simplex:
    """From the matrix's non-zeros, slacks included. Bounds are left to the caller."""
    m, n = len(rhs), len(cost)

    def compressed(major: Ints, minor: Ints, size: int) -> tuple[Ints, Records]:
        order = np.argsort(major, kind="stable")
        entries = np.empty(len(order), ENTRY)
        entries["index"], entries["value"] = minor[order], value[order]
        return np.searchsorted(major[order], np.arange(size + 1)).astype(np.int64), entries

    return Simplex(
        cost,
        rhs,
        *compressed(column, row, n),
        *compressed(row, column, m),
        columns=np.zeros((2, n), COLUMN),
        rows=np.zeros((2, m), ROW),
        inverse=np.zeros((2, m, m)),
        column_notes=np.zeros(n, NOTE),
        row_notes=np.zeros(m, NOTE),
        image=np.zeros(m, ENTRY),
        counts=np.zeros(1, COUNTS),
    )


@inline
def _touch_column(lp: Simplex, j: int) -> None:
    if not lp.column_notes[j].changed:
        lp.column_notes[j].changed = True
        lp.column_notes[lp.counts[0].columns].changes = j
        lp.counts[0].columns += 1


@inline
def _touch_row(lp: Simplex, i: int) -> None:
    if not lp.row_notes[i].changed:
        lp.row_notes[i].changed = True
        lp.row_notes[lp.counts[0].rows].changes = i
        lp.counts[0].rows += 1


@inline
def _add_pending(lp: Simplex, j: int, amount: float) -> None:
    for k in range(lp.column_start[j], lp.column_start[j + 1]):
        note = lp.row_notes[lp.by_column[k].index]
        note.value += amount * lp.by_column[k].value
        if not note.listed:
            note.listed = True
            lp.row_notes[lp.counts[0].pending].list = lp.by_column[k].index
            lp.counts[0].pending += 1


@inline
def _move(lp: Simplex, j: int, x: float) -> None:
    """Move a nonbasic column. The basic ones follow in `optimise`."""
    column = lp.columns[LIVE, j]
    if x != column.x:
        lp.counts[0].cost += column.reduced * (x - column.x)
        _add_pending(lp, j, x - column.x)
        column.x = x


@inline
def set_bounds(lp: Simplex, j: int, low: float, high: float) -> None:
    column = lp.columns[LIVE, j]
    if column.low != low or column.high != high:
        _touch_column(lp, j)
        column.low, column.high = low, high
        if column.row == NONBASIC:
            _move(lp, j, low if column.reduced >= 0 else high)


@inline
def _clear_pending(lp: Simplex) -> None:
    for k in range(lp.counts[0].pending):
        note = lp.row_notes[lp.row_notes[k].list]
        note.value, note.listed = 0.0, False
    lp.counts[0].pending = 0


@kernel
def _solve_pending(lp: Simplex) -> int:
    """Multiply the pending vector by the inverse. Returns the number of non-zeros in `image`."""
    pending, first, last, size = lp.counts[0].pending, len(lp.rhs), 0, 0
    for k in range(pending):
        first, last = min(first, lp.row_notes[k].list), max(last, lp.row_notes[k].list)
    for i in range(len(lp.rhs) if pending else 0):
        row = lp.rows[LIVE, i]
        if (row.first <= last) & (row.last > first):
            total = 0.0
            for k in range(pending):
                index = lp.row_notes[k].list
                if row.first <= index < row.last:
                    total += lp.inverse[LIVE, i, index] * lp.row_notes[index].value
            if abs(total) > ZERO:
                lp.image[size].index, lp.image[size].value = i, total
                size += 1
    _clear_pending(lp)
    return size


@inline
def _shift_basics(lp: Simplex, size: int, step: float) -> None:
    for k in range(size):
        j = lp.rows[LIVE, lp.image[k].index].column
        _touch_column(lp, j)
        lp.columns[LIVE, j].x -= step * lp.image[k].value


@kernel
def restart(lp: Simplex) -> None:
    """Return to the slack basis, under the present bounds. This also sheds all rounding errors."""
    _clear_pending(lp)
    m = len(lp.rhs)
    lp.counts[0].cost = 0.0
    for i in range(m):
        row, column = lp.rows[LIVE, i], lp.columns[LIVE, i]
        for k in range(row.first, row.last):
            lp.inverse[LIVE, i, k] = 0.0
        lp.inverse[LIVE, i, i] = 1.0
        row.column, row.first, row.last = i, i, i + 1
        column.row, column.reduced, column.x = i, 0.0, lp.rhs[i]
        _touch_row(lp, i)
        _touch_column(lp, i)
    for j in range(m, len(lp.cost)):
        column = lp.columns[LIVE, j]
        column.row, column.reduced = NONBASIC, lp.cost[j]
        column.x = column.low if column.reduced >= 0 else column.high
        lp.counts[0].cost += column.reduced * column.x
        for k in range(lp.column_start[j], lp.column_start[j + 1]):
            lp.columns[LIVE, lp.by_column[k].index].x -= lp.by_column[k].value * column.x
        _touch_column(lp, j)


@kernel
def settle(lp: Simplex, keep: bool) -> None:
    """Keep every change since the last call, or take them all back."""
    source, target = (LIVE, KEPT) if keep else (KEPT, LIVE)
    counts = lp.counts[0]
    _clear_pending(lp)
    for k in range(counts.columns):
        j = lp.column_notes[k].changes
        lp.columns[target, j] = lp.columns[source, j]
        lp.column_notes[j].changed = False
    for k in range(counts.rows):
        i = lp.row_notes[k].changes
        old, new = lp.rows[target, i], lp.rows[source, i]
        for index in range(old.first, old.last):
            lp.inverse[target, i, index] = 0.0
        for index in range(new.first, new.last):
            lp.inverse[target, i, index] = lp.inverse[source, i, index]
        lp.rows[target, i] = new
        lp.row_notes[i].changed = False
    counts.columns, counts.rows = 0, 0
    counts.cost = counts.kept_cost = counts.cost if keep else counts.kept_cost


@kernel
def optimise(lp: Simplex, cutoff: float) -> bool:
    """Pivot to the optimum. False as soon as it is known to cost `cutoff` or more."""
    for _ in range(50 * len(lp.rhs) + 1000):
        if lp.counts[0].cost >= cutoff:
            return False
        _shift_basics(lp, _solve_pending(lp), 1.0)
        leaving, worst = -1, FEASIBLE_MW
        for i in range(len(lp.rhs)):
            column = lp.columns[LIVE, lp.rows[LIVE, i].column]
            excess = max(column.low - column.x, column.x - column.high)
            if excess > worst:
                leaving, worst = i, excess
        if leaving < 0:
            return True
        if not _pivot(lp, leaving, worst, cutoff):
            return False
    return False


@inline
def _price_row(lp: Simplex, r: int, sign: float) -> int:
    """List the nonbasic columns in row r of the tableau, with their entries times `sign`."""
    size = 0
    for i in range(lp.rows[LIVE, r].first, lp.rows[LIVE, r].last):
        weight = sign * lp.inverse[LIVE, r, i]
        for k in range(lp.row_start[i], lp.row_start[i + 1] if weight else 0):
            j = lp.by_row[k].index
            if lp.columns[LIVE, j].row == NONBASIC:
                note = lp.column_notes[j]
                if not note.listed:
                    note.listed, note.value = True, 0.0
                    lp.column_notes[size].list = j
                    size += 1
                note.value += weight * lp.by_row[k].value
    for k in range(size):
        lp.column_notes[lp.column_notes[k].list].listed = False
    return size


@inline
def _choose_entering(lp: Simplex, size: int, excess: float) -> tuple[int, float, int]:
    """The long-step ratio test: the entering column, the dual step, and how many columns change bound.

    Those columns end up first in the list.
    """
    notes, eligible = lp.column_notes, 0
    for k in range(size):
        j = notes[k].list
        column, alpha = lp.columns[LIVE, j], notes[j].value
        if (alpha > 1e-8 and column.x < column.high) or (alpha < -1e-8 and column.x > column.low):
            notes[k].list, notes[eligible].list = notes[eligible].list, j
            eligible += 1
    for passed in range(eligible):
        nearest, step = passed, np.inf
        for k in range(passed, eligible):
            ratio = lp.columns[LIVE, notes[k].list].reduced / notes[notes[k].list].value
            if ratio < step:
                nearest, step = k, ratio
        j = notes[nearest].list
        notes[nearest].list, notes[passed].list = notes[passed].list, j
        excess -= abs(notes[j].value) * (lp.columns[LIVE, j].high - lp.columns[LIVE, j].low)
        if excess <= FEASIBLE_MW / 2:
            return j, step, passed
    return -1, 0.0, 0


@inline
def _pivot(lp: Simplex, r: int, excess: float, cutoff: float) -> bool:
    out = lp.rows[LIVE, r].column
    leaving = lp.columns[LIVE, out]
    sign, bound = (1.0, leaving.high) if leaving.x > leaving.high else (-1.0, leaving.low)
    size = _price_row(lp, r, sign)
    q, dual_step, flips = _choose_entering(lp, size, excess)
    if q < 0:
        return False
    for k in range(flips):
        j = lp.column_notes[k].list
        column = lp.columns[LIVE, j]
        _touch_column(lp, j)
        excess -= abs(lp.column_notes[j].value) * (column.high - column.low)
        _move(lp, j, column.high if lp.column_notes[j].value > 0 else column.low)
    lp.counts[0].cost += dual_step * excess
    if lp.counts[0].cost >= cutoff:
        return False
    _shift_basics(lp, _solve_pending(lp), 1.0)
    for k in range(size):
        j = lp.column_notes[k].list
        _touch_column(lp, j)
        lp.columns[LIVE, j].reduced -= dual_step * lp.column_notes[j].value

    entering, pivot = lp.columns[LIVE, q], sign * lp.column_notes[q].value
    step = (leaving.x - bound) / pivot
    _add_pending(lp, q, 1.0)
    size = _solve_pending(lp)
    _shift_basics(lp, size, step)
    _touch_column(lp, out)
    leaving.x, leaving.reduced, leaving.row = bound, -sign * dual_step, NONBASIC
    entering.x, entering.reduced, entering.row = entering.x + step, 0.0, r
    _touch_row(lp, r)
    lp.rows[LIVE, r].column = q
    _eliminate(lp, r, pivot, size)
    return True


@inline
def _eliminate(lp: Simplex, r: int, pivot: float, size: int) -> None:
    """Update the inverse, given the entering column in `image`."""
    first, last = lp.rows[LIVE, r].first, lp.rows[LIVE, r].last
    source = lp.inverse[LIVE, r, first:last]
    for index in range(len(source)):
        source[index] /= pivot
    for k in range(size):
        i, factor = lp.image[k].index, lp.image[k].value
        if i != r:
            _touch_row(lp, i)
            row, target = lp.rows[LIVE, i], lp.inverse[LIVE, i, first:last]
            for index in range(len(source)):
                value = target[index] - factor * source[index]
                target[index] = value if abs(value) > 1e-12 else 0.0
            row.first, row.last = min(row.first, first), max(row.last, last)
            while row.first < row.last - 1 and lp.inverse[LIVE, i, row.first] == 0:
                row.first += 1
            while row.last > row.first + 1 and lp.inverse[LIVE, i, row.last - 1] == 0:
                row.last -= 1
