"""The groups that have curves: their labels, their follow-up, and what a user may ask of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from competing._core.covariance import Units
from competing._design import as_times
from competing._design.data.labels import as_level
from competing._design.rows.subjects import require_constant
from competing._design.types import Design, Grouping
from competing._model.facts import SampleFacts
from competing._options import check_positive, suggest
from competing._report.labels import Clock, Labels
from competing._report.notes import Level, Note, Time, Variable
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import DataError, DataWarning, OptionError

# With fewer events behind it, or rows at risk, a variance rests on a few rows and is often far too
# small.
SETTLED_EVENTS = 10
SETTLED_AT_RISK = 10


@dataclass(frozen=True)
class FollowUp:
    """Rows, each at risk on (entry, time]. ``status`` is 0, or the code of what ends the row.

    ``row`` numbers the rows in the whole data, and ``cluster`` their clusters. Where a subject has
    several rows, ``subject`` says whose each is, and ``final`` marks each subject's last. The
    counts are unweighted, and need rows sorted by time, as `split` gives them.
    """

    time: FloatArray
    status: IntArray
    row: IntArray
    entry: FloatArray | None = None
    weights: FloatArray | None = None
    cluster: IntArray | None = None
    subject: IntArray | None = None
    final: BoolArray | None = None

    def __len__(self) -> int:
        return len(self.time)

    @property
    def unit(self) -> IntArray:
        """The independent unit that each subject belongs to."""
        if self.cluster is not None:
            return self.cluster
        return self.row if self.subject is None else self.subject

    @property
    def mass(self) -> FloatArray:
        """The weights, or ones."""
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def censored(self) -> BoolArray:
        """Whether the row ends its subject's follow-up with no event."""
        return self.status == 0 if self.final is None else (self.status == 0) & self.final

    @property
    def n_subjects(self) -> int:
        return len(self) if self.final is None else int(self.final.sum())

    @property
    def last_rows(self) -> BoolArray | slice:
        """An index that takes each subject once."""
        return slice(None) if self.final is None else self.final

    def take(self, rows: IntArray) -> FollowUp:
        return FollowUp(
            self.time[rows],
            self.status[rows],
            self.row[rows],
            None if self.entry is None else self.entry[rows],
            None if self.weights is None else self.weights[rows],
            None if self.cluster is None else self.cluster[rows],
            None if self.subject is None else self.subject[rows],
            None if self.final is None else self.final[rows],
        )

    def split(self, codes: IntArray) -> Iterator[tuple[int, FollowUp]]:
        """Yield each code that occurs with its subjects, sorted by time."""
        # A stable sort of small integers is a radix sort.
        order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            yield int(codes[rows[0]]), self.take(rows[np.argsort(self.time[rows])])

    @property
    def last_time(self) -> float:
        """The end of follow-up."""
        return float(self.time[-1])

    @cached_property
    def entry_order(self) -> IntArray:
        assert self.entry is not None
        return np.argsort(self.entry)

    def count_at_risk(self, times: FloatArray, gone: IntArray | None = None) -> IntArray:
        """Count the rows with entry < t <= time. ``gone`` counts those with time < t, if known."""
        gone = np.searchsorted(self.time, times) if gone is None else gone
        if self.entry is None:
            return len(self) - gone
        return np.searchsorted(self.entry[self.entry_order], times) - gone

    def shown_at_risk(self, times: FloatArray) -> IntArray:
        """Count for a reader: at a time when nobody is yet at risk, those who enter then."""
        count = self.count_at_risk(times)
        return np.where(count > 0, count, self.count_at_risk(np.nextafter(times, np.inf)))

    def event_times(self, codes: Sequence[int]) -> FloatArray:
        """Return the time of each event with one of these codes."""
        return self.time[np.isin(self.status, codes, kind="sort")]

    def count_events(self, codes: Sequence[int], times: FloatArray) -> IntArray:
        """Count those events up to and including each time."""
        return np.searchsorted(self.event_times(codes), times, "right")

    def count_censored(self, times: FloatArray) -> IntArray:
        """Count the subjects censored up to and including each time."""
        return np.searchsorted(self.time[self.censored], times, "right")

    def n_events(self, codes: Sequence[int], horizon: float = np.inf) -> int:
        """Count those events up to and including one time."""
        return int(self.count_events(codes, np.array([horizon]))[0])

    def settled(self, codes: Sequence[int], times: FloatArray) -> BoolArray:
        """Mark the times with enough events behind them, and rows at risk, for a variance."""
        enough = self.count_events(codes, times) >= SETTLED_EVENTS
        return enough & (self.count_at_risk(times) >= SETTLED_AT_RISK)


