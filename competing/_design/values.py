"""One column's values, whatever their dtype, as numbers or as the levels of a factor."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from competing._design.messages import describe_rows, listing, show
from competing._typing import BoolArray, FloatArray, IntArray
from competing._warn import warn
from competing.errors import DataError, DataWarning

# Numbers, booleans, durations and dates are NumPy arrays; text is an array of objects.
Column: TypeAlias = "np.ndarray[Any, Any] | pd.Categorical"

_NUMBER = re.compile(r"[-+\u2212]?[$€£]? ?(\d[\d,.' ]*|[.,]\d+)(e[-+]?\d+)? ?[%$€£]?")
_BOUND = re.compile(r"[<>≤≥~]=? ?" + _NUMBER.pattern)
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?(b|i|u|em|strong|span)>|\*\*")
_PLACEHOLDERS = frozenset(
    ("", ".", "..", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "n.a", "nan", "null", "<na>")
) | {"#n/a", "#null!", "#value!", "#div/0!", "#ref!", "#num!"}


def fold(text: str) -> str:
    """Text without the differences of case, spacing and Unicode form that readers overlook."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if not text.isprintable():
        text = "".join(char for char in text if char.isprintable() or char.isspace())
    return " ".join(text.casefold().split())


def as_column(series: pd.Series) -> tuple[Column, BoolArray | None]:
    """Reduce a Series to a few kinds of array. Missing places hold arbitrary values."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
        values = series.to_numpy()
        has_nan = dtype.kind == "f" and len(values) and np.isnan(values.min())
        return values, np.isnan(values) if has_nan else None
    if isinstance(dtype, pd.SparseDtype):
        return as_column(pd.Series(np.asarray(series)))
    if isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith("dictionary"):
        return as_column(series.array.__arrow_array__().to_pandas())
    missing = series.isna().to_numpy(bool)
    column: Column
    if isinstance(series.array, pd.Categorical):
        column = series.array
    elif dtype.kind == "f":
        column = series.to_numpy(getattr(dtype, "numpy_dtype", float), na_value=np.nan)
        missing = np.isnan(column)  # Nullable and Arrow floats can hold NaN beside NA.
    elif dtype.kind in "iub":
        filler = False if dtype.kind == "b" else 0
        column = series.to_numpy(getattr(dtype, "numpy_dtype", float), na_value=filler)
    elif isinstance(dtype, np.dtype) and dtype.kind in "mM":
        column = series.to_numpy()
    else:
        column = _from_objects(series.to_numpy(object), missing)
    return column, missing if missing.any() else None


def _from_objects(values: np.ndarray[Any, Any], missing: BoolArray) -> Column:
    present = values[~missing] if missing.any() else values
    kind = infer_dtype(present, skipna=False)
    try:
        if kind in ("floating", "mixed-integer-float", "decimal", "empty"):
            converted = present.astype(float)
        elif kind in ("integer", "boolean"):
            converted = present.astype(np.int64 if kind == "integer" else bool)
        elif kind in ("timedelta", "timedelta64"):
            converted = pd.to_timedelta(present).to_numpy()
        elif kind in ("date", "datetime", "datetime64"):
            converted = pd.to_datetime(present, utc=True).tz_localize(None).to_numpy()
        else:
            return values
    except (OverflowError, ValueError):
        return values
    column = np.zeros(len(values), converted.dtype)
    column[~missing] = converted
    return column


def kind_of(column: Column) -> str:
    """NumPy's letter for the dtype, with "O" for text and categories."""
    return "O" if isinstance(column, pd.Categorical) else column.dtype.kind


def as_numbers(column: Column, name: str, index: pd.Index) -> FloatArray:
    """A new float64 array, with durations in days. Text and dates are errors."""
    if isinstance(column, pd.Categorical):
        column = as_column(pd.Series(np.asarray(column)))[0]
    values = np.asarray(column)
    if values.dtype.kind in "fiub":
        return values.astype(np.float64)
    if values.dtype.kind == "m":
        return np.asarray(values / np.timedelta64(1, "D"), dtype=np.float64)
    if values.dtype.kind == "M":
        raise dates_error(name)
    raise text_error(*factorize(values, name), name, index)


def dates_error(name: str) -> DataError:
    """The error for dates where numbers are needed."""
    return DataError(
        f"{show(name)} holds dates. Subtract the origin to get a duration, as in "
        "data['time'] = data['end'] - data['start']."
    )


