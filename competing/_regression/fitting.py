"""Solve one or more hazards for the same subjects, and estimate their joint covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from scipy.linalg import block_diag

from competing._core import newton
from competing._core.cohort import Cohort
from competing._core.fit import Fit
from competing._core.influence import EstimatedWeights
from competing._core.likelihood import Likelihood
from competing._core.units import Units
from competing._regression.options import FitOptions
from competing._regression.parts import Part
from competing._resampling import resample
from competing._typing import FloatArray, IntArray
from competing._warn import warn
from competing.errors import ConvergenceWarning, EstimationError, SeparationWarning

_PILOT_STEP = 24
_PILOT_EVENTS = 100  # for each coefficient, or a pilot fit is no better a start than 0
_PILOT_ROWS = 2000  # in each stratum


class Problem(Protocol):
    """A hazard for status ``cause`` that can be set up again on a resample of its subjects."""

    @property
    def cohort(self) -> Cohort: ...
    @property
    def cause(self) -> int: ...
    def resample(self, rows: IntArray, counts: FloatArray) -> Self: ...
    def likelihood(self) -> tuple[Likelihood, EstimatedWeights | None]: ...


def solve(
    problem: Problem, names: Sequence[str], start: FloatArray | None, options: FitOptions
) -> Fit:
    if start is None and options.maxiter > 0:
        start = _pilot(problem, names)
    likelihood, weights = problem.likelihood()
    return Fit.of(likelihood, names, weights, start=start, maxiter=options.maxiter, tol=options.tol)


def _pilot(problem: Problem, names: Sequence[str]) -> FloatArray | None:
    """Fit a small share of a large sample, which saves full Newton steps."""
    cohort = problem.cohort
    rows = np.arange(0, len(cohort), _PILOT_STEP)
    n_events = np.count_nonzero(cohort.status[rows] == problem.cause)
    if len(rows) < _PILOT_ROWS * cohort.n_strata or n_events < _PILOT_EVENTS * max(len(names), 1):
        return None
    try:
        likelihood, _ = problem.resample(rows, np.ones(len(rows))).likelihood()
        solution = newton.maximise(likelihood, names, maxiter=10, tol=1e-2)
    except EstimationError:
        return None
    return solution.params if solution.converged else None


def convergence_fault(fit: Fit, where: str = "") -> tuple[str, type[ConvergenceWarning]] | None:
    """Word what went wrong with a fit, if anything. ``where`` is such as " for cause 2"."""
    solution = fit.solution
    if solution.converged:
        return None
    if solution.separated:
        names = ", ".join(repr(fit.names[j]) for j in solution.separated[:8])
        return (
            f"The estimate{where} of {names} is infinite: the covariate separates the events, as "
            "when a group has none. The value shown is only where the solver stopped, and its "
            "standard error and p-value mean nothing. Merge rare levels, or remove the term.",
            SeparationWarning,
        )
    return (
        f"The fit{where} did not converge in {solution.iterations} iteration(s), so do not rely on "
        "it. Look for wild covariate values or nearly collinear terms, or raise maxiter.",
        ConvergenceWarning,
    )


def warn_if_unsolved(fit: Fit, where: str = "") -> None:
    if fault := convergence_fault(fit, where):
        warn(*fault)


@dataclass(frozen=True)
class Covariance:
    """The covariance of all parts' coefficients, and its name in a summary."""

    matrix: FloatArray
    kind: str
    description: str


def covariance(
    parts: Sequence[Part], problems: Sequence[Problem], kind: str, options: FitOptions
) -> Covariance:
    if kind == "model":
        matrix = block_diag(*(part.fit.model_covariance() for part in parts))
        return Covariance(matrix, kind, "model-based")
    if kind == "sandwich":
        return Covariance(sandwich(parts), kind, "sandwich")
    if not all(part.fit.solution.converged for part in parts):
        raise EstimationError(
            "The fit did not converge, so it has no bootstrap. Mend what its warning names."
        )
    if not any(part.fit.names for part in parts):
        raise EstimationError("The model has no coefficients to bootstrap. Leave out cov_type.")
    jobs = [
        _Refit(problem, part.units, part.fit.names, part.fit.solution.params, options.maxiter)
        for part, problem in zip(parts, problems, strict=True)
    ]
    draws = resample(_refit, jobs, options.n_resamples, seed=options.seed, n_jobs=options.n_jobs)
    return Covariance(draws.covariance(), kind, f"bootstrap, {draws.describe()}")


def sandwich(parts: Sequence[Part]) -> FloatArray:
    scores = [part.units.total(part.fit.influence.on_score) for part in parts]
    meat = np.block([[left.T @ right for right in scores] for left in scores])
    bread = block_diag(*(part.fit.bread() for part in parts))
    matrix = bread.T @ meat @ bread
    return np.asarray((matrix + matrix.T) / 2)


@dataclass(frozen=True)
class _Refit:
    problem: Problem
    units: Units
    names: tuple[str, ...]
    start: FloatArray
    maxiter: int


def _refit(jobs: Sequence[_Refit], rng: np.random.Generator) -> FloatArray | None:
    """Refit one bootstrap sample. Counts stand in for repeated rows, so nothing is sorted again."""
    drawn = jobs[0].units.draw(rng)
    estimates = []
    for job in jobs:
        counts = job.units.spread(drawn)
        rows = np.flatnonzero(counts)
        problem = job.problem.resample(rows, counts[rows])
        if job.names:
            if not np.any(problem.cohort.status == problem.cause):
                raise EstimationError("A resample had no events.")
            solution = newton.maximise(
                problem.likelihood()[0], job.names, start=job.start, maxiter=job.maxiter, tol=1e-5
            )
            if not solution.converged:
                return None
            estimates.append(solution.params)
    return np.concatenate(estimates)
