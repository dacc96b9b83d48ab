"""One group's mean number of events by time t, allowing for death (Ghosh and Lin 2000).

    μ(t) = Σ_{u≤t} S(u-)·dR(u),    dR = dN/Y,    S(t) = Π_{u≤t} (1 - dD(u)/Y(u)).

N counts the events, D the deaths and Y the subjects who are alive and followed. A subject's
influence on Σ_u K(u)·dμ(u), for any weight K, is the derivative by the log of its weight:

    Σ_u K(u)·S(u-)/Y(u)·dM(u) - Σ_u [Σ_{v>u} K(v)·dμ(v)]/(Y(u) - dD(u))·dM^D(u),

where dM is the subject's events less dR, and dM^D its death less dD/Y, while it is followed.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from competing._core.arrays import bin_sums, ratio
from competing._core.grid import Grid
from competing._core.product_limit import product_limit
from competing._core.spans import Spans
from competing._core.steps import StepFunction
from competing._curves.groups import FollowUp
from competing._typing import FloatArray

EVENT, DEATH = 1, 2


class Mean:
    """``rows`` are sorted by time: a final one for each subject, and an empty one at each event.

    Influence values are for the ``people``, in their order of exit.
    """

    def __init__(self, rows: FollowUp) -> None:
        assert rows.final is not None and rows.subject is not None
        people = self.people = rows.take(np.flatnonzero(rows.final))
        self.grid = grid = Grid.of(rows.time[rows.status > 0])
        self._followed = Spans.of(grid, None, after=people.entry, until=people.time)
        place = np.empty(rows.subject.max() + 1, np.intp)
        place[people.subject] = np.arange(len(people))
        # Each event and each death: whose it is, and its point on the grid.
        self._events, self._deaths = (
            (place[rows.subject[own]], grid.before(rows.time[own]))
            for own in (rows.status == EVENT, rows.status == DEATH)
        )
        events, deaths = (
            bin_sums(points, people.mass[who], len(grid))
            for who, points in (self._events, self._deaths)
        )
        self._at_risk = self._followed.collect(people.mass)
        # Counts decide that everyone dies, since sums of weights may differ by rounding.
        all_die = np.bincount(self._deaths[1], minlength=len(grid)) == people.count_at_risk(
            grid.time
        )
        self._survivors = np.where(all_die, 0.0, self._at_risk - deaths)
        self._rate, self._hazard = (
            events / self._at_risk,
            np.where(all_die, 1, deaths / self._at_risk),
        )
        self.survival = product_limit(self._hazard)
        self._alive = np.append(1.0, self.survival)[:-1]  # S(u-)
        self.steps = self._alive * self._rate
        self._mean = np.cumsum(self.steps)

    def at(self, times: FloatArray) -> FloatArray:
        return StepFunction(self.grid, self._mean).at(times)

    def at_risk(self, times: FloatArray) -> FloatArray:
        """Y at any sorted and distinct times."""
        people = self.people
        return Spans.of(Grid.of(times), None, after=people.entry, until=people.time).collect(
            people.mass
        )

    def weighted(self, weight: FloatArray) -> tuple[float, FloatArray]:
        """Return Σ K·dμ and its influence values, for a weight K at each point of the grid."""
        terms = weight * self.steps
        influence = self._martingale(weight * self._alive / self._at_risk, EVENT)
        return terms.sum(), influence - self._through_survival(_later(terms))

    def time_alive(self, horizon: float) -> tuple[float, FloatArray]:
        """Return the area under S up to the horizon, and its influence values."""
        ends = np.minimum(np.append(self.grid.time, horizon), horizon)
        areas = self.survival * np.diff(ends)
        return ends[0] + areas.sum(), -self._through_survival(areas + _later(areas))

    def influence(self, times: FloatArray) -> Iterator[FloatArray]:
        """Yield the influence values on μ at each of these sorted times.

        They are A - μ(t)·B, where A and B are a subject's sums up to t of

            S(u-)/Y·dM + μ(u)/(Y - dD)·dM^D    and    dM^D/(Y - dD).

        These stop changing at its exit. Until then they hold its own events, and a compensator
        that everyone shares. So a time takes a few operations for each subject.
        """
        people, grid, mass = self.people, self.grid, self.people.mass
        assert people.entry is not None
        per_event, on_log = self._alive / self._at_risk, ratio(self._hazard, self._survivors)
        final_a = self._martingale(per_event, EVENT) + self._through_survival(self._mean)
        final_b = self._through_survival(np.ones(len(grid)))
        shared_a = StepFunction(grid, np.cumsum(per_event * self._rate + self._mean * on_log))
        shared_b = StepFunction(grid, np.cumsum(on_log))
        own_a, own_b = mass * shared_a.at(people.entry), mass * shared_b.at(people.entry)
        (who, points), counted, last_entry = self._events, 0, people.entry.max()
        jumps = mass[who] * per_event[points]
        for time, mean, a, b, seen, gone in zip(
            times,
            self.at(times),
            shared_a.at(times),
            shared_b.at(times),
            np.searchsorted(points, grid.through(times)),
            np.searchsorted(people.time, times, "right"),
            strict=True,
        ):
            np.add.at(own_a, who[counted:seen], jumps[counted:seen])
            counted = seen
            followed = own_a[gone:] - mean * own_b[gone:] - (a - mean * b) * mass[gone:]
            if time <= last_entry:
                followed[people.entry[gone:] >= time] = 0.0
            yield np.concatenate([final_a[:gone] - mean * final_b[:gone], followed])

    def _through_survival(self, at_stake: FloatArray) -> FloatArray:
        """Minus the influence on an estimate, of which ``at_stake`` is a multiple of 1 - dD/Y."""
        return self._martingale(ratio(at_stake, self._survivors), DEATH)

    def _martingale(self, values: FloatArray, status: int) -> FloatArray:
        """Each subject's weighted Σ values·dM, or for deaths Σ values·dM^D."""
        who, points = self._events if status == EVENT else self._deaths
        expected = self._followed.integrate(
            values * (self._rate if status == EVENT else self._hazard)
        )
        return self.people.mass * (bin_sums(who, values[points], len(self.people)) - expected)


def _later(values: FloatArray) -> FloatArray:
    """The sum of the values after each."""
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)[1:]
