"""A path of penalised fits for one hazard, and the choice of alpha by cross-validation.

A fold's loss follows Verweij and van Houwelingen: -2·(l(β) - l_rest(β)), where β is fitted to the
other folds, l_rest is their log likelihood and l that of all subjects. Unlike the fold's own
likelihood, this works for small folds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from competing._core.arrays import chunks
from competing._core.cohort import Cohort
from competing._core.covariance import Units
from competing._core.elastic_net import Descent, ElasticNet
from competing._core.folds import assign_folds
from competing._core.likelihood import Likelihood
from competing._core.newton import Newton
from competing._hazards.problem import HazardSetup, Problem
from competing._options import check_count, check_flag, check_n_jobs, check_positive, check_seed
from competing._resampling import run_each, with_progress
from competing._typing import BoolArray, FloatArray, IntArray, Seed
from competing.errors import EstimationError, OptionError

N_STEPS = 50
_FOLD_TOL = 1e-5


@dataclass(frozen=True)
class PenaltyOptions:
    """The arguments of ``fit_regularized``. ``alpha`` is None if it is to be chosen."""

    alpha: float | None
    candidates: FloatArray | None
    l1_share: float
    folds: int
    one_se: bool
    seed: Seed
    n_jobs: int | None

    @classmethod
    def checked(
        cls, alpha: Any, l1_share: Any, folds: int, one_se: bool, seed: Seed, n_jobs: int | None
    ) -> PenaltyOptions:
        candidates = None
        if np.ndim(alpha) == 1 and len(alpha):
            candidates, alpha = np.unique([check_positive("alpha", x) for x in alpha])[::-1], None
        elif alpha is not None:
            alpha = check_positive("alpha", alpha)
        is_number = isinstance(l1_share, int | float | np.number) and not isinstance(l1_share, bool)
        if not (is_number and 0 <= l1_share <= 1):
            raise OptionError(f"L1_wt must be from 0 (ridge) to 1 (lasso); got {l1_share!r}.")
        if check_flag("one_se", one_se) and alpha is not None:
            raise OptionError("one_se is a rule for choosing alpha. Leave out one or the other.")
        folds = check_count("folds", folds, minimum=2)
        return cls(
            alpha,
            candidates,
            float(l1_share),
            folds,
            one_se,
            check_seed(seed),
            check_n_jobs(n_jobs),
        )


@dataclass(frozen=True)
class PenaltyPath:
    """The coefficients, (alphas, columns), as alpha falls. ``net`` has the alpha in use.

    ``loss`` is the cross-validated deviance per event, where there is one.
    """

    alphas: FloatArray
    params: FloatArray
    chosen: int
    net: ElasticNet
    loss: FloatArray | None = None
    std_err: FloatArray | None = None


@dataclass(frozen=True)
class _Sample:
    """What a fit along the path needs. ``sizes`` is each row's part of a weighted subject."""

    problem: Problem
    names: tuple[str, ...]
    sizes: FloatArray
    penalized: BoolArray
    l1_share: float

    def take(self, rows: IntArray) -> _Sample:
        problem = self.problem.resample(rows, np.ones(len(rows)))
        if not np.any(problem.cohort.status == problem.cause):
            raise EstimationError(
                "One fold holds all the events. Give alpha, or merge rare causes."
            )
        return replace(self, problem=problem, sizes=self.sizes[rows])

    def begin(self, likelihood: Likelihood) -> tuple[ElasticNet, FloatArray]:
        """Return the penalty, and the fit in which every penalised coefficient is 0."""
        start, std_dev = (
            np.zeros(len(self.names)),
            _std_dev(self.problem.cohort, likelihood, self.sizes),
        )
        if not self.penalized.all():
            solution = Newton()(likelihood, self.names, free=~self.penalized)
            if not solution.converged:
                raise EstimationError(
                    "The terms in unpenalized= have no finite estimate, as when a group has no "
                    "events. Let them be penalised too."
                )
            start = solution.params
        return ElasticNet(np.inf, self.l1_share, self.penalized, std_dev, self.sizes.sum()), start


def penalty_path(setup: HazardSetup, penalized: BoolArray, options: PenaltyOptions) -> PenaltyPath:
    """Fit from the least alpha that sets every penalised coefficient to 0, downward."""
    sample = _Sample(setup.problem, setup.design.names, _sizes(setup), penalized, options.l1_share)
    likelihood = setup.problem.likelihood()[0]
    net, start = sample.begin(likelihood)
    descent = Descent(likelihood, net, start)
    alphas = options.candidates
    if alphas is None:
        alphas = _alphas(np.abs(descent.gradient[penalized]), likelihood, options)
    params, _ = _descend(descent, alphas)
    if options.alpha is not None or not penalized.any():
        return PenaltyPath(alphas, params, len(alphas) - 1, replace(net, alpha=alphas[-1]))

    fold = _folds(setup, options)
    job = (sample, fold, alphas)
    fits = run_each(_fit_rest, job, options.folds, n_jobs=options.n_jobs, label="Cross-validation")
    deviance = np.array(
        [
            [
                -2 * (likelihood.slope(b * likelihood.scale)[0] - rest)
                for b, rest in zip(*fit, strict=True)
            ]
            for fit in fits
        ]
    )
    events = np.bincount(fold[likelihood.events.rows], likelihood.events.weight, options.folds)
    deviance[~np.isfinite(deviance)] = np.nan
    loss = deviance.sum(axis=0) / events.sum()
    residual = deviance - np.outer(events, loss)
    std_err = residual.std(axis=0, ddof=1) * np.sqrt(options.folds) / events.sum()
    chosen = int(np.argmin(np.nan_to_num(loss, nan=np.inf)))
    if options.one_se:
        chosen = int(np.argmax(loss <= loss[chosen] + std_err[chosen]))
    return PenaltyPath(alphas, params, chosen, replace(net, alpha=alphas[chosen]), loss, std_err)


