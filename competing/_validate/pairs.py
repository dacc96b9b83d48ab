"""Sums over all pairs of an earlier and a later row, in O(n log n), for concordance.

No sum is found as a difference, so the columns may span any number of orders of magnitude.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from competing._core.arrays import bin_sums, renumber
from competing._core.grid import Grid
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class PairSums:
    """For each row and column, the values of its partners. The last axis is (concordant, all)."""

    of_later: FloatArray
    of_earlier: FloatArray


def pair_sums(
    slot: IntArray, rank: IntArray, early: FloatArray, late: FloatArray, group: IntArray
) -> PairSums:
    """Add up ``late`` over the rows in later slots, and ``early`` over those in earlier ones.

    A pair is concordant if its earlier row has the higher ``rank``, and half so if they tie.
    ``early`` and ``late`` are (rows, columns). Only rows of one ``group`` are paired: a later group
    must have both later slots and higher ranks, so that no pair across groups is concordant.
    """
    n = len(slot)
    # Within a slot the ranks rise, so that two rows of one slot are never out of order.
    sequence = np.argsort(slot.astype(np.int64) * (rank.max() + 1) + rank)
    by_rank = np.sort(rank[sequence].astype(np.int64) * n + np.arange(n)) % n
    concordant = np.empty((2, *early.shape))
    concordant[:, sequence] = _inversions(by_rank, early[sequence], late[sequence])
    if np.bincount(rank).max() > 1:
        concordant += _within_groups(slot, rank, early, late) / 2
    every = _within_groups(slot, group, early, late)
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
