"""Inference across endpoints: the global effect, and the fit with shared coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from competing._core import newton
from competing._core.covariance import Units, covariance_of_totals
from competing._core.influence import Influence
from competing._core.likelihood import Evaluation, Likelihood
from competing._core.linear import solve_definite
from competing._core.objective import Derivatives
from competing._hazards.coefficients import HazardCoefficients, HazardEquation
from competing._hazards.covariance import HazardRefit
from competing._hazards.fitted import FittedHazard
from competing._inference.results import Estimate
from competing._inference.wald import quadratic_form
from competing._model.coefficients import HAZARD_RATIO, Coefficients
from competing._model.facts import name_unit
from competing._model.options import FitOptions
from competing._model.results import RegressionResults
from competing._report.numbers import format_number
from competing._report.table import wrap
from competing._resampling import jackknife, resample
from competing._typing import BoolArray, FloatArray, IntArray
from competing._warn import warn
from competing.errors import EstimationError, SeparationWarning


class SummedLikelihood:
    """The sum of the endpoints' log likelihoods: a Cox model stratified by endpoint.

    Column j of endpoint k has the coefficient ``places[k, j]``.
    """

    def __init__(self, likelihoods: Sequence[Likelihood], places: IntArray) -> None:
        self.likelihoods = likelihoods
        scales = np.array([likelihood.scale for likelihood in likelihoods])
        self.scale = np.zeros(int(places.max()) + 1)
        np.maximum.at(self.scale, places, scales)
        # Each map takes the pooled coefficients to an endpoint's, both in the solver's units.
        self.maps = np.eye(len(self.scale))[places] * (scales / self.scale[places])[:, :, None]
        self.n_events = sum(likelihood.n_events for likelihood in likelihoods)
        self.event_weight = sum(likelihood.event_weight for likelihood in likelihoods)

    def evaluate(self, params: FloatArray) -> Derivatives:
        pairs = list(zip(self.maps, self._each(params), strict=True))
        with np.errstate(all="ignore"):
            return Derivatives(
                params,
                sum(at.loglik if at.finite else np.nan for _, at in pairs),
                np.sum([at.score @ m for m, at in pairs], axis=0),
                np.sum([m.T @ at.information @ m for m, at in pairs], axis=0),
                np.sum([at.second_moments @ m**2 for m, at in pairs], axis=0),
            )

    def sandwich(self, at: Derivatives, units: Sequence[Units]) -> FloatArray:
        """The covariance in the user's units, with each unit's scores added over endpoints."""
        scores = np.zeros((units[0].count, len(self.scale)))
        for k, own in enumerate(self._each(at.params)):
            scores += units[k].total(Influence(self.likelihoods[k], own).on_score) @ self.maps[k]
        return covariance_of_totals(solve_definite(at.information, scores.T).T / self.scale)

    def _each(self, params: FloatArray) -> list[Evaluation]:
        return [x.evaluate(m @ params) for x, m in zip(self.likelihoods, self.maps, strict=True)]


@dataclass(frozen=True)
class PooledRefit:
    """What a resample of the pooled fit needs."""

    endpoints: Sequence[HazardRefit]
    places: IntArray
    names: Sequence[str]
    start: FloatArray

    def draw(self, rng: np.random.Generator) -> FloatArray | None:
        return self.refit(self.endpoints[0].units.draw(rng))

    def refit(self, counts: FloatArray) -> FloatArray | None:
        first = self.endpoints[0]
        pooled = SummedLikelihood(
            [endpoint.likelihood(counts) for endpoint in self.endpoints], self.places
        )
        solution = first.solver(pooled, self.names, start=self.start)
        return solution.params if solution.converged else None


COMMON = "(common)"


@dataclass(frozen=True, eq=False, repr=False)
class GlobalEffect(Estimate):
    """The combination of one coefficient over the endpoints that has the least variance.

    Attributes
    ----------
    estimate, std_err : float
        On the scale of the log hazard ratio.
    weights : pandas.Series
        Each endpoint's weight. They sum to 1, and one can be negative.
    """

    weights: pd.Series = field(kw_only=True)

    def _details(self) -> list[str]:
        shares = ", ".join(f"{key} {format_number(w, 3)}" for key, w in self.weights.items())
        return wrap(f"Weights: {shares}", indent="  ")


def combine(
    estimates: pd.Series, covariance: FloatArray, name: str, df: float | None
) -> GlobalEffect:
    """Equation (15): c'β, with c = V⁻¹1 / 1'V⁻¹1 for the estimates' covariance V."""
    ones = np.ones(len(estimates))
    precision = quadratic_form(ones, covariance)
    weights = pd.Series(
        solve_definite(covariance, ones) / precision, estimates.index, name="weight"
    )
    estimate = float(weights.to_numpy() @ estimates.to_numpy())
    return GlobalEffect(
        estimate, precision**-0.5, f"Global effect of {name}", weights=weights, df=df
    )


