"""Build the rows of a multi-state model from a time and a status for each event."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from competing._design.data.source import DataSource
from competing._design.data.times import snap_ties
from competing._design.formula.parser import Grammar, parse
from competing._design.messages import listing, show
from competing._design.reshape.tables import (
    read_exits,
    read_ids,
    subject_columns,
    unbroken_rows,
    with_landmark,
)
from competing._design.rows.outcome import require_one_unit
from competing._design.rows.subjects import name_subjects
from competing._design.types import Grouping
from competing._options import suggest
from competing._typing import BoolArray, FloatArray
from competing._warn import warn
from competing.errors import DataWarning, OptionError

_GRAMMAR = Grammar("state_rows", binary=True)
_CENSORED = "censored"


def state_rows(
    subjects: Any,
    events: Mapping[Any, str],
    *,
    id: str,
    initial: Hashable = "initial",
    absorbing: Any = (),
    context: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Cut each subject's follow-up into a row for each state that the subject was in.

    Everyone starts in ``initial`` at time 0, and each event moves a subject to the state of its
    name. Follow-up ends at the first absorbing event, or else at the latest of the subject's times.

    Of several events at one time only one is kept: an absorbing one if there is any, and otherwise
    the last in ``events``. So a recurrence found on the day of death counts as a death without
    recurrence.

    Parameters
    ----------
    subjects : DataFrame
        A row per subject, with the events' times and any covariates.
    events : dict
        Each state's ``"Surv(time, status)"``, where the status is 1 if the subject entered it.
    id : str
        The column that names the subject.
    initial : label
        The state that everyone starts in.
    absorbing : label or list of labels
        The states that end the follow-up, such as death.
    context : mapping, optional
        The names that ``events`` may use besides the columns; by default the caller's own.

    Returns
    -------
    pandas.DataFrame
        The columns ``id``, start, stop, state and to, and then the subjects' others. A row is spent
        in ``state``, and ``to`` is the state that it ends in, or "censored".

    Warns
    -----
    DataWarning
        With the number of events left out, for sharing their time with another or for coming after
        an absorbing one; and if the follow-up for an event ends before that for the others.

    Examples
    --------
    >>> from competing import state_rows
    >>> patients = {"id": [1, 2], "ttr": [4, 8], "recurred": [1, 0], "os": [9, 8], "died": [1, 0]}
    >>> events = {"recurrence": "Surv(ttr, recurred)", "death": "Surv(os, died)"}
    >>> state_rows(patients, events, id="id", initial="surgery", absorbing="death").iloc[:, :5]
       id  start  stop       state          to
    0   1    0.0   4.0     surgery  recurrence
    1   1    4.0   9.0  recurrence       death
    2   2    0.0   8.0     surgery    censored
    """
    ends_follow_up = _check_states(events, id, initial, absorbing)
    names, people = list(events), DataSource(subjects, "table of subjects")
    who = Grouping(id, np.arange(len(people)), read_ids(people, id))
    fixed = subject_columns(subjects, ["state", "to"])
    formulas = [parse(f"{text} ~ 1", _GRAMMAR, context) for text in events.values()]
    exits = [read_exits(formula, subjects, people) for formula in formulas]
    require_one_unit({each.time_name: each.time_unit for each in exits})
    snap_ties([each.time for each in exits])
    time = np.column_stack([each.time for each in exits])
    seen = np.column_stack([each.status > 0 for each in exits])
    end = np.where(seen & ends_follow_up, time, time.max(axis=1, keepdims=True)).min(axis=1)

    # A last column holds the end of follow-up, which gives way to any event at that time.
    stops = np.column_stack([np.where(seen & (time <= end[:, None]), time, np.inf), end])
    rank = np.append(np.arange(len(names)) + len(names) * ends_follow_up, -1)
    order = np.lexsort([np.broadcast_to(rank, stops.shape), stops])
    stops = np.take_along_axis(stops, order, axis=1)
    kept = stops < np.column_stack([stops[:, 1:], np.full(len(end), np.inf)])
    subject, stop, to = np.nonzero(kept)[0], stops[kept], order[kept]
    used = np.zeros(stops.shape, bool)
    used[subject, to] = True
    _warn_of_rules(who, names, time, seen, used[:, :-1], end)

    rows = unbroken_rows(people, id, subject, stop, exits[0].time_unit)
    state = np.where(np.diff(subject, prepend=-1) > 0, 0, np.roll(to, 1) + 1)
    rows["state"] = pd.Categorical.from_codes(state, pd.Index([initial, *names]))
    rows["to"] = pd.Categorical.from_codes(to, pd.Index([*names, _CENSORED]))
    rows |= {c: x.array.take(subject) for c, x in fixed.items() if c != id}
    return with_landmark(rows, people, exits)


def _check_states(events: Any, id: Any, initial: Any, absorbing: Any) -> BoolArray:
    """Return whether each event is absorbing."""
    texts = list(events.values()) if isinstance(events, Mapping) else []
    if not texts or not all(isinstance(x, str) and "~" not in x for x in [id, *texts]):
        raise OptionError(
            'Give each event as a state and its outcome, as in {"death": "Surv(os, died)"}, and '
            'the name of a column, as in id="id".'
        )
    labels = [initial, *events]
    plain = all(pd.api.types.is_scalar(x) and not pd.isna(x) for x in labels)
    if not plain or initial in events or _CENSORED in (str(x).casefold() for x in labels):
        raise OptionError(
            f'Each state needs a label of its own, other than "{_CENSORED}"; got {listing(labels)}.'
        )
    final = list(absorbing) if pd.api.types.is_list_like(absorbing) else [absorbing]
    for label in (label for label in final if label not in labels[1:]):
        raise OptionError(
            f"absorbing names {show(label)}, which is not among the events {listing(events)}."
            f"{suggest(label, events)}"
        )
    return np.array([name in final for name in events])


def _warn_of_rules(
    who: Grouping,
    names: list[Hashable],
    time: FloatArray,
    seen: BoolArray,
    used: BoolArray,
    end: FloatArray,
) -> None:
    """Count the subjects whose rows do not say all that their columns said."""
    late, early = time > end[:, None], time < end[:, None]
    # A time is often censored at the event that precludes it, which loses no follow-up.
    at_event = np.any([seen[:, [j]] & (time == time[:, [j]]) for j in range(len(names))], axis=0)
    rules = {
        "{} is at the same time as another event for {}, and is left out.": seen & ~used & ~late,
        "{} comes after an absorbing event for {}, and is left out.": seen & late,
        "The follow-up for {} ends early for {}, who are taken to stay free of it until their "
        "last time.": ~seen & early & ~at_event,
    }
    said = [
        sentence.format(show(name), name_subjects(who, rows))
        for sentence, marks in rules.items()
        for name, rows in zip(names, marks.T, strict=True)
        if rows.any()
    ]
    if said:
        warn(
            " ".join([*said, "If that is not what you want, change those subjects' times first."]),
            DataWarning,
        )
