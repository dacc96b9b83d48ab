"""Pseudo-values: for each row, censored or not, a number whose mean is that row's true risk."""

from __future__ import annotations

import numpy as np

from competing._core.arrays import ratio
from competing._core.horizon import Horizon
from competing._core.product_limit import product_limit
from competing._typing import FloatArray, IntArray


def pseudo_values(at: Horizon) -> FloatArray:
    """Return n·F - (n - 1)·F₋ᵢ, within each censoring group (Andersen and Perme 2010).

    F₋ᵢ is the Aalen-Johansen estimate without row i. With unequal sampling weights or a Cox model
    for censoring, the weighted estimate's derivative takes the place of that difference: the value
    is F plus the row's influence over its share (Overgaard et al. 2019).
    """
    follow_up = at.follow_up
    if follow_up.model.names or np.ptp(follow_up.share) > 0:
        return at.risk + at.risk_influence / follow_up.share
    values = np.zeros(len(follow_up))
    for rows in filter(len, follow_up.groups):
        values[rows] = _jackknife(
            follow_up.time[rows], follow_up.status[rows], follow_up.cause, at.time
        )
    return values


def _jackknife(time: FloatArray, status: IntArray, cause: int, horizon: float) -> FloatArray:
    """Leave out each of the sorted rows, in linear time.

    Before a row's exit, its absence takes 1 from every risk set, which is the same for all rows.
    At its exit it also takes its own event, and afterwards it changes no hazard.
    """
    n, n_ended = len(time), np.searchsorted(time, horizon, "right")
    if not n_ended:
        return np.zeros(n)
    is_first = np.append(True, np.diff(time[:n_ended]) > 0)
    point, at_risk = is_first.cumsum() - 1, n - np.flatnonzero(is_first).astype(float)
    fails, is_case = status[:n_ended] > 0, status[:n_ended] == cause
    failing, cases = (np.bincount(point, rows).astype(float) for rows in (fails, is_case))

    def curves(at_risk: FloatArray) -> tuple[FloatArray, FloatArray]:
        """S and the steps of F. S starts with its value before the first time."""
        survival = np.append(1.0, product_limit(ratio(failing, at_risk)))
        return survival, survival[:-1] * ratio(cases, at_risk)

    survival, steps = curves(at_risk)
    later_risk = ratio(np.append(steps[:0:-1].cumsum()[::-1], 0.0), survival[1:])
    survival_without, steps_without = curves(at_risk - 1)
    risk_without = np.append(0.0, steps_without.cumsum())
    others = at_risk[point] - 1
    staying = 1 - ratio(failing[point] - fails, others)
    from_exit = ratio(cases[point] - is_case, others) + staying * later_risk[point]
    left_out = np.full(n, risk_without[-1])
    left_out[:n_ended] = risk_without[point] + survival_without[point] * from_exit
    values: FloatArray = n * steps.sum() - (n - 1) * left_out
    return values
