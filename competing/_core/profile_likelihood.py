"""The profile of an objective: its maximum over all β with a given value of c'β.

The signed root r(θ) = ±√(2·(l(β̂) - max{l(β): c'β = θ})) is close to standard normal at the true θ.
So r(θ0) tests θ0, and the limits are where r = ±z.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from competing._core.firth import climb
from competing._core.linear import solve_definite
from competing._core.newton import MAXITER
from competing._core.objective import Derivatives, Objective
from competing._typing import FloatArray

_INNER_TOL = 1e-6  # the maximum's error is of the order of its square
_ROOT_TOL = 1e-7
_MAX_TRIALS = 60


class Separate:
    """The sum of objectives that share no coefficient."""

    def __init__(self, parts: Sequence[Objective[Derivatives]]) -> None:
        self.parts = parts
        self.scale = np.concatenate([part.scale for part in parts])
        self.n_events = sum(part.n_events for part in parts)
        self.event_weight = sum(part.event_weight for part in parts)
        self._ends = np.cumsum([len(part.scale) for part in parts])

    def evaluate(self, params: FloatArray) -> Derivatives:
        pieces = np.split(params, self._ends[:-1])
        each = [part.evaluate(own) for part, own in zip(self.parts, pieces, strict=True)]
        information = np.zeros((len(params), len(params)))
        for at, end in zip(each, self._ends, strict=True):
            own = slice(end - len(at.params), end)
            information[own, own] = at.information
        return Derivatives(
            params,
            sum(at.loglik for at in each),
            np.concatenate([at.score for at in each]),
            information,
            np.concatenate([at.second_moments for at in each]),
        )


@dataclass(frozen=True)
class ProfileLikelihood:
    """The profile of c'β. ``top`` is the objective's maximum, and c is in the solver's units."""

    objective: Objective[Derivatives]
    top: Derivatives
    c: FloatArray

    def signed_root(self, value: float) -> float:
        """r, positive if the estimate is above ``value``; NaN if no maximum is found there."""
        at = self._maximum(value, self.top)
        if at is None:
            return np.nan
        return float(np.copysign(self._root(at), self.c @ self.top.params - value))

    def limit(self, critical: float) -> float:
        """The upper limit for a positive ``critical``, and the lower for a negative one.

        Newton's method on r, which is nearly linear in θ, within a bracket that shrinks.
        """
        side, target = float(np.sign(critical)), abs(critical)
        estimate = float(self.c @ self.top.params)
        distance = target * float(np.sqrt(self.c @ solve_definite(self.top.information, self.c)))
        inside, outside, last = 0.0, np.inf, self.top
        for _ in range(_MAX_TRIALS):
            at = self._maximum(estimate + side * distance, last)
            root = np.inf if at is None else self._root(at)
            if abs(root - target) < _ROOT_TOL:
                return float(estimate + side * distance)
            inside, outside = (distance, outside) if root < target else (inside, distance)
            proposal = np.inf
            if at is not None:
                # At a constrained maximum the score is λ·c, and λ is the profile's slope.
                along, last = solve_definite(at.information, self.c), at
                fall = -side * float(at.score @ along / (self.c @ along))
                if fall > 0:
                    proposal = distance + (target - root) * root / fall
            ceiling = min(outside, 3 * distance)
            distance = proposal if inside < proposal < ceiling else (inside + ceiling) / 2
        return np.nan

    def _root(self, at: Derivatives) -> float:
        return float(np.sqrt(2 * max(self.top.loglik - at.loglik, 0.0)))

    def _maximum(self, value: float, near: Derivatives) -> Derivatives | None:
        """Start where the quadratic through ``near`` has its maximum, or failing that near 0."""
        c = self.c
        along = solve_definite(near.information, c)
        guess = near.params + along * (value - c @ near.params) / (c @ along)
        basis = np.linalg.svd(c[None])[2][1:].T
        for start in (guess, c * value / (c @ c)):
            first = self.objective.evaluate(start)
            found = climb(self.objective, first, basis, MAXITER, _INNER_TOL)
            if found.converged:
                return found.evaluation
        return None
