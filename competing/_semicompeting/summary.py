"""The printed report of a fit, with the two endpoints side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from competing._model.coefficients import Coefficients
from competing._model.facts import SampleFacts
from competing._model.summary import coefficient_table
from competing._report.notes import for_analyst
from competing._report.numbers import format_level, format_number, format_pvalue
from competing._report.summary import Summary
from competing._report.table import Table
from competing._semicompeting.analysis import ENDPOINTS, Analysis

_TITLES = ("Non-terminal event", "Terminal event")


def summarise(fit: Coefficients, analysis: Analysis, alpha: float) -> Summary:
    """Return the report, with limits at level ``1 - alpha``."""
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
        "Converged": ("yes, " if fit.converged else "NO, ")
        + _count(analysis.n_iterations, "iteration"),
    }
    if analysis.fitted.intervals is not None:
        facts["Method"] = f"grouped, {_count(analysis.fitted.intervals.size, 'interval')}"
        facts["Log likelihood"] = format_number(fit.llf, 2)
    tables = [coefficient_table(fit, alpha, [2 * p], title="Association")]
    tests, notes = [], for_analyst(fit.remarks())
    if p:
        tables = [*_side_by_side(fit.tidy(False, alpha), design.names, alpha), *tables]
        for k, endpoint in enumerate(ENDPOINTS):
            test, why_not = fit.overall_wald(
                range(k * p, (k + 1) * p), name=f"Wald test, {endpoint}", null="no effects"
            )
            tests += test
            notes += why_not
    notes.append("The limits of rho are computed on Fisher's z scale.")
    if analysis.n_floored:
        notes.append(
            "The hazard of the non-terminal event is held at a lower bound at "
            f"{analysis.n_floored:,} of {sample.free.times.size:,} event times, where event-free "
            "survival would otherwise reach overall survival."
        )
    return Summary(fit.title, facts, tables, tests, notes)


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
