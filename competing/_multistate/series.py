"""Many rows' occupation probabilities at once, by power series over blocks of time.

A row with rates r has dA(u) = Σ_j r_j·a_j(u)·E_j, where E_j moves one unit along transition j. Over
a block of time, Π(I + dA) is a polynomial in r whose coefficients are matrices, the same for all
rows. That of the monomial r^α follows from those of one degree less:

    C_α(u) = Σ_{v≤u} Σ_j a_j(v)·C_{α-j}(v-)·E_j.

If the block's steps add up to x, the terms past degree d add up to about (2x)^(d+1)/(d+1)!. Blocks
are short enough to make that negligible, so a row costs the same whatever the number of moves in
one. A block with few moves is taken a step at a time.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from math import comb, factorial

import numpy as np

from competing._cause_specific.series import CERTAIN, terms_to
from competing._typing import FloatArray, IntArray

_TOLERANCE = 1e-9  # a bound for each block, far above the error
_MAX_TERMS, _MAX_DEGREE = 130, 6
_MAX_CELLS = 2**22  # of one block's coefficients
_CELLS_PER_STEP = 30  # A step costs a row as much as this many coefficients do.


class Cohort:
    """Rows that all start with the probabilities ``initial``, carried forward together.

    ``steps`` is a, (points, transitions), and ``rates`` is r, (transitions, rows). ``moves`` has
    each transition's source and target. ``widths`` weight p before the first point and after each.

    Attributes
    ----------
    p, area
        The probabilities so far, and their weighted sum, each (states, rows).
    shifts
        For each row, the most probability that one large step has moved, times ``watched``.
    """

    def __init__(
        self,
        steps: FloatArray,
        rates: FloatArray,
        moves: Sequence[tuple[int, int]],
        initial: FloatArray,
        watched: FloatArray,
        widths: FloatArray | None,
    ) -> None:
        scale = np.maximum(rates.max(axis=1), 1e-200)
        self._steps, self._rates = steps * scale, rates / scale[:, None]
        self._source, self._target = np.array(moves).T
        self._watched, self._widths = watched, widths
        self.p = np.repeat(initial[:, None], rates.shape[1], axis=1)
        self.area = self.p * (0.0 if widths is None else widths[0])
        self.shifts = np.zeros(rates.shape[1])

        fitting = [d for d in range(_MAX_DEGREE + 1) if comb(len(moves) + d, d) <= _MAX_TERMS]
        self._terms = terms_to(len(moves), max(*fitting, 1))
        self._monomials = self._terms.at(self._rates)
        self._cells = len(self._monomials) * len(initial) ** 2
        # A block is one large step, or small steps that add up to at most 1.25 of this length.
        power, total = self._terms.degree + 1, self._steps.sum(axis=1)
        length = (_TOLERANCE * factorial(power)) ** (1 / power) / 2.5
        self._large = total > length / 4
        cell = np.floor(np.cumsum(np.minimum(total, length)) / length)
        ends = self._large[1:] | self._large[:-1] | (cell[1:] > cell[:-1])
        ends[:: max(_MAX_CELLS // self._cells, 1)] = True
        self._edges: IntArray = np.flatnonzero(ends) + 1

    def advance(self, first: int, stop: int) -> FloatArray:
        """Pass the points ``first:stop``, and return p."""
        inner = self._edges[(self._edges > first) & (self._edges < stop)]
        for start, end in pairwise([first, *inner, stop]):
            if end - start > max(self._cells / _CELLS_PER_STEP, 1):
                self._pass_block(start, end)
            else:
                for point in range(start, end):
                    self._pass_point(point)
        return np.maximum(self.p, 0)

    def _pass_point(self, point: int) -> None:
        made = np.flatnonzero(self._steps[point])
        source, p = self._source[made], self.p
        flows = self._rates[made] * self._steps[point, made, None]
        if self._large[point]:
            total = (source[:, None] == source) @ flows
            flows *= p[source] / np.maximum(total, 1)
            p[source] *= np.where(total > CERTAIN, 0, 1 - total)
            shifts = flows * self._watched[point, made, None]
            self.shifts = np.maximum(self.shifts, shifts.max(axis=0))
        else:
            flows *= p[source]
            for state, flow in zip(source, flows, strict=True):
                p[state] -= flow
        for state, flow in zip(self._target[made], flows, strict=True):
            p[state] += flow
        if self._widths is not None:
            self.area += self._widths[point + 1] * p

    def _pass_block(self, start: int, end: int) -> None:
        k, steps = len(self.p), self._steps[start:end].T
        series = np.zeros((len(self._monomials), k, k, end - start + 1))
        series[0] = np.eye(k)[:, :, None]
        for term, pairs in zip(series[1:], self._terms.lower[1:], strict=True):
            for j, lower in pairs:
                flow = series[lower, :, self._source[j], :-1] * steps[j]
                term[:, self._source[j], 1:] -= flow
                term[:, self._target[j], 1:] += flow
            np.cumsum(term, axis=2, out=term)
        if self._widths is not None:
            self.area += self._times(series[..., 1:] @ self._widths[start + 1 : end + 1])
        self.p = self._times(series[..., -1])

    def _times(self, coefficients: FloatArray) -> FloatArray:
        """Multiply each row's p by its own value of a polynomial, (terms, states, states)."""
        matrices = coefficients.reshape(len(coefficients), -1).T @ self._monomials
        k = len(self.p)
        return np.asarray(np.einsum("jr,jkr->kr", self.p, matrices.reshape(k, k, -1)))
