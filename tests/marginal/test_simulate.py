"""The simulator draws from the model that it states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from competing import MarginalCox, simulate
from competing.errors import OptionError


@pytest.mark.parametrize("tau", [0, 0.4, 0.99])
def test_margins_and_association(tau):
    data = simulate.marginal(
        8000, rates=(1, 3), beta=(0, 0), tau=tau, withdrawal_rate=0, follow_up=1e3, seed=0
    )
    assert stats.kstest(3 * data["t2"], "expon").pvalue > 0.001
    assert_allclose(stats.kendalltau(data["t1"], data["t2"]).statistic, tau, atol=0.025)
    # The copula is of the survival functions, so late times are the more closely tied.
    phi = 2 * tau / (1 - tau)
    both = (2 * np.exp(2 * phi) - 1) ** (-1 / phi) if tau else np.exp(-4)
    assert_allclose(np.mean((data["t1"] > 2) & (3 * data["t2"] > 2)), both, atol=0.012)


def test_the_weights_remove_the_bias_and_recover_the_model():
    effects = np.log([1.3, 3.5, 0.7])
    data = simulate.marginal(
        60_000, rates=(1, 2, 1), beta=(-0.3, -1, 0), tau=0.6, withdrawal_effects=effects, seed=0
    )
    formula = "Surv(t1, d1) + Surv(t2, d2) + Surv(t3, d3) ~ z"
    options = {"censoring": "Surv(futime, withdrew) ~ 1", "censoring_model": "proportional"}
    res = MarginalCox(formula, data, **options).fit()
    assert (np.abs(res.params - [-0.3, -1, 0]) < 3.5 * res.bse).all()
    alpha = res.censoring_effects()
    assert (np.abs(alpha.params - effects) < 3.5 * alpha.bse).all()
    weighted, naive = (
        r.cumulative_hazard(0.75).iloc[0] for r in (res, MarginalCox(formula, data).fit())
    )
    assert abs(weighted["estimate"] - 0.75) < 3.5 * weighted["std_err"]
    assert naive["estimate"] < 0.75 - 5 * naive["std_err"]


def test_a_seed_fixes_the_draw():
    assert simulate.marginal(20, seed=1).equals(simulate.marginal(20, seed=1))


@pytest.mark.parametrize(
    "options",
    [{"tau": 1}, {"rates": (1, 0)}, {"beta": 1}, {"withdrawal_rate": -1}, {"follow_up": "x"}],
)
def test_bad_arguments(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        simulate.marginal(**options)
