"""Kaplan-Meier curves, rates and pseudo-values: against R, and against their definitions."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import stats

from competing import CumInc, KaplanMeier, datasets
from competing.errors import DataError, OptionError, UnsupportedError
from tests.cuminc import slow
from tests.figures import shown_texts

R = json.loads(Path(__file__).with_name("survival.json").read_text(encoding="utf-8"))
TIMES = [12, 60, 240]


@pytest.fixture(scope="module")
def mgus():
    data = datasets.load_mgus2()
    number = np.arange(1, len(data) + 1)
    entry = np.where(number % 2 == 0, data["time"] / 4, 0)
    return data.assign(entry=entry, w=1 + number % 3, family=number // 4)


@pytest.fixture(scope="module")
def km(mgus):
    return KaplanMeier("Surv(time, cause > 0) ~ male", mgus).fit()


@pytest.mark.parametrize(
    ("case", "formula", "weights"),
    [
        ("plain", "Surv(time, cause > 0) ~ male", None),
        ("entry", "Surv(entry, time, cause > 0) ~ male", None),
        ("weights", "Surv(time, cause > 0) ~ male + cluster(family)", "w"),
    ],
)
def test_curves_medians_and_means_match_survfit(mgus, case, formula, weights):
    res, theirs = KaplanMeier(formula, mgus, weights=weights).fit(), R[case]
    frame, quantiles = res.summary_frame(TIMES), res.quantile([0.25, 0.5])
    for name in ("estimate", "std_err", "lower", "upper"):
        assert_allclose(frame[name], theirs[name], rtol=1e-8)
    expected = [theirs[f"quantile{end}"] for end in ("", "_lower", "_upper")]
    assert_allclose(quantiles[["estimate", "lower", "upper"]].T, expected)
    means = res.restricted_mean(120).summary_frame()
    assert_allclose(means["estimate"], theirs["mean"], rtol=1e-9)
    assert_allclose(means["std_err"], theirs["mean_influence_std_err"], rtol=1e-9)
    if case == "plain":  # Only here is that the same as Greenwood's, which R's summary prints.
        assert_allclose(means["std_err"], theirs["mean_std_err"], rtol=1e-9)


def test_the_logrank_test_matches_survdiff(km, mgus):
    assert km.logrank_test().statistic == pytest.approx(R["logrank"], rel=1e-9)
    res = KaplanMeier("Surv(time, cause > 0) ~ male + strata(age > 70)", mgus).fit()
    assert res.logrank_test().statistic == pytest.approx(R["stratified"], rel=1e-9)


def test_event_free_survival_is_the_same_and_kaplan_meier_names_no_cause(km, mgus):
    crude = CumInc("Surv(time, cause) ~ male", mgus).fit()
    free = crude.event_free()
    pd.testing.assert_frame_equal(free.summary_frame().drop(columns="cause"), km.tidy())
    pd.testing.assert_frame_equal(km.follow_up(), crude.follow_up())
    assert free.table(TIMES).rows == km.table(TIMES).rows
    for shown in (km, km.summary(), km.table(), km.restricted_mean(60).table(), km.ratio()):
        assert "cause" not in str(shown).replace(km.formula, "").lower()


def test_comparisons_of_survival(km):
    women, men = km.summary_frame([60]).itertuples()
    (gap,), (ratio,) = (x.summary_frame([60]).itertuples() for x in (km.difference(), km.ratio()))
    assert gap.estimate == pytest.approx(men.estimate - women.estimate)
    assert gap.std_err == pytest.approx(np.hypot(men.std_err, women.std_err))
    assert ratio.estimate == pytest.approx(men.estimate / women.estimate)
    relative = np.hypot(men.std_err / men.estimate, women.std_err / women.estimate)
    assert ratio.std_err == pytest.approx(ratio.estimate * relative)

    means, ratios = np.array(R["plain"]["mean"]), km.restricted_mean(120).ratio()
    centre, spread = np.log(means[1] / means[0]), np.hypot(*R["plain"]["mean_std_err"] / means)
    assert_allclose(ratios.conf_int(0.1), np.exp(stats.norm.interval(0.9, centre, spread)))
    assert ratios.pvalue == pytest.approx(2 * stats.norm.sf(abs(centre) / spread))


def test_a_survival_band_mirrors_the_band_of_the_incidence(km, mgus):
    rising = CumInc("Surv(time, cause > 0) ~ male", mgus).fit().bands(1, seed=0)
    falling = km.bands(seed=0)
    assert_allclose(falling[["lower", "upper"]], 1 - rising[["upper", "lower"]], atol=2e-3)


def test_the_plot_falls_and_has_counts_and_the_test(km):
    ax = km.plot(times=[0, 60], labels={"time": "Months since diagnosis"})
    ax.figure.draw_without_rendering()
    heights = ax.lines[0].get_ydata()
    assert heights[0] == 1 > heights[-1]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Months since diagnosis", "Survival")
    assert ax.get_legend().get_texts()[-1].get_text() == "Log-rank test: p = 0.0027"
    assert {"631", "431", "753", "443"} <= {x.get_text() for x in shown_texts(ax)}


def test_the_table_has_medians_and_says_when_one_is_not_reached(km, aids):
    table = km.table([60], labels={"time": "Months"})
    assert table.headers[3:5] == ["Median, months (95% CI)", "60 months"]
    assert table.rows[0] == ["0", "631", "429", "107 (96 to 116)", "69.6% (65.9 to 73.1)", "0.003"]
    table = KaplanMeier("Surv(time, cause == 1) ~ arm", aids).fit().table()
    assert table.rows[1][3] == "NR"
    assert "NR: not reached." in table.notes[0]


def test_several_causes_and_the_coding_of_r_are_refused(mgus):
    with pytest.raises(DataError, match=r"cause > 0.*CumInc"):
        KaplanMeier("Surv(time, cause) ~ male", mgus).fit()
    with pytest.raises(DataError, match=r"Surv\(time, status == 2\)"):
        KaplanMeier("Surv(time, status) ~ 1", mgus.assign(status=1 + (mgus["cause"] > 0))).fit()
    with pytest.raises(UnsupportedError, match="use CumInc"):
        KaplanMeier("Surv(time, cause > 0) ~ 1", mgus, cause=1)


def test_rates_have_the_limits_of_poisson_test(mgus):
    rates = CumInc("Surv(entry, time, cause) ~ male", mgus).fit().rates(1, per=1200, alpha=0.1)
    assert_allclose(rates[["estimate", "lower", "upper"]], R["rates"], rtol=1e-9)
    assert_allclose(
        rates["person_time"], (mgus["time"] - mgus["entry"]).groupby(mgus["male"]).sum()
    )
    assert_allclose(rates["std_err"], rates["estimate"] / np.sqrt([59, 56]))


def test_rates_under_weights_and_clusters_have_the_sandwich_of_a_poisson_model(mgus):
    res = CumInc("Surv(time, cause) ~ male + cluster(family)", mgus, weights="w").fit()
    rates, (centre, spread) = res.rates(1, per=1200), np.transpose(R["robust_rates"])
    assert_allclose(rates["estimate"], np.exp(centre), rtol=1e-7)
    df = mgus.groupby("male")["family"].nunique() - 1
    limits = np.exp(stats.t.interval(0.95, df, centre, spread))
    assert_allclose(rates[["lower", "upper"]].T, limits, rtol=1e-7)


def test_a_rate_without_events_has_only_an_exact_upper_limit():
    data = {"t": [1, 2, 3, 7], "c": [1, 0, 0, 0], "g": list("AABB"), "w": [1, 2, 1, 2]}
    rate = KaplanMeier("Surv(t, c) ~ g", data).fit().rates().iloc[1]
    assert_allclose([rate.estimate, rate.lower, rate.upper], [0, 0, -10 * np.log(0.025)])
    assert np.isnan(KaplanMeier("Surv(t, c) ~ g", data, weights="w").fit().rates()["upper"][1])


@given(slow.tied_data(groups=2))
def test_pseudo_values_leave_each_subject_out_of_its_own_group(data):
    def risk(rows):
        grid = np.union1d(data["time"], times)
        return slow.curve(slow.life_table(rows, grid))[np.searchsorted(grid, times)]

    data = data.set_axis([f"id{i}" for i in range(len(data))])
    times = data.groupby("group")["time"].max().min() * np.array([0.5, 1])
    if (data["cause"] == 1).any():
        ours = CumInc("Surv(time, cause) ~ group", data).fit().pseudo_values(1, times)
        for name, group in data["group"].items():
            own = data[data["group"] == group]
            expected = len(own) * risk(own) - (len(own) - 1) * risk(own.drop(name))
            assert_allclose(ours.loc[name], expected, atol=1e-10)


def test_weighted_pseudo_values_average_to_the_curve_on_the_rows_kept(mgus):
    res = KaplanMeier("Surv(time, cause > 0) ~ I(hgb < 12)", mgus, weights="w").fit()
    rows = mgus.join(res.pseudo_values([60]), how="inner")
    assert rows.index.equals(mgus.index[mgus["hgb"].notna()])
    totals = rows.assign(total=rows[60] * rows["w"]).groupby(rows["hgb"] < 12).sum()
    assert_allclose(totals["total"] / totals["w"], res.summary_frame([60])["estimate"])


def test_split_rows_give_the_same_rates_and_pseudo_values(aids, fit):
    rows = aids.assign(id=aids.index, start=0.0)
    halves = [rows.assign(time=rows["time"] / 2, cause=0), rows.assign(start=rows["time"] / 2)]
    split = pd.concat(halves, ignore_index=True)
    res = CumInc("Surv(start, time, cause) ~ arm", split, id="id").fit()
    pd.testing.assert_frame_equal(res.rates(), fit.rates())
    values = res.pseudo_values(2, [12])
    assert values.index.tolist() == split.index[len(aids) :].tolist()
    assert_allclose(values, fit.pseudo_values(2, [12]))


def test_pseudo_values_are_refused_where_they_would_be_wrong(mgus, km):
    with pytest.raises(UnsupportedError, match="delayed entry"):
        CumInc("Surv(entry, time, cause) ~ 1", mgus).fit().pseudo_values(1, [60])
    with pytest.raises(OptionError, match="past the last follow-up in group 0"):
        km.pseudo_values([60, 400])
