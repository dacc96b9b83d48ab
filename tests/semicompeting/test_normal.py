from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from competing._semicompeting.exact.likelihood import likelihood_terms
from competing._semicompeting.normal import FAR_BELOW, joint_tail, log_joint_tail, log_tail
from tests.semicompeting import slow

RHOS = [-0.9999, -0.99, -0.6, -0.05, 0.0, 0.1, 0.5, 0.8, 0.95, 0.999, 0.9999]
POINTS = [-9.0, -3.1, -0.4, 0.0, 0.41, 2.0, 3.1, 4.9, 6.5, 12.0, 38.0]


@pytest.mark.parametrize("rho", RHOS)
def test_joint_tail_is_accurate_far_out_and_near_perfect_correlation(rho):
    x, y = np.array([pair for pair in product(POINTS, POINTS) if pair[0] >= pair[1]]).T
    expected = [slow.log_joint_survival(*pair, rho) for pair in zip(x, y, strict=True)]
    assert_allclose(log_joint_tail(x, y, rho), expected, rtol=1e-11, atol=1e-10)
    assert_allclose(log_joint_tail(y, x, rho), expected, rtol=1e-11, atol=1e-10)


@pytest.mark.parametrize("rho", RHOS)
def test_closed_forms(rho):
    zero, y = np.zeros(1), np.array(POINTS)
    orthant = np.arccos(-rho) / (2 * np.pi)
    assert_allclose(np.exp(log_joint_tail(zero, zero, rho)), orthant, rtol=1e-11)
    tail = joint_tail(np.full(y.size, FAR_BELOW), y, rho)
    assert_allclose(tail.log, special.log_ndtr(-y), rtol=1e-13, atol=1e-15)
    assert not tail.dx.any()
    assert not tail.drho.any()


def test_univariate_tail():
    x = np.linspace(-40, 300, 1001)
    assert_allclose(log_tail(x), special.log_ndtr(-x), rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize("rho", [-0.9, 0.0, 0.4, 0.98])
def test_likelihood_derivatives_in_all_four_cases(rho):
    x, y = np.random.default_rng(0).normal(0, 2, size=(2, 40))
    progressed, died = np.arange(40) % 2 == 0, np.arange(40) % 4 < 2

    def terms(shift):
        return likelihood_terms(x + shift[0], y + shift[1], rho + shift[2], progressed, died)

    at = terms(np.zeros(3))
    for j, shift in enumerate(1e-6 * np.eye(3)):
        up, down = terms(shift), terms(-shift)
        assert_allclose(at.gradient[j], (up.log - down.log) / 2e-6, rtol=1e-5, atol=1e-5)
        assert_allclose(at.hessian[j], (up.gradient - down.gradient) / 2e-6, rtol=1e-4, atol=1e-4)
