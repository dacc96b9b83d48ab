"""A formula with its fitted levels and knots: to JSON values, and back to an encoder."""

from __future__ import annotations

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from competing._design import Design, Grammar, NewRows, ParsedFormula, TimeTerm, parse
from competing._design.data.columns import record
from competing._design.data.source import DataSource
from competing._design.expressions.evaluate import Bound
from competing._design.expressions.functions import built_in
from competing._design.expressions.names import Confined, bind
from competing._design.formula.caller import Snapshot
from competing._design.formula.parser import Strata
from competing._design.formula.syntax import Expression, as_expression, read
from competing._design.limits import MAX_COLUMNS, check_width
from competing._design.terms.encoder import Spec
from competing._design.terms.matrix import Key, Product, plan_terms
from competing._design.terms.time_terms import Basis
from competing._design.terms.variables import Coding, Crossing, Factor, Numeric, Variable, cross
from competing._saved.allowed import (
    MAX_FORMULA,
    STATEFUL,
    check_formula,
    check_name,
    expressions,
    is_function,
    may_name_a_value,
)
from competing._saved.columns import read_column, write_columns
from competing._saved.fields import Field, plain_labels, plain_zone
from competing._saved.kind import Written
from competing._typing import IntArray
from competing.errors import FormulaError

_GRAMMAR = Grammar("A saved model", entry=True, tt=True, strata=True, cluster=True, offset=True)
_CONSTRAINED = ("cr", "cc", "cs")


@dataclass(frozen=True)
class SavedCoding:
    """What stands in for a design. ``strata`` has the encoder's code of each listed stratum."""

    parsed: ParsedFormula
    spec: Spec
    names: tuple[str, ...]
    time_terms: tuple[TimeTerm, ...]
    strata: IntArray

    def encode(self, newdata: Any, missing: str = "raise") -> NewRows:
        return self.spec(newdata, missing)


def write_coding(design: Design, *, shareable: bool) -> Written:
    """Describe the formula, or refuse one that needs code of the caller's."""
    spec, parsed = design.encode, design.parsed
    assert isinstance(spec, Spec)
    constants = _constants(design)
    values = {name: _read_constant(each) for name, each in Field(constants).items()}
    version = check_formula(
        parsed, values, [x.name for x in design.columns.values() if x.has_labels]
    )
    columns = write_columns(spec, design, shareable=shareable)
    if any("bytes" in x for x in columns.values()) or any(
        map(_is_new_constant, values, values.values())
    ):
        version = 2
    over_time = {}
    for term in parsed.terms:
        if term.time is not None:
            first = next(x for x in design.time_terms if x.columns[0] in design.terms[term.text])
            assert isinstance(first.basis, Basis)
            over_time[term.text] = {
                "columns": [design.names[j][len(first.variable) + 1 :] for j in first.columns],
                "learned": [_write_state(bound) for bound in first.basis.functions],
            }
    fields = {
        "formula": parsed.text,
        "constants": constants,
        "columns": columns,
        "expressions": {
            bound.text: {"learned": _write_state(bound), "compares": list(bound.compared)}
            for bound in spec.inputs
            if not bound.expression.is_column
        },
        "variables": {
            key.text: _write_variable(variable)
            for key, variable in spec.variables.items()
            if not isinstance(variable, Crossing)
        },
        "over_time": over_time,
        "strata": _write_strata(spec.strata),
    }
    return Written(fields, version)


