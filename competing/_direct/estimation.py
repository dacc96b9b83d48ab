"""Least squares on the pseudo-values, with an intercept for each time, and its covariance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from competing._core.arrays import gram
from competing._core.covariance import Units, covariance_of_totals
from competing._core.covariates import Covariates
from competing._core.horizon import FollowUp
from competing._core.least_squares import LINKS, least_squares
from competing._core.linear import dependent_columns
from competing._core.pseudo_values import pseudo_values_by
from competing._model.options import FitOptions
from competing._resampling import jackknife, resample
from competing._typing import BoolArray, FloatArray
from competing.errors import EstimationError

_EDGE = 1e-6  # keeps the starting values off the ends of a link's range
_INVOLVED = 1e-4  # a coefficient's part in a direction that runs off, if it is more than rounding


@dataclass(frozen=True)
class DirectSolution:
    """The intercepts and then β, in the user's units, with each subject's influence on them."""

    params: FloatArray
    influence: FloatArray
    infinite: BoolArray


@dataclass(frozen=True)
class DirectProblem:
    """The subjects in order of time. With ``separately``, each time has a whole fit of its own."""

    follow_up: FollowUp
    covariates: Covariates
    units: Units
    times: FloatArray
    link: str
    time_lost: bool
    separately: bool = False

    @cached_property
    def pseudo(self) -> FloatArray:
        """(times, subjects)."""
        return np.array(
            [pseudo_values_by(self.follow_up, x, time_lost=self.time_lost) for x in self.times]
        )

    def solve(self) -> DirectSolution:
        if not self.separately:
            return self._solve(self.pseudo, self.times[-1])
        each = [self._solve(x[None], time) for x, time in zip(self.pseudo, self.times, strict=True)]
        return DirectSolution(
            np.concatenate([x.params for x in each]),
            np.hstack([x.influence for x in each]),
            np.concatenate([x.infinite for x in each]),
        )

    def _solve(self, pseudo: FloatArray, horizon: float) -> DirectSolution:
        (k, n), link, share = pseudo.shape, LINKS[self.link], self.follow_up.share
        (centre,), scale = self.covariates.centre, self.covariates.scale
        stacked = np.empty((k, n, k + len(scale)))
        stacked[..., :k], stacked[..., k:] = np.eye(k)[:, None], self.covariates.matrix
        means = pseudo @ share if self.time_lost else np.clip(pseudo @ share, _EDGE, 1 - _EDGE)
        start = np.append(link.forward(np.maximum(means, 1e-300)), np.zeros(len(scale)))
        matrix, weights = stacked.reshape(k * n, -1), np.tile(share, k)
        found = least_squares(pseudo.ravel(), weights, matrix, link, start, allow_infinite=True)
        if found is None:
            raise EstimationError(
                f"The fit with the {self.link} link has no finite solution, as when a covariate "
                'separates the events. Fit fewer terms, or use link="identity".'
            )
        uncentre = np.eye(len(start))
        uncentre[:k, k:] = -centre / scale
        to_user = block_diag(np.eye(k), np.diag(1 / scale)) @ uncentre
        loading = np.abs(uncentre @ found.flat).max(axis=1, initial=0)
        if self.link != "identity":
            without = self._without_events(horizon)[np.maximum(np.arange(len(start)) - k + 1, 0)]
            loading += np.abs(uncentre @ without).max(axis=1, initial=0)
        return DirectSolution(
            to_user @ found.params,
            found.influence().reshape(k, n, -1).sum(axis=0) @ to_user.T,
            loading > _INVOLVED,
        )

    def _without_events(self, horizon: float) -> FloatArray:
        """The directions of an intercept and β that lower the risk only of subjects with no event.

        A group with no events has no ratio. Its censored subjects' pseudo-values can still have a
        mean just above 0, which would give a tiny ratio with narrow limits. So this fits the events
        themselves, if their rows leave some direction open.
        """
        follow_up, columns = self.follow_up, self.covariates.matrix
        events = 1.0 * ((follow_up.status == follow_up.cause) & (follow_up.time <= horizon))
        matrix, start = (
            np.column_stack([np.ones(len(events)), columns]),
            np.zeros(columns.shape[1] + 1),
        )
        found = None
        if dependent_columns(moments := gram(matrix, events), moments.diagonal()):
            found = least_squares(
                events, follow_up.share, matrix, LINKS["log"], start, allow_infinite=True
            )
        return np.empty((len(start), 0)) if found is None else found.flat


def covariance(
    problem: DirectProblem,
    solution: DirectSolution,
    options: FitOptions,
    name_unit: Callable[[int], str],
) -> tuple[FloatArray, str]:
    """Return the covariance that the options ask for, and its name in a summary.

    The sandwich takes the pseudo-values as given. A refit finds them anew.
    """
    units, name = problem.units, options.cov_type or "sandwich"
    if name == "sandwich":
        matrix = units.covariance(solution.influence)
    elif solution.infinite.any():
        raise EstimationError(
            f"An estimate is infinite, so the fit has no {name}. Merge the levels that have no "
            'events, or use link="identity".'
        )
    elif name == "jackknife":
        deviations = jackknife(
            _refit,
            problem,
            solution.params,
            units.count,
            name_unit=name_unit,
            n_jobs=options.n_jobs,
        )
        matrix = covariance_of_totals(deviations)
    else:
        draws = resample(
            _draw, problem, options.n_resamples, seed=options.seed, n_jobs=options.n_jobs
        )
        matrix, name = draws.covariance(), f"bootstrap, {draws.describe()}"
    return matrix * units.correction, units.describe(name)


def _refit(problem: DirectProblem, counts: FloatArray) -> FloatArray:
    """The estimates with each unit taken ``counts`` times."""
    rows = np.repeat(np.arange(len(problem.follow_up)), problem.units.to_rows(counts).astype(int))
    follow_up, covariates = problem.follow_up.take(rows), problem.covariates.take(rows)
    found = replace(problem, follow_up=follow_up, covariates=covariates).solve()
    if found.infinite.any():
        raise EstimationError("Some coefficients had no finite estimate.")
    return found.params


def _draw(problem: DirectProblem, rng: np.random.Generator) -> FloatArray:
    return _refit(problem, problem.units.draw(rng))
