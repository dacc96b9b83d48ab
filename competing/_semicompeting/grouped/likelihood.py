"""The full likelihood of times that are known only to an interval, such as a month.

Each distinct recorded time t[k] stands for the interval (t[k-1], t[k]]. With
Q(j, k) = S_ρ(H1(t[j]) - x'β, H2(t[k]) - x'α), a subject contributes

    progression in j, death in k > j    Q(j-1, k-1) - Q(j, k-1) - Q(j-1, k) + Q(j, k)
    death in k, no earlier progression  Q(k-1, k-1) - Q(k-1, k)
    progression in j, censored in k     ½ Σ_{m = k-1, k} {Q(j-1, m) - Q(j, m)}
    neither, censored in k              ½ {Q(k-1, k-1) + Q(k, k)}

A progression in the interval of death is ignored, which makes the second line exact. The halves
take censoring as uniform within its interval. So each term is the probability of a rectangle of
the errors, or the mean of two.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from competing._semicompeting.fitted import Transformation, TransformationModel
from competing._semicompeting.grouped.information import Information
from competing._semicompeting.normal import FAR_BELOW
from competing._semicompeting.rectangles import rectangle_terms
from competing._semicompeting.sample import PairedTimes
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import EstimationError

# Adds derivatives in a rectangle's (a, b, c, d, rho) into those in its two shifts and rho.
_SHIFTS = np.array([[1.0, 1, 0, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 0, 1]])
_MINUS_INFINITY, _PLUS_INFINITY = -2, -1


@dataclass(frozen=True)
class Margin:
    """One endpoint's intervals. H has a free level at each of ``times``, and is known to ``end``.

    ``early`` and ``late`` count the steps that a subject has passed at the start and at the end of
    the interval in which it is censored. For everyone else they are equal.
    """

    times: FloatArray
    end: float
    event: BoolArray
    early: IntArray
    late: IntArray

    @classmethod
    def of(cls, time: FloatArray, event: BoolArray, left: BoolArray, at_end: BoolArray) -> Margin:
        """``left`` marks those known to be free of the event only until their interval's start.

        Censoring in the last interval counts at its end: the study closed then, and halves would
        leave the last level unbounded. If nobody is known to have passed the last step even so, H
        is infinite there, and is reported up to the interval before.
        """
        times, end = np.unique(time[event]), time.max()
        before, through = np.searchsorted(times, time), np.searchsorted(times, time, side="right")
        late = np.where(left, before, through)
        early = np.where(at_end | (time == end), late, before)
        if late.max() < times.size:
            times, end = times[:-1], time[time < end].max(initial=-np.inf)
        if not times.size:
            raise EstimationError(
                "All events of one kind fall in the last interval of follow-up, and nobody is "
                "known to outlast it. Use a finer unit of time, or a longer follow-up."
            )
        return cls(times, float(end), event, early, late)

    def sides(self, subject: IntArray, passed: IntArray, offset: int) -> IntArray:
        """Return the positions among the levels of each rectangle's lower and upper side."""
        bounded = self.event[subject] & (passed < self.times.size)
        lower = np.where(passed > 0, offset + passed - 1, _MINUS_INFINITY)
        return np.stack([lower, np.where(bounded, offset + passed, _PLUS_INFINITY)])

    def starting_levels(self, weights: FloatArray) -> FloatArray:
        """Return the normal quantiles of a Nelson-Aalen curve."""
        size, reach = self.times.size, self.late + self.event
        events = np.bincount(reach, weights * self.event, size + 1)[1 : size + 1]
        at_risk = np.cumsum(np.bincount(reach, weights)[::-1])[::-1][1 : size + 1]
        return np.asarray(-special.ndtri_exp(-np.cumsum(events / at_risk)))


@dataclass(frozen=True)
class Point:
    """The log likelihood at theta and the levels, with each subject's unweighted scores."""

    theta: FloatArray
    levels: FloatArray
    llf: float
    score: FloatArray
    information: Information
    theta_scores: FloatArray
    level_scores: sparse.csr_array


