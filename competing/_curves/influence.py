"""Curves, differences, ratios, areas and bands from a model's influence values.

A model gives its estimates at some times, and a matrix T with a row for each independent unit, so
that their covariance is T'T. The rows are the same units for every group and outcome, so sums,
differences and ratios take the same function of T, and allow for a cluster that spans groups.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from competing._core.covariance import (
    Units,
    covariance_of_totals,
    satterthwaite_df,
    std_err_of_totals,
)
from competing._curves.curve import BandPlan, Curve, Values
from competing._curves.curve_set import CurveSet, Target
from competing._curves.frames import thin
from competing._curves.groups import Groups
from competing._inference import bands
from competing._report.notes import Note
from competing._resampling import with_progress
from competing._typing import BoolArray, FloatArray, IntArray

MAX_TIMES = 250  # in a whole curve or a band: a standard error takes a pass over the rows
# For `_Combined.whole`: the halvings from the first gaps to single steps, and the shares of a
# standard error by which it may change over a gap, and miss the interpolation at its middle.
_HALVINGS, _MAX_CHANGE, _MAX_MISS = 4, 0.2, 0.005
_MIN_EVENTS = 500  # in each group: before that, single events with large weights make it ragged
_Combine = Callable[..., "Uncertain"]


@dataclass(frozen=True)
class Uncertain:
    """Estimates with the covariance T'T. A row of the ``totals`` T is a unit, or a resample.

    With ``df``, limits and tests use Student's t.
    """

    estimate: FloatArray
    totals: FloatArray
    df: float | None = None

    @classmethod
    def of(cls, estimate: FloatArray, influence: FloatArray, units: Units) -> Uncertain:
        """Total the rows' influence, (rows, estimates). For some rows, give `Units.take`."""
        totals = units.total(influence)
        if units.use_correction:
            totals = totals * np.sqrt(units.correction)
        return cls(estimate, totals, units.t_df)

    @property
    def std_err(self) -> FloatArray:
        return std_err_of_totals(self.totals)

    def values(self) -> Values:
        return Values(self.estimate, self.std_err, self.df)

    def take(self, columns: IntArray) -> Uncertain:
        return Uncertain(self.estimate[columns], self.totals.take(columns, axis=1), self.df)

    def plus(self, other: Uncertain) -> Uncertain:
        return Uncertain(self.estimate + other.estimate, self.totals + other.totals, self.df)

    def minus(self, other: Uncertain) -> Uncertain:
        return Uncertain(self.estimate - other.estimate, self.totals - other.totals, self.df)

    def over(self, other: Uncertain) -> Uncertain:
        """The ratio, by the delta method. It is NaN unless both estimates are positive."""
        bottom = np.where((self.estimate > 0) & (other.estimate > 0), other.estimate, np.nan)
        ratio = self.estimate / bottom
        return Uncertain(ratio, (self.totals - ratio * other.totals) / bottom, self.df)


