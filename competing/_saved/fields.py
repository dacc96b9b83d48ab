"""JSON values of unknown origin. Each is checked as it is read, and an error says where it is."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from competing._design.messages import show
from competing._typing import FloatArray, IntArray
from competing.errors import ModelFileError, OptionError

_SIDES = ("left", "right", "both", "neither")


@dataclass(frozen=True)
class Field:
    """A value, and the way to it in the document."""

    value: Any
    where: str = ""

    def error(self, expected: str) -> ModelFileError:
        return ModelFileError(f"{self.where[:200] or 'The document'} must be {expected}.")

    def __getitem__(self, key: str) -> Field:
        if key not in self:
            spellings = {portable(each): each for each in self._of(dict, "an object")}
            if portable(key) not in spellings:
                raise self.error(f"an object with {show(key)}")
            key = spellings[portable(key)]
        return Field(self.value[key], f"{self.where}/{key}")

    def __contains__(self, key: str) -> bool:
        return isinstance(self.value, dict) and key in self.value

    def items(self) -> list[tuple[str, Field]]:
        return [(key, self[key]) for key in self._of(dict, "an object")]

    def entries(self, count: int | None = None) -> list[Field]:
        values = self._of(list, "a list")
        if count is not None and len(values) != count:
            raise self.error(f"a list of {count}")
        return [Field(each, f"{self.where}/{i}") for i, each in enumerate(values)]

    def text(self) -> str:
        return str(self._of(str, "text"))

    def flag(self) -> bool:
        return bool(self._of(bool, "true or false"))

    def choice(self, *choices: Any) -> Any:
        if self.value not in choices:
            raise self.error(f"one of {', '.join(map(show, choices))}")
        return self.value

    def number(self) -> float:
        if type(self.value) not in (int, float) or not abs(self.value) < 1e300:
            raise self.error("a finite number")
        return float(self.value)

    def numbers(self, count: int | None = None) -> FloatArray:
        values = self._of(list, "a list of numbers")
        plain = all(type(each) in (int, float) and abs(each) < 1e300 for each in values)
        if not plain or count not in (None, len(values)):
            raise self.error(f"a list of {'' if count is None else f'{count} '}finite numbers")
        return np.array(values, dtype=float)

    def positions(self, size: int) -> IntArray:
        """Increasing positions in a list of this size."""
        values = self.numbers()
        if np.any((values % 1 != 0) | (values >= size) | (np.diff(values, prepend=-1) <= 0)):
            raise self.error(f"increasing whole numbers from 0 to {size - 1}")
        return values.astype(np.intp)

    def label(self) -> Hashable:
        if isinstance(self.value, dict):
            ends = [end.interval_end() for end in self["interval"].entries(2)]
            if not ends[0] <= ends[1]:
                raise self.error("an interval whose ends are in order")
            return pd.Interval(ends[0], ends[1], self["closed"].choice(*_SIDES))
        if not isinstance(self.value, str | bool):
            self.number()
        return self.value

    def labels(self) -> tuple[Hashable, ...]:
        labels = tuple(each.label() for each in self.entries())
        if len(set(labels)) < len(labels):
            raise self.error("distinct labels")
        return labels

    def zone(self) -> str | None:
        if self.value is None:
            return None
        try:
            if not re.fullmatch(r"UTC|[+-](0\d|1[0-4]):[0-5]\d", zone := self.text()):
                ZoneInfo(zone)  # It refuses paths that lead out of the database of zones.
        except (KeyError, ValueError, OSError):
            raise self.error("a time zone such as 'Europe/Paris'") from None
        return zone

    def interval_end(self) -> Any:
        """A whole number stays one, as that shows in the level's name."""
        if self.value in ("inf", "-inf"):
            return float(self.value)
        return self.value if abs(number := self.number()) < 2**53 else number

    def _of(self, kind: type, expected: str) -> Any:
        if not isinstance(self.value, kind):
            raise self.error(expected)
        return self.value


def portable(code: str) -> str:
    """One spelling of code. Which characters are escaped or normalised depends on the writer."""
    return unicodedata.normalize("NFKC", code).encode("ascii", "backslashreplace").decode()


def plain_zone(zone: str | None) -> str | None:
    """A zone as `Field.zone` reads it. dateutil names one by its file."""
    if zone is None or not zone.startswith("dateutil/"):
        return zone
    name = zone.removeprefix("dateutil/")
    if os.path.isabs(name) and "zoneinfo" not in name:
        name = os.path.realpath(name)
    return name.rpartition("zoneinfo/")[2]


def plain_labels(labels: Iterable[Any], name: str) -> list[Any]:
    """Labels as the JSON values that `Field.label` reads."""
    values = []
    for label in labels:
        label = label.item() if isinstance(label, np.generic) else label
        if isinstance(label, pd.Interval) and pd.api.types.is_number(label.left):
            ends = [np.asarray(end).item() for end in (label.left, label.right)]
            ends = [end if np.isfinite(end) else str(end) for end in ends]
            label = {"interval": ends, "closed": label.closed}
        elif not (
            isinstance(label, str | int) or (isinstance(label, float) and np.isfinite(label))
        ):
            raise OptionError(
                f"{show(name)} has the value {show(label)}, and a saved model holds only numbers, "
                "text and intervals. Turn the column into text before fitting."
            )
        values.append(label)
    return values
