"""Cap weights a·b(t) exactly, by cutting a segment wherever its weight crosses the cap."""

import numpy as np

from competing._core.segments import Segments
from competing._core.spans import Spans
from competing._typing import FloatArray, IntArray

_BLOCK_PAIRS = 2**21


def truncate(families: list[Segments], cap: float) -> list[Segments]:
    """Return the families' pieces at or below the cap, then one family of all the capped pieces."""
    grid = families[0].spans.grid
    kept, capped = [], []
    for family in families:
        assert family.rows is not None and family.weight is not None and family.curve is not None
        start, stop = family.spans.bounds()
        threshold = cap / family.weight
        crossed, points = _crossings(family.curve, threshold, start, stop)
        segment, start = np.append(np.arange(len(start)), crossed), np.append(start, points)
        order = np.argsort(segment * len(grid) + start, kind="stable")
        segment, start = segment[order], start[order]
        last = stop[segment] - 1
        cut = np.flatnonzero(segment[1:] == segment[:-1])
        last[cut] = start[cut + 1] - 1
        above = family.curve[start] > threshold[segment]
        capped.append(np.stack([family.rows[segment], start, last])[:, above])
        if len(own := segment[~above]):
            spans = Spans(grid, start[~above], last[~above])
            kept.append(Segments(spans, family.rows[own], family.weight[own], family.curve))
    rows, start, last = np.hstack(capped)
    if len(rows):
        kept.append(Segments(Spans(grid, start, last), rows, np.full(len(rows), cap)))
    return kept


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
