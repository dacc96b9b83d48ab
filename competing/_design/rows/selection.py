"""The rows that a fit uses: those with no missing value and a positive weight.

Leaving out a start-stop row can turn its subject's event into a censoring, which is checked here.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from competing._design.data.source import DataSource
from competing._design.data.values import Column, as_column, as_numbers, kind_of
from competing._design.expressions.evaluate import Bound
from competing._design.expressions.functions import Declared
from competing._design.formula.parser import ParsedFormula
from competing._design.formula.syntax import Expression
from competing._design.messages import describe_rows, listing, show
from competing._design.rows.outcome import read_times
from competing._design.rows.subjects import name_subjects
from competing._design.types import Grouping, Outcome
from competing._report.notes import Note, Time
from competing._typing import BoolArray, FloatArray, IntArray
from competing._warn import held_warnings
from competing.errors import CompetingError, DataError, DataWarning, OptionError


@dataclass(frozen=True)
class Selection:
    """The rows kept, their weights, and counts of the others."""

    table: DataSource
    weights: FloatArray | None
    n_missing: int
    n_zero_weight: int


def select_rows(
    table: DataSource, bounds: Collection[Bound], weights: Any, missing: str
) -> Selection:
    """Apply one mask for the rows where a missing value leaves an expression or weight unknown."""
    if not isinstance(missing, str) or missing not in ("drop", "raise"):
        raise OptionError(f"missing must be 'drop' or 'raise', not {missing!r}.")
    n = len(table)
    if not n:
        raise DataError("The data has no rows. Check any filter that was applied to it.")
    masks = {each.text: table.whole(each.text)[1] for each in bounds if each.expression.is_column}
    name = weights if isinstance(weights, str) else "weights"
    weight_column = None
    if weights is not None:
        weight_column, absent = _weight_column(weights, table)
        masks[name if isinstance(weights, str) else "weights="] = absent
    gaps = {name: mask for name, mask in masks.items() if mask is not None}
    _add_gaps_of_code(gaps, [each for each in bounds if not each.expression.is_column], table)
    if gaps:
        keep = np.flatnonzero(~np.logical_or.reduce(list(gaps.values())))
        if missing == "raise" or not len(keep):
            raise _missing_error(gaps, table.index, none_left=not len(keep))
        table = table.take(keep)
        weight_column = None if weight_column is None else weight_column[keep]
    n_missing = n - len(table)
    if weight_column is None:
        return Selection(table, None, n_missing, 0)

    if kind_of(weight_column) in "mM":
        raise DataError(f"{show(name)} holds dates or durations. Weights must be plain numbers.")
    values = as_numbers(weight_column, name, table.index)
    if (bad := (values < 0) | np.isinf(values)).any():
        raise DataError(
            f"{show(name)} is negative or infinite in {describe_rows(table.index, bad)}. "
            "A weight must be 0 or a positive number."
        )
    if not values.any():
        raise DataError(f"{show(name)} is 0 in every row, so no rows are left to fit.")
    if not values.all():
        keep = np.flatnonzero(values)
        table, values = table.take(keep), values[keep]
    return Selection(table, values, n_missing, n - n_missing - len(table))


def notes_on_landmark(table: DataSource, time: Bound) -> list[Note]:
    """Whom `landmark` left out, if it made the caller's frame, and which clock ``time`` is on."""
    frame = table.container.frame
    match None if frame is None else frame.attrs:
        case {"landmark": {"note": str(note), "columns": list(reset), "time": at, "unit": unit}}:
            _, _, counts = note.partition(", ")  # The time before the comma takes the user's unit.
            parts = ("At the landmark (", Time(at, reset[0], unit), f"), {counts}")
            if set(time.columns()) <= set(reset):
                return [Note(*parts, " Time is counted from the landmark.")]
            advice = (
                f"landmark reset the clock of {listing(reset)}, and not that of {time.text}. Check "
                "that this counts from the landmark too."
            )
            return [Note(*parts, advice=advice)]
    return []


def _add_gaps_of_code(
    gaps: dict[str, BoolArray], bounds: Collection[Bound], table: DataSource
) -> None:
    """Code runs only on the rows that plain columns leave, as the others may hold anything."""
    rows = np.flatnonzero(~np.logical_or.reduce(list(gaps.values()))) if gaps and bounds else None
    if rows is not None and not len(rows):
        return
    remaining = table if rows is None else table.take(rows)
    for bound in bounds:
        for name, missing in bound.missing(remaining).items():
            gaps[name] = gaps[name].copy() if name in gaps else np.zeros(len(table), bool)
            gaps[name][slice(None) if rows is None else rows] |= missing


