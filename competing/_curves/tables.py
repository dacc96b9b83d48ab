"""The tables of a set of curves: the one that a paper prints, and those of a summary."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from competing._curves.curve_set import Comparison, CurveSet, Target
from competing._curves.frames import frame_cautions, pointwise_frame, reported_times
from competing._curves.quantiles import quantiles
from competing._options import check_flag
from competing._report.labels import Labels, check_digits
from competing._report.notes import Note, for_analyst, for_reader
from competing._report.numbers import format_interval, format_level, format_number, format_pvalue
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import FloatArray


def journal_table(
    curves: CurveSet,
    targets: Sequence[Target],
    times: Any,
    labels: Mapping[Any, str] | None,
    digits: int | None,
    alpha: float,
    scale: str | None,
    title: str | None,
    *,
    contrasts: bool = False,
    median: bool = False,
) -> Table:
    """Return a row for each target and group, and a column for each time.

    A named target heads its groups, and carries its test. A single group needs no row of its own.
    ``contrasts`` adds rows that compare each group with the first, and ``median`` a column.
    """
    groups, at, names = curves.groups, reported_times(curves, times), curves.user_labels(labels)
    frame = pointwise_frame(curves, targets, at, alpha, scale)
    cells = _cells(curves, frame, digits).reshape(len(targets), len(curves.labels), len(at))
    tests, remarks = curves.tests(targets)
    tallies = list(curves.tallies(targets[0])) if targets else ["events"]
    counts = ["N", *map(str.capitalize, tallies)] if tallies else []
    clock, limits = groups.clock(names), f"({format_level(alpha)} CI)"
    middle = [f"Median{f', {clock.unit}' * bool(clock.unit)} {limits}"] * median
    lead = [names(groups.variable), *counts, *middle]
    headers = [*lead, *(clock.heading(time) for time in at), *["p"] * bool(tests)]
    if check_flag("contrasts", contrasts):
        groups.need_several("contrasts=True")

    rows: list[list[str]] = []
    heads = []
    for target, by_group in zip(targets, cells, strict=True):
        first, name = len(rows), _heading(curves, target, names) if curves.names_targets else "All"
        if groups.variable and curves.names_targets:
            heads.append(first)
            rows.append([name])
        middles = medians(curves, target, alpha, scale) if median else []
        for k, by_time in enumerate(by_group):
            label = curves.curve_name(k, names) if groups.variable else name
            rows.append([label, *_totals(curves, target, k), *middles[k : k + 1], *by_time])
        if contrasts:
            compared, cautions = _contrasts(curves, target, at, names, digits, alpha)
            rows += [[label, *[""] * (len(lead) - 1), *by_time] for label, *by_time in compared]
            remarks += cautions
        rows[first:] = [row + [""] * (len(headers) - len(row)) for row in rows[first:]]
        if tests:
            rows[first][-1] = format_pvalue(tests[target].pvalue, 3) if target in tests else "-"
    if "pvalue" in frame:
        rows.append(["p", *_pvalues(frame)])

    form = curves.range.scale(scale).replace("cloglog", "complementary log-log")
    notes = [Note(f"Limits are pointwise, on the {form} scale.")]
    if counts:
        notes.append(Note("Events are counted over the whole follow-up."))
    if tests:
        notes.append(Note(f"p: {next(iter(tests.values())).name}, over the whole follow-up."))
    if contrasts or "pvalue" in frame:
        notes.append(
            Note("The p-value of a difference or ratio is valid only for a time chosen in advance.")
        )
    if median and any("NR" in row[len(lead) - 1] for row in rows):
        notes.append(Note("NR: not reached."))
    notes += [*_dashes(curves, frame), *remarks, *_cautions(curves, frame)]
    spanners = [*[""] * len(lead), *[f"{curves.words.quantity} {limits}"] * len(at)]
    return Table(
        headers,
        rows,
        title or "",
        n_labels=1,
        spanners=spanners + [""] * bool(tests),
        notes=for_reader([*curves.notes, *notes], names),
        indented=[i for i in range(len(rows)) if heads and i not in heads],
        bold=heads,
    )


def _contrasts(
    curves: CurveSet,
    target: Target,
    at: FloatArray,
    names: Labels,
    digits: int | None,
    alpha: float,
) -> tuple[list[list[str]], list[Note]]:
    """Rows for each group's difference from the first and its ratio to it, and their cautions."""
    rows, cautions = [], []
    for other, sign in product(curves.labels[1:], "-/"):
        compared = Comparison(curves, target, [curves.labels[0], other], sign)
        frame = pointwise_frame(compared, [target], at, alpha)
        label = f"{compared.words.quantity}, {compared.curve_name(0, names)}"
        rows.append([label, *_cells(compared, frame, digits if sign == "-" else None)])
        if sign == "-":
            rows.append(["p for the difference", *_pvalues(frame)])
        cautions += [*_dashes(compared, frame), *_cautions(compared, frame)]
    return rows, cautions


def _cautions(curves: CurveSet, frame: pd.DataFrame) -> list[Note]:
    """A comparison is judged at its last time too, or a reader would trust the later columns."""
    known = frame[frame["std_err"] > 0]
    last = frame_cautions(curves, known.tail(1)) if "pvalue" in frame else []
    return [*frame_cautions(curves, frame), *last]


def _pvalues(frame: pd.DataFrame) -> list[str]:
    return [format_pvalue(pvalue, 3) for pvalue in frame["pvalue"]]


