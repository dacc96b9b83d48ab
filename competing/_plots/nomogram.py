"""Draw a nomogram: rulers, one above another, with as many round marks as have room."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from competing._plots.style import COLORS, get_axes
from competing._plots.text import fit_text, literal, points, room, text_width
from competing._typing import FloatArray, IntArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH = 7.0
# These lengths are in font sizes.
_LANE, _TICK, _GAP, _BETWEEN = 1.25, 0.4, 0.6, 0.9


@dataclass(frozen=True)
class Scale:
    """The ``points`` of some increasing ``values``. With ``words``, they are a factor's levels."""

    name: str
    points: FloatArray
    values: Any
    words: Sequence[str] = ()


@dataclass(frozen=True)
class _Mark:
    """A label at a place. Lanes 0, 1, 2, 3, ... are above, below, further above, further below."""

    text: str
    place: float
    width: float
    lane: int = 0

    def clears(self, other: _Mark) -> bool:
        return abs(self.place - other.place) >= (self.width + other.width) / 2


def round_values(observed: FloatArray) -> FloatArray:
    """Round numbers across a range. They are closer together where a skewed variable is dense."""
    low, high = observed.min(), observed.max()
    step = 10 ** np.floor(np.log10(high - low) - 2)
    step = max(step, 1) if (observed % 1 == 0).all() else step
    even = np.arange(np.floor(low / step), high / step + 1) * step
    dense = np.quantile(observed, np.linspace(0, 1, 200), method="nearest")
    rounded = [f"{x:.12g}" for x in even] + [f"{x:.{k}g}" for x in dense for k in (1, 2)]
    values = np.unique(np.array(rounded, dtype=float))
    return values[(values >= low) & (values <= high)]


