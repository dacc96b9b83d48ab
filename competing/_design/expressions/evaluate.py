"""Runs a formula's expressions on a table, remembering what each name meant at the fit."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from competing._design.data.columns import as_bytes, as_input, mixes_zones
from competing._design.data.labels import check_wanted
from competing._design.data.source import DataSource
from competing._design.data.values import (
    Column,
    as_column,
    factorize,
    kind_of,
    looks_numeric,
    text_error,
)
from competing._design.expressions.functions import Declared, Stateful, built_in
from competing._design.expressions.missing_values import has_rows, in_row_order, missing_in
from competing._design.expressions.operations import Operations
from competing._design.formula import library
from competing._design.formula.caller import Path, Snapshot
from competing._design.formula.syntax import (
    Expression,
    Reference,
    as_expression,
    compile_code,
    read,
)
from competing._design.messages import describe_rows, listing, quiet_encoding, show
from competing._typing import BoolArray
from competing.errors import CompetingError, CompetingWarning, DataError, FormulaError

_ELEMENTWISE = frozenset(
    ("C", "factor", "as.factor", "I", "log", "log2", "log10", "log1p", "sqrt", "exp", "abs")
) | {"bs", "ns", "rcs", "cr", "cc", "poly", "center", "scale", "Treatment", "contr"}


@dataclass(frozen=True)
class Referent:
    """Where a reference leads: to a column, a value of the caller's, or else a built-in."""

    column: str | None = None
    attributes: Path = ()
    snapshot: Snapshot | None = None

    def value(self, reference: Reference) -> Any:
        """What a reference means, if it is not a column."""
        if self.snapshot is not None:
            return self.snapshot.value
        return reduce(getattr, reference.path[1:], built_in()[reference.path[0]])


