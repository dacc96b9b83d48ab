"""The kinds of table that a caller may pass, read one column at a time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from competing._design.messages import show
from competing.errors import DataError


@dataclass(frozen=True)
class Container:
    """A table's index and column labels. ``read`` gives a column, and touches no other.
    For a label that is repeated, it gives no Series.

    ``frame`` is set if the table is held by pandas. With ``is_stable``, what ``read`` gave stays
    as it is when the caller later changes the table.
    """

    index: pd.Index
    labels: Sequence[Hashable]
    read: Callable[[Any], Any]
    frame: pd.DataFrame | None
    is_stable: bool


def choose_data(model_data: Any, fit_data: Any) -> Any:
    """The data given to ``fit``, or else those given to the model. No column is converted."""
    if model_data is None and fit_data is None:
        raise DataError("There are no data. Pass them to the model or to fit(data).")
    return model_data if fit_data is None else fit_data


def as_frame(data: Any, name: str = "data") -> pd.DataFrame:
    """All columns of any accepted table, as a pandas frame that may share the caller's memory."""
    container = open_table(data, name)
    if container.frame is not None:
        return container.frame
    columns = {label: container.read(label) for label in container.labels}
    return pd.DataFrame(columns, copy=False).set_axis(container.index)


def as_rows(newdata: Any) -> Any:
    """New rows may also be one subject as a Series or a dict of scalars, or a list of dicts."""
    if isinstance(newdata, pd.Series):
        label = 0 if newdata.name is None else newdata.name
        return pd.DataFrame([newdata.to_dict()], index=[label])
    if isinstance(newdata, Mapping) and all(map(pd.api.types.is_scalar, newdata.values())):
        return pd.DataFrame([dict(newdata)])
    if isinstance(newdata, list) and all(isinstance(row, dict) for row in newdata):
        return pd.DataFrame(newdata)
    return newdata


def open_table(data: Any, name: str = "data") -> Container:
    """Open a pandas or Polars frame, an Arrow table, a record array or a dict of arrays."""
    if isinstance(data, pd.DataFrame):
        frame, is_stable = data, copies_on_write()
    elif isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        frame, is_stable = _from_arrays(data, name), False
    else:
        return _open_with_narwhals(data, name)
    return Container(frame.index, frame.columns.tolist(), frame.__getitem__, frame, is_stable)


def copies_on_write() -> bool:
    """Whether pandas keeps a column that was taken from a frame apart from later writes."""
    return int(pd.__version__.partition(".")[0]) >= 3 or pd.get_option("mode.copy_on_write") is True


def _from_arrays(data: Any, name: str) -> pd.DataFrame:
    try:
        if isinstance(data, Mapping):
            data = {label: _keep_integers(values) for label, values in data.items()}
        return pd.DataFrame(data, copy=False)
    except (ValueError, TypeError) as error:
        raise DataError(
            f"Cannot make a table of {name}: {error}. Give one flat array per column, "
            "all of one length."
        ) from error


def _keep_integers(values: Any) -> Any:
    """pandas makes floats of a list of integers with a gap, which merges long identifiers."""
    if isinstance(values, list | tuple) and any(
        type(value) is int and abs(value) > 2**53 for value in values
    ):
        return np.array(values, dtype=object)
    return values


def _open_with_narwhals(data: Any, name: str) -> Container:
    import narwhals.stable.v1 as nw

    kind = type(data).__name__
    if kind == "RecordBatch":
        data = nw.dependencies.get_pyarrow().Table.from_batches([data])
    repeated: list[str] = []
    if nw.dependencies.is_pyarrow_table(data):  # Unlike narwhals, Arrow allows a name twice.
        counts = Counter(data.column_names)
        repeated = [label for label in counts if counts[label] > 1]
        data = data.select([label for label in counts if counts[label] == 1])
    try:
        frame = nw.from_native(data, eager_only=True)
    except TypeError as error:
        raise DataError(
            f"{name} must be a pandas or Polars DataFrame or a dict of arrays, not {kind}."
            + (" Call .collect() on it first." if kind == "LazyFrame" else "")
            + (" Read a file first, as with pandas.read_csv." if isinstance(data, str) else "")
        ) from error
    index: pd.Index = pd.RangeIndex(len(frame))
    if nw.dependencies.is_pyarrow_table(data) and (saved := data.schema.pandas_metadata):
        kept = [label for label in frame.columns if label in saved["index_columns"]]
        restored = data.select(kept).to_pandas().index
        index = restored if len(restored) == len(index) else index
    return Container(index, [*frame.columns, *repeated], partial(_read, frame), None, True)


def _read(frame: Any, label: str) -> pd.Series | None:
    if label not in frame.columns:
        return None
    try:
        return pd.Series(_convert(frame.get_column(label)), name=label, copy=False)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise DataError(
            f"Cannot read the column {show(label)}: {str(error).rstrip('.')}. Cast it to numbers "
            "or text."
        ) from error


def _convert(column: Any) -> Any:
    """Keeps integers exact beside nulls, and needs no pyarrow for Polars."""
    import narwhals.stable.v1 as nw

    native, dtype = column.to_native(), column.dtype
    is_polars = nw.dependencies.is_polars_series(native)
    if is_polars and (native.dtype.is_nested() or str(native.dtype).endswith("Int128")):
        return pd.Series(native.to_list(), dtype=object)
    if dtype.is_integer() and column.null_count():
        gaps = np.array(column.is_null().to_numpy())
        return pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), gaps)
    if not is_polars:
        is_arrow = nw.dependencies.is_pyarrow_chunked_array(native)
        return (native if is_arrow else column).to_pandas().array
    values = native.to_numpy()
    if dtype == nw.Enum:
        return pd.Categorical(values, categories=native.dtype.categories.to_list(), ordered=True)
    if dtype == nw.Categorical:
        return pd.Categorical(values)
    if dtype == nw.Datetime and dtype.time_zone:
        return pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(dtype.time_zone)
    return values
