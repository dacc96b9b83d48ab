"""The NumPy core against the slow definitions."""

from functools import partial
from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from competing._cuminc import area, draws, variance
from competing._cuminc.aalen_johansen import Incidence, LifeTable
from competing._cuminc.estimands import Probability
from competing._cuminc.gray import GrayStratum
from competing._cuminc.k_sample import add_strata
from competing._curves.groups import FollowUp
from tests.cuminc import slow

TIMES = np.arange(1.0, 6.0)


def curves_of(data, entry=False, robust=False):
    sample = FollowUp(
        data["time"].to_numpy(),
        data["cause"].to_numpy(),
        np.arange(len(data)),
        data["entry"].to_numpy() if entry else None,
        data["w"].to_numpy() if robust else None,
        data["family"].to_numpy() if robust else None,
    )
    parts = sample.split(data["group"].to_numpy())
    return {code: Incidence(LifeTable(part), 1) for code, part in parts}


def coefficients(curve):
    return np.ones_like(curve.estimate), -curve.estimate


def covariance_of(process):
    """The covariance of the multiplier draws, from the matrix that makes them."""
    sampler = draws.MaximumSampler.of([process], np.ones(process.coefficients.shape[1]))
    steps = sampler.steps.toarray().reshape(*sampler.coefficients.shape, sampler.steps.shape[1])
    parts = np.einsum("kg,kgu->gu", sampler.coefficients, steps.cumsum(axis=1))
    return parts @ parts.T


@given(slow.tied_data(groups=1), st.booleans())
def test_estimate_and_martingale_variances(data, entry):
    curve, rows = curves_of(data, entry)[0], slow.life_table(data, TIMES, entry=entry)
    assert_allclose(curve.table.step(curve.estimate, TIMES), slow.curve(rows), atol=1e-14)
    expected = {
        "aalen": [slow.aalen_variance(rows, t) for t in range(5)],
        "lin": [slow.lin_covariance(rows, t, t) for t in range(5)],
    }
    for method, values in expected.items():
        ours = variance.running_variance(curve, method, *coefficients(curve))
        assert_allclose(curve.table.step(ours, TIMES), values, atol=1e-13)


@given(slow.tied_data(groups=1))
def test_multipliers_have_lins_covariance_without_ties(data):
    data["time"] += np.arange(len(data)) / 100
    times = np.sort(data["time"].to_numpy())
    curve, rows = curves_of(data)[0], slow.life_table(data, times)
    n = range(len(times))
    expected = [[slow.lin_covariance(rows, min(s, t), max(s, t)) for s in n] for t in n]
    process = variance.multiplier_process(curve, "lin-ties", times, *coefficients(curve))
    assert_allclose(covariance_of(process), expected, atol=1e-13)
    assert_allclose(process.variance(), np.diag(expected), atol=1e-13)


@given(slow.tied_data(groups=1))
def test_topped_up_influence_has_the_default_multipliers_covariance(data):
    curve = curves_of(data)[0]
    default, unit_weights = (
        sum(map(covariance_of, Probability.incidence(curve, method).processes(TIMES)))
        for method in ("aalen", "influence")
    )
    assert_allclose(unit_weights, default, atol=1e-13)


@given(slow.tied_data(groups=1), st.booleans())
def test_conditional_probability_and_its_variance(data, entry):
    def conditional(w):
        rows = slow.life_table(data, TIMES, w, entry)
        return np.array([slow.over(u["f1"], u["f1"] + u["s"]) for u in rows])

    w = data["w"].to_numpy()
    ours = Probability.conditional(curves_of(data, entry, robust=True)[0], "influence")
    estimate, std_err = ours.at(TIMES).estimate, ours.at(TIMES).std_err
    rows = slow.life_table(data, TIMES, w, entry)
    defined = (data["time"].max() >= TIMES) & (slow.curve(rows, "f2") < 1 - 1e-12)
    expected = slow.cluster_covariance(slow.influence(conditional, w), data["family"].to_numpy())
    assert (np.isfinite(estimate) == defined).all()
    assert_allclose(estimate[defined], conditional(w)[defined], atol=1e-13)
    assert_allclose(std_err[defined] ** 2, np.diag(expected)[defined], atol=1e-12)