@dataclass
class Bound:
    """An expression with its names resolved.

    Once it has been fitted, ``state`` holds knots and the like, and ``compared`` the columns that
    it compares as they stand.
    """

    expression: Expression
    links: tuple[Referent, ...] = ()
    state: dict[int, dict[str, Any]] = field(default_factory=dict)
    compared: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        """The expression as tables and messages show it."""
        return self.expression.text

    def columns(self) -> tuple[str, ...]:
        """The columns in use."""
        if self.expression.is_column:
            return (self.text,)
        return tuple(dict.fromkeys(link.column for link in self.links if link.column is not None))

    def plain_column(self) -> str | None:
        """The column that the expression is, bare or inside ``C()``."""
        if self.expression.is_column:
            return self.text
        if self.text.startswith(("C(", "factor(", "as.factor(")):
            node = read(self.text)
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.args:
                inner = as_expression(node.args[0])
                return inner.text if inner.is_column and inner.text in self.columns() else None
        return None

    def constants(self) -> dict[str, Any]:
        """The single numbers that come from the calling code."""
        return {
            ".".join(reference.path): link.snapshot.value
            for reference, link in zip(self.expression.references, self.links, strict=True)
            if link.snapshot and isinstance(link.snapshot.value, int | float | np.number)
        }

    def is_stateful(self) -> bool:
        """Whether the code calls a function that learns from the fitted rows, as ``bs`` does."""
        return any(
            library.is_stateful(link.value(reference))
            for reference, link in zip(self.expression.references, self.links, strict=True)
            if link.column is None and (link.snapshot or len(reference.path) == 1)
        )

    def is_elementwise(self) -> bool:
        """Whether each row's value is sure to depend on that row alone."""
        for reference, link in zip(self.expression.references, self.links, strict=True):
            if link.column is not None:
                safe = not link.attributes
            elif link.snapshot is not None:
                safe = isinstance(link.snapshot.value, np.ufunc | int | float | str)
            else:
                path = reference.path
                function = (
                    getattr(np, path[1], None) if path[0] == "np" and len(path) == 2 else None
                )
                safe = path[0] in _ELEMENTWISE or function is np.where or _is_by_entry(function)
            if not safe:
                return False
        return not (self.links and (")." in self.text or "[" in self.text))

    def run(
        self,
        inputs: Mapping[str, Any],
        *,
        of_time: bool = False,
        operations: Operations | None = None,
    ) -> Any:
        """Evaluate the code with these values for its columns."""
        code, references = compile_code(self.text)
        operations = operations or Operations()
        scope: dict[str, Any] = {"_ops": operations}
        try:
            for i, (reference, link) in enumerate(zip(references, self.links, strict=True)):
                if link.column is not None:
                    value = inputs[link.column]
                    if link.attributes:
                        reach = operations.method if reference.called else operations.attribute
                        value = reach(value, link.attributes)
                else:
                    value = link.value(reference)
                if reference.called and library.is_stateful(value):
                    value = Stateful(value, self.state.setdefault(i, {}), self.text, of_time)
                scope[f"_ref{i}"] = value
            with np.errstate(all="ignore"):
                return library.unwrap(eval(code, scope), of_time=of_time)
        except (CompetingError, CompetingWarning):
            raise
        except Exception as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> CompetingError:
        if "extend beyond upper and/or lower bounds" in str(error):
            return DataError(
                f"Some values lie outside the boundary knots of {self.text}. To allow them, fit "
                "with wider lower_bound= and upper_bound=, or without extrapolation='raise'."
            )
        hint = ""
        if "truth value" in str(error) or "boolean value of NA" in str(error):
            hint = " Combine conditions with & and |, as in (a > 1) & (a < 5), not with and, or."
        reason = "it needs whole columns" if hint else str(error).rstrip(".")
        return FormulaError(f"Cannot evaluate {self.text}: {reason}.{hint}")

    def in_bytes(self, table: DataSource) -> dict[str, pd.Series]:
        """The columns that came as bytes."""
        found = {name: as_bytes(table, name) for name in self.columns()}
        return {name: series for name, series in found.items() if series is not None}

    def run_on(
        self, table: DataSource, handled: set[str]
    ) -> tuple[Any, Operations, BoolArray | None]:
        """The result, what the code did, and the rows that a missing input leaves unknown.

        Code that tests for a column's gaps, or fills them, has taken charge of that column, which
        then joins ``handled``. Its comparisons are False there, as in ``x.isna() + 2*(x > 5)``.
        """
        masks = {name: table.missing(name) for name in self.columns()}
        while True:
            inputs = {name: as_input(table, name) for name in masks}
            watched = _union(mask for name, mask in masks.items() if name not in handled)
            operations = Operations(inputs, self.in_bytes(table), watched)
            try:
                result = self.run(inputs, operations=operations)
            except FormulaError:
                if operations.handled <= handled:
                    raise
            else:
                if (incomplete := _union(masks.values())) is None:
                    return result, operations, None
                unknown = _union([_missing_rows(result, len(table)), *operations.lost])
                if unknown is None or operations.handled <= handled:
                    handled |= operations.handled
                    spread = unknown is not None and (unknown & ~incomplete).any()
                    if spread:  # As through a mean, so that the rows at fault do not show.
                        unknown = _union(masks[name] for name in masks if name not in handled)
                    return result, operations, unknown
            handled |= operations.handled

    def missing(self, table: DataSource) -> dict[str, BoolArray]:
        """For each column, the rows where it is missing and so leaves the expression unknown."""
        masks = {name: mask for name in self.columns() if (mask := table.missing(name)) is not None}
        if not masks or self.expression.is_column:
            return masks
        handled: set[str] = set()
        try:
            # On a copy of the state, since knots are to come from the rows that remain.
            with quiet_encoding():
                unknown = replace(self, state=deepcopy(self.state)).run_on(table, handled)[2]
        except CompetingError:  # It is raised again, if it was not the gaps that caused it.
            unknown = _union(mask for name, mask in masks.items() if name not in handled)
        if unknown is None:
            return {}
        blamed = {name: mask & unknown for name, mask in masks.items()}
        return {name: mask for name, mask in blamed.items() if mask.any()}

    def evaluate(
        self, table: DataSource, *, fitting: bool = False
    ) -> Column | Declared | dict[str, Column]:
        """One column, a declared factor, or several named columns, on the table's rows.

        When ``fitting``, the values that the code compares columns with are checked too.
        """
        if self.expression.is_column:
            return table.column(self.text)
        try:
            result, operations, unknown = self.run_on(table, set())
        except FormulaError:
            self._refuse_numbers_as_text(table, self.columns())
            raise
        if fitting:
            self.compared = tuple(sorted(operations.compared))
            if "'" not in self.text and '"' not in self.text:
                self._refuse_numbers_as_text(table, sorted(operations.in_arithmetic))
            self._check_comparisons(table, operations)
            self._require_local_times(table)
        if unknown is not None:
            raise _undefined(self.text, table.index, unknown)
        return shape_result(result, self.text, table.index)

    def _require_local_times(self, table: DataSource) -> None:
        for link in self.links:
            name = link.column if link.attributes[:1] == ("dt",) else None
            if name and kind_of(table.whole(name)[0]) == "M" and mixes_zones(table.series(name)):
                raise DataError(
                    f"{show(name)} mixes time zones or offsets, so {self.text} has no one local "
                    "time. Convert it with pandas.to_datetime(..., utc=True).dt.tz_convert(zone)."
                )

    def _check_comparisons(self, table: DataSource, operations: Operations) -> None:
        sought: dict[tuple[str, frozenset[Any]], list[Any]] = {}
        for series, wanted in operations.looked_for:
            name = operations.name_of(series)
            values, missing = as_column(series) if name is None else table.whole(name)
            present = values if missing is None else values[~missing]
            labels = values.categories if isinstance(values, pd.Categorical) else present
            texts = [each for each in wanted if isinstance(each, str)]
            if labels.dtype.kind in "fiub" and len(present) and 0 < len(texts) == len(wanted):
                raise DataError(
                    f"{show(name or self.text)} holds {listing(factorize(present, '')[1], 5)}, and "
                    f"is compared with the text {show(texts[0])}. Write a value without quotes."
                )
            if labels.dtype.kind == "O" and len(present):
                if name is not None and not texts:
                    self._refuse_numbers_as_text(table, [name])
                with suppress(TypeError):  # Lists
                    key = (name or self.text, frozenset(pd.unique(labels)))
                    sought.setdefault(key, []).extend(wanted)
        for (shown, known), wanted in sought.items():
            check_wanted(shown, known, wanted)

    def _refuse_numbers_as_text(self, table: DataSource, names: Iterable[str]) -> None:
        # Otherwise ``status == 1`` would be False in every row, and ``x * 2`` would repeat text.
        for name in names:
            if kind_of(table.whole(name)[0]) == "O":
                missing = table.missing(name)
                rows = table if missing is None else table.take(np.flatnonzero(~missing))
                codes, levels = factorize(rows.column(name), name)
                if levels.dtype.kind == "O" and looks_numeric(levels):
                    raise text_error(codes, levels, name, rows.index)


