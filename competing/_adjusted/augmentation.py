"""The doubly robust estimator's stand-in for an outcome that censoring may hide.

For a subject who leaves at X, let Y(t) = 1 after an event of the cause by t, let G be the
censoring curve, and let W(t) be 1/G(X-) after any event, 1/G(t) while followed, and 0 once
censored. With the outcome model's incidence F and event-free survival S,

    Y*(t) = W(t)·Y(t) + ∫_0^t (F(t) - F(s))/(S(s)·G(s)) dM(s),

where M is the subject's censoring martingale. Since dM/G = -dW, and F and S move only at the event
times u_1 < u_2 < ..., the integral is

    Σ_{u_b ≤ t} C_b·dF(u_b),    C_b = Σ_{a ≤ b} (W(u_{a-1}-) - W(u_a-))/S(u_a-).

That takes a cell for each subject and event time. So in a large sample, and within this integral
only, neighbouring steps of the baseline hazards are merged. The integral has mean 0 under the
censoring model whatever F and S are, and the influence values are those of the merged form.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from competing._adjusted.censoring_integral import Cells, Exits, Integral, Steps
from competing._adjusted.measures import Measure
from competing._adjusted.study import Study
from competing._core.arrays import bin_sums, equal_rows, ratio, scale_rows
from competing._core.censoring import CensoringFit, CensoringModel
from competing._core.steps import StepFunction
from competing._hazards.predict.new_rows import RowHazards
from competing._typing import FloatArray, IntArray

MAX_CELLS = 2_000_000  # rows times steps, beyond which steps are merged
MIN_STEPS = 100
_BATCH_CELLS = 2**14
_MIN_BATCH = 32


@dataclass(frozen=True)
class _Block:
    """The rows of one stratum and one censoring group, with that group's log G(u-) at rate 1."""

    rows: IntArray
    steps: Steps
    log_baseline: FloatArray


