"""What follows from treating those whose risk is at least a threshold c.

Each figure is a weighted mean, in which a row's part depends on its own risk alone. So the
folds of a cross-validation do not enter it.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from competing._core.arrays import ratio
from competing._core.covariance import Units
from competing._core.horizon import Horizon
from competing._options import check_alpha
from competing._typing import BoolArray, FloatArray
from competing._validate.uncertainty import NO_SPREAD, Folds

ACCURACY = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "Positive predictive value",
    "npv": "Negative predictive value",
}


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


def net_benefit_with_influence(
    at: Horizon, thresholds: FloatArray, risk: FloatArray, folds: Folds | None = None
) -> tuple[FloatArray, FloatArray]:
    """`net_benefit`, and the influence on it, (rows, thresholds)."""
    if np.ptp(risk) == 0:  # Everyone is treated, for (F - c)/(1 - c), or else nobody is.
        influence = np.outer(at.risk_influence, (risk[0] >= thresholds) / (1 - thresholds))
    else:
        gain = np.where(at.case[:, None], 1.0, -thresholds / (1 - thresholds))
        influence = at.mean(gain * (risk[:, None] >= thresholds))[1]
    return net_benefit(at, risk, thresholds), influence


def accuracy(
    at: Horizon, threshold: float, risk: FloatArray, folds: Folds | None = None
) -> tuple[FloatArray, FloatArray]:
    """The figures of `ACCURACY`, and the influence on them, (rows, figures).

    Each is the weighted share that is classed rightly: of the cases, of the controls, of those with
    p ≥ c, and of the others. It is NaN if there are none.
    """
    mass, right = _denominators(at, risk >= threshold), ((risk >= threshold) == at.case) * 1.0
    total = right @ mass + (1 - right) @ mass  # so that a share of 1 is exact
    share = np.where(total > 0, ratio(right @ mass, total), np.nan)
    gradient = mass * (right[:, None] - np.nan_to_num(share)) / np.where(total > 0, total, 1.0)
    return share, np.where(total > 0, at.influence(gradient), np.nan)


def effective_sizes(at: Horizon, risk: FloatArray, threshold: float, units: Units) -> FloatArray:
    """The size of each of `accuracy`'s denominators by Kish's formula, (ΣW)²/ΣW², over units."""
    mass = units.total(_denominators(at, risk >= threshold))
    return ratio(mass.sum(axis=0) ** 2, np.sum(mass**2, axis=0))


def in_tail(risk: FloatArray, threshold: float) -> bool:
    """Whether under 20 subjects lie on one side of the threshold.

    The folds' fits spread their risks more widely than the fit to all rows does. That far out, the
    limits of a cross-validated sensitivity or specificity do not hold.
    """
    return bool(min(np.sum(risk >= threshold), np.sum(risk < threshold)) < 20)


def binomial_limits(
    share: FloatArray, std_err: FloatArray, size: FloatArray, alpha: float
) -> tuple[FloatArray, FloatArray]:
    """Clopper and Pearson's limits, for the n that would give this standard error.

    That is n = share·(1 - share)/std_err² (Korn and Graubard 1998). At a share of 0 or 1, n is
    ``size``, or 1/std_err if that is less, as it is when the folds' fits disagree.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = share * (1 - share)
        at_end = (spread < NO_SPREAD) | (std_err < NO_SPREAD)
        n = np.where(at_end, np.minimum(size, 1 / std_err), spread / std_err**2)

    def lower(count: FloatArray) -> FloatArray:
        tail = check_alpha(alpha) / 2
        return np.where(count == 0, 0.0, special.betaincinv(count, n - count + 1, tail))

    return lower(n * share), 1 - lower(n * (1 - share))


def _denominators(at: Horizon, positive: BoolArray) -> FloatArray:
    return at.mass[:, None] * np.column_stack([at.case, ~at.case, positive, ~positive])
