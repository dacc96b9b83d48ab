"""Events per person-time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from competing._core.arrays import bin_sums
from competing._core.covariance import std_err_of_totals
from competing._cuminc.curves import IncidenceCurves
from competing._curves.curve_set import Target
from competing._curves.frames import key_columns
from competing._curves.groups import FollowUp
from competing._inference.limits import hazard_limits, t_quantile
from competing._options import check_alpha, check_positive
from competing._typing import BoolArray, FloatArray

_RATE = ["estimate", "std_err", "lower", "upper"]


def rates(
    curves: IncidenceCurves, targets: Sequence[Target], per: float, alpha: float
) -> pd.DataFrame:
    """Return a row for each target and group."""
    per, alpha = check_positive("per", per), check_alpha(alpha)
    pairs = [(target, k) for target in targets for k in curves.groups.chosen(None)]
    found = []
    for target, k in pairs:
        rows = curves.groups.follow_up[k]
        event = rows.status == target.code
        time = rows.time if rows.entry is None else rows.time - rows.entry
        if not time.any():
            rate = np.full(len(_RATE), np.nan)
        elif curves.fit.robust:
            rate = _sandwich(rows, event, time, alpha)
        else:
            rate = _poisson(event.sum(), alpha) / time.sum()
        found.append((event.sum(), time.sum(), per, *per * rate))
    values = pd.DataFrame(found, columns=["events", "person_time", "per", *_RATE])
    return pd.DataFrame(key_columns(curves, pairs)).join(values)


def _poisson(count: int, alpha: float) -> FloatArray:
    """A count, its standard error, and Garwood's exact limits for its mean."""
    lower = special.gammaincinv(count, alpha / 2) if count else 0.0
    return np.array([count, np.sqrt(count), lower, special.gammainccinv(count + 1, alpha / 2)])


def _sandwich(rows: FollowUp, event: BoolArray, time: FloatArray, alpha: float) -> FloatArray:
    """R = Σ w·d / Σ w·t, on which a row has the influence w·(d - R·t) / Σ w·t.

    The limits use t on the group's units less one. Without an event nothing bounds R from above.
    """
    exposure = rows.mass @ time
    rate = rows.mass @ event / exposure
    influence = rows.mass * (event - rate * time) / exposure
    std_err = float(std_err_of_totals(bin_sums(rows.unit, influence, 0)))
    df = len(np.unique(rows.unit)) - 1
    if not rate or not df:
        return np.array([rate, np.nan, np.nan, np.nan])
    return np.array([rate, std_err, *hazard_limits(rate, std_err, t_quantile(alpha, df))])
