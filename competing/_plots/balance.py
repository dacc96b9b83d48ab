"""The balance of covariates between arms, and the overlap of their propensities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._plots.style import (
    COLORS,
    FIGURE_SIZE,
    GUIDE,
    add_legend,
    get_axes,
    label_axes,
    line_style,
)
from competing._plots.text import fit_text, points, room
from competing._typing import FloatArray
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 25
_STRIP = 22.0  # points


def plot_differences(gaps: pd.DataFrame, bound: float, ax: Axes | None, *, several: bool) -> Axes:
    """Draw the columns before and after, with a line for each term and a guide at ``bound``."""
    if gaps.empty:
        raise OptionError("The model has no covariates, so there is no balance to plot.")
    ax = get_axes(ax, (FIGURE_SIZE[0] + 1, min(1.5 + 0.3 * len(gaps), 60)))
    from matplotlib import rcParams

    labels = [
        fit_text(term, 0.4 * room(ax)[0], points(rcParams["ytick.labelsize"]))
        for term in gaps.index
    ]
    heights = np.array([1 + 0.6 * label.count("\n") for label in labels])
    y = np.cumsum(heights) - heights / 2
    ax.plot([bound, bound], [0, heights.sum()], linestyle=(0, (4, 2)), **GUIDE)
    ax.hlines(y, gaps["before"], gaps["after"], color="0.8", linewidth=1, zorder=1)
    look: dict[str, Any] = {"marker": "o", "linestyle": "", "clip_on": False}
    handles = ax.plot(gaps["before"], y, color=COLORS[1], markerfacecolor="white", **look)
    handles += ax.plot(gaps["after"], y, color=COLORS[0], **look)
    ax.set_yticks(y, labels)
    ax.tick_params(axis="y", length=0, pad=6)
    ax.set(xlim=(0, 1.05 * np.nanmax([bound, *gaps.to_numpy().ravel()])), ylim=(heights.sum(), 0))
    label_axes(ax, ("Largest absolute" if several else "Absolute") + " standardised difference", "")
    # The legend has a strip of its own above the rows, and leaves the place of a title free.
    height = room(ax)[1]
    ax.set_ylim(top=-heights.sum() * _STRIP / max(height - _STRIP, _STRIP))
    ax.spines["left"].set_bounds(0, heights.sum())
    look = {"frameon": False, "handlelength": 1, "handletextpad": 0.4, "columnspacing": 1}
    names = ["Before weighting", "After weighting"]
    ax.legend(handles, names, loc="upper right", ncols=2, fontsize=8, borderaxespad=0, **look)
    return ax


def plot_overlap(
    samples: Sequence[tuple[Any, FloatArray, FloatArray]], xlabel: str, title: str, ax: Axes | None
) -> Axes:
    """Draw a histogram for each arm, given its label, its chances and its rows' shares."""
    ax = get_axes(ax)
    from matplotlib import ticker

    edges = np.linspace(
        0, min(1.04 * max(chances.max() for _, chances, _ in samples), 1), _BINS + 1
    )
    handles = []
    for position, (_, chances, shares) in enumerate(samples):
        heights, style = np.histogram(chances, edges, weights=shares)[0], line_style(position)
        heights = np.append(heights, heights[-1])
        ax.fill_between(edges, heights, step="post", color=style["color"], alpha=0.16, linewidth=0)
        handles += ax.step(edges, heights, where="post", **style)
    ax.set_ylim(bottom=0)
    ax.set_xlim(0, edges[-1])
    ax.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, 0, symbol=""))
    label_axes(ax, xlabel, "Per cent of the arm")
    add_legend(ax, handles, [label for label, _, _ in samples], title, ceiling=1.0)
    return ax
