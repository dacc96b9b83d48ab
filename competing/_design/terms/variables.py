"""Right-hand variables: what the fit learns of each (levels, knots), applied to any rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from competing._design.data.labels import check_labels, match_levels
from competing._design.data.source import DataSource
from competing._design.data.values import (
    Column,
    as_numbers,
    factorize,
    kind_of,
    looks_numeric,
    require_finite,
    text_error,
)
from competing._design.expressions.evaluate import Bound
from competing._design.expressions.functions import Declared
from competing._design.formula.library import contrast_coding
from competing._design.limits import MAX_LEVELS, MAX_TEXT_LEVELS
from competing._design.messages import describe_rows, listing, quiet_encoding, show
from competing._design.terms.label_checks import check_fitted_labels, warn_if_labelled_numbers
from competing._design.types import Grouping
from competing._typing import FloatArray, IntArray
from competing._warn import warn
from competing.errors import CompetingError, DataError, DataWarning, FormulaError


@dataclass(frozen=True)
class VariableValues:
    """A variable's numeric columns, or a factor's codes as its one column.

    Row i is at ``rows[i]`` if that is set, which spares a copy of the caller's columns.
    """

    columns: Sequence[np.ndarray[Any, Any]]
    rows: IntArray | None = None

    def block(self, column: int, block: slice) -> np.ndarray[Any, Any]:
        """Some consecutive rows of one column."""
        return self.columns[column][block if self.rows is None else self.rows[block]]


@dataclass(frozen=True)
class Coding:
    """A factor's columns: each is the indicator of a level, or has a weight for every level."""

    suffixes: Sequence[str]
    columns: Sequence[int | FloatArray]


@dataclass(frozen=True)
class Numeric:
    """A variable with one or more columns of numbers."""

    bound: Bound
    suffixes: tuple[str, ...]
    is_duration: bool

    def encode(self, table: DataSource) -> VariableValues:
        """The columns for new rows."""
        result = self.bound.evaluate(table)
        values = _numeric_values(result, self.bound.text, table.index)
        if len(values.columns) != len(self.suffixes):
            raise DataError(f"{self.bound.text} gives other columns for newdata than in the fit.")
        if _is_duration(result) and not self.is_duration:
            raise DataError(f"{show(self.bound.text)} holds durations, but was fitted as numbers.")
        return values


@dataclass(frozen=True)
class Factor:
    """A variable with levels. ``contrasts`` is None if the first level is the reference."""

    bound: Bound
    levels: pd.Index
    contrasts: Coding | None = None

    def encode(self, table: DataSource) -> VariableValues:
        """The fitted codes of new rows."""
        name = self.bound.text
        codes, levels = factorize(_single(self.bound.evaluate(table), name).values, name)
        position = match_levels(self.levels, levels)
        if (unknown := position < 0).any():
            raise DataError(
                f"{show(name)} is {listing(levels[unknown])} in "
                f"{describe_rows(table.index, unknown[codes])} of newdata, a level that the fit "
                f"did not have. The fitted levels are {listing(self.levels)}."
            )
        return VariableValues([position[codes]])


@dataclass(frozen=True)
class Crossing:
    """The combinations of some factors' levels that occur in the fitted rows.

    ``keys[k]`` lists the pairs (combination of the first k + 1 factors, level of the next).
    """

    factors: tuple[Factor, ...]
    keys: tuple[pd.Index, ...]
    levels: pd.Index
    contrasts: None = None

    @property
    def name(self) -> str:
        """The factors' names."""
        return ", ".join(factor.bound.text for factor in self.factors)

    def encode(self, table: DataSource) -> VariableValues:
        """The fitted codes of new rows."""
        codes = self.factors[0].encode(table).columns[0]
        for factor, keys in zip(self.factors[1:], self.keys, strict=True):
            pairs = codes * len(factor.levels) + factor.encode(table).columns[0]
            codes = keys.get_indexer(pd.Index(pairs))
            if (codes < 0).any():
                raise DataError(
                    f"The combination of {self.name} in {describe_rows(table.index, codes < 0)} "
                    f"of newdata is not a fitted stratum. Those are {listing(self.levels)}."
                )
        return VariableValues([codes])


Variable = Numeric | Factor | Crossing


def coding(variable: Factor | Crossing, *, reduced: bool) -> Coding:
    """A column for each level, or one fewer if the model already spans their sum."""
    if reduced and variable.contrasts is not None:
        return variable.contrasts
    labels = variable.levels.tolist()
    kept = range(reduced, len(labels))
    return Coding([f"[{'T.' * reduced}{labels[i]}]" for i in kept], kept)


def learn(bound: Bound, table: DataSource) -> Column | Declared | dict[str, Column]:
    """Evaluate an expression on the fitted rows, and check the labels that it uses."""
    result = bound.evaluate(table, fitting=True)
    check_fitted_labels(bound, table)
    return result


def learn_covariate(bound: Bound, table: DataSource) -> tuple[Numeric | Factor, VariableValues]:
    """Numbers and booleans are numeric. Text, categories and ``C()`` are factors."""
    if bound.expression.is_column:
        column = table.whole(bound.text)[0]
        if isinstance(column, np.ndarray) and column.dtype.kind in "fiub":
            return Numeric(bound, ("",), False), VariableValues([column], table.rows)
    result = learn(bound, table)
    if not isinstance(result, Declared) or bound.plain_column() is None:
        warn_if_labelled_numbers(bound, table)
    if isinstance(result, dict):
        suffixes = tuple(f"[{key}]" for key in result)
    elif isinstance(result, Declared) or kind_of(result) == "O":
        factor, codes = learn_factor(bound, table, result)
        return factor, VariableValues([codes])
    else:
        suffixes = ("",)
    values = _numeric_values(result, bound.text, table.index)
    return Numeric(bound, suffixes, _is_duration(result)), values


