"""The times at which curves reach given probabilities, with limits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from competing._curves.curve import Curve, Range
from competing._curves.curve_set import CurveSet, Target
from competing._typing import FloatArray
from competing.errors import OptionError

_TOLERANCE = 1e-9


def crossing(times: FloatArray, values: FloatArray, p: float) -> float:
    """Return the first time that a step function reaches p, or NaN if it never does.

    Where it rests at exactly p, take the middle of that stretch, as the median of an even number
    of values does. The last of the ``times`` is the end of follow-up.
    """
    reached, passed = np.flatnonzero(values >= p - _TOLERANCE), values > p + _TOLERANCE
    if not len(reached):
        return np.nan
    return float(times[reached[0]] + times[np.argmax(passed) if passed.any() else -1]) / 2


def quantiles(curves: CurveSet, target: Target, p: Any, alpha: float, scale: str) -> pd.DataFrame:
    """Return `quantile_frame` for each group's curve of a target."""
    each = [(label, curves.curve(target, k)) for k, label in enumerate(curves.labels)]
    frame = quantile_frame(each, curves.range, p, alpha, scale)
    if curves.words.kind is not None:
        frame.insert(0, curves.words.kind, pd.Index([target.label]).repeat(len(frame)))
    return frame


def quantile_frame(
    curves: Sequence[tuple[Any, Curve]], within: Range, p: Any, alpha: float, scale: str
) -> pd.DataFrame:
    """Invert each curve and its pointwise limits (Brookmeyer and Crowley 1982).

    The quantiles of a survival curve S are those of 1 - S.
    """
    levels, rows = _probabilities(p), []
    for label, curve in curves:
        times = curve.own_times()
        values = curve.at(times)
        estimate = values.estimate
        low, high = within.limits(estimate, values.std_err, values.critical(alpha), scale)
        if within.falling:
            estimate, low, high = 1 - estimate, 1 - high, 1 - low
        # At 1 the limits close on the estimate for want of a variance, which bounds nothing.
        low, high = (np.where(estimate < 1, limit, np.nan) for limit in (low, high))
        rows += [
            (label, q, *(crossing(times, x, q) for x in (estimate, high, low))) for q in levels
        ]
    return pd.DataFrame(rows, columns=["group", "p", "estimate", "lower", "upper"])


def _probabilities(p: Any) -> FloatArray:
    usage = f"p must be a probability between 0 and 1, such as 0.25, or a list of them; got {p!r}."
    try:
        levels = np.atleast_1d(np.asarray(p, dtype=float))
    except (TypeError, ValueError):
        raise OptionError(usage) from None
    if levels.ndim > 1 or not levels.size or not np.all((levels > 0) & (levels < 1)):
        raise OptionError(usage)
    return levels
