"""Sums over intervals of grid points, in linear time and without losing digits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from competing._core.arrays import Matrix, bin_sums, chunks, scale_rows
from competing._core.grid import Grid
from competing._typing import BoolArray, FloatArray, IntArray

# A difference of cumulative sums is trusted while it keeps ten of its sixteen digits.
_MAX_CANCELLATION = 1e6


@dataclass(frozen=True)
class Spans:
    """Intervals of points, each within one stratum: a 0/1 matrix A, spans by points.

    Span i runs from ``first[i]`` to ``last[i]``. None stands for the stratum's own first or
    last point, and an empty span has ``len(grid)``, the spare row of a cumulative sum.
    """

    grid: Grid
    first: IntArray | None
    last: IntArray | None

    @classmethod
    def of(
        cls,
        grid: Grid,
        strata: IntArray | None,
        *,
        after: FloatArray | None = None,
        until: FloatArray | None = None,
    ) -> Spans:
        """Make the spans of the times in (after, until]. At least one end is given."""
        return cls.between(
            grid,
            strata,
            None if after is None else grid.through(after, strata),
            None if until is None else grid.through(until, strata),
        )

    @classmethod
    def between(
        cls, grid: Grid, strata: IntArray | None, start: IntArray | None, stop: IntArray | None
    ) -> Spans:
        """Make the spans of the points ``start:stop``."""
        codes = 0 if strata is None else strata
        low = grid.starts[codes] if start is None else start
        high = grid.starts[1:][codes] if stop is None else stop
        empty = high <= low
        if start is not None and stop is not None and np.all(empty | (low == grid.starts[codes])):
            start = None
        return cls(
            grid,
            None if start is None else np.where(empty, len(grid), low),
            None if stop is None else np.where(empty, len(grid), high - 1),
        )

    def __len__(self) -> int:
        return len(self._anchor)

    def take(self, index: IntArray) -> Spans:
        first, last = (None if end is None else end[index] for end in (self.first, self.last))
        return Spans(self.grid, first, last)

    def bounds(self) -> tuple[IntArray, IntArray]:
        """Return each span as ``start:stop``, and an empty one as 0:0."""
        grid, full = self.grid, self._anchor < len(self.grid)
        stratum = np.append(grid.stratum, 0)[self._anchor]
        start = grid.starts[stratum] if self.first is None else self.first
        stop = grid.starts[stratum + 1] if self.last is None else self.last + 1
        return start * full, stop * full

    def collect(self, weights: FloatArray | None, values: Matrix | None = None) -> FloatArray:
        """Return A'·diag(weights)·values: at each point, the sum over the spans that hold it."""
        weights = np.ones(len(self)) if weights is None else weights
        binned = self._bin(self._anchor, weights, values)
        if self.first is None or self.last is None:
            return self.grid.accumulate(binned, backward=self.first is None)[:-1]
        size = np.abs(weights)
        gross = self.grid.accumulate(self._bin(self.last, size), backward=True)
        net = gross - self.grid.accumulate(self._bin(self._previous, size), backward=True)
        if np.any((gross > _MAX_CANCELLATION * net)[:-1] & self._covered):
            return self._collect_by_tree(weights, values)
        binned -= self._bin(self._previous, weights, values)
        total = self.grid.accumulate(binned, backward=True)[:-1]
        total[~self._covered] = 0.0
        return total

    def integrate(
        self,
        values: FloatArray,
        weights: FloatArray | None = None,
        curve: FloatArray | None = None,
        out: FloatArray | None = None,
    ) -> FloatArray:
        """Return diag(weights)·A·diag(curve)·values: for each span, the sum over its points.

        If ``out`` is given, the result is added to it.
        """
        sums = self.grid.cumulative(values, curve, backward=self.last is None)
        if self.first is not None and self.last is not None:
            total = sums.take(self.last, axis=0) - sums.take(self._previous, axis=0)
            self._mend(total, values if curve is None else scale_rows(values, curve))
            if weights is not None:
                scale_rows(total, weights, out=total)
            return total if out is None else np.add(out, total, out=out)
        total = np.empty((len(self), *values.shape[1:])) if out is None else out
        for rows in chunks(total):
            part = sums.take(self._anchor[rows], axis=0)
            if weights is not None:
                scale_rows(part, weights[rows], out=part)
            if out is None:
                total[rows] = part
            else:
                total[rows] += part
        return total

    def _mend(self, total: FloatArray, values: FloatArray) -> None:
        """Sum again, without subtraction, the spans whose difference has lost too many digits."""
        size = np.abs(values) if values.ndim == 1 else np.abs(values) @ np.ones(values.shape[1])
        gross, count = self.grid.cumulative(size), self.grid.cumulative(np.sign(size))
        last, previous = self._anchor, self._previous
        lost = gross[last] > _MAX_CANCELLATION * (gross[last] - gross[previous])
        if len(doubtful := np.flatnonzero(lost & (count[last] > count[previous]))):
            total[doubtful] = self.take(doubtful)._integrate_by_tree(values)  # noqa: SLF001

    @property
    def _anchor(self) -> IntArray:
        anchor = self.first if self.last is None else self.last
        assert anchor is not None
        return anchor

    @cached_property
    def _previous(self) -> IntArray:
        """The point before each span's first, or the spare row where the stratum has none."""
        assert self.first is not None
        previous = np.arange(-1, len(self.grid))
        previous[self.grid.starts] = len(self.grid)
        return previous[self.first]

    @cached_property
    def _covered(self) -> BoolArray:
        ones = np.ones(len(self))
        change = self._bin(self._anchor, ones) - self._bin(self._previous, ones)
        return self.grid.accumulate(change, backward=True)[:-1] > 0

    def _bin(self, bins: IntArray, weights: FloatArray, values: Matrix | None = None) -> FloatArray:
        if values is None:
            return bin_sums(bins, weights, len(self.grid) + 1)
        return bin_sums(bins, values, len(self.grid) + 1, weights)

    def _tree(self) -> Iterator[tuple[IntArray, IntArray]]:
        """Cover the spans with aligned runs of 1, 2, 4, ... points, which needs no subtraction.

        Yields, for each length of run, the spans that use one and the runs' numbers, first
        at the spans' left ends and then at their right ends.
        """
        start, stop = self.bounds()
        span = np.arange(len(self))
        while np.any(left := start < stop):
            span, start, stop = span[left], start[left], stop[left]
            odd = start % 2 == 1
            yield span[odd], start[odd]
            odd = stop % 2 == 1
            yield span[odd], stop[odd] - 1
            start, stop = (start + 1) // 2, stop // 2

    def _collect_by_tree(self, weights: FloatArray, values: Matrix | None) -> FloatArray:
        values = np.ones(len(self)) if values is None else values
        size = len(self.grid)
        total = np.zeros((size, *values.shape[1:]))
        for step, (span, run) in enumerate(self._tree()):
            level = step // 2
            sums = bin_sums(run, values[span], (size >> level) + 1, weights[span])
            total += sums[np.arange(size) >> level]
        return total

    def _integrate_by_tree(self, values: FloatArray) -> FloatArray:
        total = np.zeros((len(self), *values.shape[1:]))
        for step, (span, run) in enumerate(self._tree()):
            total[span] += values[run]
            if step % 2:
                values = values[: len(values) // 2 * 2 : 2] + values[1::2]
        return total
