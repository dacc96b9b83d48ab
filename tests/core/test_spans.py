"""Interval sums against a dense matrix, also where a difference of sums would fail."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from competing._core.grid import Grid
from competing._core.spans import Spans
from competing._sorting import sort_order


def draw(seed, ends, n_strata, n=60, n_times=90):
    rng = np.random.default_rng(seed)
    grid = Grid.of(
        rng.integers(n_times, size=3 * n).astype(float),
        rng.integers(n_strata, size=3 * n),
        n_strata,
    )
    strata = rng.integers(n_strata, size=n)
    after, until = np.sort(rng.integers(-1, n_times + 1, size=(2, n)), axis=0).astype(float)
    dense = strata[:, None] == grid.stratum
    if "after" in ends:
        dense &= after[:, None] < grid.time
    if "until" in ends:
        dense &= grid.time <= until[:, None]
    given_ends = {
        name: value for name, value in [("after", after), ("until", until)] if name in ends
    }
    return rng, Spans.of(grid, strata, **given_ends), dense.astype(float)


ENDS = [("after",), ("until",), ("after", "until")]


@given(st.integers(0, 10**6), st.sampled_from(ENDS), st.sampled_from([1, 2, 7, 150]), st.booleans())
def test_products_equal_those_of_the_dense_matrix(seed, ends, n_strata, even):
    rng, spans, dense = draw(seed, ends, n_strata)
    n, size = dense.shape
    weights, values = rng.normal(size=n), rng.normal(size=(n, 3 + even))
    curves = rng.normal(size=(size, 3 + even))
    assert_allclose(spans.collect(weights), weights @ dense, atol=1e-12)
    assert_allclose(spans.collect(weights, values), (dense.T * weights) @ values, atol=1e-12)
    assert_allclose(spans.integrate(curves[:, 0]), dense @ curves[:, 0], atol=1e-12)
    assert_allclose(spans.integrate(curves, weights), weights[:, None] * dense @ curves, atol=1e-12)
    start, stop = spans.bounds()
    assert_allclose(stop - start, dense.sum(axis=1))


@pytest.mark.parametrize("n_strata", [1, 5])
@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("seed", range(5))
def test_small_sums_keep_their_digits_beside_huge_ones(seed, ends, n_strata):
    rng, spans, dense = draw(seed, ends, n_strata)
    n, size = dense.shape
    weights, values = 10.0 ** rng.uniform(-30, 30, n), rng.uniform(1, 2, (n, 2))
    curves = 10.0 ** rng.uniform(-30, 30, (size, 1)) * rng.uniform(1, 2, (size, 2))
    assert_allclose(spans.collect(weights), weights @ dense, rtol=1e-9)
    assert_allclose(spans.collect(weights, values), (dense.T * weights) @ values, rtol=1e-9)
    assert_allclose(spans.integrate(curves), dense @ curves, rtol=1e-9)


def test_sort_order_is_by_stratum_then_time():
    rng = np.random.default_rng(0)
    time, strata = rng.random(500), rng.integers(40, size=500)
    assert sort_order(time, strata).tolist() == np.lexsort([time, strata]).tolist()
