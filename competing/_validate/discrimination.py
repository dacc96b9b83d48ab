"""How well risks order the subjects: the AUC at a horizon, and concordance up to it.

Sums over all pairs of an earlier and a later row, in O(n log n).

No sum is found as a difference, so the columns may span any number of orders of magnitude.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from competing._core.arrays import batches, bin_sums, ratio, renumber
from competing._core.grid import Grid
from competing._core.horizon import Horizon, Score
from competing._core.spans import Spans
from competing._typing import FloatArray, IntArray
from competing.errors import EstimationError


@dataclass(frozen=True)
class PairSums:
    """For each row and column, the values of its partners. The last axis is (concordant, all)."""

    of_later: FloatArray
    of_earlier: FloatArray


def pair_sums(slot: IntArray, rank: IntArray, early: FloatArray, late: FloatArray) -> PairSums:
    """Add up ``late`` over the rows in later slots, and ``early`` over those in earlier ones.

    A pair is concordant if its earlier row has the higher ``rank``, and half so if they tie.
    ``early`` and ``late`` are (rows, columns).
    """
    n = len(slot)
    # Within a slot the ranks rise, so that two rows of one slot are never out of order.
    sequence = np.argsort(slot.astype(np.int64) * (rank.max() + 1) + rank)
    by_rank = np.sort(rank[sequence].astype(np.int64) * n + np.arange(n)) % n
    concordant = np.empty((2, *early.shape))
    concordant[:, sequence] = _inversions(by_rank, early[sequence], late[sequence])
    if np.bincount(rank).max() > 1:
        concordant += _within_groups(slot, rank, early, late) / 2
    every = _within_groups(slot, np.zeros(n, np.intp), early, late)
    return PairSums(*np.stack([concordant, every], axis=-1))


def _inversions(by_rank: IntArray, early: FloatArray, late: FloatArray) -> FloatArray:
    """Sum ``late`` over later rows of lower rank, and ``early`` over earlier rows of higher rank.

    This is a merge sort run backwards. The rows start in order of rank, and each round splits
    every block into its earlier and its later half, each still in that order. Two rows are parted
    in exactly one round, and a running sum over one half then serves all rows of the other.
    """
    n, width = early.shape
    levels = (n - 1).bit_length()
    size, middle = 1 << levels, (1 << levels) // 2
    position = np.concatenate([by_rank, np.arange(n, size)])
    state = np.zeros((4, width, size))  # early, late, and the two sums
    state[0, :, :n], state[1, :, :n] = early[by_rank].T, late[by_rank].T
    count = np.arange(middle)
    for level in reversed(range(levels)):
        half = 1 << level
        is_late = (position & half).astype(bool)
        moves = np.concatenate([np.flatnonzero(~is_late), np.flatnonzero(is_late)])
        position, state = position.take(moves), state.take(moves, axis=2)
        # How many rows of the other half stood before each row, as a place in the running sums.
        place = moves.reshape(2, middle) + ((count >> level) - count)
        running = np.zeros((width, middle >> level, half + 1))
        np.cumsum(state[1, :, middle:].reshape(width, -1, half), axis=2, out=running[:, :, 1:])
        state[2, :, :middle] += running.reshape(width, -1).take(place[0], axis=1)
        running[:, :, half] = 0.0
        backwards = state[0, :, :middle].reshape(width, -1, half)[:, :, ::-1]
        np.cumsum(backwards, axis=2, out=running[:, :, half - 1 :: -1])
        state[3, :, middle:] += running.reshape(width, -1).take(place[1], axis=1)
    where = np.empty(size, np.intp)
    where[position] = np.arange(size)
    return state[2:].take(where[:n], axis=2).transpose(0, 2, 1)


def _within_groups(
    slot: IntArray, group: IntArray, early: FloatArray, late: FloatArray
) -> FloatArray:
    """Sum ``late`` over the later rows of the same group, and ``early`` over the earlier ones."""
    n_slots = slot.max() + 1
    keys, point = renumber(group.astype(np.int64) * n_slots + slot)
    groups, slots = np.divmod(keys, n_slots)
    grid = Grid(slots.astype(float), groups, np.searchsorted(groups, np.arange(groups[-1] + 2)))
    after = grid.cumulative(bin_sums(point, late, len(keys)), backward=True)
    before = grid.cumulative(bin_sums(point, early, len(keys)))
    # A neighbour in another group is replaced by the closing row of zeros.
    following = np.where(point + 1 < grid.starts[group + 1], point + 1, -1)
    preceding = np.where(point > grid.starts[group], point - 1, -1)
    return np.stack([after[following], before[preceding]])


_SERIES_ERROR = 1e-13
_MAX_TERMS = 200


def auc(at: Horizon, risk: FloatArray) -> Score:
    """The chance that a case has a higher risk than a control (Blanche et al. 2013, AUC2):

        Σ_ij W_i·Y_i·W_j·(1 - Y_j)·1(p_i > p_j) / Σ_ij W_i·Y_i·W_j·(1 - Y_j).

    Those with a competing event are controls. Tied risks count a half.
    """
    rank, cases, controls = _distributions(at, risk)
    controls_below = controls.cumsum() - controls / 2
    estimate = float(cases @ controls_below)

    def influence() -> FloatArray:
        cases_above = 1 - cases.cumsum() + cases / 2
        placement = np.where(at.case, controls_below[rank], cases_above[rank])
        own_side = np.where(at.case, at.mass @ at.case, at.mass @ ~at.case)
        return at.influence(at.mass * (placement - estimate) / own_side)

    return Score(estimate, influence)


def roc_curve(at: Horizon, risk: FloatArray) -> tuple[FloatArray, FloatArray]:
    """One less the specificity, and the sensitivity, as the threshold falls. Its area is `auc`."""
    _, cases, controls = _distributions(at, risk)
    return np.append(0, controls[::-1].cumsum()), np.append(0, cases[::-1].cumsum())


def _distributions(at: Horizon, risk: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
    """Each row's rank, and the shares of the cases and of the controls that have each rank."""
    rank = np.unique(risk, return_inverse=True)[1]
    cases, controls = (np.bincount(rank, at.mass * side) for side in (at.case, ~at.case))
    return rank, cases / cases.sum(), controls / controls.sum()


