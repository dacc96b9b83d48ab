"""The hazard of withdrawal, and each subject's probability G_i(t) of not having withdrawn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from competing._core.arrays import bin_sums, renumber
from competing._core.cohort import Cohort, pick
from competing._core.covariates import Covariates
from competing._core.fit import Fit
from competing._core.grid import Grid
from competing._core.spans import Spans
from competing._marginal.history import History, Sojourns, indicators
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import EstimationError


@dataclass(frozen=True)
class Hazard:
    """Nelson-Aalen steps of withdrawal, in each stratum of ``grid``, among ``spans``."""

    grid: Grid
    spans: Spans
    withdrawals: FloatArray
    at_risk: FloatArray

    @classmethod
    def of(
        cls,
        start: FloatArray | None,
        stop: FloatArray,
        withdrew: BoolArray,
        counts: FloatArray | None,
        strata: IntArray | None = None,
        n_strata: int = 1,
    ) -> Hazard:
        rows = np.flatnonzero(withdrew)
        grid = Grid.of(stop[rows], pick(strata, rows), n_strata)
        spans = Spans.of(grid, strata, after=start, until=stop)
        assert spans.last is not None
        weight = np.ones(len(rows)) if counts is None else counts[rows]
        withdrawals = bin_sums(spans.last[rows], weight, len(grid))
        return cls(grid, spans, withdrawals, spans.collect(counts))

    @property
    def exhausted(self) -> BoolArray:
        """The points at which everyone at risk withdrew."""
        return self.withdrawals >= self.at_risk

    def log_steps(self) -> FloatArray:
        """log(1 - dΛ). Nobody who remains has passed a step to 0, so that step is left out."""
        steps = self.withdrawals / self.at_risk
        return np.log1p(-steps, out=np.zeros(len(steps)), where=~self.exhausted)


@dataclass(frozen=True)
class LogSurvival:
    """A step function for each stratum of a grid, starting from 0."""

    grid: Grid
    totals: FloatArray

    @classmethod
    def of(cls, grid: Grid, steps: FloatArray) -> LogSurvival:
        return cls(grid, grid.cumulative(steps))

    def before(self, time: FloatArray, strata: IntArray | None = None) -> FloatArray:
        """The left limit at each time."""
        return self.upto(self.grid.before(time, strata), strata)

    def upto(self, stop: IntArray, strata: IntArray | None) -> FloatArray:
        """The sum of the stratum's steps before the point ``stop``."""
        first = self.grid.starts[0 if strata is None else strata]
        return self.totals[np.where(stop > first, stop - 1, -1)]


@dataclass(frozen=True)
class Cells:
    """The pairs of a censoring group and a state that occur. ``codes`` gives each stay's."""

    codes: IntArray
    group: IntArray
    state: IntArray

    @classmethod
    def of(cls, stays: Sojourns, mask: int = -1) -> Cells:
        """``mask`` has the bits of the endpoints that tell states apart."""
        state = stays.state & mask
        width = int(state.max()) + 1
        pairs, codes = renumber(stays.group * width + state)
        return cls(codes, *np.divmod(pairs, width))

    def __len__(self) -> int:
        return len(self.state)

    def hazard(self, stays: Sojourns, counts: FloatArray | None = None) -> Hazard:
        """Equation (13)."""
        return Hazard.of(stays.start, stays.stop, stays.withdrew, counts, self.codes, len(self))


@dataclass(frozen=True)
class Proportional:
    """Model (3), fitted to the stays. Its coefficients are those of ``endpoints``."""

    fit: Fit
    endpoints: IntArray