def read_coding(field: Field) -> SavedCoding:
    """Rebuild the encoder. The formula is checked before any part of it can run."""
    text = field["formula"].text()
    if len(text) > MAX_FORMULA:
        raise field["formula"].error(f"at most {MAX_FORMULA:,} characters")
    constants = {name: _read_constant(each) for name, each in field["constants"].items()}
    columns = {name: read_column(name, each) for name, each in field["columns"].items()}
    if any(not may_name_a_value(name) or name in columns for name in constants):
        raise field["constants"].error("named otherwise than functions and columns")
    parsed = parse(text, _GRAMMAR, {})
    check_formula(
        parsed, constants, [name for name, column in columns.items() if column.has_labels]
    )
    context = Confined({tuple(name.split(".")): Snapshot(x) for name, x in constants.items()})
    context.check = check_name
    parsed = replace(parsed, context=context)

    keys = dict.fromkeys(key for term in parsed.terms for key in term.factors)
    stratifiers = list(dict.fromkeys(each for strata in parsed.strata for each in strata.variables))
    needed = [
        each for each in (*keys, *stratifiers, *parsed.offsets) if isinstance(each, Expression)
    ]
    table = DataSource(pd.DataFrame(columns=list(columns), index=[0]), "saved model")
    bounds = {each: bind(each, parsed.context, table) for each in needed}
    for bound in bounds.values():
        if not bound.expression.is_column:
            own = field["expressions"][bound.text]
            bound.state = _read_state(bound, own["learned"])
            bound.compared = tuple(x.choice(*bound.columns()) for x in own["compares"].entries())
    parts = _read_strata(field["strata"], [bounds[each] for each in stratifiers])
    variables: dict[Key, Variable] = {
        key: cross([parts[each] for each in key.variables])[0]
        if isinstance(key, Strata)
        else _read_variable(field["variables"][key.text], bounds[key])
        for key in keys
    }
    products, names, time_terms = _lay_out(parsed, variables, field["over_time"])
    crossing, codes = None, np.zeros(1, np.intp)
    if parts:
        crossing, grouping = cross(list(parts.values()))
        codes = grouping.codes
        if not np.array_equal(np.sort(codes), np.arange(len(crossing.levels))):
            raise field["strata"].error("a list of distinct strata")
    offsets = tuple(Numeric(bounds[each], ("",), False) for each in parsed.offsets)
    spec = Spec(tuple(bounds.values()), columns, variables, products, offsets, crossing, (), {})
    return SavedCoding(parsed, spec, names, time_terms, codes)


def _lay_out(
    parsed: ParsedFormula, variables: Mapping[Key, Variable], over_time: Field
) -> tuple[tuple[Product, ...], tuple[str, ...], tuple[TimeTerm, ...]]:
    products: list[Product] = []
    names: list[str] = []
    time_terms = []
    for term, plan in zip(
        parsed.terms, plan_terms(parsed.terms, variables, parsed.strata), strict=True
    ):
        suffixes, basis = [""], None
        if term.time is not None:
            own = over_time[term.text]
            suffixes = [f":{each.text()}" for each in own["columns"].entries()]
            functions = [
                bind(each, parsed.context, None, time=True) for each in term.time.functions
            ]
            for bound, learned in zip(
                functions, own["learned"].entries(len(functions)), strict=True
            ):
                bound.state = _read_state(bound, learned)
            basis = Basis(term.text, tuple(functions), len(suffixes))
        check_width(len(names) + len(plan) * len(suffixes), term.text)
        for product in plan:
            if basis is not None:
                time_terms.append(
                    TimeTerm(tuple(range(len(names), len(names) + basis.width)), basis)
                )
            products += [product] * len(suffixes)
            names += [product.name + suffix for suffix in suffixes]
    return tuple(products), tuple(names), tuple(time_terms)


