"""From a design's rows to the subjects whose curves are estimated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from competing._core.covariance import Units
from competing._cuminc.table import Sample
from competing._design.rows.subjects import require_constant
from competing._design.types import Design, Grouping, Subjects
from competing._typing import IntArray


def independent_units(design: Design) -> Units:
    """Return the clusters, or else the subjects. Clusters of one subject each are no clusters."""
    n, cluster = design.n_subjects, design.cluster
    return Units.of(n, cluster if cluster and len(cluster.labels) < n else None)


def sample_of(design: Design, units: Units) -> tuple[Sample, IntArray | slice]:
    """Return the sample, and the design's row for each of its rows."""
    outcome, n = design.outcomes[0], len(design.index)
    sample = Sample(
        outcome.time, outcome.status, np.arange(n), outcome.entry, design.weights, units.codes
    )
    rows: IntArray | slice = slice(None)
    if design.subjects is not None:
        sample, rows = _join_rows(sample, design.subjects)
    if sample.weights is not None:
        weights = sample.weights / sample.weights.max()  # so that the mean cannot overflow
        sample = replace(sample, weights=weights / weights[sample.last_rows].mean())
    return sample, rows


def _join_rows(sample: Sample, subjects: Subjects) -> tuple[Sample, IntArray]:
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


def for_rows(design: Design, grouping: Grouping, rows: IntArray | slice) -> Grouping:
    """Give the sample's rows their group or stratum, which a subject must keep throughout."""
    if design.subjects is not None:
        mend = (
            "An incidence curve needs groups that are known from the start. For a landmark "
            "analysis, group those at risk at one time by their value then; or use "
            "CauseSpecificCox."
        )
        require_constant(design.subjects, grouping.codes, f"The values of {grouping.name!r}", mend)
    return replace(grouping, codes=grouping.codes[rows])
