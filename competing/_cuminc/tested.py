"""The words for the table of a test that compares groups' curves."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from competing._cuminc.curves import IncidenceCurves
from competing._curves.curve_set import Target
from competing._inference.results import HypothesisTest, Subject, about
from competing._model.names import listed
from competing._report.labels import Labels
from competing._report.notes import Event, Level, Name, Note, Variable

_SCORE = Note("Score: observed minus expected events, weighted as the test weights them.")


@dataclass(frozen=True)
class _Compared(Subject):
    variable: str
    hypothesis: Note
    remarks: Sequence[Note]

    def heading(self, labels: Labels) -> str:
        return labels(self.variable)

    def words(self, text: Hashable, labels: Labels) -> str:
        return labels.level(self.variable, text)

    def null(self, text: str, labels: Labels) -> str:
        return self.hypothesis.sentence(labels)

    def notes(self) -> Sequence[Note]:
        return self.remarks


def described(
    test: HypothesisTest,
    curves: IncidenceCurves,
    target: Target,
    chosen: Sequence[int],
    quantity: str,
    cautions: Sequence[Note],
    horizon: float | None = None,
) -> HypothesisTest:
    """The same test, whose table takes labels. ``quantity`` is "incidence" or a kind of hazard."""
    groups, strata = curves.groups, curves.fit.strata
    event = Event("cause", target.label) if curves.names_targets else "an event"
    null: list[str | Name] = [f"the {quantity} of ", event, " is the same in "]
    if len(chosen) == len(groups.labels):
        null.append("every group")
    else:
        *first, last = (Level(groups.variable, groups.labels[k]) for k in chosen)
        null += ["the groups ", *listed(first, len(first)), " and ", last]
    if horizon is not None:
        null += [" up to ", groups.time(horizon)]
    if strata:
        null += [", within each level of ", Variable(strata.name)]
    notes = [*[_SCORE] * (test.table is not None), *groups.notes, *cautions]
    return about(_Compared(groups.variable, Note(*null), notes), test)
