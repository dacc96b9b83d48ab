"""From a design's rows to a life table for each group."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from competing._core.covariance import Units
from competing._cuminc.aalen_johansen import Incidence, LifeTable
from competing._curves.groups import FollowUp, Groups, cluster_notes, fixed_grouping
from competing._design.types import Design, Grouping, Subjects
from competing._report.notes import Level, Note, warn_of
from competing._typing import IntArray
from competing.errors import DataWarning, OptionError


@dataclass(frozen=True, eq=False)
class LifeTables:
    """The groups' life tables. ``method`` names the variance.

    ``sample`` has all the groups' rows, ``index`` the label of each, ``codes`` its group, and
    ``strata`` its stratum.
    """

    groups: Groups
    tables: tuple[LifeTable, ...]
    sample: FollowUp
    index: pd.Index
    codes: IntArray
    strata: Grouping | None
    causes: tuple[Hashable, ...]
    method: str
    units: Units
    notes: tuple[Note, ...] = ()
    _incidences: dict[tuple[int, int], Incidence] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        design: Design,
        grouping: Grouping,
        variance: str | None = None,
        strata: Grouping | None = None,
    ) -> LifeTables:
        n, cluster = design.n_subjects, design.cluster
        # Clusters of one subject each are no clusters.
        units = Units.of(n, cluster if cluster and len(cluster.labels) < n else None)
        sample, rows = _follow_up(design, units)
        grouping = fixed_grouping(design, grouping, rows)
        method, groups = _method(sample, variance), Groups.of(design, sample, grouping)
        notes = cluster_notes(design, groups)
        if sample.entry is not None and sample.entry.min() > 0:
            given = "Each group's curves are conditional on having had no event by its first entry"
            notes.append(Note(f"{given} time."))
        tables = tuple(map(LifeTable, groups.follow_up))
        warn_of(problems := _entry_problems(groups, tables))
        strata = None if strata is None else fixed_grouping(design, strata, rows)
        causes, index, said = design.outcomes[0].causes, design.index[rows], (*notes, *problems)
        return cls(
            groups, tables, sample, index, grouping.codes, strata, causes, method, units, said
        )

    @property
    def robust(self) -> bool:
        """Whether weights or clusters leave influence values as the only valid variance."""
        return self.sample.weights is not None or self.sample.cluster is not None

    def incidence(self, cause: int, group: int) -> Incidence:
        if (cause, group) not in self._incidences:
            self._incidences[cause, group] = Incidence(self.tables[group], cause)
        return self._incidences[cause, group]

    def by_stratum(self, cause: int, groups: Sequence[int]) -> Iterator[dict[int, Incidence]]:
        """Yield each stratum's curves for these groups, keyed by their positions in the list."""
        if self.strata is None:
            yield {i: self.incidence(cause, k) for i, k in enumerate(groups)}
            return
        position = np.full(len(self.tables), -1)
        position[list(groups)] = np.arange(len(groups))
        position = position[self.codes]
        rows = np.flatnonzero(position >= 0)
        for _, stratum in self.sample.take(rows).split(self.strata.codes[rows]):
            codes = position[stratum.row]
            if codes.min() < codes.max() and (stratum.status == cause).any():
                yield {i: Incidence(LifeTable(part), cause) for i, part in stratum.split(codes)}

    def any_event(self, label: Hashable) -> LifeTables:
        """Merge the causes into one. Its variance is Greenwood's, or from influence values."""

        def merged(rows: FollowUp) -> FollowUp:
            return replace(rows, status=(rows.status > 0).astype(np.intp))

        parts = tuple(map(merged, self.groups.follow_up))
        return replace(
            self,
            groups=replace(self.groups, follow_up=parts),
            tables=tuple(map(LifeTable, parts)),
            sample=merged(self.sample),
            causes=(label,),
            method="influence" if self.method == "influence" else "greenwood",
        )


def _follow_up(design: Design, units: Units) -> tuple[FollowUp, IntArray | slice]:
    """Return the sample, and the design's row for each of its rows."""
    outcome, n = design.outcomes[0], len(design.index)
    sample = FollowUp(
        outcome.time, outcome.status, np.arange(n), outcome.entry, design.weights, units.codes
    )
    rows: IntArray | slice = slice(None)
    if design.subjects is not None:
        sample, rows = _join_rows(sample, design.subjects)
    if sample.weights is not None:
        weights = sample.weights / sample.weights.max()  # so that the mean cannot overflow
        sample = replace(sample, weights=weights / weights[sample.last_rows].mean())
    return sample, rows


def _join_rows(sample: FollowUp, subjects: Subjects) -> tuple[FollowUp, IntArray]:
    """Join each subject's abutting rows, so that only a gap leaves a subject with several."""
    assert sample.entry is not None
    order = subjects.order[~subjects.after_event[subjects.order]]
    who, start, stop = subjects.id.codes[order], sample.entry[order], sample.time[order]
    breaks = (who[1:] != who[:-1]) | (start[1:] > stop[:-1])
    first, last = np.append(True, breaks), np.append(breaks, True)
    rows = order[last]
    joined = replace(sample.take(rows), row=np.arange(len(rows)), entry=start[first])
    if subjects.n_gaps:
        joined = replace(joined, subject=who[last], final=subjects.final[rows])
    return joined, rows


def _method(sample: FollowUp, variance: str | None) -> str:
    if sample.weights is None and sample.cluster is None:
        return variance or "aalen"
    if variance in (None, "influence"):
        return "influence"
    raise OptionError(
        f"variance={variance!r} assumes independent subjects of equal weight, so it is "
        f"not valid with {'weights' if sample.cluster is None else 'clusters'}. Leave variance "
        "out to get the influence-function variance."
    )


def _entry_problems(groups: Groups, tables: Sequence[LifeTable]) -> list[Note]:
    """Describe the groups whose risk set empties before their last subject has entered."""
    problems = []
    for label, rows, table in zip(groups.labels, groups.follow_up, tables, strict=True):
        if rows.entry is None:
            continue
        exits = rows.time[rows.time <= rows.entry.max()]
        ended = table.time[table.survival == 0]
        gaps = exits[rows.count_at_risk(np.nextafter(exits, np.inf)) == 0]
        if len(ended) and ended[0] <= rows.entry.max():
            fault = f"everyone at risk fails at time {ended[0]:g}, so later entrants do not count"
        elif len(gaps):
            fault = f"nobody is at risk just after time {gaps[0]:g}, so the curves miss that gap"
        else:
            continue
        advice = (
            "Start later: choose a starting time, keep the rows that end after it, and raise "
            "earlier entry times to it."
        )
        where = ("In group ", Level(groups.variable, label), f" {fault}.")
        problems.append(Note(*where, advice=advice, warning=DataWarning))
    return problems
