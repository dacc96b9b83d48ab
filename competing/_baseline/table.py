"""A paper's first table: the subjects' characteristics, by group."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from competing._baseline.differences import Moments, format_difference
from competing._design.data.labels import check_labels, fold
from competing._design.data.source import DataSource
from competing._design.data.values import (
    as_numbers,
    factorize,
    kind_of,
    looks_numeric,
    require_finite,
    text_error,
)
from competing._design.expressions.names import bind
from competing._design.formula.syntax import Expression
from competing._design.messages import listing, show
from competing._design.rows.selection import Selection, select_rows
from competing._design.rows.subjects import continued_rows
from competing._options import check_choice, check_flag, suggest
from competing._report.labels import Labels, check_digits
from competing._report.notes import Level, Note, Variable, for_reader, warn_of
from competing._report.table import Table
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import DataError, DataWarning, OptionError

MAX_GROUPS = 20
MAX_LEVELS = 50
_FEW_CODES = 5  # whole numbers with so few values are codes, such as a stage
_SUMMARIES = {"median": "median (quartiles)", "mean": "mean (SD)", "count": "n (%)"}


def baseline_table(
    data: Any,
    variables: str | Sequence[str],
    *,
    by: str | None = None,
    weights: Any = None,
    summary: str | Mapping[str, str] = "median",
    overall: bool = True,
    differences: bool = True,
    labels: Mapping[Any, str] | None = None,
    digits: int | Mapping[str, int] | None = None,
    title: str | None = None,
) -> Table:
    """Return a paper's first table: the subjects' characteristics, by group.

    A numeric variable gets its median and quartiles. A categorical one gets counts and percentages,
    and so does a column of whole numbers with five or fewer distinct values. A 0/1, boolean or
    No/Yes variable takes one row. Missing values get a row of their own, and are left out of that
    variable's figures alone.

    Parameters
    ----------
    data : DataFrame
        A pandas or Polars frame, or a dict of arrays, with one row for each subject.
    variables : list of str
        The columns to describe.
    by : str, optional
        The column of groups. Rows where it is missing are left out, and counted in a footnote.
    weights : str or array_like, optional
        Sampling or propensity weights, or their column. All figures but the counts use them. A
        Series may lack some rows, as `Balance.weights` lacks those that its fit left out.
    summary : {"median", "mean"} or dict
        How to describe numeric variables: the median and quartiles, or the mean and standard
        deviation. A dict chooses for some variables, and may also say "count", as in
        ``{"age": "mean"}``.
    overall : bool
        Add a column for all the groups together.
    differences : bool
        Add the standardised difference of the second group from the first, or with more groups
        the largest in size over all pairs. It compares means or proportions.
    labels : mapping, optional
        Text for variables and levels, as in ``{"age": "Age, years", ("trt", 1): "Drug"}``.
    digits : int or dict, optional
        The decimals of all numbers, or of some variables' numbers or percentages. By default they
        suit each variable's spread, and percentages have one.
    title : str, optional

    Returns
    -------
    Table
        It prints, shows in a notebook, and has ``save`` and ``to_frame``.

    References
    ----------
    Austin (2009), *Statistics in Medicine* 28, 3083-3107.

    Examples
    --------
    >>> from competing import baseline_table, datasets
    >>> table = baseline_table(datasets.load_mgus2(), ["age", "hgb"], by="male")
    >>> table.rows[1]
    ['age, median (quartiles)', '73 (64 to 80)', '71 (62 to 78)', '72 (63 to 79)', '-0.14']
    """
    names = _names(variables, by)
    kinds, usual = _by_variable("summary", summary, names)
    places, usual_places = _by_variable("digits", digits, names)
    usual = check_choice("summary", usual or "median", ("median", "mean"))
    selection = _select(DataSource(data), by, weights)
    source = selection.table
    groups = _Groups.of(selection, by, check_flag("overall", overall))
    compared = check_flag("differences", differences) and len(groups.labels) > 1
    words = Labels(labels, [*names, by, *groups.labels])
    rows = [["N", *(f"{x.sum():,}" for x in groups.columns), ""]]
    indented: list[int] = []
    for name in names:
        kind = check_choice("summary", kinds.get(name), (None, *_SUMMARIES))
        variable = _Variable(source, name, groups, words, kind, usual)
        decimals = places.get(name, None if variable.kind == "count" else usual_places)
        first = len(rows)
        rows += variable.rows(None if decimals is None else check_digits(decimals))
        indented += range(first + 1, len(rows))
    heads = [words.level(by, label) for label in groups.labels if by is not None]
    whole = ["Overall"] * (len(groups.columns) - len(heads))
    headers = ["Characteristic", *heads, *whole, *["SMD"] * compared]
    spanners = ["", *[words(by)] * len(heads), *[""] * (len(whole) + compared)]
    gaps = any(source.missing(name) is not None for name in names)
    warn_of(notes := [*_notes(selection, by, groups, compared, gaps), *_notes_on_rows(source)])
    return Table(
        headers,
        [row[: len(headers)] for row in rows],
        title or "",
        spanners=spanners if heads else (),
        notes=for_reader(notes, words),
        indented=indented,
    )


def _names(variables: Any, by: Any) -> list[str]:
    listed = isinstance(variables, list | tuple | np.ndarray | pd.Index)
    names = list(variables) if listed else [variables]
    if not names or not all(isinstance(name, str) for name in names):
        raise OptionError('variables must be a list of columns\' names, such as ["age", "sex"].')
    if by is not None and not isinstance(by, str):
        raise OptionError(f'by must be the name of one column, as in by="trt"; got {by!r}.')
    return list(dict.fromkeys(map(str, names)))


def _by_variable(option: str, value: Any, names: Sequence[str]) -> tuple[Mapping[str, Any], Any]:
    """Read an option as its values for some variables, and its value for the others."""
    if not isinstance(value, Mapping):
        return {}, value
    for key in value.keys() - set(names):
        raise OptionError(
            f"{option} has {key!r}, which is not one of the variables. Those are "
            f"{listing(names)}.{suggest(key, names)}"
        )
    return value, None


def _select(source: DataSource, by: str | None, weights: Any) -> Selection:
    source.warn_if_shifted()
    if isinstance(weights, pd.Series) and len(weights) < len(source):
        unique = weights.index.is_unique and source.index.is_unique
        if unique and weights.index.isin(source.index).all():
            weights = weights.reindex(source.index)
    needed = [] if by is None else [bind(Expression(by, True), {}, source)]
    return select_rows(source, needed, weights, "drop")


def _levels(source: DataSource, name: str, most: int) -> tuple[IntArray, list[Any]]:
    """The codes and levels of a column's known values."""
    codes, levels = factorize(source.present(name), name)
    if len(levels) > most:
        raise DataError(
            f"{show(name)} has {len(levels):,} values ({listing(levels, 3)}), and the table takes "
            f"up to {most}. Group them in a new column, or leave it out."
        )
    check_labels(levels, name)
    return codes, levels.tolist()


