"""The printed report of a fit, with the two endpoints side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from competing._model.facts import SampleFacts
from competing._report.numbers import format_level, format_number, format_pvalue
from competing._report.summary import Summary
from competing._report.table import Table
from competing._semicompeting.analysis import ENDPOINTS

if TYPE_CHECKING:
    from competing._semicompeting.results import SemiCompetingResults

_TITLES = ("Non-terminal event", "Terminal event")


def summarise(result: SemiCompetingResults, alpha: float) -> Summary:
    """Return the report, with limits at level ``1 - alpha``."""
    analysis = result._analysis
    design, sample, rows = analysis.design, analysis.refit.sample, SampleFacts.of(analysis.design)
    p = len(design.names)
    facts: dict[str, Any] = {
        "Formula": design.formula,
        **dict(rows.lines()),
        "Non-terminal": _count(sample.progressed.sum(), "event"),
        "Terminal": _count(sample.died.sum(), "event"),
        "Both events": (sample.progressed & sample.died).sum(),
        "Neither event": (~sample.progressed & ~sample.died).sum(),
        "Variance": analysis.variance.name,
        "Converged": f"{result._converged_word}, {_count(analysis.n_iterations, 'iteration')}",
    }
    if analysis.fitted.intervals is not None:
        facts["Method"] = f"grouped, {_count(analysis.fitted.intervals.size, 'interval')}"
        facts["Log likelihood"] = format_number(result.llf, 2)
    tables = [result._coefficient_table(alpha, [2 * p], title="Association")]
    tests, notes = [], [*analysis.notes, *rows.cautions(analysis.units)]
    notes += filter(None, [result._doubt_of_variance()])
    if p:
        tables = [*_side_by_side(result.tidy(alpha=alpha), design.names, alpha), *tables]
        for k, endpoint in enumerate(ENDPOINTS):
            test, why_not = result._overall_wald(
                range(k * p, (k + 1) * p), name=f"Wald test, {endpoint}", null="no effects"
            )
            tests += test
            notes += why_not
        notes.append(
            "A positive coefficient means a longer time. Coefficients are shifts of the "
            "transformed time in standard deviations, not log hazard ratios."
        )
    notes.append("The limits of rho are computed on Fisher's z scale.")
    if analysis.n_floored:
        notes.append(
            f"H1 rests on its floor at {analysis.n_floored:,} of {sample.free.times.size:,} "
            "event times, where event-free survival would otherwise reach overall survival."
        )
    return Summary(result._model_name, facts, tables, tests, notes)


def _side_by_side(frame: pd.DataFrame, names: Sequence[str], alpha: float) -> list[Table]:
    """Lay out the endpoints next to each other: the estimates, and then their limits."""
    level = format_level(alpha)

    def table(headers: dict[str, str], title: str) -> Table:
        cells = [
            [(format_pvalue if key == "pvalue" else format_number)(v) for v in frame[key]]
            for key in headers
        ]
        rows = [
            [name, *(column[k * len(names) + j] for k in range(2) for column in cells)]
            for j, name in enumerate(names)
        ]
        spanners = ["", *(each for each in _TITLES for _ in headers)]
        return Table(["", *headers.values(), *headers.values()], rows, title, spanners=spanners)

    return [
        table({"estimate": "coef", "std_err": "se", "pvalue": "p"}, "Coefficients"),
        table({"lower": f"lower {level}", "upper": f"upper {level}"}, "Confidence limits"),
    ]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
