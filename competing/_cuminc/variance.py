"""The sampling error of a cumulative incidence curve, in linear time.

To first order, the error of every curve here is a(t)·L(t) + b(t)·M(t), where

    L(t) = Σ_{u≤t} level_1(u)·e_1(u) + level_2(u)·e_2(u),
    M(t) = Σ_{u≤t} slope(u)·(e_1(u) + e_2(u)).

e_1 and e_2 are the errors in the increments of the cause's hazard and of the competing one, and
`Incidence` defines the levels and the slope. For the incidence itself the coefficients (a, b) are
(1, -F), which gives equation 2 of Lin (1997).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from competing._core.covariance import covariance_of_totals
from competing._cuminc.aalen_johansen import Incidence, ratio, tail_sums
from competing._typing import FloatArray, IntArray

_DENSE_CELLS = 2**22


@dataclass(frozen=True)
class HazardCovariance:
    """The covariance of the own and the competing hazard increment at each event time."""

    own: FloatArray
    competing: FloatArray
    cross: FloatArray | None = None


def hazard_covariance(curve: Incidence, method: str) -> HazardCovariance:
    """Estimate the covariance from the counts of events and of subjects at risk.

    "greenwood" is the multinomial covariance, with divisor Y, and "unbiased" has divisor Y - 1.
    "shortfall" is the gap between the two. "aalen" is "unbiased" without the cross term, which
    only ties have. "lin" gives Lin's (1997) equation (3), which is too small under ties;
    "lin-ties" equals it without ties and is consistent with them.
    """
    table = curve.table
    own, competing = curve.events / table.at_risk, curve.competing / table.at_risk
    count = table.subjects_at_risk
    if method == "lin":
        scale = (1 - table.hazard) ** 2 / count
        return HazardCovariance(own * scale, competing * scale)
    if method in ("greenwood", "lin-ties"):
        scale = 1 / count if method == "greenwood" else (count - 1) / count**2
    else:
        scale = 1 / np.maximum(count - 1, 1)
        if method == "shortfall":
            scale /= count
    own_part, competing_part = own * scale, competing * scale
    cross = None if method == "aalen" else -own_part * competing
    cov = HazardCovariance(own_part * (1 - own), competing_part * (1 - competing), cross)
    if method not in ("greenwood", "lin-ties"):
        # The event of a lone subject counts as a Poisson one, with variance 1.
        lone = np.flatnonzero(count == 1)
        cov.own[lone], cov.competing[lone] = own[lone], competing[lone]
    return cov


def running_variance(curve: Incidence, method: str, a: FloatArray, b: FloatArray) -> FloatArray:
    """Return the variance of a L + b M at the event times, from `hazard_covariance`.

    Errors at different times are uncorrelated, so each term of a²·var(L) + 2ab·cov(L, M) +
    b²·var(M) is a running sum (Aalen 1978; Lin 1997, equation 3).
    """
    cov = hazard_covariance(curve, method)
    level_own, level_competing = curve.levels()
    with_own, with_competing = level_own * cov.own, level_competing * cov.competing
    total = cov.own + cov.competing
    if cov.cross is not None:
        with_own += level_competing * cov.cross
        with_competing += level_own * cov.cross
        total += 2 * cov.cross
    levels = np.cumsum(level_own * with_own + level_competing * with_competing)
    mixed = np.cumsum(curve.slope * (with_own + with_competing))
    slopes = np.cumsum(curve.slope**2 * total)
    squares = a**2 * levels + b**2 * slopes
    return _without_noise(squares + 2 * a * b * mixed, squares)


def _without_noise(variance: FloatArray, size: FloatArray) -> FloatArray:
    """Set to 0 a variance that is only the rounding error of terms of this size."""
    return np.where(variance > 1e-13 * size, variance, 0.0)


@dataclass(frozen=True)
class IncidenceProcess:
    """A curve's error on a grid, as a sum over independent units.

    Each unit has a state of K numbers, which starts at 0. Change i adds ``jumps[:, i]`` to the
    state of ``unit[i]`` from grid point ``start[i]`` on. The unit's part of the error at grid
    point g is its state times ``coefficients[:, g]``. Changes past the grid have no effect.
    """

    start: IntArray
    unit: IntArray
    jumps: FloatArray
    coefficients: FloatArray

    def times(self, factor: FloatArray | float) -> IncidenceProcess:
        """Return the error of the curve times a known function on the grid."""
        return replace(self, coefficients=self.coefficients * factor)

    def minus(self, other: IncidenceProcess) -> IncidenceProcess:
        """Return the error of a difference, in which a unit may have a part in both curves."""
        (rows, columns), (more_rows, more_columns) = self.jumps.shape, other.jumps.shape
        jumps = np.zeros((rows + more_rows, columns + more_columns))
        jumps[:rows, :columns] = self.jumps
        jumps[rows:, columns:] = other.jumps
        return IncidenceProcess(
            np.concatenate((self.start, other.start)),
            np.concatenate((self.unit, other.unit)),
            jumps,
            np.vstack((self.coefficients, -other.coefficients)),
        )

    def variance(self) -> FloatArray:
        """Sum the units' squared parts, by tracking the sum of their states' outer products."""
        size = self.coefficients.shape[1]
        if not len(self.unit):
            return np.zeros(size)
        order = np.argsort(self.unit * (size + 1) + self.start)
        start, unit, jumps = self.start[order], self.unit[order], self.jumps[:, order]
        is_first = np.concatenate(([True], unit[1:] != unit[:-1]))
        first = np.maximum.accumulate(np.where(is_first, np.arange(len(unit)), 0))
        old = np.cumsum(jumps, axis=1) - jumps
        old -= old[:, first]
        new = old + jumps
        total, magnitude = np.zeros(size), np.zeros(size)
        for i, j in combinations_with_replacement(range(len(jumps)), 2):
            moment = np.bincount(start, new[i] * new[j] - old[i] * old[j], size + 1)[:size]
            term = self.coefficients[i] * self.coefficients[j] * np.cumsum(moment)
            total += term if i == j else 2 * term
            magnitude += np.abs(term)
        return _without_noise(total, magnitude)

    def at(self, kept: IntArray) -> IncidenceProcess:
        """Return the same process on some of its grid's points."""
        start = np.searchsorted(kept, np.arange(self.coefficients.shape[1] + 1))[self.start]
        return IncidenceProcess(start, self.unit, self.jumps, self.coefficients[:, kept])

    def step_variance(self) -> FloatArray:
        """Return the variance of the jump that the changes make at each grid point."""
        size = self.coefficients.shape[1]
        used = self.start < size
        start, unit = self.start[used], self.unit[used]
        jump = np.einsum("ki,ki->i", self.coefficients[:, start], self.jumps[:, used])
        by_unit = sparse.csr_array((jump, (start, unit)), shape=(size, unit.max(initial=0) + 1))
        return np.asarray(by_unit.power(2).sum(axis=1)).ravel()

    def covariance(self) -> FloatArray:
        """Return the covariance between all the grid's points, which must be few."""
        components, size = self.coefficients.shape
        steps = self.steps()
        if np.prod(steps.shape) <= _DENSE_CELLS:  # few units, each of which may change often
            states = steps.toarray().reshape(components, size, steps.shape[1]).cumsum(axis=1)
            return covariance_of_totals(np.einsum("kg,kgu->ug", self.coefficients, states))
        blocks = [steps[k * size : (k + 1) * size] for k in range(components)]
        total = np.zeros((size, size))
        for i, j in combinations_with_replacement(range(components), 2):
            term = (blocks[i] @ blocks[j].T).toarray().cumsum(axis=0).cumsum(axis=1)
            term *= np.outer(self.coefficients[i], self.coefficients[j])
            total += term if i == j else term + term.T
        return total

    def steps(self) -> sparse.csr_array:
        """Return the matrix that takes a multiplier per unit to the changes in the total state."""
        components, size = self.coefficients.shape
        used = self.start < size
        units, column = np.unique(self.unit[used], return_inverse=True)
        row = self.start[used] + size * np.arange(components)[:, None]
        steps = sparse.csr_array(
            (self.jumps[:, used].ravel(), (row.ravel(), np.tile(column, components))),
            shape=(components * size, len(units)),
        )
        steps.eliminate_zeros()
        return steps


