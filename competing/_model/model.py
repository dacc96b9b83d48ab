"""The base of every regression model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy, deepcopy
from functools import cache, partial, wraps
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, cast

from competing._design import Grammar, ParsedFormula, choose_data, parse
from competing._hints import Model
from competing._model.recipe import Recipe
from competing._report.notes import warn_of
from competing.errors import FormulaError

if TYPE_CHECKING:
    from competing._model.subgroups import Subgroups

Fit = TypeVar("Fit", bound=Callable[..., Any])


class Regression(Model):
    """A regression model. Its constructor sets the fields of `Recipe` that it has.

    Its ``fit`` is `refittable`.
    """

    _formulas: list[ParsedFormula]
    _keys: Sequence[Hashable] | None = None
    _data: Any
    _weights: Any = None
    _id: str | None = None
    _cause: Hashable | None = None
    _separable: ClassVar[bool] = False
    _predicts_risk: ClassVar[bool] = False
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
        overall = self.fit(data, **options).__coefficients__()
        return find_subgroups(overall, table, treatment, by, cause)

    def __repr__(self) -> str:
        texts = [formula.text for formula in self._formulas]
        shown = texts[0] if self._keys is None else dict(zip(self._keys, texts, strict=True))
        return f"{type(self).__name__}({shown!r})"

    def __recipe__(self) -> Recipe:
        model: type = type(self)
        arguments = _arguments(model)
        blank = self._copy_with(_formulas=[], _data=None, _weights=None)
        return Recipe(
            formulas=tuple(self._formulas),
            keys=None if self._keys is None else tuple(self._keys),
            data=self._data,
            weights=self._weights,
            id=self._id,
            cause=self._cause,
            name=type(self).__name__,
            one_cause="cause" in arguments,
            separable=self._separable,
            takes_weights="weights" in arguments,
            predicts_risk=self._predicts_risk,
            build=partial(type(self)._following, blank),  # noqa: SLF001
        )

    def _following(self, recipe: Recipe) -> Self:
        return self._copy_with(
            _formulas=list(recipe.formulas),
            _keys=recipe.keys,
            _data=recipe.data,
            _weights=recipe.weights,
            _id=recipe.id,
            _cause=recipe.cause,
        )

    def _copy_with(self, **fields: Any) -> Self:
        model = copy(self)
        vars(model).update(fields)
        return model


def parse_each(
    formula: Any, grammar: Grammar, context: Mapping[str, Any] | None, kind: str
) -> tuple[list[ParsedFormula], list[Hashable] | None]:
    """Read one formula, or a dict with one for each cause or transition. Return any keys too."""
    if not (isinstance(formula, Mapping) and grammar.each_cause):
        return [parse(formula, grammar, context)], None
    formulas = [parse(text, grammar, context) for text in formula.values()]
    if not formulas:
        raise FormulaError(f"The dict of formulas is empty. Give a formula for each {kind}.")
    for name, values in (
        ("Surv(...)", {each.outcomes[0].text for each in formulas}),
        ("cluster()", {each.cluster for each in formulas}),
    ):
        if len(values) > 1:
            raise FormulaError(f"The formulas of all {kind}s must have the same {name}.")
    return formulas, list(formula)


@cache
def _arguments(model: type) -> frozenset[str]:
    return frozenset(inspect.signature(model).parameters)


def refittable(fit: Fit) -> Fit:
    """Make a model's ``fit`` leave its `Recipe` in the coefficients, and warn of their doubts."""

    @wraps(fit)
    def recorded(self: Regression, data: Any = None, **options: Any) -> Any:
        # A generator's state is copied before the fit draws from it.
        kept = {k: deepcopy(v) if k == "seed" else v for k, v in options.items()}
        results = fit(self, data, **options)
        found = results.__coefficients__()
        found.recipe = self.__recipe__().after_fit(kept, found.sample)
        warn_of(note for note in found.doubts() if note not in found.faults)
        return results

    return cast(Fit, recorded)
