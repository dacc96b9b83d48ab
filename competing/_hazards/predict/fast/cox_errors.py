"""The error process of a curve that is built from Cox models, in the form of ``error_process``.

For u ≤ t, the curve's derivative by hazard j's baseline step is g_j(u) - F(t)·d_j(u). With
C_j[g](t) = Σ_{u≤t} g(u)·dΛ_j(u)/S0_j(u), a subject who leaves at T has, at fixed β, the influence

    -Σ_j risk_j·(C_j[g](t) - F(t)·C_j[d](t))    before T,
    A[g] - F(t)·A[d]                            from T on,

where A[g] = Σ_j (event_j·g_j(T)/S0_j(T) - risk_j·C_j[g](T)).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from competing._core.arrays import scale_rows
from competing._core.sums.layered import LayeredRisk
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.fast.error_process import ErrorProcess, Exits, Path, blocks_before
from competing._hazards.predict.new_rows import RowHazards
from competing._sorting import stable_order
from competing._typing import FloatArray, IntArray


def is_plain_cox(fitted: FittedHazard) -> bool:
    """Whether independent subjects are at risk from 0 to their exits, with constant risks."""
    influence = fitted.fit.influence
    segments = influence.likelihood.families[0].segments
    extras = (influence.weights, segments.rows, segments.curve, segments.decay)
    return (
        len(influence.likelihood.families) == 1
        and all(extra is None for extra in (*extras, segments.spans.first))
        and not (fitted.sorted_units.clustered or fitted.variation.varies)
        and fitted.sorted_units.count == fitted.n_rows
    )


@dataclass(frozen=True)
class _Hazard:
    """One hazard, as far as the last point asked for. ``cuts`` counts its steps by each point.

    ``last`` and ``risk`` are for the subjects who have left by then, of whom those at ``failed``
    have events, with ``event``/S0, at the hazard's points ``failed_at``.
    """

    rows: RowHazards
    cuts: IntArray
    last: IntArray
    risk: FloatArray
    failed: IntArray
    failed_at: IntArray
    event: FloatArray
    step: FloatArray  # dΛ/S0
    by_params: FloatArray  # dΛ·(1, E)


@dataclass(frozen=True)
class CoxSubjects:
    """The subjects of one row's strata, in order of exit. See `Exits` and `_subjects`."""

    hazards: Sequence[RowHazards]
    row: int
    places: Sequence[IntArray]
    exit: IntArray
    lasts: list[IntArray]
    before: FloatArray
    events: list[FloatArray]
    on_params: FloatArray
    covariance: FloatArray

    @classmethod
    def of(
        cls,
        hazards: Sequence[RowHazards],
        row: int,
        places: Sequence[IntArray],
        on_params: FloatArray,
        covariance: FloatArray,
    ) -> CoxSubjects:
        """For the strata of ``row``, in which the hazards step at ``places`` on the path."""
        lasts, risks, events = zip(*(_subjects(hazard, row) for hazard in hazards), strict=True)
        # Nothing happens to a subject between its last point and its exit.
        ends = [np.append(place, -1)[last] for place, last in zip(places, lasts, strict=True)]
        exit = np.max(ends, axis=0)
        members = np.flatnonzero(exit >= 0)
        members = members[stable_order(exit[members].astype(float))]
        return cls(
            hazards,
            row,
            places,
            exit[members],
            [last[members] for last in lasts],
            -np.column_stack([risk[members] for risk in risks]),
            [event[members] for event in events],
            on_params.take(members, axis=0),
            covariance,
        )

    def errors(self, points: IntArray) -> CoxErrors:
        """The errors at some sorted positions on the path."""
        exits = Exits(self.exit, self.before, self.on_params, self.covariance, points)
        gone, parts = slice(exits.gone[-1]), []
        for j, hazard in enumerate(self.hazards):
            cuts = np.searchsorted(self.places[j], points, "right")
            start = hazard.points(self.row).start
            at, own = hazard.fitted.fit.influence.at, slice(start, start + cuts[-1])
            last, risk, event = self.lasts[j][gone], -self.before[gone, j], self.events[j][gone]
            failed = np.flatnonzero(event)
            mean = np.column_stack([np.ones(cuts[-1]), at.mean[own]])
            by_point = at.hazard[own] / at.at_risk[own], scale_rows(mean, at.hazard[own], out=mean)
            by_event = failed, last[failed], event[failed]
            parts.append(_Hazard(hazard, cuts, last, risk, *by_event, *by_point))
        return CoxErrors(parts, exits)


@dataclass(frozen=True)
class CoxErrors:
    """What the curves of one stratum share. Called with a row, it gives that row's process."""

    hazards: Sequence[_Hazard]
    exits: Exits

    def __call__(self, row: int, path: Path) -> ErrorProcess:
        points = self.exits.points
        late = np.column_stack([np.ones(len(points)), -path.estimate[points]])
        after, early = np.zeros((2, self.exits.gone[-1])), []
        slope, column = np.empty((len(points), len(self.exits.covariance))), 0
        for j, hazard in enumerate(self.hazards):
            place = path.places[j][: len(hazard.step)]
            gradients = np.array([path.gains[j].take(place), path.damping.take(place)])
            gradients *= hazard.rows.risks(np.array([row]))[0, 0]
            summed = np.zeros((2, len(place) + 1))  # position -1 stands for no point yet
            np.cumsum(gradients * hazard.step, axis=1, out=summed[:, :-1])
            for total, gradient, own in zip(after, gradients, summed, strict=True):
                total -= own.take(hazard.last) * hazard.risk
                total[hazard.failed] += gradient.take(hazard.failed_at) * hazard.event
            early.append(np.einsum("at,ta->t", summed[:, hazard.cuts - 1], late))
            z = hazard.rows.covariates.matrix[row]
            for block, sums in blocks_before(gradients.T, hazard.by_params, hazard.cuts):
                sums = np.einsum("ta,tap->tp", late[block], sums)
                slope[block, column : column + len(z)] = np.outer(sums[:, 0], z) - sums[:, 1:]
            column += len(z)
        return ErrorProcess(self.exits, after.T, np.column_stack(early), late, slope)


def _subjects(hazard: RowHazards, row: int) -> tuple[IntArray, FloatArray, FloatArray]:
    """Each design row's last point within the stratum or -1, its risk there, and its event/S0."""
    fitted, points = hazard.fitted, hazard.points(row)
    likelihood, at = fitted.fit.likelihood, fitted.fit.influence.at
    (followed,), own, events = at.risks, likelihood.families[0].segments.spans, likelihood.events
    assert isinstance(followed, LayeredRisk) and own.last is not None
    inside = (points.start <= own.last) & (own.last < points.stop)
    last, (risk, event) = np.empty(fitted.n_rows, np.intp), np.zeros((2, fitted.n_rows))
    last[fitted.order] = np.where(inside, own.last - points.start, -1)
    risk[fitted.order] = np.where(inside, followed.constant, 0.0)
    event[fitted.order[events.rows]] = events.weight / at.at_risk[events.points]
    return last, risk, np.where(last >= 0, event, 0.0)
