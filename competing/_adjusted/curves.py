"""Adjusted risks, differences and ratios, in the form that `CumInc`'s tables and plots take."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from competing._adjusted.uncertainty import Estimates, Uncertain
from competing._core.covariance import covariance_of_totals, satterthwaite_df
from competing._cuminc.curve import BandPlan, Curve, DifferenceCurve, Pair, RatioCurve
from competing._inference import bands
from competing._inference.bands import GaussianMaximum
from competing._inference.limits import widened
from competing._typing import FloatArray

MAX_TIMES = 250  # in a whole curve or a band: a standard error takes a pass over the rows
# A band keeps to where each arm has this many events behind it, and rows at risk. Elsewhere the
# variance rests on a few rows, and is often far too small.
BAND_EVENTS = 10
BAND_AT_RISK = 10


def _thinned(times: FloatArray) -> FloatArray:
    """Up to MAX_TIMES of the sorted times, spread both by rank and in time, with both ends."""
    if len(times) <= MAX_TIMES:
        return times
    progress = (np.linspace(0, 1, len(times)) + (times - times[0]) / np.ptp(times)) / 2
    return times[np.unique(np.searchsorted(progress, np.linspace(0, 1, MAX_TIMES)))]


@dataclass(frozen=True)
class _StudentPlan(BandPlan):
    """``df`` has the degrees of freedom of the variance at each time."""

    df: FloatArray


class _Adjusted(Curve):
    """A function of some arms' risks of one cause."""

    def __init__(self, estimates: Estimates, cause: int, *arms: int) -> None:
        self._estimates, self._cause, self._arms = estimates, cause, arms
        self.last_time = min(estimates.last_times[arm] for arm in arms)
        events = estimates.event_times[cause]
        self.jump_times = events[events <= self.last_time]

    @abstractmethod
    def _combine(self, *risks: Uncertain) -> Uncertain: ...

    def _risks(self, times: FloatArray) -> list[Uncertain]:
        return [self._estimates.risks(self._cause, arm, times) for arm in self._arms]

    def with_std_err(self, times: FloatArray) -> Pair:
        estimate, std_err = np.empty((2, len(times)))
        for start in range(0, len(times), MAX_TIMES + 2):
            some = slice(start, start + MAX_TIMES + 2)
            values = self._combine(*self._risks(times[some]))
            estimate[some], std_err[some] = values.estimate, values.std_err
        return estimate, std_err

    @cached_property
    def _grid(self) -> FloatArray:
        """All the cause's curves share one thinned grid, and so the work at its times."""
        times = _thinned(self._estimates.event_times[self._cause])
        return times[times <= self.last_time]

    def own_times(self) -> FloatArray:
        return np.unique(np.concatenate([[0.0, self.last_time], self._grid]))

    @cached_property
    def _settled_times(self) -> FloatArray:
        study, times = self._estimates.study, self._grid
        for arm in self._arms:
            exits, status = (
                x[study.arms == arm] for x in (study.outcome.time, study.outcome.status)
            )
            events = np.searchsorted(np.sort(exits[status == self._cause]), times, "right")
            at_risk = len(exits) - np.searchsorted(np.sort(exits), times)
            times = times[(events >= BAND_EVENTS) & (at_risk >= BAND_AT_RISK)]
        return times

    def band_plan(self, kind: str) -> BandPlan | None:
        times = self._settled_times
        if not len(times):
            return None
        columns = np.searchsorted(self._grid, times)
        risks = [risk.take(columns) for risk in self._risks(self._grid)]
        values = self._combine(*risks)
        std_err = np.nan_to_num(values.std_err)
        shape = bands.BandShape(std_err > 0, std_err[std_err > 0])
        if kind == "equal-width":
            shape = bands.BandShape(shape.covered, np.ones(len(shape.scale)))
        elif kind == "hall-wellner":
            # Lin's weights, for the mean of the curves and the size that their contrast is worth.
            sizes = np.bincount(self._estimates.study.arms)[list(self._arms)]
            mean = np.mean([risk.estimate for risk in risks], axis=0)
            shape = bands.band_shape(kind, mean, std_err, 1 / np.sum(1 / sizes))
        if not shape.covered.any():
            return None
        covariance = covariance_of_totals(values.totals)[np.ix_(shape.covered, shape.covered)]
        covariance /= np.outer(shape.scale, shape.scale)
        sampler = GaussianMaximum.of(covariance, np.zeros(len(covariance)))
        if kind != "equal-precision":
            return BandPlan(times[shape.covered], shape.scale, sampler)
        df = satterthwaite_df(values.totals[:, shape.covered])
        return _StudentPlan(times[shape.covered], shape.scale, sampler, df)

    def band_limits(self, plan: BandPlan, critical: float) -> Pair:
        """An equal-precision band divides by an estimated standard error, so it is widened to t."""
        if not isinstance(plan, _StudentPlan):
            return super().band_limits(plan, critical)
        margins = plan.scale * [widened(critical, df) for df in plan.df]
        return self.limits(self.estimate(plan.time), margins, 1.0)


class Risk(_Adjusted):
    """One arm's risk."""

    def _combine(self, *risks: Uncertain) -> Uncertain:
        return risks[0]

    def estimate(self, times: FloatArray) -> FloatArray:
        return self._estimates.curve(self._cause, self._arms[0], times)

    def limits(
        self, estimate: FloatArray, std_err: FloatArray, critical: float, scale: str | None = None
    ) -> Pair:
        """A doubly robust estimate that was cut to 0 or 1 is not certain: its limits are linear."""
        cut = (estimate == 0) | (estimate == 1)
        usual, linear = (
            Curve.limits(self, estimate, std_err, critical, each) for each in (scale, "linear")
        )
        return np.where(cut, linear[0], usual[0]), np.where(cut, linear[1], usual[1])


class Difference(_Adjusted, DifferenceCurve):
    """The second arm's risk minus the first's."""

    def _combine(self, *risks: Uncertain) -> Uncertain:
        return risks[1].minus(risks[0])


class Ratio(_Adjusted, RatioCurve):
    """The second arm's risk over the first's."""

    band_kinds = ("equal-precision",)

    def _combine(self, *risks: Uncertain) -> Uncertain:
        return risks[1].over(risks[0])

    def own_times(self) -> FloatArray:
        """Start with the band, if there is one: a ratio of the first few events is wild."""
        times, settled = super().own_times(), self._settled_times
        return times[times >= settled[0]] if len(settled) else times


@dataclass(frozen=True)
class Area:
    """The time lost in one arm, or a difference of two."""

    values: Uncertain

    @property
    def estimate(self) -> float:
        return float(self.values.estimate[0])

    @property
    def std_err(self) -> float:
        return float(self.values.std_err[0])

    def minus(self, other: Area) -> Area:
        return Area(self.values.minus(other.values))
