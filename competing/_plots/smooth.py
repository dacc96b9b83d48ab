"""A scatterplot smoother for residuals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from competing._typing import BoolArray, FloatArray


def local_linear(
    x: FloatArray, y: FloatArray, span: float, n_points: int = 60
) -> tuple[FloatArray, FloatArray]:
    """Return a grid over the sorted ``x``, and the local linear fit of ``y`` at each point.

    Each fit weights the nearest share ``span`` of the data by the tricube function. It is lowess
    without the robustness steps, which would pull the skewed residuals of a binary covariate
    away from their mean. statsmodels' lowess is not used because it gives NaN on heavy ties.
    """
    grid = np.linspace(x[0], x[-1], n_points)
    return grid, np.array([weights @ y[near] for near, weights in _smoother(x, grid, span)])


def local_std_err(x: FloatArray, y: FloatArray, span: float, n_points: int = 60) -> FloatArray:
    """The standard errors of `local_linear`, for independent values of one variance.

    The variance is that about the smooth. A local one would be too small where all the nearby
    residuals of a binary covariate happen to agree.
    """
    grid, fitted = local_linear(x, y, span, n_points)
    squares = np.array([weights @ weights for _, weights in _smoother(x, grid, span)])
    # The smooth spends about 2/span degrees of freedom.
    variance = np.sum((y - np.interp(x, grid, fitted)) ** 2) / max(len(x) - 2 / span, 1)
    return np.asarray(np.sqrt(variance * squares))


def _smoother(
    x: FloatArray, grid: FloatArray, span: float
) -> Iterator[tuple[BoolArray, FloatArray]]:
    """For each point, the values near it and their weights in its fit."""
    neighbours = min(len(x), max(3, int(span * len(x) + 1e-10)))
    for point in grid:
        distance = np.abs(x - point)
        # Just past the farthest neighbour, so that a window of tied times has weight.
        radius = np.partition(distance, neighbours - 1)[neighbours - 1] * (1 + 1e-9) or 1e-300
        near = distance < radius
        offset = (x[near] - point) / radius
        weight = (1 - np.abs(offset) ** 3) ** 3
        weight /= weight.sum()
        centre = weight @ offset
        spread = weight @ (offset - centre) ** 2
        yield near, weight * (1 - centre * (offset - centre) / spread) if spread > 1e-10 else weight
