"""When a group has too few events for a variance that is estimated from its own residuals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from competing._typing import BoolArray

MIN_EVENTS = 10
AMPLE_EVENTS = 30
_LISTED = 4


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
