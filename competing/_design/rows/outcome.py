"""The times and causes of a ``Surv(...)``."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from competing._design.data.columns import record
from competing._design.data.labels import check_labels, decode, match_levels
from competing._design.data.source import DataSource
from competing._design.data.values import (
    Column,
    as_numbers,
    decimal_floats,
    factorize,
    kind_of,
    looks_numeric,
    text_error,
)
from competing._design.expressions.evaluate import Bound
from competing._design.expressions.functions import Declared
from competing._design.expressions.names import bind
from competing._design.expressions.probes import is_in_days
from competing._design.formula.parser import ParsedFormula, Surv
from competing._design.formula.syntax import Expression
from competing._design.limits import MAX_CAUSES
from competing._design.messages import describe_rows, listing, show
from competing._design.terms.variables import learn
from competing._design.types import Outcome
from competing._report.notes import Note
from competing._typing import FloatArray, IntArray
from competing._warn import warn
from competing.errors import DataError, DataWarning, FormulaError, OptionError


def resolve_cause(outcome: Outcome | Sequence[Hashable], cause: Hashable | None) -> int:
    """The status code of a cause. None means the cause 1, and is an error for labels."""
    causes = tuple(outcome.causes if isinstance(outcome, Outcome) else outcome)
    if not causes:
        raise DataError("There are no events: every row is censored. Check the cause column.")
    if isinstance(cause, list | tuple | set | np.ndarray):
        raise OptionError(
            f"cause takes one value, not {cause!r}. The causes present are {listing(causes)}. "
            "Fit each in turn, or for a composite merge them in the formula, as in "
            f"Surv(time, cause.replace({show(causes[-1])}, {show(causes[0])}))."
        )
    wanted = 1 if cause is None else decode(cause)
    if pd.api.types.is_scalar(wanted) and wanted is not pd.NA and wanted in causes:
        return causes.index(wanted) + 1
    if cause is None:
        raise OptionError(
            f"Name the cause of interest, as in cause={show(causes[0])}: there are no events of "
            f"the default cause 1. The causes present are {listing(causes)}."
        )
    raise OptionError(
        f"There are no events of cause {show(cause)}. The causes present are {listing(causes)}."
    )


def read_times(
    column: Column, name: str, index: pd.Index, *, negative: bool = False, infinite: bool = False
) -> tuple[FloatArray, str | None]:
    """A new array of checked times, and their unit if they were durations."""
    if kind_of(column) == "b":
        raise DataError(
            f"{show(name)} holds True and False, not times. The order is Surv(time, cause)."
        )
    if column.dtype == np.float32:
        column = decimal_floats(np.asarray(column))
    times = as_numbers(column, name, index)
    low, high = times.min(), times.max()
    if low == -np.inf or (high == np.inf and not infinite):
        raise DataError(
            f"{show(name)} is infinite in {describe_rows(index, np.isinf(times))}. Give a "
            "censored subject the time of last follow-up."
        )
    if low < 0 and not negative:
        raise DataError(
            f"{show(name)} is negative in {describe_rows(index, times < 0)}. Times count from "
            "the origin: correct or remove those rows."
        )
    if low <= 0:
        times += 0.0  # Turns -0.0 into 0.0.
    return times, "days" if kind_of(column) == "m" else None


def read_outcome(
    surv: Surv,
    formula: ParsedFormula,
    bound: Mapping[Expression, Bound],
    table: DataSource,
    notes: list[Note],
) -> Outcome:
    """Evaluate one ``Surv(...)``. Its ties are not yet snapped."""

    def column(expression: Expression) -> Column:
        values = learn(bound[expression], table)
        if isinstance(values, dict):
            raise FormulaError(f"In {surv.text}, {expression.text} must be a single column.")
        return values.values if isinstance(values, Declared) else values

    def times(expression: Expression) -> tuple[FloatArray, str | None]:
        negative = formula.grammar.negative_time
        values, unit = read_times(
            column(expression), expression.text, table.index, negative=negative
        )
        return values, unit if unit and is_in_days(bound[expression], table) else None

    time, unit = times(surv.time)
    entry = None
    if surv.entry is not None:
        entry, entry_unit = times(surv.entry)
        if entry.any():
            require_one_unit({surv.entry.text: entry_unit, surv.time.text: unit})
    status, causes, censored = _read_status(column(surv.status), surv, formula, table, notes)
    if table.rows is not None and status.all():
        _warn_if_blank_means_censored(surv, bound, table)
    if len(causes) == 1 and status.all():
        _warn_if_labels_are_missed(bound[surv.status], table)
    return Outcome(
        surv.text, time, status, causes, entry, unit, surv.time.text, surv.status.text, censored
    )


def _warn_if_blank_means_censored(
    surv: Surv, bound: Mapping[Expression, Bound], table: DataSource
) -> None:
    """Spreadsheets often leave the time or the cause blank where there was no event."""
    assert table.rows is not None
    for name in dict.fromkeys(bound[surv.time].columns() + bound[surv.status].columns()):
        if (missing := table.whole(name)[1]) is not None:
            missing = missing.copy()
            missing[table.rows] = False
        if missing is not None and missing.any():
            warn(
                f"{show(name)} is missing in {describe_rows(table.container.index, missing)}, and "
                "none of the rows that remain is censored. If a blank means no event, fill it "
                "in: a censored row needs its last follow-up time and the censoring code.",
                DataWarning,
            )


def _warn_if_labels_are_missed(status: Bound, table: DataSource) -> None:
    """A misspelt label inside the caller's function cannot be seen, but its effect can."""
    if not any(link.snapshot and callable(link.snapshot.value) for link in status.links):
        return
    for name in status.columns():
        labels = record(table, name).levels or ()
        if len(labels) > 1 and name not in status.compared:
            warn(
                f"{status.text} makes every row an event, though {show(name)} holds "
                f"{listing(labels)}. Check the labels that the function looks for.",
                DataWarning,
            )


