"""One endpoint's weighted Cox model (Wu and Cook 2014, equations 11, 12 and 14).

For endpoint k, with N_ik counting subject i's event, the score is

    U_k(β) = Σ_i ∫ w_i(t)·(z_i - E_k(t))·dN_ik(t),    w_i(t) = G(t-)/G_i(t-),

where E_k(t) is the mean of z among those at risk, under w(t)·exp(β'z). G_i is the subject's own
chance of not having withdrawn. The stabiliser G is that of all subjects, or 1 for plain weights.

The weights G(t-)/G_i(t-) of one endpoint, as families of segments for the engine.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from competing._core.cohort import Cohort, pick
from competing._core.grid import Grid
from competing._core.likelihood import Likelihood
from competing._core.segments import Decay, Events, Segments, assign_families
from competing._core.spans import Spans
from competing._marginal.truncation import truncate, weights_at
from competing._marginal.withdrawal import Withdrawal
from competing._typing import FloatArray, IntArray
from competing.errors import EstimationError

_MAX_LOG_WEIGHT = 300.0  # of either factor of a weight, so that sums and products stay finite


@dataclass(frozen=True)
class Weighting:
    """How to weight: by ``withdrawal``, whose subject ``order[i]`` is the cohort's row i."""

    withdrawal: Withdrawal
    order: IntArray
    stabilized: bool
    max_weight: float | None

    def resample(self, rows: IntArray, counts: FloatArray) -> Weighting:
        withdrawal = self.withdrawal.resample(self.order[rows], counts)
        return replace(self, withdrawal=withdrawal, order=np.arange(len(rows)))

    def apply(self, cohort: Cohort, grid: Grid, events: Events) -> tuple[list[Segments], Events]:
        """Return who is at risk with what weight, and the events with theirs."""
        families = list(self._families(cohort, grid))
        if self.max_weight is not None:
            families = truncate(families, self.max_weight)
        if cohort.weights is not None:
            families = [
                replace(f, weight=f.weight * cohort.weights[f.rows])  # type: ignore[operator]
                for f in families
            ]
        return families, replace(events, weight=_event_weights(families, events, len(cohort)))

    def _families(self, cohort: Cohort, grid: Grid) -> Iterator[Segments]:
        """Yield families that hold at most one cell in each stratum, and so share a curve."""
        withdrawal, stays = self.withdrawal, self.withdrawal.stays
        position = np.empty(len(cohort), np.intp)
        position[self.order] = np.arange(len(cohort))
        rows = position[stays.subject]
        kept = np.flatnonzero(stays.start < cohort.time[rows])
        family, table = assign_families(
            withdrawal.cells.codes[kept],
            pick(cohort.strata, rows[kept]),
            grid,
            what="withdrawal curves, one for each state in each stratum of censoring=",
            mend="Use fewer endpoints or censoring strata, or round the times.",
        )
        ranked = np.argsort(family * len(cohort) + rows[kept])
        stabiliser = withdrawal.crude.before(grid.time) if self.stabilized else 0 * grid.time
        for cells, members in zip(
            table, np.split(kept[ranked], np.cumsum(np.bincount(family))[:-1]), strict=True
        ):
            own = rows[members]
            until = np.minimum(stays.stop[members], cohort.time[own])
            spans = Spans.of(
                grid, pick(cohort.strata, own), after=stays.start[members], until=until
            )
            assert spans.last is not None
            if len(used := np.flatnonzero(spans.last < len(grid))):
                family_of = _own_rates if withdrawal.history.covariate_names else _shared_rate
                segments = Segments(spans.take(used), own[used])
                yield family_of(
                    segments, withdrawal, members[used], cells[grid.stratum], stabiliser
                )


def _shared_rate(
    segments: Segments, withdrawal: Withdrawal, stays: IntArray, cells: IntArray, log_g: FloatArray
) -> Segments:
    """Weight the stays by a constant each, times one curve. ``cells`` has each point's cell."""
    baseline = withdrawal.log_baseline(segments.spans.grid.time, cells)
    log_curve = log_g - withdrawal.cell_rate[cells] * baseline
    middle = (log_curve.max() + log_curve.min()) / 2
    log_weight = withdrawal.rate[stays] * withdrawal.entered[stays] - withdrawal.earlier[stays]
    weight, curve = _exponentiate(log_weight + middle), _exponentiate(log_curve - middle)
    return replace(segments, weight=weight, curve=curve)


def _own_rates(
    segments: Segments, withdrawal: Withdrawal, stays: IntArray, cells: IntArray, log_g: FloatArray
) -> Segments:
    """As `_shared_rate`, with a further factor exp(rate·(Λ(t-) - Λ(start))) for each stay."""
    baseline = withdrawal.log_baseline(segments.spans.grid.time, cells)
    rate, entered = withdrawal.rate[stays], withdrawal.entered[stays]
    _exponentiate(rate * (entered - baseline[segments.spans.last]) - withdrawal.earlier[stays])
    return replace(
        segments,
        weight=_exponentiate(-withdrawal.earlier[stays]),
        curve=np.exp(log_g),
        decay=Decay(rate, entered, baseline, grows=True),
    )


def _exponentiate(log_factor: FloatArray) -> FloatArray:
    if np.abs(log_factor).max() > _MAX_LOG_WEIGHT:
        raise EstimationError(
            "In some state of the event history, withdrawal is so nearly certain that those who "
            "remain cannot stand for those who left. No weights can correct for that: end "
            'follow-up at the first event and fit competing risks, or use weighting="none".'
        )
    return np.exp(log_factor)


def _event_weights(families: list[Segments], events: Events, n_subjects: int) -> FloatArray:
    """A subject's event ends its last segment, which is the only one that holds that point."""
    point, weight = np.full(n_subjects, -1), np.zeros(n_subjects)
    point[events.rows] = events.points
    for family in families:
        assert family.rows is not None and family.weight is not None
        ends = np.flatnonzero(family.spans.last == point[family.rows])
        rows = family.rows[ends]
        weight[rows] = weights_at(family, ends, point[rows])
    return weight[events.rows]


@dataclass(frozen=True)
class Endpoint:
    """The subjects as one endpoint sees them. A resample has its weights estimated anew."""

    cohort: Cohort
    efron: bool
    weighting: Weighting | None
    cause: int = 1

    def resample(self, rows: IntArray, counts: FloatArray) -> Endpoint:
        weighting = self.weighting and self.weighting.resample(rows, counts)
        return Endpoint(self.cohort.resample(rows, counts), self.efron, weighting)

    def likelihood(self) -> tuple[Likelihood, None]:
        """The second value says that the sandwich takes the weights as known (Theorem 4.1)."""
        cohort, failed = self.cohort, self.cohort.status == self.cause
        if self.weighting is None:
            return cohort.cox(failed, efron=self.efron), None
        grid, events = cohort.events(failed)
        families, events = self.weighting.apply(cohort, grid, events)
        return Likelihood(cohort.covariates, grid, families, events, efron=self.efron), None
