"""Natural cubic splines with the knots and columns of R's ``ns`` and ``rcs``, and checks of knots.

Each keeps its ``knots``, the boundaries included, in ``_state``, as formulaic's ``bs`` does.
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from competing._typing import FloatArray
from competing.errors import DataError

_TIED = 0.05  # The share of rows at which rcs takes a value as heavily tied.


def ns(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    *,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    _state: dict[str, Any],
) -> dict[int, FloatArray]:
    """The cubic B-splines' combinations that are straight at and beyond the boundary knots.

    There are ``df - 1`` inner knots, at quantiles. Every column is 0 at the lower boundary.
    """
    from scipy.interpolate import BSpline

    x = _numbers(x)
    if not _state:
        known = x[np.isfinite(x)]
        low = float(known.min() if lower_bound is None else lower_bound)
        high = float(known.max() if upper_bound is None else upper_bound)
        if knots is None:
            shares = np.linspace(0, 1, _count("df", 1 if df is None else df, least=1) + 1)[1:-1]
            knots = np.quantile(known[(low <= known) & (known <= high)], shares)
        elif df is not None:
            raise ValueError("give df or knots, not both")
        _keep(_state, [low, *np.sort(_numbers(knots)), high])
        check_knots(_state["knots"], repeats=3)
    low, *_, high = _state["knots"]
    padded = np.pad(_state["knots"], 3, mode="edge")
    all_but_first = np.eye(len(padded) - 4)[:, 1:]
    curvature = BSpline(padded, all_but_first, 3)([low, high], 2)
    straight = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    spline, nearest = BSpline(padded, all_but_first @ straight, 3), np.clip(x, low, high)
    basis, beyond = spline(nearest), x != nearest
    basis[beyond] += (x - nearest)[beyond, None] * spline(nearest[beyond], 1)
    return dict(enumerate(basis.T, start=1))


def rcs(x: Any, knots: Any = 5, *, _state: dict[str, Any]) -> dict[int, FloatArray]:
    """Harrell's restricted cubic spline. ``knots`` is their number, or a list of them all.

    The columns are x and, for each knot t[j] but the last two, s and t,

        {(x - t[j])₊³ - (x - s)₊³ (t - t[j])/(t - s) + (x - t)₊³ (s - t[j])/(t - s)} / (t - t[0])².
    """
    x = _numbers(x)
    if not _state:
        if np.ndim(knots):
            knots = np.unique(_numbers(knots))
        else:
            knots = _harrell_knots(np.sort(x[np.isfinite(x)]), _count("knots", knots, least=3))
        if len(knots) < 3:
            raise DataError(
                "there are fewer than 3 distinct knots, as happens when the variable has few "
                "values. List 3 or more, as in rcs(x, [1, 2, 4]), or use it as a number or in C()."
            )
        _keep(_state, knots)
    *early, s, t = _state["knots"]

    def cube(knot: float) -> FloatArray:
        return np.maximum(x - knot, 0) ** 3

    past_s, past_t = cube(s) / (t - s), cube(t) / (t - s)
    curved = [(cube(k) - past_s * (t - k) + past_t * (s - k)) / (t - early[0]) ** 2 for k in early]
    return dict(enumerate([x, *curved], start=1))


def _harrell_knots(x: FloatArray, count: int) -> FloatArray:
    """Evenly spaced quantiles of the sorted x, with rms's rules for few rows and for ties.

    Where only an end of the range is heavily tied, the value next to it is a knot, and the other
    knots come from the remaining rows. With under 100 of those, the outer knots are the fifth
    smallest and the fifth largest value. Knots that coincide count once.
    """
    values, ties = np.unique(x, return_counts=True)
    if len(values) - 2 <= count:
        return values[1:-1]
    outer = 0.1 if count == 3 else 0.05 if count <= 6 else 0.025
    tied = ties / len(x) >= _TIED
    first = [values[1]] if tied[0] and not tied[1:-1].any() else []
    last = [values[-2]] if tied[-1] and not tied[1:-1].any() else []
    x = x[(x > max(first, default=-np.inf)) & (x < min(last, default=np.inf))]
    others = count - len(first) - len(last)
    shares = np.linspace(outer if others > 2 else 0.5, 1 - outer, others)
    knots = np.concatenate([first, np.quantile(x, shares), last])
    if len(np.unique(knots)) < 3:
        shares = np.linspace(outer, 1 - outer, 2 * others)
        knots = np.concatenate([first, np.quantile(x, shares), last])
    if 5 <= len(x) < 100:
        knots[0], knots[count - 1] = first[0] if first else x[4], last[0] if last else x[-5]
    return np.unique(knots)


def check_knots(knots: Sequence[float], *, repeats: int) -> None:
    """Refuse knots that leave a column without data. The first and the last are the boundaries."""
    low, high = knots[0], knots[-1]
    if low >= high:
        raise DataError(
            f"the boundary knots are {low:g} and {high:g}. The variable must take several values, "
            "and lower_bound must be below upper_bound."
        )
    inner, counts = np.unique(knots[1:-1], return_counts=True)
    if len(at := inner[(inner < low) | (inner > high)]):
        fault = f"the knot {at[0]:g} lies outside the boundary"
    elif len(at := inner[(inner == low) | (inner == high)]):
        fault = (
            f"a knot fell on the boundary, at {at[0]:g}, as happens when many rows share a value"
        )
    elif len(at := inner[counts > repeats]):
        fault = f"{counts.max()} knots fell on one value, {at[0]:g}, which many rows share"
    else:
        return
    raise DataError(
        f"{fault}. Ask for fewer knots, or list distinct ones between {low:g} and {high:g} in "
        "knots=[...]."
    )


def _numbers(values: Any) -> FloatArray:
    array = np.atleast_1d(values)
    if array.ndim > 1 or array.dtype.kind not in "fiub":
        raise ValueError("a spline takes one column of plain numbers, and numbers as knots")
    return array.astype(float)


def _count(name: str, value: Any, *, least: int) -> int:
    if not isinstance(value, Real) or value % 1 or value < least:
        raise ValueError(f"{name} must be a whole number, at least {least}")
    return int(float(value))


def _keep(state: dict[str, Any], knots: Any) -> None:
    if not np.isfinite(knots).all():
        raise ValueError("knots must be finite")
    listed = np.asarray(knots, float).tolist()
    state.update(knots=listed, lower_bound=listed[0], upper_bound=listed[-1])
