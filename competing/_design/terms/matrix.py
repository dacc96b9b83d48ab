"""The columns of each term, and the matrix that they fill."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import prod

import numpy as np
import pandas as pd

from competing._design.data.values import require_finite
from competing._design.formula.parser import Strata, Term
from competing._design.formula.syntax import Expression
from competing._design.limits import check_memory, check_width
from competing._design.terms.variables import Numeric, Variable, VariableValues, coding
from competing._typing import FloatArray
from competing.errors import DataError

Key = Expression | Strata
_BLOCK_CELLS = 65_536


@dataclass(frozen=True)
class Part:
    """A numeric variable's column, or with ``level`` one column of a factor's coding."""

    key: Key
    name: str
    column: int = 0
    level: int | FloatArray | None = None


@dataclass(frozen=True)
class Product:
    """One column of the matrix."""

    parts: tuple[Part, ...]

    @property
    def name(self) -> str:
        """The column's name, such as "age:arm[T.B]"."""
        return ":".join(part.name for part in self.parts)


def plan_terms(
    terms: Sequence[Term], variables: Mapping[Key, Variable], strata: Sequence[Strata]
) -> list[list[Product]]:
    """Each term's columns, coded so that none repeats what the baselines or simpler terms span."""
    if all(len(term.factors) == 1 and term.time is None for term in terms):
        codings = [[{term.factors[0]: True}] for term in terms]
    else:
        codings = _choose_codings(terms, variables, strata)
    plans: list[list[Product]] = []
    count = 0
    for term, choices in zip(terms, codings, strict=True):
        plans.append([])
        for reduced in choices:
            parts = [
                _parts(key, variables[key], reduced.get(key, False))
                for key in term.factors
                if key in reduced or isinstance(variables[key], Numeric)
            ]
            count += prod(map(len, parts))
            check_width(count, term.text)
            # The first variable's columns vary fastest, as in R and formulaic.
            plans[-1] += [Product(each[::-1]) for each in product(*parts[::-1])]
        if not plans[-1]:
            raise DataError(
                f"{term.text} is constant within strata, or repeats other terms, so its effect "
                "cannot be estimated. Remove it from the formula."
            )
    return plans


def _choose_codings(
    terms: Sequence[Term], variables: Mapping[Key, Variable], strata: Sequence[Strata]
) -> list[list[dict[Key, bool]]]:
    """For each term, products of its factors, each factor reduced (True) or with all levels.

    A term spans one product of reduced factors for every subset of its factors. Those that are
    already spanned are left out, and the rest merge by the rule 1 + reduced = all levels.
    """
    spanned: set[tuple[object, ...]] = set()
    codings: list[list[dict[Key, bool]]] = [[] for _ in terms]
    for i in sorted(range(len(terms)), key=lambda i: len(terms[i].factors)):
        term = terms[i]
        numeric = frozenset(key for key in term.factors if isinstance(variables[key], Numeric))
        factors = [key for key in term.factors if key not in numeric]
        for size in range(len(factors) + 1):
            for subset in combinations(factors, size):
                signature = (term.time, numeric, frozenset(subset))
                in_baseline = not numeric and all(key in strata for key in subset)
                if signature not in spanned and not in_baseline:
                    spanned.add(signature)
                    _merge(codings[i], dict.fromkeys(subset, True))
    return codings


def _merge(chosen: list[dict[Key, bool]], new: dict[Key, bool]) -> None:
    for old in chosen:
        extra = [key for key in new if key not in old]
        if len(extra) == 1 and new[extra[0]] and old.items() <= new.items():
            chosen.remove(old)
            _merge(chosen, {**new, extra[0]: False})
            return
    chosen.append(new)


def _parts(key: Key, variable: Variable, reduced: bool) -> list[Part]:
    if isinstance(variable, Numeric):
        return [Part(key, key.text + suffix, i) for i, suffix in enumerate(variable.suffixes)]
    check_width(len(variable.levels) - reduced, key.text)
    code = coding(variable, reduced=reduced)
    pairs = zip(code.suffixes, code.columns, strict=True)
    return [Part(key, key.text + suffix, 0, level) for suffix, level in pairs]


def fill(
    products: Sequence[Product], values: Mapping[Key, VariableValues], index: pd.Index
) -> FloatArray:
    """The C-ordered matrix, written in blocks of rows that stay in the processor's cache."""
    n, width = len(index), len(products)
    check_memory(n, width, 8 * n * width)
    matrix = np.empty((n, width))
    if not matrix.size:
        return matrix
    step = min(n, max(1000, _BLOCK_CELLS // width))
    # Rows of the buffer that lie a power of two apart would compete for one part of the cache.
    buffer = np.empty((width, step + 8))
    sources = [[(values[part.key], part) for part in each.parts] for each in products]
    finite = True
    with np.errstate(all="ignore"):
        for start in range(0, n, step):
            block = slice(start, start + step)
            rows = buffer[:, : min(step, n - start)]
            for row, parts in zip(rows, sources, strict=True):
                for k, (source, part) in enumerate(parts):
                    piece = source.block(part.column, block)
                    if part.level is not None:
                        level = part.level
                        piece = piece == level if isinstance(level, int) else level[piece]
                    if k:
                        row *= piece
                    else:
                        row[:] = piece
            finite = finite and bool(np.isfinite(rows).all())
            matrix[block] = rows.T
    if not finite:
        for each, column in zip(products, matrix.T, strict=True):
            require_finite(column, each.name, index)
    return matrix
