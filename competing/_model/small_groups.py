"""The groups in a regression that have too few events for the sandwich."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from competing._design.messages import show
from competing._design.types import Design, TermInfo
from competing._inference.few_events import AMPLE_EVENTS, describe_group, too_few_events
from competing._typing import FloatArray, IntArray

_SCREENED = 2000  # events that are looked at first, which clears most terms of a large sample
_ROUNDING = 1e-9


@dataclass(frozen=True)
class EventRows:
    """The rows behind one cause or endpoint, whose coefficients begin at ``start`` in ``params``.

    Row i is the design's row ``order[i]``, and ``events`` lists those that end in the event.
    ``combined(columns, weights, rows)`` is a weighted sum of the design's columns, and
    ``expected()`` each row's share of the events if no covariate mattered. ``where`` is such as
    " for cause 2".
    """

    design: Design
    start: int
    where: str
    events: IntArray
    combined: Callable[[slice, FloatArray, IntArray | slice], FloatArray]
    expected: Callable[[], FloatArray]
    order: IntArray


@dataclass(frozen=True)
class SmallGroup:
    """A group's count in words, and the places in ``params`` of the term that compares it."""

    positions: list[int]
    description: str


@dataclass(frozen=True)
class _Partition:
    """Groups of rows: row i is in the one called ``labels[codes[i]]``."""

    labels: list[str]
    codes: IntArray

    def count(self, rows: IntArray | slice = slice(None)) -> IntArray:
        return np.bincount(self.codes[rows], minlength=len(self.labels))

    def crossed(self, other: _Partition) -> _Partition:
        labels = [f"{a} with {b}" for a in self.labels for b in other.labels]
        return _Partition(labels, self.codes * len(other.labels) + other.codes)


def small_groups(sample: EventRows) -> list[SmallGroup]:
    """Check a factor's levels, each side of a two-valued column, and their interactions' cells."""
    some = sample.events[:: max(len(sample.events) // _SCREENED, 1)]
    expected, found = cache(sample.expected), []
    for info in sample.design.term_info.values():
        if all(each.count().min() >= AMPLE_EVENTS for each in _partitions(sample, info, some)):
            continue
        positions = [sample.start + j for j in info.columns]
        for each in _partitions(sample, info, slice(None)):
            short = _too_small(sample, each, expected)
            found += [SmallGroup(positions, text) for text in short.values()]
    return found


def small_cells(sample: EventRows, labels: list[str], codes: IntArray) -> dict[int, str]:
    """Check groups that no term spells out. ``codes`` follow the design's rows; -1 is no group."""
    cells = _Partition([*labels, ""], codes[sample.order] % (len(labels) + 1))
    short = _too_small(sample, cells, sample.expected)
    return {k: text for k, text in short.items() if k < len(labels)}


def _too_small(
    sample: EventRows, groups: _Partition, expected: Callable[[], FloatArray]
) -> dict[int, str]:
    """Word the count of each group that has too few events, by its code."""
    observed, used = groups.count(sample.events), groups.count() > 0
    if observed[used].min() >= AMPLE_EVENTS:
        return {}
    due = np.bincount(groups.codes, expected(), len(groups.labels))
    return {
        k: describe_group(groups.labels[k] + sample.where, observed[k], due[k])
        for k in np.flatnonzero(used & too_few_events(observed, due)).tolist()
    }


def _partitions(sample: EventRows, info: TermInfo, rows: IntArray | slice) -> list[_Partition]:
    """The groups that a term compares, among some rows."""
    if info.levels is not None and info.columns:
        return [_levels(sample, info, rows)]
    operands = [sample.design.term_info.get(part) for part in info.parts if len(info.parts) > 1]
    parts = [_partitions(sample, operand, rows) for operand in operands if operand]
    groups = [own[0] for own in parts if len(own) == 1]
    if operands and len(groups) == len(operands):
        return [reduce(_Partition.crossed, groups)]
    names = {j: term.variable for term in sample.design.time_terms for j in term.columns}
    found = []
    for j in info.columns:
        values = sample.combined(slice(j, j + 1), np.ones(1), rows)
        low, high = values.min(), values.max()
        margin = _ROUNDING * (high - low) + 1e-14 * abs(high)
        top = values >= high - margin
        if np.all(top | (values <= low + margin)):
            name = names.get(j, sample.design.names[j])
            labels = [f"{name} = {round(x, 10) + 0.0:g}" for x in (low, high)]
            sides = _Partition(labels, top.astype(np.intp))
            # In g + g:trt, only the crossing with g shows a level's untreated rows.
            found.append(reduce(_Partition.crossed, [*groups, sides]))
    return found


def _levels(sample: EventRows, info: TermInfo, rows: IntArray | slice) -> _Partition:
    """Tell the levels by one weighted sum of the factor's columns."""
    levels = info.levels or ()
    if info.coding is None:
        weights = np.array(info.columns) + 1.0
        keys = np.array([info.level_columns.get(level, -1) + 1.0 for level in levels])
    else:
        weights = np.exp(np.sin(1.0 + np.arange(len(info.columns))))  # no sum repeats another
        keys = np.array(info.coding) @ weights
    order = np.argsort(keys)
    between = (keys[order][1:] + keys[order][:-1]) / 2
    columns = slice(info.columns[0], info.columns[-1] + 1)
    codes = order[np.searchsorted(between, sample.combined(columns, weights, rows))]
    return _Partition([f"{info.name} = {show(level)}" for level in levels], codes)
