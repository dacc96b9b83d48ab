"""The long frame that every curve takes, and the times that it has by default."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from competing._typing import FloatArray

DEFAULT_TIMES = 200


def thin(times: FloatArray) -> FloatArray:
    """Keep up to 200 of the sorted times, evenly spaced in rank."""
    ranks = np.linspace(0, len(times) - 1, min(len(times), DEFAULT_TIMES))
    return times[np.rint(ranks).astype(np.intp)]


def curve_frame(
    keys: Mapping[str, Any],
    times: ArrayLike,
    estimate: ArrayLike,
    std_err: ArrayLike | None = None,
    limits: tuple[ArrayLike, ArrayLike] | None = None,
    **extra: ArrayLike,
) -> pd.DataFrame:
    """Return the columns: keys, time, estimate, std_err, lower, upper, then any ``extra``.

    ``estimate`` and the other values are (times,) for one curve or (curves, times) for several
    on one grid. Each key is one label, or a list, array or Index with a label for each curve.
    Curves keep their order, and each is sorted by time. Join curves on different grids with
    ``pd.concat(frames, ignore_index=True)``.
    """
    grid = np.asarray(times, dtype=float)
    order = np.argsort(grid, kind="stable")
    shape = np.atleast_2d(np.asarray(estimate)).shape
    columns: dict[str, Any] = {}
    for name, labels in keys.items():
        per_curve = isinstance(labels, list | range | np.ndarray | pd.Index | pd.Series)
        index = pd.Index(labels if per_curve else [labels] * shape[0], tupleize_cols=False)
        columns[name] = index.repeat(len(grid))
    columns["time"] = np.tile(grid[order], shape[0])
    lower, upper = limits or (None, None)
    values = {"estimate": estimate, "std_err": std_err, "lower": lower, "upper": upper, **extra}
    for name, value in values.items():
        if value is not None:
            columns[name] = np.broadcast_to(value, shape)[:, order].ravel()
    return pd.DataFrame(columns)
