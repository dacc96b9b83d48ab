"""The user's names for variables, levels, groups and causes."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from competing._options import check_count, suggest
from competing._warn import warn
from competing.errors import DataWarning, OptionError

_UNIT = re.compile(r"(?<!\d )\b(?:hours|days|weeks|months|years)\b")  # not "since age 18 years"
_CAPITALISED = re.compile(r"[A-Z][a-z]+\b")
_KEEPS_CAPITAL = re.compile(
    r"\w+['\N{RIGHT SINGLE QUOTATION MARK}]s\b|\w+[- ][A-Z][a-z]|"
    r"(Alzheimer|Burkitt|Crohn|Ewing|Hodgkin|Kaposi|Parkinson|Richter|Waldenstr.m|Wilms)\b"
)


class Labels:
    """What ``labels=`` holds. A key is a name, a level that is text, or (variable, level).

    One dict usually serves all of a paper's tables, so a key that is not ``known`` is ignored,
    with a warning if it looks like a slip for a name that has no label.
    """

    def __init__(
        self, labels: Mapping[Any, Any] | None, known: Iterable[Hashable] | None = None
    ) -> None:
        if labels is not None and not isinstance(labels, Mapping):
            raise OptionError(
                'labels must be a dict, such as {"age": "Age, years", ("trt", 1): "Tamoxifen"}; '
                f"got {type(labels).__name__}."
            )
        self._labels: dict[Hashable, str] = {}
        for key, label in (labels or {}).items():
            if isinstance(label, Mapping):
                raise OptionError(
                    f"The label of {key!r} must be text. Label a level by its own key, as in "
                    f'{{({key!r}, 1): "Yes"}}.'
                )
            self._labels[key] = str(label)
        names = [name for name in known or () if isinstance(name, str)]
        unlabelled = {name.casefold(): name for name in names if name not in self._labels}
        for key in self._labels:
            if isinstance(key, str) and key not in names and key.strip().casefold() in unlabelled:
                hint = suggest(key, unlabelled.values())
                warn(f"labels has {key!r}, which names nothing here.{hint}", DataWarning)

    def __contains__(self, name: Hashable) -> bool:
        return name in self._labels

    def __call__(self, name: Hashable) -> str:
        """The label of a variable, group or cause."""
        return self._labels.get(name, str(name))

    def level(self, variable: Hashable, level: Hashable) -> str:
        """The label of one of a variable's values. A bare number could be any variable's."""
        if (variable, level) in self._labels:
            return self._labels[variable, level]
        if states := self._states_of(variable, level):
            return " to ".join(self.heading("state", state) for state in states)
        if isinstance(level, bool):
            return "Yes" if level else "No"
        if isinstance(level, float):
            return f"{level:.15g}"
        return self(level) if isinstance(level, str) else str(level)

    def heading(self, kind: str, key: Hashable) -> str:
        """A cause or endpoint on its own: its label, or such as "cause 1"."""
        named = isinstance(key, str) or (kind, key) in self
        return self.level(kind, key) if named else f"{kind} {key}"

    def event(self, kind: str, key: Hashable) -> str:
        """The `heading` in a sentence, where "Relapse" becomes "relapse".

        An abbreviation such as "GVHD" keeps its capitals, and so does a person's name.
        """
        if states := self._states_of(kind, key):
            return " to ".join(self.event("state", state) for state in states)
        label = self.heading(kind, key)
        if kind == "transition" and label == key:
            return label
        if not _CAPITALISED.match(label) or _KEEPS_CAPITAL.match(label):
            return label
        return label[0].lower() + label[1:]

    def _states_of(self, kind: Hashable, key: Hashable) -> list[Hashable]:
        """The two states of a transition "a -> b", if they have labels and it has none."""
        if kind != "transition" or key in self or (kind, key) in self:
            return []
        labelled: dict[str, Hashable] = {x: x for x in self._labels if isinstance(x, str)}
        labelled |= {
            str(x[1]): x[1] for x in self._labels if isinstance(x, tuple) and x[:1] == ("state",)
        }
        ends = str(key).split(" -> ")
        return [labelled.get(end, end) for end in ends] if labelled.keys() & ends else []

    def clock(self, name: str = "time", unit: str | None = None) -> Clock:
        """The words for time, from the label of its column ``name`` or else of "time".

        ``unit`` is the data's own, if they hold durations.
        """
        label = self._labels.get(name, self._labels.get("time"))
        found = _UNIT.findall(label.lower()) if label else [name] * bool(_UNIT.fullmatch(name))
        unit = unit or (found[0] if len(found) == 1 else None)
        return Clock(label or (f"Time ({unit})" if unit else "Time"), unit, self)


@dataclass(frozen=True)
class Clock:
    """The label of a time axis, and the unit that it names, such as "years"."""

    axis: str
    unit: str | None
    labels: Labels

    def at(self, time: float) -> str:
        """A time in a sentence: its own label, "5 years" or "time 5"."""
        if ("time", time) in self.labels:
            return self.labels.level("time", time)
        if self.unit is None:
            return f"time {time:g}"
        return f"{time:g} {self.unit.removesuffix('s') if time == 1 else self.unit}"

    def heading(self, time: float) -> str:
        """A time at the head of a column."""
        return self.at(time) if self.unit or ("time", time) in self.labels else f"Time {time:g}"


def check_digits(digits: int) -> int:
    """Return a number of decimals."""
    if check_count("digits", digits, minimum=0) > 10:
        raise OptionError(f"digits is a number of decimals, at most 10; got {digits!r}.")
    return int(digits)
