"""Start-stop rows: whose they are, and whether together they make sense as a follow-up."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from competing._design.data.containers import as_rows
from competing._design.data.source import DataSource
from competing._design.messages import describe_rows, listing, show
from competing._design.types import Design, Grouping, Outcome, Subjects
from competing._report.notes import Note, Variable
from competing._sorting import sort_order
from competing._typing import BoolArray, FloatArray, IntArray
from competing._warn import warn
from competing.errors import DataError, DataWarning, OptionError

_BLOCK = 4096
_LEAST_CONTINUED = 5
_OTHER_MODELS = (
    "For histories of states use MultiState or MultiStateCox, and for repeated events use "
    "MeanCount or RecurrentRegression."
)


def id_columns(id: Any) -> list[str]:
    """Check a model's ``id=``, and return it as the ``extra_groups`` of ``build``."""
    if id is not None and not isinstance(id, str):
        raise OptionError(
            f'id takes a column\'s name, as in id="patient"; got {type(id).__name__}.'
        )
    return [] if id is None else [id]


def with_subjects(design: Design, id: str | None) -> Design:
    """Return the design with its ``subjects``, after checking each one's rows.

    A subject is at risk in its rows up to its event. The rows after that get the interval (0, 0].
    """
    if id is None:
        return design
    who, outcome = design.extra_groups[id], design.outcomes[0]
    if outcome.entry is None:
        if len(who.labels) < len(who.codes):
            repeated = np.bincount(who.codes)[who.codes] > 1
            raise DataError(
                f"There are several rows for {name_subjects(who, repeated)}, but {outcome.name} "
                "does not say when each starts. Write Surv(start, stop, cause), or remove the "
                "duplicates."
            )
        return design
    order = _by_subject(who.codes, outcome.entry)
    codes, start, stop = who.codes[order], outcome.entry[order], outcome.time[order]
    follows = np.append(False, codes[1:] == codes[:-1])
    previous_stop = np.roll(stop, 1)
    if (overlap := follows & (start < previous_stop)).any():
        raise _overlap_error(who, order, start, stop, overlap)

    event = outcome.status[order] > 0
    earlier: IntArray = np.cumsum(event) - event
    after: BoolArray = earlier > earlier[~follows][codes]
    if (second := event & after).any():
        raise DataError(
            f"{outcome.status_name!r} holds a second event for "
            f"{name_subjects(who, order[second])}. Only the first event counts, so give it in the "
            "row where it happens, and the censoring code in every other row. " + _OTHER_MODELS
        )
    final, after_event = np.zeros(len(order), bool), np.zeros(len(order), bool)
    final[order] = event | (~np.append(follows[1:], False) & ~after)
    after_event[order] = after
    n_gaps = int(np.count_nonzero(follows & ~after & (start > previous_stop)))
    changing = _changing_terms(design, order, follows)
    subjects = Subjects(
        who, order, final, after_event, outcome.entry, outcome.time, n_gaps, changing
    )
    if design.weights is not None:
        require_constant(subjects, design.weights, "The weights", "Give each subject one weight.")
    if design.cluster is not None:
        what = f"The clusters of {design.cluster.name!r}"
        require_constant(subjects, design.cluster.codes, what, "Put each subject in one cluster.")
    return replace(design, outcomes=(_at_risk(outcome, after_event),), subjects=subjects)


def subjects_of(design: Design, id: str) -> Subjects:
    """Check that no rows overlap, in histories whose events do not end the follow-up."""
    outcome = design.outcomes[0]
    endless = replace(design, outcomes=(replace(outcome, status=np.zeros_like(outcome.status)),))
    subjects = with_subjects(endless, id).subjects
    assert subjects is not None
    return subjects


def require_whole_histories(design: Design, subjects: Subjects, data: Any) -> None:
    """A history without one of its rows would have a gap, or end early."""
    if design.positions is None:
        return
    table = DataSource(data)
    ids = pd.factorize(table.series(subjects.id.name))[0]
    if (nobody := ids < 0).any():
        raise DataError(
            f"{subjects.id.name!r} is missing in {describe_rows(table.index, nobody)}. Such a row "
            "may be part of a subject's history, so say whose it is, or remove it."
        )
    if (partial := np.isin(ids[design.rows], np.delete(ids, design.rows))).any():
        lost = np.isin(ids, ids[design.rows][partial])
        lost[design.rows] = False
        used = [x for x in map(str, design.data) if x in table]
        blank = [x for x in used if table.series(x)[lost].isna().any()]
        why = f"a missing {listing(blank)}" if blank else "a missing value or a weight of 0"
        raise DataError(
            f"Only some of the rows of {name_subjects(subjects.id, partial)} are left out, for "
            f"{why}: see {describe_rows(table.index, lost)}. A history must be complete, so fill "
            "in those rows, or remove the whole subject."
        )


