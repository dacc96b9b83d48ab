"""What the fit records of each column, and new rows cast by that record."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from competing._design.data.labels import match_levels
from competing._design.data.source import DataSource
from competing._design.data.values import (
    as_column,
    as_numbers,
    decimal_floats,
    factorize,
    kind_of,
    text_error,
)
from competing._design.limits import MAX_LEVELS
from competing._design.messages import describe_rows, listing, show
from competing._typing import BoolArray
from competing.errors import DataError

Kind = Literal["number", "boolean", "text", "category", "duration", "date"]
_KINDS: dict[str, Kind] = {"b": "boolean", "m": "duration", "M": "date", "O": "text"}
_WORDS = {"text": "labels", "category": "labels", "duration": "durations", "date": "dates"}


@dataclass(frozen=True)
class ColumnRecord:
    """A column's identity in the fit, as plain data.

    ``levels`` are the labels of the fitted rows, in order: None for numbers and times, and for
    more than ``MAX_LEVELS``. ``categories`` are all that a categorical declares. ``unit`` is
    "days" for durations. ``is_bytes`` marks text that came as bytes. ``range`` has the least and
    the greatest of numbers or durations. Without ``all_levels``, as in a saved model, the fit had
    labels that are not listed.
    """

    name: str
    kind: Kind
    dtype: str
    levels: tuple[Hashable, ...] | None = None
    categories: tuple[Hashable, ...] | None = None
    ordered: bool = False
    unit: str | None = None
    time_zone: str | None = None
    is_bytes: bool = False
    range: tuple[float, float] | None = None
    all_levels: bool = True

    @property
    def has_labels(self) -> bool:
        """Whether the values are labels that are not all numbers."""
        if self.categories is None:
            return self.kind == "text"
        return not all(isinstance(label, int | float) for label in self.categories)


def record(table: DataSource, name: str, labels: pd.Index | None = None) -> ColumnRecord:
    """Describe a column on the table's rows. ``labels`` are its levels, if they are known."""
    series, column = table.series(name), table.whole(name)[0]
    kind = _KINDS.get(kind_of(column), "number")
    levels = categories = None
    if kind in ("text", "boolean"):
        if labels is None:
            with suppress(DataError):  # Lists, which code may still turn into numbers.
                labels = factorize(table.present(name), name)[1]
        levels = None if labels is None or len(labels) > MAX_LEVELS else tuple(labels.tolist())
    if isinstance(column, pd.Categorical):
        kind, categories = "category", tuple(column.categories.tolist())
    zone = time_zone(series) if kind == "date" else None
    return ColumnRecord(
        name=name,
        kind=kind,
        dtype=str(series.dtype),
        levels=levels,
        categories=categories,
        ordered=bool(getattr(column, "ordered", False)),
        unit="days" if kind == "duration" else None,
        time_zone=None if zone is None else _zone_name(zone),
        is_bytes=kind in ("text", "category") and _holds_bytes(series),
        range=_range(table, name) if kind in ("number", "duration") else None,
    )


def _range(table: DataSource, name: str) -> tuple[float, float] | None:
    values = np.asarray(table.present(name))
    if not len(values):
        return None
    low, high = as_numbers(np.array([values.min(), values.max()]), name, table.index).tolist()
    return (low, high) if high - low < np.inf else None


def _holds_bytes(series: pd.Series) -> bool:
    return not isinstance(series.dtype, pd.StringDtype) and isinstance(_first(series), bytes)


def _first(series: pd.Series) -> Any:
    first = series.iloc[0]
    return series.iloc[series.notna().to_numpy().argmax()] if pd.isna(first) is True else first


