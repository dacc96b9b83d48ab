"""Linear combinations of coefficients, with their limits and p-values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from competing._inference.limits import t_quantile, two_sided_pvalue
from competing._typing import FloatArray


@dataclass(frozen=True)
class Combinations:
    """Some estimates c'β, each tested against its ``null`` value by Wald's method.

    ``df`` is that of the t distribution, for all or for each; None means the normal. A combination
    without variance has no test, and one with a NaN standard error has no limits either.
    """

    estimate: FloatArray
    std_err: FloatArray
    df: FloatArray | float | None = None
    null: FloatArray | float = 0.0

    @property
    def statistic(self) -> FloatArray:
        with np.errstate(invalid="ignore"):
            return (self.estimate - self.null) / np.where(self.std_err > 0, self.std_err, np.nan)

    @property
    def pvalue(self) -> FloatArray:
        return two_sided_pvalue(self.statistic, self.df)

    def limits(self, alpha: float = 0.05) -> tuple[FloatArray, FloatArray]:
        """The lower and upper limits at level ``1 - alpha``."""
        if isinstance(self.df, np.ndarray):
            margin = np.array([t_quantile(alpha, df) for df in self.df]) * self.std_err
        else:
            margin = t_quantile(alpha, self.df) * self.std_err
        return self.estimate - margin, self.estimate + margin

    def frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The columns estimate, std_err, statistic, pvalue, lower and upper."""
        lower, upper = self.limits(alpha)
        columns = {name: getattr(self, name) for name in ("estimate", "std_err", "statistic")}
        return pd.DataFrame({**columns, "pvalue": self.pvalue, "lower": lower, "upper": upper})


def combine(matrix: FloatArray, params: FloatArray, covariance: FloatArray) -> Combinations:
    """Return Cβ with the square roots of the diagonal of CVC'.

    A coefficient whose variance is NaN spoils only the rows of C that use it.
    """
    unknown = ~np.isfinite(np.diag(covariance))
    known = np.where(unknown | unknown[:, None], 0.0, covariance)
    std_err = np.sqrt(np.abs(np.sum(matrix @ known * matrix, axis=1)))
    return Combinations(matrix @ params, np.where(matrix[:, unknown].any(axis=1), np.nan, std_err))
