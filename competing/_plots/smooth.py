"""A scatterplot smoother for residuals."""

from __future__ import annotations

import numpy as np

from competing._typing import FloatArray


def local_linear(
    x: FloatArray, y: FloatArray, span: float, n_points: int = 60
) -> tuple[FloatArray, FloatArray]:
    """Return a grid over the sorted ``x``, and the local linear fit of ``y`` at each point.

    Each fit weights the nearest share ``span`` of the data by the tricube function. It is lowess
    without the robustness steps, which would pull the skewed residuals of a binary covariate
    away from their mean. statsmodels' lowess is not used because it gives NaN on heavy ties.
    """
    grid = np.linspace(x[0], x[-1], n_points)
    neighbours = min(len(x), max(3, int(span * len(x) + 1e-10)))
    fitted = np.empty(n_points)
    for i, point in enumerate(grid):
        distance = np.abs(x - point)
        # Just past the farthest neighbour, so that a window of tied times has weight.
        radius = np.partition(distance, neighbours - 1)[neighbours - 1] * (1 + 1e-9) or 1e-300
        near = distance < radius
        offset = (x[near] - point) / radius
        weight = (1 - np.abs(offset) ** 3) ** 3
        weight /= weight.sum()
        centre, level = weight @ offset, weight @ y[near]
        spread = weight @ (offset - centre) ** 2
        slope = weight * (offset - centre) @ y[near] / spread if spread > 1e-10 else 0.0
        fitted[i] = level - slope * centre
    return grid, fitted
