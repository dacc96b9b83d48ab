"""The two estimators behind one interface, which the fit, its resamples and its folds all use."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from competing._core.covariance import Units
from competing._semicompeting.exact.estimation import FINE, RESAMPLE, RESAMPLE_TOL, estimate
from competing._semicompeting.exact.transformations import UnsolvedError
from competing._semicompeting.fitted import TransformationModel
from competing._semicompeting.grouped.estimation import maximise
from competing._semicompeting.grouped.likelihood import GroupedLikelihood
from competing._semicompeting.influence import GroupedSandwich, Sandwich
from competing._semicompeting.sample import PairedTimes
from competing._typing import BoolArray, FloatArray


@dataclass(frozen=True)
class Estimates:
    """Where an estimator stopped. ``sandwich`` takes each subject as its own unit."""

    fitted: TransformationModel
    levels: FloatArray
    llf: float
    converged: bool
    n_iterations: int
    sandwich: Sandwich | GroupedSandwich
    n_floored: int = 0
    unbounded: tuple[int, ...] = ()


@dataclass(frozen=True)
class ExactMethod:
    """The estimator of Lin et al. (2014), which takes the times as exact."""

    maxiter: int
    tol: float

    def fit(
        self,
        sample: PairedTimes,
        weights: FloatArray,
        theta: FloatArray | None = None,
        levels: FloatArray | None = None,
        *,
        rough: bool = False,
    ) -> Estimates:
        """Start from theta and the levels if given. ``rough`` is precise enough for a resample."""
        solution = estimate(
            sample,
            weights,
            theta=theta,
            levels=levels,
            maxiter=self.maxiter,
            tol=RESAMPLE_TOL if rough else self.tol,
            precision=RESAMPLE if rough else FINE,
        )
        state = solution.state
        return Estimates(
            TransformationModel.of(sample, state),
            state.transformations.levels,
            state.llf,
            solution.converged,
            solution.n_iterations,
            Sandwich(sample, state, Units(weights.size)),
            n_floored=int(np.count_nonzero(~state.transformations.solved)),
        )


@dataclass(frozen=True)
class GroupedMethod:
    """Maximum likelihood on intervals. Censoring at the times ``ends`` is at an interval's end."""

    maxiter: int
    tol: float
    ends: FloatArray

    def at_end(self, sample: PairedTimes) -> BoolArray:
        """Mark those times, (2, subjects)."""
        return np.isin([sample.time1, sample.time2], self.ends)

    def fit(
        self,
        sample: PairedTimes,
        weights: FloatArray,
        theta: FloatArray | None = None,
        levels: FloatArray | None = None,
        *,
        rough: bool = False,
    ) -> Estimates:
        """As `ExactMethod.fit`."""
        likelihood = GroupedLikelihood.of(sample, self.at_end(sample))
        found = maximise(
            likelihood,
            weights,
            np.zeros(2 * sample.x.shape[1] + 1) if theta is None else theta,
            likelihood.starting_levels(weights) if levels is None else levels,
            maxiter=self.maxiter,
            tol=RESAMPLE_TOL if rough else self.tol,
        )
        return Estimates(
            likelihood.fitted(found.point),
            found.point.levels,
            found.point.llf,
            found.converged,
            found.n_iterations,
            GroupedSandwich(found.point, Units(weights.size)),
            unbounded=found.unbounded,
        )


Method: TypeAlias = ExactMethod | GroupedMethod


@dataclass(frozen=True)
class Perturbation:
    """What the draws of section 3 share."""

    method: Method
    sample: PairedTimes
    theta: FloatArray
    levels: FloatArray
    units: Units

    def draw(self, rng: np.random.Generator) -> FloatArray | None:
        """Fit with a standard exponential weight per unit. Return theta and the levels, or None."""
        weights = self.units.to_rows(rng.exponential(size=self.units.count))
        try:
            found = self.method.fit(self.sample, weights, self.theta, self.levels, rough=True)
        except UnsolvedError:
            return None
        return np.append(found.fitted.theta, found.levels) if found.converged else None
