"""What the formats draw, and fitting a table to a page: wrapped labels, and a second panel."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import groupby, zip_longest

from competing._report.formats.escape import one_line

WIDTH = 80
GAP = 2
INDENT = "  "
_NARROWEST_LABEL = 14
_WIDEST_CELL = 28


@dataclass(frozen=True, repr=False)
class Cells:
    """All that the formats know of a table. The public `Table` describes the fields."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    n_labels: int = 1
    spanners: Sequence[str] = ()
    _: KW_ONLY
    notes: Sequence[str] = ()
    indented: Sequence[int] = ()
    bold: Sequence[int] = ()


@dataclass(frozen=True)
class Picture:
    """A figure, and its size in points."""

    png: bytes
    width: float
    height: float


@dataclass(frozen=True)
class Exhibit:
    """A picture, or tables, under one caption. Without a number there is no caption."""

    content: Picture | Sequence[Cells]
    number: int | None = None
    caption: str = ""

    @property
    def kind(self) -> str:
        return "Figure" if isinstance(self.content, Picture) else "Table"


def wrap(text: str, width: int = WIDTH, indent: str = "") -> list[str]:
    """Break text into lines, indenting all but the first.

    A name too long for a line, such as ``x:C(g)[T.b]``, breaks between its parts if it can.
    """
    words = one_line(text).split(" ")
    # textwrap takes a vertical tab for a space, so it marks a place that may break.
    marked = (re.sub(r"(?<=[:_])|(?=[\[(])", "\v", w) if len(w) > width else w for w in words)
    lines = textwrap.wrap(
        " ".join(marked),
        width,
        subsequent_indent=indent,
        break_on_hyphens=False,
        replace_whitespace=False,
    )
    return [line.replace("\v", "") for line in lines] or [""]


def spans(table: Cells, columns: Sequence[int]) -> list[tuple[str, list[int]]]:
    """Group the columns that share a spanner."""
    if not table.spanners:
        return [("", [j]) for j in columns]
    return [(name, list(run)) for name, run in groupby(columns, table.spanners.__getitem__)]


def natural_widths(table: Cells) -> list[int]:
    """The characters that each column needs."""
    widths = [max(1, *map(len, column)) for column in zip(table.headers, *table.rows, strict=True)]
    for i in table.indented:
        widths[0] = max(widths[0], len(INDENT + table.rows[i][0]))
    return [w if j < table.n_labels else min(w, _WIDEST_CELL) for j, w in enumerate(widths)]


def panels(table: Cells, page: int = WIDTH) -> list[list[int]]:
    """Return sets of columns that fit the page, each beginning with the labels."""
    widths = natural_widths(table)
    labels = list(range(table.n_labels))
    reserved = sum(min(widths[j], _NARROWEST_LABEL) + GAP for j in labels)
    room = page + GAP - min(reserved, page - _WIDEST_CELL)

    def fits(columns: list[int]) -> bool:
        return sum(widths[j] + GAP for j in columns) <= room

    def is_aside(columns: list[int]) -> bool:
        """Counts or p-values beside spanned columns say little in a panel of their own."""
        return bool(table.spanners and columns) and not any(table.spanners[j] for j in columns)

    found: list[list[int]] = [[]]
    for _, span in spans(table, range(table.n_labels, len(widths))):
        whole = fits(found[-1] + span if is_aside(found[-1]) else span)
        for piece in [span] if whole else [[j] for j in span]:
            if found[-1] and not fits(found[-1] + piece):
                found.append([])
            found[-1] += piece
    if len(found) > 1 and is_aside(found[-1]) and fits(found[-2][-1:] + found[-1]):
        found[-1].insert(0, found[-2].pop())
    return [labels + panel for panel in found if panel] or [labels]


def fitted_widths(table: Cells, columns: list[int], page: int = WIDTH) -> dict[int, int]:
    """Narrow the widest label until the panel fits, then widen columns under spanners."""
    natural = natural_widths(table)
    widths = {j: natural[j] for j in columns}
    spare = page + GAP - sum(width + GAP for width in widths.values())
    for _ in range(-spare):
        widths[max(range(table.n_labels), key=widths.__getitem__)] -= 1
    for name, span in spans(table, columns):
        extra = min(spare, len(name) + GAP - sum(widths[j] + GAP for j in span))
        if extra > 0:
            widths[span[0]] += extra
            spare -= extra
    return widths


def as_text(table: Cells) -> str:
    """Draw the table in at most 80 columns."""
    title = wrap(table.title) if table.title else []
    body = "\n\n".join(_panel(table, columns) for columns in panels(table))
    notes = [line for note in table.notes for line in wrap(note, indent=INDENT)]
    return "\n".join([*title, body, *notes])


def _panel(table: Cells, columns: list[int]) -> str:
    widths = fitted_widths(table, columns)
    gap, indented = " " * GAP, set(table.indented)

    def cell(text: str, j: int, margin: str) -> list[str]:
        margin = margin if j == 0 and widths[j] > len(margin) else ""
        return [
            margin + line for line in wrap(text, widths[j] - len(margin), " " * (widths[j] > 8))
        ]

    def lines(row: Sequence[str], margin: str = "") -> Iterator[str]:
        for line in zip_longest(*(cell(row[j], j, margin) for j in columns), fillvalue=""):
            yield gap.join(
                text.ljust(widths[j]) if j < table.n_labels else text.rjust(widths[j])
                for j, text in zip(columns, line, strict=True)
            )

    above = []
    if table.spanners and any(table.spanners[j] for j in columns):
        groups = spans(table, columns)
        rooms = [sum(widths[j] + GAP for j in span) - GAP for _, span in groups]
        names = [wrap(name, room) for (name, _), room in zip(groups, rooms, strict=True)]
        rules = ["-" * room * bool(name) for (name, _), room in zip(groups, rooms, strict=True)]
        stack = [*zip_longest(*names, fillvalue=""), rules]
        above = [gap.join(map(str.center, line, rooms)) for line in stack]
    rule = "-" * (sum(widths.values()) + GAP * (len(columns) - 1))
    body = (
        line for i, row in enumerate(table.rows) for line in lines(row, INDENT * (i in indented))
    )
    return "\n".join(map(str.rstrip, [rule, *above, *lines(table.headers), rule, *body, rule]))
