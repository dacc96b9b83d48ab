"""Checks of the columns of labels that code uses, in the fit and in new rows.

A column that is a term by itself is checked as a factor. These catch the stray "m" that would
pass unseen through ``sex == 'M'`` or the caller's function.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

import pandas as pd

from competing._design.data.columns import ColumnRecord, as_input, unknown_level
from competing._design.data.labels import check_labels, label_key, match_levels
from competing._design.data.source import DataSource
from competing._design.data.values import factorize, kind_of
from competing._design.expressions.evaluate import Bound
from competing._design.expressions.probes import tells_apart
from competing._design.limits import MAX_TEXT_LEVELS
from competing._design.messages import listing, show
from competing._warn import warn
from competing.errors import DataError, DataWarning

_MANY_VALUES = 20


def _labels(table: DataSource, name: str) -> pd.Index:
    return factorize(table.present(name), name)[1]


def check_fitted_labels(bound: Bound, table: DataSource) -> None:
    """Warn of doubtful labels, unless the code itself unifies or names them."""
    if bound.plain_column() is not None:
        return
    for name in bound.columns():
        if kind_of(table.whole(name)[0]) != "O":
            continue
        try:
            labels = _labels(table, name)
        except DataError:  # Lists, which the code may take apart.
            continue
        if name not in bound.compared and labels.dtype.kind not in "fiubmM":
            first = {label_key(label): label for label in labels[::-1]}
            twins = {a: b for a in labels if (b := first[label_key(a)]) != a}
            if twins and not tells_apart(bound, table, name, twins):
                labels = labels.drop(list(twins))
            labels = labels[[repr(label) not in bound.text for label in labels]]
        check_labels(labels, name)


def warn_if_labelled_numbers(bound: Bound, table: DataSource) -> None:
    """Notice a measurement that came as a categorical, because a file labels some of its values."""
    for name in bound.columns():
        column = table.whole(name)[0]
        if not isinstance(column, pd.Categorical):
            continue
        labels = [label for label in column.categories if not isinstance(label, int | float)]
        numbers = len(column.categories) - len(labels)
        if numbers > len(labels) > 0 or (column.ordered and numbers > _MANY_VALUES):
            warn(
                f"{show(name)} is categorical, but {numbers:,} of its levels are numbers"
                + (f", beside {listing(labels, 3)}" if labels else "")
                + ". Stata and SPSS files give this where a code such as 999 has a label. For a "
                f"measurement write data[{name!r}] = pd.to_numeric(data[{name!r}].astype(object), "
                f"errors='coerce'), which makes the labels missing. For a factor write C({name}).",
                DataWarning,
            )


def _unknown(table: DataSource, fitted: ColumnRecord) -> pd.Index:
    if not fitted.has_labels or fitted.levels is None:
        return pd.Index([])
    labels = _labels(table, fitted.name)
    return labels[match_levels(fitted.levels, labels) < 0]


def require_known_labels(table: DataSource, fitted: ColumnRecord) -> None:
    """Refuse new labels in a column that code compares as it stands."""
    if fitted.all_levels and len(unknown := _unknown(table, fitted)):
        values = as_input(table, fitted.name)
        raise unknown_level(fitted.name, unknown, values, table.index, fitted.levels)


def check_new_labels(
    bounds: Collection[Bound], table: DataSource, columns: Mapping[str, ColumnRecord]
) -> None:
    """Check the columns that code transforms, where a new label may be meant.

    One that looks like a fitted label must give the same result. Others warn, unless the column
    holds so many, as with diagnoses, that new ones are to be expected.
    """
    for name, fitted in columns.items():
        users = [each for each in bounds if name in each.columns() and not each.plain_column()]
        if not users or not len(unknown := _unknown(table, fitted)):
            continue
        levels = fitted.levels or ()
        known = {label_key(label): label for label in levels}
        twins = {label: known[key] for label in unknown if (key := label_key(label)) in known}
        values = as_input(table, name)
        if twins and any(tells_apart(each, table, name, twins) for each in users):
            raise unknown_level(name, twins, values, table.index, levels)
        others = [label for label in unknown if label not in twins]
        if others and fitted.all_levels and len(levels) <= MAX_TEXT_LEVELS:
            warn(str(unknown_level(name, others, values, table.index, levels)), DataWarning)
