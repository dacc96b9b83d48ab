"""What the results print, test and draw."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from competing import MarginalCox, compare, datasets
from competing.errors import EstimationError, OptionError

LEFT = "Surv(fracture_time, fracture) + Surv(radiation_time, radiation)"
POOLED, BY_ARM = "Surv(futime, withdrew) ~ 1", "Surv(futime, withdrew) ~ strata(trt)"
DATA = datasets.load_bone_metastases()
DATA["site"] = np.resize(["A", "B", "C"], len(DATA))


@cache
def fit(right="trt", censoring=POOLED, **options):
    return MarginalCox(f"{LEFT} ~ {right}", DATA, censoring=censoring, **options).fit()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("weighting", "estimates", "std_errs"),
    [
        ("none", [-0.256, -0.547, -0.393], [0.142, 0.152, 0.104]),
        ("ipcw", [-0.483, -0.505, -0.493], [0.188, 0.158, 0.144]),
        ("stabilized", [-0.286, -0.550, -0.404], [0.144, 0.154, 0.125]),
    ],
)
def test_the_simulated_trial_is_within_a_standard_error_of_table_2(weighting, estimates, std_errs):
    res = fit(weighting=weighting)
    ours = np.append(res.params, res.global_effect("trt").estimate)
    assert (np.abs(ours - estimates) < std_errs).all()


def test_summary_is_laid_out_as_table_2():
    summary = fit().summary(beside=[fit(weighting="ipcw"), fit(censoring=None)])
    rows = summary.tables[0].rows
    assert [row[0] for row in rows[::3]] == ["fracture", "radiation", "Global"]
    assert [row[1] for row in rows] == ["Unweighted", "IPCW", "Stabilized"] * 3
    assert rows[4][2] == f"{fit(weighting='ipcw').params['radiation', 'trt']:.4f}"
    assert rows[8][3] == f"{fit().global_effect('trt').std_err:.4f}"
    assert max(map(len, str(summary).splitlines())) <= 80
    for other in (fit("site"), fit(ties="breslow"), "ipcw"):
        with pytest.raises(OptionError, match="same formula"):
            fit().summary(beside=[other])


def test_summary_reports_the_proportional_model():
    res = fit(censoring_model="proportional")
    assert res.summary().tables[-1].rows[1][1] == f"{res.censoring_effects().params.iloc[1]:.4f}"
    with pytest.raises(OptionError, match="proportional"):
        fit().censoring_effects()


def test_tests_across_endpoints():
    res = fit("trt + site")
    equal = res.wald_test("fracture:trt = radiation:trt")
    assert_allclose(res.homogeneity_test("trt").statistic, equal.statistic)
    zero = res.wald_test("fracture:trt = radiation:trt = 0")
    assert_allclose(res.joint_test("trt").statistic, zero.statistic)
    assert_allclose(zero.statistic, equal.statistic + res.global_effect("trt").statistic ** 2)
    assert (res.joint_test("site").df, res.homogeneity_test("site").df) == (4, 2)
    assert res.score_test("site").df == 4
    assert res.ph_test().table.index.names == ["endpoint", "term"]
    assert res.common_fit("site").wald_test_terms().table["df"].tolist() == [2, 1, 1]
    assert "radiation" in str(compare(res, res.common_fit()))


def test_what_cannot_be_combined():
    res = fit("trt + site")
    assert res.global_effect("site[T.B]").name == "Global effect of site[T.B]"
    for term, message in [("site", "Name one of"), ("fracture:trt", "without"), ("tr", "'trt'")]:
        with pytest.raises(OptionError, match=message):
            res.global_effect(term)
    with pytest.raises(EstimationError, match="no coefficients"):
        fit("1").global_effect("trt")
    with pytest.raises(OptionError, match="not valid"):
        res.lr_test()
    with pytest.raises(OptionError, match="only one"):
        MarginalCox("Surv(fracture_time, fracture) ~ trt", DATA).fit().homogeneity_test()
    copy = DATA.assign(again=DATA["fracture"])
    twice = MarginalCox(f"{LEFT} + Surv(fracture_time, again) ~ trt", copy).fit()
    with pytest.raises(EstimationError, match="singular"):
        twice.global_effect("trt")


def test_ways_to_name_an_endpoint():
    res = fit()
    risks = [res.predict({"trt": [0]}, 12, cause=c) for c in ("radiation", "radiation_time", 2)]
    assert risks[0].equals(risks[1]) and risks[0].equals(risks[2])
    for cause in (None, 0, 3, "radiaton", ["fracture"]):
        with pytest.raises(OptionError, match="'fracture', 'radiation'"):
            res.predict({"trt": [0]}, 12, cause=cause)


def test_curves_outside_the_follow_up():
    res = fit("strata(trt)", BY_ARM, weighting="none")
    for frame in (res.cumulative_hazard([25, 0]), res.censoring_hazard([25, 0])):
        values = frame.set_index("time")[["estimate", "std_err", "lower", "upper"]]
        assert (values.loc[0] == 0).all(axis=None)
        assert values.loc[25].isna().all(axis=None)
    assert list(frame.columns[:3]) == ["group", "state", "time"]
    states = ["no event", "fracture", "radiation", "fracture + radiation"]
    assert list(frame["state"].unique()) == states
    with pytest.raises(OptionError, match="censoring="):
        fit(censoring=None).censoring_hazard()


def test_a_bootstrap_does_not_depend_on_the_number_of_workers():
    model = MarginalCox(f"{LEFT} ~ trt", DATA, censoring=POOLED)
    with pytest.importorskip("joblib").parallel_config(backend="threading"):
        fits = [model.fit(cov_type="bootstrap", n_resamples=8, seed=1, n_jobs=n) for n in (1, 2)]
    assert fits[0].cov_params().equals(fits[1].cov_params())
    assert ("Variance", "bootstrap, 8 resamples") in fits[0].summary().facts


def test_censoring_plot_shows_the_curves_of_one_group():
    res = fit(censoring=BY_ARM, weighting="none")
    ax = res.plot_censoring_hazard(by="fracture", group=0, limits=True)
    assert legend(ax) == ["before fracture", "after fracture"]
    curve = res.censoring_hazard(by="fracture").query("group == 0 and state == 'after fracture'")
    assert_allclose(ax.lines[1].get_ydata(), curve["estimate"])
    with pytest.raises(OptionError, match="no group 2"):
        res.plot_censoring_hazard(group=2)
    with pytest.raises(OptionError, match="has none"):
        fit().plot_censoring_hazard(group=0)


def test_several_fits_share_a_baseline_plot():
    ax = fit(weighting="none").plot_baseline(cause="fracture", label="_$a$")
    assert fit().plot_baseline(cause="fracture", ax=ax) is ax
    assert legend(ax) == [r"_\$a\$", "Stabilized"]
    curve = fit().baseline().query("endpoint == 'fracture'")["estimate"]
    assert_allclose(ax.lines[1].get_ydata(), [0, *curve])
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    every = fit("strata(trt)").plot_baseline(limits=True)
    assert legend(every)[1] == "fracture, 1, Stabilized"


def test_labels_stay_text():
    data = DATA.rename(columns={"fracture": "<b>a_&$"})
    formula = LEFT.replace("fracture)", "`<b>a_&$`)")
    summary = MarginalCox(f"{formula} ~ trt", data, censoring=POOLED).fit().summary()
    assert "<b>" not in summary.as_html() and "&lt;b&gt;a_&amp;" in summary.as_html()
    assert r"a\_\&\textdollar{}" in summary.as_latex()


def test_an_endpoint_of_a_common_fit_has_the_common_coefficients_too():
    common = fit("trt + site").common_fit("trt")
    own = common.tidy(cause="radiation")
    assert own.index.tolist() == ["(common)", "radiation", "radiation"]
    assert common.wald_test_terms(cause="radiation").df == 3
    rows = [row[0] for row in common.table(cause="radiation").rows]
    assert rows[:3] == ["Endpoint: (common)", "trt", "Endpoint: radiation"]
    assert "Endpoint: fracture" not in rows
    shared = fit().common_fit()
    assert shared.tidy(cause="fracture").equals(shared.tidy())
    assert shared.table(cause="fracture").rows == shared.table().rows