def multiplier_process(
    curve: Incidence, method: str, grid: FloatArray, a: FloatArray, b: FloatArray
) -> IncidenceProcess:
    """Build Lin's (1997, section 2) Ŵ: a L + b M, with normal draws in place of e_1 and e_2.

    a and b are given at the event times, and the draws have `hazard_covariance`.
    Given the data the process is Gaussian, so the multipliers of tied events merge into one for
    the cause and one for the competing causes. Their jumps are the Cholesky factor of the
    hazards' covariance.
    """
    table = curve.table
    cov = hazard_covariance(curve, method)
    level_own, level_competing = curve.levels()
    own = np.sqrt(cov.own)
    shared = ratio(0.0 if cov.cross is None else cov.cross, own)
    rest = np.sqrt(np.maximum(cov.competing - shared**2, 0))
    levels = (level_own * own + level_competing * shared, level_competing * rest)
    slopes = (curve.slope * (own + shared), curve.slope * rest)
    used = np.concatenate((own, rest)) > 0
    return IncidenceProcess(
        np.tile(np.searchsorted(grid, table.time), 2)[used],
        np.arange(used.sum()),
        np.vstack((np.concatenate(levels), np.concatenate(slopes)))[:, used],
        np.vstack((table.step(a, grid), table.step(b, grid))),
    )


