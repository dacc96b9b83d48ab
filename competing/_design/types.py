"""The checked arrays that the formula front end hands to the models."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from competing._typing import FloatArray, IntArray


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
    ``time_name`` and ``status_name`` are its arguments.
    """

    name: str
    time: FloatArray
    status: IntArray
    causes: tuple[Hashable, ...]
    entry: FloatArray | None
    time_unit: str | None
    time_name: str = "time"
    status_name: str = "status"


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
class NewRows:
    """Rows to predict for, in the fitted coding. ``strata`` holds the fitted codes."""

    index: pd.Index
    matrix: FloatArray
    offset: FloatArray | None
    strata: IntArray | None


class Encoder(Protocol):
    """The stored spec: applies the fitted levels and knots to new data. It pickles."""

    def __call__(self, newdata: Any) -> NewRows: ...


@dataclass(frozen=True)
class Design:
    """One formula evaluated on the rows that are kept, in the caller's order.

    ``matrix`` is (rows, len(names)), float64, C-ordered and finite, with its columns in the
    formula's order. ``terms`` maps each term to its columns. No array shares memory with the
    caller's data.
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
    notes: tuple[str, ...]
    encode: Encoder
