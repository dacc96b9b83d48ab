"""A curve's variance and covariance at any number of times, in one pass over the subjects.

In general each time needs its own pass. But with independent subjects, followed from time 0 with
constant covariates, subject i's influence on a curve at time t is

    before_i'·early(t) + on_params_i'·slope(t)    until the subject's exit,
    after_i'·late(t)   + on_params_i'·slope(t)    from the exit on,

where ``on_params`` is the influence on β, and the other vectors have one or two elements for each
hazard. So sums of products over the subjects are running sums in order of exit.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from competing._core.arrays import bin_sums
from competing._core.grid import run_down
from competing._typing import FloatArray, IntArray

_MAX_CANCELLATION = 1e5
_LONG_RUN = 200  # rows from which a run is worth a matrix product of its own
_BLOCK_POINTS = 4096


@dataclass(frozen=True)
class Path:
    """One row's incidence F at the times where any of its hazards steps.

    Hazard j steps at ``time[places[j]]``. For u ≤ t, the derivative of F(t) by that step is
    ``gains[j](u) - F(t)·damping(u)``. ``events`` counts the events of F's own cause.
    """

    time: FloatArray
    estimate: FloatArray
    places: Sequence[IntArray]
    gains: Sequence[FloatArray]
    damping: FloatArray
    events: IntArray


def run_products(left: FloatArray, right: FloatArray, cuts: IntArray) -> FloatArray:
    """Return left'·right over each run of rows between the cuts, (cuts + 1, left's, right's)."""
    edges = np.concatenate([[0], cuts, [len(left)]])
    if len(left) >= _LONG_RUN * len(cuts):
        return np.array([left[a:b].T @ right[a:b] for a, b in pairwise(edges)])
    runs, width = np.repeat(np.arange(len(edges) - 1), np.diff(edges)), left.shape[1]
    # Row i of ``right`` is added, times left[i, a], to row (its run, a) of the result.
    rows = (runs[:, None] * width + np.arange(width)).ravel()
    shape = ((len(edges) - 1) * width, len(left))
    adding = sparse.csc_array((left.ravel(), rows, np.arange(len(left) + 1) * width), shape)
    return np.asarray(adding @ right).reshape(len(edges) - 1, width, -1)


def products_before(left: FloatArray, right: FloatArray, cuts: IntArray) -> FloatArray:
    """Return left'·right over the rows before each cut."""
    used = cuts.max(initial=0)
    products = run_products(left[:used], right[:used], cuts)[:-1]
    run_down(products)
    return products


def blocks_before(
    left: FloatArray, right: FloatArray, cuts: IntArray
) -> Iterator[tuple[slice, FloatArray]]:
    """Yield `products_before` for a block of the cuts at a time, to keep the memory small."""
    start, sums = 0, np.zeros((1, 1, 1))
    for first in range(0, len(cuts), _BLOCK_POINTS):
        block = slice(first, first + _BLOCK_POINTS)
        sums = sums[-1] + products_before(left[start:], right[start:], cuts[block] - start)
        start = cuts[block][-1]
        yield block, sums


def _products_from(left: FloatArray, right: FloatArray, cuts: IntArray) -> FloatArray:
    products = run_products(left, right, cuts)[1:]
    run_down(products[::-1])
    return products


@dataclass(frozen=True)
class Exits:
    """A stratum's subjects in order of exit, seen at some sorted ``points`` of a curve's axis.

    ``exit`` is the first point at which a subject's later form holds. ``covariance`` is that of β,
    to which the other strata also add. If the subjects are only a run of the stratum's, ``beyond``
    has what those who leave later add to `squares` and to `with_params`.
    """

    exit: IntArray
    before: FloatArray
    on_params: FloatArray
    covariance: FloatArray
    points: IntArray
    beyond: Sequence[FloatArray | float] = (0.0, 0.0)

    @cached_property
    def gone(self) -> IntArray:
        """How many have left by each point."""
        return np.searchsorted(self.exit, self.points, "right")

    @cached_property
    def squares(self) -> FloatArray:
        """Σ before·before' over those who remain."""
        return _products_from(self.before, self.before, self.gone) + self.beyond[0]

    @cached_property
    def with_params(self) -> FloatArray:
        """Σ before·on_params' over those who remain."""
        return _products_from(self.before, self.on_params, self.gone) + self.beyond[1]


