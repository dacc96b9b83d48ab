"""The weighted log partial likelihood, its score U(β) and its information I(β).

Subject j has covariates z_j(t), and at time t the weight w_j(t) in the risk set: 0 or 1 in a Cox
model, and a censoring weight in Fine and Gray's (1999, section 4) or Wu and Cook's (2014). With

    S0(t) = Σ_j w_j(t)·exp(β'z_j(t)),    S1 and S2 the same sums of z_j(t) and z_j(t)·z_j(t)',
    E(t) = S1(t)/S0(t),

the sums over the events i, at times t_i and within strata, are

    l(β) = Σ_i w_i(t_i)·(β'z_i(t_i) - log S0(t_i))
    U(β) = Σ_i w_i(t_i)·(z_i(t_i) - E(t_i))
    I(β) = Σ_i w_i(t_i)·(S2(t_i)/S0(t_i) - E(t_i)·E(t_i)').

That is Breslow's form for ties; `EfronTerms` has the other. An offset is added to β'z.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from competing._core.arrays import bin_sums, gram, scale_rows
from competing._core.covariates import Covariates, TimeVariation
from competing._core.grid import Grid
from competing._core.objective import Derivatives
from competing._core.segments import Events, Segments
from competing._core.sums.family import Family, Method
from competing._core.sums.risk import Risk
from competing._typing import FloatArray, IntArray

_HAZARD_RANGE = 1e70


@dataclass(frozen=True)
class EfronTerms:
    """Efron's rule puts the l-th of m tied events at S0 - (l/m)·(the tied events' risk).

    ``hazard`` sums h over those m steps, ``hazard_mean`` averages E with the weights h, and
    ``mean`` with equal weights. An event misses some of each step: ``spared`` and ``spared_mean``
    sum h and h·E over that part, times its risk.
    """

    hazard: FloatArray
    hazard_mean: FloatArray
    mean: FloatArray
    spared: FloatArray
    spared_mean: FloatArray


@dataclass(frozen=True)
class Evaluation(Derivatives):
    """The likelihood at ``params``, in the solver's units.

    At each point, ``at_risk`` is S0, ``mean`` is E = S1/S0, and ``hazard`` is Breslow's d/S0.
    ``second_moments`` is the diagonal of Σ hazard·S2.
    """

    at_risk: FloatArray
    mean: FloatArray
    hazard: FloatArray
    risks: tuple[Risk, ...]
    efron: EfronTerms | None

    @property
    def finite(self) -> bool:
        """Whether all is finite, with room left to square the hazard in a variance."""
        low, high = self.hazard.min(initial=1.0), self.hazard.max(initial=1.0)
        in_range = low > 1 / _HAZARD_RANGE and high < _HAZARD_RANGE
        return bool(in_range and super().finite)


class Likelihood:
    """A proportional hazards model for ``events``, among the families of ``segments``.

    Every grid point has an event, and each event is itself at risk at its point, with its own
    weight. ``method`` forces one way of summing time-varying risks.
    """

    def __init__(
        self,
        covariates: Covariates,
        grid: Grid,
        segments: Sequence[Segments],
        events: Events,
        *,
        efron: bool = False,
        method: Method = "auto",
    ) -> None:
        self.covariates, self.grid, self.events = covariates, grid, events
        self.variation = TimeVariation.of(covariates, grid, events.rows, events.points)
        self.families = [Family(family, covariates, self.variation, method) for family in segments]
        self.failures = bin_sums(events.points, events.weight, len(grid))
        self._event_total = events.weight @ self.event_values()
        self._event_offset = 0.0 if covariates.offset is None else covariates.offset[events.rows]
        self._offset_total = (events.weight * self._event_offset).sum()
        self.efron = efron and len(events.rows) > len(grid)

    @property
    def n_subjects(self) -> int:
        return len(self.covariates.matrix)

    @property
    def n_events(self) -> int:
        return len(self.events.rows)

    @property
    def event_weight(self) -> float:
        return float(self.failures.sum())

    @property
    def scale(self) -> FloatArray:
        return self.variation.scale

    @property
    def n_params(self) -> int:
        return len(self.variation.scale)

    def event_values(self, which: slice = slice(None)) -> FloatArray:
        """The events' covariates at their own times, in a new array."""
        rows = self.covariates.matrix.take(self.events.rows[which], axis=0)
        return self.variation.values(rows, self.events.points[which])

    def evaluate(self, params: FloatArray) -> Evaluation:
        """Evaluate at ``params``. An overflow gives a result that is not ``finite``."""
        with np.errstate(all="ignore"):
            risks = tuple(family.risk(params) for family in self.families)
            at_risk, mean = risks[0].moments()
            for risk in risks[1:]:
                zeroth, first = risk.moments()
                at_risk += zeroth
                mean += first
                del zeroth, first
            mean /= at_risk[:, None]
            hazard = self.failures / at_risk
            efron = None
            if self.efron:
                efron, weight, totals, means = self._efron(params, at_risk, mean)
            else:
                weight, totals, means = self.failures, at_risk, mean
            exposure = hazard if efron is None else efron.hazard
            second = np.zeros((0, 0))  # for Kaplan-Meier's model of censoring
            if len(params):
                second = reduce(np.add, (risk.second_moment(exposure) for risk in risks))
            information = second - gram(means, weight)
            if efron is not None:
                information -= gram(self._tied_values, efron.spared)
            loglik = self._loglik(params, weight, totals)
            score = self._event_total - weight @ means
        second_moments = second.diagonal()
        return Evaluation(
            params,
            loglik,
            score,
            information,
            second_moments,
            at_risk,
            mean,
            hazard,
            risks,
            efron,
        )

    def slope(self, params: FloatArray) -> tuple[float, FloatArray]:
        """Return l and U alone, which for many columns costs far less than `evaluate`.

        Summed by subject and not by event, U is Σ w·z over the events less Σ_j z_j·Λ_j, where Λ_j
        is the subject's cumulative hazard while at risk.
        """
        if self.variation.varies:
            at = self.evaluate(params)
            return at.loglik, at.score
        with np.errstate(all="ignore"):
            risks = [family.risk(params) for family in self.families]
            weight, totals = self.failures, np.sum([risk.sums() for risk in risks], axis=0)
            hazard, score = weight / totals, self._event_total.copy()
            if self.efron:
                own, _, weight, totals = self._efron_steps(params, totals)
                points, size = self.events.points, len(self.grid)
                hazard = bin_sums(points, weight / totals, size)
                missed = bin_sums(points, self._ties[1] * weight / totals, size)
                score += (own * missed[points]) @ self._tied_values
            for risk in risks:
                score -= risk.integrals(hazard) @ risk.matrix
            return self._loglik(params, weight, totals), score

    def _loglik(self, params: FloatArray, weight: FloatArray, totals: FloatArray) -> float:
        return float(self._event_total @ params - weight @ np.log(totals) + self._offset_total)

    def _efron_steps(
        self, params: FloatArray, at_risk: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Return each event's risk, its total at each point, and each step's weight and S0."""
        points, (count, fraction) = self.events.points, self._ties
        risk = self.events.weight * np.exp(self._tied_values @ params + self._event_offset)
        tied = bin_sums(points, risk, len(self.grid))
        totals = at_risk[points] - fraction * tied[points]
        return risk, tied, (self.failures / count)[points], totals

    def _efron(
        self, params: FloatArray, at_risk: FloatArray, mean: FloatArray
    ) -> tuple[EfronTerms, FloatArray, FloatArray, FloatArray]:
        """Return the terms, and each step's weight, S0 and E."""
        points, values, size = self.events.points, self._tied_values, len(self.grid)
        count, fraction = self._ties
        risk, tied, weight, totals = self._efron_steps(params, at_risk)
        imbalance = scale_rows(mean, tied) - bin_sums(points, scale_rows(values, risk), size)
        lean = fraction / totals
        means = mean[points] + scale_rows(imbalance[points], lean)
        step = weight / totals

        def over_steps(factor: FloatArray) -> tuple[FloatArray, FloatArray]:
            plain, leaning = bin_sums(points, factor, size), bin_sums(points, factor * lean, size)
            return plain, scale_rows(mean, plain) + scale_rows(imbalance, leaning)

        missed, missed_mean = over_steps(step * fraction)
        hazard, weighted = over_steps(step)
        terms = EfronTerms(
            hazard,
            scale_rows(weighted, 1 / hazard),
            over_steps(1 / count[points])[1],
            risk * missed[points],
            scale_rows(missed_mean[points], risk),
        )
        return terms, weight, totals, means

    @cached_property
    def _tied_values(self) -> FloatArray:
        return self.event_values()

    @cached_property
    def _ties(self) -> tuple[IntArray, FloatArray]:
        """The number of events m at each point, and each event's l/m."""
        points = self.events.points
        count = np.bincount(points, minlength=len(self.grid))
        rank = np.empty(len(points))
        rank[np.argsort(points, kind="stable")] = np.arange(len(points))
        return count, (rank - (np.cumsum(count) - count)[points]) / count[points]
