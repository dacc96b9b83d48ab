"""Paragraphs, figures and tables as a Word document. Tables are ruled as journals rule them."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import chain
from typing import Any

from competing._report.formats import page
from competing._report.formats.escape import one_line
from competing._report.formats.layout import Cells, Exhibit, Picture, spans
from competing._report.formats.page import FONT, MARGIN, PAPER, TURNED, UPRIGHT, is_wide

_TEXT_FONT, _TITLE_FONT = 11, 16
_UNBROKEN_ROWS = 25  # A table of no more stays on one page.
_RIGHT_TO_LEFT = re.compile("({0}+(?: +{0}+)*)".format("[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"))


def as_word(blocks: Sequence[str | Exhibit], title: str = "") -> bytes:
    """Only the pages of what is wide are turned. Text is a paragraph."""
    document = _new_document(title)
    turned = bool(blocks) and is_wide(blocks[0])
    _set_page(document.sections[0], turned=turned)
    if title:
        _write(document.add_paragraph(style="Title"), title, _TITLE_FONT, bold=True)
    for block in blocks:
        if is_wide(block) != turned:
            _set_page(_new_section(document), turned=(turned := not turned))
        room = TURNED if turned else UPRIGHT
        if isinstance(block, str):
            _write(document.add_paragraph(style="Body Text"), block, _TEXT_FONT)
        elif isinstance(block.content, Picture):
            _add_picture(document, block.content, block.caption, room)
            _add_caption(document, block)
        else:
            _add_caption(document, block)
            for table in chain.from_iterable(map(page.in_panels, block.content)):
                _add_table(document, table, room)
    if any(isinstance(block, str) or block.number for block in blocks):
        footer = document.sections[0].footer.paragraphs[0]
        footer.alignment = 1  # centred
        _add_field(footer, "PAGE", "1", FONT)
    document.save(stream := io.BytesIO())
    return stream.getvalue()


def _new_document(title: str) -> Any:
    try:
        from docx import Document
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
    about.title = one_line(title)[:255]
    about.created = about.modified = datetime.now(UTC)
    for name, size, before, after in [
        ("Normal", FONT, 2, 2),
        ("Body Text", _TEXT_FONT, 8, 4),
        ("Caption", FONT + 1, 14, 4),
        ("Title", _TITLE_FONT, 0, 8),
    ]:
        style = document.styles[name]
        for look in style.element.xpath("w:pPr | w:rPr"):  # The template's are blue.
            style.element.remove(look)
        style.font.name, style.font.size = "Times New Roman", Pt(size)
        style.element.rPr.rFonts.set(qn("w:cs"), style.font.name)
        look = style.paragraph_format
        look.space_before, look.space_after, look.line_spacing = Pt(before), Pt(after), 1
    return document


def _new_section(document: Any) -> Any:
    """The break goes into the last paragraph. One of its own could spill onto an empty page."""
    section = document.add_section()
    empty = document.element.body.xpath("w:p[last()]")[0]
    empty.getprevious().set_sectPr(empty.pPr.sectPr)
    empty.getparent().remove(empty)
    return section


def _set_page(section: Any, *, turned: bool) -> None:
    from docx.enum.section import WD_ORIENT
    from docx.shared import Pt

    section.orientation = WD_ORIENT.LANDSCAPE if turned else WD_ORIENT.PORTRAIT
    section.page_width, section.page_height = map(Pt, PAPER[::-1] if turned else PAPER)
    section.left_margin = section.right_margin = Pt(MARGIN)


def _add_caption(document: Any, exhibit: Exhibit) -> None:
    """The number is one of Word's own, so that cross-references and renumbering find it."""
    if exhibit.number is None:
        return
    paragraph, size = document.add_paragraph(style="Caption"), FONT + 1
    look = _write(paragraph, f"{exhibit.kind} ", size, bold=True)
    _add_field(paragraph, rf"SEQ {exhibit.kind} \* ARABIC", str(exhibit.number), size, bold=True)
    if exhibit.caption:
        _write(paragraph, ". ", size, bold=True)
        _write(paragraph, exhibit.caption, size)
    look.keep_together, look.keep_with_next = True, exhibit.kind == "Table"
    if exhibit.kind == "Figure":
        look.space_before, look.space_after = 0, document.styles["Caption"].font.size


