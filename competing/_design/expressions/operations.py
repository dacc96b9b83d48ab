"""The calls, comparisons and logic in a formula's code, which runs them through ``Operations``."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from competing._design.data.labels import as_level, decode
from competing._design.expressions import functions
from competing._design.expressions.missing_values import (
    blank,
    has_rows,
    is_boolean,
    judge,
    missing_in,
    stand_in,
)
from competing._typing import BoolArray

_COMPARISONS = {"Eq": "eq", "NotEq": "ne", "Lt": "lt", "LtE": "le", "Gt": "gt", "GtE": "ge"}
_LIBRARIES = ("numpy", "pandas", "builtins")
_COLLECTIONS = (list, tuple, set, frozenset)


@dataclass(frozen=True)
class Method:
    """``receiver.a.b``, not yet called. The receiver counts among the call's arguments."""

    receiver: Any
    attributes: tuple[str, ...]


@dataclass
class Operations:
    """One run of an expression, and what it was seen to do with its ``columns``.

    ``watched`` marks the rows with a missing input. There a comparison is missing too, & and |
    are three-valued, and each call is judged as in ``missing_values``. ``lost`` collects the rows
    whose result is unknown though it does not show, and ``filled`` those where the caller's own
    function gave a value all the same. ``as_bytes`` has the columns that came as bytes, for such
    functions.
    """

    columns: Mapping[str, Any] = field(default_factory=dict)
    as_bytes: Mapping[str, pd.Series] = field(default_factory=dict)
    watched: BoolArray | None = None
    lost: list[BoolArray] = field(default_factory=list)
    filled: list[BoolArray] = field(default_factory=list)
    handled: set[str] = field(default_factory=set)
    compared: set[str] = field(default_factory=set)
    in_arithmetic: set[str] = field(default_factory=set)
    looked_for: list[tuple[pd.Series, list[Any]]] = field(default_factory=list)

    def name_of(self, value: Any) -> str | None:
        """The column that a value is, untransformed."""
        return next((name for name, column in self.columns.items() if column is value), None)

    def _gaps(self, values: Sequence[Any]) -> BoolArray | None:
        if self.watched is None:
            return None
        masks = [missing_in(each) for each in values if has_rows(each, len(self.watched))]
        gaps = self.watched & np.any(masks, axis=0) if masks else None
        return gaps if gaps is not None and gaps.any() else None

    def _mark(self, result: Any, unknown: BoolArray | None) -> Any:
        if unknown is None:
            return result
        if has_rows(result, len(unknown)) and result.ndim == 1:
            return blank(result, unknown)
        self.lost.append(unknown)
        return result

    def number(self, value: Any) -> Any:
        """An operand of arithmetic. NumPy adds booleans by logical or, where R counts them."""
        if is_boolean(value):
            return value.astype(float)
        if isinstance(value, pd.Series) and (name := self.name_of(value)) is not None:
            self.in_arithmetic.add(name)
        return value

    def iterated(self, value: Any) -> Any:
        """What a comprehension loops over. Its body sees single values, and cannot be watched."""
        self._mark(None, self._gaps([value]))
        return value

    def compare(self, kind: str, left: Any, right: Any) -> Any:
        """One comparison, named as in ``ast``. ``x in [1, 2]`` is taken row by row."""
        if kind in ("In", "NotIn"):
            if not isinstance(left, pd.Series | np.ndarray):
                if isinstance(right, pd.Series):  # pandas would look in its index.
                    raise ValueError(
                        "the column goes before in. For text write x.str.contains('a')"
                    )
                return (left in right) == (kind == "In")
            column = left if isinstance(left, pd.Series) else pd.Series(left)
            found = self.call(Method(column, ("isin",)), right)
            return found if kind == "In" else ~found
        exact = kind in ("Eq", "NotEq")
        left, right = self._sought(right, left, exact), self._sought(left, right, exact)
        result = getattr(operator, _COMPARISONS[kind])(left, right)
        return self._mark(result, self._gaps([left, right]))

    def _sought(self, column: Any, value: Any, exact: bool = True) -> Any:
        """Note that a column is compared with a value or a list, and spell those as it does."""
        if not isinstance(column, pd.Series):
            return decode(value)
        if (name := self.name_of(column)) is not None:
            self.compared.add(name)
        is_list = isinstance(value, _COLLECTIONS)
        if not (is_list or pd.api.types.is_scalar(value)):
            return value
        wanted = [decode(each) for each in (value if is_list else [value])]
        if isinstance(column.dtype, pd.CategoricalDtype):
            wanted = [as_level(column.cat.categories, each) for each in wanted]
        if exact:
            self.looked_for.append((column, [each for each in wanted if not pd.isna(each)]))
        return wanted if is_list else wanted[0]

    def logic(self, kind: str, *operands: Any) -> Any:
        """&, | or ~. Columns of 0 and 1 count as False and True."""
        function: Any = {"BitAnd": operator.and_, "BitOr": operator.or_}.get(kind, operator.invert)
        arrays = [np.asarray(each) for each in operands]
        is_bitwise = len(operands) == 2 and all(each.dtype.kind in "iu" for each in arrays)
        if is_bitwise or all(each.dtype.kind == "O" and not each.ndim for each in arrays):
            return function(*operands)
        return function(*map(self._truth, operands))

    def _truth(self, value: Any) -> Any:
        if is_boolean(value):
            return value
        if np.ndim(value) > 1:
            raise ValueError("&, | and ~ take one column at a time")
        series = pd.Series(value).astype(object)
        missing = series.isna().to_numpy(bool)
        if len(other := series[~missing & ~series.isin([0, 1])]):
            name, first = self.name_of(value) or "x", other.iloc[0]
            shown = f"{first:g}" if isinstance(first, float) else repr(first)
            raise ValueError(
                f"&, | and ~ take True and False, or 1 and 0, not {shown}. Write a "
                f"comparison, such as ({name} == {shown})"
            )
        truth = blank(series.isin([1]), missing)
        return truth if np.ndim(value) else np.bool_(truth[0])

    def attribute(self, value: Any, attributes: tuple[str, ...]) -> Any:
        """``value.a.b``, which is missing wherever the value is."""
        result = reduce(getattr, attributes, value)
        return result if pd.api.types.is_scalar(result) else self._mark(result, self._gaps([value]))

    def method(self, value: Any, attributes: tuple[str, ...]) -> Method:
        """``value.a.b`` as the function of a call."""
        for length in range(len(attributes) - 1, 0, -1):
            if isinstance(reduce(getattr, attributes[:length], value), pd.Series | np.ndarray):
                return Method(self.attribute(value, attributes[:length]), attributes[length:])
        return Method(value, attributes)

    def call(self, function: Any, /, *args: Any, **keywords: Any) -> Any:
        """Call a function or a method."""
        if isinstance(function, Method):
            attributes, args = function.attributes, (function.receiver, *args)
            name, source = attributes[-1], type(function.receiver)

            def function(receiver: Any, /, *args: Any, **keywords: Any) -> Any:
                return reduce(getattr, attributes, receiver)(*args, **keywords)
        else:
            name, source = getattr(function, "__name__", ""), function
            functions.check_call(function, args)
        opaque = not _is_from_library(source) or any(
            callable(each) and not _is_from_library(each) for each in (*args, *keywords.values())
        )
        if not opaque and name in ("isin", "eq", "ne", "equal", "not_equal") and len(args) == 2:
            column, value = args
            if name == "isin" and isinstance(value, np.ndarray | pd.Index):
                value = value.tolist() if value.dtype.kind in "OUS" else value
            args = (column, self._sought(column, value))
        if not self.as_bytes:
            return self._judged(function, (args, keywords), opaque)
        if opaque or name == "decode":
            args = tuple(self.as_bytes.get(self.name_of(each) or "", each) for each in args)
        else:
            args, keywords = _replace((args, keywords), decode)
        result = self._judged(function, (args, keywords), opaque)
        is_text = isinstance(result, pd.Series) and result.dtype == object
        return result.map(decode) if is_text else result

    def _judged(self, function: Any, given: tuple[Any, Any], opaque: bool) -> Any:
        n = -1 if self.watched is None else len(self.watched)
        arrays = [] if n < 0 else [each for each in _leaves(given) if has_rows(each, n)]

        def run(values: Sequence[Any]) -> Any:
            new = dict(zip(map(id, arrays), values, strict=True))
            args, keywords = _replace(given, lambda x: new.get(id(x), x)) if new else given
            return function(*args, **keywords)

        gaps = None if functions.only_marks(function) else self._gaps(arrays)
        if gaps is None:
            # NumPy makes objects of pandas' nullable booleans, even when none is missing.
            return run([stand_in(x) if _is_complete_boolean(x) else x for x in arrays])
        if isinstance(function, functions.Stateful):
            self.lost.append(gaps)
            return run([stand_in(each) for each in arrays])
        verdict = judge(run, arrays, gaps, opaque=opaque)
        if verdict.handled and (name := self.name_of(arrays[0])) is not None:
            self.handled.add(name)
        result = verdict.result
        if opaque and has_rows(result, n):
            self.filled.append(gaps & ~verdict.unknown & ~missing_in(result))
        if any(map(is_boolean, arrays)) and getattr(result, "dtype", None) == np.dtype(object):
            result = _tidy(result)
        return self._mark(result, verdict.unknown)


def _is_complete_boolean(value: Any) -> bool:
    return is_boolean(value) and not missing_in(value).any()


def _tidy(result: Any) -> Any:
    """Booleans or numbers that came through NumPy as objects."""
    if result.ndim > 1:
        return result
    series = pd.Series(result, dtype=object)
    kind = pd.api.types.infer_dtype(series)
    if kind == "boolean":
        return series.astype("boolean")
    if all(isinstance(each, int | float) for each in series.dropna()):
        return pd.Series(series.to_numpy(na_value=np.nan).astype(float))
    return result


def _is_from_library(function: Any) -> bool:
    if isinstance(function, np.ufunc):
        return "(vectorized)" not in function.__name__
    module = str(getattr(function, "__module__", ""))
    is_wrapper = isinstance(function, np.vectorize)
    return not is_wrapper and (
        module.partition(".")[0] in _LIBRARIES or module == functions.__name__
    )


def _leaves(value: Any) -> Iterator[Any]:
    if type(value) in (list, tuple, dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _leaves(each)
    else:
        yield value


def _replace(value: Any, change: Callable[[Any], Any]) -> Any:
    if type(value) is dict:
        return {change(key): _replace(each, change) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_replace(each, change) for each in value)
    return change(value)
