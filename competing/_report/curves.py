"""The long frame that every curve takes, and confidence limits that respect its range."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from competing._options import check_alpha
from competing._typing import FloatArray


def critical_value(alpha: float) -> float:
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
        spread = np.where((hazard == 0) & ~np.isnan(margin), 0.0, margin / hazard)
        return hazard * np.exp(-spread), hazard * np.exp(spread)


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


def curve_frame(
    keys: Mapping[str, Any],
    times: ArrayLike,
    estimate: ArrayLike,
    std_err: ArrayLike | None = None,
    limits: tuple[ArrayLike, ArrayLike] | None = None,
    **extra: ArrayLike,
) -> pd.DataFrame:
    """Return the columns: keys, time, estimate, std_err, lower, upper, then any ``extra``.

    ``estimate`` and the other values are (times,) for one curve or (curves, times) for several
    on one grid. Each key is one label, or a list, array or Index with a label for each curve.
    Curves keep their order, and each is sorted by time. Join curves on different grids with
    ``pd.concat(frames, ignore_index=True)``.
    """
    grid = np.asarray(times, dtype=float)
    order = np.argsort(grid, kind="stable")
    shape = np.atleast_2d(np.asarray(estimate)).shape
    columns: dict[str, Any] = {}
    for name, labels in keys.items():
        per_curve = isinstance(labels, list | range | np.ndarray | pd.Index | pd.Series)
        index = pd.Index(labels if per_curve else [labels] * shape[0], tupleize_cols=False)
        columns[name] = index.repeat(len(grid))
    columns["time"] = np.tile(grid[order], shape[0])
    lower, upper = limits or (None, None)
    values = {"estimate": estimate, "std_err": std_err, "lower": lower, "upper": upper, **extra}
    for name, value in values.items():
        if value is not None:
            columns[name] = np.broadcast_to(value, shape)[:, order].ravel()
    return pd.DataFrame(columns)
