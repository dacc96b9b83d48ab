"""The forest plot of a regression's coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from competing._plots.style import COLORS, GUIDE, get_axes, literal, ratio_axis
from competing._text.numbers import format_number, format_ratios
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_forest(frame: pd.DataFrame, *, ratio: bool, xlabel: str, ax: Axes | None = None) -> Axes:
    """Draw a ``tidy`` frame, with the figures on the right. A named index gives headings."""
    if frame.empty:
        raise OptionError("The model has no coefficients to plot.")
    name = frame.index.name
    sections = frame.groupby(level=0, sort=False) if name else [(None, frame)]
    rows = sum(len(str(term)) // 26 + 1 for term in frame["term"])
    rows += frame.index.nunique() if name else 0
    ax = get_axes(ax, (7.0, min(1.0 + 0.3 * rows, 60)))
    values = frame[["estimate", "lower", "upper"]].to_numpy()
    if ratio:
        ratio_axis(ax, "x", values)
    else:
        ax.axvline(0, **GUIDE)
        ax.update_datalim([(value, 0) for value in values[np.isfinite(values)]])
        ax.autoscale_view()
    left, right = ax.set_xlim(ax.get_xlim())

    ticks, labels, headings = [], [], []
    depth = 0.0

    def add_row(label: str) -> float:
        nonlocal depth
        labels.append(literal(label, 28))
        height = 1 + 0.6 * labels[-1].count("\n")
        ticks.append(depth + height / 2)
        depth += height
        return ticks[-1]

    for position, (level, section) in enumerate(sections):
        color = COLORS[position % len(COLORS)]
        if name:
            headings.append(len(ticks))
            add_row(f"{str(name).capitalize()}: {level}")
        for term, estimate, lower, upper in section[["term", "estimate", "lower", "upper"]].values:
            y = add_row(term)
            ax.plot(np.clip([lower, upper], left, right), [y, y], color=color, linewidth=1.4)
            # An arrowhead stands for a value beyond the axis.
            marker = "<" if estimate < left else ">" if estimate > right else "s"
            ax.plot(np.clip(estimate, left, right), y, marker, color=color, ms=5, clip_on=False)
            figures = (
                format_ratios(estimate, lower, upper, 2)
                if ratio
                else [format_number(value, 2) for value in (estimate, lower, upper)]
            )
            ax.annotate(
                "{} ({} to {})".format(*figures),
                (1, y),
                (8, 0),
                xycoords=ax.get_yaxis_transform(),
                textcoords="offset points",
                va="center",
                fontsize="small",
            )
    ax.set_yticks(ticks, labels)
    for heading in headings:
        ax.get_yticklabels()[heading].set_fontweight("bold")
    ax.set_ylim(depth + 0.1, -0.1)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.set_xlabel(literal(xlabel))
    return ax
