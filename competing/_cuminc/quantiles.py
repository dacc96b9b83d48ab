"""The times at which curves reach given probabilities, with limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from competing._cuminc.estimands import Probability, Survival
from competing._cuminc.fit import Fit
from competing._cuminc.table import Sample
from competing._inference.limits import normal_quantile
from competing._options import check_choice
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


def quantile_frame(
    curves: Sequence[tuple[Any, Probability | Survival]], p: Any, alpha: float, scale: str
) -> pd.DataFrame:
    """Invert each curve and its pointwise limits (Brookmeyer and Crowley 1982).

    The quantiles of a survival curve S are those of 1 - S.
    """
    levels, critical = _probabilities(p), normal_quantile(alpha)
    rows = []
    for label, curve in curves:
        times = curve.own_times()
        estimate, std_err = curve.with_std_err(times)
        low, high = curve.limits(
            estimate, std_err, critical, check_choice("scale", scale, curve.scales)
        )
        if isinstance(curve, Survival):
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


def follow_up_curves(fit: Fit) -> list[tuple[Any, Survival]]:
    """Return the reverse Kaplan-Meier curves (Schemper and Smith 1996): by group, then overall."""

    def reverse(sample: Sample) -> Survival:
        return Survival(replace(sample, status=sample.censored.astype(np.intp)), fit.method)

    curves = [(label, reverse(t.sample)) for label, t in zip(fit.labels, fit.tables, strict=True)]
    if len(curves) > 1:
        everyone = fit.sample.take(np.argsort(fit.sample.time))
        curves.append(("all groups" if "all" in fit.labels else "all", reverse(everyone)))
    return curves
