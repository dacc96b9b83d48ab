"""Times: ties that rounding has broken, and the times that a user asks for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from competing._design.data.values import as_column, decimal_floats, kind_of
from competing._typing import FloatArray
from competing.errors import OptionError

TIE_TOLERANCE = 1e-12


def snap_ties(arrays: Sequence[FloatArray]) -> None:
    """Set times within a relative 1e-12 of a neighbour to the smallest of them, in place."""
    if not arrays:
        return
    ordered = np.concatenate(arrays)
    ordered.sort()
    ordered = ordered[: np.searchsorted(ordered, np.inf)]
    gap = np.diff(ordered)
    near = np.flatnonzero((gap > 0) & (gap <= TIE_TOLERANCE * np.abs(ordered[1:])))
    if not len(near):
        return
    lower, upper = ordered[near], ordered[near + 1]
    starts_run = np.append(True, lower[1:] != upper[:-1])
    target = lower[starts_run][np.cumsum(starts_run) - 1]
    moved = pd.Index(upper)
    for times in arrays:
        position = moved.get_indexer(pd.Index(times, copy=False))
        rows = np.flatnonzero(position >= 0)
        times[rows] = target[position[rows]]


def as_times(
    times: Any, grid: FloatArray | None = None, *, name: str = "times", unit: str | None = "days"
) -> FloatArray:
    """Check the times that a user asks for, and keep their order. Durations become days.

    A time within a relative 1e-12 of one in the sorted ``grid`` becomes that one. ``unit`` is
    the fit's ``time_unit``: without one, durations are refused.
    """
    usage = f"{name} must be a number or a flat list of numbers, in the unit of the data's times"
    try:
        flat = times if np.ndim(times) else [times[()] if isinstance(times, np.ndarray) else times]
        column, missing = as_column(pd.Series(flat))
    except (TypeError, ValueError) as error:
        raise OptionError(f"{usage}.") from error
    if not len(column):
        raise OptionError(f"{usage}, but it is empty.")
    kind, column = kind_of(column), np.asarray(column)
    if kind == "M":
        raise OptionError(f"{usage}. Subtract the origin from dates.")
    if kind == "m" and unit is None:
        raise OptionError(
            f"{name} holds durations, but the fit has no unit: its times were plain numbers. "
            "Give numbers on the same scale."
        )
    if kind not in "fium":
        raise OptionError(f"{usage}, not {column[:1].tolist()[0]!r}.")
    values = np.array(column / np.timedelta64(1, "D") if kind == "m" else decimal_floats(column))
    if missing is not None or not np.isfinite(values).all():
        raise OptionError(f"{usage}, with no missing or infinite values.")
    if grid is not None and len(grid):
        above = np.searchsorted(grid, values)
        for position in (np.maximum(above - 1, 0), np.minimum(above, len(grid) - 1)):
            close = np.abs(grid[position] - values) <= TIE_TOLERANCE * np.abs(values)
            values[close] = grid[position[close]]
    return values
