"""Simultaneous bands (Lin 1997, section 2). Every band of the package takes these three steps.

1. `band_shape` gives the times that the band covers and a scale for each.
2. A `Sampler` draws the error of the estimate, and keeps each draw's largest ``|error| / scale``
   over those times. `BandOptions.critical` turns these maxima into q.
3. `band_limits` gives the pointwise limits, with q and the scale in place of the quantile and the
   standard error.

`GaussianMaximum` is the sampler for a known covariance. With `coarse_grid`, it draws the maximum
over thousands of times at some hundreds of them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from competing._inference.limits import incidence_limits, widened
from competing._options import check_alpha, check_choice, check_count, check_n_jobs
from competing._resampling import resample_blocks, seed_sequence
from competing._typing import BoolArray, FloatArray, IntArray, Seed
from competing.errors import OptionError, UnsupportedError

KINDS = ("equal-precision", "hall-wellner")

# An equal-precision band leaves out the tails where sigma^2 / (1 + sigma^2) is this near 0 or 1.
_TAIL = 0.01
# Between points of a coarse grid, as shares of the process's largest standard deviation: the
# standard deviation of its increment, and the change in its own standard deviation.
_CELL_NOISE = 0.1
_CELL_DRIFT = 0.02
_OVERSHOOT = 0.5826  # -ζ(1/2)/√(2π)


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
        return BandShape(usable, band_scale(kind, estimate[usable], std_err[usable], n))
    position = sigma2 / (1 + sigma2)
    central = usable & (position >= _TAIL) & (position <= 1 - _TAIL)
    # sigma^2 need not be monotone, and a band covers one unbroken range.
    started = np.logical_or.accumulate(central)
    unfinished = np.logical_or.accumulate(central[::-1])[::-1]
    covered = usable & started & unfinished
    return BandShape(covered, std_err[covered])


def band_scale(kind: str, estimate: FloatArray, std_err: FloatArray, n: float) -> FloatArray:
    """The scale of `band_shape`, at times that the band covers."""
    if kind != "hall-wellner":
        return std_err
    return (1 - estimate) * (1 + n * (std_err / (1 - estimate)) ** 2) / math.sqrt(n)


class Sampler(Protocol):
    def maxima(self, n_resamples: int, seed: Seed, n_jobs: int | None) -> FloatArray:
        """Draw the largest ``|error| / scale`` over a band's times."""


@dataclass(frozen=True)
class BandOptions:
    """The user's options for some bands."""

    alpha: float
    n_resamples: int
    seed: Seed
    n_jobs: int | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_resamples", check_count("n_resamples", self.n_resamples))
        check_enough_draws(self.n_resamples, check_alpha(self.alpha))
        check_n_jobs(self.n_jobs)

    @cached_property
    def root(self) -> np.random.SeedSequence:
        """Each curve starts from this seed, so its band does not depend on the other curves."""
        return seed_sequence(self.seed)

    def critical(
        self, sampler: Sampler, df: float | FloatArray | None = None
    ) -> float | FloatArray:
        """Return q. With ``df``, for all times or for each, it is widened from the normal to t."""
        maxima = sampler.maxima(self.n_resamples, self.root, self.n_jobs)
        return widened(critical_value(maxima, self.alpha), df)


def check_kind(kind: Any, kinds: Sequence[str]) -> str:
    """Return the user's choice among the bands that some curves have."""
    if not kinds:
        raise UnsupportedError("These curves have no simultaneous bands. Use pointwise limits.")
    return check_choice("kind", kind, kinds)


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


def band_limits(
    estimate: FloatArray,
    scale: FloatArray,
    critical: float | FloatArray,
    one_event: FloatArray | None,
    pointwise: Callable[..., tuple[FloatArray, FloatArray]] = incidence_limits,
) -> tuple[FloatArray, FloatArray]:
    """Return a band's limits. Given ``one_event``, one of them has a continuity correction.

    Right after each of the first few events an incidence is at its highest, and the plain lower
    limit fails there too often. So it is also taken from half an event lower, where ``one_event``
    is what one event added at the curve's latest step. For a curve that falls it is negative, and
    the upper limit is corrected.
    """
    lower, upper = pointwise(estimate, scale, critical)
    if one_event is None:
        return lower, upper
    other = pointwise(estimate - one_event / 2, scale, critical)
    if (one_event < 0).any():
        return lower, np.maximum(upper, other[1])
    return np.minimum(lower, other[0]), upper


@dataclass(frozen=True)
class CoarseGrid:
    """The positions of the times to draw at, and what to add to ``|error|`` at each."""

    kept: IntArray
    allowance: FloatArray

    @classmethod
    def of(cls, kept: IntArray, step_variance: FloatArray) -> CoarseGrid:
        """A cell ends at each kept time. `coarse_grid` explains the allowance."""
        starts = np.append(0, kept[:-1] + 1)
        total, cubes = (np.add.reduceat(step_variance**power, starts) for power in (1, 1.5))
        hidden = _OVERSHOOT * (np.sqrt(total) - cubes / np.where(total > 0, total, 1))
        return cls(kept, (hidden + np.append(hidden[1:], 0)) / 2)


def coarse_grid(
    step_variance: FloatArray, std_dev: FloatArray, most_cells: float = np.inf
) -> CoarseGrid:
    """Thin the times of a process, given its jump's variance and its own deviation at each.

    A Gaussian walk with steps of deviation s peaks about β·s below the Brownian motion through it,
    where β = 0.5826 (Siegmund 1979; Broadie, Glasserman and Kou 1997). So a cell that joins steps
    of variances v hides β·(√Σv - s) of the maximum, with s = Σv^1.5/Σv their typical size.
    Both ends of a large step are kept.
    """
    top = std_dev.max()
    length = step_variance / (_CELL_NOISE * top) ** 2
    length = np.maximum(length, np.abs(np.diff(std_dev, prepend=0.0)) / (_CELL_DRIFT * top))
    return CoarseGrid.of(cell_ends(length / max(length.sum() / most_cells, 1.0)), step_variance)


def cell_ends(length: FloatArray) -> IntArray:
    """Join steps into cells of length about 1. The first step, and a longer one, stay apart."""
    keep = np.diff(np.floor(np.cumsum(length)), prepend=-1.0) > 0
    keep[:-1] |= length[1:] >= 1
    keep[-1] = True
    return np.flatnonzero(keep)


@dataclass(frozen=True)
class GaussianMaximum:
    """Draws the largest ``|error| + allowance``, where error = ``factor`` · standard normals."""

    factor: FloatArray
    allowance: FloatArray

    @classmethod
    def of(cls, covariance: FloatArray, allowance: FloatArray) -> GaussianMaximum:
        """The covariance may be singular: noise of a relative 1e-4 lets it be factored."""
        noise = 1e-8 * covariance.diagonal().max() * np.eye(len(covariance))
        return cls(np.linalg.cholesky(covariance + noise), allowance)

    def draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        error = rng.standard_normal((count, len(self.factor))) @ self.factor.T
        np.abs(error, out=error)
        error += self.allowance
        return error.max(axis=1)

    def maxima(self, n_resamples: int, seed: Seed, n_jobs: int | None) -> FloatArray:
        # A width of at least 2^14 keeps a block to 256 draws, which stay in the cache.
        task, width = GaussianMaximum.draw, max(len(self.factor), 2**14)
        return resample_blocks(task, self, n_resamples, width=width, seed=seed, n_jobs=n_jobs)
