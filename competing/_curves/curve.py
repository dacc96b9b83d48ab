"""One curve: its values, the range that its limits keep to, and the plan of its band."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from competing._inference.bands import Sampler
from competing._inference.limits import (
    SCALES,
    hazard_limits,
    normal_quantile,
    probability_limits,
    two_sided_pvalue,
    widened,
)
from competing._options import check_choice
from competing._typing import FloatArray

Pair = tuple[FloatArray, FloatArray]


@dataclass(frozen=True)
class Values:
    """Estimates and standard errors. With ``df``, for all or for each, limits use Student's t."""

    estimate: FloatArray
    std_err: FloatArray
    df: float | FloatArray | None = None

    def critical(self, alpha: float) -> float | FloatArray:
        """Return the critical values of two-sided limits."""
        return widened(normal_quantile(alpha), self.df)


@dataclass(frozen=True)
class Range:
    """The values that a curve can take, and the ``scales`` on which its limits can be symmetric.

    The first scale is the default. A comparison has a ``null_value``. ``cut`` says that the
    estimator can stray outside the range and is cut to it, so that an estimate at an end is not
    certain and gets linear limits.
    """

    scales: tuple[str, ...]
    low: float
    high: float
    falling: bool = False
    null_value: float | None = None
    cut: bool = False

    def scale(self, scale: str | None) -> str:
        """Check the user's choice of scale."""
        return self.scales[0] if scale is None else check_choice("scale", scale, self.scales)

    def of_differences(self) -> Range:
        return Range(("linear",), self.low - self.high, self.high - self.low, null_value=0.0)

    def limits(
        self,
        estimate: FloatArray,
        std_err: FloatArray,
        critical: float | FloatArray,
        scale: str | None = None,
    ) -> Pair:
        scale = self.scale(scale)
        if scale == "linear":
            margin = critical * std_err
            return np.maximum(estimate - margin, self.low), np.minimum(estimate + margin, self.high)
        if self.high == np.inf:
            return hazard_limits(estimate, std_err, critical)
        lower, upper = probability_limits(estimate, std_err, critical, scale)
        if not self.cut:
            return lower, upper
        linear = self.limits(estimate, std_err, critical, "linear")
        at_end = (estimate == self.low) | (estimate == self.high)
        return np.where(at_end, linear[0], lower), np.where(at_end, linear[1], upper)

    def pvalue(self, values: Values) -> FloatArray:
        """Test ``null_value`` on the scale of the limits. Without a variance there is no test."""
        distance = values.estimate
        with np.errstate(all="ignore"):
            if self.scales[0] == "log":  # the standard error of log R is se/R
                distance = distance * np.log(distance)
            pvalue = two_sided_pvalue(distance / values.std_err, values.df)
        return np.where(values.std_err > 0, pvalue, np.nan)


PROBABILITY = Range(SCALES, 0, 1)
SURVIVAL = Range(("log-log", "cloglog", "log", "logit", "linear"), 0, 1, falling=True)
POSITIVE = Range(("log", "linear"), 0, np.inf)
RATIO = Range(("log",), 0, np.inf, null_value=1.0)


@dataclass(frozen=True)
class BandPlan:
    """A band's times, the curve's values and the band's scale there, and its draws.

    `bands.band_limits` explains ``df`` and ``one_event``.
    """

    time: FloatArray
    values: Values
    scale: FloatArray
    sampler: Sampler
    df: float | FloatArray | None = None
    one_event: FloatArray | None = None


class Curve(ABC):
    """A step function that is known up to ``last_time``, and is drawn from ``start``."""

    last_time: float
    jump_times: FloatArray
    start: float = 0.0

    @abstractmethod
    def at(self, times: FloatArray) -> Values:
        """Return the values, which are NaN where the curve is not known."""

    def estimate(self, times: FloatArray) -> FloatArray:
        """Return the estimates alone, which may cost much less."""
        return self.at(times).estimate

    def whole(self) -> Values:
        """Return the values at `own_times`."""
        return self.at(self.own_times())

    def band_plan(self, kind: str) -> BandPlan | None:
        """Return None if no time is usable."""
        return None

    def own_times(self) -> FloatArray:
        """Return the times that trace the whole curve: its start, its steps and its end."""
        steps = self.jump_times[np.searchsorted(self.jump_times, self.start, "right") :]
        end = [self.last_time] if self.last_time > steps.max(initial=self.start) else []
        return np.concatenate(([self.start], steps, end))


class Area(Protocol):
    """One number for a group. ``minus`` and ``over`` allow for the correlation of two."""

    def values(self) -> Values: ...
    def minus(self, other: Self) -> Self: ...
    def over(self, other: Self) -> Self: ...
