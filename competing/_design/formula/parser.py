"""A formula's text becomes its outcomes, terms and special terms. No data is needed yet."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from competing._design.formula.caller import Path, Snapshot, capture
from competing._design.formula.library import Atom, split_formula
from competing._design.formula.syntax import Expression, Reference, as_expression, read, write
from competing._design.limits import MAX_INTERACTION
from competing.errors import FormulaError, OptionError

_SPECIALS = ("Surv", "tt", "strata", "cluster", "offset")
_SURV_USAGE = 'Surv(time, cause), Surv(entry, time, cause) or Surv(time, cause, censored="alive")'


@dataclass(frozen=True)
class Grammar:
    """What a model's formula may hold. ``model`` names it in errors.

    ``outcomes`` is the least and the greatest number of ``Surv(...)``. With ``groups`` the plain
    variables form ``Design.groups`` and no matrix. ``binary`` demands one kind of event.
    ``each_cause`` says that every cause gets a hazard, which takes more memory.
    """

    model: str
    outcomes: tuple[int, int | None] = (1, 1)
    entry: bool = False
    tt: bool = False
    strata: bool = False
    cluster: bool = False
    offset: bool = False
    groups: bool = False
    binary: bool = False
    negative_time: bool = False
    each_cause: bool = False


@dataclass(frozen=True)
class Surv:
    """The arguments of one ``Surv(...)``."""

    text: str
    time: Expression
    status: Expression
    entry: Expression | None
    censored: Expression | None


@dataclass(frozen=True)
class Strata:
    """One ``strata(...)``."""

    text: str
    variables: tuple[Expression, ...]


@dataclass(frozen=True)
class TimeFunctions:
    """What a ``tt(...)`` does with time: functions of ``t``, or else ``fn``."""

    functions: tuple[Expression, ...]
    fn: Expression | None


@dataclass(frozen=True)
class Term:
    """A product of variables, times functions of time if it has a ``tt``."""

    text: str
    factors: tuple[Expression | Strata, ...]
    time: TimeFunctions | None


@dataclass(frozen=True)
class ParsedFormula:
    """A formula that its model's grammar allows, with the caller's names that it may use.

    ``learnt`` gives some expressions the ``Bound.state`` that they would take from the data.
    """

    text: str
    grammar: Grammar
    outcomes: tuple[Surv, ...]
    terms: tuple[Term, ...]
    strata: tuple[Strata, ...]
    cluster: Expression | None
    offsets: tuple[Expression, ...]
    context: Mapping[Path, Snapshot | None] = field(default_factory=dict, compare=False, repr=False)
    learnt: Mapping[Expression, Any] = field(default_factory=dict, compare=False, repr=False)

    def variables(self) -> Iterator[Expression]:
        """Every expression that has a value per row of the data."""
        for surv in self.outcomes:
            yield from filter(None, (surv.entry, surv.time, surv.status))
        for term in self.terms:
            yield from (factor for factor in term.factors if isinstance(factor, Expression))
        for strata in self.strata:
            yield from strata.variables
        yield from self.offsets
        if self.cluster is not None:
            yield self.cluster

    def references_without_data(self) -> Iterator[Reference]:
        """The names in ``censored=`` and in functions of time, which cannot mean columns."""
        for code in filter(None, (surv.censored for surv in self.outcomes)):
            yield from code.references
        for time in filter(None, (term.time for term in self.terms)):
            for each in filter(None, (*time.functions, time.fn)):
                yield from (x for x in each.references if each is time.fn or x.path[0] != "t")


def parse(
    formula: str, grammar: Grammar, context: Mapping[str, Any] | None = None
) -> ParsedFormula:
    """Read a formula. Names that are not columns come from ``context``, or from the caller."""
    if not isinstance(formula, str):
        raise FormulaError(
            f"The formula of {grammar.model} must be a string such as 'Surv(time, cause) ~ age', "
            f"not a {type(formula).__name__}. The formula comes first, then the data."
        )
    if context is not None and not isinstance(context, Mapping):
        raise OptionError(
            "context must map names to what they mean in the formula, as in "
            f"context={{'cutoff': 60}}, not be a {type(context).__name__}."
        )
    parsed, paths = _parse(formula, grammar)
    return replace(parsed, context=capture(paths, context)) if paths else parsed


@lru_cache(maxsize=256)
def _parse(formula: str, grammar: Grammar) -> tuple[ParsedFormula, frozenset[Path]]:
    left, right = split_formula(formula, lambda code: write(read(code)))
    outcomes = _outcomes(left, grammar)
    terms: list[Term] = []
    strata: list[Strata] = []
    single: dict[str, list[Expression]] = {"cluster": [], "offset": []}
    for atoms in right:
        calls = [_special(atom) for atom in atoms]
        for atom, (name, call) in zip(atoms, calls, strict=True):
            if name == "Surv":
                raise FormulaError(f"{atom.text} belongs on the left of ~.")
            if name and not getattr(grammar, name):
                raise FormulaError(f"{grammar.model} does not take {name}(). Remove {atom.text}.")
            if name in single and call is not None:
                if len(atoms) > 1 or len(call.args) != 1 or call.keywords:
                    raise FormulaError(
                        f"{name}() takes one variable and cannot be in an interaction. "
                        f"Write it as a term of its own: + {name}(x)."
                    )
                single[name].append(as_expression(call.args[0]))
        if calls[0][0] in single:
            continue
        term = _term(atoms, calls)
        inside = [factor for factor in term.factors if isinstance(factor, Strata)]
        strata += inside
        if len(inside) == len(term.factors) and term.time is None:
            continue
        if inside and grammar.groups:
            raise FormulaError(f"{grammar.model} cannot use {term.text}. Add strata() with +.")
        terms.append(term)
    if len(single["cluster"]) > 1:
        raise FormulaError("A formula takes one cluster(). For nested units, name the largest.")
    parsed = ParsedFormula(
        text=" ".join(line.strip() for line in formula.strip().splitlines()),
        grammar=grammar,
        outcomes=outcomes,
        terms=tuple(terms),
        strata=tuple(dict.fromkeys(strata)),
        cluster=next(iter(single["cluster"]), None),
        offsets=tuple(single["offset"]),
    )
    return parsed, _outside_names(parsed)


def _outside_names(parsed: ParsedFormula) -> frozenset[Path]:
    references = [item for each in parsed.variables() for item in each.references]
    references += parsed.references_without_data()
    for item in references:
        if item.called and item.path[0] in _SPECIALS and len(item.path) == 1:
            raise FormulaError(
                f"{item.path[0]}() cannot be inside another call. Write it as a term of its own."
            )
    return frozenset(item.path for item in references)


def _special(atom: Atom) -> tuple[str, ast.Call | None]:
    node = read(atom.text) if atom.is_code else None
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in _SPECIALS:
        if any(isinstance(argument, ast.Starred) for argument in node.args):
            raise FormulaError(f"Write out the arguments of {atom.text}, without *.")
        return node.func.id, node
    return "", None


def _outcomes(atoms: tuple[Atom, ...], grammar: Grammar) -> tuple[Surv, ...]:
    least, most = grammar.outcomes
    if most == 0 and atoms:
        raise FormulaError(f"{grammar.model} takes a formula with nothing on the left of ~.")
    calls = [call for name, call in map(_special, atoms) if name == "Surv" and call]
    if len(calls) < len(atoms) or len(calls) < least or (most is not None and len(calls) > most):
        count = f"exactly {least}" if least == most else f"at least {least}"
        example = " + ".join(f"Surv(time{i + 1}, event{i + 1})" for i in range(least))
        raise FormulaError(
            f"{grammar.model} needs {count} Surv(...) on the left of ~ and nothing else, as in "
            f"'{example if least > 1 else 'Surv(time, cause)'} ~ ...'."
        )
    return tuple(_surv(call, grammar) for call in calls)


def _surv(call: ast.Call, grammar: Grammar) -> Surv:
    text = write(call)
    named = {item.arg: item.value for item in call.keywords}
    repeated = len(named) < len(call.keywords)
    censored = named.pop("censored", None)
    count = len(call.args) + len(named)
    if count == 2:
        slots = [("time",), ("cause", "event", "time2")]
    elif "time2" in named or ("time" in named and "entry" not in named and not call.args):
        slots = [("time", "entry"), ("time2",), ("cause", "event")]  # R's names
    else:
        slots = [("entry",), ("time",), ("cause", "event")]
    positional = list(call.args)
    nodes = []
    for names in slots:
        name = next((name for name in names if name in named), None)
        if name or positional:
            nodes.append(named.pop(name) if name else positional.pop(0))
    if named or positional or repeated or len(nodes) < len(slots):
        extra = " There is no type=: the data are right-censored." if "type" in named else ""
        raise FormulaError(f"Cannot read {text}. Write {_SURV_USAGE}.{extra}")
    if len(nodes) == 3 and isinstance(nodes[2], ast.Constant):
        raise FormulaError(f"In {text}, name the censoring code: censored={write(nodes[2])}.")
    if len(nodes) == 3 and not grammar.entry:
        raise FormulaError(
            f"{grammar.model} does not take delayed entry. Write Surv(time, event), not {text}."
        )
    *entry, time, status = map(as_expression, nodes)
    code = None if censored is None else _code(censored)
    return Surv(text, time, status, entry[0] if entry else None, code)


def _term(atoms: tuple[Atom, ...], calls: list[tuple[str, ast.Call | None]]) -> Term:
    factors: list[Expression | Strata] = []
    time, labels = None, []
    for atom, (name, call) in zip(atoms, calls, strict=True):
        if name == "tt" and call is not None:
            if time is not None:
                raise FormulaError("Two tt() cannot interact. Write one, as in tt(a:b, t).")
            time = _time_functions(call)
            factors += map(_factor, _interacting(call.args[0]))
            labels.append(atom.text.replace(" @ ", ":"))
        else:
            factors.append(
                _factor(read(atom.text)) if atom.is_code else Expression(atom.text, True)
            )
            labels.append(factors[-1].text)
    if len(factors) > MAX_INTERACTION:
        raise FormulaError(f"An interaction may have at most {MAX_INTERACTION} variables.")
    return Term(":".join(labels), tuple(dict.fromkeys(factors)), time)


def _factor(node: ast.expr) -> Expression | Strata:
    if not (isinstance(node, ast.Call) and getattr(node.func, "id", "") == "strata"):
        return as_expression(node)
    if node.keywords or not node.args:
        raise FormulaError(f"Cannot read {write(node)}. Write strata(a) or strata(a, b).")
    return Strata(write(node), tuple(dict.fromkeys(map(as_expression, node.args))))


def _interacting(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.MatMult):
        return _interacting(node.left) + _interacting(node.right)
    if isinstance(node, ast.BinOp) and not any(
        isinstance(side, ast.Constant) for side in (node.left, node.right)
    ):
        raise FormulaError(
            f"tt() takes one term, not {write(node)}. Write tt(a) + tt(b) for two effects, "
            f"tt(a:b) for an interaction, or tt(I({write(node)})) for arithmetic."
        )
    if isinstance(node, ast.BinOp | ast.Compare | ast.UnaryOp):
        return [ast.Call(ast.Name("I", ast.Load()), [node], [])]
    return [node]


def _time_functions(call: ast.Call) -> TimeFunctions:
    keywords = [item.arg for item in call.keywords]
    if not call.args or keywords not in ([], ["fn"]) or (keywords and len(call.args) > 1):
        raise FormulaError(
            f"Cannot read {write(call)}. Write tt(x), tt(x, log(t)), tt(x, t, t**2) or tt(x, fn=f)."
        )
    if keywords:
        return TimeFunctions((), _code(call.keywords[0].value))
    functions = tuple(map(_code, call.args[1:])) or (Expression("t", False),)
    for function in functions:
        if not any(item.path[0] == "t" for item in function.references):
            raise FormulaError(
                f"In {write(call)}, {function.text} does not use t. Analysis time is always "
                "called t there, as in tt(x, log(t)). Pass a function f(x, t) as tt(x, fn=f)."
            )
    return TimeFunctions(functions, None)


def _code(node: ast.expr) -> Expression:
    return Expression(write(node), False)


def parse_censoring(formula: Any, context: Mapping[str, Any] | None) -> ParsedFormula:
    """Read ``censoring=``: the terms and strata that censoring depends on."""
    if not isinstance(formula, str):
        raise OptionError('censoring must be a formula such as "~ strata(g)" or "~ age".')
    return parse(formula, Grammar("censoring=", outcomes=(0, 0), strata=True), context)
