"""A model as the tools see it: what it fits, and the same fit on other rows or terms."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

from competing._design import Design, ParsedFormula
from competing._design.data.labels import match_levels
from competing._design.formula.parser import Term
from competing.errors import UnsupportedError


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    """The parts of a model that a tool may read or exchange. Its other options stay as given.

    ``replace(recipe, data=rows, weights=w).fit()`` is the same fit on other rows.

    The first of ``formulas`` has the outcome and the terms, and any others are for censoring.
    Where each cause or transition has its own, ``keys`` says whose each formula is; ``separable``
    says that the model allows that. ``weights`` are a column's name, an array or None. ``cause``
    counts only in a model of ``one_cause``, and ``options`` are the arguments of ``fit``.
    """

    formulas: tuple[ParsedFormula, ...]
    keys: tuple[Hashable, ...] | None
    data: Any
    weights: Any
    id: str | None
    cause: Hashable | None
    options: Mapping[str, Any] = field(default_factory=dict)

    name: str
    one_cause: bool
    separable: bool
    takes_weights: bool
    predicts_risk: bool
    build: Callable[[Recipe], Any] = field(repr=False)

    def model(self) -> Any:
        """A new model of the public class, on which any of its methods may be called."""
        if self.weights is not None and not self.takes_weights:
            raise UnsupportedError(f"{self.name} takes no weights. Repeat the rows instead.")
        return self.build(self)

    def fit(self) -> Any:
        """The results of ``model().fit(**options)``."""
        return self.model().fit(**deepcopy(self.options))

    def formula_of(self, key: Hashable) -> ParsedFormula:
        """The formula of one cause, endpoint or transition."""
        return self.formulas[0 if self.keys is None else match_levels(self.keys, [key])[0]]

    def with_terms(self, terms: Mapping[Hashable, Sequence[Term]]) -> Recipe:
        """The same with other terms. ``terms`` has every cause or endpoint, some with none."""
        if self.separable:
            own = tuple(replace(self.formula_of(key), terms=tuple(terms[key])) for key in terms)
            return replace(self, formulas=own, keys=tuple(terms))
        chosen = tuple(dict.fromkeys(term for each in terms.values() for term in each))
        return replace(self, formulas=(replace(self.formulas[0], terms=chosen), *self.formulas[1:]))

    def on_rows(self, data: Any, weights: Any) -> Recipe:
        """The same on some of a fit's ``design.data``, whose ``design.weights`` are given too."""
        named = isinstance(self.weights, str)
        return replace(self, data=data, weights=self.weights if named else weights)

    def after_fit(self, options: Mapping[str, Any], design: Design) -> Recipe:
        """What results keep: the options of their fit, and none of the caller's data."""
        return replace(
            self,
            formulas=tuple(_without_bystanders(formula, design) for formula in self.formulas),
            data=None,
            weights=self.weights if isinstance(self.weights, str) else None,
            options={name: value for name, value in options.items() if name != "start_params"},
        )


@runtime_checkable
class HasRecipe(Protocol):
    """A model that is not yet fitted."""

    def __recipe__(self) -> Recipe: ...


def _without_bystanders(formula: ParsedFormula, design: Design) -> ParsedFormula:
    """Forget the caller's variables that merely share a column's name."""
    if not formula.context:
        return formula
    columns = set(design.data.columns)
    context = {
        path: held
        for path, held in formula.context.items()
        if path[0] not in columns or (held is not None and callable(held.value))
    }
    return replace(formula, context=context)
