"""Three estimators of the risk θ_a(t) if a whole population had treatment a.

Row i has the sampling weight w_i, the treatment A_i and the balancing weight b_i (see
``propensity``). It counts in the target population with m_i: 1 for "ate", 1(A_i is treated) for
"att", and h(x_i) for "overlap". F_ai is the outcome model's incidence for it under a.

    standardized    Σ w·m·F_a / Σ w·m
    weighted        the Aalen-Johansen estimate in arm a, with the weights w·b
    doubly robust   Σ w·(m·F_a + 1(A = a)·b·(Y* - F_a)) / Σ w·m

The last is that of Ozenne et al. (2020), and ``pseudo_outcomes`` has its Y*. An influence value is
the exact derivative by log w_i: directly, and through every model that row i helped to fit.

A ``measure`` is what is read off a curve: its values at some times, or its area.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from competing._adjusted.merged_times import (
    HazardSlopes,
    Reach,
    Runs,
    Stratum,
    settled,
    weighted_jumps,
)
from competing._adjusted.propensity import Propensity
from competing._adjusted.pseudo_outcomes import MIN_RUNS_FOR_INFLUENCE, PseudoOutcomes
from competing._adjusted.study import Study
from competing._cause_specific.incidence import CauseSpecificIncidence
from competing._core.arrays import scale_rows
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.fast.bulk_curves import Target
from competing._hazards.predict.incidence import Incidence
from competing._hazards.predict.new_rows import RowHazards
from competing._hazards.predict.single_hazard import SingleHazardIncidence
from competing._typing import BoolArray, FloatArray

_WEIGHTLESS = 1e-6  # of the arm's mean weight: what is left where a covariate rules out a level
_VANISHING = 1e-7  # a risk that an infinite coefficient would have taken to 0
# With a continuous tt(), beyond so many rows times event times, the times are merged.
MAX_EXACT_CELLS = 20_000_000
_FEW_VALUES = 16
_RUNS = 100
_TOLERANCE = 0.03  # in binomial standard errors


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
        self._known_jumps: dict[tuple[int, int], tuple[FloatArray, FloatArray]] = {}
        members = study.members(weights, propensity)
        self.size = members.sum()
        self.shares: FloatArray = members / self.size

    @property
    def propensity(self) -> Propensity:
        assert self._propensity is not None
        return self._propensity

    def rough(self) -> Standardized:
        """The same estimates, with influence values that may be cheaper and a little less exact."""
        if self.study.method != "standardized" or self.study.subdistribution:
            return self
        return Rough(self, self._propensity)

    def hazard(self, cause: int) -> FittedHazard:
        return self.hazards[self.study.causes.index(cause)]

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

    def begun(self, cause: int, arm: int, times: FloatArray, curve: FloatArray) -> BoolArray:
        """Mark the values of a `curve` that are not to be taken as 0."""
        vanishing = bool(self.hazard(cause).fit.solution.separated) & (np.abs(curve) < _VANISHING)
        return (times >= self.start(cause, arm)) & ~vanishing

    def risks(self, cause: int, arm: int, times: FloatArray) -> FloatArray:
        """The `curve` as it is reported: cut to [0, 1], and 0 until it has `begun`."""
        curve = self.curve(cause, arm, times)
        return np.asarray(np.clip(curve, 0, 1) * self.begun(cause, arm, times, curve))

    def curve(self, cause: int, arm: int, times: FloatArray) -> FloatArray:
        """The estimate alone, at any number of times."""
        return self.incidence(cause, arm).mean(self.shares, times)

    def linearise(self, cause: int, arm: int, measure: Target) -> Linearised:
        values, through_hazards = self._of_rows(cause, arm, measure, self.shares)
        estimate = self.shares @ values
        influence = scale_rows(values - estimate, self.shares)
        if self.study.estimand == "overlap":
            influence += self.propensity.influence_through_tilt(influence)
        influence += through_hazards
        return Linearised(estimate, influence)

    def _of_rows(
        self, cause: int, arm: int, measure: Target, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Each row's measure, and the influence through the hazards on their weighted sum."""
        incidence, times = self.incidence(cause, arm), measure.times
        if measure.start is None:
            return incidence.estimate(times), incidence.influence_on_mean(weights, times)
        limits = float(times[0]), measure.start
        influence = incidence.influence_on_time_lost(weights, *limits)
        return incidence.time_lost(*limits)[:, None], influence[:, None]


class Weighted(Standardized):
    """Aalen-Johansen is the curve of hazards with no covariates, here fitted with the weights."""

    def last_time(self, arm: int) -> float:
        return float(self.rows[arm][0].last_times[0])

    def curve(self, cause: int, arm: int, times: FloatArray) -> FloatArray:
        return self.incidence(cause, arm).mean(np.ones(1), times)

    def linearise(self, cause: int, arm: int, measure: Target) -> Linearised:
        values, influence = self._of_rows(cause, arm, measure, np.ones(1))
        influence += self.propensity.influence_through_weights(influence)
        return Linearised(values[0], influence)


