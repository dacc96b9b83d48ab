"""A validation's summary, and its table for a paper."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from competing._report.numbers import format_interval, format_level, format_number, format_pvalue
from competing._report.summary import Summary
from competing._report.table import Table
from competing._validate.measures import MEASURES
from competing._validate.scored import Kind, Scored

_MEANINGS = {
    Kind.APPARENT: "Apparent: scored on the rows that the model was fitted to, which flatters it.",
    Kind.PARTLY_APPARENT: "Partly apparent: the model was fitted to some of these rows.",
    Kind.GIVEN: "As given: it is not known whether these rows helped to make the risks.",
    Kind.CROSS_VALIDATED: (
        "Cross-validated: each row's risk comes from a fit without its fold, of {folds}. The "
        "limits take those risks as fixed."
    ),
    Kind.CORRECTED: (
        "Optimism-corrected: the apparent value less its mean optimism in the bootstrap "
        "({resamples}). The limits use the apparent standard error."
    ),
}
_EXTRA_DIGITS = {"auc": 1, "concordance": 1, "brier": 1, "scaled_brier": 1}


def summary(scored: Scored, alpha: float) -> Summary:
    follow_up = scored.horizons[0].follow_up
    facts: list[tuple[str, Any]] = [
        ("Outcome", scored.outcome),
        ("Cause", str(scored.cause)),
        ("Censoring", scored.censoring),
        *scored.facts.lines(),
    ]
    counts = [
        [
            f"{at.time:g}",
            *(
                f"{np.count_nonzero(rows):,}"
                for rows in (at.case, at.known & ~at.case & ~at.beyond, ~at.known, at.beyond)
            ),
            format_number(at.risk),
        ]
        for at in scored.horizons
    ]
    headers = ["time", "cases", "competing", "censored", "event-free", "observed risk"]
    tables = [Table(headers, counts, n_labels=0)]
    tables += [_model_table(scored, m, alpha) for m in range(len(scored.models))]
    if len(scored.models) > 1:
        tables += [_contrast_table(scored, m, alpha) for m in range(1, len(scored.models))]
    notes = [*_meanings(scored), *scored.facts.notes, *filter(None, [scored.units.caution])]
    if follow_up.weights is not None:
        notes.append("The counts are not weighted.")
    return Summary("Validation of predicted risks", facts, tables, notes=notes)


def _limit_headers(alpha: float) -> list[str]:
    return [f"{side} {format_level(alpha)}" for side in ("lower", "upper")]


def _model_table(scored: Scored, m: int, alpha: float) -> Table:
    headers = ["measure", "time", "estimate", "se", *_limit_headers(alpha)]
    columns = [scored.estimate[m], scored.scores.std_err[m], *scored.limits(alpha)[:, m]]
    if m in scored.corrected:
        headers.append("apparent")
        columns.append(scored.scores.estimate[m])
    rows = [
        [name, f"{time:g}", *(_number(column[j, k]) for column in columns)]
        for j, name in enumerate(scored.measures)
        for k, time in enumerate(scored.times)
    ]
    return Table(headers, rows, f"{scored.models[m]} ({scored.kinds[m].value})")


def _contrast_table(scored: Scored, m: int, alpha: float) -> Table:
    size = scored.estimate[0].size
    frame = scored.contrasts(0, alpha).iloc[(m - 1) * size : m * size, 2:]
    rows = [
        [name, f"{time:g}", *map(_number, values), format_pvalue(pvalue)]
        for name, time, *values, pvalue in frame.itertuples(index=False)
    ]
    headers = ["measure", "time", "estimate", "se", *_limit_headers(alpha), "p"]
    return Table(headers, rows, f"{scored.models[m]} less {scored.models[0]}")


def _number(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:z.4f}" if abs(value) < 1e4 else format_number(value)


def _meanings(scored: Scored) -> list[str]:
    resamples = "" if scored.optimism is None else scored.optimism.description
    return [
        text.format(folds=scored.folds, resamples=resamples)
        for kind, text in _MEANINGS.items()
        if kind in scored.kinds
    ]


def table(
    scored: Scored, names: Callable[[Any], str], digits: int, alpha: float, title: str | None
) -> Table:
    """A row for each measure, under its horizon if there are several, and a column per model."""
    lower, upper = scored.limits(alpha)
    unit = f" {scored.facts.time_unit}" if scored.facts.time_unit else ""
    several = len(scored.horizons) > 1
    rows, bold, indented = list[list[str]](), list[int](), list[int]()
    for k, at in enumerate(scored.horizons):
        if several:
            bold.append(len(rows))
            rows.append([f"Time {at.time:g}{unit}", *[""] * len(scored.models)])
        for j, name in enumerate(scored.measures):
            places = digits + _EXTRA_DIGITS.get(name, 0)
            cells = zip(scored.estimate[:, j, k], lower[:, j, k], upper[:, j, k], strict=True)
            indented += [len(rows)] * several
            label = MEASURES[name].label if names(name) == name else names(name)
            rows.append([label, *(format_interval(*cell, places) for cell in cells)])
    cause = names(scored.cause)
    cause = (
        cause if isinstance(scored.cause, str) or cause != str(scored.cause) else f"cause {cause}"
    )
    if title is None:
        by = "" if several else f" by time {scored.times[0]:g}{unit}"
        title = f"Performance of the predicted risks of {cause}{by}"
    cases = ", ".join(f"{at.case.sum():,} by time {at.time:g}" for at in scored.horizons)
    method = (
        f"Estimates with {format_level(alpha)} confidence limits, from {scored.facts.n_rows:,} "
        f"subjects. Events of {cause}: {cases}. Censoring weights: {scored.censoring}."
    )
    if scored.facts.n_zero_weight is not None:
        method += " Sampling weights are used."
    if scored.facts.n_clusters is not None:
        method += f" The limits allow for {scored.facts.n_clusters:,} clusters."
    headers = [
        f"{names(model)} ({kind.value})"
        for model, kind in zip(scored.models, scored.kinds, strict=True)
    ]
    notes = [method, *_meanings(scored), *scored.facts.notes, *filter(None, [scored.units.caution])]
    return Table(["Measure", *headers], rows, title, notes=notes, indented=indented, bold=bold)
