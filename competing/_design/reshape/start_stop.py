"""Build start-stop rows from a table of subjects and one of dated measurements."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from competing._design.data.containers import as_frame
from competing._design.data.source import DataSource
from competing._design.data.times import as_times, snap_ties
from competing._design.expressions.evaluate import Bound
from competing._design.expressions.names import bind
from competing._design.formula.parser import Grammar, ParsedFormula, parse
from competing._design.messages import describe_rows, listing, show
from competing._design.reshape.tables import find_owners, read_dates, read_exits, with_landmark
from competing._design.rows.outcome import default_code
from competing._design.rows.subjects import id_columns
from competing._design.types import Outcome
from competing._sorting import sort_keys
from competing._typing import BoolArray, FloatArray, IntArray
from competing._warn import warn
from competing.errors import DataError, DataWarning, OptionError

_GRAMMAR = Grammar("start_stop", entry=True)


def start_stop(
    subjects: Any,
    measurements: Any,
    *,
    id: str,
    outcome: str,
    at: str,
    until: Any = None,
    context: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Cut each subject's follow-up into rows (start, stop], in which every value is constant.

    A value counts only after its date, and until the next value of its column that is not
    missing. So one measured on the day of an event does not apply to that event.

    Parameters
    ----------
    subjects : DataFrame
        A row per subject, with the outcome and any fixed covariates.
    measurements : DataFrame
        A row per subject and date, in any order. Every column but ``id`` and ``at`` is a
        measurement. Before its first value it is missing, unless ``subjects`` has a column of
        the same name, which then gives the value at the start.
    id : str
        The column that names the subject in both tables.
    outcome : str
        Such as ``"Surv(time, cause)"`` or ``"Surv(entry, time, cause)"``, from ``subjects``.
    at : str
        The column of ``measurements`` with their times, on the outcome's scale. It may hold dates
        if the outcome's time is a difference of dates, as in ``"Surv(end - origin, cause)"``.
    until : number, optional
        Go on after each event, up to this time. :class:`Crr` needs such rows for a covariate that
        changes.
    context : mapping, optional
        The names that ``outcome`` may use besides the columns; by default the caller's own.

    Returns
    -------
    pandas.DataFrame
        The columns ``id``, start, stop and the cause, then the other columns of both tables. The
        cause keeps its name ("cause" for an expression), and is the censoring code in every row
        but that of the event. So is the column behind an expression, such as ``status`` in
        ``status == 1``. It is left out if there are several, or if its own code is not clear.

    Examples
    --------
    >>> from competing import start_stop
    >>> patients = {"id": [1, 2], "time": [10, 8], "cause": [1, 0], "treated": [0, 0]}
    >>> changes = {"id": [1], "day": [4], "treated": [1]}
    >>> start_stop(patients, changes, id="id", outcome="Surv(time, cause)", at="day")
       id  start  stop  cause  time  treated
    0   1    0.0   4.0      0    10        0
    1   1    4.0  10.0      1    10        1
    2   2    0.0   8.0      0     8        0
    """
    if not (id_columns(id) and isinstance(outcome, str) and isinstance(at, str)) or "~" in outcome:
        raise OptionError('Give names, as in id="id", outcome="Surv(time, cause)" and at="day".')
    formula = parse(f"{outcome} ~ 1", _GRAMMAR, context)
    people, visits = (
        DataSource(subjects, "table of subjects"),
        DataSource(measurements, "measurements"),
    )
    exits = read_exits(formula, subjects, people)
    owner = find_owners(people, visits, id)
    columns = {str(c): x for c, x in as_frame(measurements).items() if str(c) not in (id, at)}
    if not columns:
        raise DataError(
            f"The measurements have no column but {show(id)} and {show(at)}. For a one-time "
            "change add the new value, as in assign(treated=1), and give the subjects the old one."
        )
    has_value = np.any([values.notna().to_numpy() for values in columns.values()], axis=0)
    dated, date = read_dates(people, visits, at, owner, exits, has_value)
    entry = np.zeros(len(people)) if exits.entry is None else exits.entry
    end = exits.time
    if until is not None:
        last = as_times(until, name="until", unit=exits.time_unit)
        if len(last) != 1:
            raise OptionError(f"until must be one time; got {len(last)}.")
        end = np.where(exits.status > 0, np.maximum(end, last[0]), end)
    snap_ties([entry, exits.time, end, date])

    keys = sort_keys(date, owner[dated])
    order = np.argsort(keys, kind="stable")
    keys, dated = keys[order], dated[order]
    everyone, who = np.arange(len(people)), owner[dated]
    inside = (entry[who] < keys.imag) & (keys.imag < end[who])
    _warn_if_too_late(keys.imag, entry[who], end[who], at, exits)
    event_cuts = sort_keys(exits.time, everyone)[exits.time < end]
    cuts = np.concatenate([sort_keys(entry, everyone), keys[inside], event_cuts])
    cuts.sort(kind="stable")  # merges the three sorted runs
    cuts = cuts[np.append(True, cuts[1:] != cuts[:-1])]
    subject, start = cuts.real.astype(np.intp), cuts.imag
    stop = np.where(np.append(subject[1:] == subject[:-1], False), np.roll(start, -1), end[subject])

    fixed = {str(c): x for c, x in as_frame(subjects).items()}
    is_exit = stop == exits.time[subject]
    name, cause = _cause(formula, exits, fixed, subject, is_exit)
    if taken := sorted({"start", "stop"} & {*fixed, *columns} | {name} & {*columns}):
        raise DataError(f"The new rows have their own {listing(taken)}. Rename that column first.")
    times = {"start": start, "stop": stop}
    rows: dict[str, Any] = {id: fixed[id].array.take(subject)}
    rows |= {k: pd.to_timedelta(x, unit="D") if exits.time_unit else x for k, x in times.items()}
    rows[name] = cause
    rows |= {c: x.array.take(subject) for c, x in fixed.items() if c not in (*rows, *columns)}
    status = bind(formula.outcomes[0].status, formula.context, people)
    if name in fixed and not status.expression.is_column:
        _check_replacing(status, fixed[name], exits)
    for c in {*status.columns()} - {id, name, *columns}:
        # On every row, these would repeat the event in a formula that has the same expression.
        censored = _no_event(fixed[c], exits) if len(status.columns()) == 1 else None
        if censored is None:
            del rows[c]
        else:
            rows[c] = fixed[c].array.take(np.where(is_exit, subject, censored))
    latest = np.searchsorted(keys, cuts, "right")
    for c, values in columns.items():
        own = values.iloc[dated]
        _require_one_value(c, own, keys, at)
        rows[c] = _carried_forward(own, fixed.get(c), who, subject, latest)
    return with_landmark(rows, people, [exits], at)


