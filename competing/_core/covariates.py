"""Covariates as the solver sees them: centred, scaled, and tied to a grid of event times."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from competing._core.arrays import as_slice, chunks
from competing._core.grid import Grid
from competing._typing import FloatArray, IntArray

_SCALE_SAMPLE = 10_000  # a scale only conditions the solver, so some rows are enough


class VaryingColumns(Protocol):
    """Columns that vary with time: x·basis(t), or fn(x, t), where the matrix holds x."""

    @property
    def columns(self) -> tuple[int, ...]: ...
    @property
    def basis(self) -> Callable[[FloatArray], FloatArray] | None: ...
    @property
    def fn(self) -> Callable[[FloatArray, FloatArray], FloatArray] | None: ...


@dataclass(frozen=True)
class Covariates:
    """Rows of standardised covariates, with the shifts and scales that made them.

    Constant columns and the offset are centred within strata, which only rescales each
    stratum's baseline and keeps exp(x'β) in range. The x of a product x·f(t) has one centre
    for all strata, so that its distinct values stay few. The x of fn(x, t) is left as it is.
    """

    matrix: FloatArray
    offset: FloatArray | None
    time_terms: tuple[VaryingColumns, ...]
    centre: FloatArray  # (strata, columns)
    scale: FloatArray
    offset_centre: FloatArray  # (strata,)
    counts: IntArray  # (strata,): the rows that the centres came from

    @classmethod
    def none(cls, n_rows: int) -> Covariates:
        """Rows with no covariates, in one stratum."""
        centre, counts = np.empty((1, 0)), np.array([n_rows])
        return cls(np.empty((n_rows, 0)), None, (), centre, np.empty(0), np.zeros(1), counts)

    @classmethod
    def standardise(
        cls,
        matrix: FloatArray,
        *,
        order: IntArray | None = None,
        strata: IntArray | None = None,
        n_strata: int = 1,
        offset: FloatArray | None = None,
        time_terms: Sequence[VaryingColumns] = (),
    ) -> Covariates:
        """Standardise a copy of the rows, put in ``order``. ``strata`` follows that order."""
        matrix = np.array(matrix, order="C") if order is None else matrix.take(order, axis=0)
        if offset is not None and order is not None:
            offset = offset[order]
        n = len(matrix)
        products = [j for term in time_terms if term.fn is None for j in term.columns]
        raw = [j for term in time_terms if term.fn is not None for j in term.columns]

        counts = np.array([n]) if strata is None else np.bincount(strata, minlength=n_strata)

        typical = _typical_rows(strata, counts)
        centre = _median(matrix[typical])
        centre[:, products] = _median(matrix[_typical_rows(None, np.array([n]))])[:, products]
        centre[:, raw] = 0.0
        some = slice(None, None, max(n // _SCALE_SAMPLE, 1))
        size = _largest(matrix[some])
        scale = _largest(matrix[some] - centre[0 if strata is None else strata[some]])
        # Values that differ only by rounding error are a constant: never blow that up.
        scale = np.where(scale > 1e-13 * size, scale, np.where(size > 0, size, 1.0))
        scale[raw] = 1.0
        offset_centre = np.zeros(n_strata) if offset is None else _median(offset[typical])
        coding = cls(matrix, None, tuple(time_terms), centre, scale, offset_centre, counts)
        return coding._shift(matrix, offset, strata)

    def encode(
        self, matrix: FloatArray, offset: FloatArray | None, strata: IntArray | None
    ) -> Covariates:
        """Standardise a copy of other rows in the same way."""
        return self._shift(np.array(matrix, order="C"), offset, strata)

    def _shift(
        self, matrix: FloatArray, offset: FloatArray | None, strata: IntArray | None
    ) -> Covariates:
        for rows in chunks(matrix):
            matrix[rows] -= self.centre[0 if strata is None else strata[rows]]
            matrix[rows] /= self.scale
        if offset is not None:
            offset = offset - self.offset_centre[0 if strata is None else strata]
        return replace(self, matrix=matrix, offset=offset)

    def take(self, rows: IntArray) -> Covariates:
        """Keep some rows. If they are adjacent, the matrix is shared and not copied."""
        offset = None if self.offset is None else self.offset[rows]
        run = as_slice(rows)
        matrix = self.matrix.take(rows, axis=0) if run is None else self.matrix[run]
        return replace(self, matrix=matrix, offset=offset)


@dataclass(frozen=True)
class FunctionColumns:
    """The columns of one fn(x, t), standardised."""

    columns: list[int]
    fn: Callable[[FloatArray, FloatArray], FloatArray]
    centre: FloatArray
    scale: FloatArray

    def __call__(self, x: FloatArray, time: FloatArray) -> FloatArray:
        return (self.fn(x, time) - self.centre) / self.scale


@dataclass(frozen=True)
class TimeVariation:
    """How each column changes over a grid: column j is x·``curves[:, curve_of[j]]``.

    Curve 0 is the constant 1. The columns of ``functions`` follow no curve. A coefficient in
    the user's units is the solver's divided by ``scale``.
    """

    grid: Grid
    curves: FloatArray
    curve_of: IntArray
    functions: tuple[FunctionColumns, ...]
    scale: FloatArray

    @classmethod
    def of(
        cls, covariates: Covariates, grid: Grid, event_rows: IntArray, event_points: IntArray
    ) -> TimeVariation:
        scale = covariates.scale.copy()
        curve_of = np.zeros(len(scale), np.intp)
        curves, functions = [np.ones(len(grid))], []
        for term in covariates.time_terms:
            columns = list(term.columns)
            if term.fn is not None:
                own = term.fn(covariates.matrix[event_rows, columns[0]], grid.time[event_points])
                width, size = np.ptp(own, axis=0), np.abs(own).max(axis=0)
                scale[columns] = np.where(width > 1e-13 * size, width, np.where(size, size, 1.0))
                functions.append(FunctionColumns(columns, term.fn, _median(own), scale[columns]))
                continue
            assert term.basis is not None
            for j, curve in zip(columns, term.basis(grid.time).T, strict=True):
                size = np.abs(curve).max() or 1.0
                scale[j] *= size
                curve_of[j] = position_in(curves, curve / size)
        return cls(grid, np.column_stack(curves), curve_of, tuple(functions), scale)

    @cached_property
    def products(self) -> IntArray:
        """The columns x·f(t)."""
        return np.flatnonzero(self.curve_of)

    @cached_property
    def constant(self) -> FloatArray:
        """1 for a column that does not vary with time, and 0 for the others."""
        constant = (self.curve_of == 0).astype(float)
        for function in self.functions:
            constant[function.columns] = 0.0
        return constant

    @cached_property
    def varies(self) -> bool:
        return not self.constant.all()

    def values(self, matrix: FloatArray, points: IntArray) -> FloatArray:
        """Return z(t) for each row at its own point; ``matrix`` itself if nothing varies."""
        if not self.varies:
            return matrix
        values = matrix * self.curves[points][:, self.curve_of]
        for function in self.functions:
            x = matrix[:, function.columns[0]]
            values[:, function.columns] = function(x, self.grid.time[points])
        return values


def _typical_rows(strata: IntArray | None, counts: IntArray) -> IntArray:
    """A few evenly spaced rows of each stratum, (rows, strata).

    Their median is the centre. A mean would let one wild value carry the centre so far from
    everyone else that their risks overflow.
    """
    size = 15 if len(counts) < 1000 else 3
    places = np.cumsum(counts) - counts + np.arange(1, 2 * size, 2)[:, None] * counts // (2 * size)
    places = np.minimum(places, counts.sum() - 1)
    return places if strata is None else np.argsort(strata, kind="stable")[places]


def _largest(values: FloatArray) -> FloatArray:
    """The largest absolute value in each column."""
    return np.asarray(np.maximum(values.max(axis=0), -values.min(axis=0)))


def _median(values: FloatArray) -> FloatArray:
    return np.array(np.sort(values, axis=0)[len(values) // 2])


def position_in(known: list[FloatArray], array: FloatArray) -> int:
    """Find an equal array in the list, after appending it if there is none."""
    for position, other in enumerate(known):
        if np.array_equal(other, array):
            return position
    known.append(array)
    return len(known) - 1