@dataclass(frozen=True)
class GroupedLikelihood:
    """The rectangles of a sample: one per subject, then a second for some who are censored.

    ``sides`` (4, rectangles) points into the levels, which are H2's and then H1's.
    """

    sample: PairedTimes
    first: Margin
    second: Margin
    subject: IntArray
    sides: IntArray

    @classmethod
    def of(cls, sample: PairedTimes, at_end: BoolArray) -> GroupedLikelihood:
        """``at_end`` (2, subjects) marks the times that, if censored, are their interval's end."""
        ends_in_death = sample.died & (sample.time1 == sample.time2)
        counted = sample.progressed & ~ends_in_death
        first = Margin.of(sample.time1, counted, counted | ends_in_death, at_end[0])
        second = Margin.of(sample.time2, sample.died, sample.died, at_end[1])
        twice = np.flatnonzero((first.early < first.late) | (second.early < second.late))
        subject = np.append(np.arange(counted.size), twice)
        sides = [
            margin.sides(subject, np.append(margin.early, margin.late[twice]), offset)
            for margin, offset in ((first, second.times.size), (second, 0))
        ]
        return cls(sample, first, second, subject, np.vstack(sides))

    def starting_levels(self, weights: FloatArray) -> FloatArray:
        """Return the levels of independent events with no covariate effects."""
        return np.append(self.second.starting_levels(weights), self.first.starting_levels(weights))

    def fitted(self, point: Point) -> TransformationModel:
        """Return the model that predictions use."""
        second, first = np.split(np.arange(point.levels.size), [self.second.times.size])
        return TransformationModel(
            point.theta,
            Transformation(self.first.times, point.levels[first], first, self.first.end),
            Transformation(self.second.times, point.levels[second], second, self.second.end),
            point.levels.size,
            np.union1d(self.sample.time1, self.sample.time2),
        )

    def evaluate(self, weights: FloatArray, theta: FloatArray, levels: FloatArray) -> Point:
        """Differentiate Σ w_i log L_i twice.

        With π_r the share of rectangle r in L_i, the score is g_i = Σ π_r P'_r/P_r, and the
        information g_i g_i' - Σ π_r P''_r/P_r.
        """
        subject, x, n, m = self.subject, self.sample.x, weights.size, levels.size
        predictors = self.sample.predictors(theta)[:, subject].repeat(2, axis=0)
        edges = np.append(levels, [FAR_BELOW, -FAR_BELOW])[self.sides] - predictors
        terms = rectangle_terms(edges, float(theta[-1]))
        twice, log = subject[n:], terms.log[:n].copy()
        log[twice] = np.logaddexp(log[twice], terms.log[n:])
        share = np.exp(terms.log - log[subject])
        log[twice] -= np.log(2)
        gradient, weight = terms.gradient * share, weights[subject]
        second = terms.second * (share * weight)

        def by_subject(values: FloatArray) -> FloatArray:
            total = values[..., :n].copy()
            total[..., twice] += values[..., n:]
            return total

        def in_theta(by_shifts: FloatArray) -> FloatArray:
            first, other, by_rho = by_shifts[:, :, None]
            return np.hstack([-first * x, -other * x, by_rho])

        finite = self.sides >= 0
        cells = np.broadcast_to(subject, finite.shape)[finite], self.sides[finite]

        def in_levels(by_sides: FloatArray) -> sparse.csr_array:
            return sparse.csr_array((by_sides[:4][finite], cells), shape=(n, m))

        by_shifts = by_subject(_SHIFTS @ gradient)
        theta_scores, level_scores = in_theta(by_shifts), in_levels(gradient)
        # The information between each of a rectangle's arguments and each shift.
        mixed = (gradient * weight)[:, None] * by_shifts[:, subject] - _SHIFTS @ second
        shifts = by_subject(np.tensordot(_SHIFTS, mixed, 1))
        by_first, by_other, by_rho = (in_theta(row) for row in shifts)
        theta_block = np.vstack([-x.T @ by_first, -x.T @ by_other, by_rho.sum(axis=0)])
        across = np.hstack(
            [in_levels(mixed[:, k]).T @ z for k, z in enumerate((-x, -x, np.ones((n, 1))))]
        )
        pairs = finite[:, None] & finite & (second[:4, :4] != 0)
        rows, columns = np.broadcast_arrays(self.sides[:, None], self.sides)
        curvature = sparse.csr_array((second[:4, :4][pairs], (rows[pairs], columns[pairs])), (m, m))
        level_block = level_scores.T @ (level_scores * weights[:, None]) - curvature
        return Point(
            theta,
            levels,
            float(weights @ log),
            np.append(weights @ theta_scores, level_scores.T @ weights),
            Information(theta_block, across, sparse.csr_array(level_block), self.second.times.size),
            theta_scores,
            level_scores,
        )
