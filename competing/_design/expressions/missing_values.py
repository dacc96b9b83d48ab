"""Whether a call's result is known in the rows where an argument is missing.

NumPy answers False to ``nan > 5``, so a result that is not NaN proves nothing. The call is
therefore tried on those rows with several values in place of the missing ones. Its result stands
in three cases, and is otherwise missing:

- it tests for missingness: all trials agree with one another, and not with the result (``isna``);
- it ignores the value: all trials agree with the result (the other branch of ``np.where``);
- it fills the gap: a value put there comes out again (``fillna``, ``np.fmin``).

The caller's own function may hide a comparison, as ``np.where(x < 9, x, 9)`` does, so it must
also behave with pandas' NA, which refuses to be true or false. Trials cannot prove
anything of such a function, so wherever its result stands, the user is warned.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from competing._typing import BoolArray

_FAR = 1e12
_FEW_NUMBERS = (-_FAR, _FAR, 0.0)
# For the caller's functions: two in any range where a piecewise function is likely to be flat.
_NUMBERS = (*_FEW_NUMBERS, -2 * _FAR, 2 * _FAR, -1.5, -0.25, 1.0, 2.5)
_LABELS = ("\x01a", "\x01b")
_OBSERVED = 12
_MISSING_AS_TEXT = ["nan", "None", "<NA>", "NaT"]

Call = Callable[[Sequence[Any]], Any]


@dataclass(frozen=True)
class Verdict:
    """A call's result, and the rows where it is unknown.

    ``handled`` says that the call tested for missing values or replaced them.
    """

    result: Any
    unknown: BoolArray
    handled: bool = False


def has_rows(value: Any, n: int) -> bool:
    """Whether a value is an array with an entry, or a row of them, for each of n rows."""
    arrays = pd.Series | pd.DataFrame | np.ndarray | pd.api.extensions.ExtensionArray
    return isinstance(value, arrays) and value.ndim > 0 and len(value) == n


def is_boolean(value: Any) -> bool:
    """Whether a value is an array of True and False, with or without gaps."""
    return getattr(getattr(value, "dtype", None), "kind", "") == "b"


def missing_in(value: Any) -> BoolArray:
    """The rows of an array that hold a missing value."""
    missing = np.asarray(pd.isna(in_row_order(value)), dtype=bool)
    return np.asarray(missing.any(axis=tuple(range(1, missing.ndim))))


def in_row_order(value: Any) -> Any:
    """Undo a sort or a groupby in the caller's function, which may have reordered the rows."""
    if isinstance(value, pd.Series) and not value.index.is_monotonic_increasing:
        ordered = value.sort_index()
        return ordered if ordered.index.equals(pd.RangeIndex(len(value))) else value
    return value


def blank(value: Any, rows: BoolArray) -> Any:
    """One column with these rows made missing."""
    if not rows.any():
        return value
    series = pd.Series(in_row_order(value))
    return (series.astype("boolean") if is_boolean(series) else series).mask(rows)


def stand_in(value: Any) -> Any:
    """An argument with one of its own values wherever it is missing."""
    return _filled(value, _trial_values(value, thorough=False)[-1])


def judge(call: Call, arguments: Sequence[Any], gaps: BoolArray, *, opaque: bool) -> Verdict:
    """Run ``call(arguments)``, whose arguments are arrays that are missing in the rows ``gaps``."""
    n = len(gaps)
    try:
        result, ran = call(arguments), True
    except Exception:
        result, ran = call([stand_in(each) for each in arguments]), False
    if not has_rows(result, n):
        # A summary such as a median has no rows. Other objects may hide what was missing.
        is_summary = pd.api.types.is_scalar(result) or isinstance(result, np.ndarray | pd.Series)
        return Verdict(result, gaps & (not is_summary))
    if result.ndim > 1:
        return Verdict(result, gaps & ~missing_in(result))
    given = pd.Series(in_row_order(result))
    doubtful = gaps & ~missing_in(given)
    unknown = np.zeros(n, bool)
    if given.dtype.kind == "O":
        unknown = doubtful & given.isin(_MISSING_AS_TEXT).to_numpy(bool)
    rows = np.flatnonzero(doubtful & ~unknown)
    if not len(rows):
        return Verdict(result, unknown)
    trials = _Trials(call, arguments, rows, given.iloc[rows], opaque)
    tests = trials.tests_for_gaps() & ran
    unknown[rows] = ~(tests | (trials.fills_gaps() & ran) | trials.ignores_gaps())
    replaces = ran and any(trials.passes_all(j).any() for j in trials.gaps)
    return Verdict(result, unknown, not opaque and (replaces or bool(tests.any())))


