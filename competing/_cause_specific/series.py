"""Many rows' cause-specific incidence at once, by power series over blocks of time.

A row with rates r has the hazard steps h(u) = Σ_j r_j·a_j(u). Over a block of time, its chances to
pass the block and to fail in it from cause c are polynomials in r, the same for all rows:

    P(u) = Π_{v≤u} (1 - h(v)),    G(u) = r_c·Σ_{v≤u} a_c(v)·P(v-).

If the block's steps add up to at most x, the terms past degree d add up to at most x^(d+1)/(d+1)!.
So rows of like risk share blocks short enough to make that negligible, and each row costs a matrix
product with the blocks' coefficients, whatever the number of event times. A large step is a block
of its own, where degree 1 is exact. With every step on its own, these are the direct sums.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement, pairwise
from math import comb, factorial

import numpy as np

from competing._core.arrays import equal_rows, scale_rows
from competing._core.grid import Grid
from competing._hazards.predict.fast.bulk_curves import Curves, Target
from competing._typing import FloatArray, IntArray

CERTAIN = 1 - 1e-9  # a step this large ends the curve
_TOLERANCE = 1e-11
_MAX_TERMS = 300
_MAX_DEGREE = 8
_SPENT = 45.0  # a cumulative hazard after which nobody is left
_DIRECT_CELLS = 2**16
_BATCH_CELLS = 2**16
_RUN_CELLS = 2**18


class SeriesCurves(Curves):
    """F_i(t) = Σ_{u≤t} S_i(u-)·r_ic·a_c(u), for the hazard c at position ``cause``."""

    def __init__(self, time: FloatArray, steps: FloatArray, rates: FloatArray, cause: int) -> None:
        super().__init__(time, steps, rates)
        self.cause = cause

    def values(self, target: Target) -> FloatArray:
        result = np.empty((len(self.rates), len(target.times)))
        for rows, blocks in self._blocks(target):
            for batch, passage in blocks.passages():
                result[rows[batch]] = passage.reached[blocks.ends].T
        return result

    def mean(self, weights: FloatArray) -> FloatArray:
        rises = np.zeros(len(self.time))
        for rows, blocks in self._blocks(Target(np.array([np.inf]))):
            rises[: len(blocks.steps)] += blocks.mean_rises(weights[rows])
        return np.cumsum(rises)

    def derivatives(self, weights: FloatArray, target: Target) -> tuple[FloatArray, FloatArray]:
        n_rows, n_causes = self.rates.shape
        by_steps = np.zeros((n_causes, len(self.time), len(target.times)))
        by_rates = np.empty((n_causes, n_rows, len(target.times)))
        for rows, blocks in self._blocks(target):
            own, by_rates[:, rows] = blocks.derivatives(weights[rows])
            by_steps[:, : len(blocks.steps)] += own
        by_steps *= self.time[:, None] <= target.times
        return by_steps, by_rates

    def _blocks(self, target: Target) -> Iterator[tuple[IntArray, Blocks]]:
        """Yield rows whose total hazards are within a factor of 4, and their blocks."""
        n_rows, n_causes = self.rates.shape
        worth, stops = target.worth(self.time), target.stops(self.time)
        cumulative = np.cumsum(self.steps, axis=0)
        groups = [np.arange(n_rows)]
        if n_rows * len(self.time) > _DIRECT_CELLS:
            total = self.rates @ cumulative[-1]
            groups = equal_rows(np.ceil(np.log2(np.maximum(total, 1.0)) / 2)[:, None])
        for rows in groups:
            rates = self.rates[rows]
            size = _first_spent(rates, cumulative)
            terms = terms_to(n_causes, degree_for(n_causes))
            if len(rows) * size <= _DIRECT_CELLS or len(rows) < len(terms.powers) // 2:
                terms = terms_to(n_causes, 1)
            own = np.minimum(stops, size)
            yield rows, Blocks(rates, self.steps[:size], self.cause, worth[:size], own, terms)


@dataclass(frozen=True)
class Monomials:
    """The monomials r^α up to a degree, lowest first, so that a series is (terms, points).

    ``lower[m]`` has a pair (j, l) for each way to write term m as r_j times term l.
    """

    degree: int
    powers: IntArray
    lower: list[list[tuple[int, int]]]

    def at(self, rates: FloatArray) -> FloatArray:
        """The monomials, (terms, rows), for ``rates`` given as (causes, rows)."""
        values = np.ones((len(self.lower), rates.shape[1]))
        for m, ((j, lower), *_) in enumerate(self.lower[1:], 1):
            np.multiply(rates[j], values[lower], out=values[m])
        return values

    def over_survival(self, series: FloatArray, steps: FloatArray) -> FloatArray:
        """Divide a series by 1 - h(u), in place. ``steps`` is (causes, points)."""
        for m, pairs in enumerate(self.lower):
            for j, lower in pairs:
                series[m] += steps[j] * series[lower]
        return series


@cache
def terms_to(n_causes: int, degree: int) -> Monomials:
    terms = [
        t for d in range(degree + 1) for t in combinations_with_replacement(range(n_causes), d)
    ]
    position = {term: m for m, term in enumerate(terms)}
    lower = [
        [(j, position[t[: t.index(j)] + t[t.index(j) + 1 :]]) for j in sorted(set(t))]
        for t in terms
    ]
    return Monomials(
        degree, np.array([[t.count(j) for j in range(n_causes)] for t in terms]), lower
    )


def degree_for(n_causes: int) -> int:
    """More causes make more terms, so they get a lower degree and shorter blocks."""
    fitting = [d for d in range(_MAX_DEGREE + 1) if comb(n_causes + d, d) <= _MAX_TERMS]
    return max(*fitting, 3)


def _first_spent(rates: FloatArray, cumulative: FloatArray) -> int:
    """The number of steps after which every row's curve is flat."""
    low, high = 0, len(cumulative)
    if len(rates) * high <= _DIRECT_CELLS:
        return high
    while low < high:
        middle = (low + high) // 2
        if (rates @ cumulative[middle]).min() > _SPENT:
            high = middle
        else:
            low = middle + 1
    return min(low + 1, len(cumulative))


