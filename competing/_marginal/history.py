"""Each subject's path through the states of the event history.

Read each subject's event history from the formulas, and check it against the follow-up.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from competing._core.cohort import pick
from competing._design import Design, describe_rows
from competing._report.notes import Note, Variable
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import DataError, DataWarning, FormulaError

MAX_ENDPOINTS = 30  # a state is a set of bits, and shares an integer with its group


@dataclass(frozen=True)
class Sojourns:
    """Stays in one state, on (start, stop], in order of subject and time.

    Bit k of ``state`` says that endpoint k has occurred. The state at t is the one just before t,
    so a withdrawal on the day of an event belongs to the earlier state. ``visit`` counts the
    subject's earlier stays, and ``withdrew`` marks a stay that ends in withdrawal.
    """

    subject: IntArray
    visit: IntArray
    start: FloatArray
    stop: FloatArray
    state: IntArray
    group: IntArray
    withdrew: BoolArray

    def earlier_total(self, values: FloatArray) -> FloatArray:
        """For each stay, the sum of ``values`` over the subject's earlier stays."""
        total = np.zeros(len(values))
        for visit in range(1, int(self.visit.max()) + 1):
            before = np.flatnonzero(self.visit == visit) - 1
            total[before + 1] = total[before] + values[before]
        return total


@dataclass(frozen=True)
class EndpointHistory:
    """A row per subject. ``onsets`` is (subjects, endpoints), and infinite where there is no event.

    Follow-up ends at ``exit``, by withdrawal or otherwise. ``groups`` have their own withdrawal
    hazards, on which ``covariates`` act. A subject stands ``counts`` times in a resample.
    """

    onsets: FloatArray
    exit: FloatArray
    withdrew: BoolArray
    groups: IntArray | None = None
    n_groups: int = 1
    covariates: FloatArray | None = None
    covariate_names: tuple[str, ...] = ()
    counts: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.exit)

    @property
    def n_endpoints(self) -> int:
        return int(self.onsets.shape[1])

    def resample(self, rows: IntArray, counts: FloatArray) -> EndpointHistory:
        kept = self.onsets[rows], self.exit[rows], self.withdrew[rows], pick(self.groups, rows)
        return EndpointHistory(
            *kept, self.n_groups, pick(self.covariates, rows), self.covariate_names, counts
        )

    def sojourns(self) -> Sojourns:
        order = np.argsort(self.onsets, axis=1)
        onsets = np.take_along_axis(self.onsets, order, axis=1)
        start = np.column_stack([np.full(len(self), -np.inf), onsets])
        stop = np.column_stack([np.minimum(onsets, self.exit[:, None]), self.exit])
        state = np.column_stack([np.zeros(len(self), np.intp), np.cumsum(1 << order, axis=1)])
        kept = start < stop
        subject = np.nonzero(kept)[0]
        return Sojourns(
            subject,
            np.cumsum(kept, axis=1)[kept] - 1,
            start[kept],
            stop[kept],
            state[kept],
            np.zeros(len(subject), np.intp) if self.groups is None else self.groups[subject],
            (self.withdrew[:, None] & (stop == self.exit[:, None]))[kept],
        )


def indicators(states: IntArray, n_endpoints: int) -> FloatArray:
    """Unpack states into a 0/1 column for each endpoint."""
    return ((states[:, None] >> np.arange(n_endpoints)) & 1).astype(float)


def read_history(design: Design, censoring: Design) -> EndpointHistory:
    """Check that the endpoints' times agree with the end of follow-up."""
    (followed,) = censoring.outcomes
    if len(design.outcomes) > MAX_ENDPOINTS:
        raise FormulaError(
            f"censoring= works with at most {MAX_ENDPOINTS} endpoints, not {len(design.outcomes)}."
        )
    for outcome in design.outcomes:
        if (late := outcome.time > followed.time).any():
            raise DataError(
                f"{outcome.time_name!r} is after the end of follow-up, {followed.time_name!r}, in "
                f"{describe_rows(design.index, late)}. The time in censoring= is when all "
                "observation of the subject ended, for whatever reason: correct those rows."
            )
    outcomes = {name for o in (*design.outcomes, followed) for name in (o.time_name, o.status_name)}
    for term in censoring.term_info.values():
        if future := sorted(outcomes.intersection(term.variables)):
            raise FormulaError(
                f"censoring= takes covariates known at the start, and {future[0]!r} is an outcome. "
                f"Remove {term.name}: the events so far are always in the model for withdrawal."
            )
    onsets = np.column_stack([np.where(o.status, o.time, np.inf) for o in design.outcomes])
    groups = censoring.strata
    codes, count = (None, 1) if groups is None else (groups.codes, len(groups.labels))
    covariates = censoring.matrix if censoring.names else None
    withdrew = followed.status == 1
    return EndpointHistory(
        onsets, followed.time, withdrew, codes, count, covariates, tuple(censoring.names)
    )


def early_censoring(design: Design, censoring: Design) -> list[Note]:
    """Word each endpoint that stops being observed while follow-up goes on."""
    (followed,) = censoring.outcomes
    return [
        Note(
            "Follow-up for ",
            Variable(outcome.status_name),
            f" stops early in {early.sum():,} of the subjects. The weights do not correct for that "
            "censoring, and take those subjects to stay free of the event.",
            advice=f"{outcome.name} is censored before the end of follow-up, "
            f"{followed.time_name!r}, in {describe_rows(design.index, early)}. If they were "
            f"watched to the end, set {outcome.time_name!r} to {followed.time_name!r} there.",
            warning=DataWarning,
        )
        for outcome in design.outcomes
        if (early := (outcome.time < followed.time) & (outcome.status == 0)).any()
    ]
