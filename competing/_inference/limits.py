"""Critical values, and confidence limits that respect the range of a hazard or a probability.

Critical values and p-values come from Student's t, or with ``df=None`` from the normal.
"""

from __future__ import annotations

from typing import overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from competing._options import check_alpha
from competing._typing import FloatArray


def t_quantile(alpha: float, df: float | None) -> float:
    """Check ``alpha`` and return the critical value of two-sided limits."""
    if df is None or df > 1e12:
        return normal_quantile(alpha)
    return float(-special.stdtrit(df, check_alpha(alpha) / 2))


def two_sided_pvalue(statistic: ArrayLike, df: ArrayLike | None) -> FloatArray:
    """Return the chance of a statistic as far from 0."""
    lower = -np.abs(np.asarray(statistic, dtype=float))
    if df is None:
        return np.asarray(2 * special.ndtr(lower))
    return np.asarray(2 * special.stdtr(np.asarray(df, dtype=float), lower))


@overload
def widened(critical: float, df: float | None) -> float: ...
@overload
def widened(critical: float, df: FloatArray) -> FloatArray: ...
def widened(critical: float, df: float | FloatArray | None) -> float | FloatArray:
    """Return the quantile of t that leaves the tail which ``critical`` leaves in the normal."""
    if df is None:
        return critical
    wider = -special.stdtrit(np.minimum(df, 1e12), special.ndtr(-critical))
    return np.asarray(wider) if np.ndim(wider) else float(wider)


SCALES = ("cloglog", "log-log", "log", "logit", "linear")


def normal_quantile(alpha: float) -> float:
    """Check ``alpha`` and return the normal quantile for two-sided limits."""
    return float(-special.ndtri(check_alpha(alpha) / 2))


def hazard_limits(
    estimate: ArrayLike, std_err: ArrayLike, critical: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    """Return limits for a positive quantity H that are symmetric in log H.

    The arguments broadcast, so a band may have a critical value for each curve or time. Where H
    is 0 both limits are 0, and a NaN in any argument gives NaN.
    """
    hazard = np.asarray(estimate, dtype=float)
    with np.errstate(all="ignore"):
        margin = np.multiply(critical, std_err)
        log_margin = np.where((hazard == 0) & ~np.isnan(margin), 0.0, margin / hazard)
        return hazard * np.exp(-log_margin), hazard * np.exp(log_margin)


def incidence_limits(
    estimate: ArrayLike, std_err: ArrayLike, critical: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    """Return limits for an incidence F that are symmetric in log(-log(1 - F)).

    The scale has no room at F = 0 or 1, where both limits equal F. Otherwise as hazard_limits.
    """
    incidence = np.clip(np.asarray(estimate, dtype=float), 0, 1)
    full = incidence == 1
    inside = np.where(full, 0.0, incidence)
    lower, upper = hazard_limits(-np.log1p(-inside), np.divide(std_err, 1 - inside), critical)
    return full - np.expm1(-lower), full - np.expm1(-upper)


def survival_limits(
    estimate: ArrayLike, std_err: ArrayLike, critical: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    """Return limits for a survival probability S that are symmetric in log(-log S)."""
    lower, upper = incidence_limits(np.subtract(1, estimate), std_err, critical)
    return 1 - upper, 1 - lower


def probability_limits(
    estimate: FloatArray, std_err: FloatArray, critical: float | FloatArray, scale: str
) -> tuple[FloatArray, FloatArray]:
    """Return limits for a probability P, cut to [0, 1], that are symmetric on one of `SCALES`.

    These are log(-log(1 - P)), log(-log P), log P, log(P/(1 - P)) and P itself.
    """
    if scale == "cloglog":
        return incidence_limits(estimate, std_err, critical)
    if scale == "log-log":
        return survival_limits(estimate, std_err, critical)
    if scale == "logit":
        inside = (estimate > 0) & (estimate < 1)
        margin = critical * std_err / np.where(inside, estimate * (1 - estimate), np.inf)
        centre = special.logit(estimate)
        return special.expit(centre - margin), special.expit(centre + margin)
    if scale == "log":
        lower, upper = hazard_limits(estimate, std_err, critical)
    else:
        lower, upper = estimate - critical * std_err, estimate + critical * std_err
    return np.maximum(lower, 0), np.minimum(upper, 1)
