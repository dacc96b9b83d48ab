"""Tables as a Word document, ruled as journals rule them."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from competing._report.formats.escape import one_line
from competing._report.formats.layout import Cells, natural_widths, spans

# In points. A character gets room enough for a wider font, should the reader lack this one.
_FONT, _CHARACTER, _CELL_MARGINS, _PAGE_MARGIN = 9, 5.3, 16, 72
_NARROWEST_LABEL, _WIDEST_LABEL = 14, 40  # characters
_RIGHT_TO_LEFT = re.compile("({0}+(?: +{0}+)*)".format("[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"))


def as_word(tables: Sequence[Cells]) -> bytes:
    """The page turns to landscape, and then the type shrinks, if a table needs the room."""
    try:
        from docx import Document
        from docx.enum.section import WD_ORIENT
        from docx.oxml.ns import qn
        from docx.shared import Pt
    except ImportError as error:
        raise ImportError(
            "Saving as Word needs python-docx, which is the package's 'word' extra. "
            "Install it with: python -m pip install python-docx"
        ) from error

    document: Any = Document()
    about = document.core_properties
    about.author = about.comments = ""
    about.created = about.modified = datetime.now(UTC)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = "Times New Roman", Pt(_FONT)
    normal.element.rPr.rFonts.set(qn("w:cs"), normal.font.name)
    normal.paragraph_format.space_before = normal.paragraph_format.space_after = Pt(2)
    normal.paragraph_format.line_spacing = 1
    page = document.sections[0]
    page.left_margin = page.right_margin = Pt(_PAGE_MARGIN)
    room = page.page_width.pt - 2 * _PAGE_MARGIN
    if any(sum(_widths(table, room)) > room for table in tables):
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width
        room = page.page_width.pt - 2 * _PAGE_MARGIN
    for table in tables:
        if table.title:
            look = _write(document.add_paragraph(), table.title, _FONT + 1, bold=True)
            look.keep_with_next, look.space_before = True, Pt(_FONT)
        _add_table(document, table, room)
        for note in table.notes or [""]:  # Word joins tables that have no paragraph between them.
            _write(document.add_paragraph(), note, _FONT - 1)
    document.save(stream := io.BytesIO())
    return stream.getvalue()


def _widths(table: Cells, room: float) -> list[float]:
    """Each column's width in points. Labels give way, and wrap, where room is short."""
    widths: list[float] = list(natural_widths(table))
    for name, span in spans(table, range(len(widths))):
        widths[span[0]] += max(0, min(len(name), _WIDEST_LABEL) - sum(widths[j] for j in span))
    labels = range(table.n_labels)
    for j in labels:
        widths[j] = min(1.1 * widths[j], _WIDEST_LABEL)
    for j in labels:
        excess = sum(widths) - (room - 1 - _CELL_MARGINS * len(widths)) / _CHARACTER
        widths[j] = min(widths[j], max(widths[j] - excess, _NARROWEST_LABEL))
    return [_CHARACTER * width + _CELL_MARGINS for width in widths]


def _add_table(document: Any, table: Cells, room: float) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH as Align
    from docx.oxml import OxmlElement
    from docx.shared import Pt

    widths = _widths(table, room)
    shrink = min(1.0, room / sum(widths))
    size = max(5, int(2 * _FONT * shrink) / 2)
    grid = document.add_table(0, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width * shrink)

    def add_row(texts: Sequence[str], *, head: bool = False, bold: bool = False) -> Any:
        row = grid.add_row()
        for flag in ["w:cantSplit", *["w:tblHeader"] * head]:  # A head repeats on each page.
            row._tr.get_or_add_trPr().append(OxmlElement(flag))
        cells = row.cells
        for j, (cell, text) in enumerate(zip(cells, texts, strict=True)):
            look = _write(cell.paragraphs[0], text, size, bold=head or (bold and j == 0))
            look.alignment = Align.LEFT if j < table.n_labels else Align.RIGHT
        return cells

    sides = ["top", "bottom"]
    if table.spanners:
        cells, sides = add_row([""] * len(widths), head=True), ["bottom"]
        for name, span in spans(table, range(len(widths))):
            cell = cells[span[0]].merge(cells[span[-1]])
            cell.text = ""  # A merged cell keeps a paragraph from each of its parts.
            _write(cell.paragraphs[0], name, size, bold=True).alignment = Align.CENTER
            _rule([cell], ["top", "bottom"] if name else ["top"])
    _rule(add_row(table.headers, head=True), sides)
    indented, bold = set(table.indented), set(table.bold)
    for i, row in enumerate(table.rows):
        cells = add_row(row, bold=i in bold)
        if i in indented:
            cells[0].paragraphs[0].paragraph_format.left_indent = Pt(size)
        if i == len(table.rows) - 1:
            _rule(cells, ["bottom"])


def _write(paragraph: Any, text: str, size: float, *, bold: bool = False) -> Any:
    """Add the text, and return the paragraph's format."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn
    from docx.shared import Pt

    # Word gives Hebrew, Arabic, Thai and Indic scripts a bold and a size of their own.
    for piece in filter(None, _RIGHT_TO_LEFT.split(one_line(text))) if text else [""]:
        run = paragraph.add_run(piece)
        run.bold = run.font.cs_bold = bold
        run.font.size = Pt(size)
        half_points = run.element.rPr.sz
        half_points.addnext(OxmlElement("w:szCs", {qn("w:val"): half_points.get(qn("w:val"))}))
        run.font.rtl = bool(_RIGHT_TO_LEFT.fullmatch(piece)) or None
    return paragraph.paragraph_format


def _rule(cells: Sequence[Any], sides: Sequence[str]) -> None:
    """python-docx has no setting for a cell's borders."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    for cell in cells:
        borders = OxmlElement("w:tcBorders")
        for side in sides:
            borders.append(OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): "6"}))
        cell._tc.get_or_add_tcPr().append(borders)