def _folds(setup: HazardSetup, options: PenaltyOptions) -> IntArray:
    """Each row's fold, with even shares of the censored, the cause and the competing events.

    Only the way in which each subject's follow-up ends is used. So a seed gives the same folds
    however the causes are labelled, and however a subject's time is cut into rows.
    """
    cohort, subjects, units = setup.problem.cohort, setup.design.subjects, setup.sorted_units
    final = np.ones(len(cohort), bool) if subjects is None else subjects.final[setup.order]
    if subjects is not None and not units.clustered:
        # Number the subjects as their final rows are sorted, and by id where those tie.
        owner = subjects.id.codes[setup.order]
        rank = np.cumsum(np.diff(cohort.time[final], prepend=np.nan) != 0)
        stratum = rank if cohort.strata is None else cohort.strata[final]
        in_turn = owner[final][np.lexsort([owner[final], stratum, rank])]
        units = Units(units.count, np.argsort(in_turn)[owner])
    censored, own = cohort.status == 0, cohort.status == setup.problem.cause
    kinds = (final & kind for kind in (censored, own, ~censored & ~own))
    return assign_folds(units, options.folds, options.seed, *kinds)


def _alphas(slopes: FloatArray, likelihood: Likelihood, options: PenaltyOptions) -> FloatArray:
    """Even steps in log alpha. A ridge sets nothing to 0, so it starts where little is left."""
    steepest = slopes.max(initial=1e-12)
    first, last = steepest / max(options.l1_share, 0.01), options.alpha
    if last is None:
        last = steepest * (0.001 if likelihood.n_events > likelihood.n_params else 0.05)
    return np.geomspace(first, last, N_STEPS) if last < first and len(slopes) else np.array([last])


def _descend(descent: Descent, alphas: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The coefficients and the log likelihood at each alpha; NaN where there is no solution."""
    params, loglik = (
        np.full((len(alphas), len(descent.params)), np.nan),
        np.full(len(alphas), np.nan),
    )
    for k, alpha in enumerate(with_progress(alphas, len(alphas), "Penalties")):
        if not descent.minimise(alpha):
            break
        params[k], loglik[k] = descent.params, descent.loglik
    return params, loglik


def _fit_rest(
    job: tuple[_Sample, IntArray, FloatArray], rng: np.random.Generator, index: int
) -> tuple[FloatArray, FloatArray]:
    """Repeat the whole fit without one fold: the scaling and any censoring weights too."""
    sample, fold, alphas = job
    rest = sample.take(np.flatnonzero(fold != index))
    likelihood = rest.problem.likelihood()[0]
    try:
        net, start = rest.begin(likelihood)
    except EstimationError as error:
        raise EstimationError(f"Without fold {index + 1}: {error}") from None
    return _descend(Descent(likelihood, net.loosened(_FOLD_TOL), start), alphas)


def _sizes(setup: HazardSetup) -> FloatArray:
    """A start-stop row has its share of its subject's time at risk."""
    cohort, subjects = setup.problem.cohort, setup.design.subjects
    sizes = np.ones(len(cohort)) if cohort.weights is None else cohort.weights
    if subjects is None:
        return sizes
    assert cohort.entry is not None
    length, owner = cohort.time - cohort.entry, subjects.id.codes[setup.order]
    return sizes * length / np.bincount(owner, length)[owner]


def _std_dev(cohort: Cohort, likelihood: Likelihood, sizes: FloatArray) -> FloatArray:
    """Each column's, with divisor n. That of a ``tt`` column is its mean within risk sets."""
    coding, shares = cohort.covariates, sizes / sizes.sum()
    shift = (coding.centre - coding.centre[0]) / coding.scale

    def block(rows: slice) -> FloatArray:
        return coding.matrix[rows] + (0.0 if cohort.strata is None else shift[cohort.strata[rows]])

    mean = sum(shares[rows] @ block(rows) for rows in chunks(coding.matrix))
    variance = np.sum(
        [shares[rows] @ (block(rows) - mean) ** 2 for rows in chunks(coding.matrix)], axis=0
    )
    if likelihood.variation.varies:
        within = np.diag(likelihood.evaluate(np.zeros(len(variance))).information)
        variance = np.where(
            likelihood.variation.constant, variance, within / likelihood.event_weight
        )
    return np.sqrt(np.where(variance > 1e-20, variance, 1.0)) * likelihood.scale
