"""Small array routines, written to stay in cache on long inputs."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse

from competing._typing import FloatArray, IntArray

BLOCK_CELLS = 2**21  # subjects times columns in one block of influence values
_CHUNK_CELLS = 2**15
_WIDE = 32  # columns from which a product is limited by arithmetic, and not by memory
_GRAM_ROWS = 2048
_FEW_CELLS = 10_000  # up to here, making a sparse matrix takes longer than adding cell by cell
_SPARSE_SHARE = 0.15
_MAX_LOG_RISK = 150.0  # far past an incidence of 1, and its products do not overflow

Matrix: TypeAlias = FloatArray | sparse.csr_array


def relative_risk(log_risk: FloatArray) -> FloatArray:
    return np.exp(np.minimum(log_risk, _MAX_LOG_RISK))


def batches(count: int, length: int) -> Iterator[slice]:
    """Cut ``count`` vectors of the given length into blocks of bounded size."""
    width = max(BLOCK_CELLS // max(length, 1), 1)
    return (slice(start, min(start + width, count)) for start in range(0, count, width))


def equal_rows(keys: FloatArray) -> list[IntArray]:
    """Group the rows of a matrix that are equal."""
    if not len(keys):
        return []
    order = np.lexsort(keys.T)
    return np.split(order, 1 + np.flatnonzero(np.any(keys[order[1:]] != keys[order[:-1]], axis=1)))


def chunks(values: FloatArray) -> list[slice]:
    """Cut the rows of an array into slices that fit the processor's cache."""
    n = len(values)
    if values.size <= _CHUNK_CELLS:
        return [slice(0, n)] if n else []
    step = max(_CHUNK_CELLS * n // values.size, 64)
    return [slice(i, min(i + step, n)) for i in range(0, n, step)]


def scale_rows(values: FloatArray, factor: FloatArray, out: FloatArray | None = None) -> FloatArray:
    """Return diag(factor)·values, for a vector or a matrix."""
    return np.multiply(values, factor if values.ndim == 1 else factor[:, None], out=out)


def as_slice(rows: IntArray | None) -> slice | None:
    """Return the slice that picks the same rows, if there is one. None means all rows."""
    if rows is None:
        return slice(None)
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1 and np.all(rows[1:] > rows[:-1]):
        return slice(rows[0], rows[-1] + 1)
    return None


def add_rows(total: FloatArray, rows: IntArray | None, values: FloatArray) -> None:
    """Add each row of ``values`` to the given row of ``total``; None means in order."""
    if rows is None:
        total += values
    elif (rows[1:] > rows[:-1]).all():
        for part in chunks(values):
            total[rows[part]] = total.take(rows[part], axis=0) + values[part]
    else:
        total += bin_sums(rows, values, len(total))


def compact(matrix: FloatArray) -> Matrix:
    """Return a matrix that is mostly zeros, as a large factor makes it, in sparse form.

    Its products are then sums by level. Any other matrix is returned as it is.
    """
    n, width = matrix.shape
    some = matrix[:: max(n // 1000, 1)]
    if width < _WIDE or np.count_nonzero(some) >= _SPARSE_SHARE * some.size:
        return matrix
    rows, columns = np.divmod(np.flatnonzero(matrix != 0), width)
    starts = np.searchsorted(rows, np.arange(n + 1))
    return sparse.csr_array((matrix[rows, columns], columns, starts), matrix.shape)


def gram(values: Matrix, weights: FloatArray) -> FloatArray:
    """Return values'·diag(weights)·values."""
    if not isinstance(values, np.ndarray):
        return _sparse_gram(values, weights)
    total = np.zeros((values.shape[1],) * 2)
    if len(total) >= _WIDE and np.all(weights >= 0):
        for start in range(0, len(values), _GRAM_ROWS):
            rows = slice(start, start + _GRAM_ROWS)
            root = scale_rows(values[rows], np.sqrt(weights[rows]))
            total += root.T @ root  # NumPy sees the symmetry, which halves the work
        return total
    for rows in chunks(values):
        total += (values[rows].T * weights[rows]) @ values[rows]
    return total


def _sparse_gram(values: sparse.csr_array, weights: FloatArray) -> FloatArray:
    """The full columns, such as those of numbers beside a factor, are quicker as a dense block."""
    full = np.bincount(values.indices, minlength=values.shape[1]) > len(weights) / 4
    rest = values[:, np.flatnonzero(~full)]
    total = np.empty((len(full), len(full)))
    total[:, full] = values.T @ scale_rows(values[:, np.flatnonzero(full)].toarray(), weights)
    total[full] = total[:, full].T
    total[np.ix_(~full, ~full)] = (rest.T @ rest.multiply(weights[:, None])).toarray()
    return total


def bin_sums(
    bins: IntArray, values: Matrix, size: int, weights: FloatArray | None = None
) -> FloatArray:
    """Add up the weighted rows of a vector or a matrix that share a bin."""
    if isinstance(values, np.ndarray) and values.ndim == 1:
        values = values if weights is None else values * weights
        return np.bincount(bins, values, size).astype(float, copy=False)
    n, width = values.shape
    if isinstance(values, np.ndarray) and values.size <= _FEW_CELLS:
        cells = bins[:, None] * width + np.arange(width)
        values = values if weights is None else values * weights[:, None]
        return bin_sums(cells.ravel(), values.ravel(), size * width).reshape(size, width)
    weights = np.ones(n) if weights is None else weights
    binning = sparse.csc_array((weights, bins, np.arange(n + 1)), (size, n))
    if isinstance(values, np.ndarray):
        return np.asarray(binning @ values)
    return np.asarray((binning.tocsr() @ values).toarray())


def renumber(keys: IntArray) -> tuple[IntArray, IntArray]:
    """Return the distinct non-negative keys in order, and each key's position among them."""
    if keys.max() >= 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    used = np.bincount(keys) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[keys]


def ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    """Divide each row of ``top`` by ``bottom``, counting a ratio over 0 as 0."""
    return scale_rows(top, np.divide(1.0, bottom, out=np.zeros(len(bottom)), where=bottom != 0))
