"""The table of a fit's curves, and its printed summary."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from competing._cuminc import k_sample, small_groups
from competing._cuminc.curve import Curve
from competing._cuminc.estimands import Probability
from competing._cuminc.fit import Fit
from competing._cuminc.table import LifeTable
from competing._inference.results import HypothesisTest
from competing._report.numbers import format_level, format_number
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import FloatArray, IntArray
from competing.errors import EstimationError, OptionError

_VARIANCES = {"aalen": "Aalen", "lin": "Lin", "influence": "influence function"}
_VALUES = ("time", "estimate", "std_err", "lower", "upper")
_COUNTS = ("at_risk", "events", "censored")


def incidence_frame(
    fit: Fit,
    curves: Mapping[tuple[int, int], Curve],
    times: FloatArray | None,
    critical: float,
    scale: str,
) -> pd.DataFrame:
    """Return the curves, keyed by cause and group, in the long form with their counts.

    The columns are filled in place: with a million steps, joining a frame for each curve would
    take longer than computing the curves.
    """
    causes, groups = np.array(list(curves), dtype=np.intp).reshape(-1, 2).T
    grids = [_grid(curve, fit.tables[k], times) for (_, k), curve in curves.items()]
    sizes = np.array([len(at) for at, _ in grids], dtype=np.intp)
    values = np.empty((len(_VALUES), sizes.sum()))
    counts = np.empty((len(_COUNTS), sizes.sum()), dtype=np.int64)
    for ((j, k), curve), (at, position), end in zip(
        curves.items(), grids, np.cumsum(sizes), strict=True
    ):
        on_table = isinstance(curve, Probability) and curve.at_position(at, position)
        estimates = on_table or curve.with_std_err(at)
        columns = (at, *estimates, *curve.limits(*estimates, critical, scale))
        tallies = fit.tables[k].counts(j, at, position)
        for target, column in zip((*values, *counts), (*columns, *tallies), strict=True):
            target[end - len(at) : end] = column
    keys = {
        "cause": pd.Index(fit.causes, tupleize_cols=False)[causes - 1].repeat(sizes),
        "group": pd.Index(fit.labels, tupleize_cols=False)[groups].repeat(sizes),
    }
    filled = dict(zip(_VALUES + _COUNTS, (*values, *counts), strict=True))
    return pd.DataFrame({**keys, **filled}, copy=False)


def _grid(curve: Curve, table: LifeTable, times: FloatArray | None) -> tuple[FloatArray, IntArray]:
    """Return a curve's times in order, and their positions in its group's life table."""
    if times is None and isinstance(curve, Probability):
        return curve.trace()
    at = curve.own_times() if times is None else np.sort(times)
    return at, table.position(at)


def curve_tables(fit: Fit, frame: pd.DataFrame, alpha: float) -> list[Table]:
    """Lay out the counts, and for each cause the long ``frame`` of estimates."""
    by_cause = frame.groupby("cause", sort=False)
    return [_counts(fit), *(_estimates(cause, rows, alpha) for cause, rows in by_cause)]


def curve_notes(fit: Fit, frame: pd.DataFrame) -> list[str]:
    """Explain `curve_tables`."""
    notes = []
    if not fit.causes:
        notes.append("There are no events: every row is censored, and every incidence is 0.")
    else:
        notes.append("Events are counted up to and including each time.")
    if frame["estimate"].isna().any():
        notes.append("A dash marks a time past the group's last follow-up.")
    if fit.sample.weights is not None:
        notes.append("Estimates and tests are weighted; counts are not.")
    if fit.sample.entry is not None and fit.sample.entry.min() > 0:
        notes.append(
            "Each group's curves are conditional on having had no event by its first entry time."
        )
    return notes


def gray_tests(fit: Fit, causes: Sequence[int]) -> tuple[dict[int, HypothesisTest], list[str]]:
    """Return Gray's test for each cause that has one, and notes on what is amiss."""
    tests: dict[int, HypothesisTest] = {}
    notes, groups = [], fit.chosen(None)
    for cause in causes if len(groups) > 1 else ():
        try:
            k_sample.check_quick(fit)
            tests[cause] = k_sample.gray_test(fit, cause, groups)
        except (EstimationError, OptionError) as error:
            notes.append(str(error))
            continue
        what = f"the robust Gray's test of cause {fit.causes[cause - 1]}"
        if fit.robust and (caution := small_groups.caution(fit, cause, groups, what)):
            notes.append(caution)
    if any(test.df != len(groups) - 1 for test in tests.values()):
        notes.append("Gray's test leaves out a group that is not at risk when the events occur.")
    return tests, list(dict.fromkeys(notes))


def summarize(fit: Fit, frame: pd.DataFrame, alpha: float, scale: str) -> Summary:
    """Report the counts, the estimates, and Gray's test for each cause."""
    tests, remarks = gray_tests(fit, range(1, len(fit.causes) + 1))
    strata = ["Strata apply to the tests only."] * bool(fit.strata)
    notes = dict.fromkeys([*curve_notes(fit, frame), *strata, *remarks, *fit.notes])
    title, tables = "Cumulative incidence (Aalen-Johansen)", curve_tables(fit, frame, alpha)
    return Summary(title, _facts(fit, scale), tables, tests.values(), notes)


def _facts(fit: Fit, scale: str) -> list[tuple[str, Any]]:
    strata = [("Strata", len(fit.strata.labels))] if fit.strata else []
    method = [
        ("Variance", _VARIANCES[fit.method]),
        ("Limits", f"pointwise, {'log(-log)' if scale == 'cloglog' else scale}"),
    ]
    return [("Formula", fit.formula), *fit.facts.lines(), *strata, *method]


def _counts(fit: Fit) -> Table:
    headers = ["group", "subjects", *(f"cause {c}" for c in fit.causes), "censored", "last time"]
    rows = []
    for label, table in zip(fit.labels, fit.tables, strict=True):
        events = np.bincount(table.sample.status, minlength=len(fit.causes) + 1)[1:]
        counts = (
            f"{count:,}"
            for count in (table.sample.n_subjects, *events, table.sample.censored.sum())
        )
        rows.append([str(label), *counts, f"{table.last_time:g}"])
    return Table(headers, rows)


def _estimates(cause: Any, frame: pd.DataFrame, alpha: float) -> Table:
    level = format_level(alpha)
    headers = ["group", "time", "at risk", "events", "estimate", "std err"]
    rows = [
        [
            str(group),
            f"{time:g}",
            f"{at_risk:,}",
            f"{events:,}",
            *("-" if np.isnan(value) else format_number(value) for value in values),
        ]
        for group, time, at_risk, events, *values in frame[
            ["group", "time", "at_risk", "events", "estimate", "std_err", "lower", "upper"]
        ].itertuples(index=False)
    ]
    return Table([*headers, f"{level} lower", f"{level} upper"], rows, f"Cause {cause}")
