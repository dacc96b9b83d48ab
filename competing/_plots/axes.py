"""A y label that wraps to its axis. Importing this module loads matplotlib.

Ticks for an axis of ratios. Importing this module loads matplotlib.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import Locator, MaxNLocator
from matplotlib.transforms import Bbox

from competing._plots.text import fit_text


class RatioLocator(Locator):
    """The roundest ratios that have room, with 1 among them and some on each side of it."""

    def __call__(self) -> list[float]:
        return self.tick_values(*self.axis.get_view_interval())  # type: ignore[union-attr]

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        axis: Any = self.axis
        low, high = sorted((max(vmin, 1e-300), max(vmax, 1e-300)))
        across = axis.axis_name == "x"
        pixels = axis.axes.bbox.width if across else axis.axes.bbox.height
        size = axis.majorTicks[0].label1.get_size()
        # The axis's length in font sizes, for each unit of log ratio.
        scale = pixels * 72 / axis.figure.dpi / size / max(np.log(high / low), 1e-12)

        def reach(tick: float) -> float:
            return 0.33 * len(f"{tick:.10g}") + 0.3 if across else 0.8

        def has_room(tick: float, ticks: list[float], slack: float = 1.0) -> bool:
            return all(
                abs(np.log(tick / other)) * scale >= slack * (reach(tick) + reach(other))
                for other in ticks
            )

        ticks = [1.0] if low <= 1 <= high else []
        for tier in _tiers(low, high):
            for side in ([x for x in tier if low <= x < 1], [x for x in tier if 1 < x <= high]):
                side.sort(key=lambda x: abs(np.log(x)))
                # A side that has a tick takes more only if they leave it uncluttered.
                for tick in side:
                    bare = not any((x - 1) * (tick - 1) > 0 for x in ticks)
                    apart = all(abs(np.log(tick / x)) > np.log(high / low) / 7 for x in ticks)
                    if has_room(tick, ticks, 1 if bare else 1.3) and (apart or bare):
                        ticks.append(tick)
            reached = np.log([min(ticks) / low, high / max(ticks)]) if ticks else np.inf
            sides = (low > 0.9 or min(ticks, default=1) < 1) and (
                high < 1.1 or max(ticks, default=1) > 1
            )
            if len(ticks) >= 3 and sides and np.max(reached) < np.log(high / low) / 3:
                break
        return sorted(ticks)


def _tiers(low: float, high: float) -> Iterator[list[float]]:
    """Candidates, from the roundest down."""
    powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    for leads in ((1,), (2, 5), (3,), (1.5, 7)):
        yield [float(f"{lead}e{power}") for power in powers for lead in leads]
    for count in (4, 10, 25):
        found = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, min(high, 1e300))
        yield [float(f"{tick:.10g}") for tick in found]


class LabelFitter(Artist):
    """Wraps the label again whenever the figure is laid out, until the user sets another."""

    def __init__(self, ax: Axes, label: str, length: float) -> None:
        super().__init__()
        self._words, self._size = label, float(ax.yaxis.label.get_fontsize())
        self.set_clip_on(False)
        for earlier in [artist for artist in ax.artists if isinstance(artist, LabelFitter)]:
            self._size = earlier._size  # noqa: SLF001
            earlier.remove()
        ax.add_artist(self)
        self._fit(length)

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        ax: Any = self.axes
        if (ax.get_ylabel(), ax.yaxis.label.get_fontsize()) != self._state:
            return Bbox.null()
        self._fit(72 * ax.bbox.height / ax.figure.dpi + 4)
        return ax.yaxis.get_tightbbox(renderer, for_layout_only=True) or Bbox.null()

    def _fit(self, length: float) -> None:
        """Smaller type is better than a third line."""
        for size in (self._size, 0.9 * self._size, 0.8 * self._size, 0.7 * self._size):
            text = fit_text(self._words, length, size)
            if text.count("\n") < min(2, len(self._words.split())):
                break
        self.axes.set_ylabel(text, fontsize=size)  # type: ignore[union-attr]
        self._state = text, size
