"""Arrays of linear expressions, and the model that gathers their variables and rows in blocks.

Expressions broadcast and index as numpy arrays do. Where time matters, it is the last axis.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from heatplan.problem.arrays import Flags, Floats, Ints


class Linear:
    """An array whose cells, in C order, are `matrix @ variables + constant`."""

    __array_ufunc__ = None  # so that `array * linear` comes here

    def __init__(self, matrix: sparse.csr_array, constant: ArrayLike) -> None:
        self.matrix = matrix
        self.constant: Floats = np.asarray(constant, dtype=float)
        self.shape = self.constant.shape

    def __add__(self, other: "Linear | ArrayLike") -> "Linear":
        if not isinstance(other, Linear):
            total = self.constant + np.asarray(other)
            return Linear(self.spread(total.shape).matrix, total)
        total = self.constant + other.constant
        width = max(self.matrix.shape[1], other.matrix.shape[1])
        left, right = (_widened(term.spread(total.shape).matrix, width) for term in (self, other))
        return Linear(left + right, total)

    def __mul__(self, factor: ArrayLike) -> "Linear":
        product = self.constant * np.asarray(factor)
        matrix = self.spread(product.shape).matrix.copy()
        matrix.data *= np.repeat(np.broadcast_to(factor, product.shape).ravel(), np.diff(matrix.indptr))
        matrix.eliminate_zeros()
        return Linear(matrix, product)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: "Linear | ArrayLike") -> "Linear":
        return self + (other * -1.0 if isinstance(other, Linear) else np.asarray(other) * -1.0)

    def __rsub__(self, other: ArrayLike) -> "Linear":
        return self * -1.0 + other

    def __rmatmul__(self, weights: ArrayLike) -> "Linear":
        """[row, item] @ [item, step]"""
        mixer = sparse.kron(sparse.csr_array(np.asarray(weights, dtype=float)), sparse.eye_array(self.shape[1]), "csr")
        return Linear(mixer @ self.matrix, np.asarray(weights, dtype=float) @ self.constant)

    def __getitem__(self, index: Any) -> "Linear":
        return self._taken(self._cells()[index])

    def spread(self, shape: tuple[int, ...]) -> "Linear":
        return self if shape == self.shape else self._taken(np.broadcast_to(self._cells(), shape))

    def sum(self, axis: int | None = None) -> "Linear":
        shape = self.constant.sum(axis).shape
        targets = np.arange(math.prod(shape)).reshape(self.constant.sum(axis, keepdims=True).shape)
        return self._gathered(shape, np.broadcast_to(targets, self.shape).ravel(), self._cells().ravel())

    def previous(self, initial: "Linear | ArrayLike" = 0.0, lag: int = 1) -> "Linear":
        """The value `lag` steps earlier, and `initial` where that is before the first step."""
        cells = self._cells()
        shifted = self._gathered(self.shape, cells[..., lag:].ravel(), cells[..., :-lag].ravel())
        first = np.arange(self.shape[-1]) < lag
        return shifted + (initial * first if isinstance(initial, Linear) else np.asarray(initial) * first)

    def recent(self, steps: ArrayLike) -> "Linear":
        """The sum over the last `steps` steps, this one included. Each cell may have its own number."""
        lengths = np.broadcast_to(np.minimum(steps, np.arange(1, self.shape[-1] + 1)), self.shape).ravel()
        targets = np.repeat(self._cells().ravel(), lengths)
        lags = np.arange(len(targets)) - np.repeat(lengths.cumsum() - lengths, lengths)
        return self._gathered(self.shape, targets, targets - lags)

    def totals(self, labels: Ints) -> "Linear":
        """[label]: the sum of the cells that have each label from 0 up. Cells with a negative one are left out."""
        kept = labels >= 0
        return self._gathered((int(labels.max(initial=-1)) + 1,), labels[kept], self._cells()[kept])

    @property
    def varies(self) -> Flags:
        """The cells that are not constants."""
        return (np.diff(self.matrix.indptr) > 0).reshape(self.shape)

    def value(self, solution: Floats) -> Floats:
        return (self.matrix @ solution[: self.matrix.shape[1]]).reshape(self.shape) + self.constant

    def count(self, solution: Floats) -> Ints:
        return np.rint(self.value(solution)).astype(np.int64)

    def _cells(self) -> Ints:
        return np.arange(self.constant.size).reshape(self.shape)

    def _taken(self, cells: Ints) -> "Linear":
        return Linear(self.matrix[np.ravel(cells)], self.constant.ravel()[cells])

    def _gathered(self, shape: tuple[int, ...], targets: Ints, sources: Ints) -> "Linear":
        """A new array in which each source cell is added to its target cell."""
        size = (math.prod(shape), self.constant.size)
        adder = sparse.csr_array((np.ones(len(targets)), (targets, sources)), shape=size)
        return Linear(adder @ self.matrix, (adder @ self.constant.ravel()).reshape(shape))


def constant(values: ArrayLike) -> Linear:
    return Linear(sparse.csr_array((np.size(values), 0)), values)


def stack(arrays: Sequence[Linear]) -> Linear:
    """Arrays of one shape, along a new first axis."""
    width = max(array.matrix.shape[1] for array in arrays)
    matrix = sparse.vstack([_widened(array.matrix, width) for array in arrays], format="csr")
    return Linear(matrix, np.array([array.constant for array in arrays]))


def _widened(matrix: sparse.csr_array, width: int) -> sparse.csr_array:
    if matrix.shape[1] == width:
        return matrix
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))


@dataclass(frozen=True)
class Rows:
    """lower <= matrix @ variables <= upper"""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats


class Model:
    """Variables and rows. The objective is given to the solver, so one model can serve several.

    `relaxed` names rules that may be broken, and in which cells; `excess` then holds by how much.
    """

    def __init__(self, relaxed: Mapping[str, ArrayLike] | None = None) -> None:
        self.lower: Floats = np.empty(0)
        self.upper: Floats = np.empty(0)
        self.integer: Flags = np.empty(0, dtype=bool)
        self.blocks: list[Rows] = []
        self.relaxed = relaxed or {}
        self.excess: dict[str, Linear] = {}

    def variables(
        self, shape: tuple[int, ...], lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, integer: bool = False
    ) -> Linear:
        """New variables. A cell whose bounds meet is a constant, and takes no column."""
        low, high = np.broadcast_to(lower, shape), np.broadcast_to(upper, shape)
        free = low != high
        first, added = len(self.lower), int(free.sum())
        self.lower = np.concatenate([self.lower, low[free]])
        self.upper = np.concatenate([self.upper, high[free]])
        self.integer = np.concatenate([self.integer, np.full(added, integer)])
        entries = (np.ones(added), first + np.arange(added), np.append(0, free.cumsum()))
        return Linear(sparse.csr_array(entries, shape=(free.size, first + added)), np.where(free, 0.0, low))

    def at_most(self, left: Linear, right: Linear | ArrayLike, where: ArrayLike = True, rule: str = "") -> None:
        difference = left - right
        if rule in self.relaxed:
            difference -= self.leeway(rule, difference.shape, where)
        self._add(difference, -np.inf, 0.0, where)

    def leeway(self, rule: str, shape: tuple[int, ...], where: ArrayLike = True) -> Linear:
        """By how much `rule` is broken: nothing, unless it is relaxed."""
        if rule not in self.relaxed:
            return constant(np.zeros(shape))
        self.excess[rule] = self.variables(shape, upper=np.where(np.logical_and(self.relaxed[rule], where), np.inf, 0))
        return self.excess[rule]

    def capped(self, most: Floats, size: Linear | None) -> Linear:
        """New variables from 0 to `most` times `size`, which is 1 where it is None or a constant."""
        grows = False if size is None else size.varies & (most > 0)
        variables = self.variables(most.shape, upper=np.where(grows, np.inf, most))
        if size is not None and np.any(grows):
            self.at_most(variables, size * most, where=grows)
        return variables

    def at_least(self, left: Linear, right: Linear | ArrayLike, where: ArrayLike = True) -> None:
        self._add(left - right, 0.0, np.inf, where)

    def equal(self, left: Linear, right: Linear | ArrayLike, where: ArrayLike = True) -> None:
        self._add(left - right, 0.0, 0.0, where)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.blocks = list(self.blocks)
        return twin

    def with_integers_of(self, solution: Floats) -> Self:
        """The linear program that is left when every integer variable is held at its rounded value."""
        twin = self.copy()
        twin.lower = np.where(self.integer, np.rint(solution), self.lower)
        twin.upper = np.where(self.integer, np.rint(solution), self.upper)
        twin.integer = np.zeros_like(self.integer)
        return twin

    def without_integers(self) -> Self:
        """The linear relaxation."""
        twin = self.copy()
        twin.integer = np.zeros_like(self.integer)
        return twin

    def stacked(self, blocks: Sequence[Rows]) -> Rows:
        return Rows(
            sparse.vstack([_widened(block.matrix, len(self.lower)) for block in blocks], format="csr"),
            np.concatenate([block.lower for block in blocks]),
            np.concatenate([block.upper for block in blocks]),
        )

    def _add(self, cells: Linear, lower: float, upper: float, where: ArrayLike) -> None:
        always_true = ~cells.varies & (lower <= cells.constant) & (cells.constant <= upper)
        kept = np.logical_and(where, ~always_true)
        if kept.any():
            rows = cells[kept]
            self.blocks.append(Rows(rows.matrix, lower - rows.constant, upper - rows.constant))
