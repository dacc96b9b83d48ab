"""Rows of effects, and the table that they make."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from competing._report.numbers import format_interval, format_pvalue
from competing._report.table import Table


class Effect(NamedTuple):
    """A ratio or a coefficient."""

    estimate: float
    lower: float
    upper: float
    pvalue: float | None


@dataclass(frozen=True)
class Row:
    """One line of a table or a forest plot.

    ``counts`` are subjects and events, and ``pvalue`` is that of a joint test. A ``section`` names
    a cause or endpoint, a ``heading`` a variable above its levels, and a ``curve`` a spline.
    ``key`` matches rows across fits, and ``positions`` are the coefficients behind the row.
    """

    label: str
    effect: Effect | None = None
    counts: tuple[int, int] | None = None
    pvalue: float | None = None
    section: bool = False
    heading: bool = False
    curve: bool = False
    indented: bool = False
    reference: bool = False
    key: tuple[Hashable, ...] = ()
    positions: tuple[int, ...] = ()

    @classmethod
    def level(
        cls,
        label: str,
        effect: Effect | None,
        counts: tuple[int, int] | None,
        key: tuple[Hashable, ...] = (),
        positions: tuple[int, ...] = (),
    ) -> Row:
        """A row under a heading. Without an effect it is the reference."""
        reference = effect is None
        return cls(
            label, effect, counts, indented=True, reference=reference, key=key, positions=positions
        )

    def count_cells(self) -> list[str]:
        return [f"{count:,}" for count in self.counts] if self.counts else ["", ""]

    def effect_cells(self, digits: int, *, ratio: bool) -> list[str]:
        """The estimate with its limits, and the p-value."""
        pvalue, text = self.pvalue, "Reference" * self.reference
        if self.effect is not None:
            estimate, lower, upper, pvalue = self.effect
            text = format_interval(
                estimate, lower, upper, digits, kind="ratio" if ratio else "number"
            )
        return [text, "" if pvalue is None else format_pvalue(pvalue, 3)]


def effect_table(
    columns: Mapping[str, Sequence[Row]],
    headers: Sequence[str],
    digits: int,
    *,
    ratio: bool,
    title: str,
    notes: Sequence[str],
) -> Table:
    """Set fits' rows side by side, under their names. The last gives the labels and the counts.

    ``headers`` are those of the labels, the estimates and the p-values.
    """
    main = list(columns.values())[-1]
    counted = any(row.counts for row in main)
    cells = [[row.label, *row.count_cells() * counted] for row in main]
    for rows in columns.values():
        for line, row in zip(cells, rows, strict=True):
            line += row.effect_cells(digits, ratio=ratio)
    heads = [headers[0], *["N", "Events"] * counted]
    spanners = [""] * len(heads) + [name for name in columns for _ in range(2)]
    return Table(
        [*heads, *list(headers[1:]) * len(columns)],
        cells,
        title,
        spanners=spanners if len(columns) > 1 else (),
        notes=list(notes),
        indented=[i for i, row in enumerate(main) if row.indented],
        bold=bold_rows(main),
    )


def bold_rows(rows: Sequence[Row]) -> list[int]:
    """The sections if there are any, and else the variables if some have levels under them."""
    if any(row.section for row in rows) or not any(row.indented for row in rows):
        return [i for i, row in enumerate(rows) if row.section]
    return [i for i, row in enumerate(rows) if not row.indented]
