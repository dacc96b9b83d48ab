"""H1 and H2 at given parameters, from the exact equations (4) and (5) of Lin et al. (2014).

Write Lambda(y) = -log P(e2 > y) and D(x, y) = -log P(e1 > x | e2 > y), so that the cumulative
hazard of the first event is -log S = Lambda + D. Summed over a time's risk set, with y = H2 -
X alpha and x = H1 - X beta, the equations are

    (4)  change in Lambda = deaths,
    (5)  change in D      = first events - change in Lambda.

D is positive, so (5) has no root when its right side would take the sum of D to 0 or below. That
happens where the data put event-free survival at or above overall survival, as when everyone who
has progressed so far has died. The sum is then held at a floor, and the next time starts from it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse, special

from competing._semicompeting.exact.risk_sums import KernelSums, RiskSets, TimeSums, choose_support
from competing._semicompeting.normal import FAR_BELOW, hazard, joint_tail, log_tail
from competing._semicompeting.sample import PairedTimes
from competing._typing import BoolArray, FloatArray, IntArray

# The floor on the sum of D is FLOOR, plus FLOOR_SHARE of the progressions at that time. The
# share keeps H1 finite where the likelihood has its density, and binds only if a death is tied.
FLOOR = 0.01
FLOOR_SHARE = 0.5

_MAX_PASSES = 80


class UnsolvedError(ArithmeticError):
    """The transformations cannot be found at these parameters."""


@dataclass(frozen=True)
class Precision:
    """The error allowed in interpolation (0 forbids it), and the last Newton step allowed in H."""

    interpolation: float
    step: float


@dataclass(frozen=True)
class Transformations:
    """The solution of (4) and (5) for centred covariates, and the equations' derivatives there.

    Attributes
    ----------
    levels
        H2 at ``sample.alive.times``, then H1 at ``sample.free.times``. The equations follow the
        same order, which makes ``by_levels`` lower triangular.
    solved
        Marks the steps of H1 that solve (5), and so are not at the floor.
    by_levels, by_theta
        The derivatives of the equations in ``levels`` and in (beta, alpha, rho).
    alive, free_at_deaths, free
        The tables of Lambda, Lambda and D on the sample's risk sets of those names.
    """

    levels: FloatArray
    solved: BoolArray
    by_levels: sparse.csc_array
    by_theta: FloatArray
    alive: KernelSums
    free_at_deaths: KernelSums
    free: KernelSums

    @property
    def h2(self) -> FloatArray:
        """H2 at the death times."""
        return self.levels[: -self.solved.size]

    @property
    def h1(self) -> FloatArray:
        """H1 at its steps. It can step down at a death."""
        return self.levels[-self.solved.size :]


def after(levels: FloatArray, n_steps: IntArray) -> FloatArray:
    """Return a transformation's value after so many of its steps."""
    return np.append(FAR_BELOW, levels)[n_steps]


def death_kernel(arguments: FloatArray) -> FloatArray:
    """Return Lambda and its derivative."""
    tail = log_tail(arguments[0])
    return np.stack([-tail, hazard(arguments[0], tail)])


def progression_kernel(arguments: FloatArray, rho: float) -> FloatArray:
    """Return D and its derivatives in x, y and rho."""
    x, y = arguments
    tail = joint_tail(x, y, rho)
    return -np.stack([tail.log - tail.log_y, tail.dx, tail.dy + hazard(y, tail.log_y), tail.drho])


def starting_levels(sample: PairedTimes, weights: FloatArray) -> FloatArray:
    """Return the transformations of independent events with no covariate effects."""

    def probit(risk_sets: RiskSets, events: BoolArray) -> FloatArray:
        cumulative = np.cumsum(risk_sets.leaving(weights * events) / risk_sets.at_risk(weights))
        return -special.ndtri_exp(-cumulative)

    return np.append(probit(sample.alive, sample.died), probit(sample.free, sample.progressed))


def solve_transformations(
    sample: PairedTimes,
    weights: FloatArray,
    theta: FloatArray,
    guess: FloatArray,
    precision: Precision,
) -> Transformations:
    """Solve (4) and then (5) at theta = (beta, alpha, rho), from a guess at the levels."""
    predictors = sample.predictors(theta)
    columns = weights[:, None] * np.column_stack([np.ones(weights.size), sample.x])
    h2, h1 = np.split(guess, [sample.alive.times.size])

    def table(risk_sets: RiskSets, levels: FloatArray) -> KernelSums:
        both = len(levels) == 2
        kernel = partial(progression_kernel, rho=float(theta[-1])) if both else death_kernel
        used = predictors if both else predictors[1:]
        support = choose_support(
            risk_sets, used, sample.pattern, kernel, levels, precision.interpolation
        )
        return KernelSums(risk_sets, support, kernel)

    alive = table(sample.alive, h2[None])
    deaths = sample.alive.leaving(weights * sample.died)
    h2, alive_sums, _ = _match_increments(
        alive, h2[None], columns, deaths, 0 * deaths, precision.step
    )

    free_at_deaths = table(sample.free_at_deaths, h2[None])
    death_sums = free_at_deaths.over_subjects(h2[None], columns)
    events = sample.free.leaving(weights * sample.first_event)
    at_death, n_deaths = sample.step_is_death, sample.deaths_by_step
    events[at_death] -= death_sums.increments()[0, n_deaths[at_death] - 1, 0]
    floor = FLOOR + FLOOR_SHARE * sample.free.leaving(weights * sample.progressed)
    path = np.stack([h1, after(h2, n_deaths)])
    free = table(sample.free, path)
    h1, free_sums, solved = _match_increments(free, path, columns, events, floor, precision.step)

    by_levels, by_theta = _derivatives(sample, alive_sums, death_sums, free_sums, solved)
    return Transformations(
        np.append(h2, h1), solved, by_levels, by_theta, alive, free_at_deaths, free
    )


