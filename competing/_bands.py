"""The shapes and time ranges of Lin's (1997, section 2) simultaneous bands.

A band for an incidence curve F takes three steps:

1. `band_shape` gives the times that the band covers and a scale for each.
2. The caller draws the error of the estimate, and keeps each draw's largest ``|error| / scale``
   over those times. `critical_value` turns these maxima into q.
3. The limits are the pointwise ones, with q and the scale for the quantile and standard error.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from competing._typing import BoolArray, FloatArray
from competing.errors import OptionError

KINDS = ("equal-precision", "hall-wellner")

# An equal-precision band leaves out the tails where sigma^2 / (1 + sigma^2) is this near 0 or 1.
_TAIL = 0.01


@dataclass(frozen=True)
class BandShape:
    """``covered`` marks the band's times; ``scale`` is positive, with one value for each."""

    covered: BoolArray
    scale: FloatArray


def band_shape(kind: str, estimate: FloatArray, std_err: FloatArray, n: float) -> BandShape:
    """Shape one curve's band, given at its event times from the first to the last.

    With sigma^2 = n var(F) / (1 - F)^2 for n subjects, the scale is the standard error for an
    equal-precision band and (1 - F)(1 + sigma^2) / sqrt(n) for a Hall-Wellner band. Times where F
    is 0 or 1, or has no variance, are never covered; that may leave none.
    """
    usable = (estimate > 0) & (estimate < 1) & (std_err > 0)
    remaining = np.where(usable, 1 - estimate, 1.0)
    sigma2 = n * (std_err / remaining) ** 2
    if kind == "hall-wellner":
        return BandShape(usable, (remaining * (1 + sigma2))[usable] / math.sqrt(n))
    position = sigma2 / (1 + sigma2)
    central = usable & (position >= _TAIL) & (position <= 1 - _TAIL)
    # sigma^2 need not be monotone, and a band covers one unbroken range.
    started = np.logical_or.accumulate(central)
    unfinished = np.logical_or.accumulate(central[::-1])[::-1]
    covered = usable & started & unfinished
    return BandShape(covered, std_err[covered])


def check_enough_draws(n_resamples: int, alpha: float) -> None:
    """Refuse a number of draws too small to have an upper alpha quantile."""
    needed = math.ceil(1 / alpha - 1e-9) - 1
    if n_resamples < needed:
        raise OptionError(
            f"A band with alpha={alpha:g} needs at least {needed} draws, but n_resamples is "
            f"{n_resamples}. Raise n_resamples; {20 * (needed + 1)} gives a stable band."
        )


def critical_value(maxima: FloatArray, alpha: float) -> float:
    """Return the order statistic that a new draw exceeds with probability at most alpha."""
    check_enough_draws(len(maxima), alpha)
    rank = math.ceil((1 - alpha) * (len(maxima) + 1) - 1e-9)
    return float(np.sort(maxima)[min(max(rank, 1), len(maxima)) - 1])
