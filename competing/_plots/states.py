"""The diagram of a multi-state model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from competing._plots.style import COLORS, get_axes
from competing._plots.text import fit_text, points, room, text_width
from competing._typing import FloatArray, IntArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LANE = 8.0  # points between an arrow and the middle of the road, where another comes back


def plot_states(names: Sequence[str], counts: IntArray, ax: Axes | None) -> Axes:
    """``counts[j, k]`` is the number of moves from state j to state k.

    The boxes go clockwise round an ellipse from its left end, so no arrow passes through one.
    """
    n = len(names)
    ax = get_axes(ax, (3.6 + 0.6 * n, 0.55 * n + 1.7 * (n > 2)))
    from matplotlib.colors import to_rgba
    from matplotlib.patches import FancyArrowPatch

    size, space = points("medium"), np.array(room(ax))
    texts = [fit_text(name, space[0] / max(3.5, n / 2), size) for name in names]
    tallest = 1.2 * size * max(text.count("\n") + 1 for text in texts)
    box = np.array([max(text_width(text, size) for text in texts), tallest]) + 2 * size
    angles = np.pi - 2 * np.pi * np.arange(n) / n
    ring = np.column_stack([np.cos(angles), np.sin(angles) * (n > 2)])
    ring -= (ring.max(axis=0) + ring.min(axis=0)) / 2
    places = ring / np.maximum(np.ptp(ring, axis=0), 1) * np.maximum(space - box, box)
    ax.set(xlim=(-space[0] / 2, space[0] / 2), ylim=(-space[1] / 2, space[1] / 2))
    ax.set_axis_off()

    centred: dict[str, Any] = {"ha": "center", "va": "center", "in_layout": False}
    boxes = []
    for j, (text, place) in enumerate(zip(texts, places, strict=True)):
        color = COLORS[j % len(COLORS)]
        look = {"boxstyle": "round,pad=0.7", "fc": to_rgba(color, 0.2), "ec": color}
        boxes.append(ax.text(place[0], place[1], text, bbox=look, **centred).get_bbox_patch())
    taken, moves = places, np.argwhere(counts)
    lines = np.array([_line(places[j], places[k], counts[k, j] > 0) for j, k in moves])
    for i, (j, k) in enumerate(moves):
        ends = tuple(lines[i, 0]), tuple(lines[i, -1])
        arrow = FancyArrowPatch(
            *ends, patchA=boxes[j], patchB=boxes[k], arrowstyle="-|>", mutation_scale=14
        )
        # A box knows its size once it is drawn, so the arrows come after.
        arrow.set(color="0.25", zorder=4, in_layout=False)
        ax.add_artist(arrow)
        spot = _clearest(lines[i], np.delete(lines, i, axis=0).reshape(-1, 2), taken, size)
        taken = np.vstack([taken, spot])
        backing = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}
        ax.text(spot[0], spot[1], f"{counts[j, k]:,}", bbox=backing, zorder=5, **centred)
    return ax


def _line(source: FloatArray, target: FloatArray, two_way: bool) -> FloatArray:
    """Return 101 points along an arrow, which keeps to its own side if another comes back."""
    way = target - source
    aside = np.array([-way[1], way[0]]) / np.hypot(*way) * _LANE * two_way
    return np.asarray(np.linspace(source, target, 101) + aside)


def _clearest(line: FloatArray, others: FloatArray, texts: FloatArray, size: float) -> FloatArray:
    """Find a place on an arrow that is clear of other arrows and texts, and near its middle."""
    spots = line[sorted(range(24, 77, 2), key=lambda place: abs(place - 50))]
    from_texts, from_arrows = (
        np.linalg.norm(spots[:, None] - points, axis=2).min(axis=1, initial=np.inf)
        for points in (texts, others)
    )
    clearance = np.minimum(from_texts, 2.5 * size) + np.minimum(from_arrows, 2.2 * size)
    return np.asarray(spots[np.argmax(clearance.round())])