class Merged(Standardized):
    """The standardized estimate as a sum over runs of event times: see ``merged_times``.

    It serves a large sample with a continuous tt(), in which no two rows' hazards are proportional.
    """

    influence_runs = _RUNS

    def curve(self, cause: int, arm: int, times: FloatArray) -> FloatArray:
        return self._read(cause, arm, Target(times))

    def linearise(self, cause: int, arm: int, measure: Target) -> Linearised:
        influence = super().linearise(cause, arm, measure).influence
        return Linearised(self._read(cause, arm, measure), influence)

    @cached_property
    def _strata(self) -> list[list[Stratum]]:
        """For each arm, the strata of the target population."""
        return [Stratum.each(rows, np.flatnonzero(self.shares)) for rows in self.rows]

    def _read(self, cause: int, arm: int, measure: Target) -> FloatArray:
        if (cause, arm) not in self._known_jumps:
            self._known_jumps[cause, arm] = self._jumps(cause, arm)
        time, jumps = self._known_jumps[cause, arm]
        return measure.read(time, jumps[None])[0]

    def _jumps(self, cause: int, arm: int) -> tuple[FloatArray, FloatArray]:
        """The cause's event times, and the estimate's jumps at them."""
        time = self.study.event_times[cause]
        jumps = partial(weighted_jumps, self._strata[arm], cause, time, self.shares)
        first = jumps(_RUNS)
        risk = np.cumsum(first)
        allowed = _TOLERANCE * np.sqrt(np.abs(risk * (1 - risk)) * (self.shares @ self.shares))
        return time, settled(jumps, _RUNS, allowed, first)

    def _of_rows(
        self, cause: int, arm: int, measure: Target, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        values = np.zeros((len(weights), len(measure.times)))
        slopes = HazardSlopes(self.rows[arm], measure.times)
        for stratum in self._strata[arm]:
            runs = Runs(stratum, self.influence_runs)
            slopes.add_rows(runs, Reach(runs, cause, measure), stratum.rows, weights, values)
        return values, slopes.influence()


class Rough(Merged):
    """Another standardized estimator's curves, with influence values from a few long runs."""

    def __init__(self, exact: Standardized, propensity: Propensity | None) -> None:
        super().__init__(exact.study, exact.weights, exact.hazards, propensity)
        self._exact, self.rows = exact, exact.rows
        if not any(hazard.variation.varies for hazard in self.hazards):
            self.influence_runs = MIN_RUNS_FOR_INFLUENCE

    def _jumps(self, cause: int, arm: int) -> tuple[FloatArray, FloatArray]:
        time = self.study.event_times[cause]
        return time, np.diff(self._exact.curve(cause, arm, time), prepend=0.0)


class DoublyRobust(Merged):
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

    def last_time(self, arm: int) -> float:
        return min(super().last_time(arm), self._pseudo[arm].last_time)

    def start(self, cause: int, arm: int) -> float:
        """Until the arm's first event the terms all but cancel, and leave noise of either sign."""
        outcome = self.study.outcome
        failed = (outcome.status == cause) & (self._pseudo[arm].weights > 0)
        return float(outcome.time[failed].min(initial=np.inf))

    def linearise(self, cause: int, arm: int, measure: Target) -> Linearised:
        pseudo = self._pseudo[arm]
        values, residuals, influence = pseudo.linearise(cause, measure, self.shares)
        residuals -= values
        scale_rows(residuals, pseudo.weights, out=residuals)
        values -= self.shares @ values + residuals.sum(axis=0)
        influence += scale_rows(values, self.shares, out=values)
        influence += residuals
        influence += self.propensity.influence_through_weights(residuals)
        return Linearised(self._read(cause, arm, measure), influence)

    def _jumps(self, cause: int, arm: int) -> tuple[FloatArray, FloatArray]:
        return self._pseudo[arm].jumps(cause, self.shares)


METHODS = {"standardized": Standardized, "weighted": Weighted, "doubly-robust": DoublyRobust}


def estimator_for(study: Study, hazards: Sequence[FittedHazard]) -> type[Standardized]:
    """The class of the study's method, given its fitted hazards."""
    if study.method != "standardized" or study.subdistribution:
        return METHODS[study.method]
    varying = study.assigned[0].matrix[:, hazards[0].variation.constant == 0]
    continuous = any(len(np.unique(column)) > _FEW_VALUES for column in varying.T)
    cells = len(study.arms) * sum(len(hazard.grid) for hazard in hazards)
    return Merged if continuous and cells > MAX_EXACT_CELLS else Standardized