@dataclass(frozen=True)
class Passage:
    """Some rows' way through the blocks, (blocks, rows).

    ``entering`` is S at a block's start, over the block's total step if that is more than 1.
    ``reached`` is F at the blocks' edges, so it has one more row.
    """

    rates: FloatArray
    monomials: FloatArray
    passing: FloatArray
    failing: FloatArray
    entering: FloatArray
    reached: FloatArray

    def slopes(self) -> tuple[FloatArray, FloatArray]:
        """A later F(t) has the derivative F(t)·damping - common by a block's P. Return both."""
        ends = self.passing < 1 - CERTAIN
        going = ~np.logical_or.accumulate(ends, axis=0)
        damping = np.divide(1.0, self.passing, out=np.zeros(going.shape), where=going)
        common = self.reached[1:] * damping
        common[ends] -= (
            self.entering[ends] * self.failing[ends] / (1 - self.passing[ends].clip(max=0))
        )
        return damping, common


class Blocks:
    """The blocks for some rows. Rates are scaled to at most 1, and the steps to match."""

    def __init__(
        self,
        rates: FloatArray,
        steps: FloatArray,
        cause: int,
        worth: FloatArray,
        stops: IntArray,
        terms: Monomials,
    ) -> None:
        self.scale = np.maximum(rates.max(axis=0), 1e-200)
        self.rates, self.steps = (rates / self.scale).T.copy(), steps * self.scale
        self.cause, self.worth, self.terms = cause, worth, terms

        # A small step also has a short series for 1/(1 - h), which the derivatives need.
        power, total = terms.degree + 1, self.steps.sum(axis=1)
        large = (total > _TOLERANCE ** (1 / power)) | (terms.degree == 1)
        length = (_TOLERANCE * factorial(power)) ** (1 / power)
        cell = np.floor(np.cumsum(np.where(large, 0.0, total)) / length)
        edge = np.ones(len(total) + 1, bool)
        edge[1:-1] = large[1:] | large[:-1] | (cell[1:] > cell[:-1])
        edge[stops] = True
        self.edges = np.flatnonzero(edge)
        self.ends = np.searchsorted(self.edges, stops)
        self.large = large[self.edges[:-1]]

    def passages(self) -> Iterator[tuple[slice, Passage]]:
        to_pass, to_fail = self._coefficients
        size = max(_BATCH_CELLS // max(to_pass.shape), min(64, 2**21 // max(to_pass.shape)), 1)
        for start in range(0, self.rates.shape[1], size):
            batch = slice(start, start + size)
            rates = self.rates[:, batch]
            monomials = self.terms.at(rates)
            passing, failing = to_pass @ monomials, to_fail @ (monomials * rates[self.cause])
            entering = np.ones(passing.shape)
            np.cumprod(np.maximum(passing[:-1], 0.0), axis=0, out=entering[1:])
            entering[self.large] /= 1 - np.minimum(passing[self.large], 0.0)
            reached = np.zeros((len(passing) + 1, passing.shape[1]))
            np.cumsum(entering * failing, axis=0, out=reached[1:])
            yield batch, Passage(rates, monomials, passing, failing, entering, reached)

    def mean_rises(self, weights: FloatArray) -> FloatArray:
        """Σ_i weights(i)·dF_i(u) at each point."""
        moments = np.zeros(self._coefficients[0].shape)
        for batch, passage in self.passages():
            own = weights[batch] * passage.rates[self.cause]
            moments += passage.entering @ (passage.monomials * own).T
        rises = np.empty(len(self.steps))
        for points, block, _, before in self._series():
            rises[points] = np.einsum("mk,km->k", before, moments[block])
        return rises * self.steps[:, self.cause]

    def derivatives(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """As `Curves.derivatives`, but the caller drops the steps after each time.

        For u ≤ t, the derivative of F(t) by a_j(u) is
        r_j·(1(j = c)·φ(u)·S(u-) + (F(u) - F(t))/(1 - h(u))).
        """
        (to_pass, to_fail), terms, large = self._coefficients, self.terms, self.large
        n_causes, n_terms, n_times = len(self.rates), len(terms.powers), len(self.ends)
        small = np.flatnonzero(~large)
        # Sums over the rows of weight·r_j·r^α, times S or F at a block's start, or times F(t).
        of_survival, of_start = np.zeros((2, n_causes, len(small), n_terms))
        of_product = np.zeros((n_causes, len(small), n_terms))
        of_end = np.zeros((n_causes, n_terms, n_times))
        at_large = np.zeros((n_causes, np.count_nonzero(large), n_times))
        by_rates = np.empty((n_causes, self.rates.shape[1], n_times))
        within = (np.arange(len(large)) < self.ends[:, None]).astype(float)
        for batch, p in self.passages():
            damping, common = p.slopes()
            level, own = p.reached[self.ends], p.rates[self.cause]
            for j, rate in enumerate(p.rates):
                slopes = p.monomials * terms.powers[:, j, None] * weights[batch]
                by_pass, by_fail = to_pass @ slopes, to_fail @ (slopes * own)
                if j == self.cause:
                    by_fail += p.failing * weights[batch]
                gained = within @ (p.entering * by_fail - common * by_pass)
                by_rates[j, batch] = (gained + level * (within @ (damping * by_pass))).T

                weight = weights[batch] * rate
                weighted = (p.monomials * weight).T
                of_start[j] += p.reached[small] @ weighted
                of_product[j] += p.entering[small] @ scale_rows(weighted, own)
                of_end[j] += (level @ weighted).T
                gained = common[large] @ weight
                if j == self.cause:
                    of_survival[j] += p.entering[small] @ weighted
                    gained += (p.entering[large] @ weight) * self.worth[self.edges[:-1][large]]
                at_large[j] += gained[:, None] - damping[large] @ (level * weight).T

        by_steps = np.zeros((n_causes, len(self.steps), n_times))
        position = np.cumsum(~large) - 1
        for points, block, (before, failed, inverse) in self.slope_series() if len(small) else ():
            block = position[block]
            for j in range(n_causes):
                gained = np.einsum("mk,km->k", inverse, of_start[j, block])
                gained += np.einsum("mk,km->k", failed, of_product[j, block])
                if j == self.cause:
                    direct = np.einsum("mk,km->k", before, of_survival[j, block])
                    gained += self.worth[points] * direct
                by_steps[j, points] = gained[:, None] - inverse.T @ of_end[j]
        by_steps[:, self.edges[:-1][large]] = at_large
        return by_steps * self.scale[:, None, None], by_rates

    def slope_series(self) -> Iterator[tuple[slice, IntArray, list[FloatArray]]]:
        """Yield runs of points, their blocks, and P(u-), G(u)/(r_c·(1 - h(u))) and 1/(1 - h(u)).

        At a large step the three series are 1, 0 and 1.
        """
        for points, block, grid, before in self._series():
            steps = np.where(self.large[block], 0.0, self.steps[points].T)
            gains = before * (self.worth[points] * steps[self.cause])
            failed, inverse = grid.cumulative(gains.T)[:-1].T.copy(), np.zeros(before.shape)
            inverse[0] = 1.0
            divided = [self.terms.over_survival(series, steps) for series in (failed, inverse)]
            yield points, block, [before, *divided]

    @cached_property
    def _coefficients(self) -> tuple[FloatArray, FloatArray]:
        """The coefficients of P and of G/r_c at each block's end, (blocks, terms)."""
        to_pass, to_fail = np.zeros((2, len(self.large), len(self.terms.powers)))
        to_pass[:, 0] = 1.0
        for points, block, grid, before in self._series():
            own, starts = slice(block[0], block[-1] + 1), grid.starts[:-1]
            steps, last = self.steps[points].T, grid.starts[1:] - 1
            gains = before * (self.worth[points] * steps[self.cause])
            to_fail[own] = np.add.reduceat(gains, starts, axis=1).T
            before, steps = before[:, last], steps[:, last]
            for m, pairs in enumerate(self.terms.lower[1:], 1):
                to_pass[own, m] = before[m] - sum(steps[j] * before[k] for j, k in pairs)
        return to_pass, to_fail

    def _series(self) -> Iterator[tuple[slice, IntArray, Grid, FloatArray]]:
        """Yield runs of whole blocks: their points, each point's block, and the series P(u-).

        The grid has the run's blocks as its strata.
        """
        length = max(_RUN_CELLS // len(self.terms.powers), 4096)
        cuts = np.searchsorted(self.edges, np.arange(0, self.edges[-1], length))
        cuts = np.unique(np.append(cuts, len(self.large)))
        for first, stop in pairwise(cuts):
            edges = self.edges[first : stop + 1]
            points, starts = slice(edges[0], edges[-1]), edges - edges[0]
            block = np.repeat(np.arange(stop - first), np.diff(edges))
            grid = Grid(np.arange(len(block), dtype=float), block, starts)
            # A block's last step comes before none of its points, and so the large ones drop out.
            steps = self.steps[points].T.copy()
            steps[:, starts[1:] - 1] = 0.0
            before, origin = np.zeros((len(self.terms.powers), len(block))), starts[block]
            before[0] = 1.0
            for m, pairs in enumerate(self.terms.lower[1:] if steps.any() else (), 1):
                falls = sum(steps[j, :-1] * before[k, :-1] for j, k in pairs)
                np.cumsum(falls, out=before[m, 1:])
                np.subtract(before[m].take(origin), before[m], out=before[m])
            yield points, first + block, grid, before