class Withdrawal:
    """During stay j, log G_i(t) is ``level[j] + log_survival(t, cell of j)``.

    By default each cell has a product-limit curve of its own. The proportional model gives each
    group a Breslow baseline Λ, and a cell the curve exp(-Λ·exp(α'N)).
    """

    def __init__(self, history: History, names: Sequence[str], *, proportional: bool) -> None:
        self.history, self.names = history, tuple(names)
        self.stays = stays = history.sojourns()
        self.cells = cells = Cells.of(stays)
        counts = pick(history.counts, stays.subject)
        self.proportional: Proportional | None = None
        if proportional:
            self.proportional = _fit_proportional(history, stays, counts, names)
            fit = self.proportional.fit
            spans, steps = fit.likelihood.families[0].segments.spans, -fit.influence.at.hazard
            rows = indicators(cells.state, history.n_endpoints)[:, self.proportional.endpoints]
            coded = fit.likelihood.covariates.encode(rows, None, cells.group).matrix
            self._rate, self._stratum = np.exp(coded @ fit.influence.at.params), cells.group
            self.exhausted = Grid.of(np.empty(0))
        else:
            hazard = cells.hazard(stays, counts)
            spans, steps, zero = hazard.spans, hazard.log_steps(), hazard.exhausted
            self._rate, self._stratum = np.ones(len(cells)), np.arange(len(cells))
            self.exhausted = Grid.of(hazard.grid.time[zero], hazard.grid.stratum[zero], len(cells))
        self._curves = LogSurvival.of(spans.grid, steps)
        rate, strata = self._rate[cells.codes], self._stratum[cells.codes]
        later = np.flatnonzero(stays.visit)
        entered = spans.grid.through(stays.start[later], strata[later])
        self.level = stays.earlier_total(rate * spans.integrate(steps))
        self.level[later] -= rate[later] * self._curves.upto(entered, strata[later])

    def resample(self, rows: IntArray, counts: FloatArray) -> Withdrawal:
        history = self.history.resample(rows, counts)
        return Withdrawal(history, self.names, proportional=self.proportional is not None)

    def log_survival(self, time: FloatArray, cells: IntArray) -> FloatArray:
        """The log of each cell's curve, just before its time."""
        return self._rate[cells] * self._curves.before(time, self._stratum[cells])

    @cached_property
    def crude(self) -> LogSurvival:
        """log G(t), the Kaplan-Meier curve of all subjects.

        It pools the groups too: a stabiliser that depended on anything outside the marginal
        model would change what that model estimates.
        """
        history = self.history
        hazard = Hazard.of(None, history.exit, history.withdrew, history.counts)
        return LogSurvival.of(hazard.grid, hazard.log_steps())


def _fit_proportional(
    history: History, stays: Sojourns, counts: FloatArray | None, names: Sequence[str]
) -> Proportional:
    advice = 'Use censoring_model="stratified", which needs no coefficients.'
    if not stays.withdrew.any():
        raise EstimationError(f"Nobody withdrew, so there is no proportional model. {advice}")
    matrix = indicators(stays.state, history.n_endpoints)
    endpoints = np.flatnonzero(matrix.any(axis=0))  # nobody is followed after death, for one
    if not len(endpoints):
        raise EstimationError(
            f"Nobody is followed after an event, so withdrawal cannot depend on one. {advice}"
        )
    names = [names[k] for k in endpoints.tolist()]
    strata, n_strata = pick(history.groups, stays.subject), history.n_groups
    covariates = Covariates.standardise(matrix[:, endpoints], strata=strata, n_strata=n_strata)
    status = stays.withdrew.astype(np.intp)
    cohort = Cohort(stays.stop, status, stays.start, counts, strata, n_strata, covariates)
    try:
        fit = Fit.of(cohort.cox(stays.withdrew), names)
    except EstimationError:
        raise EstimationError(
            f"The data do not tell apart the effects of {', '.join(map(repr, names))} on "
            f"withdrawal: the events come together, or after the last withdrawal. {advice}"
        ) from None
    if not fit.solution.converged:
        culprits = ", ".join(repr(names[j]) for j in fit.solution.separated or range(len(names)))
        raise EstimationError(
            f"The effect of {culprits} on withdrawal has no finite estimate, as when nobody "
            f"withdraws after that event. {advice}"
        )
    return Proportional(fit, endpoints)
