"""The doubly robust estimator's stand-in for an outcome that censoring may hide.

For a subject who leaves at X, let Y(t) = 1 after an event of the cause by t, let G be the
censoring curve, and let W(t) be 1/G(X-) after any event, 1/G(t) while followed, and 0 once
censored. With the outcome model's incidence F and event-free survival S,

    Y*(t) = W(t)·Y(t) + ∫_0^t (F(t) - F(s))/(S(s)·G(s)) dM(s),

where M is the subject's censoring martingale. Since dM/G = -dW, and F and S move only at the event
times u_1 < u_2 < ..., the integral is

    Σ_{u_b ≤ t} C_b·dF(u_b),    C_b = Σ_{a ≤ b} (W(u_{a-1}-) - W(u_a-))/S(u_a-).

In a large sample the event times are merged into runs (``merged_times``), and W is read at the
middle of each. That is the midpoint rule, so halving the runs leaves a quarter of its bias. They
are halved until the whole curve moves by under a tenth of its standard error, or until the sum is
exact.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from competing._adjusted.merged_times import (
    HazardSlopes,
    Paths,
    Reach,
    RunCells,
    Runs,
    Stratum,
    inverse,
    settled,
    weighted_jumps,
)
from competing._adjusted.study import Study
from competing._cause_specific.incidence import CauseSpecificIncidence
from competing._core.arrays import bin_sums, equal_rows, ratio, relative_risk, scale_rows
from competing._core.censoring import CensoringFit, CensoringModel
from competing._hazards.predict.fast.bulk_curves import Target
from competing._hazards.predict.new_rows import RowHazards
from competing._typing import FloatArray, IntArray

MAX_CELLS = 2_000_000  # rows times event times, beyond which the times are merged
MIN_RUNS = 100
TOLERANCE = 0.1  # in standard errors
# An influence value need only be right to a small part of its own size, where the estimate must be
# right to a small part of its standard error. So influence values can do with fewer runs.
MIN_RUNS_FOR_INFLUENCE = 32


@dataclass(frozen=True)
class _Block:
    """The rows of one stratum and one censoring group, with that group's log G(u-) at rate 1."""

    rows: IntArray
    runs: Runs
    log_baseline: FloatArray


@dataclass(frozen=True)
class _Exits:
    """For each row: X, the value of W after it, and the row's rate of censoring."""

    time: FloatArray
    weight: FloatArray
    rate: FloatArray

    def take(self, rows: IntArray) -> _Exits:
        return _Exits(self.time[rows], self.weight[rows], self.rate[rows])


