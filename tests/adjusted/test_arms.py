"""How the treatment is coded, who counts as treated, arms without events, and few clusters."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from competing import AdjustedCumInc
from competing.errors import DataWarning, EstimationError, OptionError, SeparationWarning
from tests.adjusted.common import METHODS, fit, simulated
from tests.marks import FEW_EVENTS

DATA, THREE = simulated(300), simulated(300, levels=3)
TIMES = [0.5, 1]
ROBUST = {"method": "doubly-robust"}


def numbers(res):
    return res.summary_frame(TIMES)[["estimate", "std_err"]]


def footnotes(table):
    return " ".join(table.notes)


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("arm + x", {}),
        ("arm * x + I(v * (arm == arm))", {}),
        ("C(arm) + x + arm:x + tt(arm)", {}),
        ("arm + x", {"outcome_model": "fine-gray", "censoring": "~ arm"}),
        ("arm + x", {**ROBUST, "censoring": "~ arm + x"}),
    ],
)
def test_numbers_that_code_arms_give_what_labels_give(right, options):
    coded, named = (THREE.assign(arm=np.array(x)[THREE["arm"]]) for x in ([1, 2, 9], list("abc")))
    plain = right.replace("C(arm)", "arm")
    assert_allclose(numbers(fit(coded, right, **options)), numbers(fit(named, plain, **options)))


def test_a_warning_about_the_data_is_given_once_for_coded_arms():
    data = THREE.assign(site=np.where(THREE["g"] == 1, "a", "A "), **{"my arm": THREE["arm"]})
    model = AdjustedCumInc("Surv(time, cause) ~ `my arm` + site", data, treatment="my arm")
    with pytest.warns(DataWarning, match="look alike") as caught:
        res = model.fit()
    with pytest.warns(DataWarning, match="look alike") as for_a_factor:
        expected = fit(data, "C(arm) + site")
    assert len(caught) == len(for_a_factor)
    assert_allclose(numbers(res), numbers(expected))


@pytest.mark.parametrize("right", ["I(arm) + x", "arm + I(arm ** 2) + x"])
def test_a_trend_in_a_dose_can_be_asked_for_and_is_noted(right):
    data = simulated(400, levels=4)
    res, free = fit(data, right), fit(data)
    assert not np.allclose(numbers(res), numbers(free), rtol=0.01)
    assert "takes Dose as a number" in footnotes(res.table([1], labels={"arm": "Dose"}))
    assert "as a number" not in footnotes(free.table([1]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("control", ["No drug", "Never", "Watchful waiting"])
def test_treated_names_the_population_and_the_direction(method, control):
    data = DATA.assign(arm=DATA["arm"].map({0: control, 1: "Drug"}))
    res = fit(data, method=method, estimand="att", treated="Drug")
    assert res.groups == (control, "Drug")
    assert_allclose(numbers(res), numbers(fit(DATA, method=method, estimand="att")), rtol=1e-6)
    assert "those who had arm = Drug" in footnotes(res.table([1]))
    assert (res.balance().weights[DATA["arm"] == 1] == 1).all()


@pytest.mark.parametrize(
    ("labels", "doubt"),
    [
        (["Watchful waiting", "Drug"], True),
        (["Control", "Drug"], True),
        ([1, 2], True),
        (pd.Categorical(["Never", "Drug"]), True),
        (pd.Categorical([2, 1]), True),
        (pd.Categorical(["Placebo", "Tamoxifen"], ["Tamoxifen", "Placebo"]), True),
        (pd.Categorical(["Never", "Drug"], ["Never", "Drug"]), False),
        ([0, 50], False),
        ([False, True], False),
        (["No", "Yes"], False),
    ],
)
def test_without_treated_a_doubtful_coding_warns(labels, doubt):
    data = DATA.assign(arm=pd.Series(labels).take(DATA["arm"]).array)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = fit(data, estimand="att")
        fit(data, estimand="att", treated=labels[1])
        fit(data)
    assert ["give treated=" in str(each.message) for each in caught] == [True] * doubt
    assert "treated=" not in footnotes(res.table([1]))


def test_the_treated_may_be_one_of_three():
    res = fit(THREE, method="weighted", estimand="att", treated=1)
    assert res.groups == (0, 2, 1)
    chances, own = res.balance().propensities, THREE["arm"].to_numpy()
    assert_allclose(res.balance().weights, chances[1] / np.choose(own, chances[[0, 1, 2]].T.values))
    for wrong in ("1", 7, [1]):
        with pytest.raises(OptionError, match="Name one of 0, 1, 2"):
            fit(THREE, estimand="att", treated=wrong)


@FEW_EVENTS
@pytest.mark.parametrize("options", [{}, {"outcome_model": "fine-gray", "cause": 2}, ROBUST])
def test_an_infinite_coefficient_gives_a_risk_of_zero_and_no_ratio(options):
    data = DATA.assign(cause=DATA["cause"].mask((DATA["arm"] == 1) & (DATA["cause"] == 2), 0))
    with pytest.warns(SeparationWarning):
        res = fit(data, **options)
    assert res.tidy([1], cause=2)["estimate"].tolist()[1] == res.time_lost(2, 1)[1].estimate == 0
    for groups in ([0, 1], [1, 0]):
        ratio = res.ratio(2, groups=groups).summary_frame([1])
        assert ratio[["estimate", "lower", "upper", "pvalue"]].isna().all(axis=None)
        assert np.isnan(res.time_lost(2, 1).ratio(groups).estimate)


@FEW_EVENTS
def test_nor_is_there_a_ratio_during_a_period_without_events():
    early = (DATA["arm"] == 1) & (DATA["cause"] == 1) & (DATA["time"] <= 0.5)
    with pytest.warns(SeparationWarning):
        res = fit(DATA.assign(cause=DATA["cause"].mask(early, 0)), "arm + x + tt(arm, t <= 0.5)")
    assert res.ratio(1).summary_frame([0.4, 2])["estimate"].isna().tolist() == [True, False]


def test_every_table_notes_dropped_rows_and_truncated_weights():
    res = fit(DATA.assign(x=DATA["x"].mask(DATA.index < 7)), method="weighted", max_weight=2.5)
    cut = (res.balance().weights == 2.5).sum()
    contrasts = res.difference(1).table([1]), res.ratio(1).table([1])
    for table in (res.table([1]), *contrasts, res.balance().table()):
        assert "missing values: 7." in footnotes(table)
        assert f"truncated at 2.5 in {cut} subjects" in footnotes(table)
        assert "()" not in footnotes(table)


CENTRES, CLUSTERED = DATA.assign(centre=DATA["id"] % 5), "arm + x + cluster(centre)"


def test_few_clusters_warn_wherever_limits_are_read():
    res = fit(CENTRES, CLUSTERED)
    for read in (
        lambda: res.summary_frame([1]),
        lambda: res.difference(1).summary_frame([1]),
        lambda: res.ratio(1).summary_frame(),
        lambda: res.bands(1, n_resamples=50),
        lambda: res.time_lost(1, 1).difference(),
    ):
        with pytest.warns(DataWarning, match='only 5 independent .* cov_type="jackknife"'):
            read()
    assert footnotes(res.table([1])).count("only 5 independent") == 1
    assert "cov_type" not in footnotes(res.table([1]))


def test_so_do_few_clusters_in_one_arm():
    data = DATA.assign(centre=np.where(DATA["arm"] == 1, -1 - DATA["id"] % 4, DATA["id"]))
    with pytest.warns(DataWarning, match="Group 1 has the fewest clusters. With only 4"):
        fit(data, CLUSTERED).summary_frame([1])


@pytest.mark.parametrize("method", METHODS)
def test_the_jackknife_leaves_out_each_cluster_and_has_t_limits(method):
    def read(res):
        gap, lost = res.difference(1).summary_frame([1]).iloc[0], res.time_lost(1, 1).difference()
        return gap, lost, np.array([gap["estimate"], lost.estimate])

    res = fit(CENTRES, CLUSTERED, {"cov_type": "jackknife"}, method=method)
    gap, lost, whole = read(res)
    parts = [read(fit(CENTRES.query(f"centre != {k}"), method=method))[2] for k in range(5)]
    std_err = np.sqrt(4 / 5 * ((parts - whole) ** 2).sum(axis=0))
    assert_allclose([gap["std_err"], lost.std_err], std_err, rtol=1e-5)
    assert gap["upper"] == pytest.approx(whole[0] + stats.t.ppf(0.975, 4) * gap["std_err"])
    assert_allclose([gap["pvalue"], lost.pvalue], 2 * stats.t.sf(abs(whole) / std_err, 4), 1e-4)
    assert "jackknife; t on 4 df" in str(res.summary([1]))


@pytest.mark.filterwarnings("ignore:With only 5")
@pytest.mark.parametrize("variance", [{}, {"cov_type": "jackknife"}])
def test_the_lesser_remedies(variance):
    plain, wider = (
        fit(CENTRES, CLUSTERED, {**variance, "use_t": on, "use_correction": on})
        .difference(1)
        .summary_frame([1])
        .eval("upper - estimate")
        for on in (False, True)
    )
    assert_allclose(wider / plain, np.sqrt(5 / 4) * stats.t.ppf(0.975, 4) / stats.norm.ppf(0.975))


def test_a_jackknife_that_cannot_be_trusted_is_refused():
    alone = CENTRES.assign(
        cause=CENTRES["cause"].mask(CENTRES.eval("cause == 2 and centre > 0"), 0)
    )
    with pytest.raises(EstimationError, match="without centre = 0"):
        fit(alone, CLUSTERED, {"cov_type": "jackknife"})
    with pytest.raises(OptionError, match="up to 500 independent units"):
        fit(simulated(501), fit={"cov_type": "jackknife"}, **ROBUST)


def test_the_table_names_a_variance_that_is_not_the_default():
    data = simulated(200).assign(centre=np.arange(200) % 5)
    res = fit(data, "arm + x + cluster(centre)", {"cov_type": "jackknife"})
    assert "from the jackknife; t on 4 df." in " ".join(str(res.table([1])).split())
    assert "Standard errors" not in str(fit(data).table([1]))
