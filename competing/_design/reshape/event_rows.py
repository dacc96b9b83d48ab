"""Build the rows of a recurrent-event model from a table of subjects and a table of events."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from competing._design.data.source import DataSource
from competing._design.data.times import snap_ties
from competing._design.formula.parser import Grammar, parse
from competing._design.messages import describe_rows
from competing._design.reshape.tables import (
    find_owners,
    read_dates,
    read_exits,
    subject_columns,
    unbroken_rows,
    with_landmark,
)
from competing._sorting import sort_order
from competing._typing import BoolArray, FloatArray, IntArray
from competing._warn import warn
from competing.errors import DataWarning, OptionError

_GRAMMAR = Grammar("event_rows", binary=True)
_MOMENT = 1e-6  # of an event's time: far under a day, and far over what counts as a tie


def event_rows(
    subjects: Any,
    events: Any,
    *,
    id: str,
    outcome: str,
    at: str,
    context: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Cut each subject's follow-up into a row up to each event, and a last row up to its end.

    Every event after time 0 counts, up to and including the last day of follow-up. So does an
    event on the day of death, and each of several on one day. A row can end in only one event, so
    these are set apart by a millionth of their time, with death last.

    Parameters
    ----------
    subjects : DataFrame
        A row per subject, with the end of follow-up and any covariates.
    events : DataFrame
        A row per event, such as an admission. Only its columns ``id`` and ``at`` are used.
    id : str
        The column that names the subject, in both tables.
    outcome : str
        ``"Surv(time, died)"``: when the follow-up ended, and 1 if it ended in death. With dates,
        write ``"Surv(end - origin, died)"``.
    at : str
        The column with each event's time on the same clock, or with its date.
    context : mapping, optional
        The names that ``outcome`` may use besides the columns; by default the caller's own.

    Returns
    -------
    pandas.DataFrame
        The columns ``id``, start, stop and event, and then the subjects' others. ``event`` is 1
        for an event, 2 for death and 0 for censoring. Dates give durations.

    Warns
    -----
    DataWarning
        With the number of events left out, for having no time or no known subject, or for lying
        outside the follow-up; and of those that may be duplicates.

    Examples
    --------
    >>> from competing import event_rows
    >>> patients = {"id": [1, 2], "time": [9, 8], "died": [1, 0]}
    >>> admissions = {"id": [1, 1], "day": [2, 5]}
    >>> event_rows(patients, admissions, id="id", outcome="Surv(time, died)", at="day").iloc[:, :4]
       id  start  stop  event
    0   1    0.0   2.0      1
    1   1    2.0   5.0      1
    2   1    5.0   9.0      2
    3   2    0.0   8.0      0
    """
    if not all(isinstance(x, str) for x in (id, outcome, at)) or "~" in outcome:
        raise OptionError(
            'Name the columns and the outcome as in id="id", outcome="Surv(time, died)", at="day".'
        )
    people, table = DataSource(subjects, "table of subjects"), DataSource(events, "table of events")
    fixed = subject_columns(subjects, ["event"])
    exits = read_exits(parse(f"{outcome} ~ 1", _GRAMMAR, context), subjects, people)
    owner = find_owners(people, table, id)
    dated, time = read_dates(people, table, at, owner, exits, np.ones(len(table), bool))
    snap_ties([exits.time, time])
    early, late = time <= 0, time > exits.time[owner[dated]]
    inside = ~early & ~late

    # The sort is stable, so a subject's end of follow-up comes after any event at that time.
    subject = np.append(owner[dated][inside], np.arange(len(people)))
    stop = np.append(time[inside], exits.time)
    event = np.append(np.ones(inside.sum(), np.int64), 2 * exits.status)
    order = sort_order(stop, subject)
    repeated = order[1:][_tied(subject[order], stop[order]) & (event[order[1:]] == 1)]
    _warn_of_rules(table, dated[early], dated[late], dated[inside][repeated])
    # Censoring at the time of an event needs no row of its own.
    order = order[~np.append(False, _tied(subject[order], stop[order])) | (event[order] > 0)]
    subject, event = subject[order], event[order]
    stop = _set_apart(subject, stop[order])

    rows = unbroken_rows(people, id, subject, stop, exits.time_unit)
    rows["event"] = event
    rows |= {c: x.array.take(subject) for c, x in fixed.items() if c != id}
    return with_landmark(rows, people, [exits], at)


def _tied(subject: IntArray, time: FloatArray) -> BoolArray:
    """Whether each sorted row but the first has the subject and the time of the one before."""
    return np.asarray((subject[1:] == subject[:-1]) & (time[1:] == time[:-1]))


def _set_apart(subject: IntArray, time: FloatArray) -> FloatArray:
    """Move all but the last of a subject's tied rows earlier, though not past its previous row."""
    lasts = np.flatnonzero(np.append(~_tied(subject, time), True))
    firsts, position = np.append(0, lasts[:-1] + 1), np.arange(len(time))
    previous = np.where(np.diff(subject, prepend=-1) == 0, np.roll(time, 1), 0.0)[firsts]
    step = np.minimum(_MOMENT * time[lasts], (time[lasts] - previous) / (lasts - firsts + 1))
    run = np.searchsorted(lasts, position)
    return np.asarray(time - step[run] * (lasts[run] - position))


def _warn_of_rules(table: DataSource, early: IntArray, late: IntArray, repeated: IntArray) -> None:
    rules = {
        "Events at or before time 0 are left out: {}.": early,
        "Events after their subject's follow-up are left out: {}.": late,
        "Events at the same time as another event of the same subject are all counted: {}. If "
        "they are duplicates or transfers, remove them.": repeated,
    }
    marked = {text: np.isin(np.arange(len(table)), rows) for text, rows in rules.items()}
    said = [
        text.format(f"{describe_rows(table.index, rows)} of the {table.name}")
        for text, rows in marked.items()
        if rows.any()
    ]
    if said:
        warn(" ".join(said), DataWarning)
