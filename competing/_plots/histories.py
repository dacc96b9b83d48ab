"""The chart of subjects' histories: a line for each, with its events and its death."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from competing._plots.style import COLORS, add_legend, get_axes, label_axes, literal
from competing._typing import BoolArray, FloatArray, IntArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Lanes:
    """One group's subjects, from the top down. Event j is at ``times[j]`` in lane ``lanes[j]``."""

    name: str
    start: FloatArray
    stop: FloatArray
    died: BoolArray
    lanes: IntArray
    times: FloatArray


def plot_histories(
    blocks: Sequence[Lanes], event: str, xlabel: str, ylabel: str, ax: Axes | None
) -> Axes:
    """Draw the groups one under another. ``event`` is its name in the legend."""
    sizes = np.array([len(block.stop) for block in blocks])
    ax = get_axes(ax, (6.0, float(np.clip(1.5 + 0.05 * sizes.sum(), 3, 9))))
    from matplotlib.lines import Line2D

    gap = max(sizes.sum() / 30, 1)
    tops = np.cumsum(sizes + gap) - sizes - gap
    dot = {"marker": "o", "markersize": 3, "markeredgewidth": 0, "linestyle": "none"}
    cross = {"marker": "x", "markersize": 4, "linestyle": "none", "color": "black"}
    for k, (block, top) in enumerate(zip(blocks, tops, strict=True)):
        y, color = top + np.arange(len(block.stop)), COLORS[k % len(COLORS)]
        ax.hlines(y, block.start, block.stop, color=color, linewidth=0.7, alpha=0.5)
        ax.plot(block.times, y[block.lanes], color=color, **dot)  # type: ignore[arg-type]
        ax.plot(block.stop[block.died], y[block.died], **cross)  # type: ignore[arg-type]
    ax.set_yticks(tops + (sizes - 1) / 2, [literal(block.name, 16) for block in blocks])
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(tops[-1] + sizes[-1] - 1 + gap, -gap)
    ax.set_xlim(left=0)
    label_axes(ax, xlabel, ylabel)
    keys = [(event[:1].upper() + event[1:], dot | {"color": "0.35"})]
    keys += [("Death", cross)] * any(block.died.any() for block in blocks)
    handles = [Line2D([], [], **look) for _, look in keys]  # type: ignore[arg-type]
    add_legend(ax, handles, [name for name, _ in keys], outside=True)
    return ax