def draw_nomogram(
    variables: Sequence[Scale], risks: Sequence[Scale], ax: Axes | None, notes: Sequence[str] = ()
) -> Axes:
    """The variables share the ruler of points, and the risks that of the total points."""
    own_figure, ax = ax is None, get_axes(ax, (_WIDTH, 4.0))
    (width, height), most = room(ax), sum(scale.points.max() for scale in variables)
    size = min(points("small"), width / 45)
    count = width / size / 5
    upper = [_ruler("Points", 100, count), *(x for each in variables for x in _pieces(each))]
    total = _ruler("Total points", most, count)
    scales, most = [*upper, total, *risks], total.points[-1]
    # The rulers run from 0 to ``length``, in the printer's points, with a margin for their labels.
    longest = max(text_width(x, 1) for scale in scales for x in [*_ends(scale), "1000"])
    size = min(size, 0.25 * width / longest)
    overhang = longest * size / 2
    names = [fit_text(scale.name, 0.27 * width, size, bold=True) for scale in scales]
    left = max(text_width(name, size, bold=True) for name in names) + size + overhang
    length = width - left - overhang

    texts, y = [], 0.0
    for k, (scale, name) in enumerate(zip(scales, names, strict=True)):
        places = scale.points * length / (100 if k < len(upper) else most)
        marks = _marks(scale, places, size)
        lanes, half = [mark.lane for mark in marks], (name.count("\n") + 1) * _LANE / 2
        above, below = (
            max((_TICK + _LANE * (x // 2 + 1) for x in lanes if x % 2 == side), default=0)
            for side in (0, 1)
        )
        y -= max(above, half) + _BETWEEN * (k > 0) * (1 + (k == len(upper)))
        is_ruler = k in (0, len(upper))
        color = COLORS[0] if k > len(upper) else "black"
        texts += _draw_line(ax, marks, y, color)
        if is_ruler:
            fine = np.linspace(0, length, 5 * len(marks) - 4)
            ax.vlines(fine, y, y + _TICK / 2, color=color, linewidth=0.5)
        weight = "bold" if is_ruler else "normal"
        texts.append(ax.text(-left, y, name, va="center", weight=weight, color=color))
        y -= max(below, half if "\n" in name else 0.2)
    for note in (fit_text(note, width, size) for note in notes):
        texts.append(ax.text(-left, y - _BETWEEN, note, va="top"))
        y -= _BETWEEN + (note.count("\n") + 1) * _LANE
    if own_figure:
        height = -y * size
        ax.figure.set_figheight(height / 72 + 0.15)  # type: ignore[union-attr]
    for text in texts:
        text.set_fontsize(min(size, height / -y))
        text.set_in_layout(False)
    ax.set(xlim=(-left, length + overhang), ylim=(y, 0))
    ax.set_axis_off()
    return ax


def _draw_line(ax: Axes, marks: list[_Mark], y: float, color: str) -> list[Any]:
    places = [mark.place for mark in marks]
    sides = np.array([-1 if mark.lane % 2 else 1 for mark in marks])
    tips = y + sides * [_TICK + _LANE * (mark.lane // 2) for mark in marks]
    ax.plot([min(places), max(places)], [y, y], color=color, linewidth=0.9)
    ax.vlines(places, y, tips, color=color, linewidth=0.7)
    # A label hides the tick of one that lies further out.
    style: dict[str, Any] = {"ha": "center", "va": "center", "bbox": {"color": "white", "pad": 0}}
    return [
        ax.annotate(mark.text, (mark.place, y), (mark.place, tip + side * _LANE / 2), **style)
        for mark, side, tip in zip(marks, sides, tips, strict=True)
    ]


def _ruler(name: str, most: float, count: float) -> Scale:
    """Even marks from 0 to ``most`` or just past it, in at most ``count`` steps."""
    step = next((x for x in (10, 25, 50, 100, 200, 500) if most <= x * count), 1000)
    values = step * np.arange(np.ceil(most / step - 1e-9) + 1)
    return Scale(name, values, values, list(map(_number, values)))


def _pieces(scale: Scale) -> list[Scale]:
    """A curve that turns back on itself gets a line for each direction. Steps need only one."""
    steps = np.diff(scale.points)
    moves = np.flatnonzero(np.abs(steps) > 1e-9)
    turns = moves[1:][np.diff(np.sign(steps[moves])) != 0]
    if scale.words or not len(turns) or (np.diff(moves) > 1).all():
        return [scale]
    return [
        Scale(
            f"{scale.name}: {_number(scale.values[a])} to {_number(scale.values[b])}",
            scale.points[a : b + 1],
            scale.values[a : b + 1],
        )
        for a, b in pairwise([0, *turns, len(steps)])
    ]


def _runs(scale: Scale) -> tuple[Any, list[str]]:
    """The first of each run of values with equal points, and its label, such as "10 to 34"."""
    if scale.words:
        return np.arange(len(scale.words)), [literal(word, 1000) for word in scale.words]
    first = np.flatnonzero(np.abs(np.diff(scale.points, prepend=np.inf)) > 1e-9)
    ends = zip(first, [*first[1:] - 1, len(scale.values) - 1], strict=True)
    return first, [" to ".join(_number(scale.values[j]) for j in sorted({*x})) for x in ends]


def _ends(scale: Scale) -> list[str]:
    """The labels that may stick out past the rulers."""
    texts = _runs(scale)[1]
    return texts if scale.words else [texts[0], texts[-1]]


def _marks(scale: Scale, places: FloatArray, size: float) -> list[_Mark]:
    """Every level is marked. So are the ends of a scale, its flat parts and its round values."""
    first, texts = _runs(scale)
    digit = text_width("0", size)
    marks = [
        _Mark(x, places[j], (text_width(x, size) if scale.words else digit * len(x)) + _GAP * size)
        for j, x in zip(first, texts, strict=True)
    ]
    placed: dict[int, _Mark] = {}

    def lane_for(j: int) -> int:
        taken = {other.lane for other in placed.values() if not marks[j].clears(other)}
        return min(set(range(len(placed) + 1)) - taken)

    def place(chosen: Iterable[int]) -> None:
        for j in chosen:
            if j not in placed:
                placed[j] = replace(marks[j], lane=lane_for(j))

    if scale.words:
        place(range(len(marks)))
        return list(placed.values())
    values, own = scale.values[first].astype(float), places[first]
    tiers = _tiers(values)
    place(_even_marks(tiers, marks, 3 * size))
    place([*np.flatnonzero(np.diff(first, append=len(places)) > 1).tolist(), 0, len(marks) - 1])
    # A reader takes a scale to be even between its marks. Where it is not, use more lanes.
    while True:
        known = sorted(placed)
        error = np.abs(np.interp(values, values[known], own[known]) - own)
        lanes = np.where(error > size / 2, 3, 2)
        wanted = [j for j in np.flatnonzero(error > size / 4).tolist() if lane_for(j) < lanes[j]]
        if not wanted:
            return list(placed.values())
        place([min(wanted, key=lambda j: (error[j] < error[wanted].max() / 2, tiers[j]))])


def _tiers(values: FloatArray) -> IntArray:
    """How round each value is, from 0 for the roundest: as 100, 50, 10, 5, 1 and so on."""
    top = np.ceil(np.log10(np.abs(values).max() or 1))
    multiples = values / np.outer(10 ** (top - np.arange(7)), [1, 0.5]).reshape(-1, 1)
    is_whole = np.abs(multiples - multiples.round()) < 1e-6
    return np.where(is_whole.any(axis=0), is_whole.argmax(axis=0), len(multiples))


def _even_marks(tiers: IntArray, marks: list[_Mark], least_gap: float) -> list[int]:
    """Fill the gaps between marks with ever finer steps. A gap takes all of a step's or none."""
    chosen: list[int] = []
    for tier in np.unique(tiers):
        for low, high in pairwise([-1, *sorted(chosen), len(marks)]):
            wanted = [j for j in range(low + 1, high) if tiers[j] <= tier]
            row = [marks[j] for j in (low, *wanted, high) if 0 <= j < len(marks)]
            gap = abs(marks[min(high, len(marks) - 1)].place - marks[max(low, 0)].place)
            if gap > least_gap and all(a.clears(b) for a, b in pairwise(row)):
                chosen += wanted
    return chosen


def _number(value: float) -> str:
    return f"{value:z.10g}"
