"""Legends that keep off the curves."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from competing._plots.text import fit_text, literal, points, room, text_width

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

_WIDE = 380.0  # points; narrower axes have no room for a legend at their side
_MOST_LINES_INSIDE = 8


def add_legend(
    ax: Axes,
    handles: Sequence[Artist],
    labels: Sequence[Any],
    title: str = "",
    *,
    outside: bool = False,
    below: float = 0.0,
    ceiling: float | None = None,
    **options: Any,
) -> Legend:
    """Add a literal legend: on a clear part of the axes if they have one, and else outside.

    The y axis may grow to ``ceiling`` to clear a place. Outside is to the right, or where that is
    too narrow, underneath, past the ``below`` points that a table takes. ``options`` go to
    ``Axes.legend``, and a ``loc`` among them is tried in place of the best one.
    """
    from matplotlib import rcParams
    from matplotlib.transforms import offset_copy

    width = room(ax)[0]
    size = points("small" if width >= _WIDE else "x-small")
    reach = 21 * size if width >= _WIDE else width - 9 * size
    texts = [fit_text(label, reach, size) for label in labels]
    look = {"frameon": False, "fontsize": size, "alignment": "left", "labelspacing": 0.35}
    look |= {"handlelength": 2.4, "handletextpad": 0.6, "columnspacing": 0.8, **options}

    def draw(**place: Any) -> Legend:
        # Older matplotlib skips a label that starts with "_", so the texts are set afterwards.
        blanks, heading = ["label"] * len(texts), literal(title, 30)
        legend = ax.legend(handles, blanks, title=heading, title_fontsize=size, **{**look, **place})
        for entry, text in zip(legend.get_texts(), texts, strict=True):
            entry.set_text(text)
        return legend

    if not outside and sum(text.count("\n") + 1 for text in texts) <= _MOST_LINES_INSIDE:
        if ax.get_legend() is not None:
            ax.get_legend().remove()  # type: ignore[union-attr]
        _settle(ax)
        # Searching for the best place visits every vertex, and warns when that is slow.
        few = sum(np.size(line.get_xdata()) for line in ax.lines) < 5_000
        places = [options["loc"]] if "loc" in options else ["upper left", "lower right"]
        for loc in [*places, "upper right", *["best"] * few]:
            if _is_clear(ax, legend := draw(loc=loc)):
                return legend
        if ceiling is not None:
            bottom, top = ax.get_ylim()
            legend = draw(loc="upper left")
            for higher in top * np.array([1.1, 1.2, 1.35, 1.5]):
                ax.set_ylim(bottom, min(higher, max(ceiling, top)))
                if _is_clear(ax, legend):
                    return legend
            ax.set_ylim(bottom, top)
    if width >= _WIDE:
        return draw(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    depth = rcParams["xtick.major.size"] + rcParams["xtick.major.pad"] + rcParams["axes.labelpad"]
    depth += 1.2 * (points(rcParams["xtick.labelsize"]) + points(rcParams["axes.labelsize"]))
    under = offset_copy(ax.transAxes, ax.figure, y=-depth - below, units="points")  # type: ignore[arg-type]
    widths = np.array([text_width(text, size) + 3.8 * size for text in texts])
    columns = max(
        count
        for count in range(1, len(texts) + 1)
        if count == 1 or sum(map(max, np.array_split(widths, count))) <= width
    )
    place = {"bbox_to_anchor": (1, 0), "bbox_transform": under, "borderaxespad": 0}
    return draw(loc="upper right", ncols=columns, **place)


def _settle(ax: Axes) -> None:
    """Give the axes the size that they will have when drawn."""
    figure: Any = ax.figure.figure
    ax.autoscale_view()
    if (engine := figure.get_layout_engine()) is not None:
        with warnings.catch_warnings():  # The drawing itself warns of a layout that fails.
            warnings.simplefilter("ignore", UserWarning)
            engine.execute(figure)


def _is_clear(ax: Axes, legend: Legend) -> bool:
    """Whether the legend is within the axes, and touches no curve and no shading."""
    from matplotlib.collections import PolyCollection

    with warnings.catch_warnings():  # of a missing glyph, which the drawing repeats
        warnings.simplefilter("ignore", UserWarning)
        box = legend.get_window_extent()
    if not all(ax.bbox.contains(*corner) for corner in box.corners()):
        return False
    paths = [(line.get_transform(), line.get_path(), False) for line in ax.lines]
    for shade in ax.collections:
        if isinstance(shade, PolyCollection):
            paths += [(shade.get_transform(), path, True) for path in shade.get_paths()]
    return not any(
        transform.transform_path(path).intersects_bbox(box, filled)
        for transform, path, filled in paths
    )
