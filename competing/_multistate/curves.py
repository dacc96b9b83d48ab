"""Occupation probabilities by group, as the shared frames, tables and figures take them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from competing._core.covariance import Units
from competing._curves.curve import Values
from competing._curves.curve_set import Target, Words
from competing._curves.groups import FollowUp, Groups, cluster_notes, fixed_grouping, grouping_of
from competing._curves.influence import InfluenceCurves, Uncertain
from competing._design import Grouping
from competing._design.messages import listing, show
from competing._multistate.history import History
from competing._multistate.occupation import Occupation
from competing._report.labels import Labels
from competing._report.notes import Event, Level, Name, Note, warn_of
from competing._typing import FloatArray, IntArray
from competing.errors import DataWarning, OptionError

_MUCH = 0.1  # A probability that matters, if nobody is seen in its state.
_FEW_FOUNDERS = 10


class StateCurves(InfluenceCurves):
    """A curve for each state, or sum of states. A row's status numbers its transition."""

    words = Words(
        "state",
        "Probability of being in the state",
        "State probability: {}",
        compared="state probability: {}",
        area="Mean time in {}",
    )
    remedy = "Merge small groups, or add rare states together by giving a list of them."

    def __init__(
        self,
        history: History,
        rows: FollowUp,
        grouping: Grouping,
        start: float = 0.0,
        notes: Sequence[Note] = (),
    ) -> None:
        groups = Groups.of(history.design, rows, grouping)
        self.history, self.states, self.start = history, history.states, start
        self._rows, self._grouping, self._given = rows, grouping, notes
        self.groups, self._n_units = groups, int(rows.unit.max()) + 1
        self.fits = [
            Occupation(own, history.source[own.row], self.states, start) for own in groups.follow_up
        ]
        self._covariances: dict[int, tuple[FloatArray, FloatArray]] = {}
        counted = Note(
            "For a state that subjects start in, events are the transitions out of it. For any "
            "other state, they are the transitions into it."
        )
        said = [*notes, *cluster_notes(history.design, groups), *self._notes_on_entry()]
        warn_of(said)
        super().__init__(groups, self.states.labels, [*said, counted])

    @classmethod
    def of(cls, history: History) -> Self:
        design, subjects = history.design, history.subjects
        cluster, weights = design.cluster, design.weights
        if cluster is not None and len(cluster.labels) == design.n_subjects:
            cluster = None
        rows = FollowUp(
            subjects.stop,
            history.move,
            np.arange(len(history.move)),
            subjects.start,
            None if weights is None else weights / weights.max(),
            Units.of(len(history.move), cluster).codes,
            subjects.id.codes,
            subjects.final,
        )
        return cls(history, rows, fixed_grouping(design, grouping_of(design), slice(None)))

    def from_landmark(self, time: Any, state: Any) -> Self:
        """Return the curves of those who are in these states at the time, and followed after it."""
        times, rows = self.groups.times(time), self._rows
        if len(times) != 1 or times[0] < self.start:
            raise OptionError(f"A landmark is one time, of at least {self.start:g}; got {time!r}.")
        assert rows.entry is not None and rows.subject is not None
        at, codes = float(times[0]), self.states.codes(state)
        there = (
            (rows.entry <= at) & (at < rows.time) & np.isin(self.history.source[rows.row], codes)
        )
        if not there.any():
            raise OptionError(
                f"Nobody is in {show(self.states.name(codes))} and still followed at time {at:g}. "
                "Choose another time or state."
            )
        kept = np.flatnonzero(np.isin(rows.subject, rows.subject[there]) & (rows.time > at))
        present, groups = np.unique(self._grouping.codes[kept], return_inverse=True)
        named = [part for j in codes for part in (" or ", Event("state", self.states.labels[j]))]
        when = " at ", self.groups.time(at), ", from that time on."
        whose = Note("The results are for those who were in ", *named[1:], *when)
        notes = [*self._given, whose]
        if len(absent := self._grouping.labels.delete(present)):
            advice = f"These have no curves: {listing(absent)}."
            notes.append(
                Note(
                    "Some groups had nobody in that state at the landmark.",
                    advice=advice,
                    warning=DataWarning,
                )
            )
        grouping = Grouping(self._grouping.name, groups, self._grouping.labels[present])
        later = replace(rows.take(kept), entry=np.maximum(rows.entry[kept], at))
        return type(self)(self.history, later, grouping, at, notes)

    # The mathematics.

    def estimates(self, outcome: int, group: int, times: FloatArray) -> Uncertain:
        return self.total(self.targets[outcome - 1], group, times)

    def estimates_alone(self, outcome: int, group: int, times: FloatArray) -> FloatArray:
        return self.fits[group].at(times)[:, outcome - 1]

    def total(self, target: Target, group: int, times: FloatArray) -> Uncertain:
        fit, (estimate, marks) = self.fits[group], self._sum(target, group, times)
        totals = np.zeros((len(times), self._n_units))
        for row, influence, own in zip(totals, fit.influence(times), marks, strict=True):
            row[fit.units] = influence @ own
        return Uncertain(estimate, totals.T)

    def values(self, target: Target, group: int, times: FloatArray) -> Values:
        """One pass gives the covariance of all the states at each time, which is kept."""
        known, covariances = self._covariances.get(group, (None, None))
        if known is None or covariances is None or not np.array_equal(known, times):
            covariances = np.array([each.T @ each for each in self.fits[group].influence(times)])
            self._covariances[group] = times, covariances
        estimate, marks = self._sum(target, group, times)
        variance = np.einsum("tj,tjk,tk->t", marks, covariances, marks)
        return Values(estimate, np.sqrt(np.maximum(variance, 0)))

    def area_under(self, outcome: int, group: int, horizon: float) -> Uncertain:
        fit, totals = self.fits[group], np.zeros((self._n_units, 1))
        estimate, totals[fit.units, 0] = fit.area(outcome - 1, self.start, horizon)
        return Uncertain(np.array([estimate]), totals)

    def _sum(self, target: Target, group: int, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return a target's probabilities, and marks for its states where those are not 0 or 1."""
        path, marks = self.fits[group].at(times), np.zeros(len(self.states))
        marks[np.subtract(target.codes, 1)] = 1
        inside, outside = path @ marks, path @ (1 - marks)
        return inside / (inside + outside), np.outer((inside > 0) & (outside > 0), marks)

    # Names and counts.

    def target(self, label: Any) -> Target:
        codes = self.states.codes(label)
        return Target(self.states.name(codes), tuple(j + 1 for j in codes))

    def several(self, labels: Any) -> list[Target]:
        return list(self.targets) if labels is None else [self.target(labels)]

    def name(self, target: Target, names: Labels, *, alone: bool = False) -> str:
        if len(target.codes) > 1 and target.label in names:
            return (names.heading if alone else names.event)("state", target.label)
        return super().name(target, names, alone=alone)

    def event_codes(self, target: Target) -> tuple[int, ...]:
        """The transitions out of the target's states if subjects start there, or else into them."""
        codes = np.subtract(target.codes, 1)
        inside = np.isin(self.states.transitions, codes)
        entries, exits = (np.flatnonzero(inside[:, 1 - j] & ~inside[:, j]) + 1 for j in (0, 1))
        starting = any(fit.path[0, codes].any() for fit in self.fits)
        return tuple((exits if starting and len(exits) else entries).tolist())

    def occupied(self) -> list[Target]:
        """Return the states that someone is in at some time. After a landmark, some are not."""
        ever = np.any([fit.path.any(axis=0) for fit in self.fits], axis=0)
        return [target for target, seen in zip(self.targets, ever, strict=True) if seen]

    def all_tallies(self) -> dict[str, tuple[int, ...]]:
        return {name: (code,) for code, name in enumerate(self.states.names, 1)}

    def counts(self, groups: Sequence[int]) -> IntArray:
        """Count the moves from each state to each, and in a last column the censored."""
        k = len(self.states)
        ends = np.append(k, np.array(self.states.transitions)[:, 1])
        counts = np.zeros((k, k + 1), np.int64)
        for rows in (self.groups.follow_up[group] for group in groups):
            ended = (rows.status > 0) | rows.censored
            np.add.at(counts, (self.history.source[rows.row[ended]], ends[rows.status[ended]]), 1)
        return counts

    # Cautions.

    def caution(
        self, target: Target, groups: Sequence[int], what: str, horizon: float = np.inf
    ) -> list[Note]:
        return [*super().caution(target, groups, what, horizon), *self._unseen_by(groups, horizon)]

    def cautions_at(self, times: FloatArray) -> list[Note]:
        return self._unseen_by(range(len(self.fits)), times.max(initial=self.start))

    def _unseen_by(self, groups: Sequence[int], horizon: float) -> list[Note]:
        return [
            self._unseen_note(group, time, state)
            for group in groups
            for time, state in self._unseen(group)[:1]
            if time < horizon
        ]

    def _unseen(self, group: int) -> list[tuple[float, int]]:
        """List, in order, when each state first holds much of the probability and no subject."""
        rows, found = self.groups.follow_up[group], []
        times = rows.time[rows.time < rows.last_time]
        path, source = self.fits[group].at(times), self.history.source[rows.row]
        for j in {j for j, _ in self.states.transitions}:
            present = rows.take(np.flatnonzero(source == j)).count_at_risk(
                np.nextafter(times, np.inf)
            )
            found += [
                (float(time), j) for time in times[(present == 0) & (path[:, j] >= _MUCH)][:1]
            ]
        return sorted(found)

    def _unseen_note(self, group: int, time: float, state: int, **caution: Any) -> Note:
        name = Event("state", self.states.labels[state])
        when = (
            self.groups.time(time),
            ", so the curves miss any transitions out of that state then.",
        )
        who = "Nobody", *self._within(group), " was followed in ", name
        return Note(*who, " just after ", *when, **caution)

    def _notes_on_entry(self) -> Iterator[Note]:
        """Say where late entry leaves the curves resting on too few of the earliest subjects."""
        advice = "Start later, with landmark(time, states)."
        for group, (rows, fit) in enumerate(zip(self.groups.follow_up, self.fits, strict=True)):
            assert rows.entry is not None and rows.subject is not None
            if len(fit.founders) == rows.n_subjects and rows.entry.min() == self.start:
                continue
            by_time = rows.entry_order
            firsts = by_time[np.unique(rows.subject[by_time], return_index=True)[1]]
            source, last_entry = self.history.source[rows.row[firsts]], rows.entry[firsts].max()
            if rows.entry.min() > self.start:
                yield Note(
                    "Each group's curves assume that nobody changed state before its first "
                    "subject entered the study."
                )
            if len(fit.founders) < min(_FEW_FOUNDERS, len(firsts)) and np.ptp(source):
                few = (
                    f" are estimated from only the {len(fit.founders)} who entered the study first."
                )
                words = "The proportions that start in each state", *self._within(group), few
                yield Note(*words, advice=advice, warning=DataWarning)
            for time, state in self._unseen(group)[:1]:
                if time < last_entry:
                    yield self._unseen_note(group, time, state, advice=advice, warning=DataWarning)
            emptied = (fit.chain.stay == 0) & (fit.path[:-1] >= 5 * _MUCH)
            for point, j in np.argwhere(emptied & (fit.chain.time <= last_entry)[:, None])[:1]:
                when = self.groups.time(fit.chain.time[point])
                early = ", before others had entered the study, so the later curves are unreliable."
                left = " left it at ", when, early
                name = Event("state", self.states.labels[j])
                words = "Everyone", *self._within(group), " who was followed in ", name, *left
                yield Note(*words, advice=advice, warning=DataWarning)

    def _within(self, group: int) -> tuple[str | Name, ...]:
        variable = self.groups.variable
        return (" in group ", Level(variable, self.groups.labels[group])) if variable else ()
