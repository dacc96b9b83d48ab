"""The chance π_a(x) of each treatment, and the weights that follow from it.

An estimand is a target population, whose density is h(x) times the sample's (Li and Li 2019):
h = 1 for "ate", the chance of being treated for "att", and 1/Σ_a (1/π_a) for "overlap". The
balancing weight h(x)/π_A(x) makes each arm resemble that population.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from competing._core.arrays import scale_rows
from competing._core.linear import dependent_columns, solve_definite
from competing._typing import FloatArray, IntArray
from competing.errors import EstimationError

_SOLVED = 1e-7  # the mean score, on standardised columns
_CERTAIN = 1e-4


def regressors(matrix: FloatArray) -> FloatArray:
    """Return a constant and standardised columns of full rank, with the same span as both."""
    centred = matrix[:, np.ptp(matrix, axis=0) > 1e-13 * np.abs(matrix).max(axis=0)]
    centred /= np.abs(centred).max(axis=0)
    centred -= centred.mean(axis=0)
    centred /= centred.std(axis=0)
    full = np.column_stack([np.ones(len(matrix)), centred])
    products = full.T @ full
    repeated = [group[-1] for group in dependent_columns(products, np.diag(products))]
    return np.ascontiguousarray(np.delete(full, repeated, axis=1))


class Propensity:
    """A logistic or multinomial model for the ``arms``, of which the last is the treated one."""

    def __init__(
        self,
        arms: IntArray,
        matrix: FloatArray,
        weights: FloatArray,
        estimand: str,
        max_weight: float | None,
    ) -> None:
        from competing._adjusted.logit import WeightedLogit  # statsmodels is slow to import

        self.arms, self.estimand = arms, estimand
        self._model = model = WeightedLogit(arms, matrix, weights)
        try:
            with np.errstate(all="ignore"):
                fitted = model.fit(disp=False, warn_convergence=False, ridge_factor=0)
        except np.linalg.LinAlgError:
            raise _unsolved() from None
        self._params = np.ravel(fitted.params, order="F")
        if not np.abs(model.score(self._params)).max() <= _SOLVED * len(arms):
            raise _unsolved()
        logs = model.log_chances(self._params)
        self.chances: FloatArray = np.exp(logs)
        own = logs[np.arange(len(arms)), arms]
        if np.any(np.bincount(arms, (weights > 0) & (own < -_CERTAIN)) == 0):
            raise EstimationError(
                "The covariates predict the treatment perfectly, so the arms have no comparable "
                "subjects, and the data say nothing about its effect. Remove any covariate that "
                "was derived from the treatment, or measured after it."
            )
        log_tilt = np.zeros(len(arms)) if estimand == "ate" else logs[:, -1]
        if estimand == "overlap":
            log_tilt = -special.logsumexp(-logs, axis=1)
        self.tilt: FloatArray = np.exp(log_tilt)
        uncapped = np.exp(np.clip(log_tilt - own, -100.0, 100.0))
        self.balancing: FloatArray = np.minimum(uncapped, max_weight or np.inf)
        self.capped = uncapped > self.balancing

    def influence_through_tilt(self, gradient: FloatArray) -> FloatArray:
        """Each row's influence on estimates whose derivatives by log h are ``gradient``."""
        return self._influence(self._tilt_slopes, gradient)

    def influence_through_weights(self, gradient: FloatArray) -> FloatArray:
        """The same, for derivatives by the log of each row's balancing weight."""
        own = (self._model.wendog - self.chances)[:, 1:]
        return self._influence(
            scale_rows(self._tilt_slopes - own, (~self.capped).astype(float)), gradient
        )

    @cached_property
    def _tilt_slopes(self) -> FloatArray:
        """The derivative of log h by each linear predictor, (rows, levels - 1)."""
        chances = self.chances[:, 1:]
        if self.estimand == "ate":
            return np.zeros(chances.shape)
        if self.estimand == "att":
            return np.eye(chances.shape[1])[-1] - chances
        return self.tilt[:, None] / np.maximum(chances, np.finfo(float).tiny) - chances

    @cached_property
    def _linearised(self) -> tuple[FloatArray, FloatArray]:
        return self._model.residuals(self._params), -self._model.hessian(self._params)

    def _influence(self, slopes: FloatArray, gradient: FloatArray) -> FloatArray:
        """A row moves the coefficients by I⁻¹ times its score, x·w·(1(A = k) - π_k)."""
        matrix, (residuals, information) = self._model.exog, self._linearised
        by_params = np.vstack([matrix.T @ scale_rows(gradient, slope) for slope in slopes.T])
        moves = np.split(solve_definite(information, by_params), slopes.shape[1])
        total = np.zeros(gradient.shape)
        for move, residual in zip(moves, residuals.T, strict=True):
            total += scale_rows(matrix @ move, residual)
        return total


def _unsolved() -> EstimationError:
    return EstimationError(
        "The propensity model did not converge. Look for wild covariate values, or give "
        "propensity= fewer terms."
    )