def concordance(at: Horizon, risk: FloatArray) -> Score:
    """The chance that a case has the higher risk in a pair (Wolbers et al. 2014).

    A case i, of weight W_i, is paired with each j who is followed longer or censored at X_i, of
    weight 1/G_j(X_i), and with each j who had a competing event by X_i, of weight W_j.

    Every sum below has a last axis for (concordant pairs, all pairs).
    """
    follow_up, censoring = at.follow_up, at.follow_up.censoring
    rank = np.unique(risk, return_inverse=True)[1]
    # At one time, competing events come before the cases, and censorings after them.
    turn = np.where(at.case, 1, 2 * (follow_up.status == 0))
    moment = np.append(0, np.cumsum(np.diff(follow_up.time) > 0))
    slot = renumber(np.where(at.beyond, 3 * len(risk), 3 * moment + turn))[1]
    case_mass = at.mass * at.case

    by_mass, by_share, by_log_rate = np.zeros((3, len(risk), 2))
    failed = np.flatnonzero(at.known & ~at.beyond)
    as_case, as_competing = case_mass[failed, None], (at.mass - case_mass)[failed, None]
    sums = pair_sums(slot[failed], rank.max() - rank[failed], as_competing, as_case)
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
            sums = pair_sums(slot[rows], rank[rows], early, late)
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
    estimate = float(total[0] / total[1])

    def influence() -> FloatArray:
        slope = np.array([[1.0], [-estimate]]) / total[1]
        direct = follow_up.model.covariates.matrix.T @ by_log_rate @ slope
        through = censoring.influence_on_log_steps(by_log_steps @ slope, direct)
        return (at.influence(by_mass @ slope) + by_share @ slope + through)[:, 0]

    return Score(estimate, influence)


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
