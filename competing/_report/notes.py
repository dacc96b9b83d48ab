"""Notes: each fact or caution about an analysis, stated once as data.

A note has a sentence for the reader of a paper, and perhaps advice for the analyst. A saved table
prints the sentence alone, in the user's labels. Summaries and warnings print both, with the data's
own names. So a sentence never holds code, and it marks each name that could take a label::

    Note("Stratified by ", Variable("center"), ".")
    Note("Few subjects have ", Event("cause", 2), ".", advice='Try fit(method="firth").')
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Protocol

from competing._report.labels import Labels
from competing._warn import warn


class Name(Protocol):
    """A part of a sentence whose words depend on the user's labels."""

    def words(self, labels: Labels) -> str: ...


@dataclass(frozen=True)
class Variable:
    """A column or a term."""

    name: Hashable

    def words(self, labels: Labels) -> str:
        return labels(self.name)


@dataclass(frozen=True)
class Level:
    """One value of a variable, such as an arm."""

    variable: Hashable
    level: Hashable

    def words(self, labels: Labels) -> str:
        return labels.level(self.variable, self.level)


@dataclass(frozen=True)
class Event:
    """A cause, endpoint, state or transition. ``kind`` is that word."""

    kind: str
    key: Hashable

    def words(self, labels: Labels) -> str:
        return labels.event(self.kind, self.key)


@dataclass(frozen=True)
class Time:
    """A time of follow-up, on the clock of a ``column`` whose data may have their own ``unit``."""

    time: float
    column: str
    unit: str | None

    def words(self, labels: Labels) -> str:
        return labels.clock(self.column, self.unit).at(self.time)


@dataclass(frozen=True, init=False)
class Note:
    """A sentence in parts. A note with a ``warning`` class is a caution, and any other a fact.

    A note without parts is for the analyst alone.
    """

    parts: tuple[str | Name, ...]
    advice: str
    warning: type[Warning] | None

    def __init__(
        self, *parts: str | Name, advice: str = "", warning: type[Warning] | None = None
    ) -> None:
        object.__setattr__(self, "parts", parts)
        object.__setattr__(self, "advice", advice)
        object.__setattr__(self, "warning", warning)

    def sentence(self, labels: Labels) -> str:
        return "".join(x if isinstance(x, str) else x.words(labels) for x in self.parts)

    def __str__(self) -> str:
        return " ".join(filter(None, [self.sentence(Labels(None)), self.advice]))


def for_reader(notes: Iterable[Note], labels: Labels) -> list[str]:
    """A table's footnotes: the facts as one paragraph, and then each caution."""
    sentences = {note.sentence(labels): note.warning for note in notes if note.parts}
    facts = " ".join(text for text, warning in sentences.items() if warning is None)
    return [facts] * bool(facts) + [text for text, warning in sentences.items() if warning]


def for_analyst(notes: Iterable[Note]) -> list[str]:
    """A summary's notes, each with its advice."""
    return list(dict.fromkeys(map(str, notes)))


def warn_of(notes: Iterable[Note]) -> None:
    """Give each caution as a warning."""
    for note in dict.fromkeys(notes):
        if note.warning is not None:
            warn(str(note), note.warning)
