"""How well risks order the subjects: the AUC at a horizon, and concordance up to it.

In cross-validation only subjects of the same fold are paired. Each fit leans away from the fold
that it left out, so pairs from two fits would bias both measures down.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from competing._core.arrays import batches, ratio, renumber
from competing._core.horizon import Horizon, HorizonScore
from competing._core.spans import Spans
from competing._typing import FloatArray, IntArray
from competing._validate.pairs import pair_sums
from competing._validate.uncertainty import Folds
from competing.errors import EstimationError

_SERIES_ERROR = 1e-13
_MAX_TERMS = 200


def auc(at: Horizon, risk: FloatArray, folds: Folds | None = None) -> HorizonScore:
    """The chance that a case has a higher risk than a control (Blanche et al. 2013, AUC2):

        Σ_ij W_i·Y_i·W_j·(1 - Y_j)·1(p_i > p_j) / Σ_ij W_i·Y_i·W_j·(1 - Y_j).

    Those with a competing event are controls. Tied risks count a half.
    """
    fold, rank = _ranks(risk, folds)
    sides = at.mass * at.case, at.mass * ~at.case
    (cases_below, cases), (controls_below, controls) = (_below(x, rank, fold) for x in sides)
    pairs = sides[0] @ controls
    if pairs == 0:
        return HorizonScore.undefined(len(risk))
    estimate = float(sides[0] @ controls_below / pairs)

    def influence() -> FloatArray:
        concordant = np.where(at.case, controls_below, cases - cases_below)
        partners = np.where(at.case, controls, cases)
        return at.influence(at.mass * (concordant - estimate * partners) / pairs)

    return HorizonScore(estimate, influence)


def roc_curve(
    at: Horizon, risk: FloatArray, folds: Folds | None = None
) -> tuple[FloatArray, FloatArray]:
    """One less the specificity, and the sensitivity, as the threshold falls. Its area is `auc`.

    With folds it is the mean of their sensitivities at each specificity, weighted by their pairs.
    """
    fold, rank = _ranks(risk, folds)
    curves, pairs = list[tuple[FloatArray, FloatArray]](), list[float]()
    for rows in (fold == k for k in range(fold.max() + 1)):
        falling = rank[rows].max() - rank[rows]
        x, y = (
            np.append(0, np.bincount(falling, (at.mass * side)[rows]).cumsum())
            for side in (~at.case, at.case)
        )
        if x[-1] * y[-1] > 0:
            curves.append((x / x[-1], y / y[-1]))
            pairs.append(x[-1] * y[-1])
    if len(curves) < 2:
        return curves[0] if curves else (np.empty(0), np.empty(0))
    # A curve can rise at one x, so it is read just before and just after each.
    corners = np.unique(np.concatenate([x for x, _ in curves]))
    read_at = np.sort(np.concatenate([corners - 1e-12, corners + 1e-12]))
    heights = [np.interp(read_at, x, y) for x, y in curves]
    return np.clip(read_at, 0, 1), np.asarray(np.average(heights, axis=0, weights=pairs), float)


def _ranks(risk: FloatArray, folds: Folds | None) -> tuple[IntArray, IntArray]:
    """Each row's fold, and its rank by fold and then by risk."""
    rank = np.unique(risk, return_inverse=True)[1]
    if folds is None:
        return np.zeros(len(risk), np.intp), rank
    return folds.of_row, renumber(folds.of_row.astype(np.int64) * len(risk) + rank)[1]


def _below(mass: FloatArray, rank: IntArray, fold: IntArray) -> tuple[FloatArray, FloatArray]:
    """For each row, the mass below it in its fold, with half of that tied, and the fold's mass."""
    at_rank, in_fold = (np.asarray(np.bincount(x, mass), float) for x in (rank, fold))
    earlier_folds = in_fold.cumsum() - in_fold
    return (at_rank.cumsum() - at_rank / 2)[rank] - earlier_folds[fold], in_fold[fold]


