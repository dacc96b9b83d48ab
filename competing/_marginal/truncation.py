"""Cap the weights exactly, by cutting a segment wherever its weight crosses the cap.

The range of the weights, and their truncation, when each subject has its own withdrawal rate.

The log weight of a stay is then constant + log G(t-) + rate·Λ(t-), so no two subjects need share a
curve. But G falls and Λ rises, which bounds the weight over any run of event times by its values
at the run's two ends. Runs are halved only while those bounds leave the question open.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from competing._core.segments import Segments
from competing._core.spans import Spans
from competing._typing import BoolArray, FloatArray, IntArray

_MAX_RUNS = 2**18


def weights_at(family: Segments, segment: IntArray, points: IntArray) -> FloatArray:
    """Return each segment's weight at its own point, for a family of either kind."""
    return _bound(family, segment, points, points)


def extreme_weight(family: Segments, *, largest: bool) -> float:
    """Return the largest or the least weight of any segment at any of its points.

    If the rates are nearly alike, G and Λ nearly cancel, and the bounds from a run's ends are
    loose. So there is a second bound: that of the weight at a typical rate, which is one curve for
    all, times that of the small remainder, which is monotone.
    """
    assert family.weight is not None and family.curve is not None and family.decay is not None
    sign, better = (1.0, np.maximum) if largest else (-1.0, np.minimum)
    best = -np.inf
    decay, typical = family.decay, np.median(family.decay.rate)
    shared = np.log(family.curve) - typical * decay.hazard
    constant = np.log(family.weight) + decay.rate * decay.start

    def is_open(runs: IntArray) -> BoolArray:
        nonlocal best
        segment, first, last = runs
        best = max(best, float((sign * weights_at(family, segment, last)).max()))
        ends = (first, last) if largest else (last, first)
        rest = better(*((typical - decay.rate[segment]) * decay.hazard[end] for end in ends))
        second = constant[segment] + run_extremes(shared, first, last + 1, better) + rest
        settled = sign * second <= sign * np.log(abs(best))
        return np.asarray((sign * _bound(family, segment, *ends) > best) & ~settled)

    _bisect(family, is_open)
    return sign * best


def run_extremes(
    curve: FloatArray, start: IntArray, stop: IntArray, better: np.ufunc
) -> FloatArray:
    """The least or greatest of each ``curve[start:stop]``. Two runs of 2**m points cover any."""
    level = (np.frexp(stop - start)[1] - 1).astype(np.int8)
    best, runs = np.empty(len(start)), curve
    for m in range(int(level.max()) + 1):
        own = np.flatnonzero(level == m)
        best[own] = better(runs[start[own]], runs[stop[own] - 2**m])
        runs = better(runs[: -(2**m)], runs[2**m :])
    return best


def pieces(family: Segments, cap: float) -> tuple[IntArray, IntArray, BoolArray]:
    """Cut where the weight crosses the cap.

    Returns each piece's segment and first point, in order, and whether it lies above the cap.
    """
    found = []

    def is_open(runs: IntArray) -> BoolArray:
        segment, first, last = runs
        above = _bound(family, segment, last, first) > cap
        settled = above | (_bound(family, segment, first, last) <= cap)
        found.append(np.stack([segment, first, above])[:, settled])
        return ~settled

    _bisect(family, is_open)
    runs = np.hstack(found)
    segment, first, above = runs[:, np.lexsort((runs[1], runs[0]))]
    new = np.append(True, (np.diff(segment) != 0) | (np.diff(above) != 0))
    return segment[new], first[new], above[new] == 1


def power(family: Segments, exponent: int) -> Segments:
    """Return the family whose weights are these, raised to a power."""
    assert family.weight is not None and family.curve is not None and family.decay is not None
    decay = replace(family.decay, rate=exponent * family.decay.rate)
    return replace(
        family, weight=family.weight**exponent, curve=family.curve**exponent, decay=decay
    )


