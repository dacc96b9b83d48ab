"""Words for a design's terms and coefficients, in the user's labels."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import pandas as pd

from competing._design import Design, Outcome, TermInfo
from competing._design.terms.encoder import Spec
from competing._design.terms.matrix import Part
from competing._design.terms.variables import Numeric
from competing._report.labels import Labels
from competing._report.notes import Name

_CURVES = dict.fromkeys(("bs", "ns", "cr", "cs", "cc", "rcs"), "spline") | {"poly": "polynomial"}
_TIMES = " \N{MULTIPLICATION SIGN} "


class TermNames:
    """Words for a design's terms and coefficients."""

    def __init__(self, design: Design, labels: Labels) -> None:
        self.design, self.labels = design, labels
        self._info, self._spec = design.term_info, cast(Spec, design.encode)

    def term(self, info: TermInfo) -> str:
        if info.name in self.labels:
            return self.labels(info.name)
        return _TIMES.join([*map(self._part, info.parts), *["time"] * info.varies])

    def level(self, part: str, level: Hashable) -> str:
        column = self._info[part].column if part in self._info else None
        return self.labels.level(column or part, level)

    def coefficient(self, j: int, *, brief: bool = False) -> str:
        """Such as "Arm (B) × log(t)", or under the term's own name the ``brief`` "B × log(t)"."""
        name, product = self.design.names[j], self._spec.products[j]
        if name in self.labels or not name.startswith(product.name):
            return self.labels(name)
        time = name[len(product.name) + 1 :]
        return _TIMES.join([*(self._column(x, brief) for x in product.parts), *[time] * bool(time)])

    def is_basis(self, j: int) -> bool:
        """Whether a column is one of a spline's, and means nothing alone."""
        spec, name = self._spec, self.design.names[j]
        variables = [spec.variables[part.key] for part in spec.products[j].parts]
        of_time = name != spec.products[j].name and name.endswith("]")
        return of_time or any(isinstance(x, Numeric) and len(x.suffixes) > 1 for x in variables)

    def _part(self, part: str) -> str:
        info = self._info.get(part)
        if part in self.labels or info is None:
            return self.labels(part)
        if info.column is not None:
            return self.labels(info.column)
        function = re.match(r"\w*", part)[0]  # type: ignore[index]
        if len(info.variables) == 1 and function in _CURVES:
            return f"{self.labels(info.variables[0])} ({_CURVES[function]})"
        text = part[2:-1] if function == "I" and part.count("(") == 1 else part
        if len(info.variables) == 1 and info.variables[0] in self.labels:
            label = self.labels(info.variables[0])
            is_plain = part == f"{function}({info.variables[0]})"
            return f"{label} ({function})" if is_plain else f"{label}: {text}"
        return text

    def _column(self, part: Part, brief: bool) -> str:
        variable, name = self._spec.variables[part.key], self._part(part.key.text)
        level = part.level
        if isinstance(level, np.ndarray) and np.count_nonzero(level) == level.sum() == 1:
            level = int(level.argmax())
        if isinstance(level, int) and not isinstance(variable, Numeric):
            word = self.level(part.key.text, variable.levels.tolist()[level])
            return word if brief else f"{name} ({word})"
        return name + part.name[len(part.key.text) :]


@dataclass(frozen=True)
class TermName:
    """A term, as a part of a note."""

    name: str
    design: Design = field(compare=False, repr=False)

    def words(self, labels: Labels) -> str:
        return TermNames(self.design, labels).term(self.design.term_info[self.name])


@dataclass(frozen=True)
class CoefficientName:
    """One of a design's columns, as a part of a note."""

    name: str
    design: Design = field(compare=False, repr=False)

    def words(self, labels: Labels) -> str:
        return TermNames(self.design, labels).coefficient(self.design.names.index(self.name))


def is_logical(design: Design, info: TermInfo) -> bool:
    """Whether a 0/1 term reads as No and Yes: a boolean column, or a condition."""
    return info.column is None or design.encode.columns[info.column].kind == "boolean"


def listed(names: Sequence[Name], limit: int = 8, separator: str = ", ") -> tuple[str | Name, ...]:
    """The parts of a note that list the first few names."""
    shown: list[str | Name] = [*names[:limit], *["..."] * (len(names) > limit)]
    return tuple(part for name in shown for part in (separator, name))[1:]


def clock_label(outcome: Outcome, labels: Labels) -> str:
    """The label of a time axis: that of the time column or of "time", or else with any unit."""
    for name in (outcome.time_name, "time"):
        if name in labels:
            return labels(name)
    return f"Time ({outcome.time_unit})" if outcome.time_unit else "Time"


def relabelled(
    frame: pd.DataFrame, column: str, labels: Labels, variable: Hashable | None = None
) -> pd.DataFrame:
    """Put a column, if the frame has it, in the words for the levels of ``variable``."""
    if column not in frame:
        return frame
    codes, levels = pd.factorize(frame[column], use_na_sentinel=False)
    words = [labels.level(variable or column, level) for level in levels.tolist()]
    # Unchanged numbers stay numbers, and two curves are never merged under one label.
    if words == list(map(str, levels.tolist())) or len(set(words)) < len(words):
        return frame
    return frame.assign(**{column: np.array(words, object)[codes]})
