"""One centring for ``cr`` splines in every imputation.

Such a spline is centred on its data. With the same knots the imputations fit the same family of
curves, but their coefficients differ in meaning until they share a centre.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from competing._design.formula.syntax import Expression
from competing._design.terms.variables import Numeric
from competing._model.coefficients import Coefficients
from competing._pooled.checks import alike
from competing._pooled.coefficients import for_each
from competing._warn import held_warnings


def centred_alike(fits: Sequence[Any]) -> Sequence[Any]:
    """Fit again where only the splines' centres differ, with the mean of those centres."""
    parts = [fit.__coefficients__() for fit in fits]
    states, learnt = [_states(part) for part in parts], {}
    for expression in set(states[0]).intersection(*states):
        each = [own[expression] for own in states]
        shared = {call: _mean_centre([x[call] for x in each]) for call in each[0]}
        if all(shared.values()) and not all(alike(x, each[0]) for x in each):
            learnt[expression] = shared
    if not learnt or any(part.recipe is None for part in parts):
        return fits

    def refit(part: Coefficients) -> Any:
        assert part.recipe is not None and part.sample is not None
        formulas = tuple(replace(formula, learnt=learnt) for formula in part.recipe.formulas)
        recipe = replace(part.recipe, formulas=formulas)
        results = recipe.on_rows(part.sample.data, part.sample.weights).fit()
        results.__coefficients__().sample = part.sample  # which counts the rows left out
        return results

    with held_warnings():  # The first fits have given them.
        return for_each(parts, refit)


def _states(fit: Coefficients) -> dict[Expression, dict[int, dict[str, Any]]]:
    variables = [x for equation in fit.equations for x in equation.spec.variables.values()]
    return {x.bound.expression: x.bound.state for x in variables if isinstance(x, Numeric)}


def _mean_centre(each: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    """The state of a spline that is centred on all the imputations; None if more differs."""
    rest = [{**state, "constraints": 0} for state in each]
    if each[0].get("constraints") is None or not all(alike(x, rest[0]) for x in rest):
        return None
    return {**each[0], "constraints": np.mean([state["constraints"] for state in each], axis=0)}
