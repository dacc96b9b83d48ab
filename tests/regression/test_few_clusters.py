"""The jackknife, the t distribution and the correction for few independent units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from competing import CauseSpecificCox, Crr, _resampling
from competing.errors import EstimationError, OptionError
from tests.regression.samples import sample

MODELS = pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
CLUSTERED = "Surv(time, cause) ~ x + z + cluster(unit)"
FRAME = sample(2, 160).eval("unit = id % 7")
ROW = {"x": [0.3], "z": [1], "s": [0]}


@pytest.mark.parametrize(
    ("model", "terms", "options", "unit"),
    [
        (Crr, "x + z + cluster(unit)", {"censoring": "~ v", "weights": "w"}, "unit"),
        (Crr, "x + z + strata(unit)", {"stratification": "high"}, "unit"),
        (CauseSpecificCox, "x + tt(z) + strata(s) + cluster(unit)", {}, "unit"),
        (CauseSpecificCox, "x", {}, "row"),
    ],
)
def test_the_jackknife_equals_refits_without_each_unit(model, terms, options, unit):
    frame = FRAME[:25].assign(row=range(25)) if unit == "row" else FRAME
    fit = model(f"Surv(time, cause) ~ {terms}", **options).fit
    res, g = fit(frame, cov_type="jackknife"), frame[unit].nunique()
    gaps = np.array([fit(frame[frame[unit] != k]).params - res.params for k in range(g)])
    assert_allclose(res.cov_params(), (g - 1) / g * gaps.T @ gaps, rtol=1e-5, atol=1e-10)
    assert_allclose(res.conf_int()["upper"], res.params + stats.t.ppf(0.975, g - 1) * res.bse)
    assert f"jackknife; t on {g - 1} df" in str(res.summary())


@MODELS
def test_use_t_changes_every_limit_and_wald_test(model):
    plain, res = (model(CLUSTERED, FRAME).fit(use_t=flag) for flag in (False, True))
    assert (plain.use_t, res.use_t) == (False, True)
    assert_allclose(res.pvalues, 2 * stats.t.sf(np.abs(plain.tvalues), 6))
    test, k = res.wald_test(), len(res.params)
    assert (test.df, test.df_denom, test.statistic_name) == (k, 6, "F")
    assert_allclose(test.pvalue, stats.f.sf(plain.wald_test().statistic / k, k, 6))
    assert_allclose(res.wald_test_terms().table["pvalue"], res.pvalues)
    one = res.t_test(res.__coefficients__().names[0])
    assert_allclose([one.pvalue, *one.conf_int()], [res.pvalues.iloc[0], *res.conf_int().iloc[0]])
    assert_allclose(res.hazard_ratio("x", [1])["upper"], np.exp(res.conf_int().iloc[0, 1]))
    alpha = 2 * stats.norm.sf(stats.t.ppf(0.975, 6))
    ours, theirs = (fit.get_prediction(ROW, [0.5, 1]) for fit in (res, plain))
    assert_allclose(ours.summary_frame(), theirs.summary_frame(alpha))
    assert (ours.bands(seed=1)["upper"] > theirs.bands(seed=1)["upper"]).all()


@MODELS
def test_the_correction_scales_every_variance(model):
    fit = model(f"{CLUSTERED} + strata(s)", FRAME).fit
    plain, res = fit(), fit(use_correction=True)
    assert_allclose(res.cov_params(), plain.cov_params() * 7 / 6)
    for find in (
        lambda fit: fit.get_prediction(ROW, [1]).summary_frame(),
        lambda fit: fit.baseline_ratio(0, 1, [1]),
    ):
        assert_allclose(find(res)["std_err"], find(plain)["std_err"] * (7 / 6) ** 0.5)
    ours, theirs = (x.get_prediction(ROW, [0.5, 1]).bands(seed=1) for x in (res, plain))
    assert (ours["upper"] > theirs["upper"]).all() and (ours["lower"] < theirs["lower"]).all()
    assert "times 7/6" in str(res.summary())


def test_the_caution_names_the_remedies_until_they_are_used():
    fit = Crr(CLUSTERED, FRAME).fit
    (note,) = fit().summary().notes
    assert all(name in note for name in ("only 7", "jackknife", "use_t", "use_correction"))
    assert "Add use_t" in fit(cov_type="jackknife", use_t=False).summary().notes[0]
    assert fit(cov_type="jackknife").summary().notes == ()


def test_a_unit_that_the_fit_needs_is_named():
    with pytest.raises(EstimationError, match="without unit = 3"):
        Crr(f"{CLUSTERED} + I(unit == 3)", FRAME).fit(cov_type="jackknife")
    frame = FRAME[:30].assign(rare=0).rename(index=lambda i: f"p{i}")
    frame.loc[[frame.query(f"cause == {c}")["time"].idxmax() for c in (1, 2)], "rare"] = 1
    with pytest.raises(EstimationError, match=frame.query("cause == 1")["time"].idxmax()):
        Crr("Surv(time, cause) ~ rare", frame).fit(cov_type="jackknife")


def test_the_jackknifes_options(monkeypatch):
    fit = Crr(CLUSTERED, FRAME).fit
    assert fit(cov_type="jackknife", n_jobs=1).bse.equals(fit(cov_type="jackknife").bse)
    with pytest.raises(OptionError, match="seed is only"):
        fit(cov_type="jackknife", seed=1)
    with pytest.raises(OptionError, match="True or False"):
        fit(use_t="no")
    monkeypatch.setattr(_resampling, "MAX_JACKKNIFE_UNITS", 6)
    with pytest.raises(OptionError, match="7 times"):
        fit(cov_type="jackknife")
