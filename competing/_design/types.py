"""The checked arrays that the formula front end hands to the models."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from competing._design.data.columns import ColumnRecord, record
from competing._design.data.source import DataSource, Kept
from competing._design.formula.parser import ParsedFormula
from competing._report.notes import Note
from competing._typing import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Grouping:
    """A partition of the rows: ``labels[codes[i]]`` is row i's, and every label is used."""

    name: str
    codes: IntArray
    labels: pd.Index


@dataclass(frozen=True)
class Outcome:
    """One ``Surv(...)``. Times within a relative 1e-12 are already exactly equal.

    ``status`` is 0 for a censored row and j for ``causes[j - 1]``. ``name`` is the whole call;
    ``time_name`` and ``status_name`` are its arguments, and ``censored`` is the data's censoring
    code, or None if the formula says that nobody is censored.
    """

    name: str
    time: FloatArray
    status: IntArray
    causes: tuple[Hashable, ...]
    entry: FloatArray | None
    time_unit: str | None
    time_name: str = "time"
    status_name: str = "status"
    censored: Hashable | None = 0


@dataclass(frozen=True)
class TimeTerm:
    """The design columns of one ``tt(...)``, which hold the variable x itself.

    Exactly one of the callables is set. With ``basis``, column ``columns[j]`` at time t is
    ``x * basis(t)[:, j]``, and ``basis`` maps (times,) to (times, len(columns)). With ``fn``
    it is ``fn(x, t)[:, j]``, where x and t are flat arrays of one length. Both return finite
    values or raise one of the package's errors.

    A factor or a spline as x gives one ``TimeTerm`` for each of its columns. ``variable`` names
    that column ("trt", "arm[T.B]") and ``term`` the term it belongs to ("trt", "arm").
    ``constant`` is the design column with the variable's constant effect, if there is one.
    """

    columns: tuple[int, ...]
    basis: Callable[[FloatArray], FloatArray] | None = None
    fn: Callable[[FloatArray, FloatArray], FloatArray] | None = None
    variable: str = ""
    term: str = ""
    constant: int | None = None


@dataclass(frozen=True)
class TermInfo:
    """One term of the formula: its design columns, and the data's ``variables`` that it uses.

    ``parts`` are the operands of an interaction. ``column`` is the data's column if the term is
    just that, bare or inside ``C()``. ``varies`` marks a ``tt`` term.

    ``levels`` is set for a term that is one factor, constant in time. If each of its columns is
    the indicator of a level, ``level_columns`` has the design column of every level but the
    ``reference``. With other contrasts it is empty, ``reference`` is None, and ``coding`` has
    each level's row of values in ``columns``.
    """

    name: str
    columns: tuple[int, ...]
    variables: tuple[str, ...]
    parts: tuple[str, ...]
    column: str | None = None
    varies: bool = False
    levels: tuple[Hashable, ...] | None = None
    reference: Hashable | None = None
    level_columns: Mapping[Hashable, int] = field(default_factory=dict)
    coding: tuple[tuple[float, ...], ...] | None = None


@dataclass(frozen=True)
class NewRows:
    """Rows to predict for, in the fitted coding. ``strata`` holds the fitted codes.

    ``incomplete`` marks any rows that were let through with a missing value. Their numbers are
    only placeholders, and their predictions must be made NaN.
    """

    index: pd.Index
    matrix: FloatArray
    offset: FloatArray | None
    strata: IntArray | None
    incomplete: BoolArray | None = None


class Encoder(Protocol):
    """The stored spec: applies the fitted levels and knots to new data. It pickles."""

    @property
    def columns(self) -> Mapping[str, ColumnRecord]:
        """The columns that new rows need, each as it was in the fit."""

    def __call__(self, newdata: Any, missing: str = "raise") -> NewRows:
        """Code new rows. With ``missing="nan"``, one with a missing value is only marked."""

    def grouping(self, term: str, data: Any) -> Grouping:
        """The level of each row in a term that is one factor."""


@dataclass(frozen=True)
class Subjects:
    """Whose each start-stop row is.

    ``order`` lists the rows by subject and time. ``final`` marks each subject's row with the event,
    or else its last. Rows after that are in no risk set: their outcome's interval is (0, 0], and
    ``start`` and ``stop`` keep the times as given. ``changing`` names the terms that change within
    some subject. Where the event ``recurs``, ``final`` marks each subject's last row.
    """

    id: Grouping
    order: IntArray
    final: BoolArray
    after_event: BoolArray
    start: FloatArray
    stop: FloatArray
    n_gaps: int
    changing: tuple[str, ...]
    recurs: bool = False


@dataclass(frozen=True)
class Design:
    """One formula evaluated on the rows that are kept, in the caller's order.

    ``matrix`` is (rows, len(names)), float64, C-ordered and finite, with its columns in the
    formula's order. ``terms`` maps each term to its columns. No array shares memory with the
    caller's data. ``positions`` is None if no row was left out: use ``rows``. The cautions
    among the ``notes`` have already been given as warnings.
    """

    formula: str
    index: pd.Index
    outcomes: tuple[Outcome, ...]
    matrix: FloatArray
    names: tuple[str, ...]
    terms: Mapping[str, tuple[int, ...]]
    time_terms: tuple[TimeTerm, ...]
    groups: Grouping | None
    strata: Grouping | None
    cluster: Grouping | None
    offset: FloatArray | None
    weights: FloatArray | None
    extra_times: Mapping[str, FloatArray]
    n_missing: int
    n_zero_weight: int
    notes: tuple[Note, ...]
    encode: Encoder
    term_info: Mapping[str, TermInfo]
    extra_groups: Mapping[str, Grouping]
    kept: Kept
    positions: IntArray | None
    parsed: ParsedFormula
    subjects: Subjects | None = None

    @property
    def recurs(self) -> bool:
        """Whether a subject can have the event again."""
        return self.subjects is not None and self.subjects.recurs

    @property
    def n_subjects(self) -> int:
        """The number of subjects, who may have several rows each."""
        return len(self.index) if self.subjects is None else len(self.subjects.id.labels)

    @property
    def rows(self) -> IntArray:
        """The positions of the kept rows in the caller's table."""
        return np.arange(len(self.index)) if self.positions is None else self.positions

    @property
    def data(self) -> pd.DataFrame:
        """A new frame of the kept rows, with the columns that the model used and no others."""
        return self.kept.frame()

    @cached_property
    def columns(self) -> Mapping[str, ColumnRecord]:
        """The record of each column of ``data``."""
        data = self.data
        table = DataSource(data)
        return {name: self.encode.columns.get(name) or record(table, name) for name in data.columns}
