"""A family of segments with its covariates, and the choice of how to sum its risks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Literal

import numpy as np

from competing._core.arrays import compact, renumber
from competing._core.covariates import Covariates, TimeVariation, position_in
from competing._core.segments import Segments
from competing._core.sums.direct import DirectRisk
from competing._core.sums.expansion import Decayed, Grouped, Interpolated, Layers, TimeFactor
from competing._core.sums.layered import LayeredRisk, SegmentCell
from competing._core.sums.risk import Risk
from competing._typing import FloatArray, IntArray
from competing.errors import DataError

Method = Literal["auto", "grouped", "interpolated", "direct"]

MAX_DIRECT_PAIRS = 10**10
_MAX_LOG = 500.0
_FEW_VALUES = 16
_LAYER_OVERHEAD = 2000  # the fixed cost of a layer, in rows
_PAIR_COST = 0.3  # a (segment, point) pair of the direct sums, in rows of a layer


@dataclass(frozen=True)
class _Variables:
    """The distinct x behind the columns x·f(t), and the groups of those with few values."""

    x: list[FloatArray]
    of_column: IntArray
    discrete: list[int]
    groups: IntArray
    group_values: FloatArray


class Family:
    """Makes the ``Risk`` of some segments at given coefficients, by the cheapest method."""

    def __init__(
        self, segments: Segments, covariates: Covariates, variation: TimeVariation, method: Method
    ) -> None:
        self.segments, self.variation, self.method = segments, variation, method
        self.covariates = covariates if segments.rows is None else covariates.take(segments.rows)
        self._whole = SegmentCell(slice(None), segments.spans, compact(self.covariates.matrix))
        self._last_cut: tuple[IntArray, list[SegmentCell]] | None = None
        self._is_fixed = not variation.varies and segments.decay is None and method != "direct"
        if variation.functions:
            self._require_few_pairs()

    def risk(self, params: FloatArray) -> Risk:
        matrix, offset, variation = self.covariates.matrix, self.covariates.offset, self.variation
        predictor = self._whole.matrix @ (params * variation.constant)
        if offset is not None:
            predictor += offset
        if self._is_fixed:
            return self._layered(predictor, [(self._whole, [])])
        expansion = None if variation.functions or self.method == "direct" else self._expand(params)
        if expansion is not None:
            factors, shift = expansion
            cells = self._cut(factors)
            if self.method != "auto" or self._worthwhile(factors, cells):
                if factors:
                    predictor += shift
                layers = [(cell, [f.layers(cell.members) for f in factors]) for cell in cells]
                return self._layered(predictor, layers)
        self._require_few_pairs()
        return DirectRisk(matrix, variation, self.segments, predictor, params)

    def _layered(
        self, predictor: FloatArray, layers: list[tuple[SegmentCell, list[Layers]]]
    ) -> Risk:
        # The cap matters only to a subject who is never at risk: inf·0 would be NaN.
        risk = np.exp(np.minimum(predictor, _MAX_LOG, out=predictor), out=predictor)
        segments = self.segments
        if segments.weight is not None:
            risk *= segments.weight
        return LayeredRisk(self.covariates.matrix, self.variation, risk, segments.curve, layers)

    def _require_few_pairs(self) -> None:
        if self._pairs > MAX_DIRECT_PAIRS:
            raise DataError(
                f"This model needs direct sums over {self._pairs:.1e} pairs of a subject and an "
                f"event time, and the limit is {MAX_DIRECT_PAIRS:.0e}. Round the times, or write "
                "the time-varying effect as tt(x, f(t)) for one x, which takes linear time."
            )

    def _expand(self, params: FloatArray) -> tuple[list[TimeFactor], FloatArray | float] | None:
        """Return the factors and what they leave to the constant predictor, if all succeed."""
        factors: list[TimeFactor | None] = []
        shift: FloatArray | float = 0.0
        variation = self.variation
        if (decay := self.segments.decay) is not None and decay.grows:
            # Decayed bounds the absolute error, which serves only for a factor below 1.
            centre = (decay.hazard.max() + decay.hazard.min()) / 2
            factors.append(Interpolated.of(decay.rate, centre - decay.hazard))
            shift = decay.rate * (decay.start - centre)
        elif decay is not None:
            factors.append(Decayed.of(decay))
        if params[variation.products].any():
            variables = self._variables
            coefficients = np.zeros((len(variables.x), variation.curves.shape[1]))
            where = (variables.of_column, variation.curve_of[variation.products])
            np.add.at(coefficients, where, params[variation.products])
            slopes = coefficients @ variation.curves.T
            middle = (slopes.max(axis=1) + slopes.min(axis=1)) / 2
            slopes -= middle[:, None]
            for v, x in enumerate(variables.x):
                shift = shift + middle[v] * x
                if v not in variables.discrete and slopes[v].any():
                    factors.append(Interpolated.of(x, slopes[v]))
            factors.append(
                Grouped.of(variables.groups, variables.group_values, slopes[variables.discrete])
            )
        passed = [factor for factor in factors if factor is not None]
        return (passed, shift) if len(passed) == len(factors) else None

    def _cut(self, factors: list[TimeFactor]) -> list[SegmentCell]:
        """Cut the segments so that each factor sees one of its cells in each part."""
        codes = None
        for cells in (factor.cells for factor in factors if factor.cells is not None):
            codes = cells if codes is None else _combine(codes, cells)
        if codes is None or not np.any(codes != codes[0]):
            return [self._whole]
        last = self._last_cut
        if last is None or not np.array_equal(last[0], codes):
            order = np.argsort(codes, kind="stable")
            parts = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
            spans, matrix = self._whole.spans, self.covariates.matrix
            cut = [SegmentCell(p, spans.take(p), compact(matrix.take(p, axis=0))) for p in parts]
            last = self._last_cut = (codes, cut)
        return last[1]

    def _worthwhile(self, factors: list[TimeFactor], cells: list[SegmentCell]) -> bool:
        per_cell = prod(factor.n_layers for factor in factors)
        if per_cell * len(cells) <= _FEW_VALUES:
            return True
        rows = len(self._whole.spans) + len(cells) * (len(self.variation.grid) + _LAYER_OVERHEAD)
        return per_cell * rows < _PAIR_COST * self._pairs

    @cached_property
    def _pairs(self) -> int:
        start, stop = self.segments.spans.bounds()
        return int(np.sum(stop - start))

    @cached_property
    def _variables(self) -> _Variables:
        matrix = self.covariates.matrix
        xs: list[FloatArray] = []
        of_column = [position_in(xs, matrix[:, j].copy()) for j in self.variation.products]
        limit = {"grouped": len(matrix), "interpolated": 0}.get(self.method, _FEW_VALUES)
        groups, discrete = np.zeros(len(matrix), np.intp), []
        for v, x in enumerate(xs):
            if len(values := np.unique(x)) <= limit:
                discrete.append(v)
                codes = np.searchsorted(values, x)
                groups = codes if len(discrete) == 1 else _combine(groups, codes)
        group_values = np.zeros((groups.max() + 1, len(discrete)))
        for position, v in enumerate(discrete):
            group_values[groups, position] = xs[v]
        return _Variables(xs, np.array(of_column), discrete, groups, group_values)


def _combine(a: IntArray, b: IntArray) -> IntArray:
    return renumber(a * (b.max() + 1) + b)[1]
