"""A validation's summary, and its table for a paper."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from competing._report.labels import Labels
from competing._report.notes import Note, for_analyst, for_reader
from competing._report.numbers import format_interval, format_level, format_number, format_pvalue
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import FloatArray
from competing._validate.decisions import ACCURACY
from competing._validate.measures import MEASURES
from competing._validate.performance import Performance
from competing._validate.uncertainty import Provenance

_MEANINGS = {
    Provenance.APPARENT: (
        "Apparent: scored on the rows that the model was fitted to, so the performance is "
        "optimistic."
    ),
    Provenance.PARTLY_APPARENT: "Partly apparent: the model was fitted to some of these rows.",
    Provenance.GIVEN: (
        "As given: it is not known whether these rows were used to develop the model."
    ),
}


def summary(found: Performance, alpha: float) -> Summary:
    setting = found.setting
    facts: list[tuple[str, Any]] = [
        ("Outcome", setting.outcome),
        ("Cause", str(setting.target.key)),
        ("Censoring", str(setting.censoring)),
        *setting.facts.lines(),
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
        for at in found.horizons
    ]
    headers = ["time", "cases", "competing", "censored", "event-free", "observed risk"]
    tables = [Table(headers, counts, n_labels=0)]
    tables += [_model_table(found, m, alpha) for m in range(len(found.models))]
    tables += [_contrast_table(found, m, alpha) for m in range(1, len(found.models))]
    return Summary("Validation of predicted risks", facts, tables, notes=for_analyst(_notes(found)))


def _limit_headers(alpha: float) -> list[str]:
    return [f"{side} {format_level(alpha)}" for side in ("lower", "upper")]


def _model_table(found: Performance, m: int, alpha: float) -> Table:
    model, scores = found.models[m], found.scores
    columns = {"estimate": found.estimate[m]}
    if model.kind is Provenance.CORRECTED:
        columns["apparent"] = found.by_measure(scores.estimate[m])
    else:
        columns["se"] = found.by_measure(scores.std_err[m])
        columns |= zip(_limit_headers(alpha), found.limits(alpha)[:, m], strict=True)
    rows = [
        [name, f"{time:g}", *(_number(column[j, k]) for column in columns.values())]
        for j, name in enumerate(found.measures)
        for k, time in enumerate(found.times)
    ]
    return Table(["measure", "time", *columns], rows, f"{model.name} ({model.kind.value})")


def _contrast_table(found: Performance, m: int, alpha: float) -> Table:
    size = found.estimate[0].size
    frame = found.contrasts(0, alpha).iloc[(m - 1) * size : m * size, 2:]
    rows = [
        [name, f"{time:g}", *map(_number, values), format_pvalue(pvalue)]
        for name, time, *values, pvalue in frame.itertuples(index=False)
    ]
    headers = ["measure", "time", "estimate", "se", *_limit_headers(alpha), "p"]
    return Table(headers, rows, f"{found.names[m]} less {found.names[0]}")


def _number(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:z.4f}" if abs(value) < 1e4 else format_number(value)


def _notes(found: Performance) -> Iterator[Note]:
    """What each kind of result means and what its limits are for, and then the cautions."""
    kinds = {model.kind for model in found.models}
    yield from (Note(text) for kind, text in _MEANINGS.items() if kind in kinds)
    for model, std_err in zip(found.models, found.scores.std_err, strict=True):
        if model.folds is not None:
            yield Note(
                f"Cross-validated in {model.folds[0].count} folds: each subject's risk comes from "
                "a fit to the other folds, and is compared only with risks from that fit. The "
                "limits are for the mean performance of those fits on new subjects, and allow for "
                "the refitting."
            )
            if np.isnan(std_err).any():
                yield Note("A measure has no limits if the fits give everyone the same risk.")
    if found.optimism is not None:
        yield Note(
            "Optimism-corrected: the apparent value minus its mean optimism in the bootstrap "
            f"({found.optimism.description}). This method gives no confidence limits.",
            advice="For limits, cross-validate.",
        )
    if found.horizons[0].follow_up.weights is not None:
        yield Note("Estimates use the sampling weights, and counts do not.")
    yield from found.notes
    if found.units.caution:
        yield Note(found.units.caution)


def table(
    found: Performance,
    thresholds: FloatArray | None,
    labels: Labels,
    digits: int,
    alpha: float,
    title: str | None,
) -> Table:
    """A row for each measure, under its horizon if there are several, and a column per model."""
    facts, target = found.setting.facts, found.setting.target.words(labels)
    clock = labels.clock(found.setting.time_name, facts.time_unit)
    several, blank = len(found.horizons) > 1, [""] * len(found.models)
    measures = np.array([found.estimate, *found.limits(alpha)]).T
    rows, bold, indented = list[list[str]](), list[int](), list[int]()

    def add(name: str, label: str, cells: FloatArray, places: int, indent: bool) -> None:
        indented.extend([len(rows)] * indent)
        texts = [format_interval(value, lower, upper, places) for value, lower, upper in cells]
        rows.append([labels(name) if name in labels else label, *texts])

    if thresholds is not None:
        accuracy = found.cutoffs(thresholds, alpha)[["estimate", "lower", "upper"]].to_numpy()
        accuracy = accuracy.reshape(len(blank), len(found.times), len(thresholds), -1, 3)
    for k, time in enumerate(found.times):
        if several:
            bold.append(len(rows))
            rows.append([clock.heading(time), *blank])
        for name, cells in zip(found.measures, measures[k], strict=True):
            add(name, MEASURES[name].label, cells, digits + MEASURES[name].extra_digits, several)
        for c, threshold in enumerate(() if thresholds is None else thresholds):
            bold += [len(rows)] * (not several)
            rows.append([f"Positive at {threshold:g} or more", *blank])
            for j, (name, label) in enumerate(ACCURACY.items()):
                add(name, label, accuracy[:, k, c, j], digits, True)
    if title is None:
        by = "" if several else f" by {clock.at(found.times[0])}"
        what = "markers" if all(model.is_marker for model in found.models) else "predicted risks"
        title = f"Performance of the {what} of {target}{by}"
    cases = ", ".join(f"{at.case.sum():,} by {clock.at(at.time)}" for at in found.horizons)
    limits = f" with {format_level(alpha)} confidence limits," * (len(found.corrected) < len(blank))
    events = "Events" if found.setting.target.alone else f"Events of {target}"
    method = [
        f"Estimates{limits} from {facts.n_rows:,} subjects.",
        f"Rows left out for missing values: {facts.n_missing:,}." * bool(facts.n_missing),
        f"{events}: {cases}.",
        f"Censoring weights: {found.setting.censoring.sentence(labels)}.",
        f"The limits allow for {facts.n_clusters:,} clusters." if facts.n_clusters else "",
    ]
    headers = [f"{labels(model.name)} ({model.kind.value})" for model in found.models]
    notes = [" ".join(filter(None, method)), *for_reader(_notes(found), labels)]
    return Table(["Measure", *headers], rows, title, notes=notes, indented=indented, bold=bold)
