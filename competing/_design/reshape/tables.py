"""The tables that rows are built from: one with a row per subject, and one of dated records."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from competing._design.assemble import build
from competing._design.data.containers import as_frame
from competing._design.data.source import DataSource
from competing._design.data.values import as_column, kind_of
from competing._design.formula.parser import ParsedFormula
from competing._design.messages import describe_rows, listing, show
from competing._design.rows.outcome import read_times, require_one_unit
from competing._design.types import Outcome
from competing._typing import BoolArray, FloatArray, IntArray
from competing._warn import warn
from competing.errors import DataError, DataWarning


def read_exits(formula: ParsedFormula, subjects: Any, people: DataSource) -> Outcome:
    """The outcome of every subject, which must be known and later than time 0."""
    (design,) = build([formula], subjects)
    if design.n_missing:
        missing = ~np.isin(np.arange(len(people)), design.rows)
        raise DataError(
            f"{design.outcomes[0].name} is missing in {describe_rows(people.index, missing)} of "
            "the subjects. Fill it in, or remove those subjects."
        )
    (exits,) = design.outcomes
    if (never := exits.time == 0).any():
        raise DataError(
            f"{show(exits.time_name)} is 0 in {describe_rows(people.index, never)}, and a row "
            "(start, stop] needs some length. Give those subjects a short time, such as half a day."
        )
    return exits


def subject_columns(subjects: Any, own: Sequence[str]) -> dict[str, pd.Series]:
    """The subjects' columns, of which none may be start, stop or one of the new rows' ``own``."""
    fixed = {str(name): values for name, values in as_frame(subjects).items()}
    if taken := sorted({"start", "stop", *own} & {*fixed}):
        raise DataError(f"The new rows have their own {listing(taken)}. Rename that column first.")
    return fixed


def unbroken_rows(
    people: DataSource, id: str, subject: IntArray, stop: FloatArray, unit: str | None
) -> dict[str, Any]:
    """The id, start and stop of sorted rows that start at 0, and then where the last one stops."""
    first = np.append(True, subject[1:] != subject[:-1])
    times = {"start": np.where(first, 0.0, np.roll(stop, 1)), "stop": stop}
    rows: dict[str, Any] = {id: people.series(id).array.take(subject)}
    return rows | {k: pd.to_timedelta(x, unit="D") if unit else x for k, x in times.items()}


def with_landmark(
    rows: dict[str, Any], people: DataSource, exits: Sequence[Outcome], at: str | None = None
) -> pd.DataFrame:
    """The new rows, with the record of any `landmark` that made the table of subjects.

    That reset the clock of its own outcome, and not that of other ``exits`` or of records' ``at``.
    """
    made, frame = pd.DataFrame(rows), people.container.frame
    match None if frame is None else frame.attrs:
        case {"landmark": {"columns": list(reset)} as record}:
            pattern = rf"(?<!\w)(?:{'|'.join(map(re.escape, reset))})(?!\w)"
            others = [x.time_name for x in exits if not re.search(pattern, x.time_name)]
            is_reset = len(others) < len(exits)
            others += [] if at is None else [at]
            if is_reset and others:
                warn(
                    f"landmark reset the clock of {listing(reset)}, and not that of "
                    f"{listing(others)}. Those times must count from the landmark too: if they do "
                    f"not yet, subtract {record['time']:g}.",
                    DataWarning,
                )
            made.attrs["landmark"] = {**record, "columns": reset + ["start", "stop"] * is_reset}
    return made


def read_ids(people: DataSource, id: str) -> pd.Index:
    """The subjects' ids, which must be present and distinct."""
    ids = pd.Index(people.series(id))
    if (bad := ids.isna() | ids.duplicated(keep=False)).any():
        raise DataError(
            f"{show(id)} is missing or repeated in {describe_rows(people.index, bad)} of the "
            "subjects. That table needs one row for each subject."
        )
    return ids


def find_owners(people: DataSource, visits: DataSource, id: str) -> IntArray:
    """The position of each record's subject, or -1."""
    owner = read_ids(people, id).get_indexer(pd.Index(visits.series(id)))
    if (unknown := owner < 0).any():
        message = (
            f"{show(id)} matches no subject in {describe_rows(visits.index, unknown)} of the "
            f"{visits.name}: {listing(visits.series(id)[unknown].unique(), 3)}."
        )
        if unknown.all():
            raise DataError(f"{message} Give the ids the same type and spelling in both tables.")
        warn(f"{message} Those rows are left out.", DataWarning)
    return owner


def read_dates(
    people: DataSource,
    visits: DataSource,
    at: str,
    owner: IntArray,
    exits: Outcome,
    wanted: BoolArray,
) -> tuple[IntArray, FloatArray]:
    """The ``wanted`` records that have a subject and a date, and their times on its clock."""
    wanted, undated = wanted & (owner >= 0), visits.missing(at)
    if undated is not None and (lost := wanted & undated).any():
        warn(
            f"{show(at)} is missing in {describe_rows(visits.index, lost)} of the {visits.name}, "
            "which are left out. Remove them if they mean that nothing changed.",
            DataWarning,
        )
        wanted &= ~undated
    dated = np.flatnonzero(wanted)
    if not len(dated):
        return dated, np.empty(0)
    column = visits.take(dated).column(at)
    if kind_of(column) == "M":
        difference = re.fullmatch(r"(?:\w+|`[^`]+`)\s*-\s*(?:(\w+)|`([^`]+)`)", exits.time_name)
        origin = difference and (difference[1] or difference[2])
        if not origin or origin not in people or kind_of(people.column(origin)) != "M":
            raise DataError(
                f"{show(at)} holds dates, but the outcome has no date to count them from. Write it "
                f'as "Surv(end - origin, cause)", or subtract the origin from {show(at)}.'
            )
        try:
            elapsed = visits.series(at).array.take(dated) - people.series(origin).array.take(
                owner[dated]
            )
        except TypeError:
            raise DataError(
                f"{show(at)} and {show(origin)} are dates of different kinds. Convert both with "
                "pandas.to_datetime, with a time zone for both or for neither."
            ) from None
        column = as_column(pd.Series(elapsed))[0]
    date, unit = read_times(column, at, visits.index[dated], negative=True)
    require_one_unit({at: unit, exits.time_name: exits.time_unit})
    return dated, date
