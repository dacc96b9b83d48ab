"""Bands, resampled tests and the simulated AIDS data."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from competing import CumInc, SemiCompeting, datasets
from competing._inference import bands as _bands
from tests.marks import FEW_EVENTS


def loglog(values):
    return np.log(-np.log1p(-values.to_numpy()))


def test_aids_data_match_the_paper(aids, fit):
    counts = aids.groupby(["arm", "cause"]).size().tolist()
    assert counts == [84, 36, 36, 104, 14, 36]
    assert aids.groupby("arm")["died"].sum().tolist() == [47, 43]
    assert_allclose(fit.summary_frame([24])["estimate"][:2], [0.307, 0.128], atol=5e-4)
    naive = fit.kaplan_meier_complement(1).summary_frame([24])
    assert_allclose(naive["estimate"], [0.361, 0.147], atol=5e-4)


def test_aids_data_serve_the_semicompeting_model(aids):
    result = SemiCompeting("Surv(time, recurred) + Surv(survival_time, died) ~ arm", aids).fit()
    assert result.converged
    assert result.params.iloc[0] > 0


@pytest.mark.parametrize("kind", _bands.KINDS)
def test_lins_bands_have_the_papers_weights_and_ranges(kind):
    rng, n = np.random.default_rng(0), 600
    data = {"t": rng.exponential(size=n), "c": rng.integers(3, size=n)}
    fit = CumInc("Surv(t, c) ~ 1", data, variance="lin").fit()
    band = fit.bands(1, kind, seed=0)
    steps = fit.summary_frame(data["t"][data["c"] == 1]).query("cause == 1")
    sigma2 = n * (steps["std_err"] / (1 - steps["estimate"])) ** 2
    if kind == "equal-precision":
        inside = (sigma2 / (1 + sigma2)).between(0.01, 0.99)
        assert not inside.all()
        steps, sigma2 = steps[inside], sigma2[inside]
    assert band["time"].tolist() == steps["time"].tolist()
    g = -np.log1p(-steps["estimate"]) / (np.sqrt(sigma2) if kind[0] == "e" else 1 + sigma2)
    above = (loglog(band["upper"].clip(upper=0.999)) - loglog(band["estimate"])) * g * np.sqrt(n)
    below = (loglog(band["estimate"]) - loglog(band["lower"])) * g * np.sqrt(n)
    moderate = band["upper"].to_numpy() < 0.999
    assert_allclose(np.append(above[moderate], below), below.iloc[-1], rtol=1e-8)


def test_hall_wellner_reduces_to_kolmogorovs_band():
    """With one cause and no censoring, the critical value is that of a Brownian bridge."""
    n = 1500
    fit = CumInc("Surv(t, c) ~ 1", {"t": np.arange(1.0, n + 1), "c": np.ones(n)}).fit()
    middle = fit.bands(1, "hall-wellner", n_resamples=3000, seed=0).iloc[[n // 2 - 1]]
    margin = (loglog(middle["upper"]) - loglog(middle["estimate"])) * 0.5 * np.log(2)
    assert_allclose(margin, stats.kstwo.ppf(0.95, n), rtol=0.04)


def test_the_lower_limit_is_that_of_half_an_event_fewer():
    data = {"t": np.repeat([1, 2], [20, 80]), "c": np.repeat([1, 0], [20, 80])}
    (row,) = CumInc("Surv(t, c) ~ 1", data).fit().bands(seed=0).itertuples()

    def margin(centre, limit):
        hazard = -np.log1p(-centre)
        return abs(np.log(-np.log1p(-limit) / hazard)) * hazard * (1 - centre)

    assert_allclose(margin(0.195, row.lower), margin(0.2, row.upper))
    assert_allclose(margin(0.2, row.upper) / row.std_err, 1.96, rtol=0.1)


def test_bands_contain_the_pointwise_limits(fit):
    for curves in (fit.conditional(1), fit.difference(1), fit.kaplan_meier_complement(1)):
        for kind in _bands.KINDS:
            both = curves.bands(kind, seed=0).merge(curves.summary_frame(), on=["group", "time"])
            assert len(both) > 30
            assert ((both["lower_x"] < both["lower_y"]) & (both["upper_y"] < both["upper_x"])).all()


def test_the_equal_width_band_inverts_the_kolmogorov_smirnov_test(fit):
    draws = {"n_resamples": 999, "seed": 3}
    pvalue = fit.ks_test(2, **draws).pvalue
    for alpha, excludes in ((pvalue, True), (pvalue - 0.001, False)):
        band = fit.difference(2).bands("equal-width", alpha=alpha, **draws)
        assert ((band["lower"] > 0) | (band["upper"] < 0)).any() == excludes


def test_kolmogorov_smirnov_statistic_weight_and_horizon(fit):
    gap = fit.difference(1).summary_frame().set_index("time")["estimate"].abs()
    assert fit.ks_test(1, seed=0).statistic == gap.max()
    early = fit.ks_test(1, horizon=15, seed=0)
    weighted = fit.ks_test(1, weight=lambda t: 3 * (t <= 15), seed=0)
    assert_allclose([early.statistic, weighted.statistic / 3], gap.loc[:15].max())
    assert abs(early.pvalue - weighted.pvalue) < 0.005


@FEW_EVENTS
def test_a_resampled_pvalue_is_never_zero():
    data = {"t": np.arange(1.0, 201), "c": np.tile([1, 2], 100), "g": np.tile([0, 1], 100)}
    assert CumInc("Surv(t, c) ~ g", data).fit().ks_test(n_resamples=99, seed=0).pvalue == 0.01


def test_clusters_that_span_the_groups_cancel_in_a_difference(aids):
    rows = aids.index.repeat(2)
    twins = aids.loc[rows].assign(id=rows, twin=np.tile([0, 1], len(aids)))
    fit = CumInc("Surv(time, cause) ~ twin + cluster(id)", twins).fit()
    assert fit.summary_frame([24])["std_err"].min() > 0.02
    assert fit.difference(1).summary_frame()["std_err"].max() < 1e-8
    assert fit.time_lost(1, 24).difference().std_err < 1e-12


def test_draws_come_in_blocks_whatever_the_workers():
    from joblib import parallel_config

    rng, n = np.random.default_rng(0), 30_000
    fit = CumInc("Surv(t, c) ~ 1", {"t": rng.random(n), "c": rng.integers(3, size=n)}).fit()
    peaks = []
    for n_resamples in (250, 1000):
        tracemalloc.start()
        serial = fit.bands(n_resamples=n_resamples, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
    with parallel_config(backend="threading"):
        assert_frame_equal(fit.bands(seed=1, n_jobs=2), serial)


def test_equal_precision_difference_waits_for_five_events_in_each_group():
    data = datasets.load_aids_pcp()
    band = CumInc("Surv(time, cause) ~ arm", data).fit().difference(1).bands(seed=0)
    fifth = data[data["cause"] == 1].sort_values("time").groupby("arm")["time"].nth(4)
    assert band["time"].min() == fifth.max()
