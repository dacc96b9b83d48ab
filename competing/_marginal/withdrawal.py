"""The hazard of withdrawal, and each subject's probability G_i(t) of not having withdrawn.

Withdrawal may depend on the subject's event history N_i(t-) (Wu and Cook 2014, section 2.2). Either
each state of that history has its own hazard, with the Nelson-Aalen steps of equation (13), or

    λ(t | history) = λ0(t)·exp(α'N_i(t-)),    model (3).

Baseline covariates v multiply either hazard by exp(γ'v), with one γ for all states.

G_i(t) multiplies together the chances of staying in each state that the subject has been in.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from competing._core.arrays import renumber
from competing._core.censoring import CensoringFit, CensoringModel
from competing._core.cohort import Cohort, pick
from competing._core.covariates import Covariates
from competing._core.grid import Grid
from competing._core.steps import StepFunction
from competing._marginal.history import EndpointHistory, Sojourns, indicators
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import EstimationError


@dataclass(frozen=True)
class GroupStates:
    """The pairs of a censoring group and a state that occur. ``codes`` gives each stay's."""

    codes: IntArray
    group: IntArray
    state: IntArray

    @classmethod
    def of(cls, stays: Sojourns, mask: int = -1) -> GroupStates:
        """``mask`` has the bits of the endpoints that tell states apart."""
        state = stays.state & mask
        width = int(state.max()) + 1
        pairs, codes = renumber(stays.group * width + state)
        return cls(codes, *np.divmod(pairs, width))

    def __len__(self) -> int:
        return len(self.state)

    def fit(self, stays: Sojourns, counts: FloatArray | None = None) -> CensoringFit:
        """Equation (13): in each cell, those who withdraw at t over those who are in it."""
        model = CensoringModel.kaplan_meier(len(self.codes), self.codes, len(self))
        return _fit(model, stays.start, stays.stop, stays.withdrew, counts)


class Withdrawal:
    """During stay j, log G_i(t) is ``earlier[j] + rate[j]·(log_baseline(t) - entered[j])``.

    By default each cell has a product-limit curve of its own, and every rate is 1. With
    coefficients, ``cox`` holds their fit, and a baseline is minus Breslow's Λ: that of the cell,
    or in the proportional model that of its group. Without covariates, a cell has one rate.
    """

    def __init__(
        self, history: EndpointHistory, names: Sequence[str], *, proportional: bool
    ) -> None:
        self.history, self.names, self.proportional = history, tuple(names), proportional
        self.stays = stays = history.sojourns()
        self.cells = cells = GroupStates.of(stays)
        self._stratum = cells.group if proportional else np.arange(len(cells))
        counts, strata = pick(history.counts, stays.subject), self._stratum[cells.codes]
        self.cox: CensoringFit | None = None
        if proportional or history.covariate_names:
            fit = self.cox = self._fit_cox(strata, counts)
            self.exhausted = Grid.of(np.empty(0))
        else:
            fit = cells.fit(stays, counts)
            zero = fit.steps >= 1
            self.exhausted = Grid.of(fit.grid.time[zero], fit.grid.stratum[zero], len(cells))
        self.rate, self._curves = fit.rate(), fit.log_baseline
        later = np.flatnonzero(stays.visit)
        self.entered = np.zeros(len(strata))
        self.entered[later] = self._curves.at(stays.start[later], strata[later])
        assert fit.followed.last is not None
        reached, passed = self.entered.copy(), fit.followed.last < len(fit.grid)
        reached[passed] = self._curves.values[fit.followed.last[passed]]
        self.earlier = stays.earlier_total(self.rate * (reached - self.entered))

    def resample(self, rows: IntArray, counts: FloatArray) -> Withdrawal:
        history = self.history.resample(rows, counts)
        return Withdrawal(history, self.names, proportional=self.proportional)

    def log_baseline(self, time: FloatArray, cells: IntArray) -> FloatArray:
        """The log of each cell's curve at a rate of 1, just before its time."""
        return self._curves.before(time, self._stratum[cells])

    @cached_property
    def cell_rate(self) -> FloatArray:
        """The rate that a cell's stays share if there are no covariates."""
        rate = np.empty(len(self.cells))
        rate[self.cells.codes] = self.rate
        return rate

    def state_name(self, state: int, endpoint: int | None = None) -> str:
        """Name a state by its events, or by the status of one endpoint."""
        if endpoint is not None:
            return f"{'after' if state else 'before'} {self.names[endpoint]}"
        return " + ".join(name for k, name in enumerate(self.names) if state >> k & 1) or "no event"

    @cached_property
    def crude(self) -> StepFunction:
        """log G(t), the Kaplan-Meier curve of all subjects.

        It pools the groups too: a stabiliser that depended on anything outside the marginal
        model would change what that model estimates.
        """
        history = self.history
        model = CensoringModel.kaplan_meier(len(history))
        return _fit(model, None, history.exit, history.withdrew, history.counts).log_baseline

    def _fit_cox(self, strata: IntArray, counts: FloatArray | None) -> CensoringFit:
        """Fit α, if the model is proportional, and then γ, to the stays."""
        history, stays = self.history, self.stays
        stratified = 'Use censoring_model="stratified", which needs no coefficients for events.'
        simpler = "Take terms out of censoring=, or put a factor in its strata()."
        advice = simpler if history.covariate_names else stratified
        if not stays.withdrew.any():
            kind = "proportional model" if self.proportional else "model for withdrawal"
            raise EstimationError(f"Nobody withdrew, so there is no {kind}. {advice}")
        matrix, names = np.empty((len(strata), 0)), []
        if self.proportional:
            matrix = indicators(stays.state, history.n_endpoints)
            endpoints = np.flatnonzero(matrix.any(axis=0))  # nobody is followed after death
            if not len(endpoints):
                raise EstimationError(
                    "Nobody is followed after an event, so withdrawal cannot depend on one. "
                    + stratified
                )
            matrix, names = matrix[:, endpoints], [self.names[k] for k in endpoints.tolist()]
        n_events = len(names)
        if history.covariates is not None:
            matrix = np.hstack([matrix, history.covariates[stays.subject]])
            names += history.covariate_names
        n_strata = history.n_groups if self.proportional else len(self.cells)
        covariates = Covariates.standardise(matrix, strata=strata, n_strata=n_strata)
        model = CensoringModel(strata, n_strata, covariates, tuple(names))
        try:
            fit = _fit(model, stays.start, stays.stop, stays.withdrew, counts)
        except EstimationError as error:
            if history.covariate_names:
                raise EstimationError(f"In the censoring= formula: {error}") from None
            raise EstimationError(
                f"The data do not tell apart the effects of {', '.join(map(repr, names))} on "
                f"withdrawal: the events come together, or after the last withdrawal. {advice}"
            ) from None
        if fit.unsolved:
            of_event = min(fit.cox.solution.separated, default=0) < n_events
            who = "after that event" if of_event else "in one group"
            raise EstimationError(
                f"The effect of {fit.unsolved} on withdrawal has no finite estimate, as when "
                f"nobody withdraws {who}. {stratified if of_event else simpler}"
            )
        return fit


def _fit(
    model: CensoringModel,
    start: FloatArray | None,
    stop: FloatArray,
    withdrew: BoolArray,
    counts: FloatArray | None,
) -> CensoringFit:
    """Withdrawal is the censoring that G describes. Any other end of a stay only ends the risk."""
    status = (~withdrew).astype(np.int8)
    cohort = Cohort(stop, status, start, counts, model.groups, model.n_groups, model.covariates)
    return CensoringFit(cohort, model.names)
