"""Order rows by a group, such as a stratum or a subject, and then by time."""

import numpy as np
from numpy.typing import NDArray

from competing._typing import BoolArray, FloatArray, IntArray


def stable_order(time: FloatArray) -> IntArray:
    """Return ``np.argsort(time, kind="stable")``, several times faster on long inputs.

    Ties keep their order so that a seed gives each row the same draw on every processor.
    Non-negative floats sort as their bits do. So the row numbers replace the lowest bits, one plain
    sort nearly orders them, and a stable sort mends the few that the lost bits would have parted.
    """
    mask = (1 << len(time).bit_length()) - 1
    order = np.asarray(time, np.float64).view(np.int64) & ~mask
    order |= np.arange(len(time))
    order.sort()
    order &= mask
    return order.take(np.argsort(time.take(order), kind="stable"))


def sort_order(
    time: FloatArray, groups: IntArray | None, last: BoolArray | None = None
) -> IntArray:
    """Return the permutation that sorts by group and time, but puts the ``last`` rows last."""
    order, n = stable_order(time), len(time)
    if groups is not None:
        order = order[np.sort(groups[order].astype(np.int64) * n + np.arange(n)) % n]
    if last is None:
        return order
    last = last[order]
    return np.concatenate([order.compress(~last), order.compress(last)])


def sort_keys(time: FloatArray, groups: IntArray) -> NDArray[np.complex128]:
    """Return one key for each pair. NumPy orders complex numbers by real, then imaginary part."""
    keys = np.empty(len(time), complex)
    keys.real, keys.imag = groups, time
    return keys
