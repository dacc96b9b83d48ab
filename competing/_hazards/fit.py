"""The one fit loop: solve each of a model's hazards, and say what went wrong.

The words for a fit that found no solution.

The lines that only the hazard models' summaries have.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from competing._core.firth import Firth
from competing._core.fit import Fit
from competing._core.newton import Newton
from competing._core.objective import Solver
from competing._design.messages import show
from competing._design.types import Design
from competing._hazards.fitted import FittedHazard
from competing._hazards.problem import HazardSetup, Problem
from competing._model.facts import SampleFacts
from competing._model.options import FitOptions
from competing._typing import FloatArray
from competing._warn import warn
from competing.errors import ConvergenceWarning, EstimationError, OptionError, SeparationWarning


def offers_firth(design: Design, level: str | None) -> bool:
    """Firth's limits take rows as independent and unweighted, which marginal models do not."""
    return design.weights is None and design.cluster is None and level != "endpoint"


def convergence_fault(
    hazard: FittedHazard, level: str | None, where: str = ""
) -> tuple[str, type[ConvergenceWarning]] | None:
    """Word what went wrong with a fit, if anything. ``where`` is such as " for cause 2"."""
    solution = hazard.fit.solution
    if solution.converged:
        return None
    if solution.separated:
        names = ", ".join(repr(hazard.names[j]) for j in solution.separated[:8])
        advice = "Merge rare levels, or remove the term."
        if offers_firth(hazard.design, level):
            advice = 'Use fit(method="firth") for a finite estimate, or merge rare levels.'
        elif level != "endpoint":
            advice += ' Without weights and cluster(), method="firth" gives a finite estimate.'
        return (
            f"The estimate{where} of {names} is infinite: the covariate separates the events, as "
            "when a group has none. The value shown is only where the solver stopped, and it has "
            f"no standard error, limits or p-value. {advice}",
            SeparationWarning,
        )
    return (
        f"The fit{where} did not converge in {solution.iterations} iteration(s), so do not rely on "
        "it. Look for wild covariate values or nearly collinear terms, or raise maxiter.",
        ConvergenceWarning,
    )


def strata_fact(hazard: FittedHazard) -> str:
    """Count the strata, and those that say nothing about the coefficients."""
    counts = hazard.coding.counts
    eventless = np.count_nonzero(np.diff(hazard.grid.starts) == 0)
    idle = [(eventless, "without events"), (np.count_nonzero(counts == 1), "with one subject")]
    details = ", ".join(f"{count:,} {what}" for count, what in idle if count)
    return f"{len(counts):,}" + (f" ({details})" if details else "")


def cautions(hazards: Sequence[FittedHazard], level: str | None) -> list[str]:
    notes = []
    for hazard in hazards:
        where = f" for {level} {hazard.key}" if level else ""
        if fault := convergence_fault(hazard, level, where):
            notes.append(fault[0])
        notes += SampleFacts.of(hazard.design).cautions(hazard.sorted_units)
    return list(dict.fromkeys(notes))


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
    solver = solver or (Firth if options.firth else Newton)(options.maxiter, options.tol)
    if options.firth and not offers_firth(setups[0].design, level):
        raise OptionError(
            'method="firth" is not valid with weights or cluster(): its limits take the rows as '
            "independent and equally weighted. Merge rare levels, or use strata() for the clusters."
        )
    names = [setup.design.names for setup in setups]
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
        if fault := convergence_fault(hazard, level, f" for {which}" if level else ""):
            warn(*fault)
        hazards.append(hazard)
    return hazards


def coefficient_index(
    keys: Sequence[Hashable], names: Sequence[Sequence[str]], level: str | None
) -> pd.Index:
    """Label coefficients by term, or by (``level``, term)."""
    terms = [name for own in names for name in own]
    if level is None:
        return pd.Index(terms, name="term")
    repeated = [key for key, own in zip(keys, names, strict=True) for _ in own]
    return pd.MultiIndex.from_arrays([repeated, terms], names=[level, "term"])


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
