"""The functions that every formula knows, and what to write for those that it does not."""

from __future__ import annotations

import builtins
import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from competing._design import limits
from competing._design.data.labels import match_levels
from competing._design.expressions import splines
from competing._design.formula import library
from competing._design.messages import warn_of_new_rows
from competing.errors import DataError, FormulaError

_INSTEAD = {
    "pspline": "There are no penalized terms. For a regression spline write ns(x, df=4).",
    "relevel": "To choose the reference level write C(x, Treatment('level')).",
    "ordered": "Write C(x, contr.poly) for R's coding, or C(x) for a reference level.",
    "ifelse": "Write np.where(condition, a, b).",
    "cut": "Write pd.cut(x, [0, 50, 100]).",
    "c": "Write a list in square brackets, as in [1, 2].",
    "ln": "Write log(x).",
    "pmin": "Write np.minimum(a, b).",
    "pmax": "Write np.maximum(a, b).",
    "interaction": "Write a:b, or strata(a, b).",
    "frailty": "There are no random effects. For a robust variance write cluster(id).",
}
_ROW_BY_ROW = {"min": "np.minimum(a, b)", "max": "np.maximum(a, b)", "sum": "I(a + b)"}
_BOUNDS = ("lower_bound", "upper_bound")
# The positional arguments, after x, of the functions that make a basis.
_BASES = {
    "bs": ("df", "knots", "degree", "include_intercept", *_BOUNDS, "extrapolation"),
    "poly": ("degree",),
    "rcs": ("knots",),
    **dict.fromkeys(("ns", "cr", "cs", "cc"), ("df", "knots")),
}


@dataclass(frozen=True)
class Declared:
    """Values that ``C()`` has marked as a factor."""

    values: Any
    contrasts: Any = None
    levels: Any = None


def _declare(data: Any, contrasts: Any = None, *, levels: Any = None) -> Declared:
    return Declared(data, contrasts, None if levels is None else list(levels))


def _factor(data: Any, levels: Any = None, labels: Any = None, **others: Any) -> Declared:
    if others:
        raise ValueError("factor() takes levels= and labels=. For contrasts write C(x, contr.poly)")
    if labels is None:
        return _declare(data, levels=levels)
    if levels is None or isinstance(labels, str) or len(levels) != len(labels):
        raise ValueError(
            "labels= needs as many levels=, as in factor(x, levels=[0, 1], labels=['no', 'yes'])"
        )
    codes, found = pd.Series(data).factorize()
    position = match_levels(list(levels), list(found))
    named = [label if at < 0 else labels[at] for label, at in zip(found, position, strict=True)]
    return Declared(
        np.array([*named, None], dtype=object)[codes], None, list(dict.fromkeys(labels))
    )


def _log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


@cache
def built_in() -> Mapping[str, Any]:
    """Python's, formulaic's and a few of R's."""
    return {
        **vars(builtins),
        **library.transforms(),
        "ns": library.stateful(splines.ns),
        "rcs": library.stateful(splines.rcs),
        "C": _declare,
        "factor": _factor,
        "as.factor": _factor,
        "as.numeric": pd.to_numeric,
        "is.na": pd.isna,
        "pd": pd,
        "log": _log,
        "sqrt": np.sqrt,
        "log1p": np.log1p,
    }


def only_marks(function: Any) -> bool:
    """Whether a function hands on its argument, missing values and all."""
    return function is _declare or function is _factor or function is built_in()["I"]


def unknown_function(name: str) -> FormulaError:
    """The error for a function that is not defined, with the likeliest mend."""
    known = [key for key in built_in() if key not in vars(builtins) and key not in ("np", "pd")]
    known += ["strata", "cluster", "offset", "tt"]
    close = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.75)
    hint = "Define it before making the model, or pass it in context=."
    hint = _INSTEAD.get(name, f"Did you mean {close[0]}()?" if close else hint)
    return FormulaError(f"There is no function {name}(). {hint}")


def check_call(function: Any, args: Sequence[Any]) -> None:
    """Refuse calls that Python would read otherwise than they were meant."""
    if isinstance(function, np.ufunc) and len(args) > function.nin:
        # NumPy would write its result into the next argument.
        count = "one argument" if function.nin == 1 else f"{function.nin} arguments"
        hint = ". For another base write log(x, 2)" if function is np.log else ""
        raise ValueError(f"np.{function.__name__} takes {count}{hint}")
    if any(function is each for each in (min, max, sum)) and len(args) > 1:
        name = function.__name__
        if any(isinstance(each, pd.Series | np.ndarray) for each in args):
            raise ValueError(f"{name}() does not go row by row. Write {_ROW_BY_ROW[name]}")


@dataclass(frozen=True)
class Stateful:
    """A function such as ``bs``, which keeps in ``state`` what it learns from its first data."""

    function: Any
    state: dict[str, Any]
    text: str
    of_time: bool

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        name = next((each for each in _BASES if built_in().get(each) is self.function), "")
        options = dict(zip(_BASES.get(name, ()), args[1:], strict=False)) | keywords
        if name and args:
            self._check_size(args[0], options)
        call = library.with_state(self.function, self.state)
        try:
            if name == "bs" and args:
                return self._b_spline(call, args[0], options)
            return call(*args, **keywords)
        except DataError as error:
            raise DataError(f"In {self.text}, {error}") from None

    def _b_spline(self, call: Any, x: Any, options: dict[str, Any]) -> Any:
        """Past the boundary knots its outer polynomials go on, unless the call says otherwise."""
        is_new, is_default = not self.state, "extrapolation" not in options
        if is_new and is_default and options.keys() & _BOUNDS:
            call(x, **options, extrapolation="clip")  # Takes the knots from values within bounds.
        basis = call(x, **{"extrapolation": "extend", **options})
        knots, degree = self.state["knots"], options.get("degree", 3)
        if is_new:
            splines.check_knots(knots[degree : len(knots) - degree], repeats=degree + 1)
        values = np.asarray(x)
        if is_default and not self.of_time:
            outside = values[(values < knots[0]) | (values > knots[-1])]
            if len(outside):
                warn_of_new_rows(
                    f"The boundary knots of {self.text} are {knots[0]:g} and {knots[-1]:g}, and "
                    f"they leave out {len(outside):,} of the values (first: {outside[0]:g}). The "
                    "spline's outer pieces are continued there, and soon become unreliable. "
                    "ns() and rcs() are straight beyond their knots."
                )
        return basis

    def _check_size(self, x: Any, options: Mapping[str, Any]) -> None:
        degree = options.get("degree") or 0
        if degree > limits.MAX_DEGREE:
            raise FormulaError(f"The degree in {self.text} must be {limits.MAX_DEGREE} at most.")
        knots = options.get("knots")
        count = 0 if knots is None else len(knots) if np.ndim(knots) else knots
        width = int(max(options.get("df") or 0, degree + count))
        limits.check_width(width, self.text)
        if not self.state and not self.of_time:
            limits.check_memory(np.size(x), width, limits.bytes_needed(np.size(x), width))
        else:  # The basis, and formulaic's work on it.
            limits.check_memory(np.size(x), width, 8 * np.size(x) * width * (degree + 2))
