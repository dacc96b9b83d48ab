"""The one fit loop: solve each of a model's hazards, and say what went wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from competing._core.firth import Firth
from competing._core.fit import Fit
from competing._core.newton import Newton
from competing._core.objective import Solver
from competing._design.messages import show
from competing._design.types import Design
from competing._hazards.fitted import FittedHazard
from competing._hazards.problem import HazardSetup, Problem
from competing._model.coefficients import coefficient_index
from competing._model.convergence import MERGE, separation_note, unconverged_note
from competing._model.names import CoefficientName
from competing._model.options import FitOptions
from competing._report.notes import Event, Note, warn_of
from competing._resampling import fitting
from competing._typing import FloatArray
from competing.errors import EstimationError, OptionError


def offers_firth(design: Design, level: str | None) -> bool:
    """Firth's limits take rows as independent and unweighted, which marginal models do not."""
    return design.weights is None and design.cluster is None and not _is_marginal(design, level)


def _is_marginal(design: Design, level: str | None) -> bool:
    """Whether one subject can have several events, whose dependence the model leaves open."""
    return level == "endpoint" or design.recurs


def convergence_notes(hazard: FittedHazard, level: str | None) -> list[Note]:
    """What went wrong with a fit, if anything."""
    solution, design = hazard.fit.solution, hazard.design
    where = (" for ", Event(level, hazard.key)) if level else ()
    if solution.converged:
        return []
    if not solution.separated:
        remedy = "Look for wild covariate values or nearly collinear terms, or raise maxiter."
        return [unconverged_note(solution.iterations, where, remedy)]
    remedy = MERGE
    if offers_firth(design, level):
        remedy = 'Use fit(method="firth") for a finite estimate, or merge rare levels.'
    elif not _is_marginal(design, level):
        remedy += ' Without weights and cluster(), method="firth" gives a finite estimate.'
    names = [CoefficientName(hazard.names[j], design) for j in solution.separated]
    return [separation_note(names, where, remedy)]


_PILOT_STEP = 24
_PILOT_EVENTS = 100  # for each coefficient, or a pilot fit is no better a start than 0
_PILOT_ROWS = 2000  # in each stratum


def fit_hazards(
    setups: Sequence[HazardSetup],
    options: FitOptions,
    level: str | None = None,
    *,
    solver: Solver | None = None,
) -> list[FittedHazard]:
    """Solve U(β) = 0 for each hazard, by default with Newton's method.

    ``level`` says what the hazards' keys are, such as "cause", where there can be several.
    """
    limits = options.maxiter, options.tol
    solver = solver or (Firth(*limits) if options.firth else Newton(*limits, watch=fitting))
    if options.firth and not offers_firth(setups[0].design, level):
        raise OptionError(
            'method="firth" is not valid with weights or cluster(): its limits take the rows as '
            "independent and equally weighted. Merge rare levels, or use strata() for the clusters."
        )
    names = [setup.design.names for setup in setups]
    starts = None
    if options.start_params is not None:
        starts = options.start(coefficient_index([setup.key for setup in setups], names, level))
    hazards = []
    for setup, own in zip(setups, names, strict=True):
        start, starts = (None, None) if starts is None else np.split(starts, [len(own)])
        which = f"{level} {show(setup.key)}"
        try:
            likelihood, weights = setup.problem.likelihood()
            if start is None and options.maxiter > 0:
                start = _pilot(setup.problem, own)
            fit = Fit.of(likelihood, own, weights, start=start, solver=solver)
        except EstimationError as error:
            if level is None:
                raise
            raise EstimationError(f"For {which}: {error}") from None
        hazard = FittedHazard.of(replace(setup, sorted_units=options.on(setup.sorted_units)), fit)
        warn_of(convergence_notes(hazard, level))
        hazards.append(hazard)
    return hazards


def _pilot(problem: Problem, names: Sequence[str]) -> FloatArray | None:
    """Fit a small share of a large sample, which saves full Newton steps."""
    cohort = problem.cohort
    rows = np.arange(0, len(cohort), _PILOT_STEP)
    n_events = np.count_nonzero(cohort.status[rows] == problem.cause)
    if len(rows) < _PILOT_ROWS * cohort.n_strata or n_events < _PILOT_EVENTS * max(len(names), 1):
        return None
    try:
        likelihood, _ = problem.resample(rows, np.ones(len(rows))).likelihood()
        solution = Newton(maxiter=10, tol=1e-2)(likelihood, names)
    except EstimationError:
        return None
    return solution.params if solution.converged else None
