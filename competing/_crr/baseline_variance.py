"""The variance of the baseline at every event time at once, in linear time.

In general each time needs its own pass over the subjects. But with independent subjects, constant
covariates and one Kaplan-Meier censoring curve in each stratum, a subject's influence on Λ(t) at
fixed β has two simple forms, so that its square is a few cumulative sums:

    -risk·C(t) - weight·m(t)    before the subject's exit,
    level + slope·Q(t)          from the exit on.

Here C sums h/S0, Q sums G·h/S0, and m is the compensator of ψ for a subject still followed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from competing._core.arrays import scale_rows
from competing._core.cohort import pick
from competing._core.influence import Influence
from competing._core.spans import Spans
from competing._core.sums.layered import LayeredRisk
from competing._crr.weights import CensoringWeights
from competing._hazards.predict.fast.error_process import ErrorProcess, Exits
from competing._hazards.predict.incidence import ErrorProcesses, Path
from competing._hazards.predict.single_hazard import BaselineVariance, SingleHazardIncidence
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class _Forms:
    """The two forms: ``exits`` to ``slope`` by subject, and C, m and Q by grid point."""

    exits: IntArray
    risk: FloatArray
    weight: FloatArray
    level: FloatArray
    slope: FloatArray
    c: FloatArray
    m: FloatArray
    q: FloatArray


class SubdistributionIncidence(SingleHazardIncidence):
    """Fine and Gray's incidence, with the quick variance where it applies."""

    def error_processes(self, row: int, points: IntArray) -> ErrorProcesses | None:
        if (forms := self._forms) is None:
            return None
        (hazard,) = self.hazards
        fitted, own = hazard.fitted, hazard.points(row)
        strata, (on_params, covariance) = fitted.problem.cohort.strata, self._on_params
        members = np.arange(fitted.n_rows)
        members = members if strata is None else members[strata == hazard.strata[row]]
        members = members[np.argsort(forms.exits[members], kind="stable")]
        exit = forms.exits[members] - own.start
        # A subject who is never at risk may have any risk.
        before = np.where(exit > 0, [-forms.risk[members], -forms.weight[members]], 0.0).T
        exits = Exits(exit, before, on_params[fitted.order[members]], covariance, points)
        after = np.column_stack([forms.level[members], forms.slope[members]])
        c, m, q = (curve[own][points] for curve in (forms.c, forms.m, forms.q))
        early, late = np.column_stack([c, m]), np.column_stack([np.ones(len(q)), q])
        steps, mean = fitted.steps[own], fitted.fit.influence.at.mean[own]
        level, mean = np.cumsum(steps)[points], np.cumsum(scale_rows(mean, steps), axis=0)[points]

        def process(row: int, path: Path) -> ErrorProcess:
            risk = hazard.risks(np.array([row]))[0, 0]
            slope = np.outer(level, hazard.covariates.matrix[row]) - mean
            by_baseline = risk * np.exp(-risk * level)
            parts = (scale_rows(part, by_baseline) for part in (early, late, slope))
            return ErrorProcess(exits, after, *parts)

        return process

    def _baseline_variance(
        self, on_params: FloatArray, covariance: FloatArray
    ) -> BaselineVariance | None:
        if (forms := self._forms) is None:
            return None
        fitted = self.hazards[0].fitted
        influence, grid, strata = fitted.fit.influence, fitted.grid, fitted.problem.cohort.strata
        before = Spans.between(grid, strata, None, forms.exits)
        after = Spans.between(grid, strata, forms.exits, None)
        variance = _squares(before, forms.risk, forms.weight, forms.c, forms.m)
        variance += _squares(after, forms.level, forms.slope, np.ones(len(grid)), forms.q)
        with_params = grid.cumulative(influence.perturb(on_params)[0])
        slope = grid.cumulative(influence.at.mean, -influence.at.hazard)
        through_params = np.sum(slope * (2 * with_params - slope @ covariance), axis=1)
        return BaselineVariance(np.append(variance, 0.0) + through_params, with_params)

    @cached_property
    def _forms(self) -> _Forms | None:
        fitted = self.hazards[0].fitted
        weights = fitted.fit.influence.weights
        if fitted.sorted_units.codes is not None or fitted.variation.varies:
            return None
        if (
            not isinstance(weights, CensoringWeights)
            or weights.censoring.names
            or not weights.by_stratum
        ):
            return None
        return _find_forms(fitted.fit.influence, weights)


def _find_forms(influence: Influence, weights: CensoringWeights) -> _Forms:
    likelihood, at, cohort = influence.likelihood, influence.at, weights.censoring.cohort
    grid, events, (tail,) = likelihood.grid, likelihood.events, weights.segments
    followed, lingering = at.risks
    assert isinstance(followed, LayeredRisk) and isinstance(lingering, LayeredRisk)
    assert tail.rows is not None and tail.curve is not None
    step = at.hazard / at.at_risk
    c, q = grid.cumulative(step)[:-1], grid.cumulative(step, tail.curve)[:-1]

    # Fine and Gray's v(u, t) is gone(u)·(Q(t) - Q(u-)), for a censoring time u up to t.
    censoring = weights.censoring
    own = censoring.grid
    after_exit = Spans.of(own, pick(cohort.strata, tail.rows), after=cohort.time[tail.rows])
    earlier = Spans.between(grid, own.stratum, None, grid.before(own.time, own.stratum))
    gone = after_exit.collect(lingering.constant)
    gradient = np.column_stack([gone, -gone * earlier.integrate(step, curve=tail.curve)])
    so_far = Spans.of(own, grid.stratum, until=grid.time).integrate(
        gradient, curve=censoring.steps / censoring.at_risk
    )
    m = so_far[:, 0] * q + so_far[:, 1]

    slope, level = censoring.influence_on_steps(gradient).T
    level -= followed.integrals(step)
    level[events.rows] += events.weight / at.at_risk[events.points]
    q_at_exit = likelihood.families[0].segments.spans.take(tail.rows).integrate(step * tail.curve)
    level[tail.rows] += lingering.constant * q_at_exit
    slope[tail.rows] -= lingering.constant

    exits = grid.before(cohort.time, cohort.strata)
    weight = np.ones(len(cohort)) if cohort.weights is None else cohort.weights
    return _Forms(exits, followed.constant, weight, level, slope, c, m, q)


def _squares(
    spans: Spans, a: FloatArray, b: FloatArray, f: FloatArray, g: FloatArray
) -> FloatArray:
    """Σ (a·f + b·g)² over the spans that hold each point: a, b per span and f, g per point."""
    start, stop = spans.bounds()
    a, b = np.where(start < stop, [a, b], 0.0)  # a subject who is never at risk may have any risk
    return np.asarray(
        spans.collect(a * a) * f * f
        + 2 * spans.collect(a * b) * f * g
        + spans.collect(b * b) * g * g
    )