def concordance(at: Horizon, risk: FloatArray, folds: Folds | None = None) -> HorizonScore:
    """The chance that a case has the higher risk in a pair (Wolbers et al. 2014).

    A case i, of weight W_i, is paired with each j who is followed longer or censored at X_i, of
    weight 1/G_j(X_i), and with each j who had a competing event by X_i, of weight W_j.

    Every sum below has a last axis for (concordant pairs, all pairs).
    """
    follow_up, censoring = at.follow_up, at.follow_up.censoring
    fold, rank = _ranks(risk, folds)
    falling = rank.max() - rank if folds is None else _ranks(-risk, folds)[1]
    # At one time, competing events come before the cases, and censorings after them.
    turn = np.where(at.case, 1, 2 * (follow_up.status == 0))
    moment = np.append(0, np.cumsum(np.diff(follow_up.time) > 0))
    slot = renumber(np.where(at.beyond, 3 * len(risk), 3 * moment + turn))[1]
    if folds is not None:
        slot = renumber(fold.astype(np.int64) * len(risk) + slot)[1]
    case_mass = at.mass * at.case

    by_mass, by_share, by_log_rate = np.zeros((3, len(risk), 2))
    failed = np.flatnonzero(at.known & ~at.beyond)
    as_case, as_competing = case_mass[failed, None], (at.mass - case_mass)[failed, None]
    sums = pair_sums(slot[failed], falling[failed], as_competing, as_case, fold[failed])
    by_mass[failed] = as_case * sums.of_earlier[:, 0] + as_competing * sums.of_later[:, 0]
    total = by_mass.sum(axis=0) / 2

    by_log_steps = np.zeros((len(censoring.grid), 2))
    for group, members in enumerate(follow_up.groups):
        if not len(members):
            continue
        is_member = np.zeros(len(risk), bool)
        is_member[members] = True
        rows = np.flatnonzero(is_member | at.case)
        codes = None if follow_up.model.groups is None else np.full(len(rows), group)
        passed = censoring.grid.through(np.minimum(follow_up.time[rows], at.time), codes)
        hazard = -censoring.log_baseline.before_point(passed, codes)
        rate = censoring.rate()[rows] * is_member[rows] if censoring.names else None
        by_log_hazard = np.zeros((len(rows), 2))
        for powers, early, late in _inverse_survival(hazard, rate, len(rows)):
            early *= case_mass[rows, None]
            late *= (follow_up.share * is_member)[rows, None]
            sums = pair_sums(slot[rows], rank[rows], early, late, fold[rows])
            led, joined = early[..., None] * sums.of_later, late[..., None] * sums.of_earlier
            by_mass[rows] += led.sum(axis=1)
            by_share[rows] += joined.sum(axis=1)
            if powers is None:
                by_log_hazard += hazard[:, None] * led[:, 0]
            else:
                by_log_hazard += powers @ led
                by_log_rate[rows] += powers @ joined
        spans = Spans.between(censoring.grid, codes, None, passed)
        by_log_steps += spans.collect(None, ratio(by_log_hazard, hazard))
    total += by_share.sum(axis=0)
    if total[1] == 0:
        return HorizonScore.undefined(len(risk))
    estimate = float(total[0] / total[1])

    def influence() -> FloatArray:
        slope = np.array([[1.0], [-estimate]]) / total[1]
        direct = follow_up.model.covariates.matrix.T @ by_log_rate @ slope
        through = censoring.influence_on_log_steps(by_log_steps @ slope, direct)
        return (at.influence(by_mass @ slope) + by_share @ slope + through)[:, 0]

    return HorizonScore(estimate, influence)


def _inverse_survival(
    hazard: FloatArray, rate: FloatArray | None, n_rows: int
) -> Iterator[tuple[FloatArray | None, FloatArray, FloatArray]]:
    """Write 1/G_j(X_i) = exp(r_j·Λ_i) as a sum of products of a factor in i and one in j.

    Without covariates r is 1, and one product does. With them it is the series Σ_k Λ_i^k·r_j^k/k!,
    whose terms are all positive. This yields some of the powers k at a time, with both factors.
    """
    if rate is None:
        yield None, np.exp(hazard)[:, None], np.ones((n_rows, 1))
        return
    scale = hazard.max() or 1.0
    # A row is paired only at times up to its own, which bounds the series' argument.
    largest, rate = np.max(rate * hazard), rate * scale * (hazard > 0)
    powers = np.arange(_MAX_TERMS, dtype=float)
    powers = powers[: 2 + np.count_nonzero(special.pdtrc(powers, largest) > _SERIES_ERROR)]
    if len(powers) == _MAX_TERMS or powers[-1] * np.log10(max(rate.max(), 1.0)) > 290:
        raise EstimationError(
            "The Cox model for censoring gives some rows no real chance of being followed, so "
            "concordance cannot be weighted. Look for wild values in the censoring= formula."
        )
    for part in batches(len(powers), 4 * n_rows):
        k = powers[part]
        yield k, (hazard / scale)[:, None] ** k, rate[:, None] ** k / special.factorial(k)