def _bound(family: Segments, segment: IntArray, g_at: IntArray, hazard_at: IntArray) -> FloatArray:
    """The weight, with the stabiliser read at one point and Λ at another."""
    assert family.weight is not None
    weight = family.weight[segment] * (1.0 if family.curve is None else family.curve[g_at])
    if (decay := family.decay) is not None:
        weight *= np.exp(decay.rate[segment] * (decay.start[segment] - decay.hazard[hazard_at]))
    return weight


def _bisect(family: Segments, is_open: Callable[[IntArray], BoolArray]) -> None:
    """Halve the open runs (segment, first point, last point). A single point is never open."""
    start, stop = family.spans.bounds()
    stack = [np.stack([np.arange(len(start)), start, stop - 1])]
    while stack:
        runs = stack.pop()
        segment, first, last = runs[:, is_open(runs)]
        middle = (first + last) // 2
        halves = np.hstack([[segment, first, middle], [segment, middle + 1, last]])
        stack += [halves[:, i : i + _MAX_RUNS] for i in range(0, halves.shape[1], _MAX_RUNS)]


_BLOCK_PAIRS = 2**21


def truncate(families: list[Segments], cap: float) -> list[Segments]:
    """Return the families' pieces at or below the cap, then one family of all the capped pieces."""
    grid = families[0].spans.grid
    kept, capped = [], []
    for family in families:
        assert family.rows is not None and family.weight is not None
        segment, start, above = (_pieces if family.decay is None else pieces)(family, cap)
        stop = family.spans.bounds()[1]
        last = stop[segment] - 1
        cut = np.flatnonzero(segment[1:] == segment[:-1])
        last[cut] = start[cut + 1] - 1
        capped.append(np.stack([family.rows[segment], start, last])[:, above])
        if len(own := segment[~above]):
            spans = Spans(grid, start[~above], last[~above])
            decay = family.decay and replace(
                family.decay, rate=family.decay.rate[own], start=family.decay.start[own]
            )
            kept.append(Segments(spans, family.rows[own], family.weight[own], family.curve, decay))
    rows, start, last = np.hstack(capped)
    if len(rows):
        kept.append(Segments(Spans(grid, start, last), rows, np.full(len(rows), cap)))
    return kept


def _pieces(family: Segments, cap: float) -> tuple[IntArray, IntArray, BoolArray]:
    """As `subject_rates.pieces`, for segments that share their curve."""
    assert family.weight is not None and family.curve is not None
    start, stop = family.spans.bounds()
    threshold = cap / family.weight
    crossed, points = _crossings(family.curve, threshold, start, stop)
    segment, start = np.append(np.arange(len(start)), crossed), np.append(start, points)
    order = np.argsort(segment * len(family.curve) + start, kind="stable")
    segment, start = segment[order], start[order]
    return segment, start, family.curve[start] > threshold[segment]


def _crossings(
    curve: FloatArray, threshold: FloatArray, start: IntArray, stop: IntArray
) -> tuple[IntArray, IntArray]:
    """The pairs (j, k), k inside span j, where the curve steps across ``threshold[j]`` at k.

    With the thresholds sorted, those that one step crosses are a run, found by two searches.
    """
    order = np.argsort(threshold)
    exceeded = np.searchsorted(threshold[order], curve)
    low, count = np.minimum(exceeded[:-1], exceeded[1:]), np.abs(np.diff(exceeded))
    total = np.cumsum(count)
    segments, points = [], []
    edges = np.searchsorted(total, np.arange(_BLOCK_PAIRS, count.sum(), _BLOCK_PAIRS))
    for steps in np.split(np.arange(len(count)), edges):
        step = np.repeat(steps, count[steps])
        within = np.arange(len(step)) - np.searchsorted(step, step)
        segment, point = order[low[step] + within], step + 1
        inside = (start[segment] < point) & (point < stop[segment])
        segments.append(segment[inside])
        points.append(point[inside])
    return np.concatenate(segments), np.concatenate(points)