def require_one_unit(units: Mapping[str, str | None]) -> None:
    """Refuse durations beside plain numbers, whose unit is unknown."""
    by_unit = {unit: name for name, unit in units.items()}
    if len(by_unit) > 1:
        raise DataError(
            f"{show(by_unit['days'])} holds durations but {show(by_unit[None])} holds plain "
            "numbers. Give both as durations, or both as numbers in one unit."
        )


def check_entry(outcome: Outcome, index: pd.Index) -> None:
    """Refuse rows that are never at risk."""
    if outcome.entry is not None and (late := outcome.entry >= outcome.time).any():
        raise DataError(
            f"In {outcome.name}, the entry is not before the time in {describe_rows(index, late)}. "
            "A subject is at risk on (entry, time]: correct or remove those rows."
        )


def _read_status(
    column: Column, surv: Surv, formula: ParsedFormula, table: DataSource, notes: list[Note]
) -> tuple[IntArray, tuple[Hashable, ...], Hashable | None]:
    """The codes of ``Outcome.status``, the causes, and the data's own censoring code."""
    name = surv.status.text
    codes, levels = factorize(column, name)
    is_text = levels.dtype.kind not in "fiub"
    if surv.censored is not None:
        censored = _named_code(surv, formula)
    elif is_text or isinstance(column, pd.Categorical):
        censored = default_code([*levels, *_other_labels(column, surv, table)])
    else:
        censored = 0
    if is_text and not isinstance(censored, str) and looks_numeric(levels):
        raise text_error(codes, levels, name, table.index)
    is_fraction = levels.dtype.kind == "f" and censored == 0
    if len(levels) > MAX_CAUSES + 1 or is_fraction or levels.dtype.kind in "mM":
        raise DataError(
            f"{show(name)} does not look like causes: it holds {listing(levels, 4)}. Causes are "
            f"whole numbers or labels, at most {MAX_CAUSES} of them, and the order is "
            "Surv(time, cause) or Surv(entry, time, cause)."
        )
    check_labels(levels, name, strict=True)
    labels = [int(label) if isinstance(label, bool) else label for label in levels.tolist()]
    is_event = np.array([label != censored for label in labels])
    causes = tuple(label for label, event in zip(labels, is_event, strict=True) if event)
    if is_event.all() and censored is not None:
        if (is_text or censored != 0) and match_levels(
            _other_labels(column, surv, table), [censored]
        )[0] < 0:
            raise DataError(
                f"{show(name)} has no censoring code {show(censored)}: its values are "
                f"{listing(labels)}. Name the one that means censored, as in "
                f"Surv({surv.time.text}, {name}, censored={show(labels[0])}), or write "
                "censored=None if nobody is censored."
            )
        if causes == (1, 2) and not formula.grammar.binary:
            advice = (
                f"The values 1 and 2 of {name} are both causes. If 1 means censored, as R allows, "
                "add censored=1 to Surv()."
            )
            notes.append(Note("No row is censored.", advice=advice))
        elif not formula.grammar.binary:
            notes.append(Note("No row is censored.", advice=f"{name} is never {show(censored)}."))
    if formula.grammar.binary:
        if len(causes) > 1 or (
            surv.censored is None and censored == 0 and causes not in ((), (1,))
        ):
            raise DataError(
                f"{formula.grammar.model} needs {show(name)} to be 0 (censored) or 1 (event), but "
                f"it holds {listing(labels)}. {_advice_on_one_event(surv, labels, censored)}"
            )
        causes = (1,)
    elif not is_text and (
        negative := [label for label in labels if label < 0 and label != censored]
    ):
        warn(
            f"{show(name)} holds {listing(negative)}, which counts as a cause. If it means "
            "missing, replace it with NaN.",
            DataWarning,
        )
    return (np.cumsum(is_event, dtype=np.intp) * is_event)[codes], causes, censored


