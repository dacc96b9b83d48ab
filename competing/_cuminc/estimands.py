"""Step functions built from incidence curves, each with its standard error and error process."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from competing._core.steps import StepFunction
from competing._cuminc import variance
from competing._cuminc.aalen_johansen import Incidence, LifeTable, before, ratio
from competing._cuminc.draws import joint_std_err, maximum_sampler
from competing._curves.curve import BandPlan, Curve, Values
from competing._curves.groups import FollowUp
from competing._inference import bands
from competing._typing import FloatArray, IntArray

_ENOUGH_EVENTS = 5


class Probability(Curve):
    """One group's curve with values in [0, 1], whose error is ``a L + b M``.

    ``values``, ``a`` and ``b`` are given at the life table's event times.
    """

    def __init__(
        self, curve: Incidence, method: str, values: FloatArray, a: FloatArray, b: FloatArray
    ) -> None:
        self.curve, self.table, self.method = curve, curve.table, method
        self.values, self.a, self.b = values, a, b
        self._jumps = np.flatnonzero(values > before(values, 0.0))
        self.last_time, self.jump_times = self.table.sample.last_time, self.table.time[self._jumps]

    @classmethod
    def incidence(cls, curve: Incidence, method: str) -> Self:
        ones = np.broadcast_to(1.0, curve.estimate.shape)
        return cls(curve, method, curve.estimate, ones, -curve.estimate)

    @classmethod
    def conditional(cls, curve: Incidence, method: str) -> Probability:
        """F1 / (1 - F2) = F1 / (F1 + S). As the error of S is -S M, its own is S L / (F1 + S)^2."""
        survival = curve.table.survival
        free = curve.estimate + survival
        values = np.where(free > 0, ratio(curve.estimate, free), np.nan)
        return cls(curve, method, values, ratio(survival, free**2), np.zeros_like(free))

    @classmethod
    def kaplan_meier(cls, rows: FollowUp, method: str) -> Self:
        """The curve of the rows with status 1, with Greenwood's variance as a rule."""
        method = "influence" if method == "influence" else "greenwood"
        return cls.incidence(Incidence(LifeTable(rows), 1), method)

    @classmethod
    def kaplan_meier_complement(cls, curve: Incidence, method: str) -> Probability:
        """The incidence with competing events counted as censored."""
        sample = curve.table.sample
        alone = replace(sample, status=(sample.status == curve.cause).astype(np.intp))
        return cls.kaplan_meier(alone, method)

    @property
    def settled(self) -> float:
        """The time of the cause's fifth event, before which the variance is often far too small."""
        counts = np.cumsum(self.table.count_events(self.curve.cause))
        return float(self.table.time[counts >= _ENOUGH_EVENTS].min(initial=np.inf))

    def trace(self) -> tuple[FloatArray, IntArray]:
        """Return `own_times` and their positions in the life table, with no long search."""
        times = self.own_times()
        position = np.empty(len(times), dtype=np.intp)
        skip = int(not len(self._jumps) or self.table.time[self._jumps[0]] > 0)
        position[skip : skip + len(self._jumps)] = self._jumps + 1
        position[[0, -1]] = self.table.position(times[[0, -1]])
        return times, position

    @cached_property
    def _std_err(self) -> FloatArray:
        if self.method == "influence":
            squared = self.influence(self.table.time).variance()
        else:
            squared = variance.running_variance(self.curve, self.method, self.a, self.b)
        return np.where(np.isnan(self.values), np.nan, np.sqrt(squared))

    def risen(self, times: FloatArray) -> FloatArray:
        """Return how far the curve has moved from its start."""
        return np.where(times <= self.last_time, self.table.step(self.values, times), np.nan)

    def estimate(self, times: FloatArray) -> FloatArray:
        return self.risen(times)

    def at(self, times: FloatArray) -> Values:
        return self.at_position(times, self.table.position(times))

    def at_position(self, times: FloatArray, position: IntArray) -> Values:
        """Return the values at times whose positions in the life table are known."""
        at = np.where(times <= self.last_time, position, -1)
        values, std_err = (np.concatenate(([0], x, [np.nan])) for x in (self.values, self._std_err))
        return Values(values[at], std_err[at])

    def influence(self, grid: FloatArray) -> variance.IncidenceProcess:
        return variance.influence_process(self.curve, grid, self.a, self.b)

    def event_noise(self, grid: FloatArray) -> variance.IncidenceProcess:
        """Return the process that has a multiplier for each event.

        Where few are at risk, Lin's process and influence values both understate the variance,
        and a lone subject's event gets none. A maximum over time is sensitive to that. So the
        default is the unbiased covariance, and influence values are topped up by the shortfall.
        """
        method = {"lin": "lin-ties", "influence": "shortfall"}.get(self.method, "unbiased")
        return variance.multiplier_process(self.curve, method, grid, self.a, self.b)

    def processes(self, grid: FloatArray) -> list[variance.IncidenceProcess]:
        """Return the independent parts of the error, for multiplier draws."""
        units = [self.influence(grid)] if self.method == "influence" else []
        return [*units, self.event_noise(grid)]

    def one_event(self, times: FloatArray) -> FloatArray:
        """Return what one event added at the latest step."""
        table = self.table
        own = table.count_events(self.curve.cause)
        share = np.diff(self.values, prepend=0.0) / np.where(own > 0, own, table.subjects_failing)
        return table.step(share, times)

    def band_plan(self, kind: str) -> BandPlan | None:
        """Cover the first to the last event of the cause; None if no time there is usable."""
        last_event = self.table.time[self.curve.events > 0].max(initial=-np.inf)
        grid = self.jump_times[self.jump_times <= last_event]
        std_err = joint_std_err(self.processes(grid))
        shape = bands.band_shape(kind, self.risen(grid), std_err, self.table.sample.n_subjects)
        plan = _plan(self, grid, shape)
        if plan is None or self.method == "lin":  # as published, with no continuity correction
            return plan
        return replace(plan, one_event=self.one_event(plan.time))


