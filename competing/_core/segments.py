"""What a model tells the engine: who is at risk when, with what weight, and who fails."""

from dataclasses import dataclass

from competing._core.spans import Spans
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class Decay:
    """The factor exp(-rate·(hazard(t) - start)): a Cox model's survival from a start onward."""

    rate: FloatArray  # per segment
    start: FloatArray  # per segment
    hazard: FloatArray  # per grid point


@dataclass(frozen=True)
class Segments:
    """A family of segments, each at risk over its span with weight ``weight``·``curve``(t).

    ``rows`` are the segments' subjects; None means every subject in order. ``weight`` has a
    value per segment and ``curve`` one per grid point, and None means 1.
    """

    spans: Spans
    rows: IntArray | None = None
    weight: FloatArray | None = None
    curve: FloatArray | None = None
    decay: Decay | None = None


@dataclass(frozen=True)
class Events:
    """The failures: subject (none twice), grid point, and the subject's weight at that point."""

    rows: IntArray
    points: IntArray
    weight: FloatArray
