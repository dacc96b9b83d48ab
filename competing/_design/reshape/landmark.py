"""The subjects who are still at risk at a landmark time, on a clock that starts there."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from competing._design.assemble import build
from competing._design.data.containers import as_frame
from competing._design.data.source import DataSource
from competing._design.data.times import as_times
from competing._design.data.values import as_column, kind_of
from competing._design.expressions.names import bind
from competing._design.formula.parser import Grammar, parse
from competing._design.rows.subjects import id_columns, name_subjects, with_subjects
from competing._design.types import Design, Outcome, Subjects
from competing._typing import FloatArray, IntArray
from competing._warn import warn
from competing.errors import DataError, DataWarning, FormulaError, OptionError

_GRAMMAR = Grammar("landmark", entry=True)
_REASONS = {
    "event": "with an event by then",
    "censored": "censored by then",
    "not_observed": "not under observation then",
    "missing": "with a missing outcome",
}


def landmark(
    data: Any,
    time: Any,
    *,
    outcome: str,
    id: str | None = None,
    context: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Keep the subjects who are still at risk after ``time``, and count time from there.

    What is known by the landmark, such as a response to treatment, can then be a fixed covariate.

    Parameters
    ----------
    data : DataFrame
        A row per subject, or start-stop rows.
    time : number
        The landmark. A subject whose follow-up ends at that very time is left out.
    outcome : str
        Such as ``"Surv(time, cause)"`` or ``"Surv(start, stop, cause)"``. Its times must be
        plain columns.
    id : str, optional
        The column that names the subject of start-stop rows. Each subject gets one row, with the
        values that hold just after the landmark and the outcome of its later follow-up.
    context : mapping, optional
        The names that ``outcome`` may use besides the columns; by default the caller's own.

    Returns
    -------
    pandas.DataFrame
        The same columns, with the outcome's times on the new clock. So is a column of start-stop
        rows that repeats each subject's end of follow-up; other times keep the old clock.
        ``attrs["landmark"]`` counts the subjects, those at risk, and those left out for each
        reason. The summary and the table of a model that is fitted to these rows state the counts.

    Examples
    --------
    >>> from competing import landmark
    >>> patients = {"time": [1, 2, 5, 9], "cause": [1, 0, 2, 1]}
    >>> later = landmark(patients, 2, outcome="Surv(time, cause)")
    >>> later
       time  cause
    2     3      2
    3     7      1
    >>> later.attrs["landmark"]["event"], later.attrs["landmark"]["censored"]
    (1, 1)
    """
    if not isinstance(outcome, str) or "~" in outcome:
        raise OptionError('Give the outcome alone, as in outcome="Surv(time, cause)".')
    formula = parse(f"{outcome} ~ 1", _GRAMMAR, context)
    (surv,), table = formula.outcomes, DataSource(data)
    for each in filter(None, (surv.entry, surv.time)):
        if not each.is_column:
            raise FormulaError(
                f"landmark resets the outcome's times, so {each.text} must be a column. Compute it "
                "first, and give that column's name."
            )
    design = with_subjects(build([formula], data, extra_groups=id_columns(id))[0], id)
    (follow_up,), subjects = design.outcomes, design.subjects
    at = _landmark_time(time, follow_up)
    entry = np.zeros(len(design.index)) if follow_up.entry is None else follow_up.entry
    current = np.flatnonzero((entry <= at) & (at < follow_up.time))
    if not len(current):
        raise DataError(
            f"Nobody is at risk after time {at:g}: follow-up runs from {entry.min():g} to "
            f"{follow_up.time.max():g}. Choose another landmark, in the unit of {surv.time.text!r}."
        )
    if subjects is None:
        _warn_if_id_is_needed(follow_up, entry, at)
    last = current if subjects is None else _followed_to(subjects, current)

    frame = as_frame(data).rename(columns=str)
    rows, exit = frame.iloc[design.rows[current]].copy(), follow_up.time[last]
    for name in bind(surv.status, formula.context, table).columns():
        rows[name] = table.series(name).array.take(design.rows[last])
    copies = [] if subjects is None else _copies_of_exit(rows, subjects, current)
    times = dict.fromkeys([surv.time.text, *copies], exit - at)
    times |= {} if surv.entry is None else {surv.entry.text: np.zeros(len(rows))}
    for name, values in times.items():
        rows[name] = _like(table.series(name), values)
    n_missing = design.n_missing
    if id is not None and subjects is not None:
        n_missing = table.series(id).nunique() - design.n_subjects
    record = {**_counts(design, at, len(rows), n_missing), "columns": list(times)}
    rows.attrs = {**rows.attrs, "landmark": {**record, "unit": follow_up.time_unit}}
    return rows


