"""The caller's table: look-up of columns, and the choice of rows."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Iterable
from copy import copy
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from competing._design.data.containers import copies_on_write, open_table
from competing._design.data.labels import fold
from competing._design.data.values import Column, as_column, true_zeros
from competing._design.messages import listing, show
from competing._typing import BoolArray, IntArray
from competing._warn import warn
from competing.errors import DataError, DataWarning


class DataSource:
    """Some rows of a frame. Columns are converted on first use and never written to."""

    def __init__(self, data: Any, name: str = "data") -> None:
        self.container = open_table(data, name)
        self.name = name
        self.index = self.container.index
        self.rows: IntArray | None = None
        self._labels: dict[str, Hashable] = {str(label): label for label in self.container.labels}
        self._series: dict[str, pd.Series] = {}
        self._columns: dict[str, tuple[Column, BoolArray | None]] = {}

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, name: str) -> bool:
        return self._spelling(name) is not None

    def _spelling(self, name: str) -> str | None:
        """A column's name, or that of the only column which differs in Unicode form alone."""
        if name in self._labels:
            return name
        if not isinstance(name, str) or name.isascii():
            return None
        same = [each for each in self._labels if normalize("NFKC", each) == normalize("NFKC", name)]
        return same[0] if len(same) == 1 else None

    def take(self, rows: IntArray) -> DataSource:
        """A view of these positions among the present rows."""
        view = copy(self)
        view.rows = rows if self.rows is None else self.rows[rows]
        view.index = self.index[rows]
        return view

    def with_column(self, name: str, values: pd.Series) -> DataSource:
        """A view in which a column has other values, given for all of the frame's rows."""
        view = copy(self)
        view.replace_column(name, values)
        return view

    def replace_column(self, name: str, values: pd.Series) -> None:
        """Do the same to this table, and leave its earlier views as they were."""
        self._series = {**self._series, name: values}
        self._columns = {key: value for key, value in self._columns.items() if key != name}

    def series(self, name: str) -> pd.Series:
        """A column on all of the frame's rows, as the caller gave it."""
        if name not in self._series:
            if (spelling := self._spelling(name)) is None:
                raise self.no_column(name)
            series = self.container.read(self._labels[spelling])
            if not isinstance(series, pd.Series):
                raise DataError(
                    f"The {self.name} has more than one column named {show(name)}. Rename or "
                    "drop all but one."
                )
            self._series[name] = series
        return self._series[name]

    def whole(self, name: str) -> tuple[Column, BoolArray | None]:
        """A column on all of the frame's rows, and where it is missing, if anywhere."""
        if name not in self._columns:
            self._columns[name] = as_column(self.series(name))
        return self._columns[name]

    def column(self, name: str) -> Column:
        """A column on the present rows."""
        values = self.whole(name)[0]
        return values if self.rows is None else values[self.rows]

    def present(self, name: str) -> Column:
        """The same without its missing values."""
        values, missing = self.column(name), self.missing(name)
        return values if missing is None else values[~missing]

    def missing(self, name: str) -> BoolArray | None:
        """Where a column is missing among the present rows, if anywhere."""
        missing = self.whole(name)[1]
        if missing is None or self.rows is None:
            return missing
        missing = missing[self.rows]
        return missing if missing.any() else None

    def warn_if_shifted(self) -> None:
        """Notice a file whose rows end in a separator that its header lacks.

        pandas then takes the first column as the index, and moves the others under the wrong names.
        """
        frame, index = self.container.frame, self.container.index
        if frame is None or (isinstance(index, pd.RangeIndex) and index.start == 0 < index.step):
            return
        if not frame.size or any(name is not None for name in index.names):
            return
        if index.dtype.kind == "i" and index.is_monotonic_increasing and index.is_unique:
            is_filtered = index[-1] - index[0] >= len(index)
            if index[0] == 0 or is_filtered:
                return
        last = frame.iloc[:, -1]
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
        if name in self.index.names:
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
        if self.container.frame is None:
            return False
        top = self.container.frame.iloc[:10, :200]
        cells = (*top.to_numpy(object).ravel(), *top.index.to_frame().to_numpy(object).ravel())
        return any(isinstance(cell, str) and fold(cell) == fold(name) for cell in cells)


class Kept:
    """Some columns on a table's rows, safe from the caller's later changes.

    Where pandas copies on write, nothing is copied until the frame is asked for or pickled.
    """

    def __init__(self, table: DataSource, names: Iterable[str]) -> None:
        self._index, self._rows = table.index, table.rows
        self._series = {name: table.series(name) for name in names}
        if not table.container.is_stable:
            self._detach()

    def _detach(self) -> None:
        rows = self._rows
        self._series = {
            name: pd.Series(
                each.array.copy() if rows is None else each.array.take(rows),
                dtype=each.dtype,
                copy=False,
            )
            for name, each in self._series.items()
        }
        self._rows = None

    def __getstate__(self) -> dict[str, Any]:
        if self._rows is not None:
            self._detach()
        return self.__dict__

    def frame(self) -> pd.DataFrame:
        """A new frame, which may be changed freely."""
        if self._rows is not None:
            self._detach()
        columns = {}
        for name, each in self._series.items():
            values = each.to_numpy() if each.dtype == np.float64 else None
            if values is not None and (mended := true_zeros(values)) is not values:
                each = pd.Series(mended)
            columns[name] = each.reset_index(drop=True)
        frame = pd.DataFrame(columns, pd.RangeIndex(len(self._index)), copy=not copies_on_write())
        frame.index = self._index
        return frame
