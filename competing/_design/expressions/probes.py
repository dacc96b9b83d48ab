"""Questions about an expression that are answered by running it again, often on altered rows."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from competing._design.data.columns import as_input
from competing._design.data.source import DataSource, Kept
from competing._design.data.values import kind_of
from competing._design.expressions.evaluate import Bound
from competing._design.expressions.functions import Declared
from competing._design.expressions.missing_values import blank
from competing._design.messages import describe_rows, quiet_encoding
from competing._report.notes import Note, Variable
from competing._typing import IntArray
from competing.errors import CompetingError, DataWarning

_SAMPLE = 200


def _part(bound: Bound, table: DataSource, rows: IntArray | None = None) -> DataSource:
    """A table of its own with the expression's columns, on these rows or on an even sample."""
    if rows is None:
        rows = np.linspace(0, len(table) - 1, min(len(table), _SAMPLE)).astype(np.intp)
    return DataSource(Kept(table.take(rows), bound.columns()).frame())


@quiet_encoding()
def _outcome(bound: Bound, table: DataSource) -> list[np.ndarray[Any, Any]] | None:
    try:
        result = bound.evaluate(table)
    except CompetingError:
        return None
    result = result.values if isinstance(result, Declared) else result
    return [
        np.asarray(each) for each in (result.values() if isinstance(result, dict) else [result])
    ]


def _agree(one: Any, other: Any) -> bool:
    if one is None or other is None or len(one) != len(other):
        return False
    return all(
        np.allclose(a, b, rtol=1e-9, atol=0)
        if a.dtype.kind == b.dtype.kind == "f"
        else a.tolist() == b.tolist()
        for a, b in zip(one, other, strict=True)
    )


def is_in_days(bound: Bound, table: DataSource) -> bool:
    """Whether a duration that an expression gives is a true one, unlike ``days / 365.25``.

    It is if a day more or less in one of its inputs moves it by a day, or none moves it at all.
    """
    inputs = [name for name in bound.columns() if kind_of(table.whole(name)[0]) in "mM"]
    if bound.expression.is_column or not inputs:
        return True
    sample, day = _part(bound, table), np.timedelta64(1, "D")
    before, moves = _outcome(bound, sample), []
    for name in inputs:
        for step in (day, -day):
            after = _outcome(bound, sample.with_column(name, as_input(sample, name) + step))
            if before is not None and after is not None:
                moves.append(np.abs(after[0] - before[0]))
    return bool(moves) and (bool((np.array(moves) == day).any()) or not np.any(moves))


def filled_from_other_rows(bound: Bound, table: DataSource) -> list[str]:
    """The columns whose gaps an expression fills from the other rows, as with their median."""
    if bound.is_elementwise():
        return []
    sample = _part(bound, table)
    is_gap, found = np.arange(len(sample)) % 2 == 0, []
    for name in bound.columns():
        gappy = sample.with_column(name, blank(as_input(sample, name), is_gap))
        if (among := _outcome(bound, gappy)) is None:
            continue
        for rows in (np.flatnonzero(is_gap), np.array([0, 0])):
            if not _agree([each[rows] for each in among], _outcome(bound, gappy.take(rows))):
                found.append(name)
                break
    return found


@quiet_encoding()
def notes_on_filling(bound: Bound, table: DataSource) -> list[Note]:
    """A caution for each column of whose missing values the caller's function makes a value."""
    gaps = {name: mask for name in bound.columns() if (mask := table.missing(name)) is not None}
    if not gaps or not (filled := bound.run_on(table, set())[1].filled):
        return []
    used = {name: mask & np.any(filled, axis=0) for name, mask in gaps.items()}
    return [
        Note(
            Variable(name),
            f" is missing in {rows.sum():,} of the rows used, where ",
            Variable(bound.text),
            " was given a value all the same.",
            advice=f"Your function made that value in {describe_rows(table.index, rows)}, perhaps "
            "by taking a comparison with a missing value as False. Make it return NaN there, or, "
            "if the value is meant, compute the term as a column first.",
            warning=DataWarning,
        )
        for name, rows in used.items()
        if rows.any()
    ]


def tells_apart(
    bound: Bound, table: DataSource, name: str, twins: Mapping[Hashable, Hashable]
) -> bool:
    """Whether an expression changes when these labels of a column become their twins."""
    column = as_input(table, name)
    first = np.flatnonzero(column.isin(list(twins)) & ~column.duplicated())
    more = np.flatnonzero(column.isin(list(twins)))[:_SAMPLE]
    sample = _part(bound, table, np.union1d(first, more))
    given = as_input(sample, name)
    changed = pd.Series([twins[label] for label in given], dtype=given.dtype)
    if name in bound.in_bytes(sample):
        changed = changed.astype(object).str.encode("utf-8")
    return not _agree(_outcome(bound, sample), _outcome(bound, sample.with_column(name, changed)))