def _add_field(paragraph: Any, code: str, value: str, size: float, *, bold: bool = False) -> None:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    for part in ("begin", "code", "separate", "value", "end"):
        _write(paragraph, value if part == "value" else "", size, bold=bold)
        run = paragraph.runs[-1].element
        if part == "code":
            run.append(instruction := OxmlElement("w:instrText"))
            instruction.text = code
        elif part != "value":
            run.append(OxmlElement("w:fldChar", {qn("w:fldCharType"): part}))


def _add_picture(document: Any, picture: Picture, caption: str, room: float) -> None:
    from docx.shared import Pt

    paragraph, scale = document.add_paragraph(), page.scale(picture, room)
    look = paragraph.paragraph_format
    look.keep_with_next, look.space_before = True, Pt(14)
    size = Pt(scale * picture.width), Pt(scale * picture.height)
    (run := paragraph.add_run()).add_picture(io.BytesIO(picture.png), *size)
    run.element.xpath(".//wp:docPr")[0].set("descr", one_line(caption))  # for screen readers


def _add_table(document: Any, table: Cells, room: float) -> None:
    if table.title:
        look = _write(document.add_paragraph(), table.title, FONT + 1, bold=True)
        look.keep_with_next, look.space_before = True, document.styles["Normal"].font.size
    _add_grid(document, table, room)
    for note in table.notes or [""]:  # Word joins tables that have no paragraph between them.
        _write(document.add_paragraph(), note, FONT - 1).keep_together = True


def _add_grid(document: Any, table: Cells, room: float) -> None:
    from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
    from docx.enum.text import WD_ALIGN_PARAGRAPH as Align
    from docx.oxml import OxmlElement
    from docx.shared import Pt

    widths, shrink = page.fit(table, room)
    size = max(5, int(2 * FONT * shrink) / 2)
    grid = document.add_table(0, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width)

    def add_row(
        texts: Sequence[str], *, head: bool = False, bold: bool = False, keep: bool = True
    ) -> Any:
        cells = grid.add_row().cells
        for flag in ["w:cantSplit", *["w:tblHeader"] * head]:  # A head repeats on each page.
            _element(cells[0]).getparent().get_or_add_trPr().append(OxmlElement(flag))
        for j, (cell, text) in enumerate(zip(cells, texts, strict=True)):
            look = _write(cell.paragraphs[0], text, size, bold=head or (bold and j == 0))
            look.alignment = Align.LEFT if j < table.n_labels else Align.RIGHT
            look.keep_with_next = keep or None
            if head:
                cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
        return cells

    sides = ["top", "bottom"]
    if table.spanners:
        cells, sides = add_row([""] * len(widths), head=True), ["bottom"]
        for name, span in spans(table, range(len(widths))):
            cell = cells[span[0]].merge(cells[span[-1]])
            cell.text = ""  # A merged cell keeps a paragraph from each of its parts.
            look = _write(cell.paragraphs[0], name, size, bold=True)
            look.alignment, look.keep_with_next = Align.CENTER, True
            _rule([cell], ["top", "bottom"] if name else ["top"])
    _rule(add_row(table.headers, head=True), sides)
    indented, bold = set(table.indented), set(table.bold)
    for i, row in enumerate(table.rows):
        # No page ends between a variable and its first level, or just before the notes.
        is_last = i == len(table.rows) - 1
        keep = len(table.rows) <= _UNBROKEN_ROWS or (i + 1 in indented and i not in indented)
        cells = add_row(row, bold=i in bold, keep=bool(table.notes) if is_last else keep)
        if i in indented:
            cells[0].paragraphs[0].paragraph_format.left_indent = Pt(size)
        if is_last:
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
        _element(cell).get_or_add_tcPr().insert_element_before(borders, "w:vAlign")


def _element(cell: Any) -> Any:
    return cell.paragraphs[0].paragraph_format.element.getparent()
