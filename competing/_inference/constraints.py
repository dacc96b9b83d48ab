"""Read linear hypotheses about coefficients, written as text or as a matrix.

Coefficients have names such as ``C(g)[T.a - b]`` and ``tt(x, t ** 2)``, which hold the very
commas and operators of a hypothesis. So known names are found first, the longest first and
ignoring spaces, and only the arithmetic between them is parsed. Nothing is evaluated as code.

Find the coefficients that a user names.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from competing._options import suggest
from competing._typing import FloatArray
from competing.errors import OptionError


def find_terms(terms: Any, index: pd.Index, columns: Mapping[Any, Sequence[int]]) -> list[int]:
    """Return the positions of named terms or coefficients. ``columns`` has those of each term.

    With two levels, "age" means age at every level, and "1:age" or (1, "age") at one.
    """
    known = [*columns.items(), *((label, [j]) for j, label in enumerate(index))]
    pair = isinstance(terms, tuple) and any(terms == label for label, _ in known)
    positions: list[int] = []
    for term in [terms] if pair or not pd.api.types.is_list_like(terms) else terms:
        found = [j for label, js in known if flat_name(term) in _spellings(label) for j in js]
        found = found or [
            j
            for label, js in known
            if _squeeze(flat_name(term)) in map(_squeeze, _spellings(label))
            for j in js
        ]
        if not found:
            names = [flat_name(label) for label in columns]
            spellings = [name for label, _ in known for name in _spellings(label)]
            raise OptionError(
                f"The model has no term {term!r}.{suggest(term, spellings)} "
                f"Its terms are {', '.join(map(repr, names))}."
            )
        positions += found
    if not positions:
        raise OptionError("terms is empty. Name at least one term, or leave it out for all.")
    return list(dict.fromkeys(positions))


def _spellings(label: Hashable) -> list[str]:
    return [flat_name(label), *([str(label[-1])] if isinstance(label, tuple) else [])]


def _squeeze(name: str) -> str:
    return "".join(name.replace("`", "").replace('"', "'").split())


_ARITHMETIC = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w:])|==|[-+*/(),=]")


@dataclass(frozen=True)
class Constraints:
    """The hypothesis ``matrix @ params = values``, with a row for each constraint."""

    matrix: FloatArray
    values: FloatArray

    def sides(self, names: Sequence[str]) -> list[str]:
        """Write each row's left side, added terms first: "b - 2*a"."""
        sides = []
        for row in self.matrix:
            text = "".join(
                (" - " if weight < 0 else " + ")
                + ("" if abs(weight) == 1 else f"{abs(weight):g}*")
                + name
                for weight, name in sorted(zip(row, names, strict=True), key=lambda w: w[0] < 0)
                if weight
            )
            sides.append(text[3:] if text.startswith(" + ") else "-" + text[3:])
        return sides

    def equations(self, names: Sequence[str]) -> list[str]:
        """Write each row, such as "a - 2*b = 0"."""
        pairs = zip(self.sides(names), self.values, strict=True)
        return [f"{side} = {value + 0.0:g}" for side, value in pairs]


def flat_name(label: Hashable) -> str:
    """Return a label as one string: ("relapse", "age") is "relapse:age"."""
    if isinstance(label, tuple):
        return ":".join(str(part) for part in label if part != "")
    return str(label)


def read_constraints(hypothesis: Any, index: pd.Index) -> Constraints:
    """Read a string, a list of strings, a matrix R, or a pair (R, q) for R @ params = q."""
    if isinstance(hypothesis, str):
        hypothesis = [hypothesis]
    listed = isinstance(hypothesis, list | tuple | pd.Index) and len(hypothesis) > 0
    if listed and all(isinstance(text, str) for text in hypothesis):
        rows = np.array([row for text in hypothesis for row in _read_text(text, index)])
        matrix, values = rows[:, :-1], -rows[:, -1]
    else:
        matrix, values = _read_matrix(hypothesis, index)
    if not (np.isfinite(matrix).all() and np.isfinite(values).all()):
        raise OptionError("The hypothesis holds a number that is missing or infinite.")
    if not matrix.any(axis=1).all():
        raise OptionError("Each constraint must involve a coefficient, as in 'a = b' or 'a = 0'.")
    return Constraints(matrix, values)


