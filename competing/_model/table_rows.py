"""The rows of a journal's table of effects, which a forest plot draws too."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from competing._design import TermInfo
from competing._model.coefficients import Coefficients
from competing._model.equations import Equation
from competing._model.names import TermNames, is_logical
from competing._report.effect_rows import Effect, Row
from competing._report.labels import Labels


class EffectRows:
    """Lays out one fit's terms, at one confidence level."""

    def __init__(self, fit: Coefficients, labels: Labels, alpha: float) -> None:
        self.fit, self.labels, self.alpha = fit, labels, alpha

    def effect(self, position: int) -> Effect:
        """One coefficient, as ``tidy`` has it, in the measure's unit."""
        return Effect(*self._tidy[position])

    def plain(self, positions: Sequence[int]) -> Iterator[Row]:
        """A row for each coefficient, where no design says more."""
        for j in positions:
            name = self.fit.index.get_level_values(-1)[j]
            yield Row(self.labels(name), self.effect(j), key=(name,), positions=(j,))

    def terms(self, equation: Equation) -> Iterator[Row]:
        names = TermNames(equation.design, self.labels)
        (total,) = equation.level_counts()
        for info in equation.design.term_info.values():
            own = tuple(equation.positions[list(info.columns)].tolist())
            head = Row(names.term(info), key=(info.name,), positions=own)
            if len(own) > 1:
                head = replace(head, pvalue=self.fit.joint_pvalue(own))
            counts = None if len(info.parts) > 1 or info.varies else total
            if info.levels is not None:
                yield replace(head, heading=True)
                yield from self._levels(equation, info, names)
            elif counts and len(own) == 1 and self._has_named_sides(equation, info):
                yield replace(head, heading=True)
                for level, counts in enumerate(equation.level_counts(info)):
                    effect = self.effect(own[0]) if level else None
                    label = names.level(
                        info.name, bool(level) if is_logical(equation.design, info) else level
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
        frame = self.fit.tidy(self.fit.measure.ratio, self.alpha)
        frame["estimate"] = np.where(self.fit.infinite, np.nan, frame["estimate"])
        return self._shown(frame)

    def _shown(self, frame: pd.DataFrame) -> list[list[float]]:
        values = frame[["estimate", "lower", "upper", "pvalue"]].to_numpy()
        return (values * [*[self.fit.measure.scale] * 3, 1]).tolist()

    def _has_named_sides(self, equation: Equation, info: TermInfo) -> bool:
        """Whether a term is 0 or 1, and the user has words for either value."""
        named = any((info.column or info.name, value) in self.labels for value in (0, 1))
        return named and bool(np.isin(equation.column(info), (0, 1)).all())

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
                effect = Effect(*self._shown(self.fit.effects(weights, self.alpha))[0])
            label = names.level(info.name, level)
            yield Row.level(label, effect, counts[code], (info.name, level), places)


def nameable(equations: Sequence[Equation]) -> list[Hashable]:
    """Everything in these equations that could take a label."""
    known: list[Hashable] = []
    for equation in equations:
        known += [equation.key, *equation.design.names]
        for info in equation.design.term_info.values():
            known += [info.name, *info.variables, *(info.levels or ())]
    return known
