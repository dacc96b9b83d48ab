"""The formulas of an adjusted analysis, and the rows as they would be under each treatment."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from competing._design import (
    Design,
    Grammar,
    Grouping,
    NewRows,
    ParsedFormula,
    TermInfo,
    parse,
    parse_censoring,
)
from competing._design.formula.parser import Strata, Term
from competing._design.formula.syntax import Expression, as_expression, read
from competing._design.messages import show
from competing._design.terms.encoder import Spec
from competing.errors import DataError, FormulaError, OptionError

_OUTCOME = Grammar("AdjustedCumInc", entry=True, tt=True, strata=True, cluster=True, offset=True)
_PROPENSITY = Grammar("propensity=", outcomes=(0, 0), strata=True)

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
    return (
        parse(text, _PROPENSITY, context)
        if option == "propensity"
        else parse_censoring(text, context)
    )


def _holds(treatment: str, key: Expression | Strata) -> bool:
    if isinstance(key, Strata):
        return any(_holds(treatment, variable) for variable in key.variables)
    paths = [reference.path for reference in key.references]
    names = [".".join(path[: k + 1]) for path in paths for k in range(len(path))]
    return treatment in ([key.text] if key.is_column else names)


def dose_terms(design: Design, treatment: str) -> list[TermInfo]:
    """The terms that are a function of the treatment alone, as log(dose) is, and no factor."""
    alone = [term for term in design.term_info.values() if term.variables == (treatment,)]
    return [x for x in alone if not x.varies and x.levels is None and x.column is None]


def with_arms_as_factor(design: Design, treatment: str) -> ParsedFormula:
    """The design's formula with C(arm) for each bare arm, if the arms are coded by numbers.

    A formula that has `dose_terms` means the numbers, and is left as it is.
    """
    parsed, column = design.parsed, design.encode.columns.get(treatment)
    if column is None or column.kind not in ("number", "duration") or dose_terms(design, treatment):
        return parsed
    bare = Expression(treatment, True)
    written = (x for x in design.term_info.values() if x.column == treatment and x.levels)
    factor = next((Expression(x.parts[0], False) for x in written), None)
    factor = factor or as_expression(read(f"C(`{treatment}`)"))
    terms: dict[Hashable, Term] = {}
    for term in parsed.terms:
        if term.time is None or term.time.fn is None:
            term = replace(term, factors=tuple(factor if x == bare else x for x in term.factors))
        terms.setdefault((frozenset(term.factors), term.time), term)
    return replace(parsed, terms=tuple(terms.values()))


def confounders(outcome: ParsedFormula, treatment: str) -> ParsedFormula:
    """The outcome's terms and strata without the treatment. tt(x) and trt:x count as x."""
    holds = partial(_holds, treatment)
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
