"""Each subject's influence: the derivative of an estimate by the log of the subject's weight.

Sandwich variances, clusters, score tests, dfbeta, prediction errors and multiplier bands all
follow from it. Everything here is in the solver's units.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from competing._core.arrays import bin_sums, chunks, scale_rows
from competing._core.likelihood import Evaluation, Likelihood
from competing._core.newton import solve
from competing._core.risk import Risk
from competing._typing import FloatArray


@dataclass(frozen=True)
class Sensitivity:
    """The margins of M(j, k), an estimate's derivative by the log of R(j, k), for one family.

    ``rows`` is Σ_k M(j, k), ``weighted_rows(c)`` is Σ_k c(k)·M(j, k), and ``columns(s)`` is
    Σ_j s(j)·M(j, k).
    """

    rows: FloatArray
    weighted_rows: Callable[[FloatArray], FloatArray]
    columns: Callable[[FloatArray | None], FloatArray]


class EstimatedWeights(ABC):
    """The weights of the families after the first, when they come from the same subjects."""

    @abstractmethod
    def pull(self, families: Sequence[Sensitivity]) -> FloatArray:
        """Each subject's influence on an estimate through these weights: ψ."""

    @abstractmethod
    def push(self, risks: Sequence[Risk], multipliers: FloatArray) -> FloatArray:
        """The change in S0 through these weights, as each log weight moves by its multiplier."""


class Influence:
    """The linearisation of a likelihood around one evaluation."""

    def __init__(
        self, likelihood: Likelihood, at: Evaluation, weights: EstimatedWeights | None = None
    ) -> None:
        self.likelihood, self.at, self.weights = likelihood, at, weights

    @cached_property
    def inverse_information(self) -> FloatArray:
        inverse = solve(self.at.information, np.eye(len(self.at.params)))
        return (inverse + inverse.T) / 2

    @cached_property
    def on_score(self) -> FloatArray:
        """η + ψ, (subjects, coefficients)."""
        return self.score_residuals(self.weights)

    def on_params(self) -> FloatArray:
        return self.on_score @ self.inverse_information

    def schoenfeld(self) -> FloatArray:
        """z - E for each event, unweighted."""
        at, values = self.at, self.likelihood.event_values()
        values -= (at.mean if at.efron is None else at.efron.mean)[self.likelihood.events.points]
        return values

    def martingale(self) -> FloatArray:
        """Each subject's weighted events less their compensator."""
        at, events = self.at, self.likelihood.events
        hazard = at.hazard if at.efron is None else at.efron.hazard
        total = self._by_subject([-risk.integrals(hazard) for risk in at.risks])
        total[events.rows] += events.weight + (0.0 if at.efron is None else at.efron.spared)
        return total

    def score_residuals(self, weights: EstimatedWeights | None = None) -> FloatArray:
        """η, and ψ as well if the estimated ``weights`` are given."""
        at, events = self.at, self.likelihood.events
        if at.efron is None:
            hazard, hazard_mean = at.hazard, scale_rows(at.mean, at.hazard)
        else:
            hazard, hazard_mean = at.efron.hazard, at.efron.hazard_mean

        def sensitivity(risk: Risk) -> Sensitivity:
            def columns(scale: FloatArray | None) -> FloatArray:
                zeroth, first = risk.moments(scale)
                first *= -hazard[:, None]
                first += scale_rows(hazard_mean, zeroth)
                return first

            return Sensitivity(
                risk.deviations(hazard, hazard_mean),
                lambda c: risk.deviations(c * hazard, scale_rows(hazard_mean, c)),
                columns,
            )

        total = self._compensators(sensitivity, weights)
        own = self.schoenfeld()
        own *= events.weight[:, None]
        if at.efron is not None:
            own += scale_rows(self.likelihood.event_values(), at.efron.spared)
            own -= at.efron.spared_mean
        for part in chunks(own):
            total[events.rows[part]] += own[part]
        return total

    def on_hazard(self, loads: FloatArray, direct: FloatArray | None = None) -> FloatArray:
        """Influence on Σ_k loads(k)·hazard(k), a column for each column of ``loads``.

        ``direct`` is (coefficients, columns): the estimate's derivative by β at fixed hazard.
        These are the three terms of Fine and Gray's J1.
        """
        at, events = self.at, self.likelihood.events
        per_event = scale_rows(loads, 1 / at.at_risk)
        per_risk = scale_rows(per_event, -at.hazard)

        def sensitivity(risk: Risk) -> Sensitivity:
            return Sensitivity(
                risk.integrals(per_risk),
                lambda c: risk.integrals(scale_rows(per_risk, c)),
                lambda scale: scale_rows(per_risk, risk.sums(None, scale)),
            )

        total = self._compensators(sensitivity, self.weights)
        total[events.rows] += scale_rows(per_event[events.points], events.weight)
        if len(at.params):
            slope = -scale_rows(at.mean, at.hazard).T @ loads
            slope = self.inverse_information @ (slope if direct is None else slope + direct)
            for rows in chunks(total):
                total[rows] += self.on_score[rows] @ slope
        return total

    def perturb(self, multipliers: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The changes in the hazard and in β, as each log weight moves by its multiplier.

        This is the transpose of ``on_hazard``: one pass gives every time, for each column.
        """
        at, events = self.at, self.likelihood.events
        at_risk = np.zeros((len(at.hazard), multipliers.shape[1]))
        for family, risk in zip(self.likelihood.families, at.risks, strict=True):
            rows = family.segments.rows
            at_risk += risk.sums(multipliers if rows is None else multipliers[rows])
        if self.weights is not None:
            at_risk += self.weights.push(at.risks[1:], multipliers)
        own = scale_rows(multipliers[events.rows], events.weight)
        failures = bin_sums(events.points, own, len(at.hazard))
        hazard = scale_rows(failures - scale_rows(at_risk, at.hazard), 1 / at.at_risk)
        if not len(at.params):
            return hazard, np.zeros((0, multipliers.shape[1]))
        params = self.inverse_information @ (self.on_score.T @ multipliers)
        return hazard - scale_rows(at.mean @ params, at.hazard), params

    def _compensators(
        self, sensitivity: Callable[[Risk], Sensitivity], weights: EstimatedWeights | None
    ) -> FloatArray:
        """Add up by subject the rows of every family, and the term for estimated weights."""
        later = [sensitivity(risk) for risk in self.at.risks[1:]]
        through_weights = None if weights is None else weights.pull(later)
        total = self._by_subject([sensitivity(self.at.risks[0]).rows, *(s.rows for s in later)])
        if through_weights is not None:
            total += through_weights
        return total

    def _by_subject(self, parts: list[FloatArray]) -> FloatArray:
        """Add up the families' values. The first array may be overwritten."""
        pairs = list(zip((f.segments.rows for f in self.likelihood.families), parts, strict=True))
        if pairs[0][0] is None:
            total = pairs.pop(0)[1]
        else:
            total = np.zeros((self.likelihood.n_subjects, *parts[0].shape[1:]))
        for rows, part in pairs:
            if rows is None:
                total += part
            elif np.all(rows[1:] > rows[:-1]):
                for chunk in chunks(part):
                    total[rows[chunk]] += part[chunk]
            else:
                total += bin_sums(rows, part, len(total))
        return total