class _Trials:
    """A call's results on some rows, with one value after another in place of the missing ones."""

    def __init__(
        self, call: Call, arguments: Sequence[Any], rows: Any, result: pd.Series, opaque: bool
    ) -> None:
        self.call, self.opaque = call, opaque
        self.result, self.result_is_boolean = _objects(result), is_boolean(result)
        self.arguments = [_take(each, rows) for each in arguments]
        self.gaps = {
            j: gaps for j, each in enumerate(self.arguments) if (gaps := missing_in(each)).any()
        }
        values = {j: _trial_values(arguments[j], thorough=opaque) for j in self.gaps}
        # Where two arguments are missing, they are tried both alike and different.
        steps = (1, 0) if len(values) > 1 else (0,)
        self.rounds: list[tuple[dict[int, Any], np.ndarray[Any, Any]]] = []
        for step in steps:
            for k in range(max(map(len, values.values()))):
                put = {
                    j: each[(k + step * i) % len(each)]
                    for i, (j, each) in enumerate(values.items())
                }
                filled = [
                    _filled(x, put[j]) if j in put else x for j, x in enumerate(self.arguments)
                ]
                if (outcome := self._try(filled)) is not None:
                    self.rounds.append((put, outcome))
        first = self.rounds[0][1] if self.rounds else self.result
        self.agree = self._all([outcome == first for _, outcome in self.rounds])
        self.same = first == self.result
        self.in_condition = self._any(
            [gaps for j, gaps in self.gaps.items() if is_boolean(self.arguments[j])]
        )

    def _try(self, arguments: Sequence[Any]) -> np.ndarray[Any, Any] | None:
        try:
            outcome = self.call(arguments)
            return _objects(outcome) if has_rows(outcome, len(self.result)) else None
        except Exception:  # The value is outside the function's domain.
            return None

    def _all(self, masks: Sequence[Any]) -> BoolArray:
        """Where all of two or more masks hold."""
        return np.all(masks, axis=0) if len(masks) > 1 else np.zeros(len(self.result), bool)

    def _any(self, masks: Sequence[Any]) -> BoolArray:
        return np.any(masks, axis=0) if masks else np.zeros(len(self.result), bool)

    def _with_na(self) -> np.ndarray[Any, Any] | None:
        return self._try([_nullable(each) for each in self.arguments])

    def tests_for_gaps(self) -> BoolArray:
        return self.agree & ~self.same & ~pd.isna(self.rounds[0][1] if self.rounds else self.result)

    def ignores_gaps(self) -> BoolArray:
        # A function of one column that seems constant has a case that the trials did not reach.
        ignores = self.agree & self.same & (len(self.arguments) > 1)
        if not self.opaque:  # So has a comparison, such as x.eq(z).
            return ignores & (self.in_condition | (not self.result_is_boolean))
        with_na = self._with_na()
        return ignores & (with_na is not None and with_na == self.result)

    def _passes(self, j: int) -> list[BoolArray]:
        return [outcome == _boxed(put[j]) for put, outcome in self.rounds]

    def passes_all(self, j: int) -> BoolArray:
        """Where whatever is put in the j-th argument's gap comes out again."""
        return self.gaps[j] & self._all(self._passes(j))

    def fills_gaps(self) -> BoolArray:
        fills = []
        for j, gaps in self.gaps.items():
            passes, always = self._passes(j), self.passes_all(j)
            if is_boolean(self.arguments[j]):
                fills.append(always & (self.result_is_boolean or len(self.arguments) == 1))
                continue
            far = [
                mask for mask, (put, _) in zip(passes, self.rounds, strict=True) if _is_far(put[j])
            ]
            sometimes = gaps & self._any(far) & ~self.in_condition
            if self.opaque:
                with_na = self._with_na()
                sometimes &= with_na is not None and pd.isna(with_na)
                sometimes |= gaps & self._is_one_to_one(j)
            fills.append(always | sometimes)
        return self._any(fills)

    def _is_one_to_one(self, j: int) -> BoolArray:
        """Where no two numbers give the same: a missing one cannot have taken a flat branch."""
        tried = {
            put[j]: outcome
            for put, outcome in reversed(self.rounds)
            if isinstance(put[j], float) and put[j] in _NUMBERS
        }
        if len(tried) < 4 or not all(isinstance(x, int | float) for x in self.result[:1]):
            return self._any([])
        outcomes = np.sort(np.array(list(tried.values()), dtype=float), axis=0)
        return (np.diff(outcomes, axis=0) != 0).all(axis=0) & ~np.isnan(outcomes[3])


