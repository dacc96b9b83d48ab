"""When a group has too few events for a variance that is estimated from its own residuals."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from competing._report.notes import Event, Level, Name, Note, Variable
from competing._typing import BoolArray
from competing.errors import FewEventsWarning

Words = tuple[str | Name, ...]

MIN_EVENTS = 10
AMPLE_EVENTS = 30
_LISTED = 4

# What the analyst can do about it.
USE_FIRTH = 'Use fit(method="firth"), whose limits and p-values do not rest on that variance.'
MERGE_LEVELS = "Merge rare levels if you can, or report the counts without a test."
USE_GRAY = "CumInc's gray_test pools the groups' events, and holds its level better."


def regression_remedy(groups: Sequence[GroupCount], *, offers_firth: bool) -> str:
    """What to do about these groups in a regression."""
    return USE_FIRTH if offers_firth else MERGE_LEVELS


def incidence_remedy(*, robust: bool) -> str:
    """What to do in a comparison of curves. A ``robust`` fit has weights or clusters."""
    return MERGE_LEVELS if robust else USE_GRAY


@dataclass(frozen=True)
class GroupCount:
    """A group's unweighted counts. ``expected`` is its events if the groups did not differ.

    ``name`` is such as `group_where` gives. ``event`` is the cause, if there are several.
    """

    name: Words
    events: int
    expected: float
    subjects: int
    event: Event | None = None

    @property
    def words(self) -> Words:
        count = f" has {self.events:,} event{'s' * (self.events != 1)}"
        cause = () if self.event is None else (" of ", self.event)
        return (*self.name, count, *cause, f" ({self.expected:,.1f} expected)")


def group_where(*values: tuple[Hashable, Hashable]) -> Words:
    """Name a group by its (variable, level) pairs: "the group where Sex is Male and Arm is B"."""
    pairs = [(Variable(variable), " is ", Level(variable, level)) for variable, level in values]
    return ("the group where ", *_joined(pairs, " and "))


def ample(events: ArrayLike) -> bool:
    """Whether groups with at least these events pass, whatever their other counts."""
    return bool(np.all(np.asarray(events) >= AMPLE_EVENTS))


def short_of_events(groups: Sequence[GroupCount]) -> dict[int, GroupCount]:
    """Of all the groups that are compared, return those with too few events, by their place."""
    return {
        k: group
        for k, group in enumerate(groups)
        if group.subjects and too_few_events(group.events, group.expected)
    }


def few_events_note(
    groups: Iterable[GroupCount],
    what: str = "confidence limits and p-values",
    *,
    remedy: str,
) -> Note | None:
    """Word the caution about groups that are `short_of_events`, if there are any.

    ``what`` follows "Too few events for reliable". ``remedy`` is a sentence for the analyst.
    """
    listed = [group.words for group in dict.fromkeys(groups)]
    if not listed:
        return None
    if len(listed) > _LISTED:
        listed[_LISTED:] = [(f"and {len(listed) - _LISTED:,} more",)]
    return Note(
        f"Too few events for reliable {what}: ",
        *_joined(listed, "; "),
        ".",
        advice="The variance is estimated from each group's own events, so p-values can be too "
        f"small and limits too narrow. {remedy}",
        warning=FewEventsWarning,
    )


def _joined(phrases: Sequence[Words], separator: str) -> Words:
    return tuple(part for phrase in phrases for part in (separator, *phrase))[1:]


def too_few_events(observed: ArrayLike, expected: ArrayLike) -> BoolArray:
    """Mark the groups with under 10 events, or with under 30 where under 10 were expected.

    ``expected`` is the count if the groups did not differ. Without it, the only small groups to
    pass would be those with a chance excess of events, which are the ones that falsely reject.
    """
    fewest = np.minimum(observed, expected)
    return np.asarray((fewest < MIN_EVENTS) & (np.asarray(observed) < AMPLE_EVENTS))


def describe_group(label: str, observed: float, expected: float) -> str:
    """Word a group's count. ``label`` is such as "group 'B'"."""
    return f"{label} has {observed:,.0f} ({expected:,.1f} expected)"


def few_events_message(groups: Sequence[str], what: str, instead: str) -> str:
    """Word the warning about ``what``. ``instead`` is a sentence that names a test that holds."""
    more = f"; and {len(groups) - _LISTED:,} more" if len(groups) > _LISTED else ""
    return (
        f"Too few events for {what}: {'; '.join(groups[:_LISTED])}{more}. The variance is "
        "estimated from each group's own events, so p-values can be far too small and limits too "
        f"narrow. {instead}"
    )
