"""Step functions built from incidence curves, each with its standard error and error process."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from competing._core.steps import StepFunction
from competing._cuminc import variance
from competing._cuminc.curve import BandPlan, Curve, DifferenceCurve, Pair
from competing._cuminc.draws import joint_std_err, maximum_sampler
from competing._cuminc.table import Incidence, LifeTable, Sample, before, ratio
from competing._inference import bands
from competing._inference.limits import band_limits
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
        self.last_time, self.jump_times = self.table.last_time, self.table.time[self._jumps]

    @classmethod
    def incidence(cls, curve: Incidence, method: str) -> Probability:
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
    def failure(cls, sample: Sample, method: str) -> Probability:
        """1 - Kaplan-Meier for the rows with status 1, with Greenwood's variance as a rule."""
        method = "influence" if method == "influence" else "greenwood"
        return cls.incidence(Incidence(LifeTable(sample), 1), method)

    @classmethod
    def kaplan_meier_complement(cls, curve: Incidence, method: str) -> Probability:
        """The incidence with competing events counted as censored."""
        sample = curve.table.sample
        alone = replace(sample, status=(sample.status == curve.cause).astype(np.intp))
        return cls.failure(alone, method)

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

    def estimate(self, times: FloatArray) -> FloatArray:
        return np.where(times <= self.last_time, self.table.step(self.values, times), np.nan)

    def with_std_err(self, times: FloatArray) -> Pair:
        return self.at_position(times, self.table.position(times))

    def at_position(self, times: FloatArray, position: IntArray) -> Pair:
        """Return `with_std_err` at times whose positions in the life table are known."""
        at = np.where(times <= self.last_time, position, -1)
        values, std_err = (np.concatenate(([0], x, [np.nan])) for x in (self.values, self._std_err))
        return values[at], std_err[at]

    def influence(self, grid: FloatArray) -> variance.ErrorProcess:
        return variance.influence_process(self.curve, grid, self.a, self.b)

    def event_noise(self, grid: FloatArray) -> variance.ErrorProcess:
        """Return the process that has a multiplier for each event.

        Where few are at risk, Lin's process and influence values both understate the variance,
        and a lone subject's event gets none. A maximum over time is sensitive to that. So the
        default is the unbiased covariance, and influence values are topped up by the shortfall.
        """
        method = {"lin": "lin-ties", "influence": "shortfall"}.get(self.method, "unbiased")
        return variance.multiplier_process(self.curve, method, grid, self.a, self.b)

    def processes(self, grid: FloatArray) -> list[variance.ErrorProcess]:
        """Return the independent parts of the error, for multiplier draws."""
        units = [self.influence(grid)] if self.method == "influence" else []
        return [*units, self.event_noise(grid)]

    def band_limits(self, plan: BandPlan, critical: float) -> Pair:
        """Return the limits. Only Lin's published form has no continuity correction."""
        estimate = self.estimate(plan.time)
        if self.method == "lin":
            return self.limits(estimate, plan.scale, critical)
        table = self.table
        own = table.count_events(self.curve.cause)
        share = np.diff(self.values, prepend=0.0) / np.where(own > 0, own, table.subjects_failing)
        return band_limits(estimate, table.step(share, plan.time), plan.scale, critical)

    def band_plan(self, kind: str) -> BandPlan | None:
        """Cover the first to the last event of the cause; None if no time there is usable."""
        last_event = self.table.time[self.curve.events > 0].max(initial=-np.inf)
        grid = self.jump_times[self.jump_times <= last_event]
        std_err = joint_std_err(self.processes(grid))
        shape = bands.band_shape(kind, self.estimate(grid), std_err, self.table.sample.n_subjects)
        return _plan(self, grid, shape)


class Survival(Curve):
    """The Kaplan-Meier curve of a sample sorted by time, for events of any cause."""

    scales = ("log-log", "cloglog", "log", "logit", "linear")

    def __init__(self, sample: Sample, method: str) -> None:
        failed = replace(sample, status=(sample.status > 0).astype(np.intp))
        self.failure = Probability.failure(failed, method)
        self.last_time, self.jump_times = self.failure.last_time, self.failure.jump_times

    def with_std_err(self, times: FloatArray) -> Pair:
        estimate, std_err = self.failure.with_std_err(times)
        return 1 - estimate, std_err

    def band_plan(self, kind: str) -> BandPlan | None:
        return self.failure.band_plan(kind)

    def band_limits(self, plan: BandPlan, critical: float) -> Pair:
        lower, upper = self.failure.band_limits(plan, critical)
        return 1 - upper, 1 - lower


class Difference(DifferenceCurve):
    """The second group's incidence minus the first's, for as long as both are followed."""

    def __init__(self, first: Probability, second: Probability) -> None:
        self.first, self.second = first, second
        self.last_time = min(first.last_time, second.last_time)
        times = np.union1d(first.jump_times, second.jump_times)
        self.jump_times = times[times <= self.last_time]

    @cached_property
    def _std_err(self) -> FloatArray:
        grid = self.jump_times
        if self.first.table.sample.cluster is None:
            return np.hypot(self.first.with_std_err(grid)[1], self.second.with_std_err(grid)[1])
        return np.sqrt(self.influence(grid).variance())

    def estimate(self, times: FloatArray) -> FloatArray:
        return self.second.estimate(times) - self.first.estimate(times)

    def with_std_err(self, times: FloatArray) -> Pair:
        values = StepFunction.of(self.jump_times, self._std_err).at(times)
        return self.estimate(times), np.where(times <= self.last_time, values, np.nan)

    def influence(self, grid: FloatArray) -> variance.ErrorProcess:
        return self.second.influence(grid).minus(self.first.influence(grid))

    def processes(self, grid: FloatArray) -> list[variance.ErrorProcess]:
        """Return the independent parts of the error. A cluster may span both groups."""
        units = [self.influence(grid)] if self.first.method == "influence" else []
        return [*units, self.first.event_noise(grid), self.second.event_noise(grid)]

    def band_plan(self, kind: str) -> BandPlan | None:
        grid = self.jump_times
        std_err = joint_std_err(self.processes(grid))
        if kind == "equal-width":
            covered = np.full(len(grid), std_err.any())
            return _plan(self, grid, bands.BandShape(covered, np.ones(covered.sum())))
        # Lin's weights, for the mean of the two curves and the size that a difference is worth.
        mean = (self.first.estimate(grid) + self.second.estimate(grid)) / 2
        if kind == "equal-precision":
            std_err = std_err * (grid >= max(self.first.settled, self.second.settled))
        size = 1 / sum(1 / part.table.sample.n_subjects for part in (self.first, self.second))
        return _plan(self, grid, bands.band_shape(kind, mean, std_err, size))


def _plan(
    estimand: Probability | Difference, grid: FloatArray, shape: bands.BandShape
) -> BandPlan | None:
    time = grid[shape.covered]
    if not len(time):
        return None
    sampler = maximum_sampler(estimand.processes(time), 1 / shape.scale)
    return BandPlan(time, shape.scale, sampler)