def learn_factor(bound: Bound, table: DataSource, result: Any) -> tuple[Factor, IntArray]:
    """A factor that is to have coefficients."""
    name = bound.text
    declared = _single(result, name)
    codes, levels = _levels(declared, name, table.index)
    is_plain_text = isinstance(result, np.ndarray)
    if is_plain_text and looks_numeric(levels):
        raise text_error(codes, levels, name, table.index, factor=True)
    if len(levels) > (MAX_TEXT_LEVELS if is_plain_text else MAX_LEVELS):
        raise DataError(
            f"{show(name)} has {len(levels):,} levels ({listing(levels, 3)}), and each would get "
            "a coefficient. An identifier belongs in cluster() or strata(), and numbers must not "
            f"be text. A factor may have {MAX_TEXT_LEVELS} levels, or {MAX_LEVELS:,} inside C()."
        )
    check_labels(levels, name)
    if len(levels) == 1:
        raise DataError(
            f"{show(name)} is constant: it is {show(levels[0])} in every row used, so its effect "
            "cannot be estimated. Remove it from the formula."
        )
    if declared.contrasts is None:
        return Factor(bound, levels), codes
    try:
        suffixes, weights = contrast_coding(declared.contrasts, levels.tolist())
    except Exception as error:
        raise FormulaError(
            f"Cannot apply the contrasts of {name} to the levels in use, {listing(levels)}. To "
            f"choose the reference level write C(x, Treatment({show(levels[-1])}))."
        ) from error
    return Factor(bound, levels, Coding(suffixes, list(weights.T))), codes


def learn_partition(bound: Bound, table: DataSource) -> tuple[Factor, IntArray]:
    """A variable of strata, groups or clusters. Any values serve as its levels."""
    declared = _single(learn(bound, table), bound.text)
    codes, levels = _levels(declared, bound.text, table.index)
    check_labels(levels, bound.text)
    if levels.dtype.kind == "f" and np.abs(levels).max() > 2**53 and np.isfinite(levels).all():
        warn(
            f"{show(bound.text)} holds floats too long to be exact, such as {levels[-1]:.0f}, so "
            "different identifiers may have merged. Read the column with dtype='Int64' or as text.",
            DataWarning,
        )
    return Factor(bound, levels), codes


def cross(parts: Sequence[tuple[Factor, IntArray]]) -> tuple[Crossing, Grouping]:
    """Combine factors. With several, a label reads "sex=F, stage=2"."""
    first, codes = parts[0]
    levels, keys = first.levels, []
    if len(parts) > 1:
        labels = _prefixed(first)
        for factor, more in parts[1:]:
            codes, pairs = factorize(codes * len(factor.levels) + more, factor.bound.text)
            before, level = np.divmod(pairs.to_numpy(), len(factor.levels))
            labels = labels[before] + ", " + _prefixed(factor)[level]
            keys.append(pairs)
        levels = pd.Index(labels)
    crossing = Crossing(tuple(factor for factor, _ in parts), tuple(keys), levels)
    return crossing, Grouping(crossing.name, codes, levels)


def _prefixed(factor: Factor) -> np.ndarray[Any, Any]:
    return np.asarray(f"{factor.bound.text}=" + factor.levels.astype(str).to_numpy(object))


@quiet_encoding()
def is_rowwise(
    encode: Callable[[IntArray], VariableValues],
    fitted: VariableValues,
    among: IntArray | None = None,
) -> bool:
    """Whether the extreme rows, each taken alone, get the values that they had among all rows.

    This finds code such as ``x - x.mean()``, which would mean something else on new data.
    ``among`` restricts the rows that are tried.
    """
    columns = [np.asarray(column, dtype=float) for column in fitted.columns]
    first = columns[0] if among is None else columns[0][among]
    for extreme in {int(np.argmin(first)), int(np.argmax(first))}:
        row = extreme if among is None else among[extreme]
        try:
            alone = encode(np.array([row, row])).columns
        except CompetingError:
            return False
        if len(alone) != len(columns):
            return False
        for new, old in zip(alone, columns, strict=True):
            if not abs(new[0] - old[row]) <= 1e-9 * abs(old[row]) + 1e-9 * np.ptp(old):
                return False
    return True


def _single(result: Any, name: str) -> Declared:
    if isinstance(result, dict):
        raise FormulaError(f"{name} gives several columns where one is needed.")
    return result if isinstance(result, Declared) else Declared(result)


def _levels(declared: Declared, name: str, index: pd.Index) -> tuple[IntArray, pd.Index]:
    codes, levels = factorize(declared.values, name)
    if declared.levels is None:
        return codes, levels
    position = match_levels(declared.levels, levels)
    if (unlisted := position < 0).any():
        raise DataError(
            f"The levels of {name} leave out {listing(levels[unlisted])}, found in "
            f"{describe_rows(index, unlisted[codes])}. List every level, or remove those rows."
        )
    order = np.argsort(position)
    return np.argsort(order)[codes], levels[order]


def _is_duration(result: Any) -> bool:
    return isinstance(result, np.ndarray) and result.dtype.kind == "m"


def _numeric_values(
    result: Column | Declared | dict[str, Column], name: str, index: pd.Index
) -> VariableValues:
    parts = result.values() if isinstance(result, dict) else [_single(result, name).values]
    columns = [as_numbers(part, name, index) for part in parts]
    for column in columns:
        require_finite(column, name, index)
    return VariableValues(columns)
