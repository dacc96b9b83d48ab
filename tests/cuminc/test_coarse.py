"""Maxima drawn on a coarse grid, against theory and against draws at every time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from competing import CumInc
from competing._cuminc import draws
from competing._inference.bands import GaussianMaximum, coarse_grid


def test_a_brownian_bridge_has_kolmogorovs_maximum():
    n = 1_000_000
    t = np.arange(1, n) / n
    grid = coarse_grid(np.full(n - 1, 1 / n), np.sqrt(t * (1 - t)))
    t = t[grid.kept]
    assert len(t) < 600
    sampler = GaussianMaximum.of(np.minimum.outer(t, t) - np.outer(t, t), grid.allowance)
    levels = [0.5, 0.95]
    ours = np.quantile(sampler.maxima(50_000, 0, None), levels)
    assert_allclose(ours, stats.kstwobign.ppf(levels), rtol=0.01)


def test_large_steps_and_lone_peaks_are_kept_as_they_are():
    grid = coarse_grid(np.ones(50), np.sqrt(np.arange(1, 51)))
    assert grid.kept.tolist() == list(range(50))
    assert not grid.allowance.any()
    weight = np.where(np.arange(10_000) == 7_777, 1.0, 0.01)
    assert 7_777 in coarse_grid(weight**2, weight * np.sqrt(np.arange(1, 10_001))).kept


@pytest.mark.parametrize(
    ("extra", "kind"), [("", "equal-precision"), ("+ cluster(f)", "equal-width")]
)
def test_coarse_draws_match_full_ones(monkeypatch, extra, kind):
    rng, n = np.random.default_rng(0), 1500
    data = {"t": rng.exponential(size=n), "c": rng.choice(3, n, p=[0.1, 0.7, 0.2])}
    data |= {"g": rng.integers(2, size=n), "f": np.arange(n) // 5}
    curves = CumInc(f"Surv(t, c) ~ g {extra}", data).fit().__curves__()
    curve = curves.difference(curves.target(1), 0, 1)
    full = curve.band_plan(kind).sampler
    monkeypatch.setattr(draws, "MAX_CHANGES", 0)
    coarse = curve.band_plan(kind).sampler
    assert isinstance(full, draws.MaximumSampler)
    assert len(coarse.factor) < full.coefficients.shape[1] / 2
    assert_allclose(coarse.maxima(30_000, 0, 1).mean(), full.maxima(10_000, 0, 1).mean(), rtol=0.01)
