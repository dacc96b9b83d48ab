"""The censoring fit: G(t), the chance of staying uncensored through t, and its influence.

Censoring is the event here, and every real event censors it. With steps dΛ of its hazard in each
group, G(t) is the Kaplan-Meier curve Π_{u≤t} (1 - dΛ(u)). With covariates v it is
exp(-Λ(t)·exp(γ'v)), from a Cox model with Breslow's ties. A group's G is 0 after its last
observed time.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from competing._core.arrays import ratio, relative_risk, scale_rows
from competing._core.cohort import Cohort, pick
from competing._core.covariates import Covariates
from competing._core.fit import Fit
from competing._core.grid import Grid
from competing._core.likelihood import Likelihood
from competing._core.product_limit import log_product_limit
from competing._core.segments import Segments
from competing._core.spans import Spans
from competing._core.steps import StepFunction
from competing._typing import FloatArray, IntArray
from competing.errors import EstimationError


@dataclass(frozen=True)
class CensoringModel:
    """What censoring depends on, for some rows: groups with a curve each, and covariates."""

    groups: IntArray | None
    n_groups: int
    covariates: Covariates
    names: tuple[str, ...]

    @classmethod
    def kaplan_meier(
        cls, n_rows: int, groups: IntArray | None = None, n_groups: int = 1
    ) -> CensoringModel:
        """A curve for each group, and no covariates."""
        none = Covariates.none(n_rows)
        return cls(groups, n_groups, none, ())

    def take(self, rows: IntArray) -> CensoringModel:
        return replace(self, groups=pick(self.groups, rows), covariates=self.covariates.take(rows))

    def encode(self, matrix: FloatArray, groups: IntArray | None) -> CensoringModel:
        """The same model for new rows, given in the user's units."""
        coded = self.covariates.encode(matrix, None, groups if self.names else None)
        return replace(self, groups=groups, covariates=coded)

    def regroup(self, cohort: Cohort) -> Cohort:
        """The cohort's subjects, with these groups as their strata and with these covariates."""
        return replace(
            cohort, strata=self.groups, n_strata=self.n_groups, covariates=self.covariates
        )

    def fit(self, cohort: Cohort, *, events_first: bool = False) -> CensoringFit:
        """Fit G to the same rows, of which those with status 0 are censored.

        Where events and censorings tie, those who fail are still at risk of censoring, as in
        cmprsk. With ``events_first`` they have left, as in riskRegression.
        """
        if self.names and cohort.status.all():
            raise EstimationError(
                "Nobody is censored, so there is no Cox model for censoring. Leave out censoring=."
            )
        try:
            fitted = CensoringFit(self.regroup(cohort), self.names, events_first=events_first)
        except EstimationError as error:
            raise EstimationError(f"In the censoring= formula: {error}") from None
        if fitted.unsolved:
            raise EstimationError(
                f"The Cox model for censoring has no finite estimate for {fitted.unsolved}. Remove "
                "it from censoring=, or give each of its groups a curve, as in "
                'censoring="~ strata(g)".'
            )
        return fitted


