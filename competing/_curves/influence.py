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
from competing._typing import BoolArray, FloatArray, IntArray

MAX_TIMES = 250  # in a whole curve or a band: a standard error takes a pass over the rows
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

    A whole curve or a band is given at up to 250 of the `step_times`. Add "hall-wellner" to
    ``band_kinds`` only for a probability that never turns back.
    """

    band_kinds: tuple[str, ...] = ("equal-precision",)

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
            self._grids[target] = thin(steps[steps >= self.start], MAX_TIMES, by_time=True)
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

    def _parts(self, times: FloatArray) -> list[Uncertain]:
        return [self._curves.total(self._target, group, times) for group in self._groups]

    def _values(self, times: FloatArray) -> Values:
        if len(self._groups) == 1:
            return self._curves.values(self._target, self._groups[0], times)
        return self._combine(*self._parts(times)).values()

    def _distinct(self, times: FloatArray) -> tuple[FloatArray, IntArray]:
        """The distinct times at which the curve is known, and each time's place, or else -1."""
        known = (times >= self._curves.start) & (times <= self.last_time)
        distinct = np.unique(times[known])
        return distinct, np.where(known, np.searchsorted(distinct, times), -1)

    def at(self, times: FloatArray) -> Values:
        distinct, place = self._distinct(times)
        estimate, std_err = np.full((2, len(distinct) + 1), np.nan)
        df: float | FloatArray | None = None
        for first in range(0, len(distinct), MAX_TIMES + 2):
            some = slice(first, min(first + MAX_TIMES + 2, len(distinct)))
            values = self._values(distinct[some])
            estimate[some], std_err[some], df = values.estimate, values.std_err, values.df
        return Values(estimate[place], std_err[place], df)

    def estimate(self, times: FloatArray) -> FloatArray:
        distinct, place = self._distinct(times)
        if len(self._groups) > 1 or not len(distinct):
            return self.at(times).estimate
        alone, group = self._curves.estimates_alone, self._groups[0]
        return np.append(sum(alone(j, group, distinct) for j in self._target.codes), np.nan)[place]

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
        columns = np.searchsorted(self.jump_times, times)
        parts = [part.take(columns) for part in self._parts(self.jump_times)]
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