@dataclass(frozen=True, eq=False)
class Groups:
    """The levels of ``variable``, which is "" for one sample, each with its rows sorted by time."""

    formula: str
    variable: str
    labels: list[Any]
    follow_up: tuple[FollowUp, ...]
    facts: SampleFacts
    time_name: str = "time"

    @classmethod
    def of(cls, design: Design, rows: FollowUp, grouping: Grouping) -> Groups:
        """Split the rows. ``grouping`` has a code for each of them."""
        parts = tuple(part for _, part in rows.split(grouping.codes))
        labels, time_name = grouping.labels.tolist(), design.outcomes[0].time_name
        return cls(design.formula, grouping.name, labels, parts, SampleFacts.of(design), time_name)

    def clock(self, names: Labels) -> Clock:
        """Return the words for time."""
        return names.clock(self.time_name, self.facts.time_unit)

    def time(self, time: float) -> Time:
        """Return a time, as a part of a note."""
        return Time(time, self.time_name, self.facts.time_unit)

    @property
    def notes(self) -> list[Note]:
        """What every table says of the rows."""
        notes = list(self.facts.notes)
        if self.facts.n_missing:
            notes.append(Note(f"Rows left out for missing values: {self.facts.n_missing:,}."))
        if self.follow_up[0].cluster is not None and self.facts.n_clusters is not None:
            counted = f"The limits allow for {self.facts.n_clusters:,} clusters of "
            notes.append(Note(counted, Variable(self.facts.cluster), "."))
        weighted = self.follow_up[0].weights is not None
        return [*[Note("Estimates are weighted; counts are not.")] * weighted, *notes]

    @cached_property
    def _observed_times(self) -> FloatArray:
        entries = [rows.entry for rows in self.follow_up if rows.entry is not None]
        times = np.concatenate([*(rows.time for rows in self.follow_up), *entries])
        times.sort(kind="stable")  # merges the sorted runs
        return times

    def times(self, times: Any) -> FloatArray:
        """Check the times that a user asks for."""
        return as_times(times, self._observed_times, unit=self.facts.time_unit)

    def code(self, label: Any) -> int:
        """Return a group's code."""
        # A list looks labels up by equality, so an unhashable value is no special case.
        if isinstance(label, str | bytes):
            label = as_level(self.labels, label)
        if not isinstance(label, np.ndarray | pd.Series | pd.Index) and label in self.labels:
            return self.labels.index(label)
        raise OptionError(
            f"There is no group {label!r}. The groups are {self._listed()}."
            f"{suggest(label, self.labels)}"
        )

    def chosen(self, groups: Any) -> list[int]:
        """Return the codes of one label, of several, or for None of all."""
        if groups is None:
            return list(range(len(self.labels)))
        several = isinstance(groups, list | tuple | np.ndarray | pd.Series | pd.Index)
        if not several or (isinstance(groups, tuple) and groups in self.labels):
            return [self.code(groups)]
        codes = [self.code(label) for label in groups]
        if not codes or len(set(codes)) < len(codes):
            raise OptionError(f"groups must name some of {self._listed()}, each once.")
        return codes

    def need_several(self, what: str) -> None:
        if len(self.labels) < 2:
            raise OptionError(
                f"{what} compares groups, but this fit has only one. Put a variable with two or "
                "more values on the right of the formula, as in 'Surv(time, cause) ~ arm'."
            )

    def pair(self, groups: Any, what: str) -> tuple[int, int]:
        """Return the codes of the reference group and of the one compared with it."""
        self.need_several(what)
        codes = self.chosen(groups)
        if len(codes) != 2:
            raise OptionError(
                f"{what} compares two groups. Choose them from {self._listed()}, the reference "
                f"first, as in groups={self.labels[:2]!r}."
            )
        return codes[0], codes[1]

    def horizon(self, horizon: Any, codes: Sequence[int], ends: Sequence[float] = ()) -> float:
        """Check a horizon against these groups' follow-up, whose common end is the default.

        ``ends`` stand in for the groups' last times, for curves that stop sooner.
        """
        end, shortest = min(
            zip(ends or [self.follow_up[k].last_time for k in codes], codes, strict=True)
        )
        if horizon is None:
            return end
        times = as_times(horizon, self._observed_times, name="horizon", unit=self.facts.time_unit)
        if len(times) != 1:
            raise OptionError(f"horizon must be one time; got {len(times)}.")
        value = check_positive("horizon", float(times[0]))
        if value > end:
            raise OptionError(
                f"horizon={value:.15g} is past the last follow-up in group "
                f"{self.labels[shortest]!r}, after which its curve is unknown. Choose a horizon "
                f"of at most {end:.15g}."
            )
        return value

    def _listed(self) -> str:
        return ", ".join(map(repr, self.labels[:12])) + ", ..." * (len(self.labels) > 12)


def grouping_of(design: Design) -> Grouping:
    """Return the formula's groups. The one group of ``~ 1`` is "all"."""
    if design.groups is None:
        return Grouping("", np.zeros(len(design.index), dtype=np.intp), pd.Index(["all"]))
    return design.groups


def fixed_grouping(design: Design, grouping: Grouping, rows: IntArray | slice) -> Grouping:
    """Give some of the design's rows their group or stratum, which a subject must keep."""
    if design.subjects is not None:
        mend = (
            "A curve needs groups that are known from the start. For a landmark analysis, group "
            "those at risk at one time by their value then. Or use a regression, which takes "
            "covariates that change: Cox, CauseSpecificCox, MultiStateCox, or RecurrentRegression "
            'with target="rate".'
        )
        require_constant(design.subjects, grouping.codes, f"The values of {grouping.name!r}", mend)
    return replace(grouping, codes=grouping.codes[rows])


def cluster_notes(design: Design, groups: Groups) -> list[Note]:
    """Refuse a group that is one cluster, whose variance would be 0, and note thin ones."""
    if design.cluster is None:
        return []
    name = design.cluster.name
    if groups.follow_up[0].cluster is None:
        unit = "row" if design.subjects is None else "subject"
        rest = f" has one {unit}, so the {unit}s are treated as independent."
        return [Note("Each value of ", Variable(name), rest)]
    counts = [len(np.unique(rows.unit)) for rows in groups.follow_up]
    for label, rows, count in zip(groups.labels, groups.follow_up, counts, strict=True):
        if count == 1 < rows.n_subjects:
            raise DataError(
                f"All of group {label!r} is in one cluster of {name}, so its variance cannot be "
                "estimated. Remove cluster(), or use groups that each span many clusters."
            )
    caution = Units(min(counts), clustered=True).caution
    if caution is None:
        return []
    thinnest = Level(groups.variable, groups.labels[counts.index(min(counts))])
    which = ("Group ", thinnest, " has the fewest clusters. ") if len(counts) > 1 else ()
    return [Note(*which, str(caution), warning=DataWarning)]
