import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from competing._core.arrays import as_slice, bin_sums, chunks
from competing._core.grid import Grid
from competing._sorting import sort_order, stable_order

NEIGHBOURS = st.sampled_from([0.0, 1.0, np.nextafter(1, 2), np.nextafter(1, 0), 5e-324, -2.0])


@given(st.lists(NEIGHBOURS | st.floats(0, 1e300), max_size=40))
def test_stable_order_is_numpys(values):
    time = np.array(values, dtype=float)
    assert stable_order(time).tolist() == np.argsort(time, kind="stable").tolist()


def test_marked_rows_sort_after_the_others():
    rng = np.random.default_rng(0)
    time, strata, last = rng.random(200).round(1), rng.integers(3, size=200), rng.random(200) < 0.4
    assert sort_order(time, strata, last).tolist() == np.lexsort((time, strata, last)).tolist()


def test_only_adjacent_increasing_rows_are_a_slice():
    assert as_slice(np.array([2, 3, 4])) == slice(2, 5)
    for rows in ([2, 4], [2, 2, 4], [2, 4, 3, 5], []):
        assert as_slice(np.array(rows, dtype=int)) is None


@pytest.mark.parametrize("shape", [(0, 3), (5, 0), (40, 3), (20_000, 3)])
def test_sums_by_bin_and_chunks_of_small_and_large_matrices(shape):
    rng = np.random.default_rng(0)
    values, weights = rng.normal(size=shape), rng.random(shape[0])
    bins = rng.integers(6, size=shape[0])
    member = bins == np.arange(7)[:, None]
    np.testing.assert_allclose(bin_sums(bins, values, 7), member @ values)
    np.testing.assert_allclose(bin_sums(bins, values, 7, weights), member * weights @ values)
    rows = range(shape[0])
    assert [i for part in chunks(values) for i in rows[part]] == list(rows)


def test_long_searches_of_sorted_runs():
    rng = np.random.default_rng(0)
    grid = Grid.of(rng.random(500).round(3))
    for n_runs in (1, 2, 3):
        keys = np.sort(rng.random((n_runs, 6000)).round(3), axis=1).ravel()
        assert np.array_equal(grid.before(keys), np.searchsorted(grid.time, keys, "left"))
        assert np.array_equal(grid.through(keys), np.searchsorted(grid.time, keys, "right"))


def test_long_unsorted_searches_within_strata():
    rng = np.random.default_rng(0)
    grid = Grid.of(rng.random(500).round(2), rng.integers(3, size=500), 4)
    keys, strata = rng.uniform(-1, 2, 6000).round(2), rng.integers(4, size=6000)
    keys[:9] = [-np.inf, np.inf, -0.0] * 3
    earlier, same = grid.stratum < strata[:, None], grid.stratum == strata[:, None]
    expected = (earlier | (same & (grid.time <= keys[:, None]))).sum(axis=1)
    assert np.array_equal(grid.through(keys, strata), expected)
