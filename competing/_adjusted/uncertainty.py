"""Estimates with their errors, from influence values or from the bootstrap."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from competing._adjusted.estimators import ESTIMATORS, Standardized
from competing._adjusted.measures import Lost, Risks
from competing._adjusted.study import Study
from competing._core.arrays import batches
from competing._core.covariance import Units, std_err_of_totals
from competing._core.steps import StepFunction
from competing._hazards.fitted import FittedHazard
from competing._model.options import FitOptions
from competing._resampling import resample
from competing._typing import FloatArray, IntArray
from competing.errors import EstimationError, OptionError

MAX_BOOTSTRAP_VALUES = 10**8
_REMEMBERED = 2**21  # the most values of a curve that are kept, for its contrasts and bands


@dataclass(frozen=True)
class Uncertain:
    """Estimates with the covariance T'T. A row of the ``totals`` T is a unit, or a resample."""

    estimate: FloatArray
    totals: FloatArray

    @property
    def std_err(self) -> FloatArray:
        return std_err_of_totals(self.totals)

    def take(self, columns: IntArray) -> Uncertain:
        return Uncertain(self.estimate[columns], self.totals.take(columns, axis=1))

    def minus(self, other: Uncertain) -> Uncertain:
        return Uncertain(self.estimate - other.estimate, self.totals - other.totals)

    def over(self, other: Uncertain) -> Uncertain:
        """The ratio, by the delta method. It is NaN unless both estimates are positive."""
        bottom = np.where((self.estimate > 0) & (other.estimate > 0), other.estimate, np.nan)
        ratio = self.estimate / bottom
        return Uncertain(ratio, (self.totals - ratio * other.totals) / bottom)


class Estimates(ABC):
    """An estimator's risks and areas. Causes are codes from 1, and arms from 0.

    An arm's curves end with its own follow-up, even where a model could carry them further.
    """

    def __init__(self, estimator: Standardized, units: Units) -> None:
        self.estimator, self.units, self.study = estimator, units, estimator.study
        time, arms = self.study.outcome.time, range(len(self.study.assigned))
        self.followed = [estimator.followed(arm) for arm in arms]
        self.last_times = [min(self.followed[arm], estimator.last_time(arm)) for arm in arms]
        status = self.study.outcome.status
        self.event_times = {j: np.unique(time[status == j]) for j in self.study.causes}
        self._latest: dict[tuple[int, int], tuple[FloatArray, Uncertain]] = {}

    @property
    @abstractmethod
    def description(self) -> str: ...

    @abstractmethod
    def _risks(self, cause: int, arm: int, times: FloatArray) -> Uncertain: ...

    @abstractmethod
    def area(self, cause: int, arm: int, horizon: float) -> Uncertain:
        """The area under the curve, as one estimate."""

    def curve(self, cause: int, arm: int, times: FloatArray) -> FloatArray:
        """The risks alone."""
        values = _curve(self.estimator, cause, arm, self._steps(cause, arm, times))
        return np.where(times <= self.last_times[arm], values, np.nan)

    def risks(self, cause: int, arm: int, times: FloatArray) -> Uncertain:
        """The risks with their errors. An estimate outside [0, 1] is cut to that range."""
        steps = self._steps(cause, arm, times)
        known, values = self._latest.get((cause, arm), (np.empty(0), None))
        if values is None or not np.isin(steps, known).all():
            known = np.unique(steps)
            values = self._risks(cause, arm, known)
            if values.totals.size <= _REMEMBERED:
                self._latest[cause, arm] = known, values
        values = values.take(np.searchsorted(known, steps))
        started = steps >= self.estimator.start(cause, arm)
        factor = np.where(times <= self.last_times[arm], started, np.nan)
        values.totals[:] *= factor
        return Uncertain(np.clip(values.estimate, 0, 1) * factor, values.totals)

    def _steps(self, cause: int, arm: int, times: FloatArray) -> FloatArray:
        """The cause's last event time up to each time, or 0: a curve is flat in between."""
        events = self.event_times[cause]
        return StepFunction.of(events, events).at(np.minimum(times, self.last_times[arm]))


