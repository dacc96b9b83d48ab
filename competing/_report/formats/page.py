"""Fit tables and pictures to paper: upright if they can be, else turned, else in panels.

Lengths are in points. Word and a printed web page both follow these choices.
"""

from __future__ import annotations

import unicodedata
from dataclasses import replace

from competing._report.formats.layout import Cells, Exhibit, Picture, panels, spans

PAPER, MARGIN, FONT = (612, 792), 72, 9
UPRIGHT, TURNED = (side - 2 * MARGIN for side in PAPER)
_CELL_MARGINS, _CAPTION_ROOM, _SMALLEST_FONT = 13, 72, 7
_NARROWEST_LABEL, _WIDEST_CELL = 90, 200
_PANEL = 140  # characters


def is_wide(block: str | Exhibit) -> bool:
    """Whether it needs a turned page. First a figure shrinks by a fifth, and type by a point."""
    if isinstance(block, str):
        return False
    if isinstance(content := block.content, Picture):
        return scale(content, UPRIGHT) < min(0.8, scale(content, TURNED))
    return upright_font(block) < FONT - 1


def upright_font(exhibit: Exhibit) -> float:
    """The size of type in which its tables would fit an upright page."""
    tables = [] if isinstance(exhibit.content, Picture) else exhibit.content
    return FONT * min((fit(table, UPRIGHT)[1] for table in tables), default=1.0)


def scale(picture: Picture, room: float) -> float:
    """By how much a picture must shrink, on a page whose text is ``room`` wide."""
    height = UPRIGHT + TURNED - room - _CAPTION_ROOM
    return min(1.0, room / picture.width, height / picture.height)


def in_panels(table: Cells) -> list[Cells]:
    """The table, or its parts if even a turned page would need type too small to read."""
    if FONT * fit(table, TURNED)[1] >= _SMALLEST_FONT:
        return [table]
    parts = []
    for columns in panels(table, _PANEL):
        lines = table.headers, table.spanners, *table.rows
        headers, spanners, *rows = (line and [line[j] for j in columns] for line in lines)
        parts.append(replace(table, headers=headers, spanners=spanners, rows=rows))
    return [
        replace(part, title=table.title * (i == 0), notes=table.notes if part is parts[-1] else ())
        for i, part in enumerate(parts)
    ]


def fit(table: Cells, room: float) -> tuple[list[float], float]:
    """Each column's width, and by how much the type shrinks. Headers, then labels, wrap first."""
    columns = zip(table.headers, *table.rows, strict=True)
    widths = [min(max(FONT, *map(_length, column)), _WIDEST_CELL) for column in columns]
    labels = range(table.n_labels)
    for j in labels:
        widths[j] += FONT  # for an indent, or bold type
    room = max(room - _CELL_MARGINS * len(widths), 1)
    if sum(widths) > room:
        for j in range(table.n_labels, len(widths)):
            cells = (_length(row[j]) for row in table.rows)
            widths[j] = min(widths[j], max(FONT, _on_two_lines(table.headers[j]), *cells))
    for name, span in spans(table, range(len(widths))):
        spanned = sum(widths[j] + _CELL_MARGINS for j in span) - _CELL_MARGINS
        widths[span[0]] += max(0, min(_length(name), _WIDEST_CELL) - spanned)
    for j in labels:
        widths[j] = min(widths[j], max(widths[j] - (sum(widths) + 1 - room), _NARROWEST_LABEL))
    shrink = min(1.0, room / sum(widths))
    return [shrink * width + _CELL_MARGINS for width in widths], shrink


def _on_two_lines(header: str) -> float:
    """The width of a header in bold, if it may break once."""
    words = header.split(" ")
    halves = ((" ".join(words[:k]), " ".join(words[k:])) for k in range(len(words)))
    return 1.05 * min(max(map(_length, pair)) for pair in halves)


def _length(text: str) -> float:
    """A little more than the text takes in Times, where a digit is half as wide as the type."""

    def ems(char: str) -> float:
        if char in " .,:;()-fijlrt":
            return 0.33
        if char in "%mwMW" or unicodedata.east_asian_width(char) in "WF":
            return 1.0
        return 0.54 if char.islower() or char.isdigit() else 0.75

    return FONT * sum(map(ems, text))
