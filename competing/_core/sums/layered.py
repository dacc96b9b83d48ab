"""Risk-set sums in linear time, for risks that are a short sum of products."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from competing._core.arrays import Matrix, add_rows, gram, scale_rows
from competing._core.covariates import TimeVariation
from competing._core.spans import Spans
from competing._core.sums.expansion import Layers
from competing._core.sums.risk import Risk
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class SegmentCell:
    """Some segments of a family, with their spans and their covariates."""

    members: IntArray | slice
    spans: Spans
    matrix: Matrix


class LayeredRisk(Risk):
    """R(j, k) = constant(j)·curve(k) times, in each cell, the product of its factors' layers."""

    def __init__(
        self,
        matrix: FloatArray,
        variation: TimeVariation,
        risk: FloatArray,
        curve: FloatArray | None,
        cells: list[tuple[SegmentCell, list[Layers]]],
    ) -> None:
        super().__init__(matrix, variation)
        self.constant, self._curve, self._cells = risk, curve, cells

    def sums(self, values: FloatArray | None = None, scale: FloatArray | None = None) -> FloatArray:
        risk = self.constant if scale is None else self.constant * scale
        total = None
        for cell, factors in self._cells:
            if values is self.matrix:
                own: Matrix | None = cell.matrix
            else:
                own = None if values is None else values[cell.members]
            for weight, curve in self._layers(risk[cell.members], factors):
                part = cell.spans.collect(weight, own)
                if curve is not None:
                    scale_rows(part, curve, out=part)
                total = part if total is None else np.add(total, part, out=total)
        assert total is not None
        return total

    def integrals(
        self, values: FloatArray, curve: FloatArray | None = None, out: FloatArray | None = None
    ) -> FloatArray:
        if len(self._cells) == 1:
            return self._cell_integrals(*self._cells[0], values, curve, out)
        total = np.zeros((len(self.constant), *values.shape[1:])) if out is None else out
        for cell, factors in self._cells:
            assert not isinstance(cell.members, slice)
            add_rows(total, cell.members, self._cell_integrals(cell, factors, values, curve, None))
        return total

    def _gram(self, weights: FloatArray) -> FloatArray:
        return reduce(np.add, (gram(c.matrix, weights[c.members]) for c, _ in self._cells))

    def _cell_integrals(
        self,
        cell: SegmentCell,
        factors: list[Layers],
        values: FloatArray,
        curve: FloatArray | None,
        out: FloatArray | None,
    ) -> FloatArray:
        for weight, own in self._layers(self.constant[cell.members], factors):
            both = own if curve is None else curve if own is None else own * curve
            out = cell.spans.integrate(values, weight, both, out)
        assert out is not None
        return out

    def _layers(
        self, risk: FloatArray, factors: list[Layers]
    ) -> Iterator[tuple[FloatArray, FloatArray | None]]:
        if not factors:
            yield risk, self._curve
            return
        for nodes in product(*(range(len(factor.curves)) for factor in factors)):
            weight, curve = risk, self._curve
            for factor, m in zip(factors, nodes, strict=True):
                weight = weight if factor.weights is None else weight * factor.weights[m]
                curve = factor.curves[m] if curve is None else curve * factor.curves[m]
            yield weight, curve
