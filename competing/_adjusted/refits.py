"""The errors of whole curves, from fitting every model again: the jackknife and the bootstrap."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from competing._adjusted.estimators import Standardized
from competing._adjusted.study import Study
from competing._core.covariance import Units
from competing._core.steps import StepFunction
from competing._design import Design
from competing._hazards.covariance import refitted, reweighted
from competing._hazards.fitted import FittedHazard
from competing._model.facts import name_unit
from competing._model.options import FitOptions
from competing._resampling import jackknife, resample
from competing._typing import FloatArray
from competing.errors import EstimationError, OptionError

MAX_VALUES = 10**8
# Each doubly robust refit has a small error from merging times, and the jackknife adds these up.
MAX_ROBUST_JACKKNIFE = 500


@dataclass(frozen=True)
class _Job:
    """What a worker needs for one refit. ``grids`` has each cause's event times."""

    kind: type[Standardized]
    study: Study
    hazards: tuple[FittedHazard, ...]
    units: Units
    grids: dict[int, FloatArray]


class Refits:
    """A matrix T with a row for each refit, whose T'T is the covariance of the curves."""

    def __init__(
        self, estimator: Standardized, units: Units, options: FitOptions, design: Design
    ) -> None:
        study, grids = estimator.study, estimator.study.event_times
        curves = [(j, arm) for j in grids for arm in range(len(study.assigned))]
        sizes = [len(grids[j]) for j, _ in curves]
        _check(estimator, options, units, sum(sizes))
        job = _Job(type(estimator), study, tuple(estimator.hazards), units, grids)
        if options.cov_type == "jackknife":
            self.description, name = "jackknife", partial(name_unit, design, units)
            full = _all_curves(estimator, grids)
            totals = jackknife(
                _refit, job, full, units.count, name_unit=name, n_jobs=options.n_jobs
            )
        else:
            draws = resample(
                _draw, job, options.n_resamples, seed=options.seed, n_jobs=options.n_jobs
            )
            self.description, totals = f"bootstrap, {draws.describe()}", draws.values
            totals -= totals.mean(axis=0)
            totals /= np.sqrt(len(totals) - 1)
        totals *= np.sqrt(units.correction)
        parts = np.split(totals.T, np.cumsum(sizes)[:-1])
        self._totals = {
            key: StepFunction.of(grids[key[0]], part)
            for key, part in zip(curves, parts, strict=True)
        }

    def at(self, cause: int, arm: int, times: FloatArray) -> FloatArray:
        """T for a curve's values, (refits, times)."""
        return self._totals[cause, arm].at(times).T

    def of_area(self, cause: int, arm: int, horizon: float) -> FloatArray:
        """T for the area under it, (refits, 1)."""
        totals = self._totals[cause, arm]
        lengths = np.diff(np.minimum(totals.grid.time, horizon), append=horizon)
        return np.asarray((lengths @ totals.values)[:, None])


def _check(estimator: Standardized, options: FitOptions, units: Units, size: int) -> None:
    if not all(hazard.converged for hazard in estimator.hazards):
        raise EstimationError(
            f"The outcome model did not converge, so there is no {options.cov_type}. Fit it "
            "without cov_type, and follow the advice in the warning."
        )
    count = units.count if units.jackknifed else options.n_resamples
    serve = "In a sample this large the default standard errors serve as well."
    if count * size > MAX_VALUES:
        mend = "Or round the times." if units.jackknifed else "Or lower n_resamples."
        raise OptionError(
            f"The {options.cov_type} would keep {count * size:,} values of the curves, and the "
            f"limit is {MAX_VALUES:,}. {serve} {mend}"
        )
    robust = estimator.study.method == "doubly-robust"
    if robust and units.jackknifed and count > MAX_ROBUST_JACKKNIFE:
        raise OptionError(
            f"The doubly robust jackknife takes up to {MAX_ROBUST_JACKKNIFE} independent units, "
            f"and there are {count:,}. {serve}"
        )


def _draw(job: _Job, rng: np.random.Generator) -> FloatArray:
    return _refit(job, job.units.draw(rng))


def _refit(job: _Job, unit_counts: FloatArray) -> FloatArray:
    """All the curves, with each unit taken so many times."""
    study, counts = job.study, job.units.to_rows(unit_counts)
    if not np.bincount(study.arms, counts).all():
        raise EstimationError("A resample had nobody at one level of the treatment.")
    weights, factors, propensity = study.weights * counts, counts, None
    if study.needs_propensity:
        propensity = study.fit_propensity(weights)
        factors = counts * propensity.balancing if study.method == "weighted" else counts
    setups = (reweighted(setup, factors) for setup in study.setups)
    estimator = job.kind(study, weights, list(map(refitted, job.hazards, setups)), propensity)
    if min(map(estimator.last_time, range(len(study.assigned)))) < 0:
        raise EstimationError("A resample had nobody in a stratum that the curves need.")
    return _all_curves(estimator, job.grids)


def _all_curves(estimator: Standardized, grids: dict[int, FloatArray]) -> FloatArray:
    arms = range(len(estimator.study.assigned))
    return np.concatenate([estimator.risks(j, arm, grids[j]) for j in grids for arm in arms])