class CensoringFit:
    """G fitted to ``cohort``, whose strata are the groups. Influence values keep its row order.

    Methods that take ``time`` and ``rows`` read each row's curve at that row's own time. ``rows``
    is by default the fitted rows; `CensoringModel.take` and `CensoringModel.encode` give others.
    """

    def __init__(
        self, cohort: Cohort, names: Sequence[str] = (), *, events_first: bool = False
    ) -> None:
        self.cohort, self.names = cohort, tuple(names)
        self.model = CensoringModel(cohort.strata, cohort.n_strata, cohort.covariates, self.names)
        censored = cohort.status == 0
        grid = cohort.grid_of(censored)
        followed = _until_events(cohort, grid) if events_first else cohort.followed(grid)
        self.followed = followed.spans  # each row's censoring times at risk
        events = cohort.events(censored, self.followed)[1]
        self.cox = Fit.of(Likelihood(cohort.covariates, grid, [followed], events), names)

    @property
    def unsolved(self) -> str:
        """The names of the coefficients that have no finite estimate, for a message."""
        solution = self.cox.solution
        columns = () if solution.converged else solution.separated or range(len(self.names))
        return ", ".join(repr(self.names[j]) for j in columns)

    @property
    def grid(self) -> Grid:
        """The censoring times of each group."""
        return self.cox.likelihood.grid

    @property
    def steps(self) -> FloatArray:
        """dΛ at those times."""
        return self.cox.influence.at.hazard

    @property
    def at_risk(self) -> FloatArray:
        """The weight at risk of censoring at those times, each row's multiplied by its rate."""
        return self.cox.influence.at.at_risk

    @cached_property
    def last_times(self) -> FloatArray:
        """Each group's last observed time."""
        return self.cohort.last_times()

    @cached_property
    def log_baseline(self) -> StepFunction:
        """log G at a rate of 1. A Kaplan-Meier step to 0 is left out: see `log_product_limit`."""
        if self.names:
            return StepFunction(self.grid, -self.grid.cumulative(self.steps))
        return StepFunction(self.grid, log_product_limit(self.steps, self.grid))

    def rate(self, rows: CensoringModel | None = None) -> FloatArray:
        """exp(γ'v), by which a row's log G is a multiple of `log_baseline`."""
        matrix = (rows or self.model).covariates.matrix
        return relative_risk(matrix @ self.cox.influence.at.params)

    def survival(
        self, time: FloatArray, rows: CensoringModel | None = None, *, left: bool = False
    ) -> FloatArray:
        """G(t), or with ``left`` G(t-)."""
        groups = (rows or self.model).groups
        stop = self._passed(time, groups, left=left)
        values = np.exp(self.rate(rows) * self.log_baseline.before_point(stop, groups))
        ended = time > self.last_times[0 if groups is None else groups]
        if not self.names:
            ended |= StepFunction(self.grid, self.steps).before_point(stop, groups) >= 1
        return np.where(ended, 0.0, values)

    def influence_on_log_survival(
        self,
        time: FloatArray,
        weights: FloatArray,
        rows: CensoringModel | None = None,
        *,
        left: bool = False,
    ) -> FloatArray:
        """Each fitted row's influence on Σ_j weights(j)·log G_j(time_j), (rows, columns).

        A mean of terms a_j/G_j has the weights -a_j/G_j. This is the exact derivative: a
        Kaplan-Meier step moves log G by -1/(1 - dΛ) times its own change.
        """
        rows = rows or self.model
        stop = self._passed(time, rows.groups, left=left)
        rate = self.rate(rows)
        gradient = -Spans.between(self.grid, rows.groups, None, stop).collect(rate, weights)
        if not self.names:
            return self.influence_on_log_steps(gradient)
        log_survival = rate * self.log_baseline.before_point(stop, rows.groups)
        direct = rows.covariates.matrix.T @ scale_rows(weights, log_survival)
        return self.influence_on_log_steps(gradient, direct)

    def influence_on_log_steps(
        self, gradient: FloatArray, direct: FloatArray | None = None
    ) -> FloatArray:
        """As `influence_on_steps`, for derivatives by the steps of minus `log_baseline`."""
        if not self.names:
            gradient = ratio(gradient, np.maximum(1 - self.steps, 0.0))
        return self.influence_on_steps(gradient, direct)

    def influence_on_steps(
        self, gradient: FloatArray, direct: FloatArray | None = None, out: FloatArray | None = None
    ) -> FloatArray:
        """Each fitted row's influence on estimates whose derivatives by dΛ are ``gradient``.

        ``direct`` is their derivative by γ at fixed dΛ. The result is added to ``out`` if given.
        """
        return self.cox.influence.on_hazard(gradient, direct, out)

    def perturb(self, multipliers: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The changes in dΛ and in γ, as each row's log weight moves by its multiplier."""
        return self.cox.influence.perturb(multipliers)

    def _passed(self, time: FloatArray, groups: IntArray | None, *, left: bool) -> IntArray:
        return (self.grid.before if left else self.grid.through)(time, groups)


def _until_events(cohort: Cohort, grid: Grid) -> Segments:
    """Everyone is at risk until their exit, but those who fail leave just before it."""
    time, groups = cohort.time, cohort.strata
    stop = np.where(cohort.status > 0, grid.before(time, groups), grid.through(time, groups))
    start = None if cohort.entry is None else grid.through(cohort.entry, groups)
    return Segments(Spans.between(grid, groups, start, stop), weight=cohort.weights)
