"""Wording shared by the front end's messages."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from competing._typing import BoolArray


def describe_rows(index: pd.Index, mask: BoolArray) -> str:
    """Count the rows in ``mask`` and name the first few: "7 rows (first: 2, 5, 9)"."""
    rows = np.flatnonzero(mask)
    labels = ", ".join(show(label) for label in index[rows[:3]])
    if len(rows) == 1:
        return f"1 row (index {labels})"
    return f"{len(rows):,} rows (first: {labels})"


def show(value: Any) -> str:
    """A value as the user would type it, so that stray spaces are visible."""
    if isinstance(value, tuple):
        return f"({', '.join(map(show, value))})"
    if not isinstance(value, str):
        return str(value)
    return repr(str(value) if len(value) <= 60 else value[:57] + "...")


def listing(values: Iterable[Any], limit: int = 10) -> str:
    """The first values, separated by commas."""
    first = [show(value) for value in islice(values, limit + 1)]
    return ", ".join(first[:limit] + ["..."] * (len(first) > limit))
