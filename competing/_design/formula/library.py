"""All use of formulaic: its tokenizer, term algebra, transforms and contrasts.

Its materializer is not used. That builds a frame per term and then joins them, which costs
several copies of the matrix and a few milliseconds on the smallest data.
"""

from __future__ import annotations

import graphlib
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from competing._design.data.labels import as_level
from competing._design.limits import MAX_EXPANSION
from competing._design.messages import quiet_encoding
from competing._typing import FloatArray
from competing.errors import FormulaError

_QUOTED = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]+`|["'`]""")


@dataclass(frozen=True)
class Atom:
    """An operand of the formula's operators: a column's name, or Python code."""

    text: str
    is_code: bool


Terms = tuple[tuple[Atom, ...], ...]


def split_formula(formula: str, normalise: Callable[[str], str]) -> tuple[tuple[Atom, ...], Terms]:
    """Return the left side's operands and the right side's expanded terms, in written order.

    Code with the same ``normalise(code)`` is one operand.
    """
    from formulaic.errors import FormulaicError
    from formulaic.parser.algos.tokenize import tokenize

    # The tokenizer counts brackets inside quotes, so it gets a number in place of each quotation.
    quoted: list[str] = []

    def hide(match: re.Match[str]) -> str:
        if len(match[0]) == 1:
            raise _unreadable(formula, "a quote is unmatched")
        quoted.append(match[0])
        return f"{match[0][0]}{len(quoted) - 1}{match[0][0]}"

    def restore(text: str) -> str:
        return re.sub(r"""(["'`])(\d+)\1""", lambda match: quoted[int(match[2])], text)

    hidden = _QUOTED.sub(hide, formula)
    try:
        tokens = list(tokenize(hidden))
    except FormulaicError as error:
        raise _unreadable(formula, "a bracket or a quote is unmatched or misplaced") from error

    items: list[Atom | str] = []
    for token in tokens:
        kind = token.kind.value if token.kind else ""
        if kind == "python":
            items.append(Atom(normalise(restore(token.token)), True))
        elif kind == "name":
            is_quoted = token.token.isdecimal() and f"`{token.token}`" in hidden
            items.append(Atom(quoted[int(token.token)][1:-1] if is_quoted else token.token, False))
        elif kind == "operator" and "~" in token.token:
            items.extend(part for part in token.token.partition("~") if part)
        else:
            items.append(restore(token.token))
    if items.count("~") != 1:
        raise _unreadable(formula, "it needs exactly one ~, as in 'Surv(time, cause) ~ age'")
    left, right = items[: items.index("~")], items[items.index("~") + 1 :]
    outcomes = tuple(item for item in left[::2] if isinstance(item, Atom))
    if left and (left[1::2] != ["+"] * (len(outcomes) - 1) or len(left) != 2 * len(outcomes) - 1):
        raise _unreadable(formula, "the left of ~ must be Surv(...), or several joined by +")
    return outcomes, _expand(formula, right)


def _expand(formula: str, items: Sequence[Atom | str]) -> Terms:
    from formulaic.parser import DefaultFormulaParser

    if not items:
        raise _unreadable(formula, "nothing follows ~. Write '~ 1' for no covariates")
    for neighbours in zip(["(", *items], items, [*items[1:], ")"], strict=False):
        _check_symbol(formula, *neighbours)
    # Operands go in as v0, v1, ..., so that formulaic never rewrites the code inside them.
    atoms = list(dict.fromkeys(item for item in items if isinstance(item, Atom)))
    alias: dict[Atom | str, str] = {atom: f"v{i}" for i, atom in enumerate(atoms)}
    alias["in"] = "%in%"
    text = " ".join(alias.get(item, str(item)) for item in items)
    parser = DefaultFormulaParser(include_intercept=False)
    try:
        size = _expansion_size(parser.get_ast(text))
        terms = list(parser.get_terms(text).root) if size <= MAX_EXPANSION else []
    except Exception as error:  # Malformed input also raises TypeError and others in there.
        raise _unreadable(
            formula,
            "an operator or a term is missing or misplaced. Join terms with +, and put a name "
            "that has spaces in backquotes, as in `tumour size`",
        ) from error
    if size > MAX_EXPANSION:
        raise _unreadable(formula, "it expands to too many interactions. List those you need")
    expanded = (
        tuple(atoms[int(factor.expr[1:])] for factor in term.factors if factor.expr != "1")
        for term in terms
    )
    result = tuple(term for term in expanded if term)
    used = {atom for term in result for atom in term}
    for atom in atoms:
        if atom not in used and items.count(atom) == 1:
            raise _unreadable(
                formula,
                f"- removes a term, and {atom.text} is not among the others. "
                "For a difference write I(a - b)",
            )
    return result


def _check_symbol(formula: str, before: Atom | str, symbol: Atom | str, after: Atom | str) -> None:
    if isinstance(symbol, Atom):
        return
    if isinstance(before, Atom) and (
        symbol in ("**", "^") or (symbol in ("*", ":") and before == after)
    ):
        raise _unreadable(
            formula,
            f"outside a call, {symbol} crosses terms, and would leave {before.text} as it is. "
            f"For a power write I({before.text}**2)",
        )
    if symbol == ".":
        raise _unreadable(formula, "'.' for all other columns is not supported. List them")
    if symbol.startswith("["):
        raise _unreadable(formula, "a list belongs inside a call, as in I(stage in [3, 4])")
    is_operator = symbol in ("+", "-", "+-", "*", "/", ":", "**", "^", "in", "(", ")")
    is_intercept = symbol in ("0", "1") and {before, after} <= {"+", "-", "+-", "(", ")"}
    is_power = before in ("**", "^") and symbol.isdecimal()
    if not (is_operator or is_intercept or is_power or symbol == "++"):
        raise _unreadable(
            formula,
            f"{symbol} cannot stand there. Join terms with +, wrap arithmetic and comparisons "
            "in I(), as in I(age > 60), and put an unusual column name in backquotes",
        )


def _expansion_size(root: Any) -> float:
    """An upper bound on the terms that formulaic would enumerate, found without doing so."""
    nodes, stack = {}, [root]
    while stack:
        node = stack.pop()
        nodes[id(node)] = node
        stack.extend(getattr(node, "args", ()))
    graph = {key: [id(arg) for arg in getattr(node, "args", ())] for key, node in nodes.items()}
    size: dict[int, float] = {}
    for key in graphlib.TopologicalSorter(graph).static_order():
        parts = [size[arg] for arg in graph[key]]
        symbol = nodes[key].operator.symbol if parts else ""
        if symbol in ("**", "^"):
            count = max(parts[0], 2) ** min(int(nodes[key].args[1].token), 20)
        elif symbol in ("*", ":"):
            count = parts[0] * parts[1] + (sum(parts) if symbol == "*" else 0)
        else:
            count = sum(parts) or 1
        size[key] = min(count, MAX_EXPANSION + 1)
    return size[id(root)]


def _unreadable(formula: str, reason: str) -> FormulaError:
    return FormulaError(f"Cannot read the formula {formula!r}: {reason}.")


@cache
def transforms() -> Mapping[str, Any]:
    """Formulaic's functions, less those that need its materializer or the rows' order."""
    from formulaic.transforms import TRANSFORMS

    left_out = ("C", "Q", "hashed", "lag", "exp10")
    return {name: value for name, value in TRANSFORMS.items() if name not in left_out}


def is_stateful(function: Any) -> bool:
    """Whether a function learns something, such as knots, from the first data that it sees."""
    return getattr(function, "__is_stateful_transform__", False) is True


def stateful(function: Callable[..., Any]) -> Any:
    """Mark such a function, which is then given its ``_state``."""
    from formulaic.utils.stateful_transforms import stateful_transform

    return stateful_transform(function)


extended_splines = quiet_encoding


def with_state(function: Any, state: dict[str, Any]) -> Any:
    """Make a stateful function keep what it learns in ``state``, and reuse it from there."""
    known = transforms()
    if function in (known["cr"], known["cc"]):
        # Unconstrained, these sum to 1, which the baseline or the constant effect spans already.
        return partial(function, _state=state, constraints="center")
    return partial(function, _state=state)


def unwrap(value: Any, *, of_time: bool = False) -> Any:
    """Turn a transform's output into plain values, or a dict of named columns.

    A covariate's basis that includes an intercept loses its first column to the baseline hazard.
    """
    metadata = getattr(value, "__formulaic_metadata__", None)
    if metadata is None:
        return value
    value = value.__wrapped__
    if isinstance(value, np.ndarray) and value.ndim == 2 and metadata.column_names:
        return dict(zip(metadata.column_names, value.T, strict=True))
    if isinstance(value, dict) and metadata.spans_intercept and not of_time:
        return dict(list(value.items())[1:])
    return value


def contrast_coding(contrasts: Any, levels: Sequence[Hashable]) -> tuple[list[str], FloatArray]:
    """The name suffixes and the (levels, columns) table of a factor's reduced coding."""
    from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts

    if isinstance(contrasts, type):
        contrasts = contrasts()
    if isinstance(contrasts, TreatmentContrasts):
        contrasts = replace(contrasts, base=as_level(levels, contrasts.base))
    if not isinstance(contrasts, Contrasts):
        contrasts = CustomContrasts(contrasts)
    table: pd.DataFrame = contrasts.get_coding_matrix(list(levels), reduced_rank=True)
    template = contrasts.get_factor_format(levels, reduced_rank=True)
    fields = contrasts.get_coding_column_names(list(levels), reduced_rank=True)
    return [template.format(name="", field=field) for field in fields], table.to_numpy(float)
