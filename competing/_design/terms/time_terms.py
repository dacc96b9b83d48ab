"""The functions of time in ``tt(...)``, as callables that pickle."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from competing._design.expressions.evaluate import Bound
from competing._design.expressions.functions import Declared
from competing._design.expressions.names import bind
from competing._design.formula.caller import Path, Snapshot
from competing._design.formula.library import unwrap
from competing._design.formula.syntax import Expression
from competing._design.terms.variables import VariableValues, is_rowwise
from competing._typing import FloatArray, IntArray
from competing.errors import CompetingError, DataError, FormulaError


@dataclass(frozen=True)
class Basis:
    """Maps times to a column for each function of time, with the fitted knots."""

    term: str
    functions: tuple[Bound, ...]
    width: int

    def __call__(self, times: FloatArray) -> FloatArray:
        times = np.asarray(times, dtype=np.float64)
        if not len(times):
            return np.empty((0, self.width))
        return np.hstack([_of_time(each, times, self.term)[1] for each in self.functions])


@dataclass(frozen=True)
class CheckedFunction:
    """The caller's ``fn(x, t)``, with its result checked."""

    term: str
    source: Bound
    width: int

    def __call__(self, x: FloatArray, times: FloatArray) -> FloatArray:
        if not len(times):
            return np.empty((0, self.width))
        values = _of_variable_and_time(self.source, x, times, self.term)[1]
        if values.shape[1] != self.width:
            raise FormulaError(f"In {self.term}, fn must always give the same number of columns.")
        return values


def learn_basis(
    term: str,
    functions: Sequence[Expression],
    context: Mapping[Path, Snapshot | None],
    event_times: FloatArray,
) -> tuple[Basis, list[str]]:
    """Place knots at the event times. Returns the basis and its columns' names."""
    bounds = tuple(bind(function, context, None, time=True) for function in functions)
    names: list[str] = []
    for bound in bounds:
        suffixes, values = _of_time(bound, event_times, term, at_events=True)
        is_compound = " " in bound.text.partition("(")[0] or bound.text[0] in "(-"
        names += [(f"({bound.text})" if is_compound else bound.text) + each for each in suffixes]
        if not bound.is_elementwise():
            _require_pointwise(term, Basis(term, (bound,), len(suffixes)), values, event_times)
    return Basis(term, bounds, len(names)), names


def learn_function(
    term: str,
    fn: Expression,
    context: Mapping[Path, Snapshot | None],
    x: FloatArray,
    event_times: FloatArray,
) -> tuple[CheckedFunction, list[str]]:
    """Try ``fn`` on the rows with events. Returns it and its columns' suffixes."""
    source = bind(fn, context, None)
    suffixes, values = _of_variable_and_time(source, x, event_times, term)
    function = CheckedFunction(term, source, len(suffixes))
    _require_pointwise(term, function, values, x, event_times)
    return function, suffixes


def _require_pointwise(
    term: str, function: Callable[..., FloatArray], values: FloatArray, *arguments: FloatArray
) -> None:
    def on_rows(rows: IntArray) -> VariableValues:
        return VariableValues(list(function(*(argument[rows] for argument in arguments)).T))

    if not is_rowwise(on_rows, VariableValues(list(values.T))):
        raise FormulaError(
            f"In {term}, the value at one time depends on which other values are passed with it, "
            "as with a mean, a rank or knots at quantiles. Use fixed numbers, or center(t) or "
            "bs(t, df=3) in the formula itself."
        )


def _of_time(
    bound: Bound, times: FloatArray, term: str, *, at_events: bool = False
) -> tuple[list[str], FloatArray]:
    result = bound.run({"t": times.copy()}, of_time=True)
    suffixes, values = _as_matrix(result, len(times), term)
    if not np.isfinite(values).all():
        time = times[~np.isfinite(values).all(axis=1)].min()
        raise DataError(
            f"In {term}, {bound.text} is infinite or undefined at time {time:g}"
            + (", where there is an event" if at_events else "")
            + ". Use a function that is finite there, such as log(t + 1)."
        )
    return suffixes, values


def _of_variable_and_time(
    source: Bound, x: FloatArray, times: FloatArray, term: str
) -> tuple[list[str], FloatArray]:
    function = source.run({}, of_time=True)
    try:
        with np.errstate(all="ignore"):
            result = unwrap(
                function(np.array(x, dtype=float), np.array(times, dtype=float)), of_time=True
            )
    except CompetingError:
        raise
    except Exception as error:
        raise FormulaError(
            f"In {term}, fn(x, t) failed: {error}. It must take two arrays of one length."
        ) from error
    suffixes, values = _as_matrix(result, len(times), term)
    if not np.isfinite(values).all():
        row = np.argmin(np.isfinite(values).all(axis=1))
        raise DataError(
            f"In {term}, fn is infinite or undefined at x = {x[row]:g} and time {times[row]:g}. "
            "It must be finite for every subject's x at every event time."
        )
    return suffixes, values


def _as_matrix(result: Any, n: int, term: str) -> tuple[list[str], FloatArray]:
    wrong = FormulaError(
        f"In {term}, a function of time must give one number, or one row of numbers, for each "
        "time. For periods write conditions, as in tt(x, (t > 1) & (t <= 5), t > 5)."
    )
    if isinstance(result, Declared | pd.Categorical):
        raise wrong
    keys = None
    try:
        if isinstance(result, dict | pd.DataFrame):
            keys = list(result.keys())
            result = np.column_stack([result[key] for key in keys])
        values = np.asarray(result).astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise wrong from error
    if values.ndim not in (1, 2) or len(values) != n or not values.size:
        raise wrong
    values = values.reshape(n, -1)
    if keys is None and values.shape[1] == 1:
        return [""], values
    return [f"[{key}]" for key in keys or range(1, values.shape[1] + 1)], values
