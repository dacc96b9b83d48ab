"""Fit a model again with other terms, on the same rows and with the same options."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import pandas as pd

from competing._design import Design, ParsedFormula, choose_data
from competing._design.formula.parser import Term
from competing._hints import Model

if TYPE_CHECKING:
    from competing._model.results import RegressionResults
    from competing._model.subgroups import Subgroups

Fit = TypeVar("Fit", bound=Callable[..., Any])


class Regression(Model):
    """A regression model. Its first formula has the terms, and its ``fit`` is `refittable`."""

    _formulas: list[ParsedFormula]
    _data: Any
    _weights: Any = None
    fit: Callable[..., Any]

    def subgroups(
        self,
        treatment: str,
        by: str | Sequence[str],
        *,
        data: Any = None,
        cause: Hashable | None = None,
        **options: Any,
    ) -> Subgroups:
        """Estimate the treatment's effect in each level of each variable, and test if it differs.

        For each variable the whole model is fitted again, with the variable and its interaction
        with the treatment added. The other terms, the rows and the options stay as they are, but
        for rows where the variable is missing.

        Parameters
        ----------
        treatment : str
            A column that enters the formula once, as it is or inside ``C()``.
        by : str or list of str
            Columns, or expressions such as ``"I(age > 60)"``, with 2 to 50 levels each. They need
            not be in the formula.
        data : DataFrame, optional
            Used in place of the model's own.
        cause : label, optional
            The cause or endpoint, where the model has several.
        **options
            As for ``fit``.

        Returns
        -------
        Subgroups
            It has ``tidy()``, ``table()`` and ``plot()``.
        """
        from competing._model.subgroups import find_subgroups

        table = choose_data(self._data, data)
        overall = self.fit(data, **options)
        return find_subgroups(overall, table, treatment, by, cause)

    def _formula_of(self, key: Hashable) -> ParsedFormula:
        """The formula of one cause or endpoint."""
        return self._formulas[0]

    def _with_terms(self, terms: Mapping[Hashable, Sequence[Term]]) -> Self:
        """A copy with other terms. ``terms`` has every cause or endpoint, some with none."""
        model = copy(self)
        chosen = tuple(dict.fromkeys(term for each in terms.values() for term in each))
        model._formulas = [replace(self._formulas[0], terms=chosen), *self._formulas[1:]]
        return model


@dataclass(frozen=True)
class Recipe:
    """A model without its data, and the arguments of its ``fit``."""

    model: Regression
    options: Mapping[str, Any]
    has_weights: bool

    @classmethod
    def of(cls, model: Regression, options: Mapping[str, Any], design: Design) -> Recipe:
        model = copy(model)
        model._data = None
        has_weights = not isinstance(model._weights, str | None)
        if has_weights:
            model._weights = None
        model._formulas = [_without_bystanders(formula, design) for formula in model._formulas]
        return cls(model, {k: v for k, v in options.items() if k != "start_params"}, has_weights)

    def fit(
        self, terms: Mapping[Hashable, Sequence[Term]], data: pd.DataFrame, weights: Any
    ) -> RegressionResults:
        """``weights`` are those of the rows of ``data``, if the model has any."""
        model = self.model._with_terms(terms)
        if self.has_weights:
            model._weights = weights
        return model.fit(data, **deepcopy(self.options))


def refittable(fit: Fit) -> Fit:
    """Make a model's ``fit`` leave its `Recipe` in the results."""

    @wraps(fit)
    def recorded(self: Regression, data: Any = None, **options: Any) -> Any:
        # A generator's state is copied before the fit draws from it.
        kept = {k: deepcopy(v) if k == "seed" else v for k, v in options.items()}
        results = fit(self, data, **options)
        results._recipe = Recipe.of(self, kept, results._equations()[0].design)
        return results

    return cast(Fit, recorded)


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