def _match_increments(
    table: KernelSums,
    levels: FloatArray,
    columns: FloatArray,
    events: FloatArray,
    floor: FloatArray,
    tolerance: float,
) -> tuple[FloatArray, TimeSums, BoolArray]:
    """Move ``levels[0]`` until each risk set's sum grows by ``events``, or rests on its floor.

    This is Newton's method on all times at once. A sweep finds the sum that each time should
    have, and H steps toward it on the log scale, where the sum is nearly linear in H.
    """
    levels = levels.copy()
    for _ in range(_MAX_PASSES):
        sums = table.over_subjects(levels, columns)
        total, slope = sums.at_risk[:2, :, 0]
        staying, staying_slope = sums.staying[:2, :, 0]
        usable = (total > 1e-9) & (slope > 1e-9)
        total, slope = np.where(usable, total, 1e-9), np.where(usable, slope, 1e-9)
        kept = np.clip(staying_slope / slope, 0.0, 1.0)
        wanted = _sweep(events, staying - kept * total, kept, np.maximum(floor, 1e-3 * total))
        gap = np.log(wanted / total)
        # A long step down could land where the sum is flat and points nowhere.
        step = np.clip(np.maximum(gap, -2.0) * total / slope, -1.0, 1.0)
        levels[0] += np.where(usable, step, 0.5)
        if not np.isfinite(levels).all():
            break
        if usable.all() and np.abs(gap).max() < tolerance:
            return levels[0], sums, wanted > floor
    raise UnsolvedError


def _sweep(
    events: FloatArray, offset: FloatArray, kept: FloatArray, floor: FloatArray
) -> FloatArray:
    """Run sum[k] = max(floor[k], events[k] + offset[k-1] + kept[k-1] sum[k-1])."""
    sums, carried = [], 0.0
    for count, shift, share, least in zip(
        events.tolist(), offset.tolist(), kept.tolist(), floor.tolist(), strict=True
    ):
        total = count + carried
        if total < least:
            total = least
        sums.append(total)
        carried = shift + share * total
    return np.array(sums)


def _derivatives(
    sample: PairedTimes, alive: TimeSums, deaths: TimeSums, free: TimeSums, solved: BoolArray
) -> tuple[sparse.csc_array, FloatArray]:
    """Differentiate the stacked equations in the levels and in theta."""
    n2, n1, p = sample.alive.times.size, solved.size, sample.x.shape[1]
    second, first = np.arange(n2), n2 + np.arange(n1)
    h2_of_step = sample.deaths_by_step - 1  # -1 before the first death, where H2 is not free
    steps = np.flatnonzero(sample.step_is_death & solved)
    death = h2_of_step[steps]
    entries = [
        (second, second, alive.at_risk[1, :, 0]),
        (second[1:], second[:-1], -alive.staying[1, :-1, 0]),
        (first, first, free.at_risk[1, :, 0]),
        (first[1:], first[:-1], -free.staying[1, :-1, 0] * solved[1:]),
        (first, h2_of_step, free.at_risk[2, :, 0]),
        (first[1:], h2_of_step[:-1], -free.staying[2, :-1, 0] * solved[1:]),
        (first[steps], death, deaths.at_risk[1, death, 0]),
        (first[steps], death - 1, -deaths.staying[1, death - 1, 0]),
    ]
    row, column, value = (np.concatenate(part) for part in zip(*entries, strict=True))
    used = column >= 0
    by_levels = sparse.csc_array((value[used], (row[used], column[used])), shape=(n2 + n1,) * 2)

    change = free.increments(solved)
    by_theta = np.zeros((n2 + n1, 2 * p + 1))
    by_theta[:n2, p:-1] = -alive.increments()[1, :, 1:]
    by_theta[n2:] = np.column_stack([-change[1, :, 1:], -change[2, :, 1:], change[3, :, 0]])
    by_theta[first[steps], p:-1] -= deaths.increments()[1, death, 1:]
    return by_levels, by_theta
