"""A table as HTML, LaTeX and Markdown."""

from __future__ import annotations

from collections.abc import Sequence

from competing._report.formats.escape import escape_html, escape_latex, escape_markdown
from competing._report.formats.layout import (
    GAP,
    WIDTH,
    Cells,
    fitted_widths,
    natural_widths,
    panels,
    spans,
    wrap,
)

PADDING = "padding: 0.2em 0.7em"
_RULE = "1px solid"
_LATEX_LABEL = 32  # characters; a longer label is set as a paragraph
# The characters that fit across the article class's page, and set tightly, within 1 in margins.
_LATEX_PAGE, _TIGHT_PAGE = WIDTH - 8, 110


def flat_headers(table: Cells) -> list[str]:
    """One name for each column, for formats that have no spanners."""
    above = table.spanners or [""] * len(table.headers)
    return [", ".join(filter(None, pair)) for pair in zip(above, table.headers, strict=True)]


def as_html(table: Cells) -> str:
    """Styles are inline, since notebooks and mail programs drop style sheets."""
    width, indented, bold = len(table.headers), set(table.indented), set(table.bold)

    def cell(tag: str, text: str, *styles: str, more: str = "") -> str:
        style = "; ".join(filter(None, [PADDING, *styles]))
        return f'<{tag}{more} style="{style}">{escape_html(text)}</{tag}>'

    def align(j: int) -> str:
        return f"text-align: {'left' if j < table.n_labels else 'right'}"

    def body_cell(i: int, j: int, text: str) -> str:
        if j >= table.n_labels:
            return cell("td", text, align(j), "white-space: nowrap")
        weight = f"font-weight: {'bold' if j == 0 and i in bold else 'normal'}"
        margin = "padding-left: 1.9em" * (j == 0 and i in indented)
        return cell("th", text, align(j), weight, margin, more=' scope="row"')

    lines = ['<table class="simpletable" style="border-collapse: collapse; margin: 0.8em 0">']
    if table.title:
        lines.append(cell("caption", table.title, "text-align: left; caption-side: top"))
    lines.append(f'<thead style="border-top: {_RULE}; border-bottom: {_RULE}">')
    if table.spanners:
        lines.append("<tr>")
        for name, span in spans(table, range(width)):
            rule, more = f"border-bottom: {_RULE}" * bool(name), f' colspan="{len(span)}"'
            lines.append(cell("th", name, "text-align: center", rule, more=more))
        lines.append("</tr>")
    heads = (
        cell("th", text, align(j), "vertical-align: bottom", more=' scope="col"')
        for j, text in enumerate(table.headers)
    )
    lines += [f"<tr>{''.join(heads)}</tr>", "</thead>", f'<tbody style="border-bottom: {_RULE}">']
    for i, row in enumerate(table.rows):
        lines.append(f"<tr>{''.join(body_cell(i, j, text) for j, text in enumerate(row))}</tr>")
    lines.append("</tbody>")
    if table.notes:
        # With no width of its own, a note wraps to the table's and does not stretch it.
        look = "text-align: left; font-size: 0.85em; max-width: 0"
        notes = (cell("td", note, look, more=f' colspan="{width}"') for note in table.notes)
        lines += ["<tfoot>", *(f"<tr>{note}</tr>" for note in notes), "</tfoot>"]
    return "\n".join([*lines, "</table>"])


def as_latex(table: Cells) -> str:
    """A wide table is set tightly, and one still too wide continues in a second tabular."""
    tight = sum(width + GAP for width in natural_widths(table)) > _LATEX_PAGE
    size = r"\footnotesize\setlength{\tabcolsep}{4pt}" if tight else r"\small"
    lines = [r"\begin{center}" + size]
    if table.title:
        lines.append(escape_latex(table.title) + r"\par\nopagebreak\smallskip")
    tabulars = (_tabular(table, columns) for columns in panels(table, _TIGHT_PAGE))
    if tight:  # Centred on the text, even if it reaches into the margins.
        tabulars = (rf"\makebox[\linewidth]{{{tabular}}}" for tabular in tabulars)
    lines.append("\n\\par\\medskip\n".join(tabulars))
    if table.notes:
        lines.append(r"\par\nopagebreak\smallskip\parbox{\linewidth}{\footnotesize\raggedright")
        lines += [*(escape_latex(note) + r"\par" for note in table.notes), "}"]
    return "\n".join([*lines, r"\end{center}"])


def _tabular(table: Cells, columns: list[int]) -> str:
    natural, widths = natural_widths(table), fitted_widths(table, columns, _TIGHT_PAGE)
    wrapped = {j for j in range(table.n_labels) if natural[j] > min(widths[j], _LATEX_LABEL)}
    aligns = "".join(
        f"p{{{min(widths[j], _LATEX_LABEL) / 2:g}em}}"
        if j in wrapped
        else "lr"[j >= table.n_labels]
        for j in columns
    )
    indented, bold = set(table.indented), set(table.bold)

    def line(row: Sequence[str], i: int | None = None) -> str:
        cells = [escape_latex(row[j]) for j in columns]
        if columns[0] == 0:
            cells[0] = rf"\textbf{{{cells[0]}}}" if i in bold else cells[0]
            cells[0] = r"\hspace*{1em}" * (i in indented) + cells[0]
        for j in wrapped - {columns[-1]}:  # In the last column it would redefine the line break.
            cells[j] = r"\raggedright\hangindent1.5em " + cells[j]
        return " & ".join(cells) + r" \\"

    above = []
    if table.spanners:
        names, rules = [], []
        for name, span in spans(table, columns):
            room = sum(widths[j] + GAP for j in span)
            stacked = r"\\".join(map(escape_latex, wrap(name, room)))
            names.append(rf"\multicolumn{{{len(span)}}}{{c}}{{\shortstack{{{stacked}}}}}")
            first = columns.index(span[0]) + 1
            rules += [rf"\cmidrule(lr){{{first}-{first + len(span) - 1}}}"] * bool(name)
        above = [" & ".join(names) + r" \\", "".join(rules)]
    top = [rf"\begin{{tabular}}{{{aligns}}}", r"\toprule", *above, line(table.headers), r"\midrule"]
    body = (line(row, i) for i, row in enumerate(table.rows))
    return "\n".join([*top, *body, r"\bottomrule", r"\end{tabular}"])


def as_markdown(table: Cells) -> str:
    """A pipe table, as GitHub, Pandoc and Quarto read it."""
    rows = [list(map(escape_markdown, row)) for row in table.rows]
    for i in table.bold:
        rows[i][0] = rows[i][0] and f"**{rows[i][0]}**"
    for i in table.indented:
        rows[i][0] = "&emsp;" + rows[i][0]
    headers = list(map(escape_markdown, flat_headers(table)))
    widths = [max(3, *map(len, column)) for column in zip(headers, *rows, strict=True)]
    left = [j < table.n_labels for j in range(len(widths))]
    rule = [
        ":".ljust(w, "-") if x else ":".rjust(w, "-") for w, x in zip(widths, left, strict=True)
    ]

    def line(row: Sequence[str]) -> str:
        cells = zip(row, widths, left, strict=True)
        return f"| {' | '.join(text.ljust(w) if x else text.rjust(w) for text, w, x in cells)} |"

    title = [f"**{escape_markdown(table.title)}**"] if table.title else []
    notes = (escape_markdown(note, block=True) for note in table.notes)
    return "\n\n".join([*title, "\n".join(map(line, [headers, rule, *rows])), *notes])
