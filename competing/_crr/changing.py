"""Start-stop rows in a Fine-Gray model: a subject's covariates after its competing event.

Such a subject stays in the risk set, so the score needs its z(t) at every later event of the cause.
Carrying the last value forward freezes those subjects alone. Any drift in z over time then tells
them apart from the rest, and looks like an effect.
"""

from __future__ import annotations

import numpy as np

from competing._crr.tails import Afterwards
from competing._design.messages import listing
from competing._design.rows.subjects import looks_like_subjects, name_subjects, require_constant
from competing._design.types import Design, Subjects
from competing._model.names import TermName, listed
from competing._report.notes import Note
from competing._typing import BoolArray, FloatArray
from competing._warn import warn
from competing.errors import DataError, DataWarning


def check_rows(design: Design, censoring: Design | None, known: str | None) -> None:
    """Refuse changes within a subject in what the weights depend on."""
    subjects = design.subjects
    if subjects is None:
        if design.cluster is not None and looks_like_subjects(design):
            name = design.cluster.name
            warn(
                f"The rows of each {name!r} follow one another while covariates change, like a "
                "subject's start-stop rows, but each row is taken as a subject of its own. If they "
                f"are such rows, this fit is biased: give id={name!r} in place of cluster().",
                DataWarning,
            )
        return
    mend = "The censoring weights need one value for each subject: use the one at its start."
    if design.strata is not None:
        require_constant(
            subjects, design.strata.codes, f"The strata of {design.strata.name!r}", mend
        )
    if censoring is not None:
        groups = [] if censoring.strata is None else [censoring.strata.codes]
        values = np.column_stack([censoring.matrix, *groups])
        require_constant(subjects, values, "The variables of censoring=", mend)
    if known is not None:
        what = f"The censoring times in {known!r}"
        require_constant(subjects, design.extra_times[known], what, "Give each subject one.")


def has_delayed_entry(design: Design) -> bool:
    """Whether anyone is out of view at a time when another's follow-up ends.

    Entries before the first exit change no risk set, so they must not change the weights.
    """
    outcome, subjects = design.outcomes[0], design.subjects
    if outcome.entry is None:
        return False
    if subjects is None:
        return bool(outcome.entry.max() >= outcome.time.min())
    codes = subjects.id.codes[subjects.order]
    first = subjects.order[np.append(True, codes[1:] != codes[:-1])]
    return bool(subjects.n_gaps or outcome.entry[first].max() >= outcome.time[subjects.final].min())


def afterwards(
    design: Design, cause: int, known: FloatArray | None, *, carry_forward: bool
) -> tuple[Afterwards | None, tuple[Note, ...]]:
    """Return the rows that stand for a subject after its competing event, and any caution.

    None means that each subject's last row does so alone. ``known`` holds the censoring times.
    """
    subjects, outcome = design.subjects, design.outcomes[0]
    if subjects is None or not subjects.changing:
        return None, ()
    last = np.empty(design.n_subjects, np.intp)
    last[subjects.id.codes[subjects.final]] = np.flatnonzero(subjects.final)
    last = last[subjects.id.codes]
    status, exit = outcome.status[last], outcome.time[last]
    stays = (status > 0) & (status != cause) & (subjects.final | subjects.after_event)
    until = _next_starts(subjects)

    event_times = np.sort(outcome.time[outcome.status == cause])
    needed = until[stays] if known is None else np.minimum(until, known)[stays]
    unknown = np.zeros(len(stays), bool)
    unknown[stays] = np.searchsorted(event_times, needed, "right") > np.searchsorted(
        event_times, subjects.stop[stays], "right"
    )
    notes = (
        _carried(design, subjects, unknown, event_times[-1], carry_forward) if unknown.any() else ()
    )
    if not np.any(stays & subjects.after_event):
        return None, notes
    return Afterwards(stays, exit, np.maximum(subjects.start, exit), until), notes


def _next_starts(subjects: Subjects) -> FloatArray:
    """When each row's subject has its next row; infinite for its last."""
    order, codes = subjects.order, subjects.id.codes[subjects.order]
    following = np.full(len(order), np.inf)
    following[order[:-1]] = np.where(codes[1:] == codes[:-1], subjects.start[order[1:]], np.inf)
    return following


def _carried(
    design: Design, subjects: Subjects, rows: BoolArray, end: float, allowed: bool
) -> tuple[Note, ...]:
    terms, who = listing(subjects.changing, 5), name_subjects(subjects.id, rows)
    if not allowed:
        raise DataError(
            f"The values of {terms} change over time, and are not given after the competing event "
            f"for {who}. Fine-Gray keeps such subjects at risk, so it needs their values up to the "
            f"last event, at {end:g}. If those are known, as for a policy or air quality, add rows "
            "for them (start_stop has until=). For a value that ends with the subject, such as a "
            "laboratory test, use CauseSpecificCox, or a landmark analysis with the values at one "
            "time. carry_forward=True keeps the last values, as R and Stata do, and is biased."
        )
    note = Note(
        "The last values of ",
        *listed([TermName(term, design) for term in subjects.changing]),
        " are carried forward after the competing event. That can make a covariate with no effect "
        "look significant.",
        advice=f"They are carried for {who}. CauseSpecificCox or a landmark analysis needs no such "
        "values.",
        warning=DataWarning,
    )
    return (note,)
