"""The numbers, against R, the definition and the package's own curves."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from numpy.testing import assert_allclose
from scipy import stats

from competing import CumInc
from competing.errors import OptionError
from tests.cuminc.slow import tied_data
from tests.direct import common as slow
from tests.direct.common import DATA, KINDS, MEANS, OUT_OF_RANGE, fit, model

pytestmark = OUT_OF_RANGE
HERE = Path(__file__).parent
BY_STAGE = "~ strata(stage)"


@pytest.mark.parametrize("case", json.loads((HERE / "reference.json").read_text()))
def test_against_survfit_and_geepack(case):
    res = fit(
        "trt + x" + " + cluster(site)" * case["grouped"],
        pd.read_csv(HERE / "simulated_trial.csv"),
        censoring=BY_STAGE if case["grouped"] else None,
        **{name: case[name] for name in ("link", "times", "estimand")},
    )
    assert_allclose(res.params, case["params"], rtol=1e-7)
    assert_allclose(res.bse, case["bse"], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::competing.errors.CompetingWarning")
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("estimand", ["risk", "time-lost"])
@given(data=tied_data(groups=2))
def test_pseudo_values_follow_their_definition(data, estimand, weights):
    assume((data["cause"] == 1).any() and (weights is None or data["w"].nunique() > 1))
    options = {"estimand": estimand, "weights": weights}
    horizon = data.groupby("group")["time"].max().min()
    expected = slow.pseudo_values(data, horizon, strata="group", **options)
    try:
        res = fit("1", data, times=horizon, censoring="~ strata(group)", **options)
    except OptionError:
        assert np.ptp(expected) < 1e-9 or horizon <= 0
    else:
        assert_allclose(res.pseudo_values()[horizon], expected, atol=1e-10)


@pytest.mark.parametrize(("estimand", "link"), KINDS)
def test_weights_clusters_strata_and_several_times_together(estimand, link):
    options = {"estimand": estimand, "link": link, "weights": "w", "censoring": BY_STAGE}
    res = fit("trt + x + cluster(site)", times=[4, 1, 2], **options)
    pseudo, x = res.pseudo_values().to_numpy(), DATA[["trt", "x"]].to_numpy()
    rest = x, link, DATA["w"].to_numpy(), DATA["site"].to_numpy()
    params, influence = slow.least_squares(pseudo, *rest)
    assert list(res.params.index) == ["Intercept[1]", "Intercept[2]", "Intercept[4]", "trt", "x"]
    assert_allclose(res.params, params, atol=1e-6)
    assert_allclose(res.cov_params(), influence.T @ influence, atol=1e-7)

    each, influences = zip(*(slow.least_squares(y[:, None], *rest) for y in pseudo.T), strict=True)
    test = res.constancy_test()
    found = [test.statistic, *test.table["statistic"]]
    for columns, statistic in zip([[1, 2], [1], [2]], found, strict=True):
        gaps = np.concatenate([(x - each[0])[columns] for x in each[1:]])
        moved = np.hstack([(x - influences[0])[:, columns] for x in influences[1:]])
        assert statistic == pytest.approx(gaps @ np.linalg.solve(moved.T @ moved, gaps), rel=1e-4)
    assert (test.df, test.table["df"].tolist()) == (4, [2, 2])
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 4))


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(("estimand", "link"), KINDS)
def test_one_factor_gives_the_curves_of_its_groups(estimand, link, weights):
    """Follow-up closes at the horizon itself, as it does in many trials."""
    data = DATA.assign(time=DATA["time"].clip(upper=3), cause=DATA["cause"] * (DATA["time"] <= 3))
    res = fit("stage", data, estimand=estimand, link=link, weights=weights, censoring=BY_STAGE)
    ours = res.get_prediction({"stage": ["I", "II", "III"]}).summary_frame()
    curves = CumInc("Surv(time, cause) ~ stage", data, weights=weights).fit()
    if estimand == "risk":
        theirs = curves.summary_frame([3]).query("cause == 1")
        assert_allclose(res.pseudo_values(), curves.pseudo_values(1, [3]), atol=1e-12)
    else:
        theirs = curves.time_lost(1, 3).summary_frame()
    assert_allclose(ours["estimate"], theirs["estimate"], rtol=1e-8)
    assert_allclose(ours["std_err"], theirs["std_err"], rtol=0.02 if weights is None else 1e-6)


@pytest.mark.parametrize("link", MEANS)
def test_predictions_and_their_limits(link):
    res = model("trt + x + cluster(site)", times=[2, 4], link=link).fit(use_t=True)
    row, new = np.array([0, 1, 1, 0.5]), {"trt": [1], "x": [0.5]}
    centre, spread = row @ res.params, np.sqrt(row @ res.cov_params() @ row)
    expected = MEANS[link](centre + spread * stats.t.ppf([0.5, 0.05, 0.95], 39))
    frame = res.get_prediction(new, [4]).summary_frame(alpha=0.1)
    assert_allclose(frame[["estimate", "lower", "upper"]].iloc[0], expected)
    assert_allclose(res.predict(new, [4, 2]), res.predict(new).iloc[:, ::-1])
    assert res.predict(new).loc[0, 4] == pytest.approx(expected[0])


def test_the_other_cause():
    swapped = DATA.assign(cause=DATA["cause"].map({0: 0, 1: 2, 2: 1}))
    assert_allclose(fit(cause=2).params, fit(data=swapped).params)
    assert abs(fit(cause=2).params["Intercept"] - fit().params["Intercept"]) > 0.1


@pytest.mark.parametrize(("link", "factor"), [("identity", 365.0), ("log", 1.0)])
def test_the_time_lost_follows_the_unit_of_time(link, factor):
    days = DATA.assign(time=pd.to_timedelta(365 * DATA["time"], unit="D"))
    res = fit(data=days, times=pd.Timedelta(days=1095), estimand="time-lost", link=link)
    assert_allclose(res.params[1:], factor * fit(estimand="time-lost", link=link).params[1:])
    assert ("in days" in " ".join(res.table().notes)) == (link == "identity")
    assert res.table().title.endswith("by 1095 days")


def test_covariates_of_any_size():
    res, plain = fit("trt + I(1e9 + 1e4 * x)", link="logit"), fit(link="logit")
    assert_allclose(res.tvalues[1:], plain.tvalues[1:], rtol=1e-6)


def test_the_jackknife_finds_the_pseudo_values_anew():
    data, options = DATA.assign(site=DATA["site"] % 6), {"link": "log", "times": [2, 4]}
    res = model("trt + x + cluster(site)", data, **options).fit(cov_type="jackknife", n_jobs=1)
    gaps = np.array(
        [fit(data=data[data["site"] != k], **options).params - res.params for k in range(6)]
    )
    assert_allclose(res.cov_params(), gaps.T @ gaps * 5 / 6, rtol=1e-6)
    assert res.use_t

    def change(rows):
        return np.diff([fit(data=rows, link="log", times=t).params["x"] for t in (2, 4)])[0]

    moved = np.array([change(data[data["site"] != k]) for k in range(6)]) - change(data)
    found = res.constancy_test().table.loc["x"]
    assert found["statistic"] == pytest.approx(change(data) ** 2 / (moved @ moved * 5 / 6))
    assert found["df_denom"] == 5


def test_the_bootstrap_and_the_correction():
    clustered = model("trt + x + cluster(site)")
    plain = clustered.fit()
    assert_allclose(clustered.fit(use_correction=True).bse, plain.bse * np.sqrt(40 / 39))
    copies = pd.concat([DATA.assign(id=DATA.index)] * 4, ignore_index=True)
    res = model("trt + x + cluster(id)", copies).fit(
        cov_type="bootstrap", n_resamples=200, seed=1, n_jobs=1
    )
    assert_allclose(res.bse, fit().bse, rtol=0.15)  # Three Monte Carlo errors.


def test_a_time_without_new_events_adds_nothing_to_the_test_of_constancy():
    test, expected = (fit(times=x).constancy_test() for x in ([2, 2.05, 4], [2, 4]))
    assert (test.statistic, test.df) == (pytest.approx(expected.statistic), 2)
