"""Checks and draws that the generators share."""

from typing import Any

import numpy as np

from competing._typing import FloatArray
from competing.errors import OptionError


def finite_numbers(name: str, values: Any) -> FloatArray:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise OptionError(f"{name} must hold finite numbers only.")
    return array


def given_covariates(values: Any, shape: tuple[int, int]) -> FloatArray:
    z = finite_numbers("covariates", values)
    z = z[:, None] if z.ndim == 1 else z
    if z.shape != shape:
        raise OptionError(
            f"covariates has shape {z.shape}; it needs n = {shape[0]} rows, and a column for each "
            f"of the {shape[1]} coefficients."
        )
    return z


def censoring_times(
    rng: np.random.Generator, censoring: tuple[float, float] | None, n: int
) -> FloatArray:
    """Draw uniform times between the limits, or infinite ones for None."""
    if censoring is None:
        return np.full(n, np.inf)
    limits = finite_numbers("censoring", censoring)
    if limits.shape != (2,) or not 0 <= limits[0] <= limits[1]:
        raise OptionError(
            f"censoring must be None or limits (a, b) with 0 <= a <= b, not {censoring!r}."
        )
    return rng.uniform(limits[0], limits[1], n)
