"""Step curves by group, or stacked by outcome, with the numbers at risk."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from competing._plots.lines import MAX_LABELLED, draw_curve, thin_marks
from competing._plots.style import (
    COLORS,
    DASHES,
    FIGURE_SIZE,
    GUIDE,
    add_legend,
    get_axes,
    label_axes,
    line_style,
    literal,
)
from competing._plots.text import fit_text, points, room
from competing._report.numbers import format_level
from competing._typing import FloatArray, IntArray
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_INTERVALS = {
    "pointwise": ("pointwise", (0, (1, 1.5))),
    "equal-precision": ("equal-precision", "-"),
    "hall-wellner": ("Hall-Wellner", (0, (4, 2))),
    "equal-width": ("equal-width", (0, (6, 2, 1, 2))),
}
_HATCHES = ("", "///", "...", "\\\\\\", "xxx")


@dataclass(frozen=True)
class Drawing:
    """Long frames of curves and of each kind of interval, with the words that label them.

    ``names`` relabels groups. ``null_value`` gets a level line. ``beside`` names a second frame of
    the same groups, drawn thinly, and ``marks`` has each group's censoring times. No value can
    pass ``highest``.
    """

    curves: pd.DataFrame
    intervals: Mapping[str, pd.DataFrame]
    alpha: float
    ylabel: str
    legend_title: str
    xlabel: str
    remark: str = ""
    null_value: float | None = None
    names: Mapping[Any, str] = field(default_factory=dict)
    beside: tuple[str, pd.DataFrame] | None = None
    marks: Mapping[Any, FloatArray] = field(default_factory=dict)
    highest: float = 1.0
    falling: bool = False


@dataclass(frozen=True)
class CountRow:
    """A row under the time axis, for the ``group``-th curve of a drawing, or for None in black."""

    heading: str
    label: str
    group: int | None
    count: Callable[[FloatArray], IntArray]


@dataclass(frozen=True)
class TimeAxis:
    """The ticks, the rows of counts, and the ends of the axis. None is the curves' own end."""

    ticks: FloatArray
    counts: Sequence[CountRow] = ()
    end: float | None = None
    start: float = 0.0


@dataclass(frozen=True)
class _Entry:
    """A line of the legend: a curve's ``variable`` and group, or else a key's or remark's text."""

    text: str
    ylabel: str = ""
    variable: str = ""
    curve: bool = False


# What earlier calls drew, so that a later one on the same axes can still name it.
_ENTRIES: WeakKeyDictionary[Artist, _Entry] = WeakKeyDictionary()


def plot_curves(
    drawings: Drawing | Sequence[Drawing],
    ax: Axes | None,
    *,
    time_axis: TimeAxis | None = None,
    colors: Sequence[Any] | None = None,
    percent: bool = False,
) -> Axes:
    """Draw a step curve for each group. Several drawings share colours, and differ in dashes."""
    drawings = [drawings] if isinstance(drawings, Drawing) else drawings
    lead, n_groups = drawings[0], drawings[0].curves["group"].nunique()
    if n_groups > MAX_LABELLED:
        raise OptionError(
            f"A plot can tell {MAX_LABELLED} groups apart, and there are {n_groups}. Choose "
            "some with plot(groups=[...]), or draw from summary_frame()."
        )
    ax = _axes(ax, time_axis, wide=n_groups * len(drawings) + len(lead.intervals) > 5)
    first = sum(line in _ENTRIES and _ENTRIES[line].curve for line in ax.lines)
    kept = ax.get_ylim() if first else (0.0, 0.0)
    palette = []
    for j, drawing in enumerate(drawings):
        places = range(n_groups) if n_groups > 1 else [j]
        styles = [{**line_style(first + k), "zorder": 2.2} for k in places]
        for k, style in zip(places, styles, strict=True):
            style["color"] = style["color"] if colors is None else colors[k]
            if len(drawings) > 1:
                style["linestyle"] = DASHES[j % len(DASHES)]
        palette = [style["color"] for style in styles]
        _draw(ax, drawing, styles, shade=0.16 if n_groups * len(drawings) <= 3 else 0.1)

    below = _draw_time_axis(ax, time_axis, palette)
    if lead.null_value is None:
        end = ax.get_xlim()[1]
        ax.set_ylim(min(0, kept[0]), max(kept[1], *(_top(each, end) for each in drawings)))
    else:
        ax.axhline(lead.null_value, **GUIDE)
    if percent:
        from matplotlib.ticker import FuncFormatter

        ax.yaxis.set_major_formatter(FuncFormatter(_percent))
        ax.locator_params(axis="y", steps=[1, 2, 5, 10])
    _label(ax, lead, below)
    return ax


