"""The joint covariance of the coefficients of one or more hazards, fitted to the same subjects.

Refits of a model's hazards on resamples of the independent units.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from competing._core.covariance import Units, covariance_of_totals
from competing._core.fit import Fit
from competing._core.likelihood import Likelihood
from competing._core.objective import Solver
from competing._hazards.fitted import FittedHazard
from competing._hazards.problem import HazardSetup, Problem
from competing._model.facts import name_unit
from competing._model.options import FitOptions
from competing._resampling import Resamples, jackknife, resample
from competing._typing import FloatArray, IntArray
from competing.errors import EstimationError

REFIT_TOL = 1e-5


@dataclass(frozen=True)
class HazardRefit:
    """What a worker needs to fit one hazard again."""

    problem: Problem
    units: Units
    names: tuple[str, ...]
    start: FloatArray
    solver: Solver

    @classmethod
    def of(cls, hazard: FittedHazard) -> HazardRefit:
        solver = hazard.fit.solver.loosened(REFIT_TOL)
        return cls(hazard.problem, hazard.sorted_units, hazard.names, hazard.params, solver)

    def likelihood(self, counts: FloatArray) -> Likelihood:
        """The likelihood with each unit taken ``counts`` times, and any weights estimated anew.

        Counts stand in for repeated rows, so nothing is sorted again.
        """
        return _resampled(self.problem, self.units.to_rows(counts))[0].likelihood()[0]


def _resampled(problem: Problem, factors: FloatArray) -> tuple[Problem, IntArray]:
    """Multiply the rows' weights. Returns the problem, and the rows that are left in it."""
    rows = np.flatnonzero(factors)
    problem = problem.resample(rows, factors[rows])
    if not np.any(problem.cohort.status == problem.cause):
        raise EstimationError("A resample had no events of a cause.")
    return problem, rows


def reweighted(setup: HazardSetup, factors: FloatArray) -> HazardSetup:
    """The hazard with its weights multiplied by ``factors``, which are in the design's order."""
    problem, rows = _resampled(setup.problem, factors[setup.order])
    return replace(setup, problem=problem, order=setup.order[rows])


def refitted(hazard: FittedHazard, setup: HazardSetup) -> FittedHazard:
    """Fit a `reweighted` setup from the hazard's solution. It gives curves, but no influence."""
    likelihood, weights = setup.problem.likelihood()
    fit = Fit.of(likelihood, hazard.names, weights, start=hazard.params, solver=hazard.fit.solver)
    if not fit.solution.converged:
        raise EstimationError("The outcome model did not converge.")
    return FittedHazard.of(setup, fit)


def refit(jobs: Sequence[HazardRefit], counts: FloatArray) -> FloatArray | None:
    """Return all coefficients with each unit taken ``counts`` times, or None if a fit fails."""
    estimates = []
    for job in (job for job in jobs if job.names):
        solution = job.solver(job.likelihood(counts), job.names, start=job.start)
        if not solution.converged:
            return None
        estimates.append(solution.params)
    return np.concatenate(estimates)


def bootstrap(hazards: Sequence[FittedHazard], options: FitOptions) -> Resamples:
    """Draw the units with replacement, and refit."""
    jobs = _jobs(hazards, "bootstrap")
    return resample(_draw, jobs, options.n_resamples, seed=options.seed, n_jobs=options.n_jobs)


def leave_one_out(hazards: Sequence[FittedHazard], options: FitOptions) -> FloatArray:
    """Refit without each unit, and return the deviations of `jackknife`."""
    jobs = _jobs(hazards, "jackknife")
    params = np.concatenate([hazard.params for hazard in hazards])
    name = partial(name_unit, hazards[0].design, hazards[0].units)
    return jackknife(
        refit, jobs, params, jobs[0].units.count, name_unit=name, n_jobs=options.n_jobs
    )


def _jobs(hazards: Sequence[FittedHazard], kind: str) -> list[HazardRefit]:
    if not all(hazard.converged for hazard in hazards):
        raise EstimationError(
            f"The fit did not converge, so there is no {kind}. Fit it without cov_type, and "
            "follow the advice in the warning."
        )
    if not any(hazard.names for hazard in hazards):
        raise EstimationError(f"The model has no coefficients to {kind}. Leave out cov_type.")
    return [HazardRefit.of(hazard) for hazard in hazards]


def _draw(jobs: Sequence[HazardRefit], rng: np.random.Generator) -> FloatArray | None:
    return refit(jobs, jobs[0].units.draw(rng))


@dataclass(frozen=True)
class Covariance:
    """The covariance of all hazards' coefficients, and its name in a summary."""

    matrix: FloatArray
    kind: str
    description: str


def covariance(hazards: Sequence[FittedHazard], kind: str, options: FitOptions) -> Covariance:
    """Estimate it in the way that ``kind`` names, with any correction for few units."""
    name = kind
    if kind == "model":
        matrix = block_diag(*(hazard.fit.model_covariance() for hazard in hazards))
        name = "inverse information" if options.firth else "model-based"
    elif kind == "sandwich":
        matrix = sandwich(hazards)
    elif kind == "jackknife":
        matrix = covariance_of_totals(leave_one_out(hazards, options))
    else:
        draws = bootstrap(hazards, options)
        matrix, name = draws.covariance(), f"bootstrap, {draws.describe()}"
    units = hazards[0].sorted_units
    return Covariance(matrix * units.correction, kind, units.describe(name))


def sandwich(hazards: Sequence[FittedHazard]) -> FloatArray:
    """Return Ω⁻¹·Σ·Ω⁻¹ (Fine and Gray 1999, section 4).

    Ω is the information, with a block for each hazard. Σ = Σ_g T_g·T_g', where T_g adds up η + ψ
    over the rows of the independent unit g: η is a row's score residual, and ψ its effect on the
    score through the estimated weights.
    """
    totals = [hazard.sorted_units.total(hazard.fit.influence.on_score) for hazard in hazards]
    breads = [hazard.fit.bread() for hazard in hazards]
    bread = breads[0] if len(breads) == 1 else block_diag(*breads)
    matrix = bread.T @ covariance_of_totals(*totals) @ bread
    return np.asarray((matrix + matrix.T) / 2)
