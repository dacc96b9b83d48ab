"""Whether the risks are right: overall, by a line, by a curve and in groups.

The line and the curve are least-squares fits of the pseudo-values θ to 1 - exp(-exp(η)), where η
is linear in functions of x = log(-log(1 - p)). Their errors are sandwiches that take θ as given,
which is slightly cautious (Overgaard et al. 2017). A risk of exactly 0 or 1 has no x, and its
fitted value cannot move, so its row takes no part.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from competing._core.arrays import bin_sums, ratio
from competing._core.covariance import Units
from competing._core.horizon import Horizon, HorizonScore
from competing._core.least_squares import LINKS, cloglog, least_squares
from competing._typing import FloatArray
from competing._validate.uncertainty import Folds

_LINK = LINKS["cloglog"]
_KNOTS = ((0.05, 0.35, 0.65, 0.95), (0.1, 0.5, 0.9))  # Harrell's quantiles
_CASES_FOR_FOUR_KNOTS = 100
_CURVE_POINTS = 100


@dataclass(frozen=True)
class Points:
    """Observed against predicted risks."""

    predicted: FloatArray
    observed: FloatArray
    std_err: FloatArray


def observed_expected(at: Horizon, risk: FloatArray) -> HorizonScore:
    """The observed risk F over the mean of p."""
    share = at.follow_up.share
    expected = float(share @ risk)
    if expected == 0:
        return HorizonScore.undefined(len(risk))
    estimate = at.risk / expected
    return HorizonScore(
        estimate, lambda: (at.risk_influence - estimate * share * (risk - expected)) / expected
    )


def intercept(at: Horizon, risk: FloatArray, pseudo: FloatArray) -> HorizonScore:
    """The a of η = a + x.

    That model is wrong whenever the slope is not 1, so the sandwich takes the observed curvature.
    With the expected one, 95% limits for risks twice too extreme would cover about 80%.
    """
    x, share = _usable(at, risk)
    if not share.any():
        return HorizonScore.undefined(len(risk))
    start = cloglog(np.array([at.risk])) - cloglog(np.array([share @ risk / share.sum()]))
    fit = least_squares(pseudo, share, np.ones((len(x), 1)), _LINK, start, offset=x)
    if fit is None:
        return HorizonScore.undefined(len(risk))
    return HorizonScore(float(fit.params[0]), lambda: fit.influence(observed=True)[:, 0])


def slope(
    at: Horizon, risk: FloatArray, pseudo: FloatArray, folds: Folds | None = None
) -> HorizonScore:
    """The b of η = a + b·x.

    In cross-validation x is measured from its own fit's mean risk, since the differences between
    the fits' levels run against the outcomes that they left out.
    """
    x, share = _usable(at, risk)
    if folds is not None:
        x = x - _usable(at, folds.mean_risk)[0]
    if not share.any() or np.ptp(x[share > 0]) < 1e-10:
        return HorizonScore.undefined(len(risk))
    matrix = np.column_stack([np.ones(len(x)), x - share @ x / share.sum()])
    fit = least_squares(pseudo, share, matrix, _LINK, np.append(cloglog(np.array([at.risk])), 0))
    if fit is None:
        return HorizonScore.undefined(len(risk))
    return HorizonScore(float(fit.params[1]), lambda: fit.influence()[:, 1])


def smooth_curve(at: Horizon, risk: FloatArray, pseudo: FloatArray, units: Units) -> Points | None:
    """Let η be a restricted cubic spline in x, between the 1st and 99th percentiles of the risks.

    It has four knots, or three with few cases or if four cannot be fitted. With too few distinct
    risks for that there is no curve.
    """
    x, share = _usable(at, risk)
    used = x[share > 0]
    few = np.count_nonzero(at.case) < _CASES_FOR_FOUR_KNOTS
    for quantiles in _KNOTS[int(few) :] if len(np.unique(used)) > 5 else ():
        knots = np.unique(np.quantile(used, quantiles))
        if len(knots) < 2:
            continue
        start = np.repeat(cloglog(np.array([at.risk])), len(knots))
        if fit := least_squares(pseudo, share, _spline(x, knots), _LINK, start):
            low, high = np.quantile(risk[share > 0], [0.01, 0.99])
            predicted = np.linspace(low, high, _CURVE_POINTS)
            basis = _spline(cloglog(predicted), knots)
            observed, derivative, _ = _LINK.inverse(basis @ fit.params)
            variance = np.sum(basis @ units.covariance(fit.influence()) * basis, axis=1)
            return Points(predicted, observed, derivative * np.sqrt(np.maximum(variance, 0)))
    return None


def grouped(at: Horizon, risk: FloatArray, n_groups: int, units: Units) -> Points:
    """The mean of p and the weighted mean of Y, in groups of equal weight. Ties stay together."""
    share = at.follow_up.share
    rank = np.unique(risk, return_inverse=True)[1]
    at_rank = np.bincount(rank, share)
    if len(at_rank) > n_groups:
        middle = at_rank.cumsum() - at_rank / 2
        rank = np.unique((middle * n_groups).astype(np.intp), return_inverse=True)[1][rank]
    mass = bin_sums(rank, at.mass, rank.max() + 1)
    observed = ratio(bin_sums(rank, at.mass * at.case, len(mass)), mass)
    gradient = ratio(at.mass * (at.case - observed[rank]), mass[rank])
    std_err = [units.std_err(at.influence(gradient * (rank == k))) for k in range(len(mass))]
    predicted = np.bincount(rank, share * risk) / np.bincount(rank, share)
    return Points(predicted, np.where(mass > 0, observed, np.nan), np.array(std_err))


def _usable(at: Horizon, risk: FloatArray) -> tuple[FloatArray, FloatArray]:
    """x, and the rows' shares. Both are 0 where the risk is 0 or 1."""
    inside = (risk > 0) & (risk < 1)
    return cloglog(np.where(inside, risk, 0.5)) * inside, at.follow_up.share * inside


def _spline(x: FloatArray, knots: FloatArray) -> FloatArray:
    """The natural cubic splines that are 1 at one knot and 0 at the others."""
    from scipy.interpolate import CubicSpline

    basis = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    return np.asarray(basis(inside) + (x - inside)[:, None] * basis(inside, 1), float)