def _advice_on_one_event(surv: Surv, labels: list[Any], censored: Any) -> str:
    """How to make one event of a status that is coded otherwise."""
    times = ", ".join(each.text for each in (surv.entry, surv.time) if each)
    start, causes = f"Surv({times}, {surv.status.text}", [x for x in labels if x != censored]
    if labels == [1, 2] and censored == 0:
        return f"If 1 means censored and 2 an event, as R allows, write {start} == 2)."
    advice = f"Say which value is the event, as in {start} == {show(causes[-1])})"
    if len(causes) == 1 or censored not in labels:
        return f"{advice}."
    is_positive = censored == 0 and all(isinstance(x, int) and x > 0 for x in causes)
    return (
        f"{advice}, which censors the other causes. For the first event of any cause write "
        f"{start} {'>' if is_positive else '!='} {show(censored)}). For the risk of one cause "
        "while the others compete, use CumInc or Crr."
    )


def default_code(labels: Sequence[Any]) -> Any:
    """What means censored where the formula does not say: 0, or else "censored" in any case."""
    if any(label in (0, "0") for label in labels):
        return 0
    return next((x for x in labels if isinstance(x, str) and x.casefold() == "censored"), 0)


def _named_code(surv: Surv, formula: ParsedFormula) -> Any:
    assert surv.censored is not None
    code = bind(surv.censored, formula.context, None).run({})
    if not pd.api.types.is_scalar(code) or (code is not None and pd.isna(code)):
        raise FormulaError(
            f"In {surv.text}, censored= must be one number or label. Recode the column first "
            "if several values, or a missing one, mean censored."
        )
    return decode(code)


def _other_labels(column: Column, surv: Surv, table: DataSource) -> list[Any]:
    """A status's labels, with its unused categories or those in rows that were left out."""
    if isinstance(column, pd.Categorical):
        return column.categories.tolist()
    if not surv.status.is_column or table.rows is None:
        return []
    values, missing = table.whole(surv.status.text)
    try:
        return list(pd.unique(values if missing is None else values[~missing]))
    except TypeError:  # Rows that are left out may hold anything.
        return []
