"""Axes, colours and text for every plot. Nothing here changes matplotlib's global settings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from competing._text.escape import escape_latex
from competing._text.table import wrap
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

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


def literal(label: Any, width: int = 60) -> str:
    """Wrap a label, and escape it so that matplotlib shows it as typed."""
    from matplotlib import rcParams

    lines = wrap(str(label), width)
    if rcParams["text.usetex"]:
        return "\n".join(map(escape_latex, lines))
    text = "\n".join(lines)
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def label_axes(ax: Axes, xlabel: str, ylabel: str) -> None:
    """Label both axes literally."""
    ax.set_xlabel(literal(xlabel))
    ax.set_ylabel(literal(ylabel, 42))


def add_legend(
    ax: Axes, handles: Sequence[Artist], labels: Sequence[Any], title: str = "", **options: Any
) -> Legend:
    """Add a literal legend: inside the axes if it is small, and else to their right.

    ``options`` go to ``Axes.legend``; a ``loc`` among them overrides the placement.
    """
    texts = [literal(label, 24) for label in labels]
    if "loc" not in options:
        if sum(text.count("\n") + 1 for text in texts) > 4:
            options.update(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
        else:
            # Searching for the best place visits every vertex, and warns when that is slow.
            few = sum(np.size(line.get_xdata()) for line in ax.lines) < 20_000
            options["loc"] = "best" if few else "upper left"
    defaults = {"frameon": False, "fontsize": "small", "handlelength": 3, "alignment": "left"}
    # Older matplotlib skips a label that starts with "_", so the texts are set afterwards.
    legend = ax.legend(
        handles,
        ["label"] * len(texts),
        title=literal(title, 30),
        title_fontsize="small",
        **{**defaults, **options},
    )
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set_text(text)
    return legend


def ratio_axis(ax: Axes, which: str, values: Any) -> None:
    """Make axis "x" or "y" logarithmic, with a line at 1 and room for the usable ``values``."""
    from matplotlib import ticker

    shown = np.append(np.asarray(values, dtype=float), 1.0)
    logs = np.log10(shown[(shown > 1e-30) & (shown < 1e30)])
    margin = 0.05 * np.ptp(logs) or 0.3
    low, high = 10 ** (logs.min() - margin), 10 ** (logs.max() + margin)
    ax.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    (ax.axvline if which == "x" else ax.axhline)(1, **GUIDE)
    axis = ax.xaxis if which == "x" else ax.yaxis
    if high / low < 5:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    elif high / low < 400:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(ticker.LogLocator(numticks=7))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.12g}" if high < 2 else "{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())
