"""The Fine-Gray and stratified generators draw from the laws that they state."""

import numpy as np
import pandas as pd
import pytest

from competing import simulate
from competing.errors import OptionError

N = 100_000
# Four standard errors of a share of N, at most.
ERROR = 2 / N**0.5
BERNOULLI = {"p": 0.6, "beta1": (1, -1), "beta2": (1, 1), "covariates": "bernoulli"}


@pytest.mark.parametrize("t", [0.2, 1.0, 4.0])
def test_both_causes_follow_the_stated_incidence(t):
    z = np.array([0.7, -1.5])
    data = simulate.fine_gray(N, covariates=np.tile(z, (N, 1)), censoring=None, seed=0)
    risk = np.exp(z @ [0.5, 0.5])
    first = 1 - (0.7 + 0.3 * np.exp(-t)) ** risk
    second = 0.7**risk * (1 - np.exp(-t * np.exp(z @ [-0.5, 0.5])))
    observed = [((data["time"] <= t) & (data["cause"] == cause)).mean() for cause in (1, 2)]
    assert observed == pytest.approx([first, second], abs=ERROR)


@pytest.mark.parametrize(
    ("design", "rho", "gamma"),
    [("regular", (1, 0.3, 2), (0.5, 2, 1)), ("high", (0.1, 2.55, 5), (5, 2.55, 0.1))],
)
def test_each_stratum_has_its_own_baseline(design, rho, gamma):
    data = simulate.stratified(3 * N, design=design, n_strata=3, beta1=0.5, beta2=0, seed=0)
    for k, (_, part) in enumerate(data.groupby("stratum")):
        # Nobody is censored before 0.5.
        expected = 1 - (0.4 + 0.6 * np.exp(-rho[k] * 0.4 ** gamma[k])) ** np.exp(0.5 * part["z1"])
        observed = (part["time"] <= 0.4) & (part["cause"] == 1)
        assert observed.mean() == pytest.approx(expected.mean(), abs=ERROR)
        assert part["z1"].mean() == pytest.approx(k, abs=2 * ERROR)


@pytest.mark.parametrize(
    ("options", "published"),
    [
        ({"censoring": (1, 2)}, 0.25),
        ({"censoring": (0.5, 1)}, 0.46),
        ({"censoring": (0, 0.77)}, 0.68),
        ({"censoring": (0.5, 1.7), **BERNOULLI}, 0.23),
        ({"censoring": (0, 1.1), **BERNOULLI}, 0.47),
        ({"censoring": (0, 0.4), **BERNOULLI}, 0.71),
    ],
)
def test_fine_and_grays_censoring_rates(options, published):
    data = simulate.fine_gray(N, seed=0, **options)
    assert (data["cause"] == 0).mean() == pytest.approx(published, abs=0.005 + ERROR)


HIGH = {"design": "high", "n_strata": 50}


@pytest.mark.parametrize(
    ("options", "published"),
    [
        ({"beta1": 0, "censoring": (0, 1.7)}, 0.55),
        ({"beta1": 0, "beta2": 1, "covariates": "bernoulli"}, 0.35),
        ({}, 0.37),
        ({"beta1": 1, "beta2": 1, "covariates": "bernoulli", "censoring": (0, 1.7)}, 0.44),
        (HIGH, 0.27),
        ({"beta1": (1, 1), "censoring": (0, 1.5), **HIGH}, 0.28),
        ({"covariates": "bernoulli", "censoring": (0, 1.7), **HIGH}, 0.37),
        ({"covariates": "bernoulli", "beta1": (1, 1), "censoring": (0, 1.2), **HIGH}, 0.41),
    ],
)
def test_zhous_censoring_rates(options, published):
    data = simulate.stratified(4 * N, seed=0, **options)
    assert (data["cause"] == 0).mean() == pytest.approx(published, abs=0.015)


@pytest.mark.parametrize("generator", [simulate.fine_gray, simulate.stratified])
def test_censoring_time_is_the_end_of_follow_up(generator):
    data = generator(seed=3)
    assert ((data["cause"] == 0) == (data["time"] == data["censoring_time"])).all()
    assert (data["time"] <= data["censoring_time"]).all()
    complete = generator(censoring=None, seed=3)
    assert set(complete["cause"]) == {1, 2}
    assert np.isinf(complete["censoring_time"]).all()


@pytest.mark.parametrize("generator", [simulate.fine_gray, simulate.stratified])
def test_the_seed_fixes_the_draw(generator):
    pd.testing.assert_frame_equal(generator(seed=5), generator(seed=np.random.default_rng(5)))
    assert not generator(seed=5).equals(generator(seed=6))


def test_stratum_sizes():
    assert simulate.stratified(seed=0).groupby("stratum").size().tolist() == [84, 83, 83]
    assert set(simulate.stratified(design="high", seed=0).groupby("stratum").size()) == {3, 4, 5}


@pytest.mark.parametrize(
    ("generator", "options", "message"),
    [
        (simulate.fine_gray, {"n": 0}, "n must"),
        (simulate.fine_gray, {"p": 1}, "p must"),
        (simulate.fine_gray, {"p": "half"}, "p must"),
        (simulate.fine_gray, {"beta1": 1}, "same length"),
        (simulate.fine_gray, {"beta1": (1, np.nan)}, "finite"),
        (simulate.fine_gray, {"beta1": (1e4, 1), "seed": 0}, "scale them down"),
        (simulate.fine_gray, {"covariates": "binary"}, "'bernoulli'"),
        (simulate.fine_gray, {"covariates": np.ones((5, 2))}, "200 rows"),
        (simulate.fine_gray, {"censoring": (2, 1)}, "a <= b"),
        (simulate.fine_gray, {"censoring": 0.3}, "limits"),
        (simulate.fine_gray, {"seed": -1}, "seed"),
        (simulate.stratified, {"design": "low"}, "'regular'"),
        (simulate.stratified, {"n": 2}, "cannot fill"),
    ],
)
def test_bad_options_are_named(generator, options, message):
    with pytest.raises(OptionError, match=message):
        generator(**options)
