"""A paper's tables, figures and paragraphs, in one file."""

from __future__ import annotations

import io
import re
import struct
import sys
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from competing._report.formats import files, web
from competing._report.formats.layout import Cells, Exhibit, Picture, as_text, wrap
from competing._report.numbers import format_number, format_pvalue
from competing._report.table import Table
from competing.errors import OptionError

_DOTS_PER_INCH, _LONGEST_SIDE = 300, 10  # A figure of more inches is shrunk to the page anyway.


@runtime_checkable
class Tabulated(Protocol):
    """What is set as one or more tables, as a summary and a test are."""

    def __tables__(self) -> Sequence[Table]:
        """The first table's title is that of the whole."""


class Report:
    """Numbered tables and figures with their captions, and paragraphs, for one Word or HTML file.

    It prints as text, and shows in a notebook. See :doc:`/reports`.

    Parameters
    ----------
    title : str, optional

    Examples
    --------
    >>> from competing import Crr, datasets
    >>> res = Crr("Surv(time, cause) ~ trt + age", datasets.load_e1178()).fit()
    >>> report = Report("Tamoxifen in older women")
    >>> report.add("Table 1 gives the effects on recurrence.")
    >>> report.add(res.table(), caption="Fine-Gray regression")
    >>> "Table 1. Fine-Gray regression" in str(report)
    True
    """

    def __init__(self, title: str = "") -> None:
        self.title = _text("title", title)
        self._blocks: list[str | Exhibit] = []

    def add(self, item: Any, caption: str | None = None) -> None:
        """Add an item at the end, as it is now. Later changes to it do not reach the report.

        Parameters
        ----------
        item : Table, Summary, HypothesisTest, DataFrame, Axes, Figure or str
            An Axes stands for its whole figure. Text is a paragraph, or several if it has blank
            lines. Tables and figures are numbered apart, in the order in which they are added.
        caption : str, optional
            The words after "Table 1." or "Figure 1.". They replace a table's own title.
        """
        caption = None if caption is None else _text("caption", caption)
        if isinstance(item, str):
            if caption is not None:
                raise OptionError("A paragraph has no caption. Leave out caption=.")
            self._blocks += filter(None, (_text("", x) for x in re.split(r"\n\s*\n", item)))
            return
        if (figure := _figure(item)) is not None:
            exhibit = Exhibit(_picture(figure), caption=caption or "")
        else:
            first, *others = map(_copy, _tables(item))
            caption = first.title if caption is None else caption
            exhibit = Exhibit([replace(first, title=""), *others], caption=caption)
        earlier = sum(isinstance(x, Exhibit) and x.kind == exhibit.kind for x in self._blocks)
        self._blocks.append(replace(exhibit, number=earlier + 1))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the report. If that fails, an earlier file of the name stays as it was.

        Parameters
        ----------
        path : str or path
            It ends in ``.docx``, which needs the package's ``word`` extra, or in ``.html``. Either
            file holds its figures.
        """
        files.save_document(self.title, self._blocks, path)

    def __repr__(self) -> str:
        parts = [wrap(self.title)] * bool(self.title)
        for block in self._blocks:
            if isinstance(block, str):
                parts.append(wrap(block))
                continue
            tables = [] if isinstance(block.content, Picture) else map(as_text, block.content)
            parts.append([*wrap(f"{block.kind} {block.number}. {block.caption}"), *tables])
        return "\n\n".join(map("\n".join, parts)) or "<An empty report>"

    def _repr_html_(self) -> str:
        return f"<div>\n{web.as_fragment(self._blocks, self.title, heading='h3')}\n</div>"


def _text(name: str, value: Any) -> str:
    """Line breaks and the indents of a string in triple quotes become single spaces."""
    if not isinstance(value, str):
        raise OptionError(f"{name} must be text; got {type(value).__name__}.")
    return re.sub(r"[ \t\r]*\n[ \t\r\n]*", " ", value).strip()


def _figure(item: Any) -> Any:
    """The figure of an Axes, or of the array of them that ``subplots`` returns."""
    if "matplotlib.figure" not in sys.modules:
        return None
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

    parts = item.ravel() if isinstance(item, np.ndarray) else [item]
    if not all(isinstance(part, Axes | FigureBase) and part.figure for part in parts):
        return None
    figures = {part.figure.canvas.figure for part in parts}
    return figures.pop() if len(figures) == 1 else None


def _picture(figure: Any) -> Picture:
    dpi = _DOTS_PER_INCH * min(1.0, _LONGEST_SIDE / float(max(figure.get_size_inches())))
    figure.savefig(stream := io.BytesIO(), format="png", dpi=dpi, bbox_inches="tight")
    width, height = struct.unpack_from(">II", png := stream.getvalue(), 16)
    return Picture(png, 72 * width / dpi, 72 * height / dpi)


def _tables(item: Any) -> Sequence[Cells]:
    if isinstance(item, Table):
        return [item]
    if isinstance(item, pd.DataFrame | pd.Series):
        return [_frame_table(pd.DataFrame(item))]
    if isinstance(item, Tabulated):
        return item.__tables__()
    raise OptionError(
        "A report takes a table, a summary, a test, a pandas DataFrame, an Axes, a Figure or text; "
        f"got {type(item).__name__}. Of a fit, add its table(), summary() or plot()."
    )


def _copy(table: Cells) -> Cells:
    rows = [tuple(row) for row in table.rows]
    return replace(table, headers=tuple(table.headers), rows=rows, notes=tuple(table.notes))


def _frame_table(frame: pd.DataFrame) -> Table:
    """The index and any leading text are labels. The columns' upper levels are spanners."""
    if not len(frame.columns):
        raise OptionError("This DataFrame has no columns, so it makes no table.")
    index = frame.index
    levels = [index.get_level_values(j) for j in range(index.nlevels)]
    if index.names == [None] and index.equals(pd.RangeIndex(len(index))):
        levels = []
    names: list[Any] = [("" if x.name is None else x.name,) for x in levels]
    names += [x if frame.columns.nlevels > 1 else (x,) for x in frame.columns]
    headers = [str(name[-1]) for name in names]
    spanners = [", ".join(map(str, name[:-1])) for name in names]
    columns = [*map(pd.Series, levels), *(column for _, column in frame.items())]
    is_number = [pd.api.types.is_numeric_dtype(column) for column in columns[len(levels) :]]
    n_labels = len(levels) + (is_number.index(True) if any(is_number) else int(not levels))
    rows = list(zip(*map(_cells, columns, headers), strict=True))
    return Table(headers, rows, "", n_labels, spanners if any(spanners) else ())


def _cells(column: pd.Series, header: str) -> list[str]:
    """Numbers keep the decimals to which they were rounded, up to four. A dash is a missing one."""
    if not pd.api.types.is_float_dtype(column):
        values = column.astype(str) if column.dtype.kind in "mM" else column.astype(object)
        texts = [format_number(x) if isinstance(x, float) and x % 1 else str(x) for x in values]
    elif header in ("p", "pvalue"):
        texts = [format_pvalue(x, 3) for x in column.to_numpy(float, na_value=np.nan)]
    else:
        numbers = column.to_numpy(float, na_value=np.nan)
        exact = (k for k in range(5) if np.allclose(numbers.round(k), numbers, 1e-7, 0, True))
        places = next(exact, None)
        texts = [format_number(x) if places is None else f"{x:z.{places}f}" for x in numbers]
    return ["-" if missing else text for text, missing in zip(texts, column.isna(), strict=True)]
