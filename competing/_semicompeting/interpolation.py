"""A probability for many rows, from its values at a few pairs of linear predictors.

A row enters only through x'β and x'α, in which a probability is smooth on the scale √(1 - ρ²). So
the plane is cut into tiles of that scale, and a crowded tile is interpolated at Chebyshev nodes.
The last coefficients measure the error. If it is too large, the tile's rows are taken one by one.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from competing._core.arrays import batches, equal_rows
from competing._resampling import with_progress
from competing._typing import FloatArray

_TOLERANCE = 1e-10
_TILE_WIDTH = 3.0
_N_NODES = 22  # along each side

Direct = Callable[[FloatArray], FloatArray]


def interpolated(direct: Direct, predictors: FloatArray, rho: float) -> FloatArray:
    """Return ``direct(predictors)``, which takes (2, rows) to (rows, times)."""
    if predictors.shape[1] <= 2 * _N_NODES**2:
        return direct(predictors)
    width = _TILE_WIDTH * np.sqrt(1 - rho**2)
    tiles = equal_rows((predictors.T - predictors.min(axis=1)) // width)
    parts = [
        _in_tile(direct, predictors[:, rows])
        for rows in with_progress(tiles, len(tiles), "Predictions")
    ]
    return np.concatenate(parts)[np.argsort(np.concatenate(tiles))]


def _in_tile(direct: Direct, predictors: FloatArray) -> FloatArray:
    _, firsts, which = np.unique(
        predictors[0] + 1j * predictors[1], return_index=True, return_inverse=True
    )
    distinct = predictors[:, firsts]
    values = _from_nodes(direct, distinct) if len(firsts) > 2 * _N_NODES**2 else None
    return (direct(distinct) if values is None else values)[which]


def _from_nodes(direct: Direct, predictors: FloatArray) -> FloatArray | None:
    """Interpolate over the rectangle that the rows span, or return None if that is too rough."""
    low = predictors.min(axis=1, keepdims=True)
    half = np.maximum(np.ptp(predictors, axis=1, keepdims=True) / 2, 1e-6)
    points = chebyshev.chebpts2(_N_NODES)
    nodes = np.reshape(np.meshgrid(points, points, indexing="ij"), (2, -1))
    at_nodes = direct(low + half * (nodes + 1)).reshape(_N_NODES, _N_NODES, -1)
    inverse = np.linalg.inv(chebyshev.chebvander(points, _N_NODES - 1))
    coefficients = np.einsum("ai,bj,ijt->abt", inverse, inverse, at_nodes, optimize=True)
    if max(np.abs(coefficients[-2:]).max(), np.abs(coefficients[:, -2:]).max()) > _TOLERANCE:
        return None
    scaled = (predictors - low) / half - 1
    values = np.empty((scaled.shape[1], at_nodes.shape[2]))
    for rows in batches(len(values), coefficients[0].size):
        first, second = chebyshev.chebvander(scaled[:, rows], _N_NODES - 1)
        values[rows] = np.einsum("ib,ibt->it", second, np.tensordot(first, coefficients, 1))
    return values
