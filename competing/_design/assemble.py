"""Evaluates parsed formulas on data, to give each its ``Design``."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from competing._design.data.columns import ColumnRecord, as_input, record
from competing._design.data.source import DataSource, Kept
from competing._design.data.times import snap_ties
from competing._design.data.values import as_numbers, require_finite
from competing._design.expressions.evaluate import Bound
from competing._design.expressions.names import bind
from competing._design.expressions.probes import (
    filled_from_other_rows,
    is_in_days,
    notes_on_filling,
)
from competing._design.formula.parser import ParsedFormula, Strata, Term
from competing._design.formula.syntax import Expression
from competing._design.limits import MAX_GROUPS, bytes_needed, check_memory, check_width
from competing._design.messages import listing, quiet_encoding, show
from competing._design.rows.outcome import (
    check_entry,
    read_outcome,
    read_times,
    require_one_unit,
    resolve_cause,
)
from competing._design.rows.selection import (
    Selection,
    check_lost_events,
    notes_on_landmark,
    select_rows,
)
from competing._design.rows.subjects import notes_on_histories, notes_on_unnamed_histories
from competing._design.terms.encoder import Spec, describe_term, sum_offsets
from competing._design.terms.matrix import Key, Product, fill, plan_terms
from competing._design.terms.time_terms import learn_basis, learn_function
from competing._design.terms.variables import (
    Crossing,
    Factor,
    Numeric,
    Variable,
    VariableValues,
    cross,
    is_rowwise,
    learn,
    learn_covariate,
    learn_partition,
)
from competing._design.types import Design, Grouping, Outcome, TimeTerm
from competing._report.notes import Note, warn_of
from competing._report.notes import Variable as Named
from competing._typing import FloatArray, IntArray
from competing.errors import DataError, FormulaError, OptionError


def build(
    formulas: Sequence[ParsedFormula],
    data: Any,
    *,
    weights: Any = None,
    extra_times: Sequence[str] = (),
    extra_groups: Sequence[str] = (),
    has_id: bool = True,
    missing: str = "drop",
    cause: Hashable | list[Hashable] | None = None,
) -> tuple[Design, ...]:
    """Evaluate formulas on the same rows, with ties snapped across all their times.

    Rows with a missing value in any formula, and rows of weight 0, are left out and counted.
    ``extra_times`` names further time columns, which may hold +inf. ``extra_groups`` names columns
    that partition the rows; with ``has_id`` the first is the subject's id. ``cause`` picks the
    events that give ``tt`` its knots: one label, a list with one per formula, or None for all.
    """
    for name in extra_times:
        if not isinstance(name, str):
            raise OptionError(f"Give times by a column's name, not as {type(name).__name__}.")
    for name in extra_groups:
        if not isinstance(name, str):
            raise OptionError(f"Give a column's name, not a {type(name).__name__}.")
    table = DataSource(data)
    table.warn_if_shifted()
    bounds = [
        {each: bind(each, formula.context, table) for each in formula.variables()}
        for formula in formulas
    ]
    for formula, bound in zip(formulas, bounds, strict=True):
        for each in bound.keys() & formula.learnt.keys():
            bound[each].state = formula.learnt[each]
    named = {
        name: bind(Expression(name, True), {}, table) for name in (*extra_times, *extra_groups)
    }
    inputs = [*(each for bound in bounds for each in bound.values()), *named.values()]
    selection = select_rows(table, inputs, weights, missing)
    whole, table = table, selection.table
    groups = {name: cross([learn_partition(named[name], table)])[1] for name in extra_groups}
    who = groups[extra_groups[0]] if groups and has_id else None
    if who is not None:
        _learn_by_subject(inputs, table, who.codes)
    builders = [_Builder(*pair, table) for pair in zip(formulas, bounds, strict=True)]

    outcomes = [outcome for builder in builders for outcome in builder.outcomes]
    units = {outcome.time_name: outcome.time_unit for outcome in outcomes}
    extra = {}
    for name in extra_times:
        extra[name], units[name] = read_times(table.column(name), name, table.index, infinite=True)
    require_one_unit(units)
    entries = [outcome.entry for outcome in outcomes if outcome.entry is not None]
    snap_ties([*(outcome.time for outcome in outcomes), *entries, *extra.values()])
    for outcome in outcomes:
        check_entry(outcome, table.index)
    if who is not None and table.rows is not None and entries:
        first = builders[0]
        first.notes += check_lost_events(
            first.formula, first.bounds, outcomes[0], who, whole, table.rows
        )

    causes = cause if isinstance(cause, list) else [cause] * len(formulas)
    if len(causes) != len(formulas):
        raise OptionError(f"cause must be one number or label, not {cause!r}.")
    used = [name for each in inputs for name in each.columns()]
    used += [weights] if isinstance(weights, str) else []
    shared = _Shared(selection, extra, groups, Kept(table, used), who is not None)
    designs = tuple(
        builder.design(shared, builder.outcomes or tuple(outcomes[:1]), label)
        for builder, label in zip(builders, causes, strict=True)
    )
    warn_of(note for builder in builders for note in builder.notes)
    return designs


@quiet_encoding()
def _learn_by_subject(bounds: Sequence[Bound], table: DataSource, subject: IntArray) -> None:
    """Take knots and scaling from one row per subject, for columns that are fixed within each.

    Splitting a subject's time into more rows then changes nothing.
    """
    stateful = [bound for bound in bounds if bound.is_stateful()]
    if not stateful:
        return
    first = np.unique(subject, return_index=True)[1]
    for bound in stateful:
        codes = (as_input(table, name).factorize()[0] for name in bound.columns())
        if all(np.array_equal(each, each[first[subject]]) for each in codes):
            bound.evaluate(table.take(first))


@dataclass(frozen=True)
class _Shared:
    """What the designs of one model have in common."""

    selection: Selection
    extra_times: Mapping[str, FloatArray]
    extra_groups: Mapping[str, Grouping]
    kept: Kept
    has_id: bool


class _Builder:
    """Holds one formula's variables while its design is put together."""

    def __init__(
        self, formula: ParsedFormula, bounds: Mapping[Expression, Bound], table: DataSource
    ) -> None:
        self.formula = formula
        self.bounds = bounds
        self.table = table
        self.notes: list[Note] = []
        self.not_rowwise: list[str] = []
        self.variables: dict[Key, Variable] = {}
        self.values: dict[Key, VariableValues] = {}
        self.partitions: dict[Expression, tuple[Factor, IntArray]] = {}
        self.imputed: dict[str, str] = {}
        self.products: list[Product] = []
        self.names: list[str] = []
        self.outcomes = tuple(
            read_outcome(surv, formula, bounds, table, self.notes) for surv in formula.outcomes
        )
        for surv in formula.outcomes:
            self.notes += notes_on_landmark(table, bounds[surv.time])
        for bound in bounds.values():
            self._note_constants(bound)

    def design(self, shared: _Shared, events: Sequence[Outcome], cause: Hashable | None) -> Design:
        formula, table, selection = self.formula, self.table, shared.selection
        stratifiers = [each for strata in formula.strata for each in strata.variables]
        crossing, strata = self._cross(stratifiers) if stratifiers else (None, None)
        terms = () if formula.grammar.groups else formula.terms
        for key in dict.fromkeys(key for term in terms for key in term.factors):
            self._learn(key)
        columns, time_terms = self._lay_out(terms, events, cause)
        self._check_memory()
        offsets = {each: self._offset(each) for each in formula.offsets}
        needed = [*self.variables, *stratifiers, *offsets]
        inputs = tuple(self.bounds[each] for each in needed if isinstance(each, Expression))
        names = dict.fromkeys(name for each in inputs for name in each.columns())
        spec = Spec(
            inputs=inputs,
            columns={name: self._record(name) for name in names},
            variables=self.variables,
            products=tuple(self.products),
            offsets=tuple(variable for variable, _ in offsets.values()),
            strata=crossing,
            not_rowwise=tuple(self.not_rowwise),
            imputed=self.imputed,
        )
        cluster = self._cluster()
        if cluster is not None and self.outcomes and not shared.has_id:
            self.notes += notes_on_histories(self.outcomes[0], cluster)
        elif self.outcomes and not shared.has_id:
            self.notes += notes_on_unnamed_histories(self.outcomes[0])
        for bound in self.bounds.values():
            self.notes += notes_on_filling(bound, table)
        return Design(
            formula=formula.text,
            index=table.index,
            outcomes=self.outcomes,
            matrix=fill(self.products, self.values, table.index),
            names=tuple(self.names),
            terms=columns,
            time_terms=time_terms,
            groups=self._groups() if formula.grammar.groups and formula.terms else None,
            strata=strata,
            cluster=cluster,
            offset=sum_offsets([values for _, values in offsets.values()]),
            weights=selection.weights,
            extra_times=shared.extra_times,
            n_missing=selection.n_missing,
            n_zero_weight=selection.n_zero_weight,
            notes=tuple(dict.fromkeys(self.notes)),
            encode=spec,
            term_info={
                term.text: describe_term(term, columns[term.text], self.variables, self.products)
                for term in terms
            },
            extra_groups=shared.extra_groups,
            kept=shared.kept,
            positions=table.rows,
            parsed=self._without_bystanders(),
        )

    def _record(self, name: str) -> ColumnRecord:
        factor = self.variables.get(Expression(name, True))
        return record(self.table, name, factor.levels if isinstance(factor, Factor) else None)

    def _without_bystanders(self) -> ParsedFormula:
        """The formula, less the caller's values that merely share a name with a column."""
        formula = self.formula
        if not formula.context:
            return formula
        used = {reference.path for reference in formula.references_without_data()} | {
            reference.path
            for bound in self.bounds.values()
            for reference, link in zip(bound.expression.references, bound.links, strict=True)
            if link.column is None
        }
        context = {path: value for path, value in formula.context.items() if path in used}
        return replace(formula, context=context)

    def _check_memory(self) -> None:
        rows, width = len(self.table), len(self.names)
        causes = len(self.outcomes[0].causes) if self.formula.grammar.each_cause else 1
        needed = bytes_needed(rows, width, causes=causes, endpoints=len(self.outcomes))
        check_memory(rows, width, needed)

    def _note_constants(self, bound: Bound) -> None:
        for name, value in bound.constants().items():
            if not name.startswith(("np.", "numpy.", "math.")):
                self.notes.append(
                    Note(advice=f"{name} = {value:.10g} comes from the calling code.")
                )

    def _check_rowwise(self, variable: Numeric | Factor, values: VariableValues) -> None:
        bound, table = variable.bound, self.table
        if bound.is_elementwise():
            return
        gaps = [mask for name in bound.columns() if (mask := table.missing(name)) is not None]
        complete = np.flatnonzero(~np.logical_or.reduce(gaps)) if gaps else None
        among = complete if complete is not None and len(complete) else None
        if not is_rowwise(lambda rows: variable.encode(table.take(rows)), values, among):
            self.not_rowwise.append(bound.text)
        else:
            self.imputed |= dict.fromkeys(filled_from_other_rows(bound, table), bound.text)

    def _learn(self, key: Key) -> None:
        if isinstance(key, Strata):
            self.variables[key], grouping = self._cross(key.variables)
            self.values[key] = VariableValues([grouping.codes])
            return
        variable, values = learn_covariate(self.bounds[key], self.table)
        self.variables[key], self.values[key] = variable, values
        self._check_rowwise(variable, values)
        is_duration = isinstance(variable, Numeric) and variable.is_duration
        if is_duration and is_in_days(variable.bound, self.table):
            self.notes.append(Note(Named(key.text), " is in days."))

    def _cross(self, expressions: Sequence[Expression]) -> tuple[Crossing, Grouping]:
        for each in expressions:
            if each not in self.partitions:
                factor, codes = self.partitions[each] = learn_partition(
                    self.bounds[each], self.table
                )
                self._check_rowwise(factor, VariableValues([codes]))
        return cross([self.partitions[each] for each in dict.fromkeys(expressions)])

    def _cluster(self) -> Grouping | None:
        if self.formula.cluster is None:
            return None
        return cross([learn_partition(self.bounds[self.formula.cluster], self.table)])[1]

    def _groups(self) -> Grouping:
        factors = [key for term in self.formula.terms for key in term.factors]
        groups = self._cross([key for key in factors if isinstance(key, Expression)])[1]
        if len(groups.labels) > MAX_GROUPS:
            raise DataError(
                f"{show(groups.name)} makes {len(groups.labels):,} groups, each with its own "
                f"curves, and the limit is {MAX_GROUPS}. Cut a continuous variable into classes, "
                "as in I(age > 60); an identifier belongs in cluster()."
            )
        return groups

    def _offset(self, expression: Expression) -> tuple[Numeric, VariableValues]:
        variable = Numeric(self.bounds[expression], ("",), False)
        result = learn(variable.bound, self.table)
        if not isinstance(result, np.ndarray) or result.dtype.kind == "m":
            raise DataError(f"offset({expression.text}) must be one column of plain numbers.")
        column = as_numbers(result, expression.text, self.table.index)
        require_finite(column, expression.text, self.table.index)
        self._check_rowwise(variable, VariableValues([column]))
        return variable, VariableValues([column])

    def _lay_out(
        self, terms: Sequence[Term], events: Sequence[Outcome], cause: Hashable | None
    ) -> tuple[dict[str, tuple[int, ...]], tuple[TimeTerm, ...]]:
        """List the matrix's columns and names. Returns each term's columns, and the tt terms."""
        plans = plan_terms(terms, self.variables, self.formula.strata)
        columns: dict[str, tuple[int, ...]] = {}
        constant: dict[frozenset[str], int] = {}
        varying: list[tuple[Term, Product, TimeTerm]] = []
        for term, plan in zip(terms, plans, strict=True):
            start = len(self.names)
            if term.time is None:
                constant.update({_identity(each): start + i for i, each in enumerate(plan)})
                self.products += plan
                self.names += [each.name for each in plan]
            else:
                added = self._add_time_term(term, plan, *_events(events, cause))
                varying += [(term, *pair) for pair in zip(plan, added, strict=True)]
            check_width(len(self.names), term.text)
            columns[term.text] = tuple(range(start, len(self.names)))
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise FormulaError(f"The formula gives {listing(repeated)} twice. Remove one of them.")
        time_terms = []
        for term, product, time_term in varying:
            position = constant.get(_identity(product))
            time_terms.append(replace(time_term, constant=position))
            has_main_term = any(
                other.time is None and set(other.factors) == set(term.factors) for other in terms
            )
            if position is None and not has_main_term:
                self.notes.append(
                    Note(
                        Named(time_term.term),
                        " has no constant effect, only one that changes with time.",
                        advice=f"Add + {time_term.term} to the formula for a constant effect.",
                    )
                )
        return columns, tuple(time_terms)

    def _add_time_term(
        self, term: Term, plan: Sequence[Product], rows: IntArray, times: FloatArray
    ) -> list[TimeTerm]:
        assert term.time is not None
        context, fn = self.formula.context, term.time.fn
        basis = function = None
        if fn is None:
            basis, labels = learn_basis(term.text, term.time.functions, context, times)
            for bound in basis.functions:
                self._note_constants(bound)
        added = []
        for product in plan:
            if fn is None:
                names = [f"{product.name}:{label}" for label in labels]
            else:
                x = fill([product], self.values, self.table.index)[rows, 0]
                function, suffixes = learn_function(term.text, fn, context, x, times)
                label = fn.text if fn.text.isidentifier() else "fn"
                if f"{label}({product.name}, t){suffixes[0]}" in self.names:
                    label += str(len(self.names) + 1)
                names = [f"{label}({product.name}, t){suffix}" for suffix in suffixes]
            columns = tuple(range(len(self.names), len(self.names) + len(names)))
            self.names += names
            self.products += [product] * len(names)
            variable = ":".join(key.text for key in term.factors)
            added.append(TimeTerm(columns, basis, function, product.name, variable))
        return added


def _identity(product: Product) -> frozenset[str]:
    """Equal for ``a:b`` and ``b:a``."""
    return frozenset(part.name for part in product.parts)


def _events(outcomes: Sequence[Outcome], cause: Hashable | None) -> tuple[IntArray, FloatArray]:
    """The rows and the times of the events that a ``tt`` term is fitted to."""
    rows = [
        np.flatnonzero(each.status if cause is None else each.status == resolve_cause(each, cause))
        for each in outcomes
    ]
    if not any(map(len, rows)):
        raise DataError("There are no events: every row is censored. Check the cause column.")
    times = [each.time[at] for each, at in zip(outcomes, rows, strict=True)]
    return np.concatenate(rows), np.concatenate(times)
