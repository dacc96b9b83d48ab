"""Three estimators of the risk θ_a(t) if a whole population had treatment a.

Row i has the sampling weight w_i, the treatment A_i and the balancing weight b_i (see
``propensity``). It counts in the target population with m_i: 1 for "ate", 1(A_i is treated) for
"att", and h(x_i) for "overlap". F_ai is the outcome model's incidence for it under a.

    standardized    Σ w·m·F_a / Σ w·m
    weighted        the Aalen-Johansen estimate in arm a, with the weights w·b
    doubly robust   Σ w·(m·F_a + 1(A = a)·b·(Y* - F_a)) / Σ w·m

The last is that of Ozenne et al. (2020), and ``augmentation`` has its Y*. An influence value is
the exact derivative by log w_i: directly, and through every model that row i helped to fit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from competing._adjusted.augmentation import PseudoOutcomes
from competing._adjusted.measures import Measure
from competing._adjusted.propensity import Propensity
from competing._adjusted.study import Study
from competing._cause_specific.incidence import CauseSpecificIncidence
from competing._core.arrays import scale_rows
from competing._core.steps import StepFunction
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.incidence import Incidence
from competing._hazards.predict.new_rows import RowHazards
from competing._hazards.predict.single_hazard import SingleHazardIncidence
from competing._typing import FloatArray

_WEIGHTLESS = 1e-6  # of the arm's mean weight: what is left where a covariate rules out a level


@dataclass(frozen=True)
class Linearised:
    """Estimates, and each row's influence on them, (rows, estimates)."""

    estimate: FloatArray
    influence: FloatArray


class Standardized:
    """The mean of the outcome model's curves. Causes are codes from 1, and arms from 0."""

    def __init__(
        self,
        study: Study,
        weights: FloatArray,
        hazards: Sequence[FittedHazard],
        propensity: Propensity | None,
    ) -> None:
        self.study, self.weights, self.hazards = study, weights, hazards
        self._propensity = propensity
        self.rows = [[RowHazards.of(each, rows) for each in hazards] for rows in study.assigned]
        self._incidences: dict[tuple[int, int], Incidence] = {}
        members = study.members(weights, propensity)
        self.size = members.sum()
        self.shares: FloatArray = members / self.size

    @property
    def propensity(self) -> Propensity:
        assert self._propensity is not None
        return self._propensity

    def incidence(self, cause: int, arm: int) -> Incidence:
        if (cause, arm) not in self._incidences:
            rows = self.rows[arm]
            self._incidences[cause, arm] = (
                SingleHazardIncidence(rows)
                if self.study.subdistribution
                else CauseSpecificIncidence(rows, cause - 1)
            )
        return self._incidences[cause, arm]

    def followed(self, arm: int) -> float:
        """The end of the arm's own follow-up, among the rows that carry any weight."""
        own = self.study.arms == arm
        if self.study.method != "standardized":
            balancing = self.propensity.balancing
            own &= balancing > _WEIGHTLESS * balancing[own].mean()
        return float(self.study.outcome.time[own].max())

    def last_time(self, arm: int) -> float:
        """The end of the shortest follow-up that the arm's curves rest on."""
        return float(self.rows[arm][0].last_times[self.shares > 0].min())

    def start(self, cause: int, arm: int) -> float:
        """The time before which the estimate is taken to be 0."""
        return 0.0

    def curve(self, cause: int, arm: int, times: FloatArray) -> FloatArray:
        """The estimate alone, at any number of times."""
        return self.incidence(cause, arm).mean(self.shares, times)

    def linearise(self, cause: int, arm: int, measure: Measure) -> Linearised:
        incidence = self.incidence(cause, arm)
        values = measure.of_rows(incidence)
        estimate = self.shares @ values
        influence = scale_rows(values - estimate, self.shares)
        if self.study.estimand == "overlap":
            influence += self.propensity.influence_through_tilt(influence)
        influence += measure.influence_on_sum(incidence, self.shares)
        return Linearised(estimate, influence)


class Weighted(Standardized):
    """Aalen-Johansen is the curve of hazards with no covariates, here fitted with the weights."""

    def last_time(self, arm: int) -> float:
        return float(self.rows[arm][0].last_times[0])

    def curve(self, cause: int, arm: int, times: FloatArray) -> FloatArray:
        return self.incidence(cause, arm).mean(np.ones(1), times)

    def linearise(self, cause: int, arm: int, measure: Measure) -> Linearised:
        incidence = self.incidence(cause, arm)
        influence = measure.influence_on_sum(incidence, np.ones(1))
        influence += self.propensity.influence_through_weights(influence)
        return Linearised(measure.of_rows(incidence)[0], influence)


class DoublyRobust(Standardized):
    """The standardized estimate, plus the weighted mean of the arm's residuals Y* - F."""

    def __init__(
        self,
        study: Study,
        weights: FloatArray,
        hazards: Sequence[FittedHazard],
        propensity: Propensity | None,
    ) -> None:
        super().__init__(study, weights, hazards, propensity)
        self.censoring = study.fit_censoring(weights)
        balancing = weights * self.propensity.balancing / self.size
        self._pseudo = [
            PseudoOutcomes(study, rows, self.censoring, balancing * (study.arms == arm))
            for arm, rows in enumerate(self.rows)
        ]
        self._known: dict[tuple[int, int], tuple[FloatArray, FloatArray]] = {}

    def last_time(self, arm: int) -> float:
        return min(super().last_time(arm), self._pseudo[arm].last_time)

    def start(self, cause: int, arm: int) -> float:
        """Until the arm's first event the terms all but cancel, and leave noise of either sign."""
        outcome = self.study.outcome
        failed = (outcome.status == cause) & (self._pseudo[arm].weights > 0)
        return float(outcome.time[failed].min(initial=np.inf))

    def curve(self, cause: int, arm: int, times: FloatArray) -> FloatArray:
        time, jumps = self._jumps(cause, arm)
        return StepFunction.of(time, np.cumsum(jumps)).at(times)

    def linearise(self, cause: int, arm: int, measure: Measure) -> Linearised:
        pseudo, (time, jumps) = self._pseudo[arm], self._jumps(cause, arm)
        estimate = StepFunction.of(time, np.cumsum(jumps * measure.gain(time))).at(measure.times)
        values, outcomes, influence = pseudo.linearise(cause, measure, self.shares)
        residuals = scale_rows(outcomes - values, pseudo.weights)
        values -= self.shares @ values + residuals.sum(axis=0)
        influence += scale_rows(values, self.shares) + residuals
        influence += self.propensity.influence_through_weights(residuals)
        return Linearised(estimate, influence)

    def _jumps(self, cause: int, arm: int) -> tuple[FloatArray, FloatArray]:
        """The cause's event times, and the estimate's jumps at them."""
        if (cause, arm) not in self._known:
            self._known[cause, arm] = self._pseudo[arm].jumps(cause, self.shares)
        return self._known[cause, arm]


ESTIMATORS = {"standardized": Standardized, "weighted": Weighted, "doubly-robust": DoublyRobust}
