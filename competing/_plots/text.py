"""How much room there is, and how much a text needs. All lengths are in points.

Make users' text show in a figure as typed.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from competing._report.formats.escape import escape_latex
from competing._report.formats.layout import wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def literal(label: Any, width: int = 60) -> str:
    """Wrap a label, and escape it so that matplotlib shows it as typed."""
    from matplotlib import rcParams

    lines = wrap(str(label), width)
    if rcParams["text.usetex"]:
        return "\n".join(map(escape_latex, lines))
    text = "\n".join(lines)
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


_BORDER = 10.0


def points(size: Any) -> float:
    """A font size such as "small"."""
    from matplotlib.font_manager import FontProperties

    return FontProperties(size=size).get_size_in_points()


def room(ax: Axes) -> tuple[float, float]:
    """The width and height of the figure's share for these axes and the text around them."""
    figure: Any = ax.figure
    width, height = 72 * figure.bbox.size / figure.dpi
    cell = ax.get_subplotspec()
    if cell is None:
        return width * ax.get_position().width, height * ax.get_position().height
    for parent in {cell, cell.get_topmost_subplotspec()}:
        grid = parent.get_gridspec()
        widths = np.asarray(grid.get_width_ratios() or [1], float)
        heights = np.asarray(grid.get_height_ratios() or [1], float)
        width *= widths[parent.colspan].sum() / widths.sum()
        height *= heights[parent.rowspan].sum() / heights.sum()
    return width - _BORDER, height - _BORDER


def text_width(text: str, size: float, *, bold: bool = False) -> float:
    """The width of the longest line. A twentieth more allows for hinting on a screen."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    font = get_font(findfont(FontProperties(weight="bold" if bold else "normal")))
    font.set_size(100, 72)

    def advance(char: str) -> float:
        known = font.get_char_index(ord(char))
        return font.load_char(ord(char)).linearHoriAdvance / 65536 if known else 100.0

    widths = {char: advance(char) for char in set(text) - {"\n"}}
    longest = max(sum(map(widths.__getitem__, line)) for line in text.split("\n"))
    return 1.05 * longest * size / 100


def fit_text(label: Any, width: float, size: float, *, bold: bool = False) -> str:
    """Wrap a label to a width, in lines of about equal length, and escape it."""
    characters = max(len(str(label)), 1)
    text = literal(label, characters)
    while characters > 4 and (needed := text_width(text, size, bold=bold)) > width:
        characters = max(4, min(characters - 1, int(1.2 * characters * width / needed)))
        text = literal(label, characters)
    longest = max(map(len, str(label).split()), default=0)
    while "\n" in text and characters > longest:
        characters -= 1
        if (narrower := literal(label, characters)).count("\n") > text.count("\n"):
            break
        text = narrower
    return text
