"""Which groups have too few events for a comparison that rests on an empirical variance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from competing._core.steps import StepFunction
from competing._cuminc.fit import Fit
from competing._inference.few_events import describe_group, few_events_message, too_few_events
from competing._typing import FloatArray
from competing._warn import warn
from competing.errors import FewEventsWarning


def expected_events(fit: Fit, cause: int, groups: Sequence[int], horizon: float) -> FloatArray:
    """Return the log-rank test's E_k = Σ_{t ≤ horizon} Y_k·d/Y, from unweighted counts."""
    tables = [fit.tables[k] for k in groups]
    failed = np.concatenate([t.sample.time[t.sample.status == cause] for t in tables])
    times, events = np.unique(failed[failed <= horizon], return_counts=True)
    hazard = events / sum(table.count_at_risk(times) for table in tables)
    cumulative = StepFunction.of(times, np.cumsum(hazard))
    return np.array(
        [
            cumulative.at(s.time).sum() - (0 if s.entry is None else cumulative.at(s.entry).sum())
            for s in (table.sample for table in tables)
        ]
    )


def caution(
    fit: Fit, cause: int, groups: Sequence[int], what: str, horizon: float = np.inf
) -> str | None:
    """Word the caution, if one of these groups has too few events by the horizon."""
    samples = [fit.tables[k].sample for k in groups]
    observed = np.array([np.sum((s.status == cause) & (s.time <= horizon)) for s in samples])
    if not too_few_events(observed, np.zeros(len(groups))).any():
        return None  # enough, however few were expected
    expected = expected_events(fit, cause, groups, horizon)
    short = np.flatnonzero(too_few_events(observed, expected)).tolist()
    if not short:
        return None
    instead = "CumInc's gray_test pools the groups' events, and holds its level better"
    instead += ", but only in a fit without weights or clusters." if fit.robust else "."
    described = [
        describe_group(f"group {fit.labels[groups[i]]!r}", observed[i], expected[i]) for i in short
    ]
    span = f" by time {horizon:g}" if np.isfinite(horizon) else ""
    return few_events_message(described, what + span, instead)


def check(fit: Fit, cause: int, groups: Sequence[int], what: str, horizon: float = np.inf) -> None:
    """Give `caution` as a warning."""
    if message := caution(fit, cause, groups, what, horizon):
        warn(message, FewEventsWarning)