@dataclass(frozen=True)
class ErrorMoments:
    """All that a variance needs, by point. Several curves may be stacked along a first axis.

    ``squares`` is Σ after·after' over those who have left, and ``with_params`` Σ after·on_params'.
    """

    exits: Exits
    early: FloatArray
    late: FloatArray
    slope: FloatArray
    squares: FloatArray
    with_params: FloatArray

    def variance(self) -> FloatArray:
        """The variance, or NaN where its terms cancel until too few digits are left."""
        variance = 2 * np.sum(self.through_params * self.slope, axis=-1)
        gross = self.slope**2 @ np.diag(self.exits.covariance)
        for factor, squares in ((self.early, self.exits.squares), (self.late, self.squares)):
            variance += np.einsum("...a,...ab,...b->...", factor, squares, factor)
            gross += np.einsum("...a,...aa->...", factor**2, squares)
        return np.where(gross <= _MAX_CANCELLATION * variance, variance, np.nan)

    @cached_property
    def through_params(self) -> FloatArray:
        """The covariance of β with the error at fixed β, plus half that with the rest."""
        total = self.slope @ self.exits.covariance / 2
        for factor, sums in ((self.early, self.exits.with_params), (self.late, self.with_params)):
            total += np.einsum("...a,...ap->...p", factor, sums)
        return np.asarray(total)


@dataclass(frozen=True)
class ErrorProcess:
    """One curve's error. ``early``, ``late`` and ``slope`` have a row for each of the points.

    ``after`` has one for each subject who has left by the last point, at least.
    """

    exits: Exits
    after: FloatArray
    early: FloatArray
    late: FloatArray
    slope: FloatArray

    def variance(self) -> FloatArray | None:
        """The variance at each point, or None if its terms cancel until too few digits are left."""
        blocks = self._blocks() if len(self.slope) > _BLOCK_POINTS else [self._moments]
        variance = np.concatenate([moments.variance() for moments in blocks])
        return None if np.isnan(variance).any() else variance

    def covariance(self) -> FloatArray:
        """The covariance between the points.

        For s ≤ t, a subject has left by s, or leaves between s and t, or remains at t.
        """
        exits, early, late = self.exits, self.early, self.late
        mixed = products_before(exits.before, self.after, exits.gone)
        at_first = np.einsum("ta,tab->tb", late, self._moments.squares)
        at_first -= np.einsum("ta,tab->tb", early, mixed)
        at_second = np.einsum("tab,tb->ta", mixed, late)
        at_second += np.einsum("tab,tb->ta", exits.squares, early)
        own = np.triu(at_first @ late.T + early @ at_second.T)
        half = own - np.diag(np.diag(own)) / 2 + self._moments.through_params @ self.slope.T
        return np.asarray(half + half.T)

    def step_variance(self) -> FloatArray:
        """The variance of the jump that each point's own exits make."""
        exits = self.exits
        used = exits.gone[-1]
        point = np.searchsorted(exits.points, exits.exit[:used])
        jumps = np.einsum("ia,ia->i", self.after[:used], self.late[point])
        jumps -= np.einsum("ia,ia->i", exits.before[:used], self.early[point])
        return bin_sums(point, jumps**2, len(exits.points))

    def _blocks(self) -> Iterator[ErrorMoments]:
        """Yield the moments for a block of points at a time, since those of all are large."""
        whole, after, start = self.exits, self.after, 0
        squares, with_params = (
            blocks_before(after, other, whole.gone) for other in (after, whole.on_params)
        )
        ends = np.append(whole.gone[:-1][_BLOCK_POINTS - 1 :: _BLOCK_POINTS], whole.gone[-1])
        later = [_products_from(whole.before, x, ends) for x in (whole.before, whole.on_params)]
        for k, ((block, own), (_, mixed)) in enumerate(zip(squares, with_params, strict=True)):
            run, start = slice(start, ends[k]), ends[k]
            subjects = whole.exit[run], whole.before[run], whole.on_params[run]
            exits = Exits(*subjects, whole.covariance, whole.points[block], [x[k] for x in later])
            factors = self.early[block], self.late[block], self.slope[block]
            yield ErrorMoments(exits, *factors, own, mixed)

    @cached_property
    def _moments(self) -> ErrorMoments:
        exits, after = self.exits, self.after
        sums = (products_before(after, other, exits.gone) for other in (after, exits.on_params))
        return ErrorMoments(exits, self.early, self.late, self.slope, *sums)
