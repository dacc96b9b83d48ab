"""Standardised differences between groups, for a baseline table and for propensity weights.

    d = (m_b - m_a)/√((v_a + v_b)/2),

where m is a group's weighted mean and v its weighted variance, with the divisor Σw. For a 0/1
variable m is the proportion p, and v is p(1 - p) (Austin 2009).
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from competing._core.arrays import bin_sums
from competing._typing import FloatArray, IntArray


def pairs(n_groups: int) -> list[tuple[int, int]]:
    """Each pair (a, b) of groups, in the order of `Moments.differences`."""
    return list(combinations(range(n_groups), 2))


def shares_within(groups: IntArray, weights: FloatArray) -> FloatArray:
    """Scale the weights to add up to 1 in each group."""
    return weights / np.bincount(groups, weights)[groups]


@dataclass(frozen=True)
class Moments:
    """A variable's mean and variance in each group, which are NaN for a group with no rows."""

    mean: FloatArray
    variance: FloatArray

    @classmethod
    def of(cls, values: FloatArray, groups: IntArray, weights: FloatArray, count: int) -> Moments:
        shares, origin = shares_within(groups, weights), np.full(count, np.nan)
        origin[groups] = values  # so that the variance of equal values is exactly 0
        values = values - origin[groups]
        mean = bin_sums(groups, values, count, shares)
        variance = bin_sums(groups, (values - mean[groups]) ** 2, count, shares)
        return cls(origin + mean, np.where(np.isnan(origin), np.nan, variance))

    def differences(self) -> FloatArray:
        """d for each of the `pairs`. It is NaN where neither group varies."""
        a, b = np.array(pairs(len(self.mean)), np.intp).reshape(-1, 2).T
        spread = np.sqrt((self.variance[a] + self.variance[b]) / 2)
        varies = spread > 1e-12 * np.abs(self.mean[a])
        return np.asarray((self.mean[b] - self.mean[a]) / np.where(varies, spread, np.nan))


def format_difference(difference: float, digits: int = 2) -> str:
    return "-" if np.isnan(difference) else f"{difference:z.{digits}f}"
