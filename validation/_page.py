"""The docs page, written from the stored results."""

import math
import textwrap
from collections.abc import Iterable, Mapping

from validation._figures import Published, Row, Target
from validation._findings import (
    COVERAGE,
    FALSE_ALARMS,
    LEVELS,
    LIMIT,
    failing,
    holding,
    reproduced,
    span,
    warned,
)
from validation._studies import FOLDER, Outcome, Study

PAGE = FOLDER.parent / "docs" / "validation.rst"

_HEAD = """\
.. Written by "python -m validation". Edit the studies in validation/, not this file.

Validation
==========

The tests compare the estimates with R's. This page asks whether limits and p-values mean what they
say, in simulated data whose truth is known.

**They do, given enough events and a correct model. They do not with few events, few clusters, or
censoring that the model ignores.** Most of those cases have a remedy, which is listed below.
"""

_SUMMARY = """\
What holds
----------

95% limits and bands should cover the truth in 95% of samples. Each range is over a method's
designs, and includes the simulation's noise of a point or two.

{coverage}

The limits of adjusted curves tend to be a little too narrow. With 400 subjects, most of them cover
the truth in fewer than 95% of samples.

Tests at the 5% level reject a true null about as often as they should:

{levels}

What does not
-------------

{failures}

With only one or two events in a group, differences of curves and the tests built on them give
p ≤ 0.001 in :ref:`{false_alarms} <study-incidence-small-groups>` of samples with no true
difference. These comparisons give a warning. Use Gray's test, or in a regression Firth's method.

The warning about small groups should come where limits fail, and seldom where they hold:

{warnings}

How far the papers' tables are reproduced
-----------------------------------------

{papers}
"""

_KEY = """\
Reading the studies
-------------------

The studies run through the public API with fixed seeds. ``nox -s validation`` reruns them all and
rewrites this page; ``nox -s validation -- NAME`` reruns one.

A cell reads *ours ± its Monte Carlo standard error*, then the published figure in round brackets
or the target in square ones. A figure *agrees* if it is within three standard errors, counting the
Monte Carlo errors of both and the published figure's rounding. A figure that does not agree is set
in bold and explained under its table; the run fails if it is not. Samples whose fit does not exist
or does not converge are left out and counted.

The studies
-----------
"""


def render(studies: Iterable[Study]) -> str:
    """The page's text, with a section for each study that has stored results.

    The summary draws on all the studies, so it is left out while any has none.
    """
    studies = list(studies)
    outcomes = {study.name: outcome for study in studies if (outcome := study.load())}
    summary = [_summary(outcomes)] if len(outcomes) == len(studies) else []
    sections = [_section(each, outcomes[each.name]) for each in studies if each.name in outcomes]
    return "\n".join([_HEAD, *summary, _KEY, *sections])


def _summary(outcomes: Mapping[str, Outcome]) -> str:
    return _SUMMARY.format(
        coverage=_table([["Limits of", "Coverage"], *holding(COVERAGE, outcomes)]),
        levels=_table([["Tests", "Rejections"], *holding(LEVELS, outcomes)]),
        failures=_table([["When", "95% limits cover", "Remedy"], *failing(outcomes)]),
        warnings=_table(
            [["Warning in", "Where limits fail", "Where they hold"], *warned(outcomes)]
        ),
        false_alarms=span(FALSE_ALARMS.rows(outcomes)),
        papers=_table([["Paper", "Figures that agree", "Why not all"], *reproduced(outcomes)]),
    )


def _table(lines: list[list[str]]) -> str:
    quoted = (", ".join('"' + cell.replace('"', '""') + '"' for cell in line) for line in lines)
    return "\n".join([".. csv-table::", "   :header-rows: 1", "", *(f"   {q}" for q in quoted)])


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
    parts = [
        f".. _study-{study.name}:",
        f"{study.title}\n{'~' * len(study.title)}",
        study.description,
        _table(table),
        f"Study ``{study.name}``: {outcome.samples:,} samples in all, {outcome.failed:,} left out.",
        *(
            textwrap.fill(f"{i}. {note}", 100, subsequent_indent="   ", break_on_hyphens=False)
            for i, note in enumerate(notes, 1)
        ),
    ]
    return "\n\n".join(parts) + "\n"
