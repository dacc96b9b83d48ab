"""What a pooled regression offers beyond its coefficients, against the same done by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from competing import (
    CauseSpecificCox,
    Cox,
    Crr,
    MultiStateCox,
    SemiCompeting,
    datasets,
    load,
    pool,
    state_rows,
)
from competing.errors import DataError, DataWarning, OptionError, UnsupportedError
from tests.marks import FEW_EVENTS
from tests.pooled.test_pool import DATA, FRAMES, fine_gray

THREE = FRAMES[:3]
KNOTS = "knots=[-0.5, 0.5], lower_bound=-4, upper_bound=4"
LIMITS = ["estimate", "lower", "upper"]


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_the_unadjusted_column_pools_each_variables_own_fits(model):
    def table(terms, **options):
        fits = [model(f"Surv(time, cause) ~ {terms}", frame).fit() for frame in THREE]
        return pool(fits).table(digits=4, cause=1, **options).rows

    x, *_, z = table("x + z", univariable=True)
    for row, term in [(x, "x"), (z, "z")]:
        assert row[-4:-2] == table(term)[-1][-2:] != row[-2:]


def test_a_hazard_ratio_over_time_follows_the_rules_on_the_log_scale():
    fits, times = fine_gray("x + z + tt(x, log(t))", THREE), [0.2, 1.0]
    each = [fit.hazard_ratio("x", times) for fit in fits]
    logs = np.log([x["estimate"] for x in each])
    added = 4 / 3 * logs.var(axis=0, ddof=1)
    total = np.mean([(x["std_err"] / x["estimate"]) ** 2 for x in each], axis=0) + added
    limits = stats.t.interval(0.95, 2 * (total / added) ** 2, logs.mean(axis=0), np.sqrt(total))
    res = pool(fits)
    assert_allclose(res.hazard_ratio("x", times)[LIMITS].T, np.exp([logs.mean(axis=0), *limits]))
    drawn = [list(line.get_ydata()) for line in res.plot_hazard_ratio("x", times).lines]
    assert pytest.approx(np.exp(logs.mean(axis=0))) in drawn


def test_an_effect_is_drawn_against_the_median_of_all_the_imputations():
    frames = [frame.assign(x=frame["x"] + k**2) for k, frame in enumerate(THREE)]
    fits = fine_gray("x", frames)
    labels = [pool(order).plot_effect("x").get_xlabel() for order in (fits, fits[::-1])]
    median = np.median([frame["x"] for frame in frames])
    assert labels[0] == labels[1]
    assert float(labels[0].split()[-1][:-1]) == pytest.approx(median, abs=0.03)


def scores_of_trend(frame):
    """Cox's score for x·t and z·t, net of x and z, and its robust variance, from risk sets."""
    fit = Cox("Surv(time, cause == 1) ~ x + z", frame, ties="breslow").fit()
    x, time = frame[["x", "z"]].to_numpy(float), frame["time"].to_numpy()
    residuals, information = np.zeros((len(x), 4)), np.zeros((4, 4))
    for i in np.flatnonzero(frame["cause"] == 1):
        share = np.exp(x @ fit.params) * (time >= time[i])
        share /= share.sum()
        z = np.hstack([x, x * time[i]])
        z -= share @ z
        residuals -= share[:, None] * z
        residuals[i] += z[i]
        information += z.T * share @ z
    net = residuals[:, 2:] - residuals[:, :2] @ np.linalg.solve(*np.hsplit(information[:2], 2))
    return fit, net.sum(axis=0), net.T @ net


def test_ph_test_is_d1_of_the_scores():
    # One wild imputed value changes the scale that the solver gives x.
    wild = FRAMES[0].assign(x=FRAMES[0]["x"].mask(DATA.index == 0, -6))
    fits, scores, variances = zip(*map(scores_of_trend, [wild, *FRAMES[1:]]), strict=True)
    mean, within, between = np.mean(scores, 0), np.mean(variances, 0), np.cov(np.transpose(scores))
    increase = 1.2 * np.trace(between @ np.linalg.inv(within)) / 2
    statistic = mean @ np.linalg.solve(within, mean) / (2 * (1 + increase))
    df = 4 + 4 * (1 + 0.75 / increase) ** 2
    test = pool(fits).ph_test("identity")
    expected = [statistic, df, stats.f.sf(statistic, 2, df)]
    assert_allclose([test.statistic, test.df_denom, test.pvalue], expected, rtol=1e-5)
    added = 1.2 * np.diag(between)
    total = np.diag(within) + added
    pvalues = 2 * stats.t.sf(abs(mean) / np.sqrt(total), 4 * (total / added) ** 2)
    assert_allclose(test.table["pvalue"], pvalues, rtol=1e-5)
    assert "pooled over 5 imputations" in test.to_table().title
    with pytest.warns(DataWarning, match="same estimates"):
        assert pool([fits[1]] * 2).ph_test().pvalue == pytest.approx(fits[1].ph_test().pvalue)