class CommonResults(RegressionResults):
    """One fit to all endpoints, with the shared coefficients under the label "(common)"."""


def common_fit(
    separate: HazardCoefficients,
    shared: BoolArray,
    options: FitOptions,
) -> CommonResults:
    """Refit with one coefficient for each ``shared`` column, and the same variance (Remark 4.3)."""
    hazards = separate.hazards
    names, n_shared = np.array(hazards[0].names, object), int(shared.sum())
    places = np.empty((len(hazards), len(names)), np.intp)
    places[:, shared] = np.arange(n_shared)
    places[:, ~shared] = n_shared + np.arange(places[:, ~shared].size).reshape(len(hazards), -1)
    labels = [(COMMON, name) for name in names[shared]]
    labels += [(str(hazard.key), name) for hazard in hazards for name in names[~shared]]
    flat = [":".join(label) for label in labels]

    pooled = SummedLikelihood([hazard.fit.likelihood for hazard in hazards], places)
    solution = newton.maximise(pooled, flat, maxiter=options.maxiter, tol=options.tol)
    resampled = options.cov_type in ("bootstrap", "jackknife")
    if solution.separated:
        culprits = ", ".join(repr(flat[j]) for j in solution.separated)
        fault = (
            f"The common fit has no finite estimate of {culprits}. Share the term, or remove it."
        )
        if resampled:
            raise EstimationError(fault)
        warn(fault, SeparationWarning)
    elif not solution.converged:
        raise EstimationError(
            "The common fit did not converge. Fit the model with a larger maxiter or tol."
        )
    units = [hazard.sorted_units for hazard in hazards]
    if resampled:
        job = PooledRefit(
            [HazardRefit.of(hazard) for hazard in hazards], places, flat, solution.params
        )
        covariance = _resampled_covariance(job, hazards[0], options)
    else:
        covariance = pooled.sandwich(solution.evaluation, units)
    terms: dict[tuple[str, str], set[int]] = {}
    for row in places:
        for term, columns in hazards[0].design.terms.items():
            for place in row[list(columns)]:
                terms.setdefault((labels[place][0], term), set()).add(int(place))
    common = Coefficients(
        title="Marginal Cox regression with coefficients common to the endpoints",
        measure=HAZARD_RATIO,
        index=pd.MultiIndex.from_tuples(labels, names=["endpoint", "term"]),
        estimates=solution.params,
        covariance=covariance * units[0].correction,
        terms={label: sorted(own) for label, own in sorted(terms.items(), key=lambda x: min(x[1]))},
        equations=[HazardEquation.of(*pair) for pair in zip(hazards, places, strict=True)],
        sections=separate.sections,
        own_notes=separate.own_notes,
        choices=separate.choices,
        checks_events=False,
        nobs=hazards[0].n_rows,
        llf=solution.evaluation.loglik,
        converged=solution.converged,
        cov_type=options.cov_type or "sandwich",
        max_rank=units[0].df,
        formula=hazards[0].design.formula,
        units=units[0],
        infinite=np.isin(np.arange(len(flat)), solution.separated),
    )
    return CommonResults(common)


def _resampled_covariance(job: PooledRefit, first: FittedHazard, options: FitOptions) -> FloatArray:
    n_jobs = options.n_jobs
    if options.cov_type == "bootstrap":
        draws = resample(
            PooledRefit.draw, job, options.n_resamples, seed=options.seed, n_jobs=n_jobs
        )
        return draws.covariance()
    name = partial(name_unit, first.design, first.units)
    return covariance_of_totals(
        jackknife(
            PooledRefit.refit, job, job.start, first.units.count, name_unit=name, n_jobs=n_jobs
        )
    )