class InfluenceCurves(CurveSet):
    """A subclass gives `estimates` and `area_under`. Outcomes are coded from 1, groups from 0.

    A whole curve or a band is given at up to ``most_times`` of the `step_times`. Add
    "hall-wellner" to ``band_kinds`` only for a probability that never turns back.

    Where standard errors are dear and `estimates_alone` is cheap, set ``interpolated``: a whole
    curve then has its errors computed at some times and interpolated between them, and it and its
    band use `rough_total`. A lower ``times_at_once`` saves memory.
    """

    band_kinds: tuple[str, ...] = ("equal-precision",)
    most_times = MAX_TIMES
    interpolated = False
    times_at_once: int | None = None

    def __init__(
        self, groups: Groups, outcomes: Sequence[Hashable], notes: Sequence[Note] = ()
    ) -> None:
        super().__init__(groups, outcomes, notes)
        self._grids: dict[Target, FloatArray] = {}

    @abstractmethod
    def estimates(self, outcome: int, group: int, times: FloatArray) -> Uncertain:
        """Return a curve at some hundreds of sorted and distinct times, within its follow-up."""

    @abstractmethod
    def area_under(self, outcome: int, group: int, horizon: float) -> Uncertain:
        """Return the area under a curve from ``start`` to the horizon, as one estimate."""

    def estimates_alone(self, outcome: int, group: int, times: FloatArray) -> FloatArray:
        """Return `estimates` without their errors. Override it where that costs less."""
        return self.estimates(outcome, group, times).estimate

    def rough_total(self, target: Target, group: int, times: FloatArray) -> Uncertain:
        """Return `total`, with errors that need only be right to about 1%."""
        return self.total(target, group, times)

    def values(self, target: Target, group: int, times: FloatArray) -> Values:
        """Return `total` without its influence values. Override it where that costs less."""
        return self.total(target, group, times).values()

    def step_times(self, target: Target) -> FloatArray:
        """Return the sorted times at which some group's curve may step."""
        return np.unique(np.concatenate([x.time[x.status > 0] for x in self.groups.follow_up]))

    def settled(self, target: Target, group: int, times: FloatArray) -> BoolArray:
        """Mark the times that a band may cover."""
        return self.groups.follow_up[group].settled(self.event_codes(target), times)

    def curve(self, target: Target, group: int) -> Curve:
        return _Combined(self, target, [group], lambda only: only)

    def difference(self, target: Target, first: int, second: int) -> Curve:
        return _Combined(self, target, [second, first], Uncertain.minus)

    def ratio(self, target: Target, first: int, second: int) -> Curve:
        combine = Uncertain.over if self.has_ratio(target, (first, second)) else _undefined
        curve = _Combined(self, target, [second, first], combine)
        if len(curve.settled_times):  # a ratio of the first few events is wild
            curve.start = float(curve.settled_times[0])
        return curve

    def area(self, target: Target, group: int, horizon: float) -> Uncertain:
        return reduce(Uncertain.plus, (self.area_under(j, group, horizon) for j in target.codes))

    def total(self, target: Target, group: int, times: FloatArray) -> Uncertain:
        """Add `estimates` over a target's outcomes."""
        total = reduce(Uncertain.plus, (self.estimates(j, group, times) for j in target.codes))
        return replace(total, estimate=np.clip(total.estimate, self.range.low, self.range.high))

    def grid(self, target: Target) -> FloatArray:
        """Return the thinned times. All a target's curves share them, and so the work there."""
        if target not in self._grids:
            steps = self.step_times(target)
            self._grids[target] = thin(steps[steps >= self.start], self.most_times, by_time=True)
        return self._grids[target]


def _undefined(top: Uncertain, bottom: Uncertain) -> Uncertain:
    return replace(top, estimate=top.estimate * np.nan, totals=top.totals * np.nan)