@FEW_EVENTS
def test_subgroups_are_the_pooled_interaction_model():
    rng = np.random.default_rng(0)
    frames = [x.assign(g=np.where(x.index % 4, x.index % 3, rng.choice(3, len(x)))) for x in THREE]
    res, whole = pool(fine_gray("x + z", frames)), pool(fine_gray("x + z * C(g)", frames))
    found = res.subgroups("z", "g", data=frames).tidy()
    by_hand = whole.contrast({"z": 1}, {"z": 0}, at={"g": [0, 1, 2]})
    assert_allclose(found[[*LIMITS, "pvalue"]][1:], by_hand[[*LIMITS, "pvalue"]], rtol=1e-5)
    assert_allclose(
        found["interaction_pvalue"][1:], whole.wald_test_terms().table["pvalue"].iloc[-1], rtol=1e-5
    )
    assert found["estimate"][0] == pytest.approx(np.exp(res.params["z"]))
    counts = np.mean([np.bincount(frame["g"]) for frame in frames], axis=0)
    assert_allclose(found["subjects"][1:], counts.round())
    own = res.subgroups("z", "I(x > 0)")
    pd.testing.assert_frame_equal(own.tidy(), res.subgroups("z", "I(x > 0)", data=frames).tidy())
    assert "pooled over 3 imputations" in " ".join(own.table().notes) and own.plot().lines


@FEW_EVENTS
def test_subgroups_refuse_the_wrong_frames_and_levels_that_come_and_go():
    res = pool(fine_gray("x + z", THREE))
    for data, error, words in [
        (None, OptionError, "Give data= the completed frames"),
        (DATA, OptionError, "There are 3 fits"),
        (THREE[::-1], DataError, "Frame 1 is not the data of fit 1"),
        ([x[:50] for x in THREE], DataError, "Frame 1 is not"),
        (
            [x.assign(site=x.index % (2 + k)) for k, x in enumerate(THREE)],
            DataError,
            "differ between",
        ),
    ]:
        with pytest.raises(error, match=words):
            res.subgroups("z", "site", data=data)
    with pytest.raises(OptionError, match=r"pool\(fits\).subgroups"):
        pool([Crr("Surv(time, cause) ~ z", x).subgroups("z", "I(x > 0)") for x in THREE])


@FEW_EVENTS
@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_subgroups_of_a_transition(clock):
    data = datasets.load_colon().query("ttr < os or recurred == 0").assign(id=lambda x: x.index)
    ends = {"ill": "Surv(ttr, recurred)", "dead": "Surv(os, died)"}
    rows = state_rows(data[::2], ends, id="id", initial="well", absorbing="dead")
    frames = [rows.assign(age=rows["age"].mask(rows["id"] % 5 == k, 60)) for k in (0, 1)]
    model = MultiStateCox("Surv(start, stop, to) ~ age + male", id="id", state="state", clock=clock)
    each = [model.subgroups("male", "node4", data=x, cause="ill -> dead").tidy() for x in frames]
    res = pool(map(model.fit, frames)).subgroups("male", "node4", data=frames, cause="ill -> dead")
    assert_allclose(res.tidy()["estimate"], np.sqrt(each[0]["estimate"] * each[1]["estimate"]))


def test_natural_splines_with_fixed_knots_pool_to_the_same_curve(tmp_path):
    frames = [frame.assign(z=frame["z"].mask(frame.index == 3)) for frame in THREE]
    new, curves = {"x": [-1.0, 1.0], "z": [0, 1]}, []
    for term in (f"ns(x, {KNOTS})", "rcs(x, [-4, -0.5, 0.5, 4])", f"cr(x, {KNOTS})"):
        fits = fine_gray(f"{term} * z", frames)
        res = pool(fits)
        contrast = res.contrast({"x": [-1, 1], "z": 1}, {"x": 0, "z": 0})[LIMITS]
        table = res.table(univariable=True)
        tests = [res.wald_test().pvalue, res.ph_test().pvalue, float(table.rows[0][-3].strip("<"))]
        curves.append([*contrast.to_numpy().ravel(), *tests])
        assert "missing values: 1" in " ".join(table.notes)
        res.save(tmp_path / "model.json")
        risks = np.mean([fit.predict(new, [1]) for fit in fits], axis=0)
        assert_allclose(load(tmp_path / "model.json").predict(new, [1]), risks, rtol=1e-6)
    assert_allclose(curves[1:], [curves[0]] * 2, rtol=1e-4)
    assert_allclose(pool(fits[::-1]).params, res.params)


@pytest.mark.parametrize("term", ["ns(x, df=3)", "rcs(x, 4)", "cr(x, df=3)", "cr(x, knots=[0])"])
def test_knots_from_imputed_values_are_refused(term):
    with pytest.raises(OptionError, match=r"takes its knots.*as in rcs\(x, \[40"):
        pool(fine_gray(term, [DATA, DATA.assign(x=DATA["x"] * 1.1)]))


def test_a_model_without_hazards_says_so():
    data = datasets.load_colon()[::8]
    model = SemiCompeting("Surv(ttr, recurred) + Surv(os, died) ~ age")
    res = pool(
        model.fit(data.assign(age=data["age"].mask(data.index % 5 == k, 60))) for k in (0, 1)
    )
    for call in (res.ph_test, lambda: res.hazard_ratio("age")):
        with pytest.raises(UnsupportedError, match="proportional hazards model"):
            call()


@pytest.mark.parametrize("term", ["x", f"cr(x, {KNOTS})"])
def test_the_fit_to_the_data_before_imputation_is_noticed(term):
    raw = DATA.assign(x=DATA["x"].mask(DATA.index % 5 == 0))
    with pytest.warns(DataWarning, match="dropped different numbers of rows.*If fit 2 is"):
        pool(fine_gray(term, [FRAMES[0], raw, FRAMES[1]]))


def test_a_risk_chart_shows_the_mean_risks():
    fits = fine_gray("x + z", THREE)
    risk = np.mean([fit.predict({"x": 2, "z": 1}, [1]) for fit in fits])
    chart = pool(fits).risk_chart({"x": [0, 2], "z": [0, 1]}, 1, digits=3)
    assert f"{100 * risk:.3f}" in chart.rows[-1][-1] and "over 3 imputations" in chart.notes[0]
