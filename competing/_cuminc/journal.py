"""The table of incidence that a paper prints."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from competing._cuminc.fit import Fit
from competing._inference.results import HypothesisTest
from competing._report.labels import Labels, check_digits
from competing._report.numbers import format_interval, format_level, format_pvalue
from competing._report.table import Table
from competing._typing import FloatArray


def incidence_table(
    fit: Fit,
    frame: pd.DataFrame,
    causes: Sequence[int],
    times: FloatArray,
    tests: Mapping[int, HypothesisTest],
    quantity: str,
    notes: Sequence[str],
    labels: Mapping[Any, str] | None,
    digits: int,
    alpha: float,
    title: str | None,
) -> Table:
    """Lay out ``frame``, which has a row for each of the causes, each group and each time.

    Each cause heads its groups, and carries its test. A single group needs no row of its own.
    """
    digits = check_digits(digits)
    names = Labels(labels, known=[fit.groups.name, *fit.labels, *fit.causes])
    values: FloatArray = frame[["estimate", "lower", "upper"]].to_numpy(copy=True)
    values[np.isin(values[:, 0], (0, 1)), 1:] = np.nan  # "0.0 to 0.0" would claim certainty
    values = values.reshape(len(causes), len(fit.labels), len(times), 3)
    rows: list[list[str]] = []
    heads = []
    for cause, by_group in zip(causes, values, strict=True):
        label = fit.causes[cause - 1]
        name = _named(
            names, "cause", label, names(label) if isinstance(label, str) else f"Cause {label}"
        )
        test = [format_pvalue(tests[cause].pvalue, 3) if cause in tests else "-"] * bool(tests)
        if fit.groups.name:
            heads.append(len(rows))
            rows.append([name, *[""] * (2 + len(times)), *test])
        for group, table, by_time in zip(fit.labels, fit.tables, by_group, strict=True):
            counts = table.sample.n_subjects, np.sum(table.sample.status == cause)
            rows.append(
                [
                    names.level(fit.groups.name, group) if fit.groups.name else name,
                    *(f"{count:,}" for count in counts),
                    *(format_interval(f, lo, hi, digits, kind="percent") for f, lo, hi in by_time),
                    *[""] * len(test),
                ]
            )
    unit = fit.time_unit
    at = [_named(names, "time", t, f"{t:g} {unit}" if unit else f"Time {t:g}") for t in times]
    headers = [names(fit.groups.name), "N", "Events", *at, *["p"] * bool(tests)]
    spanner = f"{quantity} ({format_level(alpha)} CI)"
    return Table(
        headers,
        rows,
        title or "",
        n_labels=1,
        spanners=["", "", "", *[spanner] * len(times), *[""] * bool(tests)],
        notes=[*notes, *_notes(fit, tests, bool(np.isnan(values[..., 0]).any()))],
        indented=[i for i in range(len(rows)) if heads and i not in heads],
        bold=heads,
    )


def _named(names: Labels, variable: str, value: Any, default: str) -> str:
    return names.level(variable, value) if (variable, value) in names else default


def _notes(fit: Fit, tests: Mapping[int, HypothesisTest], past_follow_up: bool) -> list[str]:
    notes = ["Events are counted over the whole follow-up."]
    if fit.sample.weights is not None:
        notes.append("Estimates are weighted; counts are not.")
    if tests:
        notes.append(f"p: {next(iter(tests.values())).name}, over the whole follow-up.")
    if past_follow_up:
        notes.append("A dash marks a time past the group's last follow-up.")
    return [" ".join(notes), *fit.notes]
