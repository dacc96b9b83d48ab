"""The groups in a regression that have too few events for the sandwich."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from competing._design.types import Design, TermInfo
from competing._inference.few_events import FIRST_EVENT, GroupCount, Words, ample, short_of_events
from competing._model.names import CoefficientName, TermName, is_logical
from competing._report.notes import Event, Level, Name, Variable
from competing._typing import FloatArray, IntArray

_SCREENED = 2000  # events that are looked at first, which clears most terms of a large sample
_ROUNDING = 1e-9


@dataclass(frozen=True)
class EventRows:
    """The rows behind one cause or endpoint.

    Row i is the design's row ``order[i]``, and ``events`` lists those that end in the event.
    ``combined(columns, weights, rows)`` is a weighted sum of the design's columns, and
    ``expected()`` each row's share of the events if no covariate mattered.
    """

    design: Design
    events: IntArray
    combined: Callable[[slice, FloatArray, IntArray | slice], FloatArray]
    expected: Callable[[], FloatArray]
    order: IntArray

    def each_once(self, rows: IntArray, groups: IntArray | int = 0) -> IntArray:
        """Keep one of these rows for each subject, in each of the rows' ``groups``."""
        if (subjects := self.design.subjects) is None:
            return rows
        keys = groups * self.design.n_subjects + subjects.id.codes[self.order[rows]]
        return rows[np.unique(keys, return_index=True)[1]]


@dataclass(frozen=True)
class SmallGroup:
    """A group's counts, and the places in ``params`` of the term that compares it."""

    positions: list[int]
    count: GroupCount


@dataclass(frozen=True)
class _Partition:
    """Groups of rows: row i is in the one called ``labels[codes[i]]``."""

    labels: list[Words]
    codes: IntArray

    def count(self, rows: IntArray | slice = slice(None)) -> IntArray:
        return np.bincount(self.codes[rows], minlength=len(self.labels))

    def crossed(self, other: _Partition) -> _Partition:
        labels = [(*a, " and ", *b) for a in self.labels for b in other.labels]
        return _Partition(labels, self.codes * len(other.labels) + other.codes)


def small_groups(sample: EventRows, positions: IntArray, event: Event | None) -> list[SmallGroup]:
    """Check a factor's levels, each side of a two-valued column, and their interactions' cells.

    ``positions`` are the places in ``params`` of the design's columns.
    """
    some = sample.events[:: max(len(sample.events) // _SCREENED, 1)]
    some = sample.each_once(some) if sample.design.recurs else some
    expected, found = cache(sample.expected), []
    for info in sample.design.term_info.values():
        if len(some) and all(ample(each.count()) for each in _partitions(sample, info, some)):
            continue
        own = positions[list(info.columns)].tolist()
        for each in _partitions(sample, info, slice(None)):
            short = short_of_events(_counts(sample, each, expected, event))
            found += [SmallGroup(own, count) for count in short.values()]
    return found


def small_cells(
    sample: EventRows, labels: list[Words], codes: IntArray, event: Event | None, compared: int
) -> dict[int, GroupCount]:
    """Check groups that no term spells out, each run of ``compared`` of them among themselves.

    ``codes`` follow the design's rows.
    """
    counts = _counts(sample, _Partition(labels, codes[sample.order]), sample.expected, event)
    return {
        first + k: count
        for first in range(0, len(counts), compared)
        for k, count in short_of_events(counts[first : first + compared]).items()
    }


def having(name: Name, variable: Hashable, level: Hashable) -> Words:
    """Such as "Arm is B"."""
    return name, " is ", Level(variable, level)


def _counts(
    sample: EventRows, groups: _Partition, expected: Callable[[], FloatArray], event: Event | None
) -> list[GroupCount]:
    """Each group's counts, or none if all have ample events.

    Of events that recur only a subject's first counts, since the variance rests on subjects.
    """
    events, noun = sample.events, "event"
    if sample.design.recurs:
        events, noun = sample.each_once(events, groups.codes[events]), FIRST_EVENT
    observed = groups.count(events)
    sizes = groups.count(sample.each_once(np.arange(len(groups.codes)), groups.codes))
    if ample(observed[sizes > 0]):
        return []
    share = len(events) / max(len(sample.events), 1)
    due = share * np.bincount(groups.codes, expected(), len(groups.labels))
    counts = zip(groups.labels, observed.tolist(), due.tolist(), sizes.tolist(), strict=True)
    return [
        GroupCount(("the group where ", *name), n, e, size, event, noun=noun)
        for name, n, e, size in counts
    ]


def _partitions(sample: EventRows, info: TermInfo, rows: IntArray | slice) -> list[_Partition]:
    """The groups that a term compares, among some rows."""
    if info.levels is not None and info.columns:
        return [_levels(sample, info, rows)]
    operands = [sample.design.term_info.get(part) for part in info.parts if len(info.parts) > 1]
    parts = [_partitions(sample, operand, rows) for operand in operands if operand]
    groups = [own[0] for own in parts if len(own) == 1]
    if operands and len(groups) == len(operands):
        return [reduce(_Partition.crossed, groups)]
    found = []
    for j in info.columns:
        values = sample.combined(slice(j, j + 1), np.ones(1), rows)
        low, high = values.min(), values.max()
        margin = _ROUNDING * (high - low) + 1e-14 * abs(high)
        top = values >= high - margin
        if np.all(top | (values <= low + margin)):
            labels = _sides(
                sample.design, info, j, [round(float(x), 10) + 0.0 for x in (low, high)]
            )
            sides = _Partition(labels, top.astype(np.intp))
            # In g + g:trt, only the crossing with g shows a level's untreated rows.
            found.append(reduce(_Partition.crossed, [*groups, sides]))
    return found


def _sides(design: Design, info: TermInfo, j: int, values: list[float]) -> list[Words]:
    """Name the two values of a column. That of a ``tt`` term holds the variable itself."""
    name: Name = CoefficientName(design.names[j], design)
    for term in (term for term in design.time_terms if j in term.columns):
        known = term.variable in design.names
        name = CoefficientName(term.variable, design) if known else Variable(term.term)
    logical = (
        values == [0, 1] and len(info.parts) == 1 and not info.varies and is_logical(design, info)
    )
    return [having(name, info.column or info.name, bool(x) if logical else x) for x in values]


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
    name = TermName(info.name, sample.design)
    return _Partition([having(name, info.column or info.name, level) for level in levels], codes)
