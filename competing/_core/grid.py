"""The axis of every risk-set sum: distinct (stratum, time) points, in that order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from competing._core.arrays import chunks, scale_rows
from competing._sorting import sort_keys, sort_order
from competing._typing import FloatArray, IntArray

_MERGE_FROM = 5000
_WIDE = 100  # from this width, adding rows beats np.cumsum, which goes column by column
_NARROW = 32  # up to this length, adding slices beats np.cumsum along a short axis


@dataclass(frozen=True)
class Grid:
    """Points sorted by stratum and time. Stratum s has points ``starts[s]:starts[s + 1]``."""

    time: FloatArray
    stratum: IntArray
    starts: IntArray

    @classmethod
    def of(cls, time: FloatArray, strata: IntArray | None = None, n_strata: int = 1) -> Grid:
        """Make the grid of the distinct pairs. A stratum may have none."""
        keys: NDArray[Any] = time if strata is None or n_strata == 1 else sort_keys(time, strata)
        if (keys[1:] < keys[:-1]).any():
            keys = np.sort(keys)
        distinct = np.ones(len(keys), bool)
        distinct[1:] = keys[1:] != keys[:-1]
        keys = keys[distinct]
        if np.iscomplexobj(keys):
            time, stratum = keys.imag.copy(), keys.real.astype(np.intp)
            return cls(time, stratum, np.searchsorted(stratum, np.arange(n_strata + 1)))
        starts = np.full(n_strata + 1, len(keys))
        starts[0] = 0
        return cls(keys, np.zeros(len(keys), np.intp), starts)

    def __len__(self) -> int:
        return len(self.time)

    @property
    def n_strata(self) -> int:
        return len(self.starts) - 1

    def before(self, time: FloatArray, strata: IntArray | None = None) -> IntArray:
        """Index of the stratum's first point at or after each time: a point's own index."""
        return self._search(time, strata, "left")

    def through(self, time: FloatArray, strata: IntArray | None = None) -> IntArray:
        """Index of the stratum's first point after each time."""
        return self._search(time, strata, "right")

    def _search(
        self, time: FloatArray, strata: IntArray | None, side: Literal["left", "right"]
    ) -> IntArray:
        points: NDArray[Any] = self.time
        keys: NDArray[Any] = time
        strata = strata if self.n_strata > 1 else None
        if strata is not None:
            points, keys = sort_keys(self.time, self.stratum), sort_keys(time, strata)
        if len(keys) < _MERGE_FROM:
            return points.searchsorted(keys, side)
        if len(falls := np.flatnonzero(keys[1:] < keys[:-1])) <= 1:
            return np.concatenate([_merge(points, run, side) for run in np.split(keys, falls + 1)])
        # Searches in no order miss the cache at every step, which costs more than a sort.
        order, found = sort_order(time, strata), np.empty(len(keys), np.intp)
        found[order] = _merge(points, keys[order], side)
        return found

    def accumulate(self, values: FloatArray, *, backward: bool = False) -> FloatArray:
        """Replace ``values`` by its cumulative sums within strata, and return it.

        ``values`` is C-ordered, with a row per point and one spare row, which ends as 0.
        Each stratum is summed on its own: differences of one long sum would lose the small
        strata's digits.
        """
        values[-1] = 0.0
        work: NDArray[Any] = values
        if values.ndim == 2 and values.shape[1] % 2 == 0 and values.flags.c_contiguous:
            work = values.view(complex)  # a running sum waits on each addition: do two at once
        if self.n_strata == 1:
            body = work[:-1][::-1] if backward else work[:-1]
            run_down(body)
            return values
        for table in self._tables:
            index = table[::-1] if backward else table
            padded = work.take(index, axis=0)
            if len(index) <= _NARROW:
                for i in range(1, len(index)):
                    padded[i] += padded[i - 1]
            else:
                np.cumsum(padded, axis=0, out=padded)
            work[index] = padded
            values[-1] = 0.0
        return values

    def cumulative(
        self, values: FloatArray, curve: FloatArray | None = None, *, backward: bool = False
    ) -> FloatArray:
        """Return the cumulative sums of curve·values within strata, followed by a row of 0."""
        padded = np.empty((len(self) + 1, *values.shape[1:]))
        if curve is None:
            padded[:-1] = values
        else:
            scale_rows(values, curve, out=padded[:-1])
        return self.accumulate(padded, backward=backward)

    @cached_property
    def _tables(self) -> list[IntArray]:
        """Strata of similar length side by side, a column each, padded with the spare row."""
        lengths = np.diff(self.starts)
        long = np.flatnonzero(lengths > 1)
        size_class = np.ceil(2 * np.log2(lengths[long]))
        tables = []
        for size in np.unique(size_class):
            members = long[size_class == size]
            step = np.arange(lengths[members].max())[:, None]
            tables.append(np.where(step < lengths[members], self.starts[members] + step, len(self)))
        return tables


def run_down(values: NDArray[Any]) -> None:
    """Replace the rows by their cumulative sums."""
    if values.ndim == 2 and values.shape[1] >= _WIDE:
        for previous, row in pairwise(values):
            row += previous
        return
    for rows in chunks(values):  # NumPy passes over all rows for each column: keep them in cache
        part = values[max(rows.start - 1, 0) : rows.stop]
        np.add.accumulate(part, out=part)


def _merge(points: NDArray[Any], keys: NDArray[Any], side: str) -> IntArray:
    """Search for sorted keys in linear time, which a stable sort takes to merge two sorted runs."""
    if side == "right":
        is_key = np.argsort(np.concatenate([points, keys]), kind="stable") >= len(points)
    else:
        is_key = np.argsort(np.concatenate([keys, points]), kind="stable") < len(keys)
    return np.flatnonzero(is_key) - np.arange(len(keys))
