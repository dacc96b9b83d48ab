"""New rows, gathered into profiles: groups whose hazards differ only by constant factors.

Rows share a profile if they share their strata and their ``tt`` variables. A continuous x in
x·f(t) would give each row a profile of its own. But anything predicted is smooth in x, so

    F(x) = Σ_m L_m(x)·F(x_m)

for a few Chebyshev nodes x_m and their Lagrange polynomials L_m. Each node is then a profile, in
which every row has the share L_m(x). The last Chebyshev coefficients of F measure the error.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import prod

import numpy as np
from numpy.polynomial import chebyshev

from competing._core.arrays import equal_rows, relative_risk
from competing._core.covariates import position_in
from competing._hazards.predict.new_rows import RowHazards
from competing._typing import BoolArray, FloatArray, IntArray

TOLERANCE = 1e-10
_FEW_VALUES = 16
_PANEL_WIDTH = 2.0  # of x·f(t)·β, at its steepest
_WILD_LOG_RISK = 50.0


@dataclass(frozen=True)
class Profile:
    """Row i has the hazards ``rates[i, j]``·(those of the one row in ``typical[j]``).

    It counts towards the prediction for ``rows[i]`` with the weight ``share[i]``.
    """

    rows: IntArray
    share: FloatArray
    rates: FloatArray
    typical: Sequence[RowHazards]

    @classmethod
    def of(cls, hazards: Sequence[RowHazards], rows: IntArray) -> Profile:
        """The profile of some rows, at the first one's ``tt`` variables."""
        typical, rates = [], []
        for hazard in hazards:
            first, log_risk = hazard.take(rows[:1]), hazard.constant_log_risk(rows)
            if hazard.fitted.variation.varies:
                log_risk -= log_risk[0]
            else:
                centred = np.zeros_like(first.covariates.matrix)
                first = replace(
                    first, covariates=replace(first.covariates, matrix=centred, offset=None)
                )
            typical.append(first)
            rates.append(relative_risk(log_risk))
        return cls(rows, np.ones(len(rows)), np.column_stack(rates), typical)


def profile_rows(hazards: Sequence[RowHazards], rows: IntArray) -> list[IntArray]:
    """Split rows into their exact profiles."""
    keys = _keys(hazards, rows) + [
        hazard.covariates.matrix[rows][:, hazard.fitted.variation.products] for hazard in hazards
    ]
    return [rows[group] for group in equal_rows(np.column_stack(keys))]


@dataclass(frozen=True)
class _Variable:
    """An x, the (hazard, column) pairs that hold it, and the largest slope of a log risk in it."""

    x: FloatArray
    columns: list[tuple[int, int]]
    steepest: float


@dataclass(frozen=True)
class Panel:
    """Rows that would share a profile, but for small differences in continuous variables."""

    hazards: Sequence[RowHazards]
    rows: IntArray
    variables: Sequence[_Variable]

    @cached_property
    def sizes(self) -> list[int]:
        """The number of nodes for each variable.

        exp(-exp(y)) is bounded for |Im y| < π/2, which sets how fast its coefficients fall.
        """
        reach = np.array([v.steepest * np.ptp(v.x[self.rows]) / 2 for v in self.variables])
        fall = np.arcsinh(np.pi / 2 / np.maximum(reach, 1e-6))
        return [int(size) + 3 for size in np.log(100 / TOLERANCE) / fall]

    def profiles(self, keep: BoolArray | None = None) -> Iterator[tuple[Profile, FloatArray]]:
        """Yield each node's profile, and its weights in the last coefficients, (checks, rows)."""
        rows = self.rows if keep is None else self.rows[keep]
        whole = Profile.of(self.hazards, rows)
        nodes, shares, tails = [], [], []
        for variable, size in zip(self.variables, self.sizes, strict=True):
            own = variable.x[self.rows]
            middle, half = (own.max() + own.min()) / 2, np.ptp(own) / 2
            points = chebyshev.chebpts2(size)
            to_coefficients = np.linalg.inv(chebyshev.chebvander(points, size - 1))
            at_rows = chebyshev.chebvander((variable.x[rows] - middle) / half, size - 1)
            nodes.append(middle + half * points)
            shares.append(to_coefficients.T @ at_rows.T)
            tails.append(to_coefficients[-2:])
        for node in product(*map(range, self.sizes)):
            typical = [hazard.take(np.array([0])) for hazard in whole.typical]
            for variable, values, m in zip(self.variables, nodes, node, strict=True):
                for j, column in variable.columns:
                    typical[j].covariates.matrix[0, column] = values[m]
            factors = np.array([share[m] for share, m in zip(shares, node, strict=True)])
            checks = [
                np.outer(tail[:, m], np.delete(factors, v, axis=0).prod(axis=0))
                for v, (tail, m) in enumerate(zip(tails, node, strict=True))
            ]
            yield replace(whole, share=factors.prod(axis=0), typical=typical), np.vstack(checks)


def panels(hazards: Sequence[RowHazards]) -> Iterator[Panel]:
    """Yield the groups of rows that are quicker to interpolate than to take one by one."""
    variables = _variables(hazards)
    smooth = [len(np.unique(variable.x)) > _FEW_VALUES for variable in variables]
    if not any(smooth):
        return
    keys = _keys(hazards, np.arange(len(hazards[0].strata))) + [
        np.round(v.x * v.steepest / _PANEL_WIDTH) if is_smooth else v.x
        for v, is_smooth in zip(variables, smooth, strict=True)
    ]
    for rows in equal_rows(np.column_stack(keys)):
        panel = Panel(hazards, rows, [v for v in variables if np.ptp(v.x[rows]) > 0])
        if panel.variables and len(rows) > 2 * prod(panel.sizes):
            yield panel


def _keys(hazards: Sequence[RowHazards], rows: IntArray) -> list[FloatArray]:
    """What the rows of a profile must share exactly, besides the x of each x·f(t)."""
    keys = []
    for hazard in hazards:
        variation = hazard.fitted.variation
        keys.append(hazard.strata[rows].astype(float))
        keys += [hazard.covariates.matrix[rows, f.columns[0]] for f in variation.functions]
        if variation.varies:
            # A constant factor that is out of range on its own may cancel with the varying one.
            log_risk = hazard.constant_log_risk(rows)
            keys.append(np.where(np.abs(log_risk) > _WILD_LOG_RISK, log_risk, 0.0))
    return keys


def _variables(hazards: Sequence[RowHazards]) -> list[_Variable]:
    xs: list[FloatArray] = []
    columns: dict[int, list[tuple[int, int]]] = {}
    for j, hazard in enumerate(hazards):
        for column in hazard.fitted.variation.products:
            position = position_in(xs, hazard.covariates.matrix[:, column])
            columns.setdefault(position, []).append((j, column))

    def steepest(pairs: list[tuple[int, int]], j: int) -> float:
        fitted, own = hazards[j].fitted, [column for k, column in pairs if k == j]
        curves = fitted.variation.curves[:, fitted.variation.curve_of[own]]
        return float(np.abs(curves @ fitted.coded_params[own]).max(initial=0.0))

    return [
        _Variable(x, pairs, max(steepest(pairs, j) for j in range(len(hazards))))
        for x, pairs in zip(xs, columns.values(), strict=True)
    ]