@dataclass(frozen=True)
class _Groups:
    """Each row's group and weight. ``columns`` mark the rows of each of the table's columns."""

    codes: IntArray
    labels: list[Any]
    weights: FloatArray
    columns: list[BoolArray]

    @classmethod
    def of(cls, selection: Selection, by: str | None, overall: bool) -> _Groups:
        n = len(selection.table)
        weights = np.ones(n) if selection.weights is None else selection.weights
        if by is None:
            return cls(np.zeros(n, np.intp), [None], weights, [np.ones(n, bool)])
        codes, labels = _levels(selection.table, by, MAX_GROUPS)
        columns = [codes == k for k in range(len(labels))] + [np.ones(n, bool)] * overall
        return cls(codes, labels, weights, columns)

    def take(self, rows: BoolArray) -> _Groups:
        columns = [column[rows] for column in self.columns]
        return _Groups(self.codes[rows], self.labels, self.weights[rows], columns)

    def split(self, values: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
        """The values and weights of each of the table's columns."""
        return ((values[column], self.weights[column]) for column in self.columns)

    def difference(self, values: FloatArray) -> str:
        found = Moments.of(values, self.codes, self.weights, len(self.labels)).differences()
        if len(found) == 1:
            return format_difference(found[0])
        return format_difference(np.fmax.reduce(np.abs(found), initial=np.nan))


class _Variable:
    """One variable's rows of the table. Each ends with a standardised difference."""

    def __init__(
        self,
        source: DataSource,
        name: str,
        groups: _Groups,
        words: Labels,
        kind: str | None,
        usual: str,
    ) -> None:
        self._source, self._name, self._words = source, name, words
        missing = source.missing(name)
        self._missing = [0 if missing is None else missing[x].sum() for x in groups.columns]
        self._groups = groups if missing is None else groups.take(~missing)
        self._index = source.index if missing is None else source.index[~missing]
        self.kind = kind or ("count" if self._has_levels() else usual)

    def _has_levels(self) -> bool:
        column = self._source.present(self._name)
        if kind_of(column) == "O" and isinstance(column, np.ndarray) and len(column):
            codes, levels = factorize(column, self._name)
            if looks_numeric(levels):
                raise text_error(codes, levels, self._name, self._index)
        if kind_of(column) not in "fiu":
            return kind_of(column) in "Ob"
        values = np.unique(column).tolist()
        if set(values) <= {0, 1} or all((self._name, x) in self._words for x in values):
            return bool(values)
        return len(values) <= min(_FEW_CODES, len(column) / 3) and all(x % 1 == 0 for x in values)

    def rows(self, digits: int | None) -> list[list[str]]:
        heading = f"{self._words(self._name)}, {_SUMMARIES[self.kind]}"
        if not len(self._index):
            rows = [[self._words(self._name), *["-"] * (len(self._missing) + 1)]]
        elif self.kind == "count":
            rows = self._counts(heading, 1 if digits is None else digits)
        else:
            rows = [[heading, *self._numbers(digits)]]
        if any(self._missing):
            rows.append(["Missing", *map("{:,}".format, self._missing), ""])
        return rows

    def _counts(self, heading: str, digits: int) -> list[list[str]]:
        name, groups = self._name, self._groups
        codes, levels = _levels(self._source, name, MAX_LEVELS)

        def cells(has: BoolArray) -> list[str]:
            values = has.astype(float)
            shown = [
                f"{x.sum():,.0f} ({np.average(x, weights=w):.{digits}%})" if len(x) else "-"
                for x, w in groups.split(values)
            ]
            return [*shown, groups.difference(values)]

        yes = [_is_yes(level) for level in levels]
        if None not in yes and len(set(yes)) == len(yes):
            level = levels[yes.index(True)] if any(yes) else 1
            if (name, level) in self._words:
                heading = f"{self._words(name)}: {self._words.level(name, level)}, n (%)"
            return [[heading, *cells(np.array(yes)[codes])]]
        rows = [[self._words.level(name, x), *cells(codes == k)] for k, x in enumerate(levels)]
        return [[heading, *[""] * (len(groups.columns) + 1)], *rows]

    def _numbers(self, digits: int | None) -> list[str]:
        column = self._source.present(self._name)
        values = as_numbers(column, self._name, self._index)
        require_finite(values, self._name, self._index)
        parts = list(self._groups.split(values))
        if self.kind == "mean":
            figures, form = [_mean_and_sd(*part) for part in parts], "{} ({})"
        else:
            figures, form = [_quartiles(*part) for part in parts], "{} ({} to {})"
        if digits is None:
            digits = _decimals(values, np.array(figures), exact=self.kind == "median")
        texts = [["-" if np.isnan(x) else f"{x:z,.{digits}f}" for x in each] for each in figures]
        cells = ["-" if each[0] == "-" else form.format(*each) for each in texts]
        return [*cells, self._groups.difference(values)]


def _is_yes(level: Any) -> bool | None:
    """True or False for a level that says yes or no, and None for any other."""
    if isinstance(level, str):
        return {"yes": True, "no": False, "true": True, "false": False}.get(fold(level))
    return bool(level) if level in (0, 1) else None


def _mean_and_sd(values: FloatArray, weights: FloatArray) -> list[float]:
    """The variance has the factor n/(n - 1), so the weights' scale does not matter."""
    n = len(values)
    moments = Moments.of(values, np.zeros(n, np.intp), weights, 1)
    return [moments.mean[0], math.sqrt(moments.variance[0] * n / (n - 1)) if n > 1 else math.nan]


def _quartiles(values: FloatArray, weights: FloatArray) -> list[float]:
    """The median and the quartiles: the least values with that share of the weight up to them.

    Where the share is reached exactly, it is the mean of that value and the next: R's type 2.
    """
    if not len(values):
        return [math.nan] * 3
    order = np.argsort(values)
    reached, shares = np.cumsum(weights[order]) / weights.sum(), np.array([0.5, 0.25, 0.75])
    low, high = (order[np.searchsorted(reached, shares + slack)] for slack in (-1e-10, 1e-10))
    return list((values[low] + values[high]) / 2)


def _decimals(values: FloatArray, figures: FloatArray, *, exact: bool) -> int:
    """Enough for two digits of the spread, and at least one, unless ``exact`` figures need none."""
    spread = np.ptp(np.quantile(values, [0.25, 0.75])) or values.std() or abs(values[0]) or 1.0
    most = int(np.clip(1 - math.floor(math.log10(spread)), spread < 100, 10))
    fewer = (d for d in range(most) if np.allclose(figures, figures.round(d), 1e-7, 0, True))
    return next(fewer, most) if exact else most


def _notes_on_rows(source: DataSource) -> list[Note]:
    """A caution on start-stop rows, as `state_rows`, `event_rows` and `start_stop` name them."""
    times = [source.series(name) for name in ("start", "stop") if name in source]
    if len(times) < 2 or any(x.dtype.kind not in "fium" or x.isna().any() for x in times):
        return []
    if not len(continued_rows(times[0].to_numpy(), times[1].to_numpy())):
        return []
    sentence = "The data seem to have several rows for a subject, and each row is counted as one."
    advice = 'Give the table of subjects, or each one\'s first row, as in drop_duplicates("id").'
    return [Note(sentence, advice=advice, warning=DataWarning)]


def _notes(
    selection: Selection, by: str | None, groups: _Groups, compared: bool, gaps: bool
) -> list[Note]:
    notes = []
    if gaps:
        notes.append(Note("Each variable's figures are of the subjects whose value is known."))
    if selection.weights is not None:
        notes.append(Note("Counts are not weighted, and all other figures are."))
    if compared and len(groups.labels) == 2:
        first, second = (Level(by, label) for label in groups.labels)
        opening = "SMD: standardised difference of means or proportions, "
        notes.append(Note(opening, second, " minus ", first, "."))
    elif compared:
        notes.append(Note("SMD: the largest standardised difference between any two groups."))
    if selection.n_missing:
        what = [Variable(by)] * (by is not None) + ["weight"] * (selection.weights is not None)
        parts = [part for each in what for part in (" or ", each)][1:]
        notes.append(Note("Rows left out for a missing ", *parts, f": {selection.n_missing:,}."))
    if selection.n_zero_weight:
        notes.append(Note(f"Rows left out for a weight of 0: {selection.n_zero_weight:,}."))
    return notes
