"""statsmodels' multinomial logit, with sampling weights. Two levels make it logistic regression.

Importing statsmodels takes a second, so this module is loaded on the first fit.
"""

from __future__ import annotations

import numpy as np
from scipy import special
from statsmodels.discrete.discrete_model import MNLogit

from competing._core.arrays import gram, scale_rows
from competing._typing import FloatArray, IntArray

# Where a covariate rules out a level, a coefficient is infinite but the chances have a limit.
# This keeps the Hessian invertible on the way there.
_RIDGE = 1e-13


class WeightedLogit(MNLogit):
    """log(π_k/π_0) = x'γ_k, with the log likelihood Σ_i w_i·log π_i(level of i).

    The parameters are γ_1, γ_2 and so on, end to end.
    """

    def __init__(self, levels: IntArray, matrix: FloatArray, weights: FloatArray) -> None:
        indicators = (levels[:, None] == np.arange(levels.max() + 1)).astype(float)
        super().__init__(indicators, matrix, check_rank=False, hasconst=True)
        self.weights = weights / weights.mean()

    def log_chances(self, params: FloatArray) -> FloatArray:
        """log π, (rows, levels)."""
        linear = np.zeros((self.J, len(self.exog)))
        linear[1:] = params.reshape(-1, self.K) @ self.exog.T
        return np.asarray(special.log_softmax(linear, axis=0).T)

    def residuals(self, params: FloatArray) -> FloatArray:
        """w·(1(level = k) - π_k), for every level but the first."""
        return scale_rows((self.wendog - np.exp(self.log_chances(params)))[:, 1:], self.weights)

    def loglike(self, params: FloatArray) -> float:
        return float(self.weights @ np.sum(self.wendog * self.log_chances(params), axis=1))

    def score(self, params: FloatArray) -> FloatArray:
        return np.ravel(self.residuals(params).T @ self.exog)

    def hessian(self, params: FloatArray) -> FloatArray:
        chances = list(np.exp(self.log_chances(params)).T[1:])
        blocks = [
            [gram(self.exog, self.weights * p * (q - (p is q))) for q in chances] for p in chances
        ]
        return np.block(blocks) - _RIDGE * len(self.exog) * np.eye(len(params))
