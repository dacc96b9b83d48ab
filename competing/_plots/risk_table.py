"""Counts under a time axis. Importing this module loads matplotlib."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

from competing._plots.text import fit_text, points, room, text_width
from competing._typing import FloatArray

_SHORT_LABEL = 14  # characters; if a label is longer, each goes above its counts
_LEADING = 1.35


@dataclass(frozen=True)
class CountRow:
    """One line under a ``heading``. ``count`` maps times to counts."""

    heading: str
    label: str
    color: Any
    count: Callable[[FloatArray], Any]


class RiskTable(Artist):
    """Counts again at each drawing, so it follows the axis's ticks, limits and size."""

    zorder = 3

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[CountRow] = []
        self._texts: list[Text] = []
        self._size = points("small")
        self.set_clip_on(False)

    @classmethod
    def of(cls, ax: Axes) -> RiskTable:
        """The axes' table, which is made if they have none."""
        tables = [artist for artist in ax.artists if isinstance(artist, cls)]
        if not tables:
            ax.add_artist(table := cls())
            tables.append(table)
        return tables[0]

    def extend(self, rows: Sequence[CountRow], times: FloatArray) -> None:
        """Add rows. One that is already there, at these times, serves both of its curves."""
        for row in rows:
            same = (x for x in self.rows if (x.heading, x.label) == (row.heading, row.label))
            if not any(np.array_equal(x.count(times), row.count(times)) for x in same):
                self.rows.append(row)
        headings = list(dict.fromkeys(row.heading for row in self.rows))
        self.rows.sort(key=lambda row: headings.index(row.heading))

    @property
    def height(self) -> float:
        """In points."""
        lines = len({row.heading for row in self.rows}) + len(self.rows)
        if self._labels_above:
            lines += sum(self._wrapped(row.label).count("\n") + 1 for row in self.rows)
        return _LEADING * self._size * (lines + 0.4) * bool(lines)

    def get_children(self) -> list[Artist]:
        return list(self._texts)

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        self._update(renderer)
        boxes = [text.get_window_extent(renderer) for text in self._texts]
        return Bbox.union(boxes) if boxes else Bbox.null()

    def draw(self, renderer: Any) -> None:
        if self.get_visible():
            self._update(renderer)
            for text in self._texts:
                text.draw(renderer)

    @property
    def _labels_above(self) -> bool:
        return any(len(row.label) > _SHORT_LABEL for row in self.rows)

    def _wrapped(self, text: str) -> str:
        return fit_text(text, room(self.axes)[0] - 7 * self._size, self._size)  # type: ignore[arg-type]

    def _update(self, renderer: Any) -> None:
        ax: Any = self.axes
        size, per_point = self._size, ax.figure.dpi / 72
        low, high = sorted(ax.get_xlim())
        ticks = np.unique(ax.xaxis.get_majorticklocs()).astype(float)
        ticks = ticks[(ticks >= max(low, 0)) & (ticks <= high + 1e-9 * (high - low))]
        self._texts = []
        if not len(ticks) or not self.rows:
            return
        places = ax.get_xaxis_transform().transform(np.column_stack([ticks, 0 * ticks]))[:, 0]
        cells = [[f"{n:,}" for n in row.count(ticks)] for row in self.rows]
        reach = [
            per_point * text_width(max(x, key=len), size) / 2 for x in zip(*cells, strict=True)
        ]
        shown = _spaced(places, np.array(reach) + 0.1 * size * per_point)
        left = min(ax.bbox.x0, places[0] - reach[0])
        axis = ax.xaxis.get_tightbbox(renderer)
        y = min(ax.bbox.y0, ax.bbox.y0 if axis is None else axis.y0) - 0.4 * size * per_point

        def write(text: str, x: float, **look: Any) -> None:
            baseline = y - size * per_point
            if "\n" in text:
                baseline -= _LEADING * size * per_point * text.count("\n")
            self._texts.append(Text(x, baseline, text, size=size, **look))
            self._texts[-1].set(figure=ax.figure, transform=IdentityTransform())

        heading = None
        for row, counts in zip(self.rows, cells, strict=True):
            lines = [(row.heading, {"weight": "bold"})] * (row.heading != heading)
            lines += [(row.label, {"color": row.color})] * self._labels_above
            for words, look in lines:
                write(text := self._wrapped(words), left, **look)
                y -= _LEADING * size * per_point * (1 + text.count("\n"))
            if not self._labels_above:
                x = left - 0.8 * size * per_point
                write(self._wrapped(row.label), x, ha="right", color=row.color)
            for j in shown:
                write(counts[j], places[j], ha="center")
            heading, y = row.heading, y - _LEADING * size * per_point


def _spaced(places: FloatArray, reach: FloatArray) -> list[int]:
    """The ticks that get counts: all, or every second, and so on, or any that have room."""

    def apart(i: int, j: int) -> bool:
        return bool(abs(places[j] - places[i]) >= reach[i] + reach[j])

    steps = np.abs(np.diff(places))
    if len(steps) and np.ptp(steps) < 1e-6 * steps.max():
        for stride in range(1, len(places)):
            if all(apart(j - stride, j) for j in range(stride, len(places), stride)):
                return list(range(0, len(places), stride))
    shown = [0]
    for j in range(1, len(places)):
        shown += [j] * apart(shown[-1], j)
    return shown
