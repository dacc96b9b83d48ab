"""Who stays at risk after a competing event, sorted into families that share a weight curve."""

from dataclasses import dataclass

import numpy as np

from competing._core.cohort import Cohort, pick
from competing._core.grid import Grid
from competing._core.spans import Spans
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import DataError

MAX_FAMILIES = 2000
MAX_CURVE_VALUES = 2 * 10**8


@dataclass(frozen=True)
class Tail:
    """Subjects at risk on (X, ∞), from at most one censoring group in each stratum.

    ``groups`` is each subject's censoring group, and ``point_groups`` that of the family in each
    grid point's stratum (any group where it has no member). Both are None if there is one group.
    """

    rows: IntArray
    time: FloatArray
    spans: Spans
    groups: IntArray | None
    point_groups: IntArray | None


def tails(cohort: Cohort, grid: Grid, competing: BoolArray, groups: IntArray | None) -> list[Tail]:
    """Make as many families as the stratum with the most censoring groups has groups."""
    rows = np.flatnonzero(competing)
    if not len(rows):
        return []

    def family(members: IntArray, by_stratum: IntArray | None) -> Tail:
        time = cohort.time[members]
        spans = Spans.of(grid, pick(cohort.strata, members), after=time)
        return Tail(members, time, spans, pick(groups, members), pick(by_stratum, grid.stratum))

    if groups is None:
        return [family(rows, None)]
    if groups is cohort.strata:
        return [family(rows, np.arange(cohort.n_strata))]
    n_groups = int(groups.max()) + 1
    keys = groups[rows] + (0 if cohort.strata is None else cohort.strata[rows] * n_groups)
    pairs, pair_of = np.unique(keys, return_inverse=True)
    stratum, group = np.divmod(pairs, n_groups)
    rank = np.arange(len(pairs)) - np.searchsorted(stratum, stratum)
    count = int(rank.max()) + 1
    if count > MAX_FAMILIES or count * len(grid) > MAX_CURVE_VALUES:
        raise DataError(
            f"censoring= asks for {count:,} censoring curves within one stratum, each at "
            f"{len(grid):,} event times, which is past the limit. Use fewer groups, or put a "
            'continuous variable in a Cox model for censoring, as in censoring="~ age".'
        )
    table = np.zeros((count, cohort.n_strata), np.intp)
    table[rank, stratum] = group
    return [family(rows[rank[pair_of] == m], table[m]) for m in range(count)]