class Survival(Probability):
    """One minus an incidence. Its error processes are the incidence's, whose sign is immaterial."""

    def estimate(self, times: FloatArray) -> FloatArray:
        return 1 - self.risen(times)

    def at_position(self, times: FloatArray, position: IntArray) -> Values:
        risen = super().at_position(times, position)
        return Values(1 - risen.estimate, risen.std_err)

    def one_event(self, times: FloatArray) -> FloatArray:
        return -super().one_event(times)


class Difference(Curve):
    """The second group's curve minus the first's, for as long as both are followed."""

    def __init__(self, first: Probability, second: Probability) -> None:
        self.first, self.second = first, second
        self.last_time = min(first.last_time, second.last_time)
        times = np.union1d(first.jump_times, second.jump_times)
        self.jump_times = times[times <= self.last_time]

    def estimate(self, times: FloatArray) -> FloatArray:
        return self.second.estimate(times) - self.first.estimate(times)

    def slopes(self, grid: FloatArray) -> tuple[FloatArray | float, FloatArray | float]:
        """Return (u, v), such that the error is v times the second's less u times the first's."""
        return 1.0, 1.0

    @cached_property
    def _std_err(self) -> FloatArray:
        grid = self.jump_times
        if self.first.table.sample.cluster is not None:
            return np.sqrt(self.influence(grid).variance())
        u, v = self.slopes(grid)
        return np.hypot(u * self.first.at(grid).std_err, v * self.second.at(grid).std_err)

    def at(self, times: FloatArray) -> Values:
        estimate = self.estimate(times)
        std_err = StepFunction.of(self.jump_times, self._std_err).at(times)
        return Values(estimate, np.where(np.isnan(estimate), np.nan, std_err))

    def influence(self, grid: FloatArray) -> variance.IncidenceProcess:
        u, v = self.slopes(grid)
        return self.second.influence(grid).times(v).minus(self.first.influence(grid).times(u))

    def processes(self, grid: FloatArray) -> list[variance.IncidenceProcess]:
        """Return the independent parts of the error. A cluster may span both groups."""
        units = [self.influence(grid)] if self.first.method == "influence" else []
        u, v = self.slopes(grid)
        return [
            *units,
            self.first.event_noise(grid).times(u),
            self.second.event_noise(grid).times(v),
        ]

    def band_plan(self, kind: str) -> BandPlan | None:
        grid = self.jump_times
        std_err = joint_std_err(self.processes(grid))
        if kind == "equal-width":
            covered = np.full(len(grid), std_err.any())
            return _plan(self, grid, bands.BandShape(covered, np.ones(covered.sum())))
        # Lin's weights, for the mean of the two curves and the size that a difference is worth.
        mean = (self.first.risen(grid) + self.second.risen(grid)) / 2
        if kind == "equal-precision":
            std_err = std_err * (grid >= max(self.first.settled, self.second.settled))
        size = 1 / sum(1 / part.table.sample.n_subjects for part in (self.first, self.second))
        return _plan(self, grid, bands.band_shape(kind, mean, std_err, size))


class CurveRatio(Difference):
    """R = P2/P1, whose error is that of (P2 - R·P1)/P1. It is NaN while either curve is 0."""

    def __init__(self, first: Probability, second: Probability) -> None:
        super().__init__(first, second)
        times = self.jump_times
        for part in (first, second):
            times = times[part.table.sample.settled([part.curve.cause], times)]
        self._settled_times = times
        if len(times):  # a ratio of the first few events is wild
            self.start = float(times[0])

    def estimate(self, times: FloatArray) -> FloatArray:
        bottom, top = self.first.estimate(times), self.second.estimate(times)
        return top / np.where((bottom > 0) & (top > 0), bottom, np.nan)

    def slopes(self, grid: FloatArray) -> tuple[FloatArray, FloatArray]:
        bottom = self.first.estimate(grid)
        return ratio(self.second.estimate(grid), bottom**2), ratio(1.0, bottom)

    def band_plan(self, kind: str) -> BandPlan | None:
        grid = self._settled_times
        std_err = joint_std_err(self.processes(grid))
        covered = (std_err > 0) & ~np.isnan(self.estimate(grid))
        return _plan(self, grid, bands.BandShape(covered, std_err[covered]))


def _plan(
    estimand: Probability | Difference, grid: FloatArray, shape: bands.BandShape
) -> BandPlan | None:
    time = grid[shape.covered]
    if not len(time):
        return None
    sampler = maximum_sampler(estimand.processes(time), 1 / shape.scale)
    return BandPlan(time, estimand.at(time), shape.scale, sampler)