def _constants(design: Design) -> dict[str, Any]:
    """The caller's values that the formula uses. Of functions, only the allowed ones may stay."""
    constants, table, censoring = {}, DataSource(design.data), design.parsed.outcomes[0].censored
    for expression, of_time in expressions(design.parsed):
        columns = None if of_time or expression is censoring else table
        bound = bind(expression, design.parsed.context, columns, time=of_time)
        for reference, link in zip(expression.references, bound.links, strict=True):
            if link.snapshot is None:
                continue
            name, value = ".".join(reference.path), link.snapshot.value
            if is_function(name):
                known = reduce(getattr, reference.path[1:], built_in()[reference.path[0]])
                same = value is known or (isinstance(value, float) and str(value) == str(known))
                if same or (name == "log" and value is np.log):
                    continue
            if isinstance(value, Mapping):
                raise FormulaError(
                    f"A saved model cannot use {name}, in {expression.text}, by its name. Write "
                    "the dict out in the formula, or compute the column before fitting."
                )
            if reference.called or not may_name_a_value(name) or callable(value):
                raise FormulaError(
                    f"A saved model cannot use {name}, in {expression.text}: it comes from your "
                    "code, and loading runs none. Compute it as a column before fitting."
                )
            is_list = pd.api.types.is_list_like(value)
            items = [_write_constant(each, name) for each in (value if is_list else [value])]
            constants[name] = items if is_list else items[0]
    return constants


def _write_constant(value: Any, name: str) -> Any:
    if isinstance(value, float) and np.isinf(value):
        return {"number": str(value)}
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if isinstance(value, datetime | np.datetime64):
        zone = record(DataSource(pd.DataFrame({name: [value]})), name).time_zone
        return {"date": pd.Timestamp(value).isoformat(), "time_zone": plain_zone(zone)}
    if isinstance(value, timedelta | np.timedelta64):
        return {"duration": pd.Timedelta(value).isoformat()}
    return plain_labels([value], name)[0]


def _read_constant(field: Field) -> Any:
    def one(each: Field) -> Any:
        if "number" in each:
            return float(each["number"].choice("inf", "-inf"))
        if not any(key in each for key in ("bytes", "date", "duration")):
            return each.label()
        try:
            if "bytes" in each:
                return bytes.fromhex(each["bytes"].text())
            if "duration" in each:
                return pd.Timedelta(each["duration"].text())
            date = pd.to_datetime(each["date"].text(), format="ISO8601")
            zone = each["time_zone"].zone()
            return date if zone is None else date.tz_convert(zone)
        except (ValueError, TypeError, OverflowError):
            raise each.error("bytes in hex, or a date or a duration as in ISO 8601") from None

    return [one(each) for each in field.entries()] if isinstance(field.value, list) else one(field)


def _is_new_constant(name: str, value: Any) -> bool:
    """Whether it needs version 2."""
    items = value if isinstance(value, list) else [value]
    return is_function(name) or any(isinstance(x, bytes | datetime | timedelta) for x in items)


def _write_variable(variable: Numeric | Factor) -> dict[str, Any]:
    if isinstance(variable, Numeric):
        return {"columns": list(variable.suffixes), "duration": variable.is_duration}
    contrasts = None
    if (coding := variable.contrasts) is not None:
        pairs = zip(coding.suffixes, coding.columns, strict=True)
        contrasts = [[suffix, np.asarray(weights).tolist()] for suffix, weights in pairs]
    return {"levels": plain_labels(variable.levels, variable.bound.text), "contrasts": contrasts}


def _read_variable(field: Field, bound: Bound) -> Numeric | Factor:
    if "levels" not in field:
        suffixes = tuple(each.text() for each in field["columns"].entries())
        return Numeric(bound, suffixes, field["duration"].flag())
    levels = pd.Index(field["levels"].labels(), tupleize_cols=False)
    if field["contrasts"].value is None:
        return Factor(bound, levels)
    pairs = [each.entries(2) for each in field["contrasts"].entries()]
    weights = [column.numbers(len(levels)) for _, column in pairs]
    return Factor(bound, levels, Coding([suffix.text() for suffix, _ in pairs], weights))


def _write_strata(crossing: Crossing | None) -> dict[str, list[Any]]:
    """For each variable, its value in each stratum."""
    if crossing is None:
        return {}
    codes, values = np.arange(len(crossing.levels)), {}
    for factor, keys in zip(crossing.factors[::-1], [*crossing.keys[::-1], None], strict=True):
        own = codes
        if keys is not None:
            codes, own = np.divmod(keys.to_numpy()[codes], len(factor.levels))
        values[factor.bound.text] = plain_labels(factor.levels[own], factor.bound.text)
    return dict(reversed(values.items()))


