"""Linear algebra for information matrices, whose columns may have any scale."""

import numpy as np

from competing._typing import FloatArray
from competing.errors import EstimationError

_SINGULAR = 1e-11  # share of a column's variance that the earlier columns leave unexplained
_PANEL = 64  # columns factored between two matrix products


def solve_definite(information: FloatArray, right: FloatArray) -> FloatArray:
    """Solve with a positive definite matrix, whatever the sizes of its diagonal."""
    root = 1 / np.sqrt(information.diagonal())
    scaled = np.linalg.solve(_rescaled(information, root), (right.T * root).T)
    return np.asarray((scaled.T * root).T)


def positive_definite(information: FloatArray) -> bool:
    """Whether `solve_definite` can use the matrix."""
    diagonal = information.diagonal()
    if not (diagonal > 1e-200).all():
        return False
    root = 1 / np.sqrt(diagonal)
    return bool((np.linalg.eigvalsh(_rescaled(information, root)) > 1e-14).all())


def dependent_columns(information: FloatArray, second_moments: FloatArray) -> list[list[int]]:
    """List each column that adds no information, after the earlier columns that it repeats."""
    if not len(information):
        return []
    root = 1 / np.sqrt(np.maximum(second_moments, 1e-20 * second_moments.max(initial=1e-280)))
    scaled = _rescaled(information, root)
    try:
        if (np.linalg.cholesky(scaled).diagonal() ** 2 > _SINGULAR).all():
            return []
    except np.linalg.LinAlgError:
        pass
    factor, diagonal = _skipping_cholesky(scaled), np.diag(scaled)
    kept, lost = np.flatnonzero(np.diag(factor)), np.flatnonzero(np.diag(factor) == 0)
    # Each lost column's regression on the kept ones before it.
    slopes = np.linalg.solve(factor[np.ix_(kept, kept)].T, factor[np.ix_(lost, kept)].T)
    found = []
    for j, own in zip(lost.tolist(), slopes.T, strict=True):
        if diagonal[j] <= _SINGULAR:
            found.append([j])
        else:
            share = np.abs(own) * np.sqrt(diagonal[kept] / diagonal[j])
            found.append([*kept[share > 1e-4].tolist(), j])
    return found


def _rescaled(matrix: FloatArray, root: FloatArray) -> FloatArray:
    return matrix * (root[:, None] * root)


def _skipping_cholesky(matrix: FloatArray) -> FloatArray:
    """Return the lower Cholesky factor, with zeros for each column that the earlier ones span."""
    factor = np.zeros(matrix.shape)
    for first in range(0, len(matrix), _PANEL):
        last = min(first + _PANEL, len(matrix))
        panel = matrix[first:, first:last] - factor[first:, :first] @ factor[first:last, :first].T
        for j in range(first, last):
            left = panel[j - first :, j - first] - factor[j:, first:j] @ factor[j, first:j]
            if left[0] > _SINGULAR:
                factor[j:, j] = left / np.sqrt(left[0])
    return factor


def dependence_error(
    groups: list[list[str]], *, constant: str = "constant", where: str = ""
) -> EstimationError:
    """Word the named groups of ``dependent_columns``."""
    faults = [
        f"{group[0]!r} is {constant}"
        if len(group) == 1
        else f"{group[-1]!r} is collinear with {', '.join(map(repr, group[:-1][:8]))}"
        for group in groups[:5]
    ]
    more = f"; and {len(groups) - 5} more columns" if len(groups) > 5 else ""
    return EstimationError(
        f"Some coefficients cannot be estimated{where}: {'; '.join(faults)}{more}. "
        "Remove such terms from the formula, or merge rare levels."
    )
