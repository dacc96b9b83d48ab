"""The jackknife, t limits, the correction for few units, and separation, under both methods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from competing.errors import EstimationError, FewEventsWarning, SeparationWarning
from tests.marks import FEW_EVENTS
from tests.semicompeting.samples import fit, trial

DATA = trial(90, unit=0.02).assign(site=np.arange(90) // 18)
TERMS = "z1 + cluster(site)"
T = stats.t(4)
pytestmark = pytest.mark.parametrize("method", ["exact", "grouped"])


def test_the_jackknife_is_that_of_explicit_refits(method):
    res = fit(DATA, TERMS, method=method, cov_type="jackknife")
    refits = [fit(DATA[DATA["site"] != site], "z1", method=method).params for site in range(5)]
    deviations = np.array(refits) - res.params.to_numpy()
    assert_allclose(res.cov_params(), deviations.T @ deviations * 4 / 5, rtol=1e-5)
    assert "jackknife; t on 4 df" in str(res.summary())
    with pytest.raises(EstimationError, match="without site = 0"):
        fit(DATA, "I(site == 0) + cluster(site)", method=method, cov_type="jackknife")


def test_t_and_the_correction_reach_every_table(method):
    plain = fit(DATA, TERMS, method=method)
    res = fit(DATA, TERMS, method=method, use_t=True, use_correction=True)
    critical, factor = T.ppf(0.975), np.sqrt(5 / 4)
    assert_allclose(res.bse, plain.bse * factor)
    assert_allclose(res.pvalues, 2 * T.sf(res.tvalues.abs()))
    alpha = 2 * stats.norm.sf(critical * factor)  # the level at which the plain limits are as wide
    assert_allclose(res.conf_int(), plain.conf_int(alpha))
    limits = ["lower", "upper"]
    for table in (
        lambda f, alpha: f.transformations([50], alpha=alpha),
        lambda f, alpha: f.get_prediction({"z1": [1]}, [50]).summary_frame(alpha),
        lambda f, alpha: f.surrogacy("z1").summary_frame(alpha),
    ):
        assert_allclose(table(res, 0.05)[limits], table(plain, alpha)[limits])
    ours, theirs = (f.surrogacy("z1").relative_effect for f in (res, plain))
    assert_allclose(ours.fieller(0.6), theirs.fieller(2 * stats.norm.sf(T.ppf(0.7) * factor)))


@FEW_EVENTS
def test_a_separated_coefficient_has_no_error_limits_or_test(method):
    data = DATA.assign(spared=(DATA["died"] == 0) * (DATA.index % 3 > 0))
    with pytest.warns(SeparationWarning, match="of spared"):
        res = fit(data, "z1 + spared", method=method)
    missing = res.tidy()[["std_err", "pvalue", "lower", "upper"]].isna()
    separated = [False, False, False, True, False]
    assert missing.all(axis=1).tolist() == missing.any(axis=1).tolist() == separated
    assert np.isnan(res.wald_test("terminal:spared = 0").pvalue)
    assert "Wald test, terminal not available" in " ".join(res.summary().notes)
    assert res.surrogacy("spared").summary_frame().iloc[:2, 1:].isna().all(axis=None)
    assert "not estimable" in str(res.surrogacy("spared"))
    assert np.isfinite(res.surrogacy("z1").relative_effect.std_err)
    assert res.transformations([50])["upper"].isna().tolist() == [False, True]
    assert res.get_prediction(data[:2], [50]).summary_frame()["upper"].isna().all()
    with pytest.raises(EstimationError, match="no solution to jackknife"):
        fit(data, "z1 + spared", method=method, cov_type="jackknife")


def test_a_small_group_warns(method):
    data = DATA.assign(few=1 * (np.arange(90) < 8))
    with pytest.warns(FewEventsWarning, match="few is 1 has 6 events of nonterminal"):
        res = fit(data, "z1 + few", method=method)
    assert "Too few subjects" in str(res.summary()) and "Too few subjects" in str(res.table())
    with pytest.warns(FewEventsWarning, match="events of terminal"):
        res.t_test("terminal:few")
    for k, equation in enumerate(res.__coefficients__().equations):
        sample = equation.event_rows()
        outcome = sample.design.outcomes[k]
        time, failed = outcome.time, outcome.time[outcome.status > 0]
        by_hand = (failed <= time[:, None]) @ (1 / (time[:, None] >= failed).sum(axis=0))
        assert_allclose(sample.expected(), by_hand)
