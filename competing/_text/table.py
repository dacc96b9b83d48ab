"""One table of text cells, drawn by statsmodels' SimpleTable as text, HTML or LaTeX."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest
from typing import Any

import pandas as pd

from competing._text.escape import escape_html, escape_latex, one_line
from competing._text.numbers import format_pvalue, format_value

WIDTH = 80
_GAP = 2
_NARROWEST_LABEL = 14
_WIDEST_CELL = 28
_LATEX_LABEL = 32  # characters; a longer label is set as a paragraph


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


@dataclass(frozen=True)
class Table:
    """Cells that are already text, and not yet escaped.

    The first ``n_labels`` columns are labels, set flush left; the rest are set flush right.
    ``spanners`` has a heading for each column, and equal neighbours share theirs. As text, long
    labels wrap, and columns that do not fit in 80 characters continue in a second panel.
    """

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    n_labels: int = 1
    spanners: Sequence[str] = ()

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        title: str = "",
        index: bool = True,
        n_labels: int = 0,
        formats: Mapping[str, Callable[[Any], str]] | None = None,
    ) -> Table:
        """Format a frame. The index, if kept, and the first ``n_labels`` columns are labels.

        A column named pvalue or p prints as p-values, integers print as counts, and other
        numbers to four decimals, unless ``formats`` has a function for the column.
        """
        chosen = {"pvalue": format_pvalue, "p": format_pvalue, **(formats or {})}
        levels = range(frame.index.nlevels if index else 0)
        headers = [str(frame.index.names[level] or "") for level in levels]
        columns = [list(map(str, frame.index.get_level_values(level))) for level in levels]
        for position, (name, values) in enumerate(frame.items()):
            write = chosen.get(str(name), str if position < n_labels else format_value)
            headers.append(str(name))
            columns.append([write(value) for value in values])
        return cls(headers, list(zip(*columns, strict=True)), title, len(levels) + n_labels)

    def as_text(self) -> str:
        """Draw the table in at most 80 columns."""
        panels = "\n\n".join(self._text_panel(columns) for columns in self._panels())
        return "\n".join([*wrap(self.title), panels]) if self.title else panels

    def as_html(self) -> str:
        """Draw the table as an HTML element."""
        cells = ['<th style="text-align: left">%s</th>'] * self.n_labels
        cells += ['<td style="text-align: right">%s</td>'] * (len(self.headers) - self.n_labels)
        rows = [[escape_html(cell) for cell in row] for row in self.rows]
        body = _simple_table(rows).as_html(data_fmts=cells, colwidths=0).split("\n")[1:-1]
        head = [f"<caption>{escape_html(self.title)}</caption>"] if self.title else []
        if self.spanners:
            spans = (
                f'<th colspan="{len(columns)}" style="text-align: center">{escape_html(name)}</th>'
                for name, columns in self._spans(range(len(self.headers)))
            )
            head.append(f"<tr>{''.join(spans)}</tr>")
        headers = (
            f'<th style="text-align: {"left" if j < self.n_labels else "right"}">'
            f"{escape_html(header)}</th>"
            for j, header in enumerate(self.headers)
        )
        head.append(f"<tr>{''.join(headers)}</tr>")
        return "\n".join(['<table class="simpletable">', *head, *body, "</table>"])

    def as_latex(self) -> str:
        """Draw the table as tabular environments, which need the booktabs package."""
        title = [escape_latex(self.title) + r"\par\nopagebreak\smallskip"] if self.title else []
        panels = "\n\\par\\medskip\n".join(map(self._latex_panel, self._panels()))
        return "\n".join([r"\begin{center}\small", *title, panels, r"\end{center}"])

    def _spans(self, columns: Sequence[int]) -> list[tuple[str, list[int]]]:
        """Group the columns that share a spanner."""
        if not self.spanners:
            return [("", [j]) for j in columns]
        return [(name, list(run)) for name, run in groupby(columns, self.spanners.__getitem__)]

    def _natural_widths(self) -> list[int]:
        widths = [
            max(1, *map(len, column)) for column in zip(self.headers, *self.rows, strict=True)
        ]
        return [w if j < self.n_labels else min(w, _WIDEST_CELL) for j, w in enumerate(widths)]

    def _panels(self) -> Iterator[list[int]]:
        """Yield sets of columns that fit the page, each beginning with the labels."""
        widths = self._natural_widths()
        labels = list(range(self.n_labels))
        reserved = sum(min(widths[j], _NARROWEST_LABEL) + _GAP for j in labels)
        room = WIDTH + _GAP - min(reserved, WIDTH - _WIDEST_CELL)
        panel: list[int] = []
        for _, span in self._spans(range(self.n_labels, len(widths))):
            fits = sum(widths[j] + _GAP for j in span) <= room
            for piece in [span] if fits else [[j] for j in span]:
                if panel and sum(widths[j] + _GAP for j in panel + piece) > room:
                    yield labels + panel
                    panel = []
                panel += piece
        yield labels + panel

    def _fitted_widths(self, columns: list[int]) -> dict[int, int]:
        """Narrow the widest label until the panel fits, then widen columns under spanners."""
        natural = self._natural_widths()
        widths = {j: natural[j] for j in columns}
        spare = WIDTH + _GAP - sum(width + _GAP for width in widths.values())
        for _ in range(-spare):
            widths[max(range(self.n_labels), key=widths.__getitem__)] -= 1
        for name, span in self._spans(columns):
            extra = min(spare, len(name) + _GAP - sum(widths[j] + _GAP for j in span))
            if extra > 0:
                widths[span[0]] += extra
                spare -= extra
        return widths

    def _text_panel(self, columns: list[int]) -> str:
        widths = self._fitted_widths(columns)

        def lines(row: Sequence[str]) -> list[tuple[str, ...]]:
            cells = (wrap(row[j], widths[j], " " * (widths[j] > 8)) for j in columns)
            return list(zip_longest(*cells, fillvalue=""))

        head = lines(self.headers)
        drawn = _simple_table(head + [line for row in self.rows for line in lines(row)]).as_text(
            data_aligns="".join("l" if j < self.n_labels else "r" for j in columns),
            colwidths=list(widths.values()),
            colsep=" " * _GAP,
            table_dec_above="-",
        )
        rule, *body = drawn.split("\n")
        body.insert(len(head), rule)
        if self.spanners:
            spans = self._spans(columns)
            rooms = [sum(widths[j] + _GAP for j in span) - _GAP for _, span in spans]
            names = [wrap(name, room) for (name, _), room in zip(spans, rooms, strict=True)]
            rules = ["-" * room * bool(name) for (name, _), room in zip(spans, rooms, strict=True)]
            above = [*zip_longest(*names, fillvalue=""), rules]
            body[:0] = [(" " * _GAP).join(map(str.center, line, rooms)) for line in above]
        return "\n".join(line.rstrip() for line in [rule, *body])

    def _latex_panel(self, columns: list[int]) -> str:
        natural, widths = self._natural_widths(), self._fitted_widths(columns)
        aligns = "".join(
            "r"
            if j >= self.n_labels
            else "l"
            if natural[j] <= min(widths[j], _LATEX_LABEL)
            else f"p{{{min(widths[j], _LATEX_LABEL) / 2:g}em}}"
            for j in columns
        )
        cells = [[escape_latex(row[j]) for j in columns] for row in [self.headers, *self.rows]]
        header, *body = (
            row.as_string("latex", replacements={}, colwidths=0) for row in _simple_table(cells)
        )
        above = []
        if self.spanners:
            names, rules = [], []
            for name, span in self._spans(columns):
                room = sum(widths[j] + _GAP for j in span)
                stacked = r"\\".join(map(escape_latex, wrap(name, room)))
                names.append(rf"\multicolumn{{{len(span)}}}{{c}}{{\shortstack{{{stacked}}}}}")
                first = columns.index(span[0]) + 1
                rules += [rf"\cmidrule(lr){{{first}-{first + len(span) - 1}}}"] * bool(name)
            above = [" & ".join(names) + r" \\", "".join(rules)]
        top = [rf"\begin{{tabular}}{{{aligns}}}", r"\toprule", *above, header, r"\midrule"]
        return "\n".join([*top, *body, r"\bottomrule", r"\end{tabular}"])


def _simple_table(rows: Sequence[Sequence[str]]) -> Any:
    from statsmodels.iolib.table import SimpleTable

    return SimpleTable(rows)