def _missing_error(gaps: dict[str, BoolArray], index: pd.Index, *, none_left: bool) -> DataError:
    worst = sorted(gaps, key=lambda name: -np.count_nonzero(gaps[name]))[:5]
    where = "; ".join(f"{show(name)} in {describe_rows(index, gaps[name])}" for name in worst)
    if none_left:
        return DataError(
            f"Every row has a missing value: {where}. Fill them in, or leave out such a column."
        )
    return DataError(f"Values are missing: {where}. Fill them in, or pass missing='drop'.")


def _weight_column(weights: Any, table: DataSource) -> tuple[Column, BoolArray | None]:
    if isinstance(weights, str):
        return table.whole(weights)
    usage = f"weights must be a column's name, or {len(table):,} numbers, one for each row"
    try:
        shape = np.shape(weights)
    except ValueError as error:
        raise OptionError(f"{usage}.") from error
    if shape != (len(table),):
        raise OptionError(f"{usage}, but its shape is {shape}.")
    if not isinstance(weights, pd.Series):
        is_polars = type(weights).__module__.startswith("polars")
        return as_column(pd.Series(weights.to_numpy() if is_polars else weights))
    if not weights.index.equals(table.index):
        unique = weights.index.is_unique and table.index.is_unique
        if not (unique and table.index.isin(weights.index).all()):
            raise OptionError(
                "The index of weights does not match the data's. Pass weights.to_numpy() to "
                "match rows by position, or make the weights a column."
            )
        weights = weights.reindex(table.index)
    return as_column(weights)


def check_lost_events(
    formula: ParsedFormula,
    bounds: Mapping[Expression, Bound],
    outcome: Outcome,
    who: Grouping,
    whole: DataSource,
    kept: IntArray,
) -> list[Note]:
    """A caution if events are left out while their subjects' other rows stay.

    ``who`` and ``outcome`` are on the kept rows.
    """
    ids = pd.factorize(whole.series(who.name))[0]
    code_of = np.full(len(whole) + 1, -1)  # The last entry is for a missing id.
    code_of[ids[kept]] = who.codes
    subject = code_of[ids]
    subject[kept] = -1
    if not np.any(subject >= 0):
        return []
    try:
        with held_warnings():
            rows, times = _events(formula, bounds, outcome, whole, subject >= 0)
    except CompetingError:  # Rows that are left out may hold anything.
        return []
    kept_event, lost_event = np.full((2, len(who.labels)), np.inf)
    np.minimum.at(kept_event, who.codes[outcome.status > 0], outcome.time[outcome.status > 0])
    np.minimum.at(lost_event, subject[rows], times)
    if not (lost := (lost_event < kept_event)[who.codes]).any():
        return []
    mend = (
        "Fill in that row, for example by carrying the last value forward, or remove the whole "
        "subject."
    )
    if (later := lost & (outcome.time > lost_event[who.codes])).any():
        raise DataError(
            f"The row with the event is left out for {name_subjects(who, later)} (for a missing "
            f"value or a weight of 0), so the rows after it would count as time at risk. {mend}"
        )
    count = len(np.unique(who.codes[lost]))
    note = Note(
        f"The row with the event is left out for {count:,} subject{'s' * (count > 1)} (for a "
        "missing value or a weight of 0), so they count as censored. The results are biased if "
        "values tend to be missing just before an event.",
        advice=f"This concerns {name_subjects(who, lost)}. {mend}",
        warning=DataWarning,
    )
    return [note]


def _events(
    formula: ParsedFormula,
    bounds: Mapping[Expression, Bound],
    outcome: Outcome,
    whole: DataSource,
    among: BoolArray,
) -> tuple[IntArray, FloatArray]:
    """The marked rows that hold an event, and their times: the largest float where unknown."""
    surv = formula.outcomes[0]
    rows, status = _where_known(bounds[surv.status], whole, among)
    rows = rows[np.asarray(status, object) != outcome.censored]
    times = np.full(len(whole), np.finfo(float).max)
    timed, column = _where_known(bounds[surv.time], whole, among)
    if len(timed):
        times[timed] = read_times(column, surv.time.text, whole.index[timed], negative=True)[0]
    return rows, times[rows]


def _where_known(bound: Bound, whole: DataSource, among: BoolArray) -> tuple[IntArray, Column]:
    """The marked rows on which an expression has a value, and those values."""
    known = np.flatnonzero(~np.any([np.zeros(len(whole), bool), *bound.missing(whole).values()], 0))
    values = bound.evaluate(whole.take(known))
    assert not isinstance(values, dict)
    column = values.values if isinstance(values, Declared) else values
    return known[among[known]], column[among[known]]
