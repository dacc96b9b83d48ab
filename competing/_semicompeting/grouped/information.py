"""The information matrix of the grouped likelihood, in theta and then the levels of H2 and H1.

There may be a level for every subject, but a subject touches only neighbouring levels of each
function. So the blocks of H1 and of H2 are tridiagonal, and they precondition conjugate gradients.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from competing._typing import FloatArray

_MAX_DENSE = 300
_MAX_ITERATIONS = 2000


@dataclass(frozen=True)
class Information:
    """The blocks theta by theta, levels by theta, and levels by levels. H2 has ``n_h2`` levels."""

    theta: FloatArray
    across: FloatArray
    levels: sparse.csr_array
    n_h2: int

    def solve(self, right: FloatArray, tol: float = 1e-9) -> FloatArray:
        """Return I⁻¹·right, for (parameters, columns).

        Raises ``LinAlgError`` on finding that I is not positive definite.
        """
        if len(self.across) > _MAX_DENSE:
            return self._conjugate_gradients(right, tol)
        matrix = np.block([[self.theta, self.across.T], [self.across, self.levels.toarray()]])
        return np.asarray(linalg.cho_solve(linalg.cho_factor(matrix), right))

    def plus_diagonal(self, on_theta: FloatArray, on_levels: float) -> Information:
        """Return the matrix with these amounts added to its diagonal."""
        levels = sparse.csr_array(self.levels + on_levels * sparse.identity(len(self.across)))
        return replace(self, theta=self.theta + np.diag(on_theta), levels=levels)

    def _times(self, vectors: FloatArray) -> FloatArray:
        top, bottom = np.split(vectors, [len(self.theta)])
        return np.vstack(
            [self.theta @ top + self.across.T @ bottom, self.across @ top + self.levels @ bottom]
        )

    def _conjugate_gradients(self, right: FloatArray, tol: float) -> FloatArray:
        """Solve for all columns together, which SciPy's routine does one at a time."""
        size, beside = len(self.theta), self.levels.diagonal(1)
        beside[self.n_h2 - 1] = 0.0
        theta_factor = linalg.cho_factor(self.theta)
        diagonal, beside, failed = linalg.lapack.dpttrf(self.levels.diagonal(), beside)
        if failed:
            raise np.linalg.LinAlgError

        def precondition(vectors: FloatArray) -> FloatArray:
            top = linalg.cho_solve(theta_factor, vectors[:size], check_finite=False)
            return np.vstack([top, linalg.lapack.dpttrs(diagonal, beside, vectors[size:])[0]])

        def dot(left: FloatArray, other: FloatArray) -> FloatArray:
            return np.asarray(np.einsum("ij,ij->j", left, other))

        solution, residual, direction = np.zeros(right.shape), right.copy(), precondition(right)
        length = dot(residual, direction)
        goal = tol**2 * length
        for _ in range(_MAX_ITERATIONS):
            if not (active := length > goal).any():
                return solution
            image = self._times(direction)
            curvature = np.where(active, dot(direction, image), np.inf)
            if not (curvature > 0).all():
                break
            solution += length / curvature * direction
            residual -= length / curvature * image
            smoothed = precondition(residual)
            previous, length = np.where(active, length, np.inf), dot(residual, smoothed)
            direction = smoothed + length / previous * direction
        raise np.linalg.LinAlgError
