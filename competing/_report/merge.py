"""Journal tables side by side, joined by their rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from competing._report.table import Table
from competing.errors import OptionError

# A row's place: its section, its variable and its level, as far as it has them. Each is the row's
# labels, with a count that tells apart rows that read alike.
_Key = tuple[tuple[tuple[str, ...], int], ...]
_SENTENCE_END = re.compile(r"(?:(?<=[^\s.]{3}\.)|(?<=\d\.)) (?=[A-Z0-9]|\w+: )")
_ABBREVIATION = re.compile(r"\w{1,4}: ")


@dataclass(frozen=True)
class _Block:
    """The columns under one heading."""

    heading: str
    table: Table
    rows: Mapping[_Key, Sequence[str]]


def merge_tables(tables: Mapping[str, Table], *, title: str = "") -> Table:
    """Set tables side by side, each under its heading, with rows that read alike on one line.

    Parameters
    ----------
    tables : dict
        Maps each heading to a table, such as a fit's ``table()``. Give all the same ``labels``.
        A table with a section for each cause gets columns for each, unless all have sections.
    title : str, optional

    Returns
    -------
    Table
        Counts on which all the tables agree are shown once, and so are footnotes that they share.

    Examples
    --------
    >>> from competing import CauseSpecificCox, Crr, datasets, merge_tables
    >>> formula, data = "Surv(time, cause) ~ age + male", datasets.load_mgus2()
    >>> tables = {
    ...     "Fine-Gray": Crr(formula, data).fit().table(),
    ...     "Cause-specific": CauseSpecificCox(formula, data).fit().table(cause=1),
    ... }
    >>> merge_tables(tables).headers
    ['Variable', 'N', 'Events', 'sHR (95% CI)', 'p', 'HR (95% CI)', 'p']
    """
    first = _checked(tables)
    n, sectioned = first.n_labels, all(map(_has_sections, tables.values()))
    blocks = [
        block
        for heading, table in tables.items()
        for block in _blocks(str(heading), table, split=not sectioned)
    ]
    keys = _in_order([key for block in blocks for key in block.rows])
    headers, spanners = list(first.headers[:n]), [""] * n
    rows = [list(key[-1][0]) for key in keys]

    def add(header: str, spanner: str, cells: Mapping[_Key, str]) -> None:
        headers.append(header)
        spanners.append(spanner)
        for row, key in zip(rows, keys, strict=True):
            row.append(cells.get(key, ""))

    shared = {x: cells for x in ("N", "Events") if (cells := _agreed(blocks, x)) is not None}
    for header, cells in shared.items():
        add(header, "", cells)
    for block in blocks:
        own = block.table.spanners or [""] * len(block.table.headers)
        for j, header in enumerate(block.table.headers[n:], n):
            if header not in shared or own[j]:
                spanner = ", ".join(filter(None, [block.heading, own[j]]))
                add(header, spanner, {key: row[j] for key, row in block.rows.items()})
    indented = [i for i, key in enumerate(keys) if len(key) == 2 + sectioned]
    bold = [i for i, key in enumerate(keys) if len(key) == 1 and (sectioned or indented)]
    notes = _footnotes(tables)
    return Table(headers, rows, str(title), n, spanners, notes=notes, indented=indented, bold=bold)


def _checked(tables: Mapping[str, Table]) -> Table:
    """Return the first."""
    example = 'as in merge_tables({"Crude": a.table(), "Adjusted": b.table()})'
    if not isinstance(tables, Mapping) or not tables:
        raise OptionError(f"merge_tables takes a dict of headings and tables, {example}.")
    for heading, table in tables.items():
        if not isinstance(table, Table):
            raise OptionError(
                f"{heading!r} has a {type(table).__name__}, not a table. Call table(), {example}."
            )
    if len({table.n_labels for table in tables.values()}) > 1:
        raise OptionError(
            "The tables' rows are labelled in different ways. Merge tables of one kind, such as "
            "those of regressions."
        )
    return next(iter(tables.values()))


def _has_sections(table: Table) -> bool:
    """Bold rows are sections, unless they are simply all the rows that are not indented."""
    return 0 in table.bold and len({*table.bold, *table.indented}) < len(table.rows)


def _blocks(heading: str, table: Table, *, split: bool) -> Iterator[_Block]:
    """The table's rows by their keys, and if ``split`` a block for each of its sections."""
    sectioned, indented, bold = _has_sections(table), set(table.indented), set(table.bold)
    rows: dict[_Key, Sequence[str]] = {}
    seen: Counter[tuple[_Key, tuple[str, ...]]] = Counter()
    key: _Key = ()
    for i, row in enumerate(table.rows):
        above = key[: (sectioned and i not in bold) + (i in indented)]
        labels = tuple(row[: table.n_labels])
        seen[above, labels] += 1
        key = (*above, (labels, seen[above, labels]))
        rows[key] = row
    if not (sectioned and split):
        yield _Block(heading, table, rows)
        return
    for (section,) in (key for key in rows if len(key) == 1):
        own = {key[1:]: row for key, row in rows.items() if key[0] == section and key[1:]}
        yield _Block(f"{heading}, {section[0][0].split(': ', 1)[-1]}", table, own)


def _in_order(keys: Sequence[_Key]) -> list[_Key]:
    """Each key once, under its section and variable, and otherwise as first met."""
    rank = {key: k for k, key in enumerate(dict.fromkeys(keys))}
    return sorted(rank, key=lambda key: [rank[key[:depth]] for depth in range(1, len(key) + 1)])


def _agreed(blocks: Sequence[_Block], header: str) -> dict[_Key, str] | None:
    """The cells of a column that every block has, unless two differ in a row or share none."""
    cells: dict[_Key, str] = {}
    for block in blocks:
        table = block.table
        j = list(table.headers).index(header) if header in table.headers else None
        if j is None or (table.spanners and table.spanners[j]):
            return None
        own = {key: row[j] for key, row in block.rows.items() if row[j]}
        common = own.keys() & cells.keys()
        if (cells and not common) or any(own[key] != cells[key] for key in common):
            return None
        cells |= own
    return cells


def _footnotes(tables: Mapping[str, Table]) -> list[str]:
    """Each table's own sentences after its heading, and then those that all share."""
    said = {
        heading: [sentence for note in table.notes for sentence in _SENTENCE_END.split(note)]
        for heading, table in tables.items()
    }
    every = dict.fromkeys(sentence for own in said.values() for sentence in own)
    shared = [x for x in every if all(x in own for own in said.values()) or _ABBREVIATION.match(x)]
    notes = [
        f"{heading}: " * (not rest[0].startswith(f"{heading} ")) + " ".join(rest)
        for heading, own in said.items()
        if (rest := [sentence for sentence in own if sentence not in shared])
    ]
    return notes + [" ".join(shared)] * bool(shared)
