"""Turn results and interfaces into plain values that JSON can hold."""

import inspect

import numpy as np
import pandas as pd

from competing import results

ROWS_KEPT = 10
FIELDS = [
    *("params", "bse", "tvalues", "pvalues", "nobs", "llf", "converged", "cov_type"),
    *("statistic", "df", "pvalue", "estimate", "std_err", "table", "weights"),
    *("causes", "groups", "variance", "horizon"),
    *("proportion_explained", "relative_effect", "adjusted_association"),
]
PROTOCOLS = ["__class__", "__float__", "__getitem__"]


def numbers(value):
    """A result's numbers and labels, without its wording."""
    if isinstance(value, pd.DataFrame):
        return {
            "columns": [str(name) for name in value.columns],
            "index": {"names": list(value.index.names), **_column(value.index)},
            "values": {str(name): _column(column) for name, column in value.items()},
        }
    if isinstance(value, pd.Series):
        return {"index": numbers(list(value.index)), "values": numbers(list(value))}
    if isinstance(value, list | tuple):
        return [numbers(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return float(f"{value:.12g}") if np.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    fields = {name: getattr(value, name) for name in FIELDS if hasattr(value, name)}
    found = {name: numbers(field) for name, field in fields.items() if not callable(field)}
    assert found, f"{type(value)} has nothing to record"
    return found


def _column(column):
    """Evenly spaced values, and for the others a total that depends on their order."""
    values = list(column)
    if len(values) <= ROWS_KEPT:
        return {"all": numbers(values)}
    kept = np.linspace(0, len(values) - 1, ROWS_KEPT).astype(int)
    found = {"length": len(values), "some": numbers([values[i] for i in kept])}
    if column.dtype.kind in "fiub":
        sizes = np.abs(np.array(values, float))
        finite = np.isfinite(sizes)
        total = sizes[finite] @ np.linspace(1, 2, len(values))[finite]
        found |= {"finite": int(finite.sum()), "total": numbers(total)}
    return found


def public_names(value):
    if inspect.ismodule(value) and hasattr(value, "__all__"):
        return sorted(value.__all__)
    names = [name for name in dir(value) if not name.startswith("_") or name in PROTOCOLS]
    return [name for name in names if name != "__class__" or result_classes(type(value))]


def result_classes(kind):
    """The classes of `competing.results` that ``isinstance`` accepts for this type."""
    return [name for name in results.__all__ if issubclass(kind, getattr(results, name))]


def member(value):
    """A class's public bases, a callable's parameters, or nothing for any other attribute."""
    if isinstance(value, type) and result_classes(value):
        return {"bases": result_classes(value)}
    if isinstance(value, type) and issubclass(value, Exception):
        return {"bases": [base.__name__ for base in value.__mro__[1:]]}
    if not (inspect.isroutine(value) or isinstance(value, type)):
        return {}
    return {
        "parameters": [
            [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(value).parameters.values()
        ]
    }
