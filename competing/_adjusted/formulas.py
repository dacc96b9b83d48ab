"""The formulas of an adjusted analysis, and the rows as they would be under each treatment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from competing._design import Design, Grammar, Grouping, NewRows, ParsedFormula, parse
from competing._design.formula.parser import Strata, Term
from competing._design.formula.syntax import Expression
from competing._design.messages import show
from competing._design.terms.encoder import Spec
from competing.errors import DataError, FormulaError, OptionError

_OUTCOME = Grammar("AdjustedCumInc", entry=True, tt=True, strata=True, cluster=True, offset=True)
_PROPENSITY = Grammar("propensity=", outcomes=(0, 0), strata=True)
_CENSORING = Grammar("censoring=", outcomes=(0, 0), strata=True)

Context = Mapping[str, Any] | None


def outcome_formula(text: str, context: Context) -> ParsedFormula:
    parsed = parse(text, _OUTCOME, context)
    if parsed.outcomes[0].entry is not None:
        raise FormulaError(
            "AdjustedCumInc does not take delayed entry. Those who enter late are survivors, so "
            "their covariates and treatments do not represent the population at time 0. Count "
            "time from the choice of treatment, and write Surv(time, cause)."
        )
    return parsed


def side_formula(option: str, text: Any, context: Context) -> ParsedFormula:
    """Read ``propensity=`` or ``censoring=``."""
    if not isinstance(text, str):
        raise OptionError(f'{option} must be a formula such as "~ age + stage".')
    return parse(text, _PROPENSITY if option == "propensity" else _CENSORING, context)


def confounders(outcome: ParsedFormula, treatment: str) -> ParsedFormula:
    """The outcome's terms and strata without the treatment. tt(x) and trt:x count as x."""

    def holds(key: Expression | Strata) -> bool:
        if isinstance(key, Strata):
            return any(map(holds, key.variables))
        paths = [reference.path for reference in key.references]
        names = [".".join(path[: k + 1]) for path in paths for k in range(len(path))]
        return treatment in ([key.text] if key.is_column else names)

    terms: dict[frozenset[Expression | Strata], Term] = {}
    for factors in [*(term.factors for term in outcome.terms), *zip(outcome.offsets)]:
        rest = tuple(factor for factor in factors if not holds(factor))
        if not all(isinstance(factor, Strata) for factor in rest):
            text = ":".join(factor.text for factor in rest)
            terms.setdefault(frozenset(rest), Term(text, rest, None))
    strata = []
    for each in outcome.strata:
        if not holds(each):
            strata.append(each)
        elif others := tuple(variable for variable in each.variables if not holds(variable)):
            strata.append(Strata(f"strata({', '.join(x.text for x in others)})", others))
    texts = [*(term.text for term in terms.values()), *(each.text for each in strata)]
    return ParsedFormula(
        text="~ " + (" + ".join(texts) or "1"),
        grammar=_PROPENSITY,
        outcomes=(),
        terms=tuple(terms.values()),
        strata=tuple(strata),
        cluster=None,
        offsets=(),
        context=outcome.context,
    )


def without_covariates(outcome: ParsedFormula) -> ParsedFormula:
    """The outcome and its clusters alone."""
    return replace(outcome, terms=(), strata=(), offsets=())


def assigned_rows(design: Design, arms: Grouping, treatment: str) -> tuple[NewRows, ...]:
    """Encode the rows once for each level, with everyone's treatment set to it."""
    data, assigned = design.data, []
    column, spec = data[treatment].array, design.encode
    assert isinstance(spec, Spec)
    # These are the fitted rows, so a term such as I(x - x.mean()) keeps its fitted values.
    moved = {bound.text for bound in spec.inputs if treatment in bound.columns()}
    encode = replace(
        spec,
        not_rowwise=tuple(text for text in spec.not_rowwise if text in moved),
        imputed={name: text for name, text in spec.imputed.items() if text in moved},
    )
    for code, label in enumerate(arms.labels.tolist()):
        level = column.take(np.full(len(data), np.argmax(arms.codes == code)))
        try:
            assigned.append(encode(data.assign(**{treatment: level})))
        except (DataError, FormulaError) as error:
            raise type(error)(
                f"The outcome model cannot say what would happen if everyone had {treatment} = "
                f"{show(label)}. Every stratum that involves the treatment needs rows at each of "
                f"its levels, and each term must be a function of a row's own values. {error}"
            ) from None
    return tuple(assigned)
