"""Axes, colours and text for every plot. Nothing here changes matplotlib's global settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from competing._plots.legend import add_legend
from competing._plots.text import fit_text, literal, room
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["add_legend", "get_axes", "label_axes", "line_style", "literal", "ratio_axis"]

# Okabe and Ito's palette for colour-blind readers, without its faint yellow.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9")
# Dashes tell curves apart in grey. Six against seven colours: no pair repeats before 42.
DASHES = ("-", (0, (5, 2)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)), (0, (2.5, 1.5)), (0, (10, 2)))
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "zorder": 1}
FIGURE_SIZE = (6.0, 4.0)


def get_axes(ax: Axes | None, size: tuple[float, float] = FIGURE_SIZE) -> Axes:
    """Return ``ax``, or the axes of a new figure of this size in inches."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which is the package's 'plot' extra. "
            "Install it with: python -m pip install matplotlib"
        ) from error
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise OptionError(
            f"ax must be one matplotlib Axes, such as axes[0], or None; got {type(ax).__name__}."
        )
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def line_style(position: int) -> dict[str, Any]:
    """Return the colour, dashes and width of the curve in this position."""
    color, dashes = COLORS[position % len(COLORS)], DASHES[position % len(DASHES)]
    return {"color": color, "linestyle": dashes, "linewidth": 1.6}


def check_colors(colors: Any, keys: Sequence[Any]) -> list[Any] | None:
    """Return a colour for each key, from a list, a dict, or for one key a single colour."""
    if colors is None:
        return None
    from matplotlib.colors import is_color_like

    if isinstance(colors, Mapping):
        chosen = [colors.get(key) for key in keys]
    else:
        chosen = [colors] if is_color_like(colors) or not np.iterable(colors) else list(colors)
    if len(chosen) < len(keys) or not all(map(is_color_like, chosen)):
        raise OptionError(
            f"colors needs a matplotlib colour for each of {', '.join(map(repr, keys))}, as a "
            f"list or a dict; got {colors!r}."
        )
    return chosen


def label_axes(ax: Axes, xlabel: str, ylabel: str) -> None:
    """Label both axes literally, wrapped to fit."""
    from competing._plots.axes import LabelFitter

    size, (width, height) = float(ax.xaxis.label.get_fontsize()), room(ax)
    ax.set_xlabel(fit_text(xlabel, width - 7 * size, size))
    LabelFitter(ax, ylabel, height - 4 * size)


def ratio_axis(ax: Axes, which: str, values: Any, *, least_side: float = 0.0) -> None:
    """Make axis "x" or "y" logarithmic, with a line at 1 and room for the usable ``values``.

    Each side of 1 gets at least the share ``least_side`` of the axis.
    """
    from matplotlib import ticker

    from competing._plots.axes import RatioLocator

    shown = np.append(np.asarray(values, dtype=float), 1.0)
    logs = np.log10(shown[(shown > 1e-30) & (shown < 1e30)])
    margin = 0.05 * np.ptp(logs) or 0.3
    low, high = logs.min() - margin, logs.max() + margin
    if least_side:
        least = max(-low, high) * least_side / (1 - least_side)
        low, high = min(low, -_round_log(least, -1)), max(high, _round_log(least, 1))
    ax.set(**{f"{which}scale": "log", f"{which}lim": (10**low, 10**high)})
    (ax.axvline if which == "x" else ax.axhline)(1, **GUIDE)
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_locator(RatioLocator())
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}" if high < 1 else "{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def _round_log(least: float, side: int) -> float:
    """A distance from 1 in log10, of at least ``least``, that just takes in a round ratio."""
    steps = np.outer(10.0 ** np.arange(-9, 31), [1, 2, 5]).ravel()
    far = steps[steps > 1] ** side
    ratios = np.concatenate([1 + side * steps[steps < 0.6], [0.7] * (side < 0), far])
    distances = np.abs(np.log10(ratios))
    return 1.05 * float(distances[distances >= least].min(initial=30))