class Analytic(Estimates):
    """T is the units' influence values."""

    description = "influence function"

    def _risks(self, cause: int, arm: int, times: FloatArray) -> Uncertain:
        estimate, totals = np.empty(len(times)), np.empty((self.units.count, len(times)))
        for batch in batches(len(times), len(self.study.arms)):
            part = self.estimator.linearise(cause, arm, Risks(times[batch]))
            estimate[batch], totals[:, batch] = part.estimate, self.units.total(part.influence)
        return Uncertain(estimate, totals)

    def area(self, cause: int, arm: int, horizon: float) -> Uncertain:
        start = min(self.estimator.start(cause, arm), horizon)
        part = self.estimator.linearise(cause, arm, Lost(horizon, start))
        return Uncertain(part.estimate, self.units.total(part.influence))


@dataclass(frozen=True)
class _Job:
    """What a worker needs for one resample. ``grids`` has each cause's event times."""

    study: Study
    hazards: tuple[FittedHazard, ...]
    units: Units
    grids: dict[int, FloatArray]


class Bootstrap(Estimates):
    """Every model is fitted again to each resample of the units, and the whole curves are kept.

    T is the resamples' deviations from their mean, over the root of one less than their number.
    """

    def __init__(self, estimator: Standardized, units: Units, options: FitOptions) -> None:
        super().__init__(estimator, units)
        study, grids = self.study, self.event_times
        if not all(hazard.converged for hazard in estimator.hazards):
            raise EstimationError(
                "The outcome model did not converge, so it has no bootstrap. Mend what its "
                "warning names."
            )
        curves = [(j, arm) for j in grids for arm in range(len(study.assigned))]
        sizes = [len(grids[j]) for j, _ in curves]
        if sum(sizes) * options.n_resamples > MAX_BOOTSTRAP_VALUES:
            raise OptionError(
                f"The bootstrap would keep {sum(sizes) * options.n_resamples:,} values of the "
                f"curves, and the limit is {MAX_BOOTSTRAP_VALUES:,}. In a sample this large the "
                "default standard errors serve as well. Or lower n_resamples, or round the times."
            )
        job = _Job(study, tuple(estimator.hazards), units, grids)
        draws = resample(_draw, job, options.n_resamples, seed=options.seed, n_jobs=options.n_jobs)
        self._description = f"bootstrap, {draws.describe()}"
        totals = draws.values
        totals -= totals.mean(axis=0)
        totals /= np.sqrt(len(totals) - 1)
        parts = np.split(totals.T, np.cumsum(sizes)[:-1])
        self._totals = {
            key: StepFunction.of(grids[key[0]], part)
            for key, part in zip(curves, parts, strict=True)
        }

    @property
    def description(self) -> str:
        return self._description

    def _risks(self, cause: int, arm: int, times: FloatArray) -> Uncertain:
        totals = self._totals[cause, arm].at(times).T
        return Uncertain(self.estimator.curve(cause, arm, times), totals)

    def area(self, cause: int, arm: int, horizon: float) -> Uncertain:
        totals = self._totals[cause, arm]
        lengths = np.diff(np.minimum(totals.grid.time, horizon), append=horizon)
        estimate = Analytic(self.estimator, self.units).area(cause, arm, horizon).estimate
        return Uncertain(estimate, (lengths @ totals.values)[:, None])


def _curve(estimator: Standardized, cause: int, arm: int, times: FloatArray) -> FloatArray:
    values = np.clip(estimator.curve(cause, arm, times), 0, 1)
    return np.asarray(values * (times >= estimator.start(cause, arm)))


def _draw(job: _Job, rng: np.random.Generator) -> FloatArray:
    return _resampled_curves(job, job.units.to_rows(job.units.draw(rng)))


def _resampled_curves(job: _Job, counts: FloatArray) -> FloatArray:
    """All the curves, end to end, with each row taken ``counts`` times."""
    study, arms = job.study, range(len(job.study.assigned))
    if not np.bincount(study.arms, counts).all():
        raise EstimationError("A resample had nobody at one level of the treatment.")
    weights, factors, propensity = study.weights * counts, counts, None
    if study.needs_propensity:
        propensity = study.fit_propensity(weights)
        factors = counts * propensity.balancing if study.method == "weighted" else counts
    hazards = study.refit(job.hazards, factors)
    estimator = ESTIMATORS[study.method](study, weights, hazards, propensity)
    if min(map(estimator.last_time, arms)) < 0:
        raise EstimationError("A resample had nobody in a stratum that the curves need.")
    return np.concatenate([_curve(estimator, j, a, t) for j, t in job.grids.items() for a in arms])