def _percent(value: float, position: int | None = None) -> str:
    return literal(f"{round(100 * value, 8) + 0:g}%".replace("-", "\N{MINUS SIGN}"))


def _draw(ax: Axes, drawing: Drawing, styles: list[dict[str, Any]], shade: float) -> None:
    """The first interval is shaded, and the rest outlined."""
    curves = dict(iter(drawing.curves.groupby("group", sort=False)))
    looks = dict(zip(curves, styles, strict=True))
    for group, curve in curves.items():
        name = drawing.names.get(group, str(group)) if drawing.legend_title else ""
        line = draw_curve(ax, curve, looks[group], limits=False)
        _ENTRIES[line] = _Entry(name, drawing.ylabel, drawing.legend_title, curve=True)
        if group in drawing.marks:
            time, estimate = curve[["time", "estimate"]].to_numpy(dtype=float).T
            at = thin_marks(drawing.marks[group][drawing.marks[group] <= time[-1]])
            height = estimate[np.searchsorted(time, at, "right") - 1]
            ax.scatter(at, height, 22, color=line.get_color(), marker="|", lw=0.6, zorder=2.3)
    neutral = styles[0]["color"] if len(styles) == 1 else "0.2"
    if drawing.beside is not None:
        thin: dict[str, Any] = {"linewidth": 0.9, "alpha": 0.6, "zorder": 2}
        for group, curve in drawing.beside[1].groupby("group", sort=False):
            draw_curve(ax, curve, {**looks[group], **thin}, limits=False)
        _add_key(ax, _Entry(drawing.beside[0]), line=True, color="0.2", **thin)
    for position, (kind, frame) in enumerate(drawing.intervals.items()):
        name, dashes = _INTERVALS[kind]
        look = {"linestyle": dashes, "linewidth": 0.9} if position else {"alpha": shade, "lw": 0}
        for group, rows in frame.groupby("group", sort=False):
            time, lower, upper = rows[["time", "lower", "upper"]].to_numpy(dtype=float).T
            own: dict[str, Any] = {"color": looks[group]["color"], **look}
            if position:
                ax.step(time, lower, time, upper, where="post", **own)
            else:
                ax.fill_between(time, lower, upper, step="post", **own)
        text = f"{format_level(drawing.alpha)} {name} {'limits' if kind == 'pointwise' else 'band'}"
        _add_key(ax, _Entry(text), line=bool(position), color=neutral, **look)
    if drawing.remark:
        _add_key(ax, _Entry(drawing.remark, drawing.ylabel), line=False, color="none")


def _add_key(ax: Axes, entry: _Entry, *, line: bool, **look: Any) -> None:
    """Add an artist with nothing to draw. It is in the axes, so that ``ax.legend()`` finds it."""
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Rectangle

    if entry.ylabel or not any(_ENTRIES.get(child) == entry for child in ax.get_children()):
        key = LineCollection([], **look) if line else Rectangle((0, 0), 0, 0, **look)
        key.set_in_layout(False)
        _ENTRIES[ax.add_artist(key)] = entry


def _label(ax: Axes, lead: Drawing, below: float) -> None:
    """Name all that the axes hold. What the curves do not share moves into the legend."""
    entries = {child: _ENTRIES[child] for child in ax.get_children() if child in _ENTRIES}
    curves = [entry for entry in entries.values() if entry.curve]
    ylabels = list(dict.fromkeys(entry.ylabel for entry in curves))
    variables = {entry.variable for entry in curves}
    ylabel, subjects = ylabels[0], {ylabels[0]: ""}
    if len(ylabels) > 1:
        parts = [text.partition(" of ") for text in ylabels]
        alike = len({part[0] for part in parts}) == 1
        probability = lead.null_value is None and lead.highest == 1
        ylabel = parts[0][0] if alike else "Probability" if probability else "Estimate"
        subjects = {x: part[2] if alike else x for x, part in zip(ylabels, parts, strict=True)}
    label_axes(ax, lead.xlabel, ylabel)

    handles, labels = [], []
    for artist in sorted(entries, key=lambda x: (not entries[x].curve, bool(entries[x].ylabel))):
        entry = entries[artist]
        text, subject = entry.text, subjects.get(entry.ylabel, "")
        if entry.curve and len(variables) > 1:
            text = f"{entry.variable}: {text}" if entry.variable else "All"
        if subject:
            text = (
                ", ".join(filter(None, [text, subject])) if entry.curve else f"{text} ({subject})"
            )
        if text:
            artist.set_label(literal(text))
            handles.append(artist)
            labels.append(text)
    if handles:
        title = lead.legend_title if len(variables) == 1 else ""
        ceiling = 1.02 * lead.highest if lead.null_value is None else np.inf
        place: dict[str, Any] = {"loc": "lower left"} if lead.falling else {}
        add_legend(ax, handles, labels, title, below=below, ceiling=ceiling, **place)


