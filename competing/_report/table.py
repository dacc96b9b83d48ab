"""The one type of every table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import pandas as pd

from competing._report.formats import files, layout, markup
from competing._report.formats.layout import WIDTH, Cells, wrap
from competing._report.numbers import format_pvalue, format_value

__all__ = ["WIDTH", "Table", "wrap"]


@dataclass(frozen=True, repr=False)
class Table(Cells):
    """A table that prints, shows in a notebook, and saves as Word, HTML, LaTeX, Markdown or CSV.

    Every ``table()`` method returns one. Its cells are text, and stay text in every format. For
    unrounded numbers, use the results' ``tidy()``.

    Attributes
    ----------
    headers : sequence of str
    rows : sequence of sequences of str
    title : str
    n_labels : int
        How many of the first columns are labels, set flush left. The rest are set flush right.
    spanners : sequence of str
        A heading above each column's own, if any. Equal neighbours share theirs.
    notes : sequence of str
        The footnotes.
    indented, bold : sequence of int
        The rows whose first cell is indented, as a level under its variable, or is bold.

    Examples
    --------
    >>> Table(["Arm", "Subjects"], [["Placebo", "82"]], notes=["Simulated data."])
    -----------------
    Arm      Subjects
    -----------------
    Placebo        82
    -----------------
    Simulated data.
    """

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

        :meta private:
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
        """Draw the table in at most 80 columns. Those that do not fit go in a second panel."""
        return layout.as_text(self)

    def as_html(self) -> str:
        """Draw the table as an HTML element, which carries its own styles."""
        return markup.as_html(self)

    def as_latex(self) -> str:
        r"""Draw the table as a LaTeX fragment, which needs ``\usepackage{booktabs}``."""
        return markup.as_latex(self)

    def to_frame(self) -> pd.DataFrame:
        """Return the cells as text. A column under a spanner is named as in "Adjusted, p"."""
        return pd.DataFrame(list(map(list, self.rows)), columns=markup.flat_headers(self))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the table to a file, replacing any of that name.

        Parameters
        ----------
        path : str or path
            Its ending picks the format: ``.docx`` (which needs the package's ``word`` extra),
            ``.html``, ``.tex`` (the fragment of `as_latex`), ``.md`` or ``.csv``. The CSV has the
            cells without the title and notes, and puts an apostrophe before any cell that a
            spreadsheet would take for a formula.
        """
        files.save([self], path)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