def _objects(values: Any) -> np.ndarray[Any, Any]:
    """An array that compares entry by entry with any other. Missing entries are NaN."""
    series = pd.Series(in_row_order(values))
    return np.where(series.isna(), np.nan, series.astype(object))


def _nullable(value: Any) -> Any:
    if not isinstance(value, pd.Series) or isinstance(value.dtype, pd.CategoricalDtype):
        return value
    if value.dtype.kind == "f":
        return value.astype("Float64")
    is_text = pd.api.types.infer_dtype(value) in ("string", "empty")
    return value.astype("string") if is_text else value


def _boxed(value: Any) -> np.ndarray[Any, Any]:
    box = np.empty(1, object)
    box[0] = value
    return box


def _take(value: Any, rows: Any) -> Any:
    if isinstance(value, pd.Series | pd.DataFrame):
        return in_row_order(value).iloc[rows].reset_index(drop=True)
    return value[rows]


def _observed(value: Any, count: int) -> list[Any]:
    """Values spread evenly over the distinct ones, whatever the order of the rows."""
    if value.ndim > 1:
        return []
    present = pd.Series(value).dropna()
    try:
        distinct = present.drop_duplicates()
        distinct = distinct.sort_values(key=lambda x: x.map(repr) if x.dtype == object else x)
    except TypeError:  # Lists
        return present.iloc[:1].tolist()
    count = min(count, len(distinct))
    return distinct.iloc[
        [(2 * k + 1) * len(distinct) // (2 * count) for k in range(count)]
    ].tolist()


def _trial_values(value: Any, *, thorough: bool) -> list[Any]:
    """Invented values, then some that the argument holds."""
    count, numbers = (_OBSERVED, _NUMBERS) if thorough else (1, _FEW_NUMBERS)
    dtype = value.dtype if value.ndim == 1 else np.dtype(float)
    if dtype.kind == "b":
        return [True, False]
    invented: Sequence[Any] = numbers if dtype.kind in "fiu" else _LABELS
    if dtype.kind == "m":
        invented = [pd.Timedelta(days=days) for days in (-50_000, 50_000)]
    elif dtype.kind == "M":
        invented = [
            pd.Timestamp(year, 1, 1, tz=getattr(dtype, "tz", None)) for year in (1850, 2130)
        ]
    elif isinstance(dtype, pd.CategoricalDtype):
        invented = [*_LABELS, *dtype.categories[:count]]
    return [*invented, *_observed(value, count)]


def _is_far(value: Any) -> bool:
    """Whether a trial value cannot come out of a call by chance."""
    if isinstance(value, float):
        return abs(value) >= _FAR
    return isinstance(value, pd.Timestamp | pd.Timedelta) or any(value is x for x in _LABELS)


def _filled(value: Any, put: Any) -> Any:
    missing = np.asarray(pd.isna(value))
    if not missing.any():
        return value.astype(bool) if is_boolean(value) else value
    if value.ndim > 1:
        return (
            value.fillna(put) if isinstance(value, pd.DataFrame) else np.where(missing, put, value)
        )
    series = pd.Series(value, copy=True)
    if isinstance(series.dtype, pd.CategoricalDtype) and put not in series.cat.categories:
        series = series.cat.add_categories([put])
    elif series.dtype.kind in "iu" and isinstance(put, float):
        series = pd.Series(series.to_numpy(float, na_value=np.nan))
    series[missing] = put
    series = series.astype(bool) if is_boolean(series) else series
    return series if isinstance(value, pd.Series) else np.asarray(series)
