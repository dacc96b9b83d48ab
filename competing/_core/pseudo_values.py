"""Pseudo-values: for each row, censored or not, a number whose mean is that row's true risk.

They are those of θ = Σ v(t)·dF(t) over t ≤ τ, with F the Aalen-Johansen estimate. An event's worth
v is 1 for the risk by τ, and τ - t for the time lost by then.
"""

from __future__ import annotations

import numpy as np

from competing._core.arrays import bin_sums, ratio
from competing._core.horizon import FollowUp, Horizon
from competing._core.product_limit import product_limit
from competing._typing import BoolArray, FloatArray


def pseudo_values(at: Horizon) -> FloatArray:
    """Return the pseudo-values of the risk, as `pseudo_values_by` does.

    With a Cox model for censoring, the value is F plus the row's influence over its share
    (Overgaard et al. 2019).
    """
    if at.follow_up.model.names:
        return at.risk + at.risk_influence / at.follow_up.share
    return pseudo_values_by(at.follow_up, at.time)


def pseudo_values_by(follow_up: FollowUp, horizon: float, *, time_lost: bool = False) -> FloatArray:
    """Return n·θ - (n - 1)·θ₋ᵢ, within each censoring group (Andersen and Perme 2010).

    θ₋ᵢ leaves out row i. With unequal sampling weights w, a derivative takes the place of that
    difference: the value is θ + Σw·∂θ/∂wᵢ.
    """
    values, weighted = np.zeros(len(follow_up)), np.ptp(follow_up.share) > 0
    for rows in follow_up.groups:
        ended = rows[: np.searchsorted(follow_up.time[rows], horizon, "right")]
        if not len(ended):
            continue
        time, status = follow_up.time[ended], follow_up.status[ended]
        worth = (status == follow_up.cause) * (horizon - time if time_lost else 1.0)
        exits = np.append(True, np.diff(time) > 0), status > 0, worth
        values[rows] = (
            _derivative(follow_up.share[rows], *exits)
            if weighted
            else _jackknife(len(rows), *exits)
        )
    return values


def _jackknife(n: int, is_first: BoolArray, fails: BoolArray, worth: FloatArray) -> FloatArray:
    """Leave out each of n sorted rows, in linear time. The arrays are for those that end by τ.

    Before a row's exit, its absence takes 1 from every risk set, which is the same for all rows.
    At its exit it also takes its own event, and afterwards it changes no hazard.
    """
    point, at_risk = is_first.cumsum() - 1, n - np.flatnonzero(is_first).astype(float)
    failing, cases = (bin_sums(point, x, len(at_risk)) for x in (fails.astype(float), worth))
    survival, steps = _curves(at_risk, failing, cases)
    survival_without, steps_without = _curves(at_risk - 1, failing, cases)
    before = np.append(0.0, steps_without.cumsum())
    others = at_risk[point] - 1
    staying = 1 - ratio(failing[point] - fails, others)
    from_exit = ratio(cases[point] - worth, others) + staying * _later(survival, steps)[point]
    left_out = np.full(n, before[-1])
    left_out[: len(point)] = before[point] + survival_without[point] * from_exit
    values: FloatArray = n * steps.sum() - (n - 1) * left_out
    return values


def _derivative(
    weights: FloatArray, is_first: BoolArray, fails: BoolArray, worth: FloatArray
) -> FloatArray:
    """A row's weight adds its own event at its exit, and dilutes every hazard up to then.

    An event at t gains S(t-)·v, and loses what the subject could have expected later.
    """
    point, own = is_first.cumsum() - 1, weights[: len(is_first)]
    at_risk = weights[::-1].cumsum()[::-1][np.flatnonzero(is_first)]
    failing, cases = (bin_sums(point, own * x, len(at_risk)) for x in (fails, worth))
    survival, steps = _curves(at_risk, failing, cases)
    later, each = _later(survival, steps), ratio(survival[:-1], at_risk)
    diluted = np.cumsum(each * ratio(cases - failing * later, at_risk))
    slope = np.full(len(weights), -diluted[-1])
    slope[: len(point)] = each[point] * (worth - fails * later[point]) - diluted[point]
    values: FloatArray = steps.sum() + weights.sum() * slope
    return values


def _curves(
    at_risk: FloatArray, failing: FloatArray, cases: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """S and the steps of θ. S starts with its value before the first time."""
    survival = np.append(1.0, product_limit(ratio(failing, at_risk)))
    return survival, survival[:-1] * ratio(cases, at_risk)


def _later(survival: FloatArray, steps: FloatArray) -> FloatArray:
    """What is still to come of θ, for a subject who is free of events after each time."""
    return ratio(np.append(steps[:0:-1].cumsum()[::-1], 0.0), survival[1:])
