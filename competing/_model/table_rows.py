"""The rows of a journal's table of effects, which a forest plot draws too."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from competing._design import TermInfo
from competing._design.terms.matrix import Part
from competing._design.terms.variables import Numeric
from competing._model.equations import Equation
from competing._report.effect_rows import Effect, Row
from competing._report.labels import Labels

if TYPE_CHECKING:
    from competing._model.effects import Effects

_CURVES = dict.fromkeys(("bs", "ns", "cr", "cs", "cc", "rcs"), "spline") | {"poly": "polynomial"}
_TIMES = " \N{MULTIPLICATION SIGN} "


class TermNames:
    """Words for an equation's terms and coefficients."""

    def __init__(self, equation: Equation, labels: Labels) -> None:
        self.equation, self.labels = equation, labels
        self._info = equation.design.term_info

    def term(self, info: TermInfo) -> str:
        if info.name in self.labels:
            return self.labels(info.name)
        return _TIMES.join([*map(self._part, info.parts), *["time"] * info.varies])

    def level(self, part: str, level: Hashable) -> str:
        column = self._info[part].column if part in self._info else None
        return self.labels.level(column or part, level)

    def coefficient(self, j: int, *, brief: bool = False) -> str:
        """Such as "Arm (B) × log(t)", or under the term's own name the ``brief`` "B × log(t)"."""
        name, product = self.equation.design.names[j], self.equation.spec.products[j]
        if name in self.labels or not name.startswith(product.name):
            return self.labels(name)
        time = name[len(product.name) + 1 :]
        return _TIMES.join([*(self._column(x, brief) for x in product.parts), *[time] * bool(time)])

    def is_basis(self, j: int) -> bool:
        """Whether a column is one of a spline's, and means nothing alone."""
        spec, name = self.equation.spec, self.equation.design.names[j]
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
            return f"{self.labels(info.variables[0])}: {text}"
        return text

    def _column(self, part: Part, brief: bool) -> str:
        variable, name = self.equation.spec.variables[part.key], self._part(part.key.text)
        level = part.level
        if isinstance(level, np.ndarray) and np.count_nonzero(level) == level.sum() == 1:
            level = int(level.argmax())
        if isinstance(level, int) and not isinstance(variable, Numeric):
            word = self.level(part.key.text, variable.levels.tolist()[level])
            return word if brief else f"{name} ({word})"
        return name + part.name[len(part.key.text) :]


class EffectRows:
    """Lays out one fit's terms, at one confidence level."""

    def __init__(self, results: Effects, labels: Labels, alpha: float) -> None:
        self.results, self.labels, self.alpha = results, labels, alpha

    def effect(self, position: int) -> Effect:
        """One coefficient, exactly as ``tidy`` has it."""
        return Effect(*self._tidy[position])

    def plain(self, positions: Sequence[int]) -> Iterator[Row]:
        """A row for each coefficient, where no design says more."""
        for j in positions:
            name = self.results._index.get_level_values(-1)[j]
            yield Row(self.labels(name), self.effect(j), key=(name,), positions=(j,))

    def terms(self, equation: Equation) -> Iterator[Row]:
        names = TermNames(equation, self.labels)
        (total,) = equation.level_counts()
        for info in equation.design.term_info.values():
            own = tuple(equation.positions[list(info.columns)].tolist())
            head = Row(names.term(info), key=(info.name,), positions=own)
            if len(own) > 1:
                head = replace(head, pvalue=self.results._joint_pvalue(own))
            counts = None if len(info.parts) > 1 or info.varies else total
            if info.levels is not None:
                yield replace(head, heading=True)
                yield from self._levels(equation, info, names)
            elif counts and len(own) == 1 and np.isin(equation.column(info), (0, 1)).all():
                yield replace(head, heading=True)
                for level, counts in enumerate(equation.level_counts(info)):
                    effect = self.effect(own[0]) if level else None
                    label = names.level(
                        info.name, bool(level) if is_logical(equation, info) else level
                    )
                    yield Row.level(label, effect, counts, (info.name, level), own)
            elif any(map(names.is_basis, info.columns)) and len(own) > 1:
                yield replace(head, counts=counts, curve=True)
            elif len(own) == 1:
                plain = counts is not None or info.name in self.labels
                label = head.label if plain else names.coefficient(info.columns[0])
                yield replace(head, label=label, effect=self.effect(own[0]), counts=counts)
            else:
                yield replace(head, heading=True)
                for j, place in zip(info.columns, own, strict=True):
                    key = (info.name, equation.design.names[j])
                    yield Row.level(
                        names.coefficient(j, brief=True), self.effect(place), None, key, (place,)
                    )

    @cached_property
    def _tidy(self) -> list[list[float]]:
        frame = self.results.tidy(self.results._ratio_name is not None, alpha=self.alpha)
        frame["estimate"] = np.where(self.results._infinite, np.nan, frame["estimate"])
        return frame[["estimate", "lower", "upper", "pvalue"]].to_numpy().tolist()

    def _levels(self, equation: Equation, info: TermInfo, names: TermNames) -> Iterator[Row]:
        """Whatever the coding, each level is compared with the reference, or else the first."""
        counts = equation.level_counts(info)
        own = equation.positions[list(info.columns)]
        for code, level in enumerate(info.levels or ()):
            effect, places = None, tuple(own.tolist())
            if level in info.level_columns:
                places = (int(equation.positions[info.level_columns[level]]),)
                effect = self.effect(places[0])
            elif info.coding is not None and code:
                weights = np.zeros((1, len(self._tidy)))
                weights[0, own] = np.subtract(info.coding[code], info.coding[0])
                found = self.results._effects(weights, self.alpha).iloc[0]
                effect = Effect(*found[["estimate", "lower", "upper", "pvalue"]])
            label = names.level(info.name, level)
            yield Row.level(label, effect, counts[code], (info.name, level), places)


def is_logical(equation: Equation, info: TermInfo) -> bool:
    """Whether a 0/1 term reads as No and Yes: a boolean column, or a condition."""
    return info.column is None or equation.spec.columns[info.column].kind == "boolean"


def nameable(equations: Sequence[Equation]) -> list[Hashable]:
    """Everything in these equations that could take a label."""
    known: list[Hashable] = []
    for equation in equations:
        known += [equation.key, *equation.design.names]
        for info in equation.design.term_info.values():
            known += [info.name, *info.variables, *(info.levels or ())]
    return known