@dataclass(frozen=True)
class _Martingale:
    """Each subject's integral of a function against dM / Y, before the subject's weight.

    It is ``jump - (drift at exit - drift at entry)``, with ``drift`` given at the event times.
    """

    jump: FloatArray
    drift: FloatArray
    at_entry: FloatArray
    at_exit: FloatArray


def _martingale(curve: Incidence, own: FloatArray, competing: FloatArray) -> _Martingale:
    table, sample = curve.table, curve.table.sample
    own, competing = own / table.at_risk, competing / table.at_risk
    drift = np.cumsum((own * curve.events + competing * curve.competing) / table.at_risk)
    last = table.position(sample.time)
    own, competing, padded = (np.concatenate(([0.0], x)) for x in (own, competing, drift))
    jump = np.where(sample.status == curve.cause, own[last], competing[last] * (sample.status > 0))
    entry = np.zeros(len(sample)) if sample.entry is None else table.step(drift, sample.entry)
    return _Martingale(jump, drift, entry, padded[last])


def influence_process(
    curve: Incidence, grid: FloatArray, a: FloatArray, b: FloatArray
) -> IncidenceProcess:
    """Build the process whose units' parts are their influence values.

    A subject's influence is its weight times the derivative of the curve with respect to that
    weight. The state is the settled parts of L and M, and the weight still at risk: so it
    changes only at entry and at exit.
    """
    table, sample = curve.table, curve.table.sample
    level_own, level_competing = curve.levels()
    level = _martingale(curve, level_own, level_competing)
    slope = _martingale(curve, curve.slope, curve.slope)
    ones = np.ones(len(sample))
    entering = np.vstack((level.at_entry, slope.at_entry, ones)) * sample.mass
    leaving = np.vstack((level.jump - level.at_exit, slope.jump - slope.at_exit, -ones))
    entry = -np.inf * ones if sample.entry is None else sample.entry
    coefficients = (a, b, -(a * level.drift + b * slope.drift))
    return IncidenceProcess(
        np.searchsorted(grid, np.concatenate((entry, sample.time))),
        np.tile(sample.unit, 2),
        np.hstack((entering, leaving * sample.mass)),
        np.vstack([table.step(coefficient, grid) for coefficient in coefficients]),
    )


def sum_influence(curve: Incidence, a: FloatArray, b: FloatArray) -> FloatArray:
    """Return each subject's influence on the sum of a L + b M over the event times."""
    a, b = tail_sums(a)[:-1], tail_sums(b)[:-1]
    level_own, level_competing = curve.levels()
    shared = b * curve.slope
    part = _martingale(curve, a * level_own + shared, a * level_competing + shared)
    return curve.table.sample.mass * (part.jump - part.at_exit + part.at_entry)