class _Combined(Curve):
    """A function of some groups' curves of one target."""

    def __init__(
        self, curves: InfluenceCurves, target: Target, groups: list[int], combine: _Combine
    ) -> None:
        self._curves, self._target, self._groups, self._combine = curves, target, groups, combine
        self.start, self.last_time = curves.start, min(map(curves.last_time, groups))
        grid = curves.grid(target)
        self.jump_times = grid[grid <= self.last_time]

    def _parts(self, times: FloatArray, rough: bool) -> list[Uncertain]:
        total = self._curves.rough_total if rough else self._curves.total
        return [total(self._target, group, times) for group in self._groups]

    def _values(self, times: FloatArray, rough: bool) -> Values:
        if len(self._groups) == 1 and not rough:
            return self._curves.values(self._target, self._groups[0], times)
        return self._combine(*self._parts(times, rough)).values()

    def _distinct(self, times: FloatArray) -> tuple[FloatArray, IntArray]:
        """The distinct times at which the curve is known, and each time's place, or else -1."""
        known = (times >= self._curves.start) & (times <= self.last_time)
        distinct = np.unique(times[known])
        return distinct, np.where(known, np.searchsorted(distinct, times), -1)

    def at(self, times: FloatArray, *, rough: bool = False) -> Values:
        distinct, place = self._distinct(times)
        estimate, std_err = np.full((2, len(distinct) + 1), np.nan)
        df: float | FloatArray | None = None
        width = self._curves.times_at_once or MAX_TIMES + 2
        firsts = range(0, len(distinct), width)
        for first in with_progress(firsts, len(firsts), "Standard errors"):
            some = slice(first, min(first + width, len(distinct)))
            values = self._values(distinct[some], rough)
            estimate[some], std_err[some], df = values.estimate, values.std_err, values.df
        return Values(estimate[place], std_err[place], df)

    def estimate(self, times: FloatArray) -> FloatArray:
        distinct, place = self._distinct(times)
        if not len(distinct):
            return np.full(len(times), np.nan)
        curves, parts = self._curves, []
        for group in self._groups:
            total = sum(curves.estimates_alone(j, group, distinct) for j in self._target.codes)
            total = np.clip(total, curves.range.low, curves.range.high)
            parts.append(Uncertain(total, np.empty((0, len(total)))))
        return np.append(self._combine(*parts).estimate, np.nan)[place]

    def whole(self) -> Values:
        """With ``interpolated``, the errors are computed at every 16th time, and gaps are halved.

        A gap is settled if it comes after many events, the error changes little over it, and the
        interpolation foretold its middle. Every estimate is still computed.
        """
        times = self.own_times()
        if not self._curves.interpolated:
            return self.at(times)
        places, std_err = np.arange(len(times)), np.empty(len(times))
        known = np.append(places[: -1 : 2**_HALVINGS], places[-1])
        low, high = known[:-1], known[1:]
        codes, follow_up = self._curves.event_codes(self._target), self._curves.groups.follow_up
        events = np.min([follow_up[k].count_events(codes, times) for k in self._groups], axis=0)

        def between(some: IntArray) -> FloatArray:
            return np.sqrt(np.interp(some, known, std_err[known] ** 2))

        for halving in with_progress(range(_HALVINGS), _HALVINGS, "Whole curve"):
            low, high = low[high - low > 1], high[high - low > 1]
            middle = (low + high) // 2
            if halving:
                std_err[middle] = self.at(times[middle], rough=True).std_err
            else:
                needed = np.union1d(known, middle)  # the first middles share their passes
                first = self.at(times[needed], rough=True)
                std_err[needed] = first.std_err
            found = std_err[middle]
            settled = np.abs(between(middle) - found) <= _MAX_MISS * found
            settled &= np.abs(std_err[high] - std_err[low]) <= _MAX_CHANGE * found
            settled &= events[low] >= _MIN_EVENTS
            known, middle = np.union1d(known, middle), middle[~settled]
            low, high = np.append(low[~settled], middle), np.append(middle, high[~settled])
        return Values(self.estimate(times), between(places), first.df)

    @cached_property
    def settled_times(self) -> FloatArray:
        times = self.jump_times
        for group in self._groups:
            times = times[self._curves.settled(self._target, group, times)]
        return times

    def band_plan(self, kind: str) -> BandPlan | None:
        times = self.settled_times
        if not len(times):
            return None
        if self._curves.interpolated:
            parts = self._parts(times, rough=True)
        else:  # at all the times, whose values the curves may have kept
            columns = np.searchsorted(self.jump_times, times)
            parts = [part.take(columns) for part in self._parts(self.jump_times, rough=False)]
        values = self._combine(*parts)
        shape = self._shape(kind, parts, np.nan_to_num(values.std_err))
        if not shape.covered.any():
            return None
        values = values.take(np.flatnonzero(shape.covered))
        covariance = covariance_of_totals(values.totals) / np.outer(shape.scale, shape.scale)
        sampler = bands.GaussianMaximum.of(covariance, np.zeros(len(covariance)))
        df: float | FloatArray | None = values.df
        if kind == "equal-precision":  # it divides by an estimated standard error
            df = np.minimum(satterthwaite_df(values.totals), values.df or np.inf)
        return BandPlan(times[shape.covered], values.values(), shape.scale, sampler, df)

    def _shape(self, kind: str, parts: list[Uncertain], std_err: FloatArray) -> bands.BandShape:
        if kind != "hall-wellner":
            scale = std_err if kind == "equal-precision" else np.ones(len(std_err))
            return bands.BandShape(std_err > 0, scale[std_err > 0])
        # Lin's weights, for the mean of the curves and the size that their contrast is worth.
        mean = np.mean([part.estimate for part in parts], axis=0)
        size = 1 / sum(1 / self._curves.groups.follow_up[k].n_subjects for k in self._groups)
        rising = 1 - mean if self._curves.range.falling else mean
        return bands.band_shape(kind, rising, std_err, size)
