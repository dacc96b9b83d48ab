"""What a file keeps of the data's columns: only what predictions and their checks need."""

from __future__ import annotations

import ast
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from competing._design import ColumnRecord, Design
from competing._design.data.labels import decode
from competing._design.data.source import DataSource
from competing._design.data.values import as_numbers
from competing._design.expressions.evaluate import Bound
from competing._design.formula.syntax import read
from competing._design.messages import show
from competing._design.terms.encoder import Spec
from competing._saved.fields import Field, plain_labels, plain_zone
from competing._saved.subjects import LEAST, Owners

_KINDS = ("number", "boolean", "text", "category", "duration", "date")
_ASK_IF_MISSING = ("isna", "notna", "is.na")
_FEW_LABELS = 20  # More, in a column that only code uses, may be free text.
_COMPUTE = "Merge rare labels, in a column computed before fitting."


def write_columns(spec: Spec, design: Design, *, shareable: bool) -> dict[str, dict[str, Any]]:
    table, owners = DataSource(design.data), Owners.of(design)
    return {
        name: _write(column, spec.inputs, table, owners, shareable=shareable)
        for name, column in spec.columns.items()
    }


def _write(
    column: ColumnRecord,
    bounds: Sequence[Bound],
    table: DataSource,
    owners: Owners,
    *,
    shareable: bool,
) -> dict[str, Any]:
    name, fields = column.name, dict[str, Any](kind=column.kind)
    users = [bound for bound in bounds if name in bound.columns()]
    if column.kind == "date":
        return fields | {"time_zone": plain_zone(column.time_zone)}
    is_used = not all(_only_asks_if_missing(bound, name) for bound in users)
    if column.kind not in ("text", "category"):
        return fields | (_range(column, table, owners, shareable=shareable) if is_used else {})
    unlisted: dict[str, Any] = {"kind": "text", "levels": None}
    unlisted = unlisted if column.has_labels else {"kind": "number"}
    if not is_used:
        return unlisted
    if column.is_bytes and not all(bound.plain_column() for bound in users):
        fields["bytes"] = unlisted["bytes"] = True

    values = table.column(name)
    named = {label for bound in users for label in _named(bound)}
    counts = owners.counts(values[owners.rows]).to_dict()
    present = set(pd.Series(values).dropna().unique().tolist())
    rare = {label for label in present if counts.get(label, 0) < LEAST}
    needs_all = (column.ordered and column.has_labels) or any(x.plain_column() for x in users)
    if shareable:
        shown = rare if needs_all else {label for label in rare & named if isinstance(label, str)}
        for label in sorted(shown, key=str):
            what = f"the label {show(label)} of {show(name)}"
            raise owners.refusal(what, counts.get(label, 0), _COMPUTE)
    if not needs_all and rare - named and (shareable or len(present) > _FEW_LABELS):
        common = sorted(present - (rare - named), key=str)
        return unlisted | ({"some_levels": plain_labels(common, name)} if column.has_labels else {})
    if column.kind == "text":
        return fields | {"levels": plain_labels(column.levels, name) if column.levels else None}
    used = [label for label in column.categories or () if label in present or label in named]
    return fields | {"categories": plain_labels(used, name), "ordered": column.ordered}


def read_column(name: str, field: Field) -> ColumnRecord:
    kind = field["kind"].choice(*_KINDS)
    column = ColumnRecord(name, kind, kind, unit="days" if kind == "duration" else None)
    if "range" in field:
        low, high = field["range"].numbers(2).tolist()
        column = replace(column, range=(low, high))
    if "bytes" in field:
        column = replace(column, is_bytes=field["bytes"].flag())
    if kind == "text" and "some_levels" in field:
        return replace(column, levels=field["some_levels"].labels(), all_levels=False)
    if kind == "text" and field["levels"].value is not None:
        return replace(column, levels=field["levels"].labels())
    if kind == "category":
        labels = field["categories"].labels()
        return replace(column, levels=labels, categories=labels, ordered=field["ordered"].flag())
    if kind == "date":
        return replace(column, time_zone=field["time_zone"].zone())
    return column


def _range(
    column: ColumnRecord, table: DataSource, owners: Owners, *, shareable: bool
) -> dict[str, Any]:
    """For the warning of values far outside it. Its true ends are single subjects' values."""
    if column.range is None or not 0 < (width := column.range[1] - column.range[0]) < 1e200:
        return {}
    if not shareable:
        unit = 10 ** (np.floor(np.log10(width)) - 1)
        ends = np.floor(column.range[0] / unit) * unit, np.ceil(column.range[1] / unit) * unit
        return {"range": [float(f"{end:.15g}") for end in ends]}
    if (missing := table.missing(column.name)) is not None:
        owners = owners.take(~missing[owners.rows])
    if owners.count() < LEAST:
        return {}
    values = as_numbers(table.column(column.name), column.name, table.index)
    low, high = owners.ends(np.asarray(values, float)[owners.rows])
    return {"range": [low, high]} if low < high else {}


def _only_asks_if_missing(bound: Bound, name: str) -> bool:
    before = ""
    for reference, link in zip(bound.expression.references, bound.links, strict=True):
        asked = link.attributes[0] if link.attributes else before
        if link.column == name and asked not in _ASK_IF_MISSING:
            return False
        before = reference.path[-1] if reference.called and link.column is None else ""
    return not bound.expression.is_column


def _named(bound: Bound) -> list[Hashable]:
    """The values that an expression writes out, or takes from the caller."""
    if bound.expression.is_column:
        return []
    values = [x.value for x in ast.walk(read(bound.text)) if isinstance(x, ast.Constant)]
    for link in bound.links:
        if link.snapshot is not None:
            value = link.snapshot.value
            values += list(value) if pd.api.types.is_list_like(value) else [value]
    return [decode(value) for value in values]
