"""A fitted hazard λ(t | z) = λ0(t)·exp(β'z(t)): its coefficients, baseline and influence values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from competing._core.covariance import Units
from competing._core.covariates import Covariates, TimeVariation
from competing._core.fit import Fit
from competing._core.grid import Grid
from competing._hazards.problem import HazardSetup
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True, kw_only=True)
class FittedHazard(HazardSetup):
    """What everything after the fit is built on.

    Values for each row come **in the design's row order**, so they can be added to those of any
    other model of the same rows. With ``by_unit`` they come already totalled within `units`.
    Only ``fit``, the core's own object, is in sorted order.

    The baseline belongs to rows as `coding` centres and scales them, and so do `coded_params`.
    """

    fit: Fit

    @classmethod
    def of(cls, setup: HazardSetup, fit: Fit) -> FittedHazard:
        return cls(
            setup.key,
            setup.problem,
            setup.design,
            setup.order,
            setup.sorted_units,
            setup.outcome,
            fit=fit,
        )

    @property
    def names(self) -> tuple[str, ...]:
        return self.fit.names

    @property
    def params(self) -> FloatArray:
        """β, in the user's units."""
        return self.fit.solution.params

    @property
    def converged(self) -> bool:
        return self.fit.solution.converged

    @property
    def loglik(self) -> float:
        return self.fit.influence.at.loglik

    @property
    def n_rows(self) -> int:
        return len(self.order)

    @property
    def n_events(self) -> int:
        return self.fit.likelihood.n_events

    @cached_property
    def units(self) -> Units:
        """The independent units of the design's rows."""
        codes = self.sorted_units.codes
        own = np.arange(self.n_rows) if codes is None else codes
        return replace(self.sorted_units, codes=own[self._ranks])

    @cached_property
    def last_times(self) -> FloatArray:
        """Each stratum's end of follow-up."""
        return self.problem.cohort.last_times()

    @property
    def grid(self) -> Grid:
        """The event times of each stratum."""
        return self.fit.likelihood.grid

    @property
    def steps(self) -> FloatArray:
        """Breslow's dΛ0 = d/S0 at each point of the grid."""
        return self.fit.influence.at.hazard

    @cached_property
    def event_counts(self) -> IntArray:
        """The number of events at each point of the grid."""
        return np.bincount(self.fit.likelihood.events.points, minlength=len(self.grid))

    @property
    def coding(self) -> Covariates:
        """The centres and scales of the columns. Its ``encode`` applies them to any rows."""
        return self.fit.likelihood.covariates

    @property
    def coded_params(self) -> FloatArray:
        return self.fit.influence.at.params

    @property
    def variation(self) -> TimeVariation:
        """How the ``tt`` columns change over the grid."""
        return self.fit.likelihood.variation

    def martingale(self) -> FloatArray:
        """Each row's weighted events less their compensator."""
        return self._unsorted(self.fit.influence.martingale())

    def influence_on_score(self) -> FloatArray:
        """η + ψ, (rows, coefficients)."""
        return self._unsorted(self.fit.influence.on_score * self.fit.scale)

    def influence_on_params(self, *, by_unit: bool = False) -> FloatArray:
        """I⁻¹(η + ψ), (rows, coefficients)."""
        return self._unsorted(self.fit.influence.on_score, by_unit=by_unit) @ self.fit.bread()

    def influence_on_steps(
        self, gradient: FloatArray, direct: FloatArray | None = None, *, by_unit: bool = False
    ) -> FloatArray:
        """The influence on any estimates that depend on the fit, (rows, estimates).

        ``gradient`` is their derivative by `steps`, (points, estimates), and ``direct`` that by
        `coded_params` at fixed steps, (coefficients, estimates).
        """
        return self._unsorted(self.fit.influence.on_hazard(gradient, direct), by_unit=by_unit)

    def perturb(self, multipliers: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The changes in `steps` and `coded_params` as each unit's log weight moves.

        ``multipliers`` is (units, draws).
        """
        return self.fit.influence.perturb(self.sorted_units.to_rows(multipliers))

    @cached_property
    def _ranks(self) -> IntArray:
        ranks = np.empty(self.n_rows, np.intp)
        ranks[self.order] = np.arange(self.n_rows)
        return ranks

    def _unsorted(self, values: FloatArray, *, by_unit: bool = False) -> FloatArray:
        return self.sorted_units.total(values) if by_unit else values.take(self._ranks, axis=0)
