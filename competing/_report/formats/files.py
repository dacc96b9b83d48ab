"""Save tables and reports in the format that a file's name asks for."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from competing._report.formats import markup, web
from competing._report.formats.atomic import write_whole
from competing._report.formats.escape import escape_csv
from competing._report.formats.layout import INDENT, Cells, Exhibit
from competing._report.formats.word import as_word
from competing.errors import OptionError


def save(tables: Sequence[Cells], path: str | PathLike[str]) -> None:
    """The whole file is made first, so that an error leaves an earlier one as it was."""
    if (ending := _ending(path)) == ".docx":
        content = as_word([Exhibit(tables)])
    elif ending in (".html", ".htm"):
        content = web.as_page([Exhibit(tables)], name=tables[0].title or "Table").encode()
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


def save_document(title: str, blocks: Sequence[str | Exhibit], path: str | PathLike[str]) -> None:
    if (ending := _ending(path)) not in (".docx", ".html", ".htm"):
        raise OptionError(
            "The file's name picks the format, so a report's must end in .docx or .html; got "
            f"{path!r}. A single table also saves as .tex, .md or .csv."
        )
    content = as_word(blocks, title) if ending == ".docx" else web.as_page(blocks, title).encode()
    write_whole(path, content)


def _ending(path: object) -> str | None:
    return Path(path).suffix.lower() if isinstance(path, str | PathLike) else None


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
