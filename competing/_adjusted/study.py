"""The arrays of one analysis, and its propensity and censoring models under any weights."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from competing._adjusted.propensity import Propensity
from competing._core.censoring import CensoringFit, CensoringModel
from competing._core.cohort import Cohort
from competing._design.types import NewRows, Outcome
from competing._hazards.problem import HazardSetup
from competing._typing import FloatArray, IntArray
from competing.errors import EstimationError


@dataclass(frozen=True)
class Study:
    """Everything is in the design's row order.

    ``setups`` are the hazards to fit: one for each cause, or with ``subdistribution`` Fine and
    Gray's. ``assigned[a]`` is the rows as they would be under treatment a. The weighted method
    has hazards with a stratum for each arm and no covariates, and one assigned row for each arm.
    The last of the ``arms`` is the treated one.
    """

    method: str
    estimand: str
    max_weight: float | None
    outcome: Outcome
    arms: IntArray
    weights: FloatArray
    regressors: FloatArray | None
    setups: tuple[HazardSetup, ...]
    subdistribution: bool
    assigned: tuple[NewRows, ...]
    censoring: CensoringModel | None

    @property
    def needs_propensity(self) -> bool:
        """Whether the estimates depend on it. Otherwise it only checks the overlap."""
        return self.method != "standardized" or self.estimand == "overlap"

    @property
    def causes(self) -> list[int]:
        """The codes of the causes that get curves."""
        return [setup.problem.cause for setup in self.setups]

    @cached_property
    def event_times(self) -> dict[int, FloatArray]:
        """The distinct times of each of those causes."""
        return {j: np.unique(self.outcome.time[self.outcome.status == j]) for j in self.causes}

    def members(self, weights: FloatArray, propensity: Propensity | None) -> FloatArray:
        """The weight of each row in the target population."""
        if self.estimand == "overlap":
            assert propensity is not None
            return weights * propensity.tilt
        treated = len(self.assigned) - 1
        return weights * (self.arms == treated) if self.estimand == "att" else weights

    def fit_propensity(self, weights: FloatArray) -> Propensity:
        if self.regressors is None:
            raise EstimationError(
                "The strata are too many for the propensity model, which would need a coefficient "
                "for each. Give propensity= a formula without them."
            )
        return Propensity(self.arms, self.regressors, weights, self.estimand, self.max_weight)

    def fit_censoring(self, weights: FloatArray) -> CensoringFit:
        """G, with those who fail at a time gone before its censorings."""
        assert self.censoring is not None
        rows = np.flatnonzero(weights)
        model, time, status = self.censoring.take(rows), self.outcome.time, self.outcome.status
        cohort = Cohort(time[rows], status[rows], None, weights[rows], None, 1, model.covariates)
        return model.fit(cohort, events_first=True)
