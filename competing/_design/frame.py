"""The caller's table: conversion to pandas, look-up of columns, and the choice of rows."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from competing._design.messages import listing, show
from competing._design.values import Column, as_column, fold
from competing._typing import BoolArray, IntArray
from competing._warn import warn
from competing.errors import DataError, DataWarning


def choose_data(model_data: Any, fit_data: Any) -> pd.DataFrame:
    """The data given to ``fit``, or else those given to the model, as a pandas frame."""
    if model_data is None and fit_data is None:
        raise DataError("There are no data. Pass them to the model or to fit(data).")
    return as_frame(model_data if fit_data is None else fit_data)


def as_frame(data: Any, name: str = "data") -> pd.DataFrame:
    """Convert a Polars frame, an Arrow table, a record array or a dict of arrays."""
    if isinstance(data, pd.DataFrame):
        return data
    kind = type(data)
    if kind.__module__.startswith("polars") and kind.__name__ == "DataFrame":
        data = {column.name: _from_polars(column) for column in data.get_columns()}
    elif kind.__module__.startswith("pyarrow") and hasattr(data, "column_names"):
        data = data.to_pandas()
    elif not (isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names)):
        raise DataError(
            f"{name} must be a pandas or Polars DataFrame or a dict of arrays, not {kind.__name__}."
            + (" Call .collect() on it first." if kind.__name__ == "LazyFrame" else "")
            + (" Read a file first, as with pandas.read_csv." if isinstance(data, str) else "")
        )
    try:
        return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data, copy=False)
    except (ValueError, TypeError) as error:
        raise DataError(
            f"Cannot make a table of {name}: {error}. Give one flat array per column, "
            "all of one length."
        ) from error


def _from_polars(column: Any) -> Any:
    """Polars' own ``to_pandas`` needs pyarrow, which its users may not have."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_numpy(), categories=column.dtype.categories.to_list())
    if kind == "Categorical":
        return pd.Categorical(column.to_numpy())
    if column.dtype.is_nested() or kind == "Int128":
        return pd.Series(column.to_list(), dtype=object)
    if column.dtype.is_integer() and column.null_count():
        return pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    return column.to_numpy()


class Table:
    """Some rows of a frame. Columns are converted on first use and never written to."""

    def __init__(self, frame: pd.DataFrame, name: str = "data") -> None:
        self.frame = frame
        self.name = name
        self.index = frame.index
        self.rows: IntArray | None = None
        labels = frame.columns.tolist()
        self._labels: dict[str, Hashable] = {str(label): label for label in labels}
        self._columns: dict[str, tuple[Column, BoolArray | None]] = {}

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, name: str) -> bool:
        return name in self._labels

    def take(self, rows: IntArray) -> Table:
        """A view of these positions among the present rows."""
        view = object.__new__(Table)
        view.__dict__.update(self.__dict__)
        view.rows = rows if self.rows is None else self.rows[rows]
        view.index = self.index[rows]
        return view

    def whole(self, name: str) -> tuple[Column, BoolArray | None]:
        """A column on all of the frame's rows, and where it is missing, if anywhere."""
        if name not in self._columns:
            if name not in self._labels:
                raise self.no_column(name)
            series = self.frame[self._labels[name]]
            if not isinstance(series, pd.Series):
                raise DataError(
                    f"The {self.name} has more than one column named {show(name)}. Rename or "
                    "drop all but one."
                )
            self._columns[name] = as_column(series)
        return self._columns[name]

    def column(self, name: str) -> Column:
        """A column on the present rows."""
        values = self.whole(name)[0]
        return values if self.rows is None else values[self.rows]

    def warn_if_shifted(self) -> None:
        """Notice a file whose rows end in a separator that its header lacks.

        pandas then takes the first column as the index, and moves the others under the wrong names.
        """
        index = self.frame.index
        if any(name is not None for name in index.names) or not self.frame.size:
            return
        if index.dtype.kind == "i" and index.is_monotonic_increasing and index.is_unique:
            is_filtered = index[-1] - index[0] >= len(index)
            if index[0] == 0 or is_filtered:
                return
        last = self.frame.iloc[:, -1]
        is_empty = last.dtype == np.float64 and np.isnan(last.to_numpy()).all()
        if is_empty and not str(last.name).startswith("Unnamed"):
            warn(
                f"The last column, {show(last.name)}, is empty, and the index does not count the "
                "rows. If the file's rows end in a separator, every column is under the wrong "
                "name: read it with index_col=False. If not, drop the empty column.",
                DataWarning,
            )

    def no_column(self, name: str) -> DataError:
        """The error for an unknown column, with the likeliest cause."""
        names = list(self._labels)
        folded = {fold(each): each for each in names}
        close = difflib.get_close_matches(fold(name), folded, n=1, cutoff=0.7)
        joined = [each for each in names if name in each and any(sep in each for sep in ";\t|,")]
        if name in self.frame.index.names:
            hint = "It is in the index: call reset_index() first."
        elif joined and len(names) <= 2:
            hint = f"It has {show(joined[0])}: read the file with the right sep=."
        elif close:
            hint = f"Did you mean {show(folded[close[0]])}?"
            if not folded[close[0]].replace(".", "_").isidentifier():
                hint += " In a formula, put that name in backquotes."
        elif self._header_is_in_rows(name):
            hint = "That name is in its first rows: read the file with skiprows= or header=."
        else:
            hint = f"Its columns are {listing(names, 20)}." if names else "It has no columns."
        return DataError(f"The {self.name} has no column {show(name)}. {hint}")

    def _header_is_in_rows(self, name: str) -> bool:
        top = self.frame.iloc[:10, :200]
        cells = (*top.to_numpy(object).ravel(), *top.index.to_frame().to_numpy(object).ravel())
        return any(isinstance(cell, str) and fold(cell) == fold(name) for cell in cells)