def text_error(
    codes: IntArray, levels: pd.Index, name: str, index: pd.Index, *, factor: bool = False
) -> DataError:
    """The error for text where numbers are needed, with a value that shows why."""
    texts = pd.Series(levels.astype(str), dtype=object)
    bad = pd.to_numeric(texts, errors="coerce").isna().to_numpy()
    if not bad.any():
        bad = (texts != texts.str.strip()).to_numpy()
    if not bad.any():
        return DataError(
            f"{show(name)} holds numbers stored as text, such as {show(texts[0])}. One word in a "
            "row that is otherwise empty, such as a row of units, is enough for that. Remove "
            "such rows, and convert the column with pandas.to_numeric."
            + f" If it is a factor, write C({name})."
            * factor
        )
    example = texts[codes[np.argmax(bad[codes])]]
    if re.fullmatch(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?", example.strip()):
        mend = "If these are dates, convert them with pandas.to_datetime and subtract the origin."
    elif "," in example and _NUMBER.fullmatch(fold(example)):
        mend = "Read the file with decimal=',' or thousands=','."
    elif fold(example) in _PLACEHOLDERS:
        mend = f"If that means missing, read the file with na_values=[{show(example)}]."
    else:
        mend = "Correct such values, and convert the column with pandas.to_numeric."
    if factor:
        mend += f" If it is a factor, write C({name})."
    return DataError(
        f"{show(name)} holds text, not numbers, such as {show(example)}, in "
        f"{describe_rows(index, bad[codes])}. {mend}"
    )


def factorize(column: Column, name: str) -> tuple[IntArray, pd.Index]:
    """Codes and the levels in use: sorted, or in a categorical's own order.

    Whole floats become integers, since a missing value turns an integer column into floats.
    """
    if isinstance(column, pd.Categorical):
        codes, used = factorize(column.codes, name)
        return codes, _tidy(column.categories[used.to_numpy()])
    if column.dtype.kind in "iub" and len(column):
        low, high = int(column.min()), int(column.max())
        if high - low <= 2 * len(column) and high < 2**62:
            shifted = np.subtract(column, low, dtype=np.intp, casting="unsafe")
            present = np.bincount(shifted) > 0
            values = (np.flatnonzero(present) + low).astype(bool if column.dtype == bool else int)
            return (np.cumsum(present, dtype=np.intp) - 1)[shifted], pd.Index(values)
    if column.dtype.kind == "f":
        column = decimal_floats(column)
    try:
        codes, values = pd.factorize(column)
    except TypeError as error:
        raise DataError(
            f"{show(name)} holds lists or similar objects. Give one number or label per row."
        ) from error
    try:
        order = np.argsort(values, kind="stable")
    except TypeError:
        order = np.argsort([str(value) for value in values], kind="stable")
    rank = np.empty(len(order), np.intp)
    rank[order] = np.arange(len(order))
    return rank[codes], _tidy(pd.Index(values[order], tupleize_cols=False))


def _tidy(levels: pd.Index) -> pd.Index:
    if levels.dtype.kind == "f":
        values = levels.to_numpy(float)
        if np.all((values == np.round(values)) & (np.abs(values) <= 2**53)):
            return pd.Index(values.astype(np.int64))
    return levels


def decimal_floats(values: np.ndarray[Any, Any]) -> FloatArray:
    """Widen floats so that a float32 0.1 becomes 0.1, and not 0.10000000149."""
    wide = np.asarray(values, dtype=np.float64)
    if values.dtype != np.float32:
        return wide
    with np.errstate(all="ignore"):
        for digits in (7, 6):
            scale = 10.0 ** np.maximum(digits - 1 - np.floor(np.log10(np.abs(wide))), 0)
            rounded = np.round(wide * scale) / scale
            wide = np.where(rounded.astype(np.float32) == values, rounded, wide)
    return wide


def looks_numeric(levels: pd.Index) -> bool:
    """Whether text is a number column that a few odd cells kept from being read as one."""
    sample = levels[:: max(1, len(levels) // 500)]
    texts = [text for text in map(fold, map(str, sample)) if text not in _PLACEHOLDERS]
    numbers = sum(_NUMBER.fullmatch(text) is not None for text in texts)
    bounds = sum(_BOUND.fullmatch(text) is not None for text in texts)
    if sum(text[0].isdigit() for text in texts) > max(20, 0.9 * len(texts)):
        return True  # Measurements with a unit, or dates.
    return numbers > 0 and 2 * (numbers + bounds) >= len(texts)


def check_labels(levels: pd.Index, name: str, *, strict: bool = False) -> None:
    """Warn of labels that look like one another, or like a mark for a missing value."""
    if levels.dtype.kind in "fiubmM":
        return
    labels = levels.to_numpy(object)
    folded = pd.Index(list(map(_label_key, labels)), dtype=object)
    problems = []
    if not folded.is_unique:
        alike = sorted(labels[folded.duplicated(keep=False)][:100], key=_label_key)
        problems.append(
            f"{show(name)} has labels that look alike: "
            f"{listing(alike)}. If they mean the same, unify them, as with "
            ".str.normalize('NFKC').str.strip(' .').str.lower(); if not, rename them."
        )
    if marks := labels[folded.isin(_PLACEHOLDERS)].tolist():
        problems.append(
            f"{show(name)} has the label {listing(marks)}. If that means missing, read the file "
            f"with na_values=[{listing(marks)}]; if not, rename it."
        )
    for problem in problems:
        if strict:
            raise DataError(problem)
        warn(problem, DataWarning)


def _label_key(label: Any) -> str:
    text = fold(_MARKUP.sub("", str(label))) or fold(str(label))
    text = text.rstrip(".,;") or text
    return text[:-2] if text.endswith((".0", ",0")) and text[:-2].isdecimal() else text


def match_levels(levels: Sequence[Any] | pd.Index, wanted: Sequence[Any] | pd.Index) -> IntArray:
    """Each wanted label's position in ``levels``, or -1. As in Python, 1, 1.0 and True match."""
    position = dict(zip(levels, range(len(levels)), strict=True))
    return np.array([position.get(label, -1) for label in wanted], dtype=np.intp)


def require_finite(values: np.ndarray[Any, Any], name: str, index: pd.Index) -> None:
    """Refuse NaN and infinity. Rows with missing inputs have been set aside before this."""
    finite = np.isfinite(values)
    if not finite.all():
        raise DataError(
            f"{show(name)} is infinite or undefined in {describe_rows(index, ~finite)}. "
            "Correct or remove those rows, or use a transformation that is defined there."
        )
