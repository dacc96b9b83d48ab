"""Wald statistics that do not depend on the units of the coefficients."""

from __future__ import annotations

import numpy as np

from competing._inference.constraints import Constraints
from competing._typing import FloatArray
from competing.errors import EstimationError, OptionError

_SINGULAR = 1e-13  # an eigenvalue of a correlation matrix that is only rounding error
_CANCELLED = 1e-12  # a difference, relative to its operands, that is only rounding error


def singular_error(size: int) -> EstimationError:
    """Explain why ``size`` quantities cannot be tested together."""
    what = "the quantity tested" if size == 1 else f"the {size} quantities tested"
    return EstimationError(
        f"The covariance of {what} is singular, as happens with no more clusters, events or "
        "resamples than coefficients. Test fewer coefficients at once, or fit fewer terms."
    )


def quadratic_form(
    vector: FloatArray, covariance: FloatArray, scale: FloatArray | None = None
) -> float:
    """Return v' V^-1 v, or raise EstimationError if V is singular.

    V is judged after dividing by ``scale``, which is by default the standard deviations.
    """
    if scale is None:
        scale = np.sqrt(np.abs(np.diag(covariance)))
    if not (np.isfinite(covariance).all() and np.isfinite(vector).all() and (scale > 0).all()):
        raise singular_error(len(vector))
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / scale / scale[:, None])
    if eigenvalues[0] <= _SINGULAR * max(eigenvalues[-1], 1):
        raise singular_error(len(vector))
    return float(np.sum((vector / scale @ eigenvectors) ** 2 / eigenvalues))


def wald_statistic(
    constraints: Constraints, params: FloatArray, covariance: FloatArray
) -> tuple[float, int]:
    """Return the chi-square statistic and its df, which omit redundant constraints."""
    used = constraints.matrix.any(axis=0)
    params, covariance = params[used], covariance[np.ix_(used, used)]
    if not np.isfinite(covariance).all():
        raise singular_error(len(constraints.values))
    std_err = np.sqrt(np.abs(np.diag(covariance)))
    rows = np.column_stack([constraints.matrix[:, used], constraints.values])
    rows = _independent_rows(rows, np.where(std_err > 0, std_err, 1.0))
    matrix, values = rows[:, :-1], rows[:, -1]
    # Scaling by the largest possible standard error exposes a variance that has cancelled.
    scale = np.abs(matrix) @ std_err
    return quadratic_form(matrix @ params - values, matrix @ covariance @ matrix.T, scale), len(
        rows
    )


def _independent_rows(rows: FloatArray, std_err: FloatArray) -> FloatArray:
    """Reduce [R | q] to an equivalent hypothesis, by elimination with complete pivoting.

    If a's standard error is 1e18 times b's, "a = b, a = 0" has a covariance that is singular to
    working precision, but the equivalent "a = 0, b = 0" has not.
    """
    entries = rows[:, :-1] != 0
    if (entries.sum(axis=1) == 1).all() and (entries.sum(axis=0) == 1).all():
        return rows  # each fixes a coefficient of its own
    kept = []
    while rows[:, :-1].any():
        sizes = np.abs(rows[:, :-1]) * std_err
        i, j = np.unravel_index(np.argmax(sizes), sizes.shape)
        # A view of the pivot would keep every step's matrix alive.
        pivot, rows = rows[i].copy(), np.delete(rows, i, axis=0)
        kept.append(pivot)
        reduced = rows - np.outer(rows[:, j] / pivot[j], pivot)
        rows = np.where(np.abs(reduced) <= _CANCELLED * np.abs(rows), 0.0, reduced)
    if rows.any():
        raise OptionError("The constraints contradict one another. Remove one of them.")
    return np.array(kept)
