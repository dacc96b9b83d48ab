"""The Aalen-Johansen estimate for one sample."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from competing._core.product_limit import product_limit
from competing._core.steps import StepFunction
from competing._curves.groups import FollowUp
from competing._typing import FloatArray, IntArray


def ratio(numerator: FloatArray | float, denominator: FloatArray) -> FloatArray:
    """Divide cell by cell, counting a ratio over 0 as 0.

    Unlike `_core.arrays.ratio`, which scales rows by a reciprocal, x/x is exactly 1 here.
    """
    if denominator.all():
        return numerator / denominator
    out = np.zeros(np.broadcast_shapes(np.shape(numerator), denominator.shape))
    return np.divide(numerator, denominator, out=out, where=denominator != 0)


def before(curve: FloatArray, start: float) -> FloatArray:
    """Return the left limits of a step function that begins at ``start``."""
    return np.concatenate(([start], curve))[:-1]


def tail_sums(values: FloatArray) -> FloatArray:
    """Sum along the last axis from each position on, with a closing 0 for the empty sum."""
    out = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values[..., ::-1], axis=-1, out=out[..., -2::-1] if values.size else out[..., :0])
    return out


class LifeTable:
    """Risk sets and product-limit curves at the event times of a sample sorted by time.

    Attributes
    ----------
    time : (m,) the distinct times of events of any cause.
    at_risk : (m,) Y, the weight at risk. Subjects censored at t are at risk at t.
    subjects_at_risk, subjects_failing : (m,) the unweighted counts.
    failing : (m,) the weight that fails, of any cause.
    hazard : (m,) the share of the risk set that fails.
    survival, survival_before : (m,) the all-cause Kaplan-Meier S, and its left limit.
    """

    def __init__(self, sample: FollowUp) -> None:
        self.sample = sample
        # Distinct exit times are runs of rows, so counts of rows need no search.
        starts = np.flatnonzero(sample.time != before(sample.time, -np.inf))
        bounds = np.append(starts, len(sample))
        self._failed = np.flatnonzero(sample.status)
        self._causes = sample.status[self._failed]
        failed = np.zeros(len(sample) + 1, dtype=np.intp)
        np.cumsum(sample.status > 0, out=failed[1:])
        per_run = np.diff(failed[bounds])
        runs = np.flatnonzero(per_run)
        count, self._first, through = per_run[runs], bounds[runs], bounds[runs + 1]
        self._slot = np.repeat(np.arange(len(runs)), count)
        self._censored = through - failed[through]
        self.time: FloatArray = sample.time[self._first]

        count_at_risk = sample.count_at_risk(self.time, self._first)
        self.subjects_failing: FloatArray = count.astype(float)
        self.subjects_at_risk: FloatArray = count_at_risk.astype(float)
        if sample.weights is None:
            self.failing, self.at_risk = self.subjects_failing, self.subjects_at_risk
        else:
            self.failing = self._tally(sample.weights[self._failed])
            # Where everyone at risk fails, S must reach exactly 0 whatever the rounding.
            at_risk = np.maximum(self.weight_at_risk(self.time, self._first), self.failing)
            self.at_risk = np.where(count == count_at_risk, self.failing, at_risk).astype(float)
        self.hazard: FloatArray = self.failing / self.at_risk
        self.survival: FloatArray = product_limit(self.hazard)
        self.survival_before = before(self.survival, 1.0)

    def _tally(self, values: FloatArray) -> FloatArray:
        return np.bincount(self._slot, values, len(self.time)).astype(float, copy=False)

    @cached_property
    def slope(self) -> FloatArray:
        """S(t-) / S(t): see `Incidence`."""
        return ratio(self.survival_before, self.survival)

    @cached_property
    def passed(self) -> IntArray:
        """The number of event times among the first i rows, for i from 0 to all."""
        gaps = np.diff(self._first, prepend=-1, append=len(self.sample))
        return np.repeat(np.arange(len(gaps)), gaps)

    def gone(self, times: FloatArray) -> IntArray:
        """Count the rows that leave before each time. Methods take it to save a second search."""
        return np.searchsorted(self.sample.time, times)

    def weight_at_risk(self, times: FloatArray, gone: IntArray | None = None) -> FloatArray:
        """Sum the weights of the subjects with entry < t <= time."""
        sample, gone = self.sample, self.gone(times) if gone is None else gone
        if sample.weights is None:
            return sample.count_at_risk(times, gone).astype(float)
        total = tail_sums(sample.weights)[gone]
        if sample.entry is None:
            return total
        order = sample.entry_order
        entered = np.searchsorted(sample.entry[order], times)
        waiting = tail_sums(sample.weights[order])[entered]
        return np.where(entered > gone, np.maximum(total - waiting, 0), 0.0)

    def count_events(self, cause: int) -> IntArray:
        """Count the subjects who fail from this cause at each event time."""
        return np.bincount(self._slot[self._causes == cause], minlength=len(self.time))

    def counts(self, cause: int, times: FloatArray, position: IntArray) -> tuple[IntArray, ...]:
        """Count those at risk at each time, and the cause's events and the censored through it."""
        events = np.append(0, np.cumsum(self.count_events(cause)))[position]
        gone, censored = (np.append(0, x)[position] for x in (self._first, self._censored))
        # Those two are right at event times; the other times need a search.
        other = np.flatnonzero(np.append(np.nan, self.time)[position] != times)
        gone[other] = self.gone(times[other])
        through = np.searchsorted(self.sample.time, times[other], "right")
        censored[other] = through - np.searchsorted(self._failed, through)
        if self.sample.final is not None:  # the start of a gap is no censoring
            censored -= np.searchsorted(self.sample.time[~self.sample.final], times, "right")
        return self.sample.count_at_risk(times, gone), events, censored

    def events(self, cause: int) -> FloatArray:
        """Return the weight that fails from this cause at each event time."""
        chosen = (self._causes == cause).astype(float)
        if self.sample.weights is not None:
            chosen *= self.sample.weights[self._failed]
        return self._tally(chosen)

    def position(self, times: FloatArray) -> IntArray:
        """Count the event times up to each time."""
        return np.searchsorted(self.time, times, "right")

    def step(self, curve: FloatArray, times: FloatArray) -> FloatArray:
        """Evaluate a curve that starts at 0 and is given at the event times."""
        return StepFunction.of(self.time, curve).at(times)

    def effective_size(self, times: FloatArray) -> FloatArray:
        """Return h = Y / S(t-): the sample size times the chance of being under observation."""
        survival = StepFunction.of(self.time, self.survival, 1.0)
        return ratio(self.weight_at_risk(times), survival.before(times))


