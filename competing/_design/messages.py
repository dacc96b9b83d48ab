"""Wording shared by the front end's messages, and the warnings about new rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from competing._typing import BoolArray
from competing._warn import warn
from competing.errors import DataWarning

_quiet: ContextVar[bool] = ContextVar("quiet", default=False)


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


def warn_of_new_rows(message: str) -> None:
    """Warn that a prediction rests on a doubtful value, unless the rows are the package's own."""
    if not _quiet.get():
        warn(message, DataWarning)


@contextmanager
def quiet_encoding() -> Iterator[None]:
    """Encode rows that are not a user's ``newdata``, such as a fold or the sides of a contrast."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)
