"""Inverse probability of censoring weights G(t-)/G(X-), and their term ψ in the variance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from competing._core.arrays import scale_rows
from competing._core.cohort import Cohort
from competing._core.curves import relative_risk
from competing._core.fit import Fit
from competing._core.grid import Grid
from competing._core.influence import EstimatedWeights, Sensitivity
from competing._core.risk import Risk
from competing._core.segments import Decay, Segments
from competing._core.spans import Spans
from competing._crr.tails import Tail
from competing._typing import FloatArray, IntArray
from competing.errors import EstimationError


@dataclass(frozen=True)
class _Link:
    """log weight(j, k) moves as -rate(j)·(Λ over ``to_point``[k] - Λ over ``to_exit``[j])."""

    to_exit: Spans
    to_point: Spans
    rows: IntArray
    decay: Decay | None


class CensoringWeights(EstimatedWeights):
    """G from ``censoring``, the same subjects with their censoring groups as strata.

    Without covariates G is the Kaplan-Meier curve in which those who fail at t are still at
    risk of censoring at t. With covariates it is exp(-Λ(t)·rate), from a Cox model with
    Breslow's ties. A group's G is 0 after its last observed time. ``by_stratum`` says that the
    groups are the model's own strata.
    """

    def __init__(
        self,
        censoring: Cohort,
        names: Sequence[str],
        tails: Sequence[Tail],
        grid: Grid,
        *,
        by_stratum: bool,
    ) -> None:
        self.cohort, self.by_stratum = censoring, by_stratum
        self.fit = _fit(censoring, names)
        self.segments: list[Segments] = []
        self._links: list[_Link] = []
        last = censoring.last_times()
        for tail in tails:
            observed = grid.time <= last[0 if tail.point_groups is None else tail.point_groups]
            make = self._cox if names else self._kaplan_meier
            link, weight, curve = make(tail, grid)
            if censoring.weights is not None:
                weight *= censoring.weights[tail.rows]
            self._links.append(link)
            self.segments.append(
                Segments(tail.spans, tail.rows, weight, curve * observed, link.decay)
            )

    def _kaplan_meier(self, tail: Tail, grid: Grid) -> tuple[_Link, FloatArray, FloatArray]:
        own, hazard = self.fit.likelihood.grid, self.fit.influence.at.hazard
        # A hazard of 1 ends a group's follow-up, after which G is set to 0 anyway.
        steps = np.log1p(-hazard, out=np.zeros(len(hazard)), where=hazard < 1)

        def limits(time: FloatArray, groups: IntArray | None) -> tuple[FloatArray, Spans]:
            before = own.before(time, groups)
            through = before + (np.append(own.time, np.nan)[before] == time)
            if groups is not None:
                through = np.minimum(through, own.starts[groups + 1])
            survival = np.exp(Spans.between(own, groups, None, before).integrate(steps))
            return survival, Spans.between(own, groups, None, through)

        at_exit, to_exit = limits(tail.time, tail.groups)
        at_point, to_point = limits(grid.time, tail.point_groups)
        # Fine and Gray's q(u), and cmprsk's, take the censorings in (X, t].
        return _Link(to_exit, to_point, tail.rows, None), 1 / at_exit, at_point

    def _cox(self, tail: Tail, grid: Grid) -> tuple[_Link, FloatArray, FloatArray]:
        own, at = self.fit.likelihood.grid, self.fit.influence.at
        to_exit, to_point = (
            Spans.between(own, groups, None, own.before(time, groups))
            for time, groups in ((tail.time, tail.groups), (grid.time, tail.point_groups))
        )
        rate = relative_risk(self._covariates(tail.rows) @ at.params)
        decay = Decay(rate, to_exit.integrate(at.hazard), to_point.integrate(at.hazard))
        return _Link(to_exit, to_point, tail.rows, decay), np.ones(len(rate)), np.ones(len(grid))

    def _covariates(self, rows: IntArray) -> FloatArray:
        return self.fit.likelihood.covariates.matrix[rows]

    def pull(
        self, families: Sequence[Sensitivity], rows: Sequence[FloatArray], out: FloatArray
    ) -> None:
        loads: FloatArray | None = None  # q(u)
        direct = np.zeros((self.fit.likelihood.n_params, rows[0].shape[1]))
        for link, family, own in zip(self._links, families, rows, strict=True):
            rate = None if link.decay is None else link.decay.rate
            part = link.to_point.collect(-np.ones(len(link.to_point)), family.columns(rate))
            part += link.to_exit.collect(rate, own)
            loads = part if loads is None else loads + part
            if (decay := link.decay) is not None:
                elapsed = family.rows(decay.hazard) - scale_rows(own, decay.start)
                direct -= self._covariates(link.rows).T @ scale_rows(elapsed, decay.rate)
        assert loads is not None
        self.fit.influence.on_hazard(loads, direct, out)

    def push(self, risks: Sequence[Risk], multipliers: FloatArray) -> FloatArray:
        hazard, params = self.fit.influence.perturb(multipliers)
        total = np.zeros((len(risks[0].course.grid), multipliers.shape[1]))
        for link, risk in zip(self._links, risks, strict=True):
            rate = None if link.decay is None else link.decay.rate
            at_exit = link.to_exit.integrate(hazard)
            if (decay := link.decay) is not None:
                log_rate = self._covariates(link.rows) @ params
                at_exit += scale_rows(log_rate, decay.start)
                total -= scale_rows(risk.sums(log_rate, rate), decay.hazard)
            total += risk.sums(at_exit, rate)
            total -= link.to_point.integrate(hazard, risk.sums(None, rate))
        return total


def _fit(censoring: Cohort, names: Sequence[str]) -> Fit:
    censored = censoring.status == 0
    if names and not censored.any():
        raise EstimationError(
            "Nobody is censored, so there is no Cox model for censoring. Leave out censoring=."
        )
    try:
        fit = Fit.of(censoring.cox(censored), names)
    except EstimationError as error:
        raise EstimationError(f"In the censoring= formula: {error}") from None
    if not fit.solution.converged:
        culprits = ", ".join(repr(names[j]) for j in fit.solution.separated or range(len(names)))
        raise EstimationError(
            f"The Cox model for censoring has no finite estimate for {culprits}. Remove it from "
            'censoring=, or give each of its groups a curve, as in censoring="~ strata(g)".'
        )
    return fit