def _landmark_time(time: Any, outcome: Outcome) -> float:
    marks = outcome.time if outcome.entry is None else np.append(outcome.time, outcome.entry)
    at = as_times(time, np.unique(marks), name="time", unit=outcome.time_unit)
    if len(at) != 1 or at[0] < 0:
        raise OptionError(f"The landmark must be one time that is not negative; got {time!r}.")
    return float(at[0])


def _warn_if_id_is_needed(outcome: Outcome, entry: FloatArray, at: float) -> None:
    late = entry[entry > at]
    if 2 * np.count_nonzero(np.isin(late, outcome.time[outcome.status == 0])) > len(late):
        warn(
            "Most rows that start after the landmark do so as another row stops, like a subject's "
            "start-stop rows. Without id= each is left out as a subject who entered late.",
            DataWarning,
        )


def _followed_to(subjects: Subjects, current: IntArray) -> IntArray:
    """For each of these rows, the last that follows it without a gap, up to the event."""
    order = subjects.order
    is_end = subjects.final[order]
    is_end[:-1] |= subjects.stop[order[:-1]] < subjects.start[order[1:]]
    ends, place = np.flatnonzero(is_end), np.argsort(order)
    last = order[ends[np.searchsorted(ends, place[current])]]
    if (cut := ~subjects.final[last]).any():
        who = name_subjects(subjects.id, last[cut])
        warn(
            f"There is a gap after the landmark in the rows of {who}. One row cannot hold a gap, "
            "so follow-up is censored where the first one begins.",
            DataWarning,
        )
    return last


def _copies_of_exit(rows: pd.DataFrame, subjects: Subjects, current: IntArray) -> list[str]:
    """Columns with the end of each subject's follow-up, as `start_stop` leaves ``time``."""
    exit = np.empty(len(subjects.id.labels))
    exit[subjects.id.codes[subjects.final]] = subjects.stop[subjects.final]
    exit = exit[subjects.id.codes[current]]
    numbers = {
        str(name): x.dt.total_seconds() / 86_400 if x.dtype.kind == "m" else x
        for name, x in rows.items()
        if x.dtype.kind in "fium" and name != subjects.id.name
    }
    return [
        name
        for name, x in numbers.items()
        if np.allclose(x.to_numpy(float, na_value=np.nan), exit, rtol=1e-7, atol=0)
    ]


def _like(column: pd.Series, times: FloatArray) -> Any:
    """The times as durations or as whole numbers, if the column held those."""
    if kind_of(as_column(column)[0]) == "m":
        return pd.to_timedelta(times, unit="D").array
    return times.astype(np.int64) if column.dtype.kind in "iu" and not (times % 1).any() else times


def _counts(design: Design, at: float, at_risk: int, missing: int) -> dict[str, Any]:
    (outcome,) = design.outcomes
    ended = (outcome.time <= at) & (True if design.subjects is None else design.subjects.final)
    event = int(np.count_nonzero(ended & (outcome.status > 0)))
    counts = {
        "event": event,
        "censored": int(ended.sum()) - event,
        "not_observed": design.n_subjects - at_risk - int(ended.sum()),
        "missing": missing,
    }
    total, when = design.n_subjects + missing, f"{at:g}" + " days" * bool(outcome.time_unit)
    left_out = ", ".join(f"{n:,} {_REASONS[reason]}" for reason, n in counts.items() if n)
    note = f"At the landmark time of {when}, {at_risk:,} of {total:,} subjects were at risk."
    note += f" Left out: {left_out}." * bool(left_out)
    return {"time": at, "subjects": total, "at_risk": at_risk, **counts, "note": note}