def require_constant(subjects: Subjects, values: Any, what: str, mend: str) -> None:
    """Refuse values, one or several for each row, that differ within a subject."""
    ordered, codes = values[subjects.order], subjects.id.codes[subjects.order]
    differs = (ordered[1:] != ordered[:-1]).reshape(len(codes) - 1, -1).any(axis=1)
    if (changes := differs & (codes[1:] == codes[:-1])).any():
        named = name_subjects(subjects.id, subjects.order[1:][changes])
        raise DataError(f"{what} change between the rows of {named}. {mend}")


def name_subjects(who: Grouping, rows: IntArray | BoolArray) -> str:
    """Name the subjects of some rows: "id 7", or "3 subjects (id 2, 7, 9)"."""
    labels = who.labels[np.unique(who.codes[rows])]
    named = f"{who.name} {listing(labels, 3)}"
    return named if len(labels) == 1 else f"{len(labels):,} subjects ({named})"


def subjects_per_stratum(design: Design) -> IntArray:
    """Count each stratum's subjects. One who moves counts in every stratum that it is in."""
    strata, subjects = design.strata, design.subjects
    if strata is None:
        return np.array([design.n_subjects])
    codes, count = strata.codes, len(strata.labels)
    if subjects is not None:
        codes = np.unique(subjects.id.codes * count + codes) % count
    return np.bincount(codes, minlength=count)


def notes_on_histories(outcome: Outcome, cluster: Grouping) -> list[Note]:
    """A caution if the clusters seem to be subjects whose rows go on after an event.

    The members of a true cluster, such as a centre or a pair of twins, overlap in time about as
    often as strangers do, or more. A subject's rows do not: most start as the one before stops, or
    at least they avoid one another far too well for chance.
    """
    if outcome.entry is None:
        return []
    order = _by_subject(cluster.codes, outcome.entry)
    codes, start, stop = cluster.codes[order], outcome.entry[order], outcome.time[order]
    later = np.flatnonzero(codes[1:] == codes[:-1]) + 1
    wait = start[later] - stop[later - 1]
    goes_on = later[(wait >= 0) & (outcome.status[order[later - 1]] > 0)]
    overlaps = int(np.count_nonzero(wait < 0))
    if not len(goes_on) or 10 * overlaps > len(later):
        return []
    apart = np.searchsorted(np.sort(stop), start, "right").sum()  # Pairs of rows, in any clusters
    by_chance = len(later) * (1 - 2 * apart / (len(start) * (len(start) - 1)))
    if 2 * np.count_nonzero(wait == 0) < len(later) and by_chance < 10 * max(overlaps, 1):
        return []
    return [
        Note(
            "The rows of one ",
            Variable(cluster.name),
            " follow one another and go on after an event, but each row was analysed as a new "
            "subject. If they are one subject's history, the results do not describe the risk of a "
            "first event.",
            advice=f"This concerns {name_subjects(cluster, order[goes_on])}. {_OTHER_MODELS} For "
            f"the first event, keep the rows up to it, and give id={cluster.name!r} in place of "
            "cluster().",
            warning=DataWarning,
        )
    ]


def continued_rows(start: FloatArray, stop: FloatArray) -> IntArray:
    """The rows that the next one continues, if the rows seem to be histories, and otherwise none.

    They seem so if nearly every late start is the stop of the row above. Late entry does that by
    chance alone, even on a coarse clock.
    """
    late = start[1:] > start.min()
    continued = np.flatnonzero(late & (start[1:] == stop[:-1]))
    return continued if len(continued) >= max(0.9 * late.sum(), _LEAST_CONTINUED) else continued[:0]


