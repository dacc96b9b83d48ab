"""The docs page, written from the stored results."""

import math
import textwrap
from collections.abc import Iterable

from validation._figures import Published, Row, Target
from validation._studies import FOLDER, Outcome, Study

PAGE = FOLDER.parent / "docs" / "validation.rst"
LIMIT = 3.0

_HEAD = """\
.. Written by "python -m validation". Edit the studies in validation/, not this file.

Validation
==========

These simulation studies run through the public API with fixed seeds. ``nox -s validation``
reruns them all and rewrites this page; ``nox -s validation -- NAME`` reruns one.

A cell reads *ours ± its Monte Carlo standard error*, then the published figure in round brackets
or the target in square ones. A gap is the distance between the two, less the paper's rounding,
over the Monte Carlo errors of both. A gap beyond three standard errors is set in bold and
explained under its table; the run fails on one that is not. Samples whose fit does not exist or
does not converge are left out and counted.

.. contents::
   :local:
"""


def render(studies: Iterable[Study]) -> str:
    """The page's text, with a section for each study that has stored results."""
    sections = [_section(study, outcome) for study in studies if (outcome := study.load())]
    return "\n".join([_HEAD, *sections])


def describe(row: Row) -> str:
    """Our figure with its error, then its reference."""
    ours, reference = row.ours, row.reference
    digits = max(3, reference.digits) if isinstance(reference, Published) else 3
    if 0 < ours.error < 0.5 * 10.0**-digits:
        digits += 1
    text = f"{ours.value:z.{digits}f} ± {ours.error:.{digits}f}"
    if isinstance(reference, Published):
        return f"{text} ({reference.value:.{reference.digits}f})"
    return f"{text} [{_range(reference)}]" if reference else text


def _range(target: Target) -> str:
    if target.low == target.high:
        return f"{target.low:.4g}"
    if math.isinf(target.low):
        return f"≤ {target.high:.4g}"
    if math.isinf(target.high):
        return f"≥ {target.low:.4g}"
    return f"{target.low:.4g}, {target.high:.4g}"


def _section(study: Study, outcome: Outcome) -> str:
    notes: list[str] = []
    lines: dict[str, dict[str, str]] = {}
    for row in outcome.rows:
        cell = describe(row)
        if row.gap > LIMIT:
            note = study.explanation(row) or "This gap is not explained."
            if note not in notes:
                notes.append(note)
            cell = f"**{cell}** :sup:`{notes.index(note) + 1}`"
        lines.setdefault(row.setting, {})[row.quantity] = cell
    quantities = list(dict.fromkeys(row.quantity for row in outcome.rows))
    table = [["Setting", *quantities]]
    table += [[key, *(cells.get(q, "") for q in quantities)] for key, cells in lines.items()]
    listed = ["   " + ", ".join(f'"{cell}"' for cell in line) for line in table]
    parts = [
        f"{study.title}\n{'-' * len(study.title)}",
        study.description,
        "\n".join([".. csv-table::", "   :header-rows: 1", "", *listed]),
        f"Study ``{study.name}``: {outcome.samples:,} samples in all, {outcome.failed:,} left out.",
        *(
            textwrap.fill(f"{i}. {note}", 100, subsequent_indent="   ", break_on_hyphens=False)
            for i, note in enumerate(notes, 1)
        ),
    ]
    return "\n\n".join(parts) + "\n"