def _warn_if_too_late(
    date: FloatArray, entry: FloatArray, end: FloatArray, at: str, exits: Outcome
) -> None:
    """Days beside a follow-up in years would leave every subject its first values."""
    later, late = np.count_nonzero(date > entry), np.count_nonzero(date > end)
    if late >= 50 and late > 0.9 * later:
        warn(
            f"Of the {later:,} measurements after the start, {late:,} come after the end of "
            f"follow-up, and are not used. Check that {show(at)} has the unit and the origin of "
            f"{show(exits.time_name)}.",
            DataWarning,
        )


def _cause(
    formula: ParsedFormula,
    exits: Outcome,
    fixed: Mapping[str, pd.Series],
    subject: IntArray,
    is_exit: BoolArray,
) -> tuple[str, Any]:
    """The name and the values of the new rows' cause column."""
    surv = formula.outcomes[0]
    code = exits.censored
    if code is None:
        raise OptionError("The rows before an event need a censoring code. Name one in censored=.")
    name = surv.status.text.strip("`") if surv.status.is_column else "cause"
    labels = pd.Index([code, *exits.causes])
    codes = np.where(is_exit, exits.status[subject], 0)
    if name in fixed and isinstance(fixed[name].dtype, pd.CategoricalDtype):
        return name, pd.Categorical.from_codes(codes, labels)
    return name, labels[codes]


def _check_replacing(status: Bound, old: pd.Series, exits: Outcome) -> None:
    """An expression may recode the subjects' column "cause", but not displace another's values."""
    fault = f"The new rows hold {status.text} as 'cause', in place of the subjects' own 'cause'."
    mend = "Rename that column, or write the expression in the model's formula instead."
    if "cause" not in status.columns():
        raise DataError(f"{fault} {mend}")
    if old.nunique(dropna=False) > len(np.unique(exits.status)):
        warn(f"{fault} That merges some of its values. {mend}", DataWarning)


def _no_event(status: pd.Series, exits: Outcome) -> int | None:
    """The position of a subject whose value surely means that nothing has happened yet."""
    censored = np.flatnonzero(exits.status == 0)
    values = status.iloc[censored]
    if values.nunique(dropna=False) > 1:
        censored = censored[
            values.isin([default_code(values.dropna().unique().tolist())]).to_numpy(bool)
        ]
    return int(censored[0]) if len(censored) else None


def _require_one_value(name: str, values: pd.Series, keys: NDArray[Any], at: str) -> None:
    given = np.flatnonzero(values.notna())
    tied = np.flatnonzero(keys[given[1:]] == keys[given[:-1]])
    first, second = given[tied], given[tied + 1]
    if (differs := values.iloc[first].to_numpy() != values.iloc[second].to_numpy()).any():
        clash = np.isin(np.arange(len(values)), [first[differs], second[differs]])
        raise DataError(
            f"{show(name)} has different values for one subject at one {show(at)} in "
            f"{describe_rows(values.index, clash)} of the measurements. Keep one of them, or "
            "their mean."
        )


def _carried_forward(
    values: pd.Series, initial: pd.Series | None, who: IntArray, subject: IntArray, seen: IntArray
) -> Any:
    """For each new row, the subject's last value among the first ``seen`` sorted measurements."""
    given = np.where(values.notna(), np.arange(len(values)), -1)
    source = np.maximum.accumulate(np.append(-1, given))[seen]
    source[np.append(who, -1)[source] != subject] = -1
    if initial is None or initial.isna().all():
        return values.reset_index(drop=True).reindex(source).array
    both = pd.concat([values, initial] if len(values) else [initial], ignore_index=True)
    for dtype in (initial.dtype, values.dtype):  # pandas drops the levels' order unless both agree.
        if isinstance(dtype, pd.CategoricalDtype) and both.dropna().isin(dtype.categories).all():
            both = both.astype(object).astype(dtype)
            if dtype.ordered:
                break
    return both.array.take(np.where(source < 0, len(values) + subject, source))
