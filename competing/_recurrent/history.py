"""Start-stop rows of recurrent events: which end in the event, and which in death."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from competing._design import Design, ParsedFormula, Subjects, resolve_cause
from competing._design.data.labels import match_levels
from competing._design.messages import listing, show
from competing._design.rows.subjects import name_subjects, require_whole_histories, subjects_of
from competing._report.notes import Event, Note, warn_of
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import DataError, DataWarning, FormulaError, OptionError


def check_arguments(formula: ParsedFormula, id: Any, terminal: Any) -> tuple[Hashable, ...]:
    """Check what both models need to read a history, and return the terminal events' labels."""
    if not isinstance(id, str):
        raise OptionError('Name the column of each row\'s subject, as in id="id".')
    if formula.outcomes[0].entry is None:
        raise FormulaError(
            f"{formula.grammar.model} needs Surv(start, stop, event), with a row up to each event. "
            "competing.event_rows makes such rows from a table of subjects and a table of events."
        )
    several = pd.api.types.is_list_like(terminal)
    labels = tuple(terminal) if several else () if terminal is None else (terminal,)
    if not all(pd.api.types.is_scalar(x) and not pd.api.types.is_bool(x) for x in labels):
        raise OptionError(
            f"terminal takes the code of death, or a list of codes; got {terminal!r}."
        )
    return labels


@dataclass(frozen=True)
class History:
    """A design whose rows may end in the ``counted`` event, or with the subject ``dead``.

    ``cause`` is the event's label. ``notes`` say what was made of any other kind of event.
    """

    design: Design
    subjects: Subjects
    cause: Hashable
    counted: BoolArray
    dead: BoolArray
    notes: tuple[Note, ...]

    @classmethod
    def of(
        cls, design: Design, data: Any, id: str, cause: Hashable, terminal: tuple[Hashable, ...]
    ) -> History:
        outcome, subjects = design.outcomes[0], replace(subjects_of(design, id), recurs=True)
        require_whole_histories(design, subjects, data)
        code, fatal = resolve_cause(outcome, cause), match_levels(outcome.causes, terminal) + 1
        if code in fatal:
            raise OptionError(
                "cause and terminal must differ. For an event that happens once, use CumInc or "
                "Crr. To count deaths as events too, add them to the events given to event_rows."
            )
        dead = np.isin(outcome.status, fatal[fatal > 0])
        if (revived := dead & ~subjects.final).any():
            raise DataError(
                f"The rows of {name_subjects(subjects.id, revived)} go on after the terminal "
                f"event {listing(terminal)}. Remove those rows, or correct {outcome.status_name!r}."
            )
        notes = []
        for other, label in enumerate(outcome.causes, 1):
            if other == code or other in fatal:
                continue
            if not subjects.final[outcome.status == other].all():
                notes.append(Note("Events of ", Event("cause", label), " are not counted."))
            elif not dead.any():
                raise OptionError(
                    f"Follow-up always ends when {outcome.status_name} = {show(label)}, but "
                    "terminal= does not name that value. If it is death, give "
                    f"terminal={show(label)}. If it is not, replace it with the censoring code."
                )
            else:
                words = "Follow-up that ends in ", Event("cause", label), " is taken as censored."
                advice = "If it is a death, give a list as terminal=, and include it."
                notes.append(Note(*words, advice=advice, warning=DataWarning))
        warn_of(notes)
        design, counted = replace(design, subjects=subjects), outcome.status == code
        return cls(design, subjects, outcome.causes[code - 1], counted, dead, tuple(notes))

    @property
    def entry(self) -> FloatArray:
        """When each subject's follow-up starts."""
        subjects = self.subjects
        return subjects.start[self._firsts(subjects.order)]

    @property
    def first_events(self) -> IntArray:
        """The row of the first event, for each subject who has one."""
        order = self.subjects.order
        return self._firsts(order[self.counted[order]])

    def _firsts(self, rows: IntArray) -> IntArray:
        return rows[np.diff(self.subjects.id.codes[rows], prepend=-1) > 0]

    def require_no_gaps(self) -> None:
        """Events and deaths in a gap are unseen, or impossible, as admissions are in hospital."""
        subjects, order = self.subjects, self.subjects.order
        if subjects.n_gaps:
            gap = (subjects.start[order[1:]] > subjects.stop[order[:-1]]) & ~subjects.final[
                order[:-1]
            ]
            raise DataError(
                f"The rows of {name_subjects(subjects.id, order[1:][gap])} have gaps, and a mean "
                "count needs unbroken follow-up. If no event could happen then, as in hospital, "
                "start each row where the one before stops. For the rate while at risk, use "
                'RecurrentRegression with target="rate".'
            )
