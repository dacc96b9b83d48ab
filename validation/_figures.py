"""Monte Carlo figures, their references, and the gap between the two."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Figure:
    """Our value, its Monte Carlo standard error, and the number of samples behind it."""

    value: float
    error: float
    samples: int = 1


@dataclass(frozen=True)
class Published:
    """A paper's figure, printed to ``digits`` decimals.

    Give its Monte Carlo ``error``, or the number of ``samples`` behind it: the error is then
    ours, scaled to that number. With neither, only rounding is allowed for.
    """

    value: float
    samples: int | None = None
    digits: int = 3
    error: float = 0.0

    @classmethod
    def printed(cls, text: str, *, samples: int) -> "Published":
        """A figure as the paper prints it, which also gives its number of decimals."""
        return cls(float(text), samples, len(text.partition(".")[2]))


@dataclass(frozen=True)
class Target:
    """A range in which the figure should lie. ``Target(x, x)`` is a known true value."""

    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Row:
    """One figure of a study. Without a reference it is reported but not judged."""

    setting: str
    quantity: str
    ours: Figure
    reference: Published | Target | None = None

    @property
    def gap(self) -> float:
        """The distance from the reference beyond its rounding, in standard errors."""
        ours, reference, error = self.ours, self.reference, self.ours.error
        if not (math.isfinite(ours.value) and math.isfinite(error)):
            return math.inf
        if reference is None:
            return 0.0
        if isinstance(reference, Target):
            distance = max(reference.low - ours.value, ours.value - reference.high)
        else:
            distance = abs(ours.value - reference.value) - 0.5 * 10.0**-reference.digits
            theirs = reference.error
            if reference.samples and not theirs:
                theirs = error * math.sqrt(ours.samples / reference.samples)
            error = math.hypot(error, theirs)
        if distance <= 0:
            return 0.0
        return distance / error if error else math.inf


def mean(draws: ArrayLike) -> Figure:
    """The mean of one value per sample."""
    x = np.asarray(draws, dtype=float)
    return Figure(float(x.mean()), float(x.std(ddof=1) / math.sqrt(x.size)), x.size)


def rate(draws: ArrayLike) -> Figure:
    """The share of samples in which something held, such as coverage or rejection."""
    x = np.asarray(draws, dtype=float)
    # Agresti and Coull's error, which is not 0 when every sample agrees.
    share = (x.sum() + 2) / (x.size + 4)
    return Figure(float(x.mean()), math.sqrt(share * (1 - share) / (x.size + 4)), x.size)


def variance(draws: ArrayLike) -> Figure:
    """The variance over samples."""
    x = np.asarray(draws, dtype=float)
    value = float(x.var(ddof=1))
    # A few samples understate the fourth moment, so the normal law's error is the least used.
    error = max(mean((x - x.mean()) ** 2).error, value * math.sqrt(2 / (x.size - 1)))
    return Figure(value, error, x.size)


def std(draws: ArrayLike) -> Figure:
    """The standard deviation over samples."""
    squared = variance(draws)
    value = math.sqrt(squared.value)
    return Figure(value, squared.error / (2 * value), squared.samples)
