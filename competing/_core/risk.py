"""The risks of one family of segments, as a matrix that is never formed.

R(j, k) is segment j's weight times exp(z(t)'β + offset) at grid point k, and 0 outside its
span. Every sum of the partial likelihood is a product with R or with its transpose.
"""

from abc import ABC, abstractmethod
from itertools import combinations_with_replacement

import numpy as np

from competing._core.arrays import chunks, gram
from competing._core.covariates import TimeCourse
from competing._typing import FloatArray


class Risk(ABC):
    """Products with R. Subclasses give the two plain ones, and the rest follow."""

    def __init__(self, matrix: FloatArray, course: TimeCourse) -> None:
        self.matrix = matrix
        self.course = course

    @abstractmethod
    def sums(self, values: FloatArray | None = None, scale: FloatArray | None = None) -> FloatArray:
        """Σ_j R(j, k)·scale(j)·values(j), at each point k. None stands for 1."""

    @abstractmethod
    def integrals(
        self, values: FloatArray, curve: FloatArray | None = None, out: FloatArray | None = None
    ) -> FloatArray:
        """Σ_k R(j, k)·curve(k)·values(k), for each segment j; added to ``out`` if given."""

    def moments(self, scale: FloatArray | None = None) -> tuple[FloatArray, FloatArray]:
        """The sums of 1 and of z(t): S0 and S1."""
        first, course = self.sums(self.matrix, scale), self.course
        if len(course.products):
            first[:, course.products] *= course.curves[:, course.curve_of[course.products]]
        return self.sums(None, scale), first

    def second_moment(self, hazard: FloatArray) -> FloatArray:
        """Σ_k hazard(k)·S2(k), by integrating over time first, so that S2 is never formed."""
        course = self.course
        if not len(course.products):
            return gram(self.matrix, self.integrals(hazard))
        curves = course.curves
        pairs = list(combinations_with_replacement(range(curves.shape[1]), 2))
        left, right = np.transpose(pairs)
        weights = self.integrals(curves[:, left] * curves[:, right], hazard)
        total = gram(self.matrix, np.ascontiguousarray(weights[:, 0]))
        for (a, b), weight in zip(pairs[1:], weights.T[1:], strict=True):
            rows, columns = (np.flatnonzero(course.curve_of == c) for c in (a, b))
            block = ((self.matrix[:, columns].T * weight) @ self.matrix)[:, rows]
            total[np.ix_(columns, rows)], total[np.ix_(rows, columns)] = block, block.T
        return total

    def deviations(
        self, hazard: FloatArray, mean: FloatArray, out: FloatArray | None = None
    ) -> FloatArray:
        """-Σ_k R(j, k)·hazard(k)·(z_j(k) - mean(k)): the score residual's compensator."""
        total, course = self.integrals(mean, hazard, out), self.course
        varies = len(course.products) > 0
        exposure = self.integrals(course.curves, hazard) if varies else self.integrals(hazard)
        for rows in chunks(total):
            own = exposure[rows][:, course.curve_of] if varies else exposure[rows, None]
            total[rows] -= self.matrix[rows] * own
        return total
