"""The printed report of a fit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any, Protocol

import pandas as pd

from competing._report.formats import files
from competing._report.formats.escape import escape_html, escape_latex, one_line
from competing._report.formats.markup import PADDING
from competing._report.numbers import format_value
from competing._report.table import WIDTH, Table, wrap
from competing.errors import OptionError

_HALF = WIDTH // 2 - 2


class Finding(Protocol):
    """A test, as a summary prints it."""

    def __clauses__(self) -> tuple[str, str]:
        """The result, and the null hypothesis."""


def sentence(test: Finding) -> str:
    return "{} ({})".format(*test.__clauses__())


def lines(test: Finding) -> list[str]:
    """The `sentence`, or if that is too long each clause on its own lines."""
    if len(sentence(test)) <= WIDTH:
        return wrap(sentence(test))
    result, null = test.__clauses__()
    return wrap(result, indent="  ") + wrap(f"  {null}", indent="      ")


class Summary:
    """A report that prints in 80 columns, shows as HTML in a notebook, and saves as a table does.

    ``summary()`` and :func:`competing.compare` return one.

    Parameters
    ----------
    title : str
    facts : mapping or iterable of pairs
        Labelled values for the header. Integers print as counts.
    tables : iterable of Table
    tests : iterable of HypothesisTest
        Each prints as one sentence under the tables.
    notes : iterable of str

    Examples
    --------
    >>> from competing import Crr, datasets
    >>> summary = Crr("Surv(time, cause) ~ trt", datasets.load_e1178()).fit().summary()
    >>> "tabular" in summary.as_latex()
    True
    """

    def __init__(
        self,
        title: str,
        facts: Mapping[str, Any] | Iterable[tuple[str, Any]] = (),
        tables: Iterable[Table] = (),
        tests: Iterable[Finding] = (),
        notes: Iterable[str] = (),
    ) -> None:
        pairs = facts.items() if isinstance(facts, Mapping) else facts
        self.title = title
        self.facts = tuple((str(label), format_value(value)) for label, value in pairs)
        self.tables = tuple(tables)
        self.tests = tuple(tests)
        self.notes = tuple(notes)

    def as_text(self) -> str:
        """Return the report as plain text, at most 80 characters wide."""
        blocks = [
            [*wrap(self.title), "=" * WIDTH, *self._fact_lines()],
            *([table.as_text()] for table in self.tables),
            [line for test in self.tests for line in lines(test)],
            [line for note in self.notes for line in wrap(note, indent="  ")],
        ]
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def as_html(self) -> str:
        """Return the report as an HTML fragment."""
        left = f'style="{PADDING}; text-align: left"'
        facts = [
            f"<tr><th {left}>{escape_html(label)}</th><td {left}>{escape_html(value)}</td></tr>"
            for label, value in self.facts
        ]
        parts = [
            '<div class="competing-summary">',
            f"<p><strong>{escape_html(self.title)}</strong></p>",
            *(['<table class="simpletable">', *facts, "</table>"] if facts else []),
            *(table.as_html() for table in self.tables),
            *(f"<p>{escape_html(text)}</p>" for text in self._sentences()),
            "</div>",
        ]
        return "\n".join(parts)

    def as_latex(self) -> str:
        r"""Return the report as a LaTeX fragment, which needs ``\usepackage{booktabs}``."""
        parts = [r"\begin{center}", rf"\textbf{{{escape_latex(self.title)}}}"]
        if self.facts:
            parts += [r"\par\medskip\small", r"\begin{tabular}{p{0.26\linewidth}p{0.6\linewidth}}"]
            parts += [
                rf"{escape_latex(label)} & \raggedright {escape_latex(value)} \tabularnewline"
                for label, value in self.facts
            ]
            parts.append(r"\end{tabular}")
        parts.append(r"\end{center}")
        parts += [table.as_latex() for table in self.tables]
        parts += [rf"{{\noindent\small {escape_latex(text)}\par}}" for text in self._sentences()]
        return "\n".join(parts)

    def to_frame(self) -> pd.DataFrame:
        """Return the cells, as text, of a report that has one table."""
        if len(self.tables) != 1:
            raise OptionError(
                f"This report has {len(self.tables)} tables. Pick one, as in "
                ".tables[0].to_frame(), or use the results' tidy()."
            )
        return self.tables[0].to_frame()

    def save(self, path: str | PathLike[str]) -> None:
        """Write the report as .docx, .html, .tex, .md or .csv, as :meth:`Table.save` does."""
        files.save(self.__tables__(), path)

    def __tables__(self) -> list[Table]:
        """The report as a document holds it."""
        tables = list(self.tables)
        if self.facts or not tables or tables[0].title:
            tables.insert(0, Table(["", ""], self.facts, n_labels=2))
        tables[0] = replace(tables[0], title=self.title)
        tables[-1] = replace(tables[-1], notes=[*tables[-1].notes, *self._sentences()])
        return tables

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    def _sentences(self) -> list[str]:
        return [*map(sentence, self.tests), *self.notes]

    def _fact_lines(self) -> list[str]:
        """Set short facts two to a line, and give a long one its own."""
        pad = min(max((len(label) for label, _ in self.facts), default=0) + 2, 24)
        lines: list[str] = []
        half_full = False
        for label, value in self.facts:
            text = one_line(f"{label}: ".ljust(pad) + value)
            short = len(text) <= _HALF
            if short and half_full:
                lines[-1] = lines[-1].ljust(WIDTH - _HALF) + text
            else:
                lines += wrap(text, indent=" " * pad)
            half_full = short and not half_full
        return lines