def time_zone(series: pd.Series) -> Any:
    """The zone of a column of dates, if it has one."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind == "M":
        return None
    if mixes_zones(series):
        return "UTC"
    return getattr(series.dtype, "tz", None) or getattr(_first(series), "tzinfo", None)


def mixes_zones(series: pd.Series) -> bool:
    """Whether a column of dates has several zones or offsets, and so no one local time."""
    if series.dtype != object:
        return False
    return len({str(getattr(each, "tzinfo", None)) for each in series.dropna()}) > 1


def _zone_name(zone: Any) -> str:
    """A name that pandas reads back."""
    if file := getattr(zone, "_filename", None):  # dateutil
        return f"dateutil/{file}"
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    offset = pd.Timestamp("2000-01-01", tz=zone).strftime("%z")
    return "UTC" if offset == "+0000" else f"{offset[:3]}:{offset[3:5]}"


def as_input(table: DataSource, name: str) -> pd.Series:
    """A private copy of a column, for a formula's code.

    Numbers are float64, as narrow integers would overflow, unless that would round them.
    """
    column, missing = table.column(name), table.missing(name)
    kind = kind_of(column)
    if kind == "f" or (kind in "iu" and np.abs(column).max(initial=0) <= 2**53):
        column, kind = decimal_floats(np.asarray(column)), "f"
        column = column if missing is None else np.where(missing, np.nan, column)
    series = pd.Series(column, copy=True, name=name)
    if missing is not None and kind != "f":
        series = (series.convert_dtypes() if kind in "iub" else series).mask(missing)
    if kind == "M" and (zone := time_zone(table.series(name))) is not None:
        return series.dt.tz_localize("UTC").dt.tz_convert(zone)
    return series


def as_bytes(table: DataSource, name: str) -> pd.Series | None:
    """A column as it came, if that was as bytes."""
    series = table.series(name)
    if kind_of(table.whole(name)[0]) != "O" or not _holds_bytes(series):
        return None
    return (series if table.rows is None else series.iloc[table.rows]).reset_index(drop=True).copy()


def cast(table: DataSource, fitted: ColumnRecord) -> pd.Series:
    """A column of new rows, with the dtype, order and zone that it had in the fit."""
    series = _cast(table, fitted)
    if fitted.is_bytes and fitted.kind == "text" and series.notna().any():
        given = as_bytes(table, fitted.name)
        return series.str.encode("utf-8") if given is None else given
    return series


def _cast(table: DataSource, fitted: ColumnRecord) -> pd.Series:
    name = fitted.name
    column, missing = table.whole(name)
    if missing is not None and missing.all():
        return _all_missing(fitted, len(table))
    series = as_input(table, name)
    if isinstance(column, pd.Categorical):
        table = table.with_column(name, pd.Series(np.asarray(column, dtype=object), dtype=object))
        series = as_input(table, name)
    kind = _KINDS.get(kind_of(table.column(name)), "number")
    if fitted.kind == "category":
        return _as_categories(series, missing, fitted, kind, table.index)
    if kind == fitted.kind:
        return _in_zone(series, fitted) if kind == "date" else series
    if (fitted.kind, kind) == ("boolean", "number"):
        return series.astype("boolean") if series.dropna().isin([0, 1]).all() else series
    if (fitted.kind, kind) == ("number", "boolean"):
        return pd.Series(series.to_numpy(float, na_value=np.nan))
    if (fitted.kind, kind) == ("duration", "number") and not (series.abs() > 1e5).any():
        return pd.to_timedelta(series, unit="D")
    if fitted.levels and (match_levels(fitted.levels, series.dropna().tolist()) >= 0).all():
        return series.astype(object)
    if (fitted.kind, kind) == ("number", "text") and missing is None:
        raise text_error(*factorize(table.column(name), name), name, table.index)
    raise _other_kind(fitted, series)


def _other_kind(fitted: ColumnRecord, series: pd.Series) -> DataError:
    held = _WORDS.get(fitted.kind, "numbers") if fitted.has_labels or not fitted.categories else ""
    labels = f", with the labels {listing(fitted.levels)}" if fitted.levels else ""
    return DataError(
        f"{show(fitted.name)} held {held or 'numbers'} in the fit, but holds "
        f"{show(_first(series))} in newdata. Code it as in the fitted data{labels}."
    )


def _all_missing(fitted: ColumnRecord, n: int) -> pd.Series:
    dtype: Any = {"number": float, "boolean": "boolean", "duration": "m8[ns]"}.get(fitted.kind)
    if fitted.kind == "category":
        dtype = _dtype(fitted.categories or (), fitted.ordered)
    elif fitted.kind == "date":
        dtype = pd.DatetimeTZDtype("ns", fitted.time_zone) if fitted.time_zone else "M8[ns]"
    return pd.Series([None] * n, dtype="string" if dtype is None else dtype)


def _dtype(categories: tuple[Hashable, ...], ordered: bool) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(list(categories), tupleize_cols=False), ordered)


def _as_categories(
    series: pd.Series, missing: BoolArray | None, fitted: ColumnRecord, kind: Kind, index: pd.Index
) -> pd.Series:
    categories = fitted.categories or ()
    present = np.ones(len(series), bool) if missing is None else ~missing
    found, labels = factorize(as_column(series[present])[0], fitted.name)
    position = match_levels(categories, labels)
    if (unknown := position < 0).any():
        if (kind == "text") != fitted.has_labels and not any(
            isinstance(label, int | float) == (kind != "text") for label in categories
        ):
            raise _other_kind(fitted, series)
        if not fitted.has_labels:
            return series
        if fitted.ordered:
            raise unknown_level(fitted.name, labels[unknown], series, index, fitted.levels or ())
        position[unknown] = len(categories) + np.arange(unknown.sum())
        categories += tuple(labels[unknown].tolist())
    codes = np.full(len(series), -1)
    codes[present] = position[found]
    return pd.Series(pd.Categorical.from_codes(codes, dtype=_dtype(categories, fitted.ordered)))


def unknown_level(
    name: str, unknown: Any, values: pd.Series, index: pd.Index, levels: Any
) -> DataError:
    """The error for labels of new rows that the fit did not have."""
    rows = describe_rows(index, values.isin(list(unknown)).to_numpy(bool))
    return DataError(
        f"{show(name)} is {listing(unknown)} in {rows} of newdata, a level that the fit did not "
        f"have. The fitted levels are {listing(levels)}."
    )


def _in_zone(series: pd.Series, fitted: ColumnRecord) -> pd.Series:
    if time_zone(series) is None:
        if fitted.time_zone is None:
            return series
        local = series.dt.tz_localize(fitted.time_zone, ambiguous="NaT", nonexistent="NaT")
        if local.count() == series.count():
            return local
    elif fitted.time_zone is not None:
        return pd.to_datetime(series, utc=True).dt.tz_convert(fitted.time_zone)
    zone = f"the time zone {fitted.time_zone}" if fitted.time_zone else "no time zone"
    raise DataError(
        f"{show(fitted.name)} had {zone} in the fit, so the times in newdata are ambiguous. "
        f"Convert them with .dt.tz_localize({fitted.time_zone!r})."
    )
