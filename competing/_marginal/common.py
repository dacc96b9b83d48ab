"""One fit to all endpoints, in which some coefficients are shared (Remark 4.3)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import cast

import numpy as np

from competing._core import newton
from competing._core.influence import Influence
from competing._core.likelihood import Evaluation, Likelihood
from competing._core.units import Units
from competing._marginal.estimation import Endpoint
from competing._typing import FloatArray, IntArray
from competing.errors import EstimationError


class Pooled:
    """The sum of the endpoints' log likelihoods: a Cox model stratified by endpoint.

    Column j of endpoint k has the coefficient ``places[k, j]``.
    """

    def __init__(self, likelihoods: Sequence[Likelihood], places: IntArray) -> None:
        self.likelihoods, self.n_params = likelihoods, int(places.max()) + 1
        scales = np.array([likelihood.course.scale for likelihood in likelihoods])
        scale = np.zeros(self.n_params)
        np.maximum.at(scale, places, scales)
        # Each map takes the pooled coefficients to an endpoint's, both in the solver's units.
        self.maps = np.eye(self.n_params)[places] * (scales / scale[places])[:, :, None]
        self.course = SimpleNamespace(scale=scale)
        self.events = SimpleNamespace(rows=np.concatenate([x.events.rows for x in likelihoods]))
        self.failures = np.concatenate([likelihood.failures for likelihood in likelihoods])

    def evaluate(self, params: FloatArray) -> Evaluation:
        """The sums. What belongs to points of a grid is the first endpoint's, and is not used."""
        pairs = list(zip(self.maps, self._each(params), strict=True))
        with np.errstate(all="ignore"):
            return replace(
                pairs[0][1],
                params=params,
                loglik=sum(at.loglik for _, at in pairs),
                score=np.sum([at.score @ m for m, at in pairs], axis=0),
                information=np.sum([m.T @ at.information @ m for m, at in pairs], axis=0),
                spread=np.sum([at.spread @ m**2 for m, at in pairs], axis=0),
            )

    def maximise(
        self, names: Sequence[str], start: FloatArray | None, maxiter: int, tol: float
    ) -> newton.Solution:
        return newton.maximise(cast(Likelihood, self), names, start=start, maxiter=maxiter, tol=tol)

    def sandwich(self, at: Evaluation, units: Sequence[Units]) -> FloatArray:
        """The covariance in the user's units, with each unit's scores added over endpoints."""
        scores = np.zeros((units[0].count, self.n_params))
        for k, own in enumerate(self._each(at.params)):
            scores += units[k].total(Influence(self.likelihoods[k], own).on_score) @ self.maps[k]
        influence = newton.solve(at.information, scores.T).T / self.course.scale
        return influence.T @ influence

    def _each(self, params: FloatArray) -> list[Evaluation]:
        return [x.evaluate(m @ params) for x, m in zip(self.likelihoods, self.maps, strict=True)]


@dataclass(frozen=True)
class PooledRefit:
    """What a bootstrap sample of the pooled fit needs."""

    endpoints: Sequence[Endpoint]
    units: Sequence[Units]
    places: IntArray
    names: Sequence[str]
    start: FloatArray
    maxiter: int

    def draw(self, rng: np.random.Generator) -> FloatArray | None:
        drawn, likelihoods = self.units[0].draw(rng), []
        for endpoint, units in zip(self.endpoints, self.units, strict=True):
            counts = units.spread(drawn)
            rows = np.flatnonzero(counts)
            if not endpoint.cohort.status[rows].any():
                raise EstimationError("A resample had no events.")
            likelihoods.append(endpoint.resample(rows, counts[rows]).likelihood()[0])
        pooled = Pooled(likelihoods, self.places)
        solution = pooled.maximise(self.names, self.start, self.maxiter, 1e-5)
        return solution.params if solution.converged else None