class _Integrand:
    """C for some cells, as ``carried``."""

    def __init__(self, cells: RunCells, exits: _Exits, log_baseline: FloatArray) -> None:
        self.exits, self.log_baseline = exits.take(cells.rows), log_baseline[: cells.count]
        exits, self.time = self.exits, cells.runs.time[: cells.count]
        rate = exits.rate[:, None] if np.ptp(exits.rate) else exits.rate[0]
        self._present = exits.time[:, None] >= self.time
        weight = np.ones(cells.survival.shape)
        self._own = relative_risk(-rate * self.log_baseline)
        weight[:, 1:] = np.where(self._present, self._own, exits.weight[:, None])
        self.inverse = inverse(cells.survival)
        self.carried = np.cumsum((weight[:, :-1] - weight[:, 1:]) * self.inverse[:, :-1], axis=1)

    def by_censoring(
        self, paths: Paths, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The weighted integral's derivatives by `log_baseline`, each log rate and each log G(X-).

        With Q(u) = (P(t) - P(u-))/S(u-), a row's W(u-) moves it by Q at the next step less Q(u).
        """
        behind = paths.before * self.inverse
        followed = scale_rows(self._present * self._own, weights * self.exits.rate)
        a, b = followed * np.diff(behind, axis=1), -followed * np.diff(self.inverse, axis=1)
        after = np.searchsorted(self.time, self.exits.time, "right")
        at = np.arange(len(after)), after
        ahead = scale_rows(paths.level, self.inverse[at]) - behind[at][:, None]
        ahead *= after[:, None] < paths.reach.begun.sum(axis=0)
        return (
            paths.over_rows(a, b) * paths.reach.passed,
            paths.over_runs(a, b, self.log_baseline),
            scale_rows(ahead, weights * self.exits.weight),
        )


class PseudoOutcomes:
    """Y* for the rows whose ``weights`` are positive, given all the rows' ``hazards``."""

    def __init__(
        self,
        study: Study,
        hazards: Sequence[RowHazards],
        censoring: CensoringFit,
        weights: FloatArray,
    ) -> None:
        assert study.censoring is not None
        self.hazards, self.censoring, self.weights = hazards, censoring, weights
        self._model: CensoringModel = study.censoring
        time, self._status = study.outcome.time, study.outcome.status
        reached = censoring.survival(time, self._model, left=True)
        weight = ratio(((self._status > 0) & (weights > 0)).astype(float), reached)
        self._exits = _Exits(time, weight, censoring.rate(self._model))
        self._fineness = 4 ** (-np.log2(reached.clip(1e-8, 1)) // 4).astype(np.intp)
        self._groups = _codes(self._model.groups, len(time))
        self._strata = Stratum.each(hazards, np.arange(len(time)))
        self._affordable = MAX_CELLS // len(time)

    @cached_property
    def last_time(self) -> float:
        """The time past which some of the rows have no outcome model, or no chance to be seen."""
        rows, cohort, ends = self.weights > 0, self.censoring.cohort, self.censoring.last_times
        groups = _codes(cohort.strata, len(cohort))
        cut_short = groups[(cohort.status == 0) & (cohort.time == ends[groups])]
        censored = ends[np.intersect1d(cut_short, self._groups[rows])].min(initial=np.inf)
        return float(min(self.hazards[0].last_times[rows].min(), censored))

    def jumps(self, cause: int, shares: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The cause's event times, and the jumps at them of Σ shares·F + weights·(Y* - F)."""
        exits, failed, factor = self._exits, self._status == cause, shares - self.weights
        time, places = np.unique(exits.time[failed], return_inverse=True)
        jumps = bin_sums(places, (self.weights * exits.weight)[failed], len(time))
        integral, most = partial(self._integral, cause, time), max(self._affordable, MIN_RUNS)
        n_times = max((len(stratum.time) for stratum in self._strata), default=0)
        if most >= n_times:
            modelled = CauseSpecificIncidence(self.hazards, cause - 1).mean(factor, time)
            return time, jumps + integral(most) + np.diff(modelled, prepend=0.0)
        variance = np.zeros(len(time))
        first = integral(most // 2, variance)
        allowed = TOLERANCE * np.sqrt(np.maximum(np.cumsum(variance), 0.0))
        allowed[time > min(self.last_time, exits.time[self.weights > 0].max())] = np.inf
        jumps += settled(integral, most // 2, allowed, first)
        modelled_sum = partial(weighted_jumps, self._strata, cause, time, factor)
        return time, jumps + settled(modelled_sum, most // 4, allowed / 2)

    def linearise(
        self, cause: int, measure: Target, shares: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the measure of each row's F and of its Y*, and the influence through the fits.

        That influence is on Σ shares·F + weights·(Y* - F).
        """
        times, exits = measure.times, self._exits
        seen = exits.weight * (self._status == cause) * measure.worth(exits.time)
        outcomes = seen[:, None] * (exits.time[:, None] <= times)
        modelled, by_rate = np.zeros(outcomes.shape), np.zeros(outcomes.shape)
        by_exit, by_baseline = -scale_rows(outcomes, self.weights), []
        slopes, blocks, factor = HazardSlopes(self.hazards, times), [], shares - self.weights
        for stratum in self._strata:
            runs = Runs(stratum, max(self._affordable, MIN_RUNS_FOR_INFLUENCE))
            reach = Reach(runs, cause, measure)
            own_arm = self.weights[stratum.rows] > 0
            others = stratum.rows[~own_arm & (shares[stratum.rows] > 0)]
            slopes.add_rows(runs, reach, others, factor, modelled)
            for block in self._blocks(runs, stratum.rows[own_arm]):
                blocks.append(block)
                by_baseline.append(np.zeros((len(runs.time), len(times))))
                for cells in runs.cells(cause, block.rows, reach.count):
                    rows, weights = cells.rows, self.weights[cells.rows]
                    paths, own = Paths(cells, reach), _Integrand(cells, exits, block.log_baseline)
                    modelled[rows] = paths.level
                    outcomes[rows] += (own.carried * paths.gained) @ reach.passed
                    slopes.add(paths, factor[rows, None] + scale_rows(own.carried, weights))
                    baseline, by_rate[rows], at_exit = own.by_censoring(paths, weights)
                    by_baseline[-1][: reach.count] += baseline
                    by_exit[rows] += at_exit
        influence = self._through_censoring(blocks, by_exit, by_rate, by_baseline)
        del by_exit, by_rate  # each is as large as the result
        influence += slopes.influence()
        return modelled, outcomes, influence

    def _through_censoring(
        self,
        blocks: list[_Block],
        by_exit: FloatArray,
        by_rate: FloatArray,
        by_baseline: list[FloatArray],
    ) -> FloatArray:
        """The influence through G, from the derivatives of `_Integrand.by_censoring`."""
        censoring, model = self.censoring, self._model
        total = censoring.influence_on_log_survival(self._exits.time, by_exit, model, left=True)
        if blocks:
            # Coded covariates of 0 have a rate of 1, and so read the baseline itself.
            rows = model.take(np.concatenate([b.rows[:1].repeat(len(b.runs.time)) for b in blocks]))
            zeros = replace(rows.covariates, matrix=np.zeros(rows.covariates.matrix.shape))
            time = np.concatenate([block.runs.time for block in blocks])
            total += censoring.influence_on_log_survival(
                time, np.vstack(by_baseline), replace(rows, covariates=zeros), left=True
            )
        if model.names:
            fixed = np.zeros((len(censoring.grid), total.shape[1]))
            total += censoring.influence_on_steps(fixed, model.covariates.matrix.T @ by_rate)
        return total

    def _integral(
        self, cause: int, time: FloatArray, most: int, variance: FloatArray | None = None
    ) -> FloatArray:
        """The jumps of Σ weights·∫ at ``time``, from at most ``most`` runs.

        The jumps of Σ weights²·(Y* - F)², the bulk of the variance, are added to ``variance``.
        """
        jumps, seen = np.zeros(len(time)), self._exits.weight * (self._status == cause)
        for runs, rows in self._graded_runs(most):
            totals, squares = np.zeros((2, len(runs.time)))
            for block in self._blocks(runs, rows):
                for cells in runs.cells(cause, block.rows):
                    own = _Integrand(cells, self._exits, block.log_baseline)
                    weights, terms = self.weights[cells.rows], own.carried * cells.jumps
                    totals += weights @ terms
                    if variance is not None:
                        residuals = np.cumsum(terms - cells.jumps, axis=1)
                        left = own.exits.time[:, None] <= runs.ends
                        squares += weights**2 @ (residuals + left * seen[cells.rows, None]) ** 2
            runs.merged[cause - 1].share_out(totals, time, jumps)
            if variance is not None:
                runs.merged[cause - 1].share_out(np.diff(squares, prepend=0.0), time, variance)
        return jumps

    def _graded_runs(self, most: int) -> Iterator[tuple[Runs, IntArray]]:
        """Yield runs with the rows that use them.

        A row has four times as many for each factor of 16 in its last W. Such rows are few, but
        their errors are too large to average out.
        """
        for stratum in self._strata:
            rows = stratum.rows[self.weights[stratum.rows] > 0]
            counts = np.minimum(most * self._fineness[rows], len(stratum.time))
            for count in np.unique(counts):
                yield Runs(stratum, count), rows[counts == count]

    def _blocks(self, runs: Runs, rows: IntArray) -> Iterator[_Block]:
        for alike in equal_rows(self._groups[rows, None].astype(float)):
            group = np.full(len(runs.time), self._groups[rows[alike[0]]])
            yield _Block(rows[alike], runs, self.censoring.log_baseline.before(runs.time, group))


def _codes(codes: IntArray | None, n: int) -> IntArray:
    return np.zeros(n, np.intp) if codes is None else codes
