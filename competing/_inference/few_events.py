"""When a group has too few events for a variance that is estimated from its own residuals.

The thresholds were chosen by simulation, to warn as seldom as possible where limits hold without
missing the designs where they fail. The study ``small-groups`` in validation/ reports both rates.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from competing._report.notes import Event, Level, Name, Note, Variable
from competing.errors import FewEventsWarning

Words = tuple[str | Name, ...]


class _Least(NamedTuple):
    """The counts that a group needs."""

    subjects: int
    events_for_wald: int
    events: int


_LEAST = _Least(subjects=20, events_for_wald=3, events=5)
_LEAST_IF_OUTWEIGHED = _Least(subjects=30, events_for_wald=4, events=10)
AMPLE_EVENTS = 30
FIRST_EVENT = "first event"  # what is counted, where events recur
_LISTED = 4

_MERGE_LEVELS = "Merge small groups if you can, or report their counts without a test."


@dataclass(frozen=True)
class GroupCount:
    """A group's unweighted counts. ``expected`` is its events if the groups did not differ.

    ``name`` is such as `group_where` gives. ``event`` is the cause, if there are several.
    `short_of_events` marks a group as ``outweighed`` if it expects under half as many events as
    another, whose variance then adds too little to steady their sum. ``noun`` says what is counted.
    """

    name: Words
    events: int
    expected: float
    subjects: int
    event: Event | None = None
    outweighed: bool = False
    noun: str = "event"

    @property
    def lacks_subjects(self) -> bool:
        return self.subjects < self._least.subjects

    @property
    def too_small_for_wald(self) -> bool:
        """Whether Wald limits and tests of a log hazard ratio are in doubt.

        They need the fewest events, because their variance grows as a group's events fall. The
        variance of a score or of a risk shrinks with them.
        """
        return self._lacks(self._least.events_for_wald)

    @property
    def too_small(self) -> bool:
        """Whether robust score tests and comparisons of curves are in doubt."""
        return self._lacks(self._least.events)

    @property
    def _least(self) -> _Least:
        return _LEAST_IF_OUTWEIGHED if self.outweighed else _LEAST

    def _lacks(self, events: int) -> bool:
        # Without the expected count, the only small groups to pass would be those with a chance
        # excess of events, which are the ones that falsely reject.
        short = self.lacks_subjects or min(self.events, self.expected) < events
        return short and not ample(self.events)

    @property
    def words(self) -> Words:
        """The counts that make the group small, as a clause."""
        words: Words = (*self.name, f" has {_counted(self.events, self.noun)}")
        if self.event is not None:
            words += (" of ", self.event)
        if self.lacks_subjects:
            return (*words, f" in {_counted(self.subjects, 'subject')}")
        if self.expected < self.events:
            return (*words, f" ({self.expected:.1f} expected if the groups did not differ)")
        return words


def group_where(*values: tuple[Hashable, Hashable]) -> Words:
    """Name a group by its (variable, level) pairs: "the group where Sex is Male and Arm is B"."""
    pairs = [(Variable(variable), " is ", Level(variable, level)) for variable, level in values]
    return ("the group where ", *_joined(pairs, " and "))


def ample(events: ArrayLike) -> bool:
    """Whether groups with at least these events pass, whatever their other counts."""
    return bool(np.all(np.asarray(events) >= AMPLE_EVENTS))


def short_of_events(groups: Sequence[GroupCount]) -> dict[int, GroupCount]:
    """Of all the groups that are compared, return those that are `too_small`, by their place.

    They include all that are `too_small_for_wald`.
    """
    most = max((group.expected for group in groups), default=0.0)
    marked = (replace(group, outweighed=group.expected < most / 2) for group in groups)
    return {k: group for k, group in enumerate(marked) if group.subjects and group.too_small}


def few_events_note(
    groups: Iterable[GroupCount],
    what: str = "confidence limits and p-values",
    *more: str | Name,
    remedy: str,
) -> Note | None:
    """Word the caution about groups that are `short_of_events`, if there are any.

    ``what`` and any ``more`` follow "Too few events for reliable". ``remedy`` is for the analyst.
    """
    groups = list(dict.fromkeys(groups))
    if not groups:
        return None
    only_subjects = all(x.lacks_subjects and x.events >= _LEAST.events for x in groups)
    listed = [group.words for group in groups[:_LISTED]]
    if len(groups) > _LISTED:
        listed.append((f"and likewise for {_counted(len(groups) - _LISTED, 'other group')}",))
    return Note(
        f"Too few {'subjects' if only_subjects else 'events'} for reliable {what}",
        *more,
        ": ",
        *_joined(listed, "; "),
        ".",
        advice="The variance is estimated from each group's own events, so p-values can be too "
        f"small and limits too narrow. {remedy}",
        warning=FewEventsWarning,
    )


def regression_remedy(groups: Sequence[GroupCount], *, offers_firth: bool) -> str:
    """What to do about these small groups in a regression."""
    if not any(group.too_small_for_wald for group in groups):
        return "Use the Wald test, which needs fewer events."
    if offers_firth:
        return 'Use fit(method="firth"), whose limits and p-values do not rest on that variance.'
    return _MERGE_LEVELS


def incidence_remedy(*, robust: bool) -> str:
    """What to do in a comparison of curves. A ``robust`` fit has weights or clusters."""
    if robust:
        return _MERGE_LEVELS
    return "CumInc's gray_test pools the groups' events, so its p-value is more reliable."


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _joined(phrases: Sequence[Words], separator: str) -> Words:
    return tuple(part for phrase in phrases for part in (separator, *phrase))[1:]