def _read_strata(
    field: Field, bounds: Sequence[Bound]
) -> dict[Expression, tuple[Factor, IntArray]]:
    """Levels are numbered as they first appear, which keeps the order of the first variable's."""
    parts, count = {}, None
    for bound in bounds:
        labels = [each.label() for each in field[bound.text].entries(count)]
        if not labels:
            raise field[bound.text].error("a value for each stratum")
        order = {label: code for code, label in enumerate(dict.fromkeys(labels))}
        factor = Factor(bound, pd.Index(list(order), tupleize_cols=False))
        parts[bound.expression], count = (factor, np.array([order[x] for x in labels])), len(labels)
    return parts


def _learners(bound: Bound) -> dict[int, str]:
    """The calls of functions that learn from the data, by their place in the expression."""
    called = {
        i: ".".join(each.path) for i, each in enumerate(bound.expression.references) if each.called
    }
    return {i: name for i, name in called.items() if name in STATEFUL}


def learning_calls(expression: Expression) -> list[ast.Call]:
    """The same calls as code, in the same order."""

    def calls(node: ast.AST) -> list[ast.Call]:
        inner = [call for child in ast.iter_child_nodes(node) for call in calls(child)]
        if isinstance(node, ast.Call) and as_expression(node.func).text in STATEFUL:
            return [node, *inner]
        return inner

    return [] if expression.is_column else calls(read(expression.text))


def _write_state(bound: Bound) -> list[dict[str, Any]]:
    learned: list[dict[str, Any]] = []
    for i, name in _learners(bound).items():
        state = bound.state[i]
        try:
            if name == "poly":
                own = {key: [state[key][k] for k in sorted(state[key])] for key in state}
                own = {"centres": own.get("alpha", []), "squared_norms": own.get("norms2", [])}
            elif name in ("center", "scale", "standardize"):
                own = {"centre": state["center"], "scale": state["scale"]}
            else:
                own = {
                    "knots": state["knots"],
                    "bounds": [state["lower_bound"], state["upper_bound"]],
                }
                own |= {"constraints": state["constraints"]} if name in _CONSTRAINED else {}
        except KeyError:
            raise FormulaError(
                f"A saved model cannot use {name}() of several columns, in {bound.text}."
            ) from None
        plain = {
            key: None if x is None else np.asarray(x, float).tolist() for key, x in own.items()
        }
        learned.append({"function": name, **plain})
    return learned


def _read_state(bound: Bound, field: Field) -> dict[int, dict[str, Any]]:
    """Every entry is required: a function would learn a missing one anew, from the new rows."""
    learners, states = _learners(bound), {}
    for (i, name), own in zip(learners.items(), field.entries(len(learners)), strict=True):
        own["function"].choice(name)
        state: dict[str, Any]
        if name == "poly":
            centres = own["centres"].numbers()
            norms = own["squared_norms"].numbers(len(centres) + bool(len(centres)))
            state = {"alpha": dict(enumerate(centres)), "norms2": dict(enumerate(norms))}
        elif name in ("center", "scale", "standardize"):
            centre, scale = (
                None if own[x].value is None else own[x].number() for x in ("centre", "scale")
            )
            state = {"ddof": 1, "center": centre, "scale": scale}
        else:
            knots, (lower, upper) = own["knots"].numbers(), own["bounds"].numbers(2).tolist()
            if not 2 <= len(knots) <= MAX_COLUMNS or np.any(np.diff(knots) < 0):
                raise own["knots"].error(f"2 to {MAX_COLUMNS:,} numbers in order")
            state = {"knots": knots.tolist(), "lower_bound": lower, "upper_bound": upper}
            if name in _CONSTRAINED:
                state |= {"constraints": None, "cyclic": name == "cc"}
                if own["constraints"].value is not None:
                    (row,) = own["constraints"].entries(1)
                    state["constraints"] = row.numbers()[None]
        states[i] = state
    return states