def notes_on_unnamed_histories(outcome: Outcome) -> list[Note]:
    """A caution if rows with neither an id nor clusters seem to go on after a subject's event."""
    if outcome.entry is None:
        return []
    count = np.count_nonzero(outcome.status[continued_rows(outcome.entry, outcome.time)] > 0)
    if count < _LEAST_CONTINUED:
        return []
    return [
        Note(
            "The rows follow one another and go on after an event, but each row was analysed as a "
            "new subject. If they are subjects' histories, the results do not describe the risk of "
            "a first event.",
            advice=f"{count:,} rows start as the row above ends in an event. {_OTHER_MODELS} For "
            "the first event, keep the rows up to it, and give id=.",
            warning=DataWarning,
        )
    ]


def looks_like_subjects(design: Design) -> bool:
    """Whether the clusters seem to be subjects whose covariates change from row to row."""
    outcome, cluster = design.outcomes[0], design.cluster
    if cluster is None or outcome.entry is None or design.subjects is not None:
        return False
    if notes_on_histories(outcome, cluster):  # That caution says all this, and more.
        return False
    order = _by_subject(cluster.codes, outcome.entry)
    codes, start = cluster.codes[order], outcome.entry[order]
    follows, previous_stop = (
        np.append(False, codes[1:] == codes[:-1]),
        np.roll(outcome.time[order], 1),
    )
    # In a real cluster one member may enter as another leaves, but then others overlap.
    overlapping = np.unique(codes[follows & (start < previous_stop)])
    if 2 * len(overlapping) > len(np.unique(codes[follows])):
        return False
    abuts = follows & (start == previous_stop) & ~np.isin(codes, overlapping)
    return bool(_changing_terms(design, order, abuts))


def warn_if_paths(design: Design, newdata: Any) -> None:
    """Warn if the rows to predict for look like the subjects' start-stop rows."""
    if design.subjects is not None:
        warn_if_id_repeats(design.subjects.id.name, newdata)


def warn_if_id_repeats(id: str, newdata: Any) -> None:
    """The same, given the name of the id's column."""
    table = DataSource(as_rows(newdata), "newdata")
    if id in table and table.series(id).duplicated().any():
        warn(
            f"newdata has several rows for one {id!r}. A prediction is for fixed values, so each "
            "row gets its own curve from time 0, and a subject's rows are not joined into a path.",
            DataWarning,
        )


def _by_subject(codes: IntArray, start: FloatArray) -> IntArray:
    """The order by subject and time, which the rows usually have already."""
    step = np.diff(codes)
    if np.all((step > 0) | ((step == 0) & (start[1:] >= start[:-1]))):
        return np.arange(len(codes))
    return sort_order(start, codes)


def _changing_terms(design: Design, order: IntArray, follows: BoolArray) -> tuple[str, ...]:
    """The terms that differ between some row marked in ``follows`` and the row before it."""
    later = np.flatnonzero(follows)
    changes = np.zeros(len(design.names), bool)
    for first in range(0, len(later), _BLOCK):
        block = later[first : first + _BLOCK]
        new, old = (design.matrix.take(order[rows], axis=0) for rows in (block, block - 1))
        if not np.array_equal(new[:, ~changes], old[:, ~changes]):
            # Equal values may come out of a spline a rounding error apart.
            changes |= np.abs(new - old).max(axis=0) > 1e-14 * np.abs(new).max(axis=0)
        if changes.all():
            break
    terms = [term for term, columns in design.terms.items() if changes[list(columns)].any()]
    offset = design.offset
    if offset is not None and np.any(offset[order[later]] != offset[order[later - 1]]):
        terms.append("offset()")
    return tuple(terms)


def _at_risk(outcome: Outcome, after_event: BoolArray) -> Outcome:
    assert outcome.entry is not None
    if not after_event.any():
        return outcome
    entry, time = (np.where(after_event, 0.0, x) for x in (outcome.entry, outcome.time))
    return replace(outcome, entry=entry, time=time)


def _overlap_error(
    who: Grouping, order: IntArray, start: FloatArray, stop: FloatArray, overlap: BoolArray
) -> DataError:
    k = int(np.argmax(overlap))
    one, other = (f"({start[j]:g}, {stop[j]:g}]" for j in (k - 1, k))
    fault = f"{one} and {other}. Start each row at or after the end of the one before."
    if start[k] == start[k - 1] and stop[k] == stop[k - 1]:
        fault = f"{one} twice. Remove the duplicate rows."
    return DataError(
        f"The rows of {name_subjects(who, order[overlap])} overlap in time: {who.name} "
        f"{show(who.labels[who.codes[order[k]]])} has {fault}"
    )
