"""Save tables in the format that a file's name asks for."""

from __future__ import annotations

import csv
import html
import io
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from competing._report.formats import markup
from competing._report.formats.atomic import write_whole
from competing._report.formats.escape import escape_csv, one_line
from competing._report.formats.layout import INDENT, Cells
from competing._report.formats.word import as_word
from competing.errors import OptionError


def save(tables: Sequence[Cells], path: str | PathLike[str]) -> None:
    """The whole file is made first, so that an error leaves an earlier one as it was."""
    ending = Path(path).suffix.lower() if isinstance(path, str | PathLike) else None
    if ending == ".docx":
        content = as_word(tables)
    elif ending in (".html", ".htm"):
        content = _web_page(tables).encode()
    elif ending == ".tex":
        content = "".join(markup.as_latex(table) + "\n" for table in tables).encode()
    elif ending == ".md":
        content = "\n".join(markup.as_markdown(table) + "\n" for table in tables).encode()
    elif ending == ".csv":
        content = _csv(tables).encode("utf-8-sig")  # Excel needs the mark to read UTF-8.
    else:
        raise OptionError(
            "The file's name picks the format, so it must end in .docx, .html, .tex, .md or .csv; "
            f"got {path!r}."
        )
    write_whole(path, content)


def _web_page(tables: Sequence[Cells]) -> str:
    title = html.escape(one_line(tables[0].title or "Table"))
    head = f'<head><meta charset="utf-8"><title>{title}</title></head>'
    body = ['<body style="font-family: sans-serif">', *map(markup.as_html, tables), "</body>"]
    return "\n".join(["<!DOCTYPE html>", "<html>", head, *body, "</html>", ""])


def _csv(tables: Sequence[Cells]) -> str:
    stream = io.StringIO()
    # Quotes keep a cell whole in programs that would also split it at a semicolon.
    writer = csv.writer(stream, quoting=csv.QUOTE_ALL)
    for position, table in enumerate(tables):
        if len(tables) > 1:
            writer.writerows([[]] * bool(position) + [[escape_csv(table.title)]])
        rows = [list(map(escape_csv, row)) for row in table.rows]
        for i in table.indented:
            rows[i][0] = INDENT + rows[i][0]
        writer.writerows([list(map(escape_csv, markup.flat_headers(table))), *rows])
    return stream.getvalue()