def _top(drawing: Drawing, end: float) -> float:
    """Return the top of the axis. A Hall-Wellner band starts near 1, and may run off it there."""
    frames = [drawing.curves, *([drawing.beside[1]] if drawing.beside else [])]
    tops = [frame["estimate"][frame["time"] <= end].max() for frame in frames]
    for kind, frame in drawing.intervals.items():
        shown = frame[frame["time"] <= end]
        shown = shown.groupby("group").tail(1) if kind == "hall-wellner" else shown
        tops.append(shown["upper"].max())
    return min(1.02 * drawing.highest, 1.1 * float(np.nanmax([0, *tops]))) or 1.0


def plot_stacked(
    time: FloatArray,
    layers: Sequence[tuple[str, FloatArray]],
    remainder: str,
    title: str,
    xlabel: str,
    ylabel: str,
    time_axis: TimeAxis,
    ax: Axes | None,
) -> Axes:
    """Stack probabilities from the bottom up. ``remainder`` names the white share, if any."""
    ax = _axes(ax, time_axis, wide=False)
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch

    handles: list[Artist] = []
    below = np.zeros(len(time))
    for position, (_, values) in enumerate(layers):
        color = COLORS[position % len(COLORS)]
        # Hatching keeps the layers apart in grey.
        look: dict[str, Any] = {
            "facecolor": to_rgba(color, 0.45),
            "edgecolor": color,
            "hatch": _HATCHES[position % len(_HATCHES)],
            "linewidth": 0,
        }
        handles.append(ax.fill_between(time, below, below + values, step="post", **look))
        below = below + values
        ax.step(time, below, where="post", color=color, linewidth=1.2)
    labels = [name for name, _ in layers]
    if remainder:
        handles.append(Patch(facecolor="white", edgecolor="0.45"))
        labels.append(remainder)
    ax.set_ylim(0, 1)
    ax.set_title(fit_text(title, room(ax)[0] / 2, points("medium")), fontsize="medium")
    below_axis = _draw_time_axis(ax, time_axis, ["black"] * len(time_axis.counts))
    label_axes(ax, xlabel, ylabel)
    add_legend(ax, handles[::-1], labels[::-1], outside=True, below=below_axis, handlelength=2)
    return ax


def _axes(ax: Axes | None, time_axis: TimeAxis | None, *, wide: bool) -> Axes:
    rows = time_axis.counts if time_axis else ()
    lines = len({row.heading for row in rows}) + len(rows)
    lines += len(rows) * any(len(row.label) > 14 for row in rows)
    return get_axes(ax, (FIGURE_SIZE[0] + 2 * wide, FIGURE_SIZE[1] + 0.16 * lines))


def _draw_time_axis(ax: Axes, time_axis: TimeAxis | None, colors: Sequence[Any]) -> float:
    """Set the ticks and limits and add the counts. Return the table's height in points."""
    from competing._plots.risk_table import CountRow, RiskTable

    start, end = 0.0, ax.dataLim.x1 if ax.dataLim.x1 > 0 else 1.0
    table = RiskTable.of(ax)
    if time_axis:
        ax.set_xticks(time_axis.ticks)
        end = time_axis.end or max(end, time_axis.ticks.max(initial=0))
        start = time_axis.start if time_axis.start < end else 0.0
        rows = [
            CountRow(x.heading, x.label, "black" if x.group is None else colors[x.group], x.count)
            for x in time_axis.counts
        ]
        table.extend(rows, np.linspace(start, end, 50))
    ax.set_xlim(start, start + 1.02 * (end - start))
    return table.height