def _read_matrix(hypothesis: Any, index: pd.Index) -> tuple[FloatArray, FloatArray]:
    paired = isinstance(hypothesis, tuple) and len(hypothesis) == 2
    left, right = hypothesis if paired and not np.isscalar(hypothesis[0]) else (hypothesis, 0.0)
    if isinstance(left, pd.Series):
        left = left.to_frame().T
    if isinstance(left, pd.DataFrame) and not isinstance(left.columns, pd.RangeIndex):
        unknown = [label for label in left.columns if label not in set(index)]
        if unknown:
            raise _unknown_name(flat_name(unknown[0]), index)
        left = left.reindex(columns=index, fill_value=0.0)
    try:
        matrix = np.array(left, dtype=float, ndmin=2)
        values = np.broadcast_to(np.asarray(right, dtype=float).ravel(), len(matrix))
        valid = matrix.shape[1:] == (len(index),) and matrix.size > 0
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise OptionError(
            f"A hypothesis is a string such as 'a = b', a matrix R with {len(index)} columns (one "
            "for each coefficient), or a pair (R, q) with a value in q for each row of R."
        )
    return matrix, values


def _read_text(text: str, index: pd.Index) -> list[FloatArray]:
    """Return a row for each constraint: its weights, then a constant, which sum to 0."""
    source = _substitute(text, index)
    try:
        tree = ast.parse(source, mode="eval").body
        rows = []
        for part in tree.elts if isinstance(tree, ast.Tuple) else [tree]:
            nodes = [part.left, *part.comparators] if isinstance(part, ast.Compare) else [part]
            with np.errstate(all="ignore"):
                sides = [_linear(node, len(index)) for node in nodes]
                rows += [left - right for left, right in pairwise(sides)] or sides
        if rows:
            return rows
    except (SyntaxError, RecursionError, MemoryError):
        pass
    raise OptionError(
        f"Cannot read {text!r} as linear constraints. Write sums of coefficients times numbers, "
        "with commas between constraints, as in 'a = b, 2*c - d = 1'."
    )


def _substitute(text: str, index: pd.Index) -> str:
    """Rewrite the text as Python, with ``b3`` for the coefficient in position 3."""
    spellings = [(flat_name(label), j) for j, label in enumerate(index)]
    if index.nlevels > 1:
        spellings += [(str(label[-1]), j) for j, label in enumerate(index)]
    patterns = [(_pattern(name), name, j) for name, j in spellings]
    tokens = []
    rest = text.strip()
    while rest:
        found = [(m.end(), name, j) for pattern, name, j in patterns if (m := pattern.match(rest))]
        end = max((length for length, _, _ in found), default=0)
        arithmetic = _ARITHMETIC.match(rest)
        if arithmetic and arithmetic.end() >= end:
            tokens.append("==" if arithmetic[0] == "=" else arithmetic[0])
            end = arithmetic.end()
        elif found:
            longest = [(name, j) for length, name, j in found if length == end]
            exact = {j for name, j in longest if name == rest[:end].strip("`")}
            positions = sorted(exact or {j for _, j in longest})
            if len(positions) > 1:
                options = " or ".join(repr(flat_name(index[j])) for j in positions)
                raise OptionError(f"{rest[:end]!r} names several coefficients. Write {options}.")
            tokens.append(f"b{positions[0]}")
        else:
            raise _unknown_name(re.split(r"\s*=|\s[-+]\s|,(?![^(]*\))", rest)[0], index)
        rest = rest[end:].lstrip()
    return " ".join(tokens)


def _pattern(name: str) -> re.Pattern[str]:
    """Match a whole name, whatever its spaces, backquotes and style of quotation mark."""
    pieces = re.findall(r"\w+|[^\s`]", name) or [name]
    body = r"[\s`]*".join("['\"]" if piece in "'\"" else re.escape(piece) for piece in pieces)
    return re.compile(rf"`?{body}`?(?![\w.:\[(`])")


def _linear(node: ast.expr, size: int) -> FloatArray:
    """Return an expression's weight on each coefficient, then its constant."""
    row = np.zeros(size + 1)
    match node:
        case ast.Name(id=name):
            row[int(name[1:])] = 1
            return row
        case ast.Constant(value=int() | float() as value):
            row[-1] = float(str(value))  # an enormous integer becomes inf, not an error
            return row
        case ast.UnaryOp(op=op, operand=operand):
            return _linear(operand, size) * (-1 if isinstance(op, ast.USub) else 1)
        case ast.BinOp(op=op):
            left, right = _linear(node.left, size), _linear(node.right, size)
            if isinstance(op, ast.Add | ast.Sub):
                return left + right if isinstance(op, ast.Add) else left - right
            if isinstance(op, ast.Mult) and not left[:-1].any():
                left, right = right, left
            if isinstance(op, ast.Mult | ast.Div) and not right[:-1].any():
                factor = float(right[-1])
                return left * factor if isinstance(op, ast.Mult) else left / factor
    raise SyntaxError


def _unknown_name(name: str, index: pd.Index) -> OptionError:
    names = [flat_name(label) for label in index]
    listed = ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")
    return OptionError(
        f"No coefficient is named {name!r}.{suggest(name, names)} The coefficients are {listed}."
    )