def test_multipliers_have_the_multinomial_covariance_on_ties():
    """With one time and no censoring F is a proportion, whose variance is known."""
    sample = FollowUp(np.ones(100), np.repeat([1, 2, 0], [30, 50, 20]), np.arange(100))
    curve = Incidence(LifeTable(sample), 1)
    process = variance.multiplier_process(curve, "unbiased", np.ones(1), *coefficients(curve))
    assert_allclose(process.variance(), 0.3 * 0.7 / 99)


@given(slow.tied_data(), st.booleans())
def test_influence_process_of_a_difference_with_shared_clusters(data, entry):
    def difference(w):
        first, second = slow.group_tables(data, TIMES, w, entry)
        return slow.curve(second) - slow.curve(first)

    values = slow.influence(difference, data["w"].to_numpy())
    expected = slow.cluster_covariance(values, data["family"].to_numpy())
    first, second = (
        variance.influence_process(curve, TIMES, *coefficients(curve))
        for curve in curves_of(data, entry, robust=True).values()
    )
    process = second.minus(first)
    assert_allclose(process.variance(), np.diag(expected), atol=1e-12)
    assert_allclose(covariance_of(process), expected, atol=1e-12)
    kept = np.array([0, 2, 3])
    for cells in (0, 10**6):
        with mock.patch.object(variance, "_DENSE_CELLS", cells):
            assert_allclose(process.at(kept).covariance(), expected[kept][:, kept], atol=1e-12)


@given(slow.tied_data(), st.booleans())
def test_pepe_mori_area_and_its_variance(data, entry):
    w = data["w"].to_numpy()
    h1, h2 = (slow.curve(rows, "h") for rows in slow.group_tables(data, TIMES, w, entry))
    scale = (1 / data.groupby("group")["w"].sum()).sum()
    weight = np.array([slow.over(a * b, a + b) * scale for a, b in zip(h1, h2, strict=True)])

    def statistic(w):
        # On (t, t + 1] the curves have their values at t, and the weight its value at t + 1.
        first, second = slow.group_tables(data, TIMES, w, entry)
        return (slow.curve(second) - slow.curve(first))[:4] @ (weight[1:] * [1, 1, 1, 0.5])

    ours = area.pepe_mori(*curves_of(data, entry, robust=True).values(), 4.5)
    expected = slow.cluster_covariance(slow.influence(statistic, w), data["family"].to_numpy())
    assert_allclose([ours.estimate, ours.std_err**2], [statistic(w), expected], atol=1e-12)


@given(slow.tied_data(groups=3), st.booleans())
def test_gray_score_and_covariance(data, entry):
    tables = slow.group_tables(data, TIMES, entry=entry)
    ours = add_strata(partial(GrayStratum, rho=0), [curves_of(data, entry)], 3, None)
    assert_allclose(ours.score, slow.gray_score(tables), atol=1e-12)
    assert_allclose(ours.covariance, slow.gray_covariance(tables), atol=1e-9)


@given(slow.tied_data(groups=3), st.booleans())
def test_robust_gray_covariance_is_the_derivative_of_the_score(data, entry):
    def score(w):
        return slow.gray_score(slow.group_tables(data, TIMES, w, entry))

    w = data["w"].to_numpy()
    ours = add_strata(partial(GrayStratum, rho=0), [curves_of(data, entry, robust=True)], 3, 5)
    expected = slow.cluster_covariance(slow.influence(score, w), data["family"].to_numpy())
    assert_allclose(ours.score, score(w), atol=1e-12)
    assert_allclose(ours.covariance, expected, atol=1e-10)
