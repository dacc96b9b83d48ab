"""What every summary says about the rows that were analysed.

The independent units, in the user's words.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from competing._core.covariance import Units
from competing._design.messages import describe_rows, listing, show
from competing._design.types import Design, Subjects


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
    notes: tuple[str, ...]
    of_subjects: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(cls, design: Design) -> SampleFacts:
        return cls(
            len(design.index),
            design.n_missing,
            None if design.weights is None else design.n_zero_weight,
            None if design.cluster is None else len(design.cluster.labels),
            design.outcomes[0].time_unit,
            design.notes + _subject_notes(design.subjects),
            _subject_counts(design.subjects),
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

    def cautions(self, units: Units) -> list[str]:
        """Notes for a summary's foot: on the data, and on having few independent units."""
        return [*self.notes, *filter(None, [units.caution_with_remedies])]


def time_label(unit: str | None) -> str:
    """The label of a time axis."""
    return f"Time ({unit})" if unit else "Time"


def _subject_counts(subjects: Subjects | None) -> tuple[tuple[str, int], ...]:
    if subjects is None:
        return ()
    counts = (("Subjects", len(subjects.id.labels)), ("Gaps", subjects.n_gaps))
    n_after = int(subjects.after_event.sum())
    return (*counts, ("Rows after events", n_after)) if n_after else counts


def _subject_notes(subjects: Subjects | None) -> tuple[str, ...]:
    if subjects is None or not subjects.changing:
        return ()
    return (
        f"The values of {listing(subjects.changing, 5)} change over time. A ratio compares current "
        "values, and a prediction is for values that stay fixed.",
    )
