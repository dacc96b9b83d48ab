"""What summaries and tables say of the rows that were analysed, and of their independent units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from competing._core.covariance import Units
from competing._design.messages import describe_rows, show
from competing._design.types import Design, Subjects
from competing._model.names import TermName, listed
from competing._report.notes import Note, Variable
from competing.errors import DataWarning


def name_unit(design: Design, units: Units, unit: int) -> str:
    """Say which cluster or rows a unit is. ``units`` follow the design's rows."""
    if design.cluster is not None and units.clustered:
        return f"{design.cluster.name} = {show(design.cluster.labels[unit])}"
    numbers = units.to_rows(np.arange(units.count, dtype=float))
    return describe_rows(design.index, numbers == unit)


@dataclass(frozen=True)
class SampleFacts:
    """The counts and notes of a design, without its arrays."""

    n_rows: int
    n_missing: int
    n_zero_weight: int | None
    n_clusters: int | None
    time_unit: str | None
    notes: tuple[Note, ...]
    of_subjects: tuple[tuple[str, int], ...] = ()
    cluster: str | None = None

    @classmethod
    def of(cls, design: Design) -> SampleFacts:
        return cls(
            len(design.index),
            design.n_missing,
            None if design.weights is None else design.n_zero_weight,
            None if design.cluster is None else len(design.cluster.labels),
            design.outcomes[0].time_unit,
            design_notes(design),
            _subject_counts(design.subjects),
            None if design.cluster is None else design.cluster.name,
        )

    def lines(self) -> list[tuple[str, Any]]:
        """Labelled values for a summary's header."""
        facts: list[tuple[str, Any]] = [
            ("Rows used", self.n_rows),
            ("Rows dropped", f"{self.n_missing:,}" + " (missing)" * bool(self.n_missing)),
            *self.of_subjects,
        ]
        if self.n_zero_weight is not None:
            facts += [("Weights", "sampling"), ("Zero weights", self.n_zero_weight)]
        if self.time_unit:
            facts.append(("Time unit", self.time_unit))
        if self.n_clusters is not None:
            facts.append(("Clusters", self.n_clusters))
        return facts

    @property
    def footnotes(self) -> tuple[Note, ...]:
        """What `lines` tells a summary, for a table: clusters, weights and rows left out."""
        notes = []
        if self.n_clusters is not None:
            notes.append(Note(f"{self.n_clusters:,} clusters of ", Variable(self.cluster), "."))
        if self.n_zero_weight is not None:
            notes.append(Note("Estimates are weighted, and counts are not."))
        for count, why in (
            (self.n_missing, "missing values"),
            (self.n_zero_weight, "a weight of 0"),
        ):
            if count:
                notes.append(Note(f"Rows left out for {why}: {count:,}."))
        return tuple(notes)


def design_notes(design: Design) -> tuple[Note, ...]:
    """What was noticed in the data, for both summaries and tables."""
    if design.subjects is None or not design.subjects.changing:
        return design.notes
    changing = Note(
        "The values of ",
        *listed([TermName(term, design) for term in design.subjects.changing]),
        " change over time. Their ratios compare subjects by their current values.",
        advice="A prediction is for values that stay fixed.",
    )
    return (*design.notes, changing)


def few_units_notes(units: Units | None) -> tuple[Note, ...]:
    """The caution on having few clusters, for a fit that offers the jackknife and t limits."""
    if units is None or units.caution is None or (units.jackknifed and units.use_t):
        return ()
    sentence = units.caution
    advice = (
        'Use cov_type="jackknife"; use_t=True and use_correction=True correct only part of the '
        "error."
    )
    if units.jackknifed:
        sentence = f"With only {units.count} independent units, the limits tend to be too narrow."
        advice = "Add use_t=True to widen them."
    return (Note(sentence, advice=advice, warning=DataWarning),)


def time_label(unit: str | None) -> str:
    """The label of a time axis."""
    return f"Time ({unit})" if unit else "Time"


def _subject_counts(subjects: Subjects | None) -> tuple[tuple[str, int], ...]:
    if subjects is None:
        return ()
    counts = (("Subjects", len(subjects.id.labels)), ("Gaps", subjects.n_gaps))
    n_after = int(subjects.after_event.sum())
    return (*counts, ("Rows after events", n_after)) if n_after else counts
