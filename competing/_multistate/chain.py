"""The product integral p(t) = p(0)·Π(I + dA(u)) of transition hazards, forward and backward.

Both recursions are triangular systems with a narrow band, so LAPACK runs their loops. Nothing is
inverted: the product is singular once a state has emptied.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg.lapack import dtbtrs

from competing._core.arrays import batches
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class Chain:
    """The matrices I + dA at each of the sorted times, which are the chain's points.

    ``stay`` is their diagonals, (points, states). The other entries are listed in order of their
    ``point``: each adds its ``size`` to dA[source, target].
    """

    time: FloatArray
    stay: FloatArray
    point: IntArray
    source: IntArray
    target: IntArray
    size: FloatArray

    @property
    def n_states(self) -> int:
        return int(self.stay.shape[1])

    def passed(self, times: FloatArray | float) -> IntArray:
        """Count the points up to and including each time."""
        return np.asarray(np.searchsorted(self.time, times, "right"))

    def entries(self, first: int, last: int) -> slice:
        """The entries of the points ``first:last``."""
        return slice(*self.point.searchsorted((first, last)))

    def forward(self, initial: FloatArray) -> FloatArray:
        """Return p before the first point and after each, (points + 1, states)."""
        path = np.zeros((len(self.time) + 1, self.n_states))
        path[0] = initial
        for part in batches(len(self.time), 2 * self.n_states**2):
            rows = slice(part.start, part.stop + 1)
            path[rows] = self._solve(part.start, path[rows, :, None], "N")[:, :, 0]
        return path / path.sum(axis=1, keepdims=True)  # A state that holds everyone has exactly 1.

    def backward(self, first: int, weights: FloatArray) -> FloatArray:
        """Return the derivatives of Σ_m p(first + m)·weights[m] by each p(first + m).

        p(m) is p after m points, and both arrays are (steps + 1, states, columns). The recursion is
        v[m] = weights[m] + (I + dA)·v[m + 1]. With the identity as the only weight, in the last
        place t, v(u) is the product Φ(u, t).
        """
        slopes = weights.copy()
        for part in reversed(list(batches(len(weights) - 1, 2 * self.n_states**2))):
            rows = slice(part.start, part.stop + 1)
            slopes[rows] = self._solve(first + part.start, slopes[rows], "T")
        return slopes

    def products(self, first: int, last: int) -> FloatArray:
        """Return Φ(u, last) for each u from ``first`` to ``last``."""
        weights = np.zeros((last - first + 1, self.n_states, self.n_states))
        weights[-1] = np.eye(self.n_states)
        return self.backward(first, weights)

    def gains(self, first: int, slopes: FloatArray) -> FloatArray:
        """Return what one who makes each entry's move gains by it, given `backward`'s result."""
        own = self.entries(first, first + len(slopes) - 1)
        after = self.point[own] - (first - 1)
        return np.asarray(slopes[after, self.target[own]] - slopes[after, self.source[own]])

    def widths(self, start: float, horizon: float) -> FloatArray:
        """Return how long p keeps each of its values between these times."""
        return np.diff(np.concatenate([[start], self.time[: self.passed(horizon)], [horizon]]))

    def _solve(self, first: int, known: FloatArray, side: Literal["N", "T"]) -> FloatArray:
        """Solve x[m + 1] - x[m]·(I + dA) = known[m + 1], or its transpose."""
        n, k, columns = known.shape
        own = self.entries(first, first + n - 1)
        source = self.source[own]
        cells = ((self.point[own] - first) * k + source) * 2 * k + k + self.target[own] - source
        band = np.bincount(cells, -self.size[own], n * k * 2 * k).astype(float, copy=False)
        band = band.reshape(n, k, 2 * k)
        band[:-1, :, k] = -self.stay[first : first + n - 1]
        found, _ = dtbtrs(band.reshape(-1, 2 * k).T, known.reshape(-1, columns), "L", side, "U")
        return np.asarray(found).reshape(known.shape)
