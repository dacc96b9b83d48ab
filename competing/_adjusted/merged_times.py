"""Sums Σ_i Σ_{u≤t} c_i(u)·dF_i(u) over many rows' cause-specific incidence, and their derivatives.

Such a sum has a cell for each row and event time. In a large sample, neighbouring event times are
merged into runs, each of which is one cell. With a run for each event time, the sum is exact.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from competing._core.arrays import bin_sums, equal_rows, ratio, relative_risk, renumber, scale_rows
from competing._core.steps import StepFunction
from competing._hazards.predict.fast.bulk_curves import Target
from competing._hazards.predict.new_rows import RowHazards
from competing._resampling import with_progress
from competing._typing import FloatArray, IntArray

_NEGLIGIBLE = 1e-8  # a chance below this counts as 0, and so does a ratio over it
_ROUNDING = 1e-10
_TINY = 1e-200
_BATCH_CELLS = 2**14
_MIN_BATCH = 32


class Stratum:
    """Some ``rows`` that share their baselines, and the ``time`` at which any of those steps."""

    def __init__(self, hazards: Sequence[RowHazards], rows: IntArray, exits: FloatArray) -> None:
        """``exits`` are the sorted times of all the rows that the baselines were fitted to."""
        self.hazards, self.rows, self._exits = hazards, rows, exits
        times = [hazard.times(rows[0]) for hazard in hazards]
        self.time, places = np.unique(np.concatenate(times), return_inverse=True)
        steps = np.concatenate([hazard.baseline_steps(rows[0]) for hazard in hazards])
        self.total = bin_sums(places, steps, len(self.time))

    @classmethod
    def each(cls, hazards: Sequence[RowHazards], rows: IntArray) -> list[Stratum]:
        """Split some rows by stratum. A stratum without events has no risk, and is left out."""
        cohort = hazards[0].fitted.problem.cohort  # sorted by stratum and time
        fitted = np.zeros(len(cohort), np.intp) if cohort.strata is None else cohort.strata
        bounds, codes = np.searchsorted(fitted, np.arange(cohort.n_strata + 1)), hazards[0].strata
        strata = []
        for members in equal_rows(codes[rows, None].astype(float)):
            code = codes[rows[members[0]]]
            strata.append(cls(hazards, rows[members], cohort.time[bounds[code] : bounds[code + 1]]))
        return [stratum for stratum in strata if len(stratum.time)]

    @cached_property
    def progress(self) -> FloatArray:
        """A clock from 0 to 1, on which runs are equally long.

        It follows the share of the rows that have left, and is faster near both ends, where few
        events or few rows decide the curve. It also follows the changes in any ``tt`` effects. A
        time at which many rows leave is far from both its neighbours, and so is a run of its own.
        """
        before, through = (np.searchsorted(self._exits, self.time, s) for s in ("left", "right"))
        gone = (before + through) / (2 * len(self._exits))
        clock = np.sqrt(gone) / 2 + 1 - (1 - gone) ** 0.25
        changes = np.zeros(len(self.time))
        for hazard in (each for each in self.hazards if each.fitted.variation.varies):
            columns = hazard.covariates.matrix[self.rows][:, hazard.fitted.variation.constant == 0]
            effects = hazard.varying_log_risk(self.rows[np.abs(columns).argmax(axis=0)])
            places = np.searchsorted(self.time, hazard.times(self.rows[0]))
            changes[places[1:]] += np.abs(np.diff(effects)).sum(axis=0)
        if changes.any():
            clock += np.cumsum(changes) / (2 * changes.sum())
        return np.asarray(clock / clock[-1])


class MergedHazard:
    """One baseline's ``steps``, at their ``time`` and ``points`` in the fit, and their ``run``.

    A run's steps add up to ``sizes``, and it takes its ``tt`` values from the point ``typical``.
    """

    def __init__(self, hazard: RowHazards, row: int, ends: FloatArray) -> None:
        self.time, self.points = hazard.times(row), hazard.points(row)
        self.steps, self.run = hazard.baseline_steps(row), np.searchsorted(ends, self.time)
        self.sizes = bin_sums(self.run, self.steps, len(ends))
        middles = self.points.start + _middles(self.run, len(ends))
        self.typical = np.clip(middles, 0, len(hazard.fitted.grid) - 1)

    @cached_property
    def shares(self) -> FloatArray:
        """Each step's share of its run."""
        return ratio(self.steps, self.sizes[self.run])

    def share_out(self, totals: FloatArray, time: FloatArray, out: FloatArray) -> None:
        """Share each run's total among its steps, and add it to ``out``, which is at ``time``."""
        out[np.searchsorted(time, self.time)] += totals[self.run] * self.shares


