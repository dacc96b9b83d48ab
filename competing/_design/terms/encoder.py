"""What a fit keeps of its terms: the spec that codes new rows, and each term's description."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from competing._design.data.columns import ColumnRecord, cast
from competing._design.data.containers import as_rows
from competing._design.data.source import DataSource
from competing._design.data.values import as_numbers, kind_of
from competing._design.expressions.evaluate import Bound
from competing._design.expressions.probes import notes_on_filling
from competing._design.formula.parser import Term
from competing._design.messages import describe_rows, show, warn_of_new_rows
from competing._design.terms.label_checks import check_new_labels, require_known_labels
from competing._design.terms.matrix import Key, Product, fill
from competing._design.terms.variables import Crossing, Factor, Numeric, Variable, VariableValues
from competing._design.types import Grouping, NewRows, TermInfo
from competing._options import check_choice
from competing._typing import BoolArray, FloatArray
from competing.errors import DataError, FormulaError


def describe_term(
    term: Term,
    columns: tuple[int, ...],
    variables: Mapping[Key, Variable],
    products: Sequence[Product],
) -> TermInfo:
    """Describe a term, whose design columns are ``columns`` among the ``products``."""
    own = [variables[key] for key in term.factors]
    bounds = [
        factor.bound
        for each in own
        for factor in (each.factors if isinstance(each, Crossing) else [each])
    ]
    is_simple = len(own) == 1 and term.time is None
    info = TermInfo(
        name=term.text,
        columns=columns,
        variables=tuple(dict.fromkeys(name for bound in bounds for name in bound.columns())),
        parts=tuple(key.text for key in term.factors),
        column=bounds[0].plain_column() if is_simple else None,
        varies=term.time is not None,
    )
    if not is_simple or not isinstance(own[0], Factor):
        return info
    levels = tuple(own[0].levels.tolist())
    codes = [code for j in columns if (code := products[j].parts[0].level) is not None]
    indicated = {
        levels[code if isinstance(code, int) else int(np.argmax(code))]: j
        for j, code in zip(columns, codes, strict=True)
        if isinstance(code, int) or (np.count_nonzero(code) == 1 and np.sum(code) == 1)
    }
    others = [level for level in levels if level not in indicated]
    if len(indicated) == len(columns) and len(others) == 1:
        return replace(info, levels=levels, reference=others[0], level_columns=indicated)
    table = [np.arange(len(levels)) == code if isinstance(code, int) else code for code in codes]
    return replace(info, levels=levels, coding=tuple(map(tuple, np.array(table, float).T.tolist())))


@dataclass(frozen=True)
class Spec:
    """Levels, knots and columns, without any of the fitted rows.

    ``inputs`` are the expressions that new rows need, and ``columns`` the records of their
    columns. ``not_rowwise`` names expressions whose value depends on the other rows. ``imputed``
    maps a column to an expression that does so only where that column is missing.
    """

    inputs: tuple[Bound, ...]
    columns: Mapping[str, ColumnRecord]
    variables: Mapping[Key, Variable]
    products: tuple[Product, ...]
    offsets: tuple[Numeric, ...]
    strata: Crossing | None
    not_rowwise: tuple[str, ...]
    imputed: Mapping[str, str]

    def __call__(self, newdata: Any, missing: str = "raise") -> NewRows:
        check_choice("missing", missing, ("raise", "nan"))
        if self.not_rowwise:
            raise _depends_on_other_rows(self.not_rowwise[0])
        table = DataSource(as_rows(newdata), "newdata")
        if not len(table):
            raise DataError("newdata has no rows. Give one row for each curve to predict.")
        for name, fitted in self.columns.items():
            table.replace_column(name, cast(table, fitted))
        for name, text in self.imputed.items():
            if table.missing(name) is not None:
                raise _depends_on_other_rows(text)
        incomplete = np.zeros(len(table), bool)
        for bound in self.inputs:
            for name in bound.compared:
                require_known_labels(table, self.columns[name])
            for name, rows in bound.missing(table).items():
                if missing == "raise":
                    raise DataError(
                        f"{show(name)} is missing in {describe_rows(table.index, rows)} of "
                        'newdata. Fill in or remove those rows, or give predict missing="nan".'
                    )
                incomplete |= rows
        return self._with_placeholders(table, incomplete) if incomplete.any() else self._code(table)

    def _with_placeholders(self, table: DataSource, incomplete: BoolArray) -> NewRows:
        """Each incomplete row repeats a complete one, or is 0 if there are none."""
        if incomplete.all():
            strata = None if self.strata is None else np.zeros(1, np.intp)
            offset = np.zeros(1) if self.offsets else None
            coded = NewRows(table.index[:1], np.zeros((1, len(self.products))), offset, strata)
        else:
            coded = self._code(table.take(np.flatnonzero(~incomplete)))
        source = np.maximum(np.cumsum(~incomplete) - 1, 0)
        return NewRows(
            table.index,
            coded.matrix[source],
            None if coded.offset is None else coded.offset[source],
            None if coded.strata is None else coded.strata[source],
            incomplete,
        )

    def _code(self, table: DataSource) -> NewRows:
        values = {key: variable.encode(table) for key, variable in self.variables.items()}
        offsets = [offset.encode(table) for offset in self.offsets]
        strata = None if self.strata is None else self.strata.encode(table).columns[0]
        check_new_labels(self.inputs, table, self.columns)
        matrix = fill(self.products, values, table.index)
        self._warn_of_doubts(table)
        return NewRows(table.index, matrix, sum_offsets(offsets), strata)

    def _warn_of_doubts(self, table: DataSource) -> None:
        for bound in self.inputs:
            for note in notes_on_filling(bound, table):
                warn_of_new_rows(str(note))
        # Nothing was estimated from an offset, so any value of it serves.
        bounds = [each.bound for each in self.variables.values() if not isinstance(each, Crossing)]
        for name in dict.fromkeys(name for bound in bounds for name in bound.columns()):
            _warn_if_far(table, self.columns[name])

    def grouping(self, term: str, data: Any) -> Grouping:
        """The level of each row in a term that is one factor."""
        (factor,) = (each for key, each in self.variables.items() if key.text == term)
        assert isinstance(factor, Factor)
        return Grouping(term, factor.encode(DataSource(data)).columns[0], factor.levels)


def _depends_on_other_rows(text: str) -> FormulaError:
    return FormulaError(
        f"Cannot predict with {text}: its value in one row depends on the other rows, so it "
        "would mean something else in newdata. Compute it as a column before fitting, or use "
        "fixed numbers, center() or scale()."
    )


def sum_offsets(offsets: Sequence[VariableValues]) -> FloatArray | None:
    """The total of a formula's offsets, if it has any."""
    return np.sum([each.columns[0] for each in offsets], axis=0) if offsets else None


def _plausible(low: float, high: float) -> tuple[float, float]:
    """A range widened by its own width at each end.

    A measurement that stays well above 0, as an age or an albumin does, may fall only to a quarter
    of its least value. A unit that is ten times too large would otherwise often pass.
    """
    width = high - low
    return max(low - width, low / 4) if low > high / 10 > 0 else low - width, high + width


def _warn_if_far(table: DataSource, fitted: ColumnRecord) -> None:
    """Check one column of new rows, cast to its kind in the fit, for a slip or another unit."""
    if fitted.range is None or kind_of(column := table.column(fitted.name)) not in "fium":
        return
    values, (least, most) = as_numbers(column, fitted.name, table.index), _plausible(*fitted.range)
    far = (values < least) | (values > most)
    if (missing := table.missing(fitted.name)) is not None:
        far &= ~missing
    if far.any():
        low, high = fitted.range
        warn_of_new_rows(
            f"{show(fitted.name)} is far outside the fitted range in "
            f"{describe_rows(table.index, far)} of newdata: it is {values[far][0]:g}, and the "
            f"fitted data ran from about {low:.4g} to {high:.4g}{' days' * bool(fitted.unit)}. "
            "The prediction is an extrapolation. Check the value and its unit."
        )
