"""A forest plot: the rows of a table of effects, with their intervals drawn among the columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from competing._plots.style import COLORS, GUIDE, get_axes, literal, ratio_axis
from competing._plots.text import fit_text, points, room, text_width
from competing._report.effect_rows import Row, bold_rows
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INDENT = "\N{NO-BREAK SPACE}" * 3
_SMALLEST_FONT = 6.0
_EXTREME = 1e3  # a ratio beyond this would flatten the others, and runs off the axis
_GAP = 0.9  # between columns, in font sizes
_AXIS_SHARE = 0.2  # the least share of the width that the intervals get


@dataclass(frozen=True)
class _Layout:
    """Columns of text, each with its head first, and their widths in points."""

    size: float
    labels: list[str]
    left: list[list[str]]
    right: list[list[str]]

    def width(self, column: Sequence[str], *, bold: bool = False) -> float:
        body = (text_width(text, self.size, bold=bold) for text in set(column[1:]))
        return max(text_width(column[0], self.size, bold=True), *body) + _GAP * self.size

    @property
    def figures_width(self) -> float:
        return sum(map(self.width, [*self.left, *self.right]))

    @property
    def heights(self) -> list[float]:
        """Each row's height, where one line's is 1."""
        return [1 + 0.8 * text.count("\n") for text in [self.right[-1][0], *self.labels[1:]]]


def plot_forest(
    rows: Sequence[Row],
    headers: Sequence[str],
    *,
    ratio: bool,
    digits: int,
    xlabel: str,
    mark: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """``headers`` head the labels, the estimates and the p-values. ``mark`` gets a dotted line."""
    if not any(row.effect for row in rows):
        raise OptionError(
            "There are no coefficients to plot. A spline has no single ratio: use plot_effect."
        )
    lines = sum(1 + 0.8 * (len(row.label) // 30) for row in rows)
    ax = get_axes(ax, (7.0, min(1.1 + 0.23 * lines, 60)))
    bold = set(bold_rows(rows))
    width, height = room(ax)
    layout = _lay_out(rows, headers, bold, ratio, digits, width, height)
    ends = np.cumsum(layout.heights)
    middles = (ends - np.divide(layout.heights, 2)).tolist()

    _draw_axis(ax, rows, ratio)
    _draw_intervals(ax, rows, middles[1:], ratio, layout.size)
    if mark is not None and np.isfinite(mark):
        ax.axvline(mark, linestyle=":", **GUIDE)
    ax.set_ylim(ends[-1], ends[0])
    ax.spines["left"].set_visible(False)

    def write(column: Sequence[str], side: int, shift: float, align: str = "right") -> None:
        for i, (text, y) in enumerate(zip(column, middles, strict=False)):
            if text:
                ax.annotate(
                    text,
                    (side, y),
                    (shift, 0),
                    xycoords=ax.get_yaxis_transform(),
                    textcoords="offset points",
                    annotation_clip=False,
                    ha=align,
                    va="center",
                    fontsize=layout.size,
                    fontweight="normal" if i else "bold",
                )

    before = 0.0
    for column in layout.left[::-1]:
        write(column, 0, -before - _GAP * layout.size)
        before += layout.width(column)
    before += layout.width(layout.labels, bold=bool(bold))
    write(layout.labels[:1], 0, -before, "left")
    ax.set_yticks(middles[1:], layout.labels[1:], ha="left", va="center", fontsize=layout.size)
    ax.tick_params(axis="y", length=0, pad=before)
    ax.tick_params(axis="x", labelsize=layout.size)
    for i in bold:
        ax.get_yticklabels()[i].set_fontweight("bold")
    after = 0.0
    for column in layout.right:
        after += layout.width(column)
        write(column, 1, after)
    # The label is centred under the intervals, and may reach as far as the nearer edge.
    ax.set_xlabel(fit_text(xlabel, width - abs(before - after), layout.size), fontsize=layout.size)
    _start_within_margins(ax, before, after, width)
    return ax


def _lay_out(
    rows: Sequence[Row],
    headers: Sequence[str],
    bold: set[int],
    ratio: bool,
    digits: int,
    width: float,
    height: float,
) -> _Layout:
    """Where room is short the type shrinks, then the counts go, and last the labels wrap more."""
    cells = [[*row.count_cells(), *row.effect_cells(digits, ratio=ratio)] for row in rows]
    heads = ["N", "Events", *headers[1:]]
    columns = [list(map(literal, column)) for column in zip(heads, *cells, strict=True)]
    columns[-1][0] = literal(heads[-1], 11)
    counts = columns[:2] if any(row.counts for row in rows) else []
    usual = points("small")
    sizes = [*np.arange(usual, _SMALLEST_FONT, -0.5), min(usual, _SMALLEST_FONT)]
    options = [(size, counts) for size in sizes if size >= min(usual, 7)]
    options += [(size, []) for size in sizes]
    for size, left in options:
        layout = _Layout(size, [], left, columns[2:])
        for_text = width - max(_AXIS_SHARE * width, 10 * size)
        spare = for_text - layout.figures_width - _GAP * size
        spare = float(np.clip(spare, 6 * size, 0.32 * width))
        labels = [literal(headers[0])]
        for row in rows:
            indent = _INDENT * row.indented
            text = fit_text(row.label, spare - size * row.indented, size, bold=bool(bold))
            labels.append(indent + text.replace("\n", "\n" + indent))
        layout = _Layout(size, labels, left, columns[2:])
        needed = layout.width(labels, bold=bool(bold)) + layout.figures_width
        roomy = spare >= min(0.32 * width, 12 * size) or not any("\n" in text for text in labels)
        tall = 1.4 * size * (sum(layout.heights) + 4)
        if roomy and needed <= for_text and tall <= height:
            break
    return layout


def _draw_axis(ax: Axes, rows: Sequence[Row], ratio: bool) -> None:
    """Estimates without limits are not finite, and set no part of the range."""
    values = np.array([row.effect[:3] for row in rows if row.effect], dtype=float)
    values = values[np.isfinite(values[:, 1:]).any(axis=1)]
    if ratio:
        usual = (values[:, 0] > 1 / _EXTREME) & (values[:, 0] < _EXTREME)
        if usual.any():
            values = values[usual]
            values = values.clip(min(values[:, 0].min(), 1) / 20, max(values[:, 0].max(), 1) * 20)
        ratio_axis(ax, "x", values, least_side=0.3)
    else:
        ax.axvline(0, **GUIDE)
        ax.update_datalim([(value, 0) for value in values[np.isfinite(values)]])
        ax.autoscale_view()
        ax.set_xlim(ax.get_xlim())
        ax.locator_params(axis="x", nbins="auto", min_n_ticks=1)


def _draw_intervals(
    ax: Axes, rows: Sequence[Row], middles: Sequence[float], ratio: bool, size: float
) -> None:
    left, right = ax.get_xlim()
    sections = np.maximum(np.cumsum([row.section for row in rows]) - 1, 0)
    for row, y, section in zip(rows, middles, sections, strict=True):
        look: dict[str, Any] = {"color": COLORS[section % len(COLORS)], "ms": 0.55 * size}
        if row.reference:
            ax.plot(float(ratio), y, "s", markerfacecolor="white", **look)
        elif row.effect is not None and not np.isnan(row.effect.estimate):
            estimate, lower, upper, _ = row.effect
            ax.plot(np.clip([lower, upper], left, right), [y, y], linewidth=1.4, **look)
            # An arrowhead stands for a value beyond the axis.
            marker = "<" if estimate < left else ">" if estimate > right else "s"
            ax.plot(np.clip(estimate, left, right), y, marker, clip_on=False, **look)
            for end, beyond, head in ((left, lower < left, "<"), (right, upper > right, ">")):
                if beyond:
                    ax.scatter(end, y, look["ms"] ** 2, look["color"], marker=head, clip_on=False)


def _start_within_margins(ax: Axes, before: float, after: float, width: float) -> None:
    """A constrained layout starts from the axes' place, and must not find the columns collapsed."""
    figure: Any = ax.figure
    if figure.figure.get_layout_engine() is None and len(figure.axes) == 1:
        total = 72 * figure.bbox.width / figure.dpi
        if before + after < 0.9 * width:
            figure.subplots_adjust(left=(before + 6) / total, right=1 - (after + 6) / total)