class Runs:
    """A stratum's event times, in at most ``most`` runs. If that is enough, each time is a run.

    A run has its middle at ``time`` and its last event at ``ends``. It acts as ``parts`` equal
    steps.
    """

    def __init__(self, stratum: Stratum, most: int) -> None:
        time, run = stratum.time, np.arange(len(stratum.time))
        if len(time) > most:
            run = renumber(np.ceil(stratum.progress * most).astype(np.intp))[1]
        count = run[-1] + 1
        self.stratum, self.time = stratum, time[_middles(run, count)]
        self.ends = time[np.searchsorted(run, np.arange(count), "right") - 1]
        sizes, squares = (bin_sums(run, stratum.total**power, count) for power in (1, 2))
        self.parts = np.maximum(ratio(sizes**2, squares), 1.0)
        self.merged = [MergedHazard(each, stratum.rows[0], self.ends) for each in stratum.hazards]

    def cells(self, cause: int, rows: IntArray, count: int | None = None) -> Iterator[RunCells]:
        """Some of the rows by the first ``count`` runs, in batches that fit the cache."""
        count = len(self.time) if count is None else count
        size = max(_BATCH_CELLS // max(count, 1), _MIN_BATCH)
        starts = range(0, len(rows) if count else 0, size)
        for start in with_progress(starts, len(starts), "Pass over the rows"):
            yield RunCells(self, cause, rows[start : start + size], count)


def _middles(run: IntArray, count: int) -> IntArray:
    """The middle member of each run. Where there are two, the earlier and the later take turns."""
    edges = np.searchsorted(run, np.arange(count + 1))
    return (edges[:-1] + edges[1:] - 1 + np.arange(count) % 2) // 2


class RunCells:
    """The outcome model for some ``rows`` of a stratum, by its first ``count`` runs u.

    A run of m steps that add up to dΛ is passed with the chance (1 - dΛ/m)^m. As in the model's
    own predictions, steps at one time that add up to more than 1 are scaled to add up to 1.

    Attributes
    ----------
    risks : for each hazard, exp(β'z(u)), with one column if it is constant.
    varying : for each hazard, the ``tt`` columns of z(u), (columns, rows, runs).
    total : the sum of the hazards' dΛ(u).
    leaving : the chance of any event in u, for someone who is event-free until then.
    share : the part of that chance which is the cause's.
    survival : S(u-), with a further column for S after the last run.
    jumps : dF(u).
    """

    def __init__(self, runs: Runs, cause: int, rows: IntArray, count: int) -> None:
        self.runs, self.cause, self.rows, self.count = runs, cause, rows, count
        self.risks, self.varying, increments = [], [], []
        for hazard, merged in zip(runs.stratum.hazards, runs.merged, strict=True):
            log_risk, varying = hazard.constant_log_risk(rows)[:, None], np.empty((0, 0, 0))
            if (variation := hazard.fitted.variation).varies:
                varying = _varying(hazard, rows, merged.typical[:count])
                params = hazard.fitted.coded_params[variation.constant == 0]
                log_risk = log_risk + np.einsum("c,cru->ru", params, varying)
            self.risks.append(relative_risk(log_risk))
            self.varying.append(varying)
            increments.append(self.risks[-1] * merged.sizes[:count])
        self.total: FloatArray = sum(increments[1:], increments[0] + _TINY)
        self.share = increments[cause - 1] / self.total
        parts = runs.parts[:count]
        self.leaving = np.minimum(self.total / parts, 1.0)
        if parts.max() > 1:
            with np.errstate(divide="ignore"):
                self.leaving = -np.expm1(parts * np.log1p(-self.leaving))
        self.survival = np.ones((len(rows), count + 1))
        np.cumprod(1 - self.leaving, axis=1, out=self.survival[:, 1:])
        self.jumps = self.survival[:, :-1] * self.leaving * self.share


def _varying(hazard: RowHazards, rows: IntArray, points: IntArray) -> FloatArray:
    """The ``tt`` columns of some rows at some points of the fit's grid, (columns, rows, points)."""
    variation, matrix = hazard.fitted.variation, hazard.covariates.matrix[rows]
    columns = np.flatnonzero(variation.constant == 0)
    curves = variation.curves[points][:, variation.curve_of[columns]]
    values = np.einsum("rc,uc->cru", matrix[:, columns], curves, order="C")
    for function in variation.functions:
        time, x = np.meshgrid(variation.grid.time[points], matrix[:, function.columns[0]])
        own = function(x.ravel(), time.ravel()).T
        values[np.searchsorted(columns, function.columns)] = own.reshape(-1, *x.shape)
    return values


def weighted_jumps(
    strata: Sequence[Stratum], cause: int, time: FloatArray, weights: FloatArray, most: int
) -> FloatArray:
    """The jumps of Σ weights·F at the cause's event times, from at most ``most`` runs."""
    jumps = np.zeros(len(time))
    for stratum in strata:
        runs = Runs(stratum, most)
        totals = np.zeros(len(runs.time))
        for cells in runs.cells(cause, stratum.rows[weights[stratum.rows] != 0]):
            totals += weights[cells.rows] @ cells.jumps
        runs.merged[cause - 1].share_out(totals, time, jumps)
    return jumps


def settled(
    jumps: Callable[[int], FloatArray],
    most: int,
    allowed: FloatArray,
    first: FloatArray | None = None,
) -> FloatArray:
    """Double the number of runs until that moves a curve by no more than ``allowed``, at any time.

    ``jumps(most)`` gives the curve's jumps, and ``first`` is that, if it is known. The doubling
    ends, at the latest, when each event time is a run.
    """
    coarse = jumps(most) if first is None else first
    while True:
        most *= 2
        fine = jumps(most)
        if not np.any(np.abs(np.cumsum(fine - coarse)) > allowed + _ROUNDING):
            return fine
        coarse = fine


def inverse(chance: FloatArray) -> FloatArray:
    return (chance > _NEGLIGIBLE) / np.maximum(chance, _NEGLIGIBLE)


class Reach:
    """How a measure counts the first ``count`` runs, which are all that its times reach.

    ``passed`` is the share of each run that lies before each time, (runs, times), and ``begun``
    is 1 where there is any. ``gain`` is the mean gain of that share.
    """

    def __init__(self, runs: Runs, cause: int, measure: Target) -> None:
        own, self.cause, self.times = runs.merged[cause - 1], cause, measure.times
        cumulative = StepFunction.of(own.time, np.cumsum(own.shares))
        before = cumulative.at(np.append(-np.inf, runs.ends[:-1]))
        passed = np.maximum(cumulative.at(self.times) - before[:, None], 0.0)
        passed[runs.ends[:, None] <= self.times] = 1.0
        self.count = int(np.count_nonzero(passed.any(axis=1)))
        self.passed = passed[: self.count]
        self.begun = (self.passed > 0).astype(float)
        shares = own.shares * (own.time <= self.times.max())
        gained = bin_sums(own.run, shares * measure.worth(own.time), len(passed))
        self.gain = ratio(gained, bin_sums(own.run, shares, len(passed)))[: self.count]


class Paths:
    """P(t) = Σ_{u≤t} gain(u)·dF(u) for each row of some cells. For a risk it is F(t).

    ``gained`` has its terms, ``before`` is P(u-) with a further column, and ``level`` is P(t).
    Each derivative at u ≤ t has the form a(u) + b(u)·P(t), so all the times t together cost one
    product of matrices.
    """

    def __init__(self, cells: RunCells, reach: Reach) -> None:
        self.cells, self.reach = cells, reach
        self.gained = cells.jumps * reach.gain
        self.before = np.zeros(cells.survival.shape)
        np.cumsum(self.gained, axis=1, out=self.before[:, 1:])
        self.level = self.gained @ reach.passed

    def over_rows(self, a: FloatArray, b: FloatArray) -> FloatArray:
        """Σ_rows a(u) + b(u)·P(t), where u ≤ t: (runs, times)."""
        return np.asarray((a.sum(axis=0)[:, None] + b.T @ self.level) * self.reach.begun)

    def over_runs(self, a: FloatArray, b: FloatArray, factor: FloatArray) -> FloatArray:
        """Σ_{u≤t} factor(u)·(a(u) + b(u)·P(t)): (rows, times)."""
        passed = scale_rows(self.reach.passed, factor[: self.reach.count])
        return a @ passed + (b @ passed) * self.level


class HazardSlopes:
    """The derivatives of Σ_rows Σ_{u≤t} c(u)·gain(u)·dF(u) by the hazards, added up over cells."""

    def __init__(self, hazards: Sequence[RowHazards], times: FloatArray) -> None:
        self._fits, self._times = [hazard.fitted for hazard in hazards], times
        self._by_params = [np.zeros((len(fit.names), len(times))) for fit in self._fits]
        self._by_runs: dict[Runs, FloatArray] = {}

    def add(self, paths: Paths, factor: FloatArray) -> None:
        """Add some rows' part. Their c is ``factor``, which has one column if it is constant.

        A row's dΛ_j(u) moves the sum by c·(gain·S(u-)·1(j is the cause) - (P(t) - P(u))/(1 - dΛ)).
        In a run, and in a step past 1, the other causes also crowd out some of dF(u) itself.
        """
        cells, runs = paths.cells, paths.cells.runs
        damping = inverse(1 - cells.total / runs.parts[: cells.count])
        slope, entering = -factor * damping, factor * cells.survival[:, :-1] * paths.reach.gain
        own = entering * cells.leaving / cells.total
        common = cells.share * (entering * (1 - cells.leaving) * damping - own)
        common -= slope * paths.before[:, 1:]
        if runs not in self._by_runs:
            self._by_runs[runs] = np.zeros((len(self._fits), len(runs.time), len(self._times)))
        for j, hazard in enumerate(runs.stratum.hazards):
            a = (common + own if j == cells.cause - 1 else common) * cells.risks[j]
            b, sizes = slope * cells.risks[j], runs.merged[j].sizes
            self._by_runs[runs][j, : cells.count] += paths.over_rows(a, b)
            by_params = hazard.covariates.matrix[cells.rows].T @ paths.over_runs(a, b, sizes)
            for k, column in enumerate(np.flatnonzero(hazard.fitted.variation.constant == 0)):
                z = cells.varying[j][k]
                by_params[column] = paths.over_runs(a * z, b * z, sizes).sum(axis=0)
            self._by_params[j] += by_params

    def add_rows(
        self, runs: Runs, reach: Reach, rows: IntArray, factor: FloatArray, levels: FloatArray
    ) -> None:
        """Add rows whose c is a constant ``factor``, and write their P(t) into ``levels``."""
        for cells in runs.cells(reach.cause, rows, reach.count):
            paths = Paths(cells, reach)
            levels[cells.rows] = paths.level
            self.add(paths, factor[cells.rows, None])

    def influence(self) -> FloatArray:
        """Each fitted row's influence on the sum through the hazards, (rows, times)."""
        total = np.zeros((self._fits[0].n_rows, len(self._times)))
        for j, fit in enumerate(self._fits):
            by_steps = np.zeros((len(fit.grid), len(self._times)))
            for runs, by_runs in self._by_runs.items():
                own = runs.merged[j]
                by_steps[own.points] += by_runs[j, own.run] * (own.time[:, None] <= self._times)
            total += fit.influence_on_steps(by_steps, self._by_params[j])
        return total
