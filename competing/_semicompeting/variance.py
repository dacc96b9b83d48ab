"""The covariance of the estimates, and the source of the curves' standard errors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from competing._core.covariance import Units, covariance_of_totals
from competing._design import Design
from competing._model.facts import name_unit
from competing._model.options import FitOptions
from competing._resampling import jackknife, resample
from competing._semicompeting.cross_validation import Refit
from competing._semicompeting.influence import Draws, Variation
from competing._semicompeting.methods import Estimates, Perturbation
from competing._typing import BoolArray, FloatArray
from competing.errors import EstimationError


@dataclass(frozen=True)
class Variance:
    """``covariance`` has any correction for few units, and ``variation`` has none."""

    covariance: FloatArray
    variation: Variation
    name: str


def find_variance(
    refit: Refit,
    solution: Estimates,
    design: Design,
    units: Units,
    options: FitOptions,
    infinite: BoolArray,
    fault: str | None,
) -> Variance:
    """Estimate it as ``options`` ask. ``fault`` says what, if anything, is wrong with the fit.

    The jackknife is for theta alone: a refit that lacks a unit has its steps at other times.
    """
    name, theta = str(options.cov_type), refit.theta
    if fault and name != "sandwich":
        verb = "perturb" if name == "perturbation" else name
        raise EstimationError(f"There is no solution to {verb}. {fault}")
    variation: Variation = replace(solution.sandwich, units=units)
    if name == "perturbation":
        draws = resample(
            Perturbation.draw,
            Perturbation(refit.method, refit.sample, theta, solution.levels, units),
            options.n_resamples,
            seed=options.seed,
            n_jobs=options.n_jobs,
            label="Perturbation",
        )
        variation = Draws(*np.hsplit(draws.values, [theta.size]))
        name = f"perturbation, {draws.describe()}"
    if name == "jackknife":
        named = partial(name_unit, design, units)
        deviations = jackknife(
            _leave_out, (refit, units), theta, units.count, name_unit=named, n_jobs=options.n_jobs
        )
    else:
        deviations = _deviations_of_theta(variation, theta.size, solution.levels.size)
    with np.errstate(all="ignore"):
        covariance = covariance_of_totals(deviations) * units.correction
    finite = covariance[np.ix_(~infinite, ~infinite)]
    if not ((np.abs(finite) < 1e100).all() and (np.diag(finite) > 0).all()):
        reason = fault or "There are too few events for this many terms."
        raise EstimationError(f"The estimates have no variance that can be computed. {reason}")
    return Variance(covariance, variation, units.describe(name))


def _leave_out(job: tuple[Refit, Units], counts: FloatArray) -> FloatArray:
    refit, units = job
    return refit.without(units.to_rows(counts) == 0).theta


def _deviations_of_theta(variation: Variation, size: int, n_levels: int) -> FloatArray:
    with np.errstate(all="ignore"):
        try:
            return variation.deviations(np.eye(size), np.zeros((n_levels, size)))
        except np.linalg.LinAlgError:
            return np.full((1, size), np.nan)
