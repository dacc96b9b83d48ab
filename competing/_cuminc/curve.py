"""What a curve must offer to be tabulated, printed and plotted."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from scipy import special

from competing._inference import bands
from competing._inference.limits import SCALES, hazard_limits, probability_limits
from competing._typing import FloatArray, Seed

Pair = tuple[FloatArray, FloatArray]


class Sampler(Protocol):
    def maxima(self, n_resamples: int, seed: Seed, n_jobs: int | None) -> FloatArray:
        """Draw the largest ``|error| / scale`` over a band's times."""


class Area(Protocol):
    """The area under a curve. ``minus`` allows for the correlation of two."""

    @property
    def estimate(self) -> float: ...
    @property
    def std_err(self) -> float: ...
    def minus(self, other: Self) -> Self: ...


@dataclass(frozen=True)
class BandPlan:
    """A band's times, the scale of its width at each, and the source of its critical value."""

    time: FloatArray
    scale: FloatArray
    sampler: Sampler


class Curve(ABC):
    """A step function that is known up to ``last_time``. The defaults suit a probability.

    ``scales`` are those on which its limits can be symmetric, the default first. A curve that
    compares two groups has a ``null_value``.
    """

    last_time: float
    jump_times: FloatArray
    band_kinds: tuple[str, ...] = bands.KINDS
    scales: tuple[str, ...] = SCALES
    null_value: float | None = None

    @abstractmethod
    def with_std_err(self, times: FloatArray) -> Pair:
        """Return the estimate and its standard error, which are NaN past ``last_time``."""

    @abstractmethod
    def band_plan(self, kind: str) -> BandPlan | None:
        """Return None if no time is usable."""

    def estimate(self, times: FloatArray) -> FloatArray:
        return self.with_std_err(times)[0]

    def own_times(self) -> FloatArray:
        """Return the times that trace the whole curve: 0, its steps and the end of follow-up."""
        steps = self.jump_times
        start = [] if len(steps) and steps[0] == 0 else [0.0]
        end = [self.last_time] if self.last_time > steps.max(initial=0) else []
        return np.concatenate((start, steps, end))

    def limits(
        self, estimate: FloatArray, std_err: FloatArray, critical: float, scale: str | None = None
    ) -> Pair:
        return probability_limits(estimate, std_err, critical, scale or self.scales[0])

    def band_limits(self, plan: BandPlan, critical: float) -> Pair:
        return self.limits(self.estimate(plan.time), plan.scale, critical)

    def pvalue(self, estimate: FloatArray, std_err: FloatArray) -> FloatArray:
        """Test ``null_value`` at each time. Without a variance there is no test."""
        with np.errstate(all="ignore"):
            z = self._distance(estimate) / std_err
        return np.where(std_err > 0, 2 * special.ndtr(-np.abs(z)), np.nan)

    def _distance(self, estimate: FloatArray) -> FloatArray:
        return estimate - (self.null_value or 0.0)


class DifferenceCurve(Curve):
    """One probability minus another."""

    band_kinds = (*bands.KINDS, "equal-width")
    scales = ("linear",)
    null_value = 0.0

    def limits(
        self, estimate: FloatArray, std_err: FloatArray, critical: float, scale: str | None = None
    ) -> Pair:
        margin = critical * std_err
        return np.maximum(estimate - margin, -1), np.minimum(estimate + margin, 1)


class RatioCurve(Curve):
    """One probability over another. Limits and tests use log R, whose standard error is se/R."""

    scales = ("log",)
    null_value = 1.0

    def limits(
        self, estimate: FloatArray, std_err: FloatArray, critical: float, scale: str | None = None
    ) -> Pair:
        return hazard_limits(estimate, std_err, critical)

    def _distance(self, estimate: FloatArray) -> FloatArray:
        return estimate * np.log(estimate)
