"""The cost of a model's errors: squared, or in decisions at a threshold."""

from __future__ import annotations

import numpy as np

from competing._core.arrays import batches
from competing._core.covariance import Units
from competing._core.horizon import Horizon, Score
from competing._typing import FloatArray


def brier(at: Horizon, risk: FloatArray) -> Score:
    """The mean of W·(Y - p)² (Schoop et al. 2011)."""
    terms = at.mass * (at.case - risk) ** 2
    estimate = float(terms.sum())
    return Score(estimate, lambda: at.influence(terms) - at.follow_up.share * estimate)


def scaled_brier(at: Horizon, risk: FloatArray) -> Score:
    """One less the ratio of the Brier score to that of giving everyone the observed risk F.

    F minimises the second score, so its own estimation adds nothing to the influence.
    """
    terms, null_terms = (at.mass * (at.case - p) ** 2 for p in (risk, at.risk))
    null = null_terms.sum()
    relative = float(terms.sum() / null)
    return Score(1 - relative, lambda: at.influence((relative * null_terms - terms) / null))


def net_benefit(at: Horizon, risk: FloatArray, thresholds: FloatArray) -> FloatArray:
    """The weighted mean of 1(p ≥ c)·(Y - (1 - Y)·c/(1 - c)), at each of the sorted thresholds c.

    That is the true positives, less the false ones at the threshold's odds (Vickers et al. 2008).
    """
    reached = np.searchsorted(thresholds, risk, "right")
    true, false = (
        np.bincount(reached, at.mass * side, len(thresholds) + 1)[:0:-1].cumsum()[::-1]
        for side in (at.case, ~at.case)
    )
    benefit: FloatArray = (true - false * thresholds / (1 - thresholds)) / at.mass.sum()
    return benefit


def net_benefit_std_err(
    at: Horizon, risk: FloatArray, thresholds: FloatArray, units: Units
) -> FloatArray:
    std_err = np.empty(len(thresholds))
    for part in batches(len(thresholds), len(risk)):
        cut = thresholds[part]
        gain = np.where(at.case[:, None], 1.0, -cut / (1 - cut)) * (risk[:, None] >= cut)
        std_err[part] = units.std_err(at.mean(gain)[1])
    return std_err
