"""The regression of pseudo-values, against a general least-squares routine."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from competing._core.least_squares import LINKS, least_squares

MEANS = {
    "identity": lambda eta: eta,
    "log": np.exp,
    "logit": lambda eta: 1 / (1 + np.exp(-eta)),
    "cloglog": lambda eta: 1 - np.exp(-np.exp(eta)),
}
RNG = np.random.default_rng(0)
MATRIX = np.column_stack([np.ones(80), RNG.normal(size=(80, 2))])
PSEUDO = (RNG.random(80) < MEANS["logit"](MATRIX @ [-1, 0.7, 0])) + RNG.normal(0, 0.1, 80)
WEIGHTS, OFFSET = RNG.uniform(0.5, 2, 80), RNG.normal(0, 0.1, 80)


def fit(link, weights=WEIGHTS):
    start = np.append(LINKS[link].forward(PSEUDO.mean(keepdims=True)), [0, 0])
    return least_squares(PSEUDO, weights, MATRIX, LINKS[link], start, OFFSET)


@pytest.mark.parametrize("link", LINKS)
def test_the_solution_and_both_kinds_of_influence(link):
    def residuals(params):
        return np.sqrt(WEIGHTS) * (PSEUDO - MEANS[link](MATRIX @ params + OFFSET))

    best = optimize.least_squares(
        residuals, [-1, 0, 0], "3-point", xtol=1e-15, ftol=None, gtol=None
    )
    found = fit(link)
    assert_allclose(LINKS[link].forward(MEANS[link](OFFSET)), OFFSET)
    assert_allclose(found.params, best.x, atol=1e-6)
    assert_allclose(found.influence(), -(np.linalg.pinv(best.jac) * best.fun).T, atol=1e-6)
    move = np.exp(1e-3 * (np.arange(80) == 7))
    derivative = (fit(link, WEIGHTS * move).params - fit(link, WEIGHTS / move).params) / 2e-3
    assert_allclose(found.influence(observed=True)[7], derivative, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_identity_link_takes_any_unit(unit):
    found = least_squares(unit * PSEUDO, WEIGHTS, MATRIX, LINKS["identity"], np.zeros(3))
    plain = least_squares(PSEUDO, WEIGHTS, MATRIX, LINKS["identity"], np.zeros(3))
    assert_allclose(found.influence() / unit, plain.influence(), atol=1e-9)


def test_a_group_without_events_and_repeated_columns_have_no_solution():
    group = MATRIX[:, 1] > 0
    matrix = np.column_stack([np.ones(80), group])
    assert least_squares(PSEUDO * group, WEIGHTS, matrix, LINKS["logit"], np.zeros(2)) is None
    assert least_squares(PSEUDO, WEIGHTS, MATRIX[:, [0, 1, 1]], LINKS["log"], np.zeros(3)) is None