def medians(curves: CurveSet, target: Target, alpha: float, scale: str | None) -> list[str]:
    """Write each group's median with its limits. NR stands for "not reached"."""
    frame = quantiles(curves, target, 0.5, alpha, curves.range.scale(scale))
    values = frame[["estimate", "lower", "upper"]].to_numpy()
    largest = np.nanmax([0, *values.ravel()])
    places = int(np.clip(2 - np.floor(np.log10(largest or 1)), 0, 10))  # three figures
    written = (["NR" if np.isnan(x) else f"{x:.{places}f}" for x in row] for row in values)
    return ["NR" if x == ["NR"] * 3 else "{} ({} to {})".format(*x) for x in written]


def _cells(curves: CurveSet, frame: pd.DataFrame, digits: int | None) -> np.ndarray:
    """Write each estimate with its limits. A probability is a percentage."""
    within = curves.range
    kind = "percent" if within.high == 1 else "ratio" if within.null_value == 1 else "number"
    places = (1 if kind == "percent" else 2) if digits is None else check_digits(digits)
    values: FloatArray = frame[["estimate", "lower", "upper"]].to_numpy(copy=True)
    # "0.0 to 0.0" would claim certainty.
    certain = np.isin(values[:, 0], (within.low, within.high)) | (values[:, 1] == values[:, 2])
    values[certain, 1:] = np.nan
    return np.array([format_interval(f, lo, hi, places, kind=kind) for f, lo, hi in values], object)


def _totals(curves: CurveSet, target: Target, k: int) -> list[str]:
    """A group's subjects, and each of its counts of events."""
    rows = curves.groups.follow_up[k]
    events = [rows.n_events(codes) for codes in curves.tallies(target).values()]
    return [f"{count:,}" for count in (rows.n_subjects, *events)] if events else []


def _heading(curves: CurveSet, target: Target, names: Labels) -> str:
    """A target's label as it is, or such as "Cause 1"."""
    name = curves.name(target, names, alone=True)
    return name.capitalize() if name == f"{curves.words.kind} {target.label}" else name


def _dashes(curves: CurveSet, frame: pd.DataFrame) -> list[Note]:
    if not frame["estimate"].isna().any():
        return []
    start = (", or before ", curves.groups.time(curves.start))
    early = start if (frame["time"] < curves.start).any() else ()
    zero = ", or a ratio with a 0 in it" * (curves.range.null_value == 1)
    return [Note("A dash marks a time past the group's last follow-up", *early, f"{zero}.")]


def summarize(
    curves: CurveSet,
    title: str,
    facts: Sequence[tuple[str, Any]],
    times: Any,
    alpha: float,
    scale: str | None,
    more: Sequence[Table] = (),
) -> Summary:
    """Report the counts, the estimates and the tests. ``facts`` and ``more`` are a model's own."""
    groups, scale = curves.groups, curves.range.scale(scale)
    frame = pointwise_frame(curves, curves.targets, reported_times(curves, times), alpha, scale)
    tests, remarks = curves.tests(curves.targets)
    limits = f"pointwise, {'log(-log)' if scale == 'cloglog' else scale}"
    header = [("Formula", groups.formula), *groups.facts.lines(), *facts, ("Limits", limits)]
    counted = [Note("Events are counted up to and including each time.")] * bool(curves.targets)
    notes = for_analyst([*counted, *_dashes(curves, frame), *remarks, *curves.notes])
    tables = [*summary_tables(curves, frame, alpha), *more]
    return Summary(title, header, tables, tests.values(), notes)


def summary_tables(curves: CurveSet, frame: pd.DataFrame, alpha: float) -> list[Table]:
    """Lay out the counts, and then each target's part of a frame of all the curves."""
    size = len(frame) // max(len(curves.targets), 1)
    return [
        _counts(curves),
        *(
            _estimates(curves, target, frame.iloc[j * size : (j + 1) * size], alpha)
            for j, target in enumerate(curves.targets)
        ),
    ]


def _counts(curves: CurveSet) -> Table:
    tallies, lines = curves.all_tallies(), []
    for label, rows in zip(curves.labels, curves.groups.follow_up, strict=True):
        events = [rows.n_events(codes) for codes in tallies.values()]
        censored = rows.count_censored(np.array([np.inf]))
        counts = (f"{count:,}" for count in (rows.n_subjects, *events, *censored))
        lines.append([str(label), *counts, f"{rows.last_time:g}"])
    return Table(["group", "subjects", *tallies, "censored", "last time"], lines)


def _estimates(curves: CurveSet, target: Target, frame: pd.DataFrame, alpha: float) -> Table:
    level, tallies = format_level(alpha), list(curves.tallies(target))
    times = frame["time"].to_numpy()[: len(frame) // len(curves.labels)]
    at_risk = np.concatenate([rows.shown_at_risk(times) for rows in curves.groups.follow_up])
    columns = [
        map(str, frame["group"]),
        map("{:g}".format, frame["time"]),
        *(map("{:,}".format, x) for x in [at_risk, *frame[tallies].to_numpy().T]),
        *(
            ["-" if np.isnan(value) else format_number(value) for value in frame[name]]
            for name in ("estimate", "std_err", "lower", "upper")
        ),
    ]
    headers = ["group", "time", "at risk", *tallies, "estimate", "std err"]
    title = f"{str(curves.words.kind).capitalize()} {target.label}" * curves.names_targets
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Table([*headers, f"{level} lower", f"{level} upper"], rows, title)