class Incidence:
    """One cause's curve F in a life table, with every other cause as the competing one.

    With d1(u) events of the cause among Y(u) at risk (Aalen and Johansen 1978; Lin 1997,
    equation 1),

        F(t) = Σ_{u≤t} S(u-)·d1(u)/Y(u).

    Its derivative with respect to the increment of hazard j at u ≤ t is level_j(u) - F(t)·slope(u):

        slope = S(u-)/S(u),    level_2 = F(u)·slope,    level_1 = S(u-) + level_2.

    Without ties these tend to 1, F and 1 - F2, the integrands of Lin's equation 2. The separation
    of u from t is what makes every variance and every multiplier draw a cumulative sum.
    """

    def __init__(self, table: LifeTable, cause: int) -> None:
        self.table = table
        self.cause = cause
        self.events = table.events(cause)
        self.competing: FloatArray = table.failing - self.events
        curve = np.minimum(np.cumsum(table.survival_before * self.events / table.at_risk), 1)
        if len(curve) and table.survival[-1] == 0:
            end = int(np.argmax(table.survival == 0))
            if not self.competing[: end + 1].any():
                curve[end:] = 1.0
        self.estimate: FloatArray = curve

    @property
    def slope(self) -> FloatArray:
        return self.table.slope

    def levels(self) -> tuple[FloatArray, FloatArray]:
        """Return the levels for the cause's own hazard and for the competing one."""
        competing = self.estimate * self.slope
        return self.table.survival_before + competing, competing
