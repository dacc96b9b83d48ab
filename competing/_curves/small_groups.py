"""Which groups have too few events for a comparison that rests on an empirical variance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from competing._core.steps import StepFunction
from competing._curves.groups import FollowUp, Groups
from competing._inference.few_events import (
    GroupCount,
    ample,
    few_events_note,
    group_where,
    short_of_events,
)
from competing._report.notes import Event, Note
from competing._typing import FloatArray


def expected_events(groups: Sequence[FollowUp], codes: Sequence[int], horizon: float) -> FloatArray:
    """Return the log-rank test's E_k = Σ_{t ≤ horizon} Y_k·d/Y, from unweighted counts."""
    failed = np.concatenate([rows.event_times(codes) for rows in groups])
    times, events = np.unique(failed[failed <= horizon], return_counts=True)
    hazard = events / sum(rows.count_at_risk(times) for rows in groups)
    cumulative = StepFunction.of(times, np.cumsum(hazard))
    return np.array(
        [
            cumulative.at(x.time).sum() - (0 if x.entry is None else cumulative.at(x.entry).sum())
            for x in groups
        ]
    )


def few_events(
    groups: Groups,
    chosen: Sequence[int],
    codes: Sequence[int],
    event: Event | None,
    what: str,
    horizon: float,
    remedy: str,
    noun: str = "event",
) -> Note | None:
    """Word the caution, if one of the chosen groups has too few events by the horizon."""
    compared = [groups.follow_up[k] for k in chosen]
    observed = [rows.n_events(codes, horizon) for rows in compared]
    if ample(observed):
        return None
    expected = expected_events(compared, codes, horizon).round(9)  # or 5 could fall short of 5
    names = [group_where((groups.variable, groups.labels[k])) for k in chosen]
    counts = [
        GroupCount(name, d, e, rows.n_subjects, event, noun=noun)
        for name, rows, d, e in zip(names, compared, observed, expected.tolist(), strict=True)
    ]
    span = (" by ", groups.time(horizon)) if np.isfinite(horizon) else ()
    return few_events_note(short_of_events(counts).values(), what, *span, remedy=remedy)
