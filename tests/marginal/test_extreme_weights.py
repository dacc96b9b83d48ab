"""The least and the largest weight, against every weight written out."""

import numpy as np
import pytest

from competing._core.segments import Decay, Segments
from competing._core.spans import Spans
from competing._core.steps import StepFunction
from competing._marginal.truncation import extreme_weight


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("spread", [0, 0.01, 1])
def test_extremes_are_those_of_all_pairs(spread, seed):
    rng, n, points = np.random.default_rng(seed), 40, np.arange(300)
    grid = StepFunction.of(points + 1.0, points * 1.0).grid
    log_g, hazard = -np.cumsum(rng.exponential(0.01, (2, len(points))), axis=1)
    first, last = np.sort(rng.integers(len(points), size=(2, n)), axis=0)
    rate = np.exp(spread * rng.normal(size=n))
    weight = np.exp(spread * rng.normal(size=n) - log_g[first])
    decay = Decay(rate, hazard[first], hazard, grows=True)
    family = Segments(Spans(grid, first, last), np.arange(n), weight, np.exp(log_g), decay)
    every = weight[:, None] * np.exp(log_g + rate[:, None] * (hazard[first, None] - hazard))
    every = every[(first[:, None] <= points) & (points <= last[:, None])]
    assert extreme_weight(family, largest=True) == pytest.approx(every.max(), rel=1e-12)
    assert extreme_weight(family, largest=False) == pytest.approx(every.min(), rel=1e-12)
