"""The regression models' effects, curves and diagnostics, as functions of frames and arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from competing._options import check_flag, check_positive
from competing._plots.lines import MAX_LABELLED, draw_curves, thin_marks
from competing._plots.smooth import local_linear, local_std_err
from competing._plots.style import (
    COLORS,
    GUIDE,
    add_legend,
    get_axes,
    label_axes,
    line_style,
    literal,
    ratio_axis,
)
from competing._typing import FloatArray
from competing.errors import EstimationError, OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D


def plot_effect(
    frame: pd.DataFrame,
    reference: float,
    observed: FloatArray,
    *,
    ratio: bool,
    xlabel: str,
    ylabel: str,
    n_beyond: int,
    ax: Axes | None,
) -> Axes:
    """Draw each ``curve`` of the frame against ``x``, with a dot at the reference and a rug."""
    if frame["curve"].nunique() > MAX_LABELLED:
        raise OptionError(
            f"A plot can tell {MAX_LABELLED} curves apart. Give fewer values or times."
        )
    ax = get_axes(ax)
    low, high = frame["x"].min(), frame["x"].max()
    if ratio:
        frame = prepare_ratios(ax, frame)
    else:
        ax.axhline(0, **GUIDE)
    marks = thin_marks(observed[(observed >= low) & (observed <= high)])
    if len(marks):
        ax.vlines(marks, 0, 0.025, "0.25", linewidth=0.5, transform=ax.get_xaxis_transform())
    if low <= reference <= high:
        ax.scatter([reference], [float(ratio)], s=14, c="black", zorder=3)
    if n_beyond:
        count = f"{n_beyond:,} outlying value{'s' * (n_beyond > 1)}"
        ax.set_title(f"{count} beyond the axis", loc="right", fontsize="small")
    label_axes(ax, xlabel, ylabel)
    draw_curves(ax, frame.rename(columns={"x": "time"}), ["curve"], step=False, title="")
    return ax


# The labels as typed: a line's own is already escaped, and the legend would escape it again.
_LABELS: WeakKeyDictionary[Line2D, str] = WeakKeyDictionary()


def plot_baselines(
    frame: pd.DataFrame, label: str, *, xlabel: str, ylabel: str, ax: Axes | None
) -> Axes:
    """Draw the curves from the origin, and list them in the legend with those already there."""
    ax = get_axes(ax)
    keys = [key for key in ("endpoint", "stratum") if key in frame]
    first = frame.drop_duplicates(keys)
    origin = first.assign(**{str(column): 0.0 for column in frame if column not in keys})
    drawn = len(ax.lines)
    plot_curves(pd.concat([origin, frame]), keys=keys, ax=ax, xlabel=xlabel, ylabel=ylabel)
    if len(first) > MAX_LABELLED:
        return ax
    varying = [key for key in keys if first[key].nunique() > 1]
    for j, line in enumerate(ax.lines[drawn:]):
        _LABELS[line] = ", ".join([*(str(first[key].iloc[j]) for key in varying), str(label)])
        line.set_label(literal(_LABELS[line]))
    lines = [line for line in ax.lines if not str(line.get_label()).startswith("_child")]
    add_legend(ax, lines, [_LABELS.get(line, line.get_label()) for line in lines])
    return ax


def plot_path(path: pd.DataFrame, chosen: int, event: str, ax: Axes | None) -> Axes:
    """Draw a line for each column, and name those that are largest in the ``chosen`` row."""
    ax = get_axes(ax)
    alphas, sizes = path.index.to_numpy(), np.nan_to_num(np.abs(path.to_numpy()))
    ranked = np.lexsort([-sizes.max(axis=0), -sizes[chosen]])
    named, others = ranked[: len(COLORS)], ranked[len(COLORS) :]
    marker = "o" if len(alphas) == 1 else ""
    rest = ax.plot(alphas, path.iloc[:, others].to_numpy(), color="0.75", linewidth=0.8)
    lines = [
        ax.plot(alphas, path.iloc[:, j].to_numpy(), marker=marker, **line_style(k))[0]
        for k, j in enumerate(named)
    ]
    labels = list(path.columns[named])
    if rest:
        lines, labels = [*lines, rest[0]], [*labels, f"{len(rest):,} more"]
    ax.axhline(0, **GUIDE)
    lines.append(ax.axvline(alphas[chosen], linestyle="--", **GUIDE))
    ax.set_xscale("log")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    label_axes(ax, "Penalty (alpha)", f"Coefficient per standard deviation{event}")
    add_legend(
        ax,
        lines,
        [*labels, "alpha in use"],
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
    )
    return ax


_MAX_POINTS = 5_000


def plot_curves(
    frame: pd.DataFrame,
    *,
    keys: Sequence[str] = (),
    ax: Axes | None = None,
    ylabel: str = "Cumulative incidence",
    xlabel: str = "Time",
    limits: bool = True,
) -> Axes:
    """Draw step curves from a long frame, shading the limits if it has them."""
    limits = check_flag("limits", limits)
    ax = get_axes(ax)
    label_axes(ax, xlabel, ylabel)
    draw_curves(ax, frame, keys, limits=limits)
    _start_at_zero(ax, x=True, y=True)
    return ax


def plot_schoenfeld(
    times: ArrayLike,
    residuals: ArrayLike,
    *,
    term: str,
    ax: Axes | None = None,
    xlabel: str = "Time",
    reference: ArrayLike = 0.0,
    span: float = 0.5,
    names: Sequence[str] = (),
    critical: float | None = None,
) -> Axes:
    """Draw each column of residuals with a smooth, and a level line at its ``reference``.

    The smooth uses every residual. Past 5,000, the points shown are evenly spaced in time
    order, and the plot says so. Its limits are ``critical`` standard errors wide on each side.
    """
    if check_positive("span", span) > 1:
        raise OptionError(f"span is a share of the events, so at most 1; got {span!r}.")
    x, y = np.asarray(times, dtype=float), np.asarray(residuals, dtype=float)
    if not len(x):
        raise EstimationError("There are no events, so there are no residuals to plot.")
    order = np.argsort(x, kind="stable")
    x, y = x[order], y[order].reshape(len(x), -1)
    ax = get_axes(ax)
    shown = np.linspace(0, len(x) - 1, min(len(x), _MAX_POINTS)).round().astype(int)
    several, smooths = y.shape[1] > 1, []
    dots: dict[str, Any] = {"s": 4 if len(x) > 500 else 12, "alpha": 0.45 / (1 + several), "lw": 0}
    for k, level in enumerate(np.broadcast_to(reference, y.shape[1])):
        style = line_style(k)
        own: dict[str, Any] = {"color": style["color"]} if several else {}
        ax.scatter(x[shown], y[shown, k], color=own.get("color", "0.35"), **dots)
        ax.axhline(level, linestyle="--", **{**GUIDE, **own})
        grid, smooth = local_linear(x, y[:, k], span)
        smooths += ax.plot(grid, smooth, **{**style, "linewidth": 2})
        if critical is not None:
            margin = critical * local_std_err(x, y[:, k], span)
            ax.fill_between(
                grid, smooth - margin, smooth + margin, color=style["color"], alpha=0.2, lw=0
            )
    if len(shown) < len(x):
        ax.set_title(f"{len(shown):,} of {len(x):,} events shown", loc="right", fontsize="small")
    label_axes(ax, xlabel, f"Schoenfeld residual for {term}")
    if several:
        add_legend(ax, smooths, names, outside=True)
    return ax


def plot_ratio(
    frame: pd.DataFrame,
    *,
    ax: Axes | None = None,
    ylabel: str = "Hazard ratio",
    xlabel: str = "Time",
    step: bool = False,
) -> Axes:
    """Draw a ratio over time on a log axis, with a curve for each "term" if the frame has one."""
    ax = get_axes(ax)
    frame = prepare_ratios(ax, frame)
    draw_curves(ax, frame, ["term"] if "term" in frame else [], step=step)
    _start_at_zero(ax, x=True, y=False)
    label_axes(ax, xlabel, ylabel)
    return ax


def prepare_ratios(ax: Axes, frame: pd.DataFrame) -> pd.DataFrame:
    """Give the axes a log scale for these ratios, and return them ready to draw.

    A ratio of 0 or infinity leaves a gap. Limits over 20 times beyond the estimates' range run
    off the axes, since they would flatten the curve.
    """
    earlier = ax.get_ylim() if ax.lines and ax.get_yscale() == "log" else ()
    ratios = frame["estimate"].where((frame["estimate"] > 0) & np.isfinite(frame["estimate"]))
    frame = frame.assign(estimate=ratios)
    extent = [*earlier, ratios.min(), ratios.max()]
    if "lower" in frame:
        limits = frame[["lower", "upper"]].where(ratios.notna(), axis=0).clip(1e-30, 1e30)
        frame = frame.assign(lower=limits["lower"], upper=limits["upper"])
        extent.append(max(limits["lower"].min(), ratios.min() / 20))
        extent.append(min(limits["upper"].max(), ratios.max() * 20))
    ratio_axis(ax, "y", extent)
    return frame


def _start_at_zero(ax: Axes, *, x: bool, y: bool) -> None:
    """Take in the origin with no margin before it, and leave the axes free to grow."""
    ax.update_datalim([(0, 0)], updatex=x, updatey=y)
    edges = ax.lines[-1].sticky_edges
    if x:
        edges.x.append(0)
    if y:
        edges.y.append(0)
    ax.autoscale_view()
