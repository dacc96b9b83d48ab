"""What was observed by a horizon τ, and the weights that stand in for the censored.

Y is 1 for an event of the cause by τ. With X the observed time and G the censoring curve, a
subject's weight is

    W = 1/G(X-) after any event by τ,    1/G(τ) if X > τ,    and else 0.

Those who fail at t leave before the censorings at t. With that order and a Kaplan-Meier G, the
weighted mean of Y is exactly the Aalen-Johansen estimate.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from competing._core.arrays import scale_rows
from competing._core.censoring import CensoringFit, CensoringModel
from competing._core.cohort import Cohort, pick
from competing._typing import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class HorizonScore:
    """An estimate, and a function that gives its derivative by each row's log weight."""

    estimate: float
    influence: Callable[[], FloatArray]

    @classmethod
    def undefined(cls, n_rows: int) -> HorizonScore:
        return cls(np.nan, lambda: np.full(n_rows, np.nan))


@dataclass(frozen=True)
class FollowUp:
    """Rows sorted by time. ``cause`` is the status of a case, and ``weights`` are for sampling."""

    time: FloatArray
    status: IntArray
    cause: int
    weights: FloatArray | None
    model: CensoringModel

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: IntArray) -> FollowUp:
        """Some rows, given in increasing order. They may repeat."""
        weights, model = pick(self.weights, rows), self.model.take(rows)
        return FollowUp(self.time[rows], self.status[rows], self.cause, weights, model)

    @cached_property
    def share(self) -> FloatArray:
        """The sampling weights, scaled to add up to 1."""
        weights = np.ones(len(self)) if self.weights is None else self.weights
        return weights / weights.sum()

    @cached_property
    def censoring(self) -> CensoringFit:
        cohort = Cohort(self.time, self.status, None, self.weights, None, 1, self.model.covariates)
        return self.model.fit(cohort, events_first=True)

    @cached_property
    def groups(self) -> list[IntArray]:
        """The rows of each censoring group, in order of time. A resample may leave one empty."""
        codes = self.model.groups
        if codes is None:
            return [np.arange(len(self))]
        ends = np.bincount(codes, minlength=self.model.n_groups).cumsum()
        return np.split(np.argsort(codes, kind="stable"), ends[:-1])

    def lost_by(self, horizon: float) -> list[int]:
        """The censoring groups whose follow-up has ended, in a censoring, by the horizon."""
        last = self.censoring.last_times
        groups = np.zeros(len(self), np.intp) if self.model.groups is None else self.model.groups
        ends = (self.status == 0) & (self.time <= horizon) & (self.time == last[groups])
        return [int(group) for group in np.unique(groups[ends])]


class Horizon:
    """The cases and controls at one time. ``mass`` is each row's sampling share times its W."""

    def __init__(self, follow_up: FollowUp, time: float) -> None:
        self.follow_up, self.time = follow_up, time
        self.beyond: BoolArray = follow_up.time > time
        self.case: BoolArray = (follow_up.status == follow_up.cause) & ~self.beyond
        self.known: BoolArray = self.beyond | (follow_up.status > 0)
        # G(τ) is the left limit at the next number after τ.
        self._read_at = np.minimum(follow_up.time, np.nextafter(time, np.inf))
        self.uncensored = follow_up.censoring.survival(self._read_at, left=True)
        self.mass: FloatArray = np.divide(
            follow_up.share, self.uncensored, out=np.zeros(len(follow_up)), where=self.known
        )

    def influence(self, gradient: FloatArray) -> FloatArray:
        """Each row's influence, itself and through G, given derivatives by the log of ``mass``."""
        columns = gradient.reshape(len(gradient), -1)
        censoring = self.follow_up.censoring
        through = censoring.influence_on_log_survival(self._read_at, columns, left=True)
        return gradient - through.reshape(gradient.shape)

    def mean(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The means Σ W·v / Σ W of the columns of ``values``, and the influence on them."""
        mass = self.mass / self.mass.sum()
        means = mass @ values
        return means, self.influence(scale_rows(values - means, mass))

    @cached_property
    def risk(self) -> float:
        """F, the observed risk."""
        return float(self.mass @ self.case / self.mass.sum())

    @cached_property
    def risk_influence(self) -> FloatArray:
        return self.mean(self.case.astype(float))[1]
