"""Weights for delayed entry and censoring together, and their term in the variance.

The chance of being under observation at t is proportional to b(t) = Y(t)/S(t-), where Y is the
number at risk and S the all-cause Kaplan-Meier curve. The weight b(t)/b(X) is Geskus's (2011)
product of the entry and censoring weights, and in this form the weighted product-limit estimate
equals Aalen-Johansen on tied data too.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from competing._core.arrays import bin_sums, ratio, scale_rows
from competing._core.cohort import Cohort, pick
from competing._core.grid import Grid
from competing._core.influence import EstimatedWeights, Sensitivity
from competing._core.product_limit import log_product_limit
from competing._core.segments import Segments
from competing._core.spans import Spans
from competing._core.steps import StepFunction
from competing._core.sums.risk import Risk
from competing._crr.tails import Tail
from competing._report.notes import Note
from competing._typing import FloatArray
from competing.errors import EstimationError, ExtremeWeightsWarning

_DOMINANT_SHARE = 0.05
_EXTREME_WEIGHT = 10.0


class EntryWeights(EstimatedWeights):
    """b from ``observation``, the same subjects with their censoring groups as strata."""

    def __init__(self, observation: Cohort, tails: Sequence[Tail], grid: Grid) -> None:
        groups, n = observation.strata, len(observation)
        self._weights = np.ones(n) if observation.weights is None else observation.weights
        self._failed = failed = np.flatnonzero(observation.status > 0)
        # b is needed at every failure, and at the event times of other groups in a stratum.
        times = np.concatenate(
            [observation.time[failed], *[grid.time] * len(tails), *(tail.time for tail in tails)]
        )
        keys = [
            pick(groups, failed),
            *(tail.point_groups for tail in tails),
            *(tail.groups for tail in tails),
        ]
        codes = None if groups is None else np.concatenate([k for k in keys if k is not None])
        self._grid = own = Grid.of(times, codes, observation.n_strata)
        self._followed = Spans.of(own, groups, after=observation.entry, until=observation.time)
        self._failure_points = own.before(observation.time[failed], pick(groups, failed))
        self._exits = [own.before(tail.time, tail.groups) for tail in tails]
        self._points = [own.before(grid.time, tail.point_groups) for tail in tails]

        self._at_risk = self._followed.collect(self._weights)
        failures = bin_sums(self._failure_points, self._weights[failed], len(own))
        count = np.bincount(self._failure_points, minlength=len(own))
        exhausted = (count > 0) & (np.rint(self._followed.collect(None)) == count)
        self._hazard = np.where(exhausted, 0.0, ratio(failures, self._at_risk))
        self._survivors = np.where(exhausted, 0.0, self._at_risk - failures)
        log_survival = StepFunction(own, log_product_limit(self._hazard, own))
        curve = self._at_risk * np.exp(-log_survival.before_point(np.arange(len(own)), own.stratum))

        self.segments, self._curve, self._tails = [], curve, tails
        restarts = self._earlier(exhausted.astype(float))
        for tail, exits, points in zip(tails, self._exits, self._points, strict=True):
            # Those who left before S reached 0 would weigh infinitely much after it.
            seen = (self._at_risk[points] > 0).astype(float)
            later = tail.spans.integrate(seen * restarts[points])
            stranded = later > restarts[exits] * tail.spans.integrate(seen)
            if stranded.any():
                first = np.flatnonzero(exhausted[exits[stranded][0] :])[0] + exits[stranded][0]
                raise _exhausted_error(own.time[first], grouped=groups is not None)
            weight = ratio(self._weights[tail.rows], curve[exits])
            self.segments.append(Segments(tail.spans, tail.rows, weight, curve[points]))

    def dominant_exit(self) -> tuple[float, float] | None:
        """The last competing event whose subject goes on to dominate, and the largest such weight.

        One who leaves a tiny early risk set stands for that share, S(X-)/Y(X), of everyone later.
        """
        found = []
        for tail, exits, points in zip(self._tails, self._exits, self._points, strict=True):
            start, stop = tail.spans.bounds()
            share = ratio(self._weights[tail.rows], self._curve[exits])
            for j in np.flatnonzero(share > _DOMINANT_SHARE):
                peak = self._curve[points[start[j] : stop[j]]].max(initial=0.0)
                if (weight := peak / self._curve[exits[j]]) > _EXTREME_WEIGHT:
                    found.append((tail.time[j], weight))
        return (max(t for t, _ in found), max(w for _, w in found)) if found else None

    def _earlier(self, values: FloatArray) -> FloatArray:
        """Sums over the group's points strictly before each point."""
        return self._grid.cumulative(values)[:-1] - values

    def add_psi(
        self, families: Sequence[Sensitivity], rows: Sequence[FloatArray], out: FloatArray
    ) -> None:
        size = len(self._grid)
        by_log_curve = np.zeros((size, rows[0].shape[1]))
        for family, own, exits, points in zip(
            families, rows, self._exits, self._points, strict=True
        ):
            by_log_curve += bin_sums(points, family.columns(), size)
            by_log_curve -= bin_sums(exits, own, size)
        later = self._grid.cumulative(by_log_curve, backward=True)[:-1] - by_log_curve
        per_failure = ratio(later, self._survivors)
        per_risk = ratio(by_log_curve, self._at_risk) - scale_rows(per_failure, self._hazard)
        total = self._followed.integrate(per_risk)
        total[self._failed] += per_failure[self._failure_points]
        out += scale_rows(total, self._weights, out=total)

    def at_risk_change(self, risks: Sequence[Risk], multipliers: FloatArray) -> FloatArray:
        at_risk = self._followed.collect(self._weights, multipliers)
        own = scale_rows(multipliers[self._failed], self._weights[self._failed])
        failures = bin_sums(self._failure_points, own, len(self._grid))
        step = ratio(failures - scale_rows(at_risk, self._hazard), self._survivors)
        log_curve = ratio(at_risk, self._at_risk) + self._earlier(step)
        total = np.zeros((len(risks[0].variation.grid), multipliers.shape[1]))
        for risk, exits, points in zip(risks, self._exits, self._points, strict=True):
            total += scale_rows(log_curve[points], risk.sums()) - risk.sums(log_curve[exits])
        return total


def dominance_notes(weights: EstimatedWeights | None) -> list[Note]:
    """A caution if late entry gives weights that let one subject dominate."""
    if not isinstance(weights, EntryWeights) or (found := weights.dominant_exit()) is None:
        return []
    time, weight = found
    fault = Note(
        f"Few subjects are at risk up to time {time:g}, so one with a competing event by then gets "
        f"a weight of up to {weight:.3g} and can decide the fit alone.",
        advice=f"Start the analysis later, well after {time:g}: raise the entry times to that "
        "start, and leave out those who exit by then.",
        warning=ExtremeWeightsWarning,
    )
    return [fault]


def _exhausted_error(time: float, *, grouped: bool) -> EstimationError:
    pool = ', or pool the groups with censoring="~ 1"' if grouped else ""
    return EstimationError(
        f"Everyone at risk at time {time:g} fails then, and others enter only later, so the "
        "cumulative incidence after that time is not determined. Start the analysis later "
        f"(raise the entry times, and leave out those who exit before it){pool}."
    )
