"""Mean counts by group, as the shared frames, tables and figures take them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from competing._core.arrays import bin_sums
from competing._core.covariance import Units, covariance_of_totals, std_err_of_totals
from competing._curves.curve import POSITIVE, Values
from competing._curves.curve_set import Target, Words
from competing._curves.groups import (
    SETTLED_AT_RISK,
    FollowUp,
    Groups,
    cluster_notes,
    fixed_grouping,
    grouping_of,
)
from competing._curves.influence import InfluenceCurves, Uncertain
from competing._curves.small_groups import few_events
from competing._inference.few_events import FIRST_EVENT
from competing._inference.results import HypothesisTest
from competing._inference.wald import quadratic_form, singular_error
from competing._recurrent.history import History
from competing._recurrent.mean import DEATH, EVENT, Mean
from competing._report.notes import Level, Note, warn_of
from competing._typing import BoolArray, FloatArray
from competing.errors import DataWarning

_ROUNDING = 1e-12  # of an estimate: a standard error below this is 0


class CountCurves(InfluenceCurves):
    """Each group's `Mean`."""

    words = Words(
        "cause",
        "Mean count per subject",
        "Mean count of {}",
        compared="mean count of {}",
        area="Area under the mean count of {}",
        test="Ghosh-Lin test",
    )
    range = POSITIVE

    def __init__(self, history: History) -> None:
        history.require_no_gaps()
        design, rows = history.design, _follow_up(history)
        groups = Groups.of(design, rows, fixed_grouping(design, grouping_of(design), rows.row))
        self.groups, self._n_units = groups, int(rows.unit.max()) + 1
        self.fits = [Mean(own) for own in groups.follow_up]
        self._is_first = np.isin(np.arange(len(history.counted)), history.first_events)
        self._tallies: dict[str, tuple[int, ...]] = {"events": (EVENT,)}
        method = "Mean counts are Nelson-Aalen estimates; the analysis has no terminal event."
        if history.dead.any():
            self._tallies["deaths"] = (DEATH,)
            method = "Mean counts are over all subjects, with no events after death (Ghosh-Lin)."
        warn_of(said := [*cluster_notes(design, groups), *self._notes_on_entry()])
        super().__init__(groups, [history.cause], [Note(method), *history.notes, *said])

    # The mathematics.

    def estimates(self, outcome: int, group: int, times: FloatArray) -> Uncertain:
        fit = self.fits[group]
        return self._uncertain(group, fit.at(times), fit.influence(times))

    def estimates_alone(self, outcome: int, group: int, times: FloatArray) -> FloatArray:
        return self.fits[group].at(times)

    def values(self, target: Target, group: int, times: FloatArray) -> Values:
        """It holds the influence values of one time at once."""
        fit = self.fits[group]
        clusters, estimate = fit.people.cluster, fit.at(times)
        units = Units(self._n_units, clusters)
        std_err = np.array([std_err_of_totals(units.total(x)) for x in fit.influence(times)])
        return Values(estimate, np.where(std_err > _ROUNDING * estimate, std_err, 0.0))

    def area_under(self, outcome: int, group: int, horizon: float) -> Uncertain:
        fit = self.fits[group]
        return self._one(group, *fit.weighted(np.maximum(horizon - fit.grid.time, 0)))

    def while_alive(self, group: int, horizon: float, per: float) -> Uncertain:
        """μ(τ) over the mean time alive up to τ, in units of ``per``."""
        fit = self.fits[group]
        count = self._one(group, *fit.weighted(np.where(fit.grid.time <= horizon, per, 0.0)))
        alive = self._one(group, *fit.time_alive(horizon))
        return count.over(alive) if count.estimate.any() else count

    def test(self, target: Target) -> HypothesisTest:
        """The log-rank test for mean counts: Z_k = Σ_t Y_k·(dμ_k - Σ_j Y_j·dμ_j/Y)."""
        self.groups.need_several("The test")
        size = len(self.fits) - 1
        if size >= self._n_units:
            raise singular_error(size)
        score, totals = np.zeros(size), np.zeros((self._n_units, size))
        for j, fit in enumerate(self.fits):
            at_risk = np.array([each.at_risk(fit.grid.time) for each in self.fits])
            share = at_risk[j] / at_risk.sum(axis=0)
            for k in range(size):
                part, influence = fit.weighted(at_risk[k] * ((j == k) - share))
                score[k] += part
                totals[:, k] += bin_sums(fit.people.unit, influence, self._n_units)
        statistic = quadratic_form(score, covariance_of_totals(totals))
        null = "the groups have the same mean count at all times"
        return HypothesisTest.chi2(statistic, size, self.words.test, null)

    def _one(self, group: int, estimate: float, influence: FloatArray) -> Uncertain:
        return self._uncertain(group, np.array([estimate]), [influence])

    def _uncertain(
        self, group: int, estimate: FloatArray, influence: Iterable[FloatArray]
    ) -> Uncertain:
        totals, unit = np.empty((len(estimate), self._n_units)), self.fits[group].people.unit
        for row, values, size in zip(totals, influence, estimate, strict=True):
            row[:] = bin_sums(unit, values, self._n_units)
            if std_err_of_totals(row) <= _ROUNDING * size:
                row[:] = 0.0
        return Uncertain(estimate, totals.T)

    # Counts and cautions.

    def step_times(self, target: Target) -> FloatArray:
        return np.unique(np.concatenate([x.event_times([EVENT]) for x in self.groups.follow_up]))

    def tallies(self, target: Target) -> dict[str, tuple[int, ...]]:
        return self._tallies

    def all_tallies(self) -> dict[str, tuple[int, ...]]:
        return self._tallies

    def settled(self, target: Target, group: int, times: FloatArray) -> BoolArray:
        return self._to_first_events.follow_up[group].settled([EVENT], times)

    def caution(
        self, target: Target, groups: Sequence[int], what: str, horizon: float = np.inf
    ) -> list[Note]:
        firsts = self._to_first_events
        note = few_events(firsts, groups, [EVENT], None, what, horizon, self.remedy, FIRST_EVENT)
        return [] if note is None else [note]

    @cached_property
    def _to_first_events(self) -> Groups:
        """The same groups, without any subject's later events."""
        follow_up = tuple(
            rows.take(np.flatnonzero((rows.status != EVENT) | self._is_first[rows.row]))
            for rows in self.groups.follow_up
        )
        return replace(self.groups, follow_up=follow_up)

    def _notes_on_entry(self) -> Iterator[Note]:
        """Say where late entry leaves a stretch of a curve resting on few subjects, or on none."""
        times = np.unique(np.concatenate([fit.grid.time for fit in self.fits]))
        variable, late = self.groups.variable, False
        for label, fit in zip(self.groups.labels, self.fits, strict=True):
            people = fit.people
            assert people.entry is not None
            late |= bool(people.entry.min() > 0)
            early = times[times <= people.entry.max()]
            if len(
                thin := early[people.count_at_risk(early) < min(SETTLED_AT_RISK, len(people) / 2)]
            ):
                yield Note(
                    f"Fewer than {SETTLED_AT_RISK} subjects",
                    *(" in group ", Level(variable, label)) * bool(variable),
                    f" are followed at time {thin[-1]:g}, before others enter, so the mean count "
                    "is unreliable from then on.",
                    advice="Start later: raise every start to a time when more are followed, and "
                    "leave out the rows that end by then.",
                    warning=DataWarning,
                )
        if late:
            yield Note(
                "Each group's events are counted from the time when its first subject entered the "
                "study."
            )


def _follow_up(history: History) -> FollowUp:
    """A row for each subject's whole follow-up, and an empty one at each event."""
    design, subjects = history.design, history.subjects
    row = np.append(np.flatnonzero(subjects.final), np.flatnonzero(history.counted))
    final, who = np.arange(len(row)) < design.n_subjects, subjects.id.codes[row]
    cluster, weights = design.cluster, design.weights
    if cluster is not None and len(cluster.labels) == design.n_subjects:
        cluster = None
    return FollowUp(
        subjects.stop[row],
        np.where(final, DEATH * history.dead[row], EVENT),
        row,
        np.where(final, history.entry[who], subjects.stop[row]),
        None if weights is None else weights[row] / weights.max(),
        Units.of(len(design.index), cluster).take(row).codes if cluster else None,
        who,
        final,
    )