def _is_by_entry(function: Any) -> bool:
    return isinstance(function, np.ufunc) and function.signature is None


def _union(masks: Iterable[BoolArray | None]) -> BoolArray | None:
    present = [mask for mask in masks if mask is not None and mask.any()]
    return np.logical_or.reduce(present) if present else None


def _missing_rows(result: Any, n: int) -> BoolArray | None:
    result = library.unwrap(result.values if isinstance(result, Declared) else result)
    parts = result.values() if isinstance(result, dict) else [result]
    arrays = (pd.Series(part) if isinstance(part, list) else part for part in parts)
    return _union(missing_in(part) for part in arrays if has_rows(part, n))


def _undefined(text: str, index: pd.Index, rows: BoolArray) -> DataError:
    return DataError(
        f"{text} is undefined in {describe_rows(index, rows)}, where the data are not "
        "missing. Correct or remove those rows, or use a transformation that is defined there."
    )


def shape_result(result: Any, text: str, index: pd.Index) -> Column | Declared | dict[str, Column]:
    """Check that code gave a value for each row, and convert the values."""
    if isinstance(result, Declared):
        return Declared(_one_column(result.values, text, index), result.contrasts, result.levels)
    if isinstance(result, np.ndarray) and result.ndim == 2:
        if result.shape[1] == 1:
            return _one_column(np.asarray(result)[:, 0], text, index)
        result = dict(enumerate(np.asarray(result).T, start=1))
    if isinstance(result, dict | pd.DataFrame):
        if not len(result.keys()):
            raise FormulaError(f"{text} gives no columns. Raise its df or degree.")
        return {str(key): _one_column(value, text, index) for key, value in result.items()}
    return _one_column(result, text, index)


def _one_column(values: Any, text: str, index: pd.Index) -> Column:
    values = library.unwrap(values)
    is_vector = isinstance(values, list) or getattr(values, "ndim", 0) == 1
    if not is_vector or len(values) != len(index):
        raise FormulaError(f"{text} must give one value for each row, from the data's columns.")
    column, missing = as_column(pd.Series(in_row_order(values), copy=False))
    if missing is not None:
        raise _undefined(text, index, missing)
    return column
