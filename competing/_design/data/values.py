"""One column's values, whatever their dtype, as numbers or as the levels of a factor."""

from __future__ import annotations

import re
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from competing._design.data.labels import decode, fold, marks_missing
from competing._design.messages import describe_rows, show
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import DataError

# Numbers, booleans, durations and dates are NumPy arrays; text is an array of objects.
Column: TypeAlias = "np.ndarray[Any, Any] | pd.Categorical"

_NUMBER = re.compile(r"[-+\u2212]?[$€£]? ?(\d[\d,.' ]*|[.,]\d+)(e[-+]?\d+)? ?[%$€£]?")
_BOUND = re.compile(r"[<>≤≥~]=? ?" + _NUMBER.pattern)
# The smallest number of IBM's format, which pandas.read_sas gives for each 0 of a transport file.
_SAS_ZERO = 16.0**-65


def as_column(series: pd.Series) -> tuple[Column, BoolArray | None]:
    """Reduce a Series to a few kinds of array. Missing places hold arbitrary values.

    Bytes become text, and times in a zone become UTC.
    """
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
        values = series.to_numpy()
        has_nan = dtype.kind == "f" and len(values) and np.isnan(values.min())
        return true_zeros(values), np.isnan(values) if has_nan else None
    if isinstance(dtype, pd.SparseDtype):
        return as_column(pd.Series(np.asarray(series)))
    if isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith("dictionary"):
        return as_column(series.array.__arrow_array__().to_pandas())
    missing = np.asarray(series.array.isna(), bool)
    column: Column
    if isinstance(series.array, pd.Categorical):
        column = _from_categories(series.array)
        missing = column.isna()
    elif dtype.kind == "f":
        column = true_zeros(series.to_numpy(getattr(dtype, "numpy_dtype", float), na_value=np.nan))
        missing = np.isnan(column)  # Nullable and Arrow floats can hold NaN beside NA.
    elif dtype.kind in "iub":
        filler = False if dtype.kind == "b" else 0
        column = series.to_numpy(getattr(dtype, "numpy_dtype", float), na_value=filler)
    elif isinstance(dtype, np.dtype) and dtype.kind in "mM":
        column = series.to_numpy()
    elif isinstance(dtype, pd.StringDtype):
        column = series.to_numpy(object)
    elif isinstance(dtype, pd.DatetimeTZDtype):
        column = series.dt.tz_convert(None).to_numpy()
    else:
        column, missing = _from_objects(series.to_numpy(object), missing)
    return column, missing if missing.any() else None


def true_zeros(values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """Floats with the zeros of a SAS transport file put right. Others are not copied."""
    if values.dtype != np.float64 or not (wrong := values == _SAS_ZERO).any():
        return values
    return np.where(wrong, 0.0, values)


def _is_stata_missing(value: Any) -> bool:
    return type(value).__name__ == "StataMissingValue"


def _from_categories(column: pd.Categorical) -> pd.Categorical:
    old = column.categories
    if old.dtype.kind not in "fOS" or infer_dtype(old) in ("string", "interval"):
        return column
    new = [
        None if _is_stata_missing(label) else 0.0 if label == _SAS_ZERO else decode(label)
        for label in old.tolist()
    ]
    codes, labels = pd.Series(new, dtype=object).factorize()
    categories = pd.Index(labels.tolist(), tupleize_cols=False)
    return pd.Categorical.from_codes(np.append(codes, -1)[column.codes], categories, column.ordered)


def _from_objects(values: np.ndarray[Any, Any], missing: BoolArray) -> tuple[Column, BoolArray]:
    present = values[~missing] if missing.any() else values
    kind = infer_dtype(present, skipna=False)
    if kind in ("mixed", "mixed-integer"):
        if (coded := np.array([_is_stata_missing(value) for value in values])).any():
            missing = missing | coded
            present = values[~missing]
            kind = infer_dtype(present, skipna=False)
        if all(isinstance(value, int | float | np.number | np.bool_) for value in present):
            kind = "floating"
    try:
        if kind == "decimal" and 2**53 < max(map(abs, present)) < 2**63:
            kind = kind if any(value % 1 for value in present) else "integer"
        if kind in ("floating", "mixed-integer-float", "decimal", "empty"):
            converted = true_zeros(present.astype(float))
        elif kind in ("integer", "boolean"):
            converted = present.astype(np.int64 if kind == "integer" else bool)
        elif kind in ("timedelta", "timedelta64"):
            converted = pd.to_timedelta(present).to_numpy()
        elif kind in ("date", "datetime", "datetime64"):
            converted = pd.to_datetime(present, utc=True).tz_localize(None).to_numpy()
        elif kind in ("bytes", "mixed"):
            return np.frompyfunc(decode, 1, 1)(values), missing
        else:
            return values, missing
    except (OverflowError, ValueError):
        return values, missing
    column = np.zeros(len(values), converted.dtype)
    column[~missing] = converted
    return column, missing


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
    elif marks_missing(fold(example)):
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
    sample = levels.to_numpy(object)[:: max(1, len(levels) // 500)]
    texts = [text for text in map(fold, map(str, sample)) if not marks_missing(text)]
    # Accounts put a negative number in parentheses.
    texts = [text[1:-1] if re.fullmatch(r"\(\d[\d.]*\)", text) else text for text in texts]
    numbers = sum(_NUMBER.fullmatch(text) is not None for text in texts)
    bounds = sum(_BOUND.fullmatch(text) is not None for text in texts)
    if sum(text[0].isdigit() for text in texts) > max(20, 0.9 * len(texts)):
        return True  # Measurements with a unit, or dates.
    return numbers > 0 and 2 * (numbers + bounds) >= len(texts)


def require_finite(values: np.ndarray[Any, Any], name: str, index: pd.Index) -> None:
    """Refuse NaN and infinity. Rows with missing inputs have been set aside before this."""
    finite = np.isfinite(values)
    if not finite.all():
        raise DataError(
            f"{show(name)} is infinite or undefined in {describe_rows(index, ~finite)}. "
            "Correct or remove those rows, or use a transformation that is defined there."
        )
