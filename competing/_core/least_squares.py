"""Regression of pseudo-values θ on covariates, through a link (Andersen and Perme 2010).

With η = x'β + offset and μ(η) the link's inverse, β minimises Σ w·(θ - μ)². That is the GEE with
an independent working covariance and a constant variance, whose equation is

    Σ w·x·μ'(η)·(θ - μ) = 0.

A subject may have several rows, one for each time. The sandwich adds up their influence values.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from competing._core.arrays import gram, scale_rows
from competing._typing import FloatArray

_MAXITER = 60
_HALVINGS = 30
_TOL = 1e-7
_MAX_EXPONENT = 30.0

Derivatives = tuple[FloatArray, FloatArray, FloatArray]


@dataclass(frozen=True)
class Link:
    """``forward`` gives η from μ. ``inverse`` gives μ from η, with its first two derivatives.

    ``longest_step`` is the most that one iteration may move any η.
    """

    forward: Callable[[FloatArray], FloatArray]
    inverse: Callable[[FloatArray], Derivatives]
    longest_step: float = 5.0


def cloglog(risk: FloatArray) -> FloatArray:
    return np.log(-np.log1p(-risk))


def _from_cloglog(predictor: FloatArray) -> Derivatives:
    hazard = np.exp(np.minimum(predictor, _MAX_EXPONENT))
    survival = np.exp(-hazard)
    first = hazard * survival
    return 1 - survival, first, first * (1 - hazard)


def _from_logit(predictor: FloatArray) -> Derivatives:
    mean = special.expit(predictor)
    first = mean * special.expit(-predictor)
    return mean, first, first * (1 - 2 * mean)


def _from_log(predictor: FloatArray) -> Derivatives:
    mean = np.exp(np.minimum(predictor, _MAX_EXPONENT))
    return mean, mean, mean


def _from_identity(predictor: FloatArray) -> Derivatives:
    return predictor, np.ones(len(predictor)), np.zeros(len(predictor))


LINKS = {
    "identity": Link(np.asarray, _from_identity, longest_step=np.inf),
    "log": Link(np.log, _from_log),
    "logit": Link(special.logit, _from_logit),
    "cloglog": Link(cloglog, _from_cloglog),
}


@dataclass(frozen=True)
class LeastSquares:
    """A solution. ``residual`` is each row's w·μ'·(θ - μ).

    ``expected`` is Σ w·μ'²·xx', the curvature that a GEE uses. ``observed`` also has the term in
    μ'', whose mean is 0 only if the model is right. Along the columns of ``flat`` β runs off to
    infinity, as when a group's mean is below 0 under the log link. The influence leaves those out.
    """

    params: FloatArray
    matrix: FloatArray
    residual: FloatArray
    expected: FloatArray
    observed: FloatArray
    flat: FloatArray

    def influence(self, *, observed: bool = False) -> FloatArray:
        """Each row's influence on β, (rows, columns), with the pseudo-values taken as given."""
        curvature = self.observed if observed else self.expected
        return scale_rows(self.matrix, self.residual) @ np.linalg.inv(curvature)


def least_squares(
    pseudo: FloatArray,
    weights: FloatArray,
    matrix: FloatArray,
    link: Link,
    start: FloatArray,
    offset: FloatArray | float = 0.0,
    *,
    allow_infinite: bool = False,
) -> LeastSquares | None:
    """Solve by Newton's method. None means that there is no single finite minimum.

    With ``allow_infinite``, β stops along any direction in which the loss has become flat.
    The columns should be centred and of similar size, since their rank is judged as they stand.
    """
    params = start
    mean, first, second = link.inverse(matrix @ params + offset)
    loss = weights @ (pseudo - mean) ** 2
    # Under the identity link η has the pseudo-values' unit, which may be one of time.
    tolerance = _TOL * (1.0 if np.isfinite(link.longest_step) else np.abs(pseudo).max() or 1.0)
    for _ in range(_MAXITER):
        error = weights * (pseudo - mean)
        expected = gram(matrix, weights * first**2)
        observed = expected - gram(matrix, error * second)
        floor = 1e-12 * np.trace(expected)
        sizes, directions = np.linalg.eigh(expected)
        flat = directions[:, sizes <= max(floor, 1e-200)]
        if flat.size:
            if not allow_infinite or flat.shape[1] == len(params):
                return None
            # A large curvature holds β still in those directions.
            held = sizes[-1] * flat @ flat.T
            expected, observed = expected + held, observed + held
        # Far from the minimum the curvature can be negative, and Gauss-Newton's step is safer.
        curvature = observed if np.linalg.eigvalsh(observed)[0] > floor else expected
        score = matrix.T @ (error * first)
        step = np.linalg.solve(curvature, score - flat @ (score @ flat))
        largest = np.abs(matrix @ step).max()
        if largest < tolerance:
            return LeastSquares(params + step, matrix, error * first, expected, curvature, flat)
        step *= min(1.0, link.longest_step / largest)
        for _ in range(_HALVINGS):
            mean, first, second = link.inverse(matrix @ (params + step) + offset)
            if (new_loss := weights @ (pseudo - mean) ** 2) <= loss * (1 + 1e-12):
                break
            step /= 2
        params, loss = params + step, new_loss
    return None
