"""The formulas, for m estimates Q_i with variances U_i.

The pooled estimate is their mean, and its variance is T = Ū + (1 + 1/m)·B, where Ū is the mean of
the U_i and B the sample variance of the Q_i. λ = 1 - Ū/T is the share due to the missing values.

References
----------
Rubin (1987). Multiple Imputation for Nonresponse in Surveys. Wiley, chapter 3.
Li, Raghunathan and Rubin (1991). JASA 86, 1065-1073.
Barnard and Rubin (1999). Biometrika 86, 948-955.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from competing._inference.results import HypothesisTest
from competing._typing import FloatArray


@dataclass(frozen=True)
class Rubin:
    """``estimates`` has the imputations on its first axis, and ``within`` is Ū.

    ``complete_df`` is each fit's own degrees of freedom; None for the normal distribution.
    """

    estimates: FloatArray
    within: FloatArray
    complete_df: float | None

    @property
    def variance(self) -> FloatArray:
        """T."""
        return self.within + self._added

    @property
    def df(self) -> FloatArray:
        """(m - 1)/λ², which is infinite where the imputations agree."""
        with np.errstate(divide="ignore"):
            large = (len(self.estimates) - 1) / self._share**2
        return small_sample_df(large, self._share, self.complete_df)

    @property
    def missing_information(self) -> FloatArray:
        """λ + 2·(1 - λ)/(df + 3)."""
        return self._share + 2 * (1 - self._share) / (self.df + 3)

    @property
    def _added(self) -> FloatArray:
        # About the first, so that equal estimates give exactly 0.
        between = np.var(self.estimates - self.estimates[0], axis=0, ddof=1)
        return np.asarray((1 + 1 / len(self.estimates)) * between)

    @property
    def _share(self) -> FloatArray:
        return self._added / np.where(self.variance == 0, 1.0, self.variance)


def joint_test(
    statistic: float, spreads: Sequence[float], size: int, complete_df: float | None
) -> HypothesisTest:
    """The test D1 that ``size`` quantities are zero: F = Q̄'Ū⁻¹Q̄/(size·(1 + r)).

    ``statistic`` is Q̄'Ū⁻¹Q̄, and ``spreads`` has the same form in each Q_i - Q̄.
    """
    m = len(spreads)
    increase = (1 + 1 / m) * sum(spreads) / (m - 1) / size
    df = joint_df(increase, size, m, complete_df)
    return HypothesisTest.chi2(statistic / (1 + increase), size, "", "", df_denom=df)


def joint_df(increase: float, size: int, m: int, complete_df: float | None) -> float:
    """The denominator's df in the F test of ``size`` quantities.

    ``increase`` is their mean relative increase in variance, r = (1 + 1/m)·tr(B·Ū⁻¹)/size. One
    quantity has the df of its t test.
    """
    t = size * (m - 1)
    with np.errstate(divide="ignore", over="ignore"):
        inverse = 1 / np.float64(increase)
        if t > 4 and size > 1:
            large = 4 + (t - 4) * (1 + (1 - 2 / t) * inverse) ** 2
        else:
            large = t * (1 + 1 / size) * (1 + inverse) ** 2 / 2
    share = np.asarray(increase / (1 + increase))
    return float(small_sample_df(np.asarray(large), share, complete_df))


def small_sample_df(large: FloatArray, share: FloatArray, complete: float | None) -> FloatArray:
    """Barnard and Rubin's df, which never exceed those of the complete data."""
    if complete is None:
        return large
    observed = (complete + 1) / (complete + 3) * complete * (1 - share)
    with np.errstate(divide="ignore"):
        return np.asarray(1 / (1 / large + 1 / observed))
