"""A regression's printed report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from competing._model.coefficients import Coefficients
from competing._model.facts import SampleFacts
from competing._options import check_alpha
from competing._report.notes import for_analyst
from competing._report.numbers import format_level, format_number, format_pvalue, format_ratios
from competing._report.summary import Summary
from competing._report.table import Table


def summarise(
    fit: Coefficients, alpha: float, facts: Sequence[tuple[str, Any]] | None = None
) -> Summary:
    """``facts`` open the header, in place of the formula and the counts."""
    tables, (tests, absent) = coefficient_tables(fit, check_alpha(alpha)), fit.overall_tests()
    header = [*(_counts(fit) if facts is None else facts), *fit.details, *closing_facts(fit)]
    return Summary(fit.title, header, tables, tests, [*absent, *for_analyst(fit.remarks())])


def formula_facts(formula: Any) -> list[tuple[str, Any]]:
    """A header's line for the formula, or for each cause's own."""
    if isinstance(formula, dict):
        return [(f"Formula, {key}", text) for key, text in formula.items()]
    return [("Formula", formula)]


def closing_facts(fit: Coefficients) -> list[tuple[str, Any]]:
    return [("Variance", fit.variance_name), ("Converged", "yes" if fit.converged else "NO")]


def _counts(fit: Coefficients) -> list[tuple[str, Any]]:
    if fit.sample is None:
        return [("Rows", fit.nobs)]
    facts = formula_facts(fit.formula)
    if fit.sections.kind is not None and fit.index.nlevels == 1:
        facts.append((fit.kind.capitalize(), str(fit.equations[0].key)))
    for each in fit.equations:
        facts.append(("Events" + f", {each.key}" * (fit.index.nlevels > 1), each.counts()[1]))
    return [*facts, *fit.counts, *SampleFacts.of(fit.sample).lines()]


def coefficient_tables(fit: Coefficients, alpha: float) -> list[Table]:
    """One table, or one titled "Cause: 1" and so on for each block, and then any intercepts."""
    blocks = {f"{fit.kind.capitalize()}: {key}": own for key, own in fit.blocks.items()}
    tables = [
        coefficient_table(fit, alpha, slopes, title=title)
        for title, own in (blocks or {"": fit.slopes}).items()
        if (slopes := [j for j in own if j not in fit.intercepts])
    ]
    if fit.intercepts:
        tables.append(
            coefficient_table(fit, alpha, fit.intercepts, title="Intercepts", ratio=False)
        )
    return tables


def coefficient_table(
    fit: Coefficients,
    alpha: float,
    positions: Sequence[int] | None = None,
    *,
    title: str = "",
    ratio: bool = True,
) -> Table:
    """Tabulate coef, se, the ratio with its limits, and p. With no ratio they are coef's limits."""
    ratio = fit.measure.ratio and ratio
    frame = fit.tidy(ratio, alpha).assign(coef=fit.estimates)
    frame = frame if positions is None else frame.iloc[list(positions)]
    limits = [f"{side} {format_level(alpha)}" for side in ("lower", "upper")]
    statistic = "t" if fit.use_t else "z"
    middle = [fit.measure.abbreviation, *limits] if ratio else [*limits, statistic]
    rows = []
    for row in frame.to_dict("records"):
        if ratio:
            cells = format_ratios(row["estimate"], row["lower"], row["upper"])
        else:
            cells = [format_number(row["lower"]), format_number(row["upper"])]
            cells.append(format_number(row["statistic"], 2))
        estimates = format_number(row["coef"]), format_number(row["std_err"])
        rows.append([str(row["term"]), *estimates, *cells, format_pvalue(row["pvalue"])])
    return Table(["", "coef", "se", *middle, "p"], rows, title)