class PseudoOutcomes:
    """Y* for the rows whose ``weights`` are positive, given their own ``hazards``."""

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
        self._exits = Exits(time, weight, censoring.rate(self._model))
        self._groups = _codes(self._model.groups, len(time))
        self._blocks = list(self._split(max(MAX_CELLS // len(time), MIN_STEPS)))

    @property
    def last_time(self) -> float:
        """The time past which some of the rows have no outcome model, or no chance to be seen."""
        rows, cohort, ends = self.weights > 0, self.censoring.cohort, self.censoring.last_times
        groups = _codes(cohort.strata, len(cohort))
        cut_short = groups[(cohort.status == 0) & (cohort.time == ends[groups])]
        censored = ends[np.intersect1d(cut_short, self._groups[rows])].min(initial=np.inf)
        return float(min(self.hazards[0].last_times[rows].min(), censored))

    def curve(self, cause: int, times: FloatArray) -> FloatArray:
        """Σ weights·Y*(t), at any number of times."""
        failed = self._status == cause
        when, jumps = [self._exits.time[failed]], [(self.weights * self._exits.weight)[failed]]
        for block in self._blocks:
            when.append(block.steps.time)
            jumps.append(np.zeros(len(block.steps.time)))
            for cells in self._cells(cause, block, times):
                own = self.weights[cells.rows] @ (cells.carried * cells.jumps)
                jumps[-1][: len(own)] += own
        time, place = np.unique(np.concatenate(when), return_inverse=True)
        totals = np.cumsum(bin_sums(place, np.concatenate(jumps), len(time)))
        return StepFunction.of(time, totals).at(times)

    def linearise(self, cause: int, measure: Measure) -> tuple[FloatArray, FloatArray]:
        """Return the measure of each row's Y*, and the influence on Σ weights·Y* through fits."""
        times, exits, fits = measure.times, self._exits, [each.fitted for each in self.hazards]
        seen = exits.weight * (self._status == cause) * measure.gain(exits.time)
        outcomes = seen[:, None] * (exits.time[:, None] <= times)
        by_steps = [np.zeros((len(fit.grid), len(times))) for fit in fits]
        by_params = [np.zeros((len(fit.names), len(times))) for fit in fits]
        by_exit, by_rate = -scale_rows(outcomes, self.weights), np.zeros(outcomes.shape)
        by_baseline = []
        for block in self._blocks:
            by_merged = np.zeros((len(fits), len(block.steps.time), len(times)))
            by_baseline.append(np.zeros(by_merged.shape[1:]))
            for cells in self._cells(cause, block, times):
                rows, first = cells.rows, slice(len(cells.time))
                integral = Integral(cells, self.weights[rows], measure)
                outcomes[rows] += integral.values
                for j, (merged, params) in enumerate(integral.by_hazards()):
                    by_merged[j, first] += merged
                    by_params[j] += params
                baseline, by_rate[rows], at_exit = integral.by_censoring()
                by_baseline[-1][first] += baseline
                by_exit[rows] += at_exit
            for j, (points, bins) in enumerate(
                zip(block.steps.points, block.steps.bins, strict=True)
            ):
                by_steps[j][points] += by_merged[j, bins]
        influence = self._through_censoring(by_exit, by_rate, by_baseline)
        for fit, gradient, direct in zip(fits, by_steps, by_params, strict=True):
            influence += fit.influence_on_steps(gradient, direct)
        return outcomes, influence

    def _through_censoring(
        self, by_exit: FloatArray, by_rate: FloatArray, by_baseline: list[FloatArray]
    ) -> FloatArray:
        """The influence through G, from the derivatives of `Integral.by_censoring`."""
        censoring, model = self.censoring, self._model
        total = censoring.influence_on_log_survival(self._exits.time, by_exit, model, left=True)
        if self._blocks:
            # Coded covariates of 0 have a rate of 1, and so read the baseline itself.
            rows = model.take(
                np.concatenate([b.rows[:1].repeat(len(b.steps.time)) for b in self._blocks])
            )
            zeros = replace(rows.covariates, matrix=np.zeros(rows.covariates.matrix.shape))
            time = np.concatenate([block.steps.time for block in self._blocks])
            total += censoring.influence_on_log_survival(
                time, np.vstack(by_baseline), replace(rows, covariates=zeros), left=True
            )
        if model.names:
            fixed = np.zeros((len(censoring.grid), total.shape[1]))
            total += censoring.influence_on_steps(fixed, model.covariates.matrix.T @ by_rate)
        return total

    def _split(self, most: int) -> Iterator[_Block]:
        strata, used = self.hazards[0].strata, np.flatnonzero(self.weights)
        cohort = self.hazards[0].fitted.problem.cohort  # sorted by stratum and time
        bounds = np.searchsorted(_codes(cohort.strata, len(cohort)), np.arange(cohort.n_strata + 1))
        for members in equal_rows(strata[used, None].astype(float)):
            rows, s = used[members], strata[used[members[0]]]
            steps = Steps.of(self.hazards, rows[0], cohort.time[bounds[s] : bounds[s + 1]], most)
            for alike in (
                equal_rows(self._groups[rows, None].astype(float)) if len(steps.time) else ()
            ):
                group = np.full(len(steps.time), self._groups[rows[alike[0]]])
                yield _Block(
                    rows[alike], steps, self.censoring.log_baseline.before(steps.time, group)
                )

    def _cells(self, cause: int, block: _Block, times: FloatArray) -> Iterator[Cells]:
        """Batches that fit the processor's cache, with the steps up to the last of ``times``."""
        count = int(np.searchsorted(block.steps.time, times.max(initial=-np.inf), "right"))
        size = max(_BATCH_CELLS // max(count, 1), _MIN_BATCH)
        for start in range(0, len(block.rows) if count else 0, size):
            rows = block.rows[start : start + size]
            exits = self._exits.take(rows)
            yield Cells(self.hazards, cause, rows, block.steps, exits, block.log_baseline[:count])


def _codes(codes: IntArray | None, n: int) -> IntArray:
    return np.zeros(n, np.intp) if codes is None else codes
