"""The grouped likelihood against its definition, and its predictions against the truth."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from competing import SemiCompeting, datasets
from competing._semicompeting.curves import KINDS
from competing._semicompeting.grouped import information as grouped_information
from competing._semicompeting.methods import GroupedMethod
from competing._semicompeting.probabilities import ProbabilityCurve
from competing._semicompeting.rectangles import rectangle_terms
from competing.errors import (
    CompetingError,
    ConvergenceWarning,
    DataWarning,
    OptionError,
    SeparationWarning,
)
from tests.marks import FAR_OUTSIDE, FEW_EVENTS
from tests.semicompeting import samples, slow
from tests.semicompeting.samples import OUTCOMES, trial

UNSOLVED = pytest.mark.filterwarnings("ignore::competing.errors.ConvergenceWarning")
DOUBTFUL = pytest.mark.filterwarnings("ignore::competing.errors.DataWarning")


def fit(data, terms="z1 + z2", **options):
    return samples.fit(data, terms, method="grouped", **options)


@pytest.fixture(scope="module")
def result():
    return fit(trial(150, unit=0.5))


@given(
    corner=st.tuples(st.floats(-8, 8), st.floats(-8, 8)),
    log_widths=st.tuples(st.floats(-6, 0.5), st.floats(-6, 0.5)),
    rho=st.floats(-0.97, 0.97),
)
def test_rectangles_however_narrow_or_far_out(corner, log_widths, rho):
    (a, c), (b, d) = corner, np.add(corner, np.power(10.0, log_widths))
    log = rectangle_terms(np.array([[a], [b], [c], [d]]), rho).log
    assert_allclose(log, slow.log_rectangle(a, b, c, d, rho), rtol=1e-9, atol=1e-8)


@FEW_EVENTS
@UNSOLVED
@DOUBTFUL
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    rho=st.sampled_from([-0.4, 0.5]),
    unit=st.sampled_from([0.6, 1.5]),
    at_end=st.sampled_from(["none", "all", "first"]),
)
def test_the_fit_maximises_the_likelihood_as_defined(seed, rho, unit, at_end):
    data = trial(45, seed=seed, rho=rho, unit=unit)
    data.loc[(data.index < 6) & (data["progressed"] == 0) & (data["ttp"] > 1), "ttp"] -= 1
    ends = {"none": [], "all": list(range(20)), "first": [1]}[at_end]
    res = fit(data, censored_at_end={"none": False, "all": True, "first": [1]}[at_end])
    assume(res.converged)
    fitted, x = res._analysis.fitted, res._analysis.refit.sample.x

    def terms(change):
        h1, h2 = (
            slow.step([*h.times, last if h.end < last else 99], [*h.levels + move, np.inf])
            for h, last in ((fitted.h1, data["ttp"].max()), (fitted.h2, data["os"].max()))
            for move in [change[5:][h.positions]]
        )
        return slow.grouped_log_likelihood(data, x, fitted.theta + change[:5], h1, h2, ends)

    direction = np.random.default_rng(seed).normal(size=5 + fitted.n_levels)
    up, at, down = (terms(size * direction) for size in (1e-5, 0, -1e-5))
    assert_allclose(res.llf, at.sum(), rtol=1e-9)
    assert abs(up.sum() - down.sum()) / 2e-5 < 1e-4
    assert up.sum() + down.sum() < 2 * at.sum()


def test_influence_is_the_derivative_in_a_subjects_weight(result):
    analysis, method = result._analysis, GroupedMethod(50, 1e-12, np.empty(0))
    identity = np.eye(5 + analysis.fitted.n_levels)
    influence = analysis.variance.variation.deviations(identity[:5], identity[5:])
    direction = np.random.default_rng(0).normal(size=150)
    up, down = (
        np.append(found.fitted.theta, found.levels)
        for size in (1e-4, -1e-4)
        for found in [method.fit(analysis.refit.sample, 1 + size * direction)]
    )
    assert_allclose(direction @ influence, (up - down) / 2e-4, atol=1e-6)


def test_conjugate_gradients_agree_with_a_dense_solution(monkeypatch):
    data, fits = trial(120, rho=0.8), []
    for limit in (0, 1000):
        monkeypatch.setattr(grouped_information, "_MAX_DENSE", limit)
        res = fit(data)
        curve = res.get_prediction(data[:1], [-1, 1, 2]).summary_frame()
        fits.append([*res.params, *res.bse, *curve["std_err"]])
    assert_allclose(*fits, rtol=1e-6)


def test_a_subject_repeated_in_its_cluster_changes_nothing(result):
    data = trial(150, unit=0.5).assign(id=range(150))
    twice = fit(pd.concat([data, data]), "z1 + z2 + cluster(id)")
    assert_allclose(twice.tidy().iloc[:, 1:], result.tidy().iloc[:, 1:], rtol=1e-6)
    pd.testing.assert_frame_equal(twice.transformations(), result.transformations())


def test_perturbation_is_near_the_sandwich(result):
    drawn = fit(trial(150, unit=0.5), cov_type="perturbation", n_resamples=60, seed=0, n_jobs=1)
    assert_allclose(drawn.bse, result.bse, rtol=0.3)  # three Monte Carlo errors


def test_a_large_coarse_sample_recovers_the_truth():
    data = trial(12_000, unit=0.5, rho=0.8)
    res = fit(data)
    assert (np.abs(res.params - [0.5, -0.4, 0.3, 0.3, 0.8]) < 3 * res.bse).all()
    times = np.array([2.0, 4, 8])
    frame, logs = res.transformations(times), np.log(times / 2)
    assert (np.abs(frame["estimate"] - np.append(logs, logs - 0.6)) < 3 * frame["std_err"]).all()

    e1, other = np.random.default_rng(1).normal(size=(2, 1_000_000, 1))
    s, t = 2 * np.exp(0.5 + e1), 2 * np.exp(0.9 + 0.8 * e1 + 0.6 * other)
    truth = {
        "incidence": s <= np.minimum(t, times),
        "event-free": np.minimum(s, t) > times,
        "nonterminal-survival": s > times,
        "terminal-survival": t > times,
        "conditional-survival": t[(np.ceil(s) == 3) & (s <= t), None] > times,
    }
    for kind, events in truth.items():
        onset = 3 if kind == "conditional-survival" else None
        curve = res.get_prediction({"z1": [1], "z2": [0]}, times, kind=kind, given=onset)
        frame = curve.summary_frame()
        assert (np.abs(frame["estimate"] - events.mean(axis=0)) <= 3 * frame["std_err"]).all()


def test_prediction_errors_average_zero_on_coarse_times():
    errors = fit(trial(3000, unit=1.0)).prediction_error(2, seed=0).drop(columns="fold")
    assert (np.abs(errors.mean()) < 3 * errors.sem()).all()


@pytest.mark.parametrize("kind", ["incidence", "conditional-survival"])
def test_gradients_of_predictions(result, kind):
    fitted, x, times = result._analysis.fitted, np.array([0.7, -0.4]), np.array([0, 2, 3, 8.0])
    rng, onset = np.random.default_rng(0), None if kind == "incidence" else 2.0
    by_theta, by_levels = rng.normal(size=5), rng.normal(size=fitted.n_levels)

    def values(size):
        h1, h2 = (
            replace(h, levels=h.levels + size * by_levels[h.positions])
            for h in (fitted.h1, fitted.h2)
        )
        moved = replace(fitted, theta=fitted.theta + size * by_theta, h1=h1, h2=h2)
        return ProbabilityCurve(moved, kind, times, onset).values(x[None])[0]

    ((on_theta, on_levels),) = ProbabilityCurve(fitted, kind, times, onset).gradients(x, 4)
    numerical = (values(1e-6) - values(-1e-6)) / 2e-6
    assert_allclose(by_theta @ on_theta + by_levels @ on_levels, numerical, atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
@FAR_OUTSIDE
def test_predictions_are_monotone_probabilities_at_extreme_covariates(result, kind):
    extreme = pd.DataFrame({"z1": [0, 1, 0, 1, 0], "z2": [-1e300, -40, 0, 40, 1e300]})
    for onset in (1, 2.5) if kind == "conditional-survival" else (None,):
        values = result.predict(extreme, kind=kind, given=onset).to_numpy()
        assert ((values >= 0) & (values <= 1)).all()
        assert (np.diff(values) * (1 if kind == "incidence" else -1) >= -1e-9).all()
        frame = result.get_prediction(extreme, [5], kind=kind, given=onset).summary_frame()
        assert np.isfinite(frame.drop(columns="row")).all(axis=None)


def test_a_time_within_an_interval_is_given_as_that_interval(result):
    new, options = {"z1": [1], "z2": [0]}, {"times": [3, 5], "kind": "conditional-survival"}
    assert result.predict(new, given=2.5, **options).equals(result.predict(new, given=3, **options))


def test_a_curve_ends_before_a_step_that_nobody_outlasts():
    data = trial(80, unit=1.0)
    data = data[(data["os"] < 5) | ((data["os"] == 5) & (data["died"] == 1))]
    res = fit(data)
    assert res.converged
    survival = res.predict(data[:1], [4, 5], kind="terminal-survival").iloc[0]
    assert survival.isna().tolist() == [False, True]


@pytest.mark.parametrize("days", [1, 91])
def test_the_colon_data(days):
    data = datasets.load_colon()
    model = SemiCompeting("Surv(ttr, recurred) + Surv(os, died) ~ rx + node4")
    exact = model.fit(data)
    data[["ttr", "os"]] = np.ceil(data[["ttr", "os"]] / days)
    res = pickle.loads(pickle.dumps(model.fit(data, method="grouped")))
    assert res.converged
    assert (np.abs(res.params - exact.params) < exact.bse / 2).iloc[:-1].all()
    assert f"grouped, {len({*data['ttr'], *data['os']}):,} intervals" in str(res.summary())


@FEW_EVENTS
def test_a_group_that_all_fail_in_the_first_interval_is_separated():
    data = trial(150, unit=1.0)
    first = (data["ttp"] == 1) & (data["progressed"] == 1) & (data["os"] > 1)
    data["early"] = first * (data.index % 3 == 0)
    with pytest.warns(SeparationWarning, match="of early"):
        res = fit(data, "z1 + early")
    assert np.isnan(res.bse["nonterminal", "early"])
    assert res.bse.isna().sum() == 1


def test_a_start_far_off_and_too_few_iterations(result):
    data = trial(150, unit=0.5)
    far = fit(data, start_params=[3, 2, -3, -2, -0.95])
    assert_allclose(far.params, result.params, atol=1e-7)
    with pytest.warns(ConvergenceWarning, match="in 1 iteration,"):
        assert not fit(data, maxiter=1).converged


@FEW_EVENTS
@UNSOLVED
@DOUBTFUL
def test_tiny_samples_give_a_fit_or_a_named_error():
    converged = 0
    for seed in range(30):
        try:
            res = fit(trial(8 + seed, seed=seed, unit=1.0), "z1")
        except CompetingError as error:
            assert str(error).endswith(".")
            continue
        converged += res.converged
        assert not res.converged or np.isfinite(res.tidy().iloc[:, 1:]).all(axis=None)
        assert "Log likelihood" in str(res.summary())
    assert converged >= 15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gruoped"}, "Did you mean 'grouped'"),
        ({"censored_at_end": True}, 'Add method="grouped"'),
        ({"method": "grouped", "censored_at_end": [2.5]}, "2.5 is not one"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(OptionError, match=message):
        samples.fit(trial(unit=0.5), **options)


def test_progression_free_survival_as_the_first_event_warns():
    data = trial()
    with pytest.warns(DataWarning, match="progression-free survival.*Set 'progressed' to 0"):
        fit(data.assign(progressed=data["progressed"] | data["died"]))


def test_context_and_durations():
    data = trial(unit=0.5)
    res = SemiCompeting(f"{OUTCOMES} ~ I(z2 * k)", data, context={"k": 2}).fit(method="grouped")
    assert_allclose(2 * res.params.iloc[:2], fit(data, "z2").params.iloc[:2])
    with pytest.raises(OptionError):
        res.predict(data[:1], pd.to_timedelta([3], "D"))
    days = fit(data.assign(**{c: pd.to_timedelta(data[c], "D") for c in ("ttp", "os")}), "z2")
    assert_allclose(days.predict(data[:1], pd.to_timedelta([3], "D")), res.predict(data[:1], [3]))


def test_subgroups_and_tables_keep_the_method():
    data = trial(150, unit=0.5).assign(g=lambda d: d["z2"] > 0)
    model = SemiCompeting(f"{OUTCOMES} ~ z1", data)
    found = model.subgroups("z1", "g", cause="terminal", method="grouped").tidy()
    expected = fit(data, "z1 * g").params["terminal", "z1"]
    assert np.isclose(found["estimate"], expected).sum() == 1
    assert "as an interval" in " ".join(model.fit(method="grouped").table().notes)
