"""Checks of semicompeting data: their form, and whether they determine the coefficients."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from competing._core.linear import dependence_error, dependent_columns
from competing._design import Design, Outcome, describe_rows
from competing._report.notes import Note, Variable, warn_of
from competing._semicompeting.sample import PairedTimes
from competing._typing import BoolArray, FloatArray
from competing.errors import DataError, DataWarning


def standardise(matrix: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the columns with mean 0 and variance 1, the means and the scales.

    A column that varies by rounding error alone comes back as zeros.
    """
    size = np.abs(matrix).max(axis=0)
    size[size == 0] = 1.0
    unit = matrix / size
    centre, deviation = unit.mean(axis=0), unit.std(axis=0)
    varies = np.ptp(unit, axis=0) > 1e-13
    deviation[~varies] = 1.0
    return (unit - centre) / deviation * varies, centre * size, deviation * size


def check_rank(sample: PairedTimes, names: Sequence[str]) -> None:
    """Refuse columns that are constant or collinear among those ever at risk of each event."""
    if not names:
        return
    for rows, where in (
        (slice(None), ""),
        (sample.free.reach > 0, " among those at risk at the first non-terminal event"),
        (sample.alive.reach > 0, " among those at risk at the first terminal event"),
    ):
        x = sample.x[rows] - sample.x[rows].mean(axis=0)
        if groups := dependent_columns(x.T @ x / len(x), np.ones(len(names))):
            raise dependence_error([[names[j] for j in group] for group in groups], where=where)


def separating_columns(x: FloatArray, time: FloatArray, event: BoolArray) -> list[int]:
    """Return the columns of a combination that is lowest in its risk set at every event.

    The rank likelihood then rises without end along that combination. The estimating equations
    can still have a root, far out, so the solver's behaviour would not reveal it.
    """
    order = np.lexsort((~event, time))
    x, time, event = x[order], time[order], event[order]
    # Each subject must lie at or above the last event before it, and tied events level.
    before = np.maximum.accumulate(np.where(event, np.arange(event.size), -1))[:-1]
    rows = np.flatnonzero(before >= 0) + 1
    rises = x[rows] - x[before[rows - 1]]
    tied = event[rows] & (time[rows] == time[before[rows - 1]])
    rises = np.vstack([rises, -rises[tied]])
    if not rises.any():
        return []
    # If one column separates alone, the others need not be blamed with it.
    alone = rises.any(axis=0) & ((rises >= 0).all(axis=0) | (rises <= 0).all(axis=0))
    if alone.any():
        return np.flatnonzero(alone).tolist()
    # By Stiemke's theorem, either positive weights cancel the rises, or some direction has no
    # fall. The residual of the best cancellation is such a direction.
    total = rises.sum(axis=0)
    direction = total + rises.T @ optimize.nnls(rises.T, -total, maxiter=10 * len(rises) + 100)[0]
    along = rises @ direction
    if np.abs(direction).max() < 1e-6 or along.min() < -1e-8 * along.max():
        return []
    return np.flatnonzero(np.abs(direction) > 1e-3 * np.abs(direction).max()).tolist()


_MAX_ROWS = 1_000_000
_MAX_COLUMNS = 200
_FEW = 3  # fewer same-day events than this are no sign of a composite endpoint
_COARSE = 0.02  # a tied share of the risk sets that shrinks coefficients by about 4%


def check_data(design: Design, *, grouped: bool) -> list[Note]:
    """Refuse what is not semicompeting data, and return notes for the summary."""
    (first, second), index = design.outcomes, design.index
    if len(index) > _MAX_ROWS or len(design.names) > _MAX_COLUMNS:
        raise DataError(
            f"SemiCompeting takes up to {_MAX_ROWS:,} rows and {_MAX_COLUMNS} covariate columns, "
            f"not {len(index):,} and {len(design.names):,}. Fit fewer rows or terms."
        )
    if (late := first.time > second.time).any():
        raise DataError(
            f"The non-terminal time {first.time_name!r} is after the terminal time "
            f"{second.time_name!r} in {describe_rows(index, late)}. Write the non-terminal event "
            "first in the formula, and censor it at death or at the end of follow-up."
        )
    for outcome in design.outcomes:
        if not outcome.status.any():
            raise DataError(
                f"{outcome.name} has no events: every row is censored. The model needs events of "
                f"both kinds. Check {outcome.status_name!r}."
            )
    earlier = first.time < second.time
    if not (earlier & (first.status > 0)).any():
        raise DataError(
            f"Nobody is followed after a non-terminal event: {second.time_name!r} equals "
            f"{first.time_name!r} in all such rows, so the association cannot be estimated. Give "
            "the time of death or last follow-up, or use Crr or CauseSpecificCox for first events."
        )
    notes = []
    if (gap := earlier & (first.status == 0) & (second.status > 0)).any():
        notes.append(
            Note(
                f"In {gap.sum():,} of the subjects, follow-up for the non-terminal event stops "
                "before the terminal event. That is taken as independent censoring.",
                advice=f"This biases the fit if {first.time_name!r} is merely the last visit "
                f"before death. If so, set it to {second.time_name!r} in "
                f"{describe_rows(index, gap)}.",
                warning=DataWarning,
            )
        )
    died = second.status > 0
    if (first.status[died] > 0).all() and (n_same := np.count_nonzero(died & ~earlier)) >= _FEW:
        notes.append(
            Note(
                f"Every terminal event has a non-terminal one, {n_same:,} of them at the same "
                "time.",
                advice=f"If {first.status_name!r} counts death too, as progression-free survival "
                "does, rho and the non-terminal coefficients are wrong. Set "
                f"{first.status_name!r} to 0 for deaths without progression, which have "
                f"{first.time_name!r} equal to {second.time_name!r}.",
                warning=DataWarning,
            )
        )
    share, name = max((_tied_share(outcome), outcome.time_name) for outcome in design.outcomes)
    if share > _COARSE and not grouped:
        notes.append(
            Note(
                "The times in ",
                Variable(name),
                f" are coarse: an event is tied with {share:.0%} of those at risk, on average. "
                "That pulls the coefficients toward 0, by up to twice that share, and biases rho.",
                advice='Use fit(method="grouped"), which takes each time as an interval.',
                warning=DataWarning,
            )
        )
    if n_negative := np.count_nonzero(first.time < 0):
        notes.append(
            Note(
                advice=f"{first.time_name} is negative in {n_negative:,} of the rows. This model "
                "allows that, since it uses only the order of the times."
            )
        )
    warn_of(notes)
    return notes


def _tied_share(outcome: Outcome) -> float:
    """Of the pairs of an event and a subject at risk then, the share in which both fail then."""
    times, counts = np.unique(outcome.time[outcome.status > 0], return_counts=True)
    at_risk = len(outcome.time) - np.searchsorted(np.sort(outcome.time), times)
    return float(counts @ (counts - 1) / (counts @ at_risk))
