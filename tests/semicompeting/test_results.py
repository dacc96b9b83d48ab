import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from competing import SemiCompeting, datasets, simulate
from competing._semicompeting.curves import KINDS
from competing._semicompeting.probabilities import ProbabilityCurve
from competing._semicompeting.surrogacy import measure_surrogacy
from competing.errors import EstimationError, OptionError
from tests.marks import FAR_OUTSIDE, FEW_EVENTS
from tests.semicompeting import slow
from tests.semicompeting.samples import MYELOMA, OUTCOMES, fit, trial

NEW = pd.DataFrame({"z1": [0, 1], "z2": [0.5, -1.0]}, index=["a", "b"])


@pytest.fixture(scope="module")
def data():
    return trial(120, unit=0.03)


@pytest.fixture(scope="module")
def result(data):
    return fit(data)


@pytest.fixture(scope="module")
def colon():
    formula = "Surv(ttr, recurred) + Surv(os, died) ~ rx + node4"
    return SemiCompeting(formula, datasets.load_colon()).fit()


def reported(result):
    """Return the reported H1 and H2 as functions, and their frames."""
    frames = [frame for _, frame in result.transformations().groupby("endpoint")]
    return [slow.step(frame["time"], frame["estimate"]) for frame in frames], frames


def given_for(kind):
    return 10 if kind == "conditional-survival" else None


def test_labels_and_summary():
    result = fit(datasets.load_myeloma(), MYELOMA)
    assert result.params.index.names == ["endpoint", "term"]
    assert result.params.index[[0, 6, 12]].tolist() == [
        ("nonterminal", "trt"),
        ("terminal", "trt"),
        ("association", "rho"),
    ]
    text = str(result.summary())
    assert max(map(len, text.splitlines())) <= 80
    assert "A positive coefficient means a longer time" in text
    line = next(line for line in text.splitlines() if line.startswith("trt")).split()
    assert_allclose([float(line[1]), float(line[4])], result.params[:, "trt"], atol=5e-5)
    assert "169 events" in text
    assert "tabular" in result.summary().as_latex()
    with pytest.raises(OptionError, match="not log hazard ratios"):
        result.tidy(exponentiate=True)


def test_few_clusters_get_a_caution(data):
    for count, cautioned in ((10, True), (40, False)):
        result = fit(data.assign(site=data.index % count), "z1 + cluster(site)")
        assert ("independent units" in " ".join(str(result.summary()).split())) == cautioned


def test_limits_of_rho_are_on_fishers_scale(result):
    rho, se = result.params.iloc[-1], result.bse.iloc[-1]
    margin = stats.norm.ppf(0.95) * se / (1 - rho**2)
    expected = np.tanh(np.arctanh(rho) + np.array([-margin, margin]))
    assert_allclose(result.conf_int(0.1).iloc[-1], expected)
    assert_allclose(result.tidy(alpha=0.1)[["lower", "upper"]].iloc[-1], expected)


def test_a_covariate_may_be_called_rho(data, result):
    renamed = fit(data.rename(columns={"z1": "rho"}), "rho + z2")
    assert_allclose(renamed.params, result.params)
    assert_allclose(
        renamed.surrogacy("rho").summary_frame(), result.surrogacy("z1").summary_frame()
    )


def test_reported_h1_is_monotone_where_the_solution_is_not(colon):
    assert (np.diff(colon._analysis.variance.variation.state.transformations.h1) < 0).any()
    for _, frame in colon.transformations(np.arange(25, 3300, 25)).groupby("endpoint"):
        assert frame["estimate"].is_monotonic_increasing
        assert (frame["lower"] < frame["estimate"]).all()


def test_transformations_outside_the_events(result):
    frame = result.transformations([-1, 1e6]).set_index("time")
    assert np.isneginf(frame.loc[-1, ["estimate", "lower", "upper"]]).all(axis=None)
    assert frame.loc[1e6].drop(columns="endpoint").isna().all(axis=None)


def test_centred_transformations_are_those_of_centred_data(data, result):
    centred = fit(data.assign(z1=data["z1"] - 0.5, z2=data["z2"] - data["z2"].mean()))
    pd.testing.assert_frame_equal(result.transformations(centered=True), centred.transformations())


def test_a_large_sample_recovers_the_truth():
    result = fit(simulate.semicompeting(3000, seed=0), "z1")
    assert (np.abs(result.params - [1, 1, 0.5]) < 3 * result.bse).all()
    times = np.array([0.5, 1.0, 2.0])
    frame = result.transformations(times)
    assert (
        np.abs(frame["estimate"] - np.append(times, np.log(times))) < 3 * frame["std_err"]
    ).all()

    e1, other = np.random.default_rng(1).normal(size=(2, 400_000))
    e2 = 0.5 * e1 + np.sqrt(0.75) * other
    s, t = 1 + e1[:, None], np.exp(1 + e2)[:, None]
    after_one = np.exp(1 + np.sqrt(0.75) * other)  # S = 1 means e1 = 0
    truth = {
        "incidence": (s <= np.minimum(t, times)).mean(axis=0),
        "event-free": (np.minimum(s, t) > times).mean(axis=0),
        "nonterminal-survival": (s > times).mean(axis=0),
        "terminal-survival": (t > times).mean(axis=0),
        "conditional-survival": (after_one[after_one >= 1, None] > times).mean(axis=0),
    }
    for kind, expected in truth.items():
        given = 1.0 if kind == "conditional-survival" else None
        frame = result.get_prediction({"z1": [1]}, times, kind=kind, given=given).summary_frame()
        assert (np.abs(frame["estimate"] - expected) <= 3 * frame["std_err"]).all()


def test_predictions_follow_from_the_reported_transformations(result):
    (h1, h2), (steps, _) = reported(result)
    rho, times, s = result.params.iloc[-1], [12, 25.5, 60], 10
    a, b = (NEW @ result.params[name] for name in ("nonterminal", "terminal"))

    def joint(first, second):
        return slow.joint_survival(first - a, second - b, rho)

    def after_progression(t):
        return stats.norm.sf(h2(t) - b, rho * (h1(s) - a), np.sqrt(1 - rho**2))

    def incidence(t):
        jumps = steps["time"][steps["time"] <= t]
        return sum(joint(h1(u - 0.1), h2(u - 0.1)) - joint(h1(u), h2(u - 0.1)) for u in jumps)

    formulas = {
        "incidence": incidence,
        "event-free": lambda t: joint(h1(t), h2(t)),
        "nonterminal-survival": lambda t: stats.norm.sf(h1(t) - a),
        "terminal-survival": lambda t: stats.norm.sf(h2(t) - b),
        "conditional-survival": lambda t: after_progression(t) / after_progression(s - 0.1),
    }
    for kind, formula in formulas.items():
        predicted = result.predict(NEW, times, kind=kind, given=given_for(kind))
        assert predicted.index.equals(NEW.index)
        assert_allclose(predicted.T, [formula(t) for t in times], atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_gradients_of_predictions(result, kind):
    fitted, x, times = result._analysis.fitted, np.array([0.7, -0.4]), np.array([0, 5, 20, 50.0])
    rng = np.random.default_rng(0)
    by_theta, by_levels = rng.normal(size=5), rng.normal(size=fitted.n_levels)

    def values(size):
        h1, h2 = (
            replace(h, levels=h.levels + size * by_levels[h.positions])
            for h in (fitted.h1, fitted.h2)
        )
        moved = replace(fitted, theta=fitted.theta + size * by_theta, h1=h1, h2=h2)
        curve = ProbabilityCurve(moved, kind, times, given_for(kind))
        pieces = curve._pieces(curve._predictors(x[None]), curve._joint_value).value[0]
        return pieces if kind == "incidence" else curve.values(x[None])[0]

    if kind == "incidence":
        # Pooled steps of H1 are level, and a jump that would turn negative counts as 0.
        spread = fitted.h1.levels + 1e-3 * np.arange(fitted.h1.levels.size)
        fitted = replace(fitted, h1=replace(fitted.h1, levels=spread))
    numerical = (values(1e-6) - values(-1e-6)) / 2e-6
    if kind == "incidence":
        numerical = np.append(0, np.cumsum(numerical))[fitted.h1.steps(times)]
    gradients = ProbabilityCurve(fitted, kind, times, given_for(kind)).gradients(x, 3)
    analytic = np.concatenate(
        [by_theta @ first + by_levels @ second for first, second in gradients]
    )
    assert_allclose(analytic, numerical, atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
@FAR_OUTSIDE
def test_predictions_are_monotone_probabilities_at_extreme_covariates(result, kind):
    extreme = pd.DataFrame({"z1": [0, 1, 0, 1, 0], "z2": [-1e300, -40, 0, 40, 1e300]})
    values = result.predict(extreme, kind=kind, given=given_for(kind)).to_numpy()
    assert ((values >= 0) & (values <= 1)).all()
    assert (np.diff(values) * (1 if kind == "incidence" else -1) >= -1e-12).all()
    prediction = result.get_prediction(extreme, [-1, 30, 1e6], kind=kind, given=given_for(kind))
    frame = prediction.summary_frame().set_index("time").drop(columns="row")
    assert (frame.loc[-1, "estimate"] == (kind != "incidence")).all()
    assert np.isfinite(frame.loc[30]).all(axis=None)
    assert frame.loc[1e6].isna().all(axis=None)


def test_first_events_add_up_to_at_most_one(data, result):
    times = np.arange(data["ttp"].max() + 1)
    total = result.predict(NEW, times) + result.predict(NEW, times, kind="event-free")
    assert (total <= 1 + 1e-12).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "event_free"}, "Did you mean 'event-free'"),
        ({"given": 5}, "both or neither"),
        ({"kind": "conditional-survival"}, "both or neither"),
        ({"kind": "conditional-survival", "given": -1}, "first non-terminal event"),
        ({"kind": "conditional-survival", "given": [5, 6]}, "one time"),
    ],
)
def test_prediction_options(result, options, message):
    with pytest.raises(OptionError, match=message):
        result.predict(NEW, [1], **options)


def test_surrogacy_by_the_delta_method(result):
    measures, theta = result.surrogacy("z1"), result.params.to_numpy()
    for measure, formula in (
        (measures.proportion_explained, lambda v: v[4] * v[0] / v[2]),
        (measures.relative_effect, lambda v: v[0] / v[2]),
        (measures.adjusted_association, lambda v: v[4]),
    ):
        gradient = np.array([formula(theta + 1e-20j * e).imag for e in np.eye(5)]) * 1e20
        assert measure.estimate == pytest.approx(formula(theta))
        assert measure.std_err**2 == pytest.approx(gradient @ result.cov_params() @ gradient)
    assert "surrogate over true" in " ".join(str(measures).split())


@pytest.mark.parametrize(
    ("beta", "alpha", "n_parts", "bounded"),
    [(0.5, 0.6, 1, True), (0.5, -0.6, 1, True), (0.9, 0.1, 2, False), (0.05, 0.1, 1, False)],
)
def test_fiellers_set_holds_the_ratios_that_a_z_test_accepts(beta, alpha, n_parts, bounded):
    covariance = np.array([[0.04, 0.01, 0.001], [0.01, 0.03, 0.002], [0.001, 0.002, 0.005]])
    measures = measure_surrogacy("x", np.array([beta, alpha, 0.5]), covariance)
    for ratio, top, gradient in (
        (measures.relative_effect, beta, [1, 0, 0]),
        (measures.proportion_explained, 0.5 * beta, [0.5, 0, beta]),
    ):
        parts = ratio.fieller()
        assert len(parts) == n_parts
        for r in np.linspace(-30, 30, 601):
            contrast = np.subtract(gradient, [0, r, 0])
            accepted = (top - r * alpha) ** 2 <= 3.841459 * contrast @ covariance @ contrast
            assert accepted == any(low <= r <= high for low, high in parts)
    assert np.isfinite(measures.summary_frame()).all(axis=None) == bounded
    assert ("report Fieller's" in " ".join(str(measures).split())) != bounded


def test_surrogacy_needs_one_column(colon):
    with pytest.raises(OptionError, match=r"Name one of 'rx\[T.Lev\]'"):
        colon.surrogacy("rx")
    with pytest.raises(OptionError, match="Did you mean"):
        colon.surrogacy("nodes4")
    assert colon.surrogacy("rx[T.Lev+5FU]").relative_effect.estimate > 1


def test_prediction_errors_from_their_definition(data, result):
    errors = result.prediction_error(3, seed=0)
    assert errors.index.equals(data.index)
    assert errors["fold"].value_counts().tolist() == [40, 40, 40]
    held = errors["fold"] == 2
    training = fit(data[~held])
    (h1, h2), _ = reported(training)
    first = (data["progressed"] == 1) | ((data["died"] == 1) & (data["ttp"] == data["os"]))
    for i, row in data[held].iloc[:12].iterrows():
        a, b = (row[["z1", "z2"]] @ training.params[name] for name in ("nonterminal", "terminal"))
        expected = [0.0, 0.0]
        for t in data["ttp"][first]:
            u = min(t, row["ttp"])
            survival = slow.joint_survival(h1(u) - a, h2(u) - b, training.params.iloc[-1])
            expected[0] += (first[i] and row["ttp"] <= t) + np.log(survival)
        u = np.minimum(data["os"][data["died"] == 1], row["os"])
        expected[1] = np.sum(row["died"] * (u == row["os"]) + stats.norm.logsf(h2(u) - b))
        assert_allclose(errors.loc[i, ["first_event", "terminal"]], expected, atol=1e-4)


def test_prediction_errors_reveal_an_omitted_square():
    z = np.random.default_rng(0).normal(size=300)
    data = simulate.semicompeting(300, beta=0.7, alpha=0.7, covariates=z**2, seed=0).assign(z=z)
    for terms, wrong in (("z", True), ("z1", False)):
        errors = fit(data, terms).prediction_error(2, seed=0)
        statistics = [np.corrcoef(z**2, errors[c])[0, 1] * 300**0.5 for c in errors.columns[1:]]
        assert (np.abs(statistics) > 3).tolist() == [wrong, wrong]


@FEW_EVENTS
def test_folds_that_cannot_be_fitted(data, result):
    for folds in (1, 121, 2.5):
        with pytest.raises(OptionError, match="folds"):
            result.prediction_error(folds)
    both = data.query("progressed == 1 and died == 1").sort_values("ttp").index
    rare = fit(data.assign(rare=1 * (data.index == both[len(both) // 2])), "rare")
    with pytest.raises(EstimationError, match=r"Fold \d of 2.*'rare' is constant"):
        rare.prediction_error(2, seed=0)


def test_results_pickle_into_a_new_process(data, tmp_path):
    result = SemiCompeting(f"{OUTCOMES} ~ C(z1) + bs(z2, df=3)", data).fit()
    path = tmp_path / "result.pickle"
    path.write_bytes(pickle.dumps((result, NEW, result.get_prediction(NEW, [20]).summary_frame())))
    script = (
        "import pickle, sys; result, new, expected = pickle.load(open(sys.argv[1], 'rb'));"
        "assert result.get_prediction(new, [20]).summary_frame().equals(expected)"
    )
    subprocess.run([sys.executable, "-W", "error::RuntimeWarning", "-c", script, path], check=True)


def test_plots_draw_what_the_tables_hold(data):
    pytest.importorskip("matplotlib")
    name = "dose $a$ & <b>"
    result = fit(data.rename(columns={"z2": name}), f"z1 + `{name}`")
    ax = result.plot_transformations()
    for line, (_, frame) in zip(
        ax.lines, result.transformations().groupby("endpoint"), strict=True
    ):
        assert_allclose(line.get_ydata(), frame["estimate"])
    assert len(result.plot_transformations("terminal").lines) == 1

    new = NEW.rename(columns={"z2": name})
    ax = result.get_prediction(new, kind="event-free").plot()
    assert_allclose(ax.lines[1].get_ydata(), result.predict(new, kind="event-free").iloc[1])
    assert not result.get_prediction(new).plot(limits=None).collections
    repeated = result.get_prediction(new.set_axis(["a", "a"])).plot(limits=False)
    assert (len(repeated.lines), len(repeated.collections)) == (2, 0)

    errors = result.prediction_error(2, seed=0)
    ax = result.plot_prediction_error(errors, name, kind="terminal")
    assert_allclose(np.sort(ax.collections[0].get_offsets()[:, 1]), np.sort(errors["terminal"]))
    assert r"\$a\$" in ax.get_xlabel()
    means = result.plot_prediction_error(errors, "z1").lines[1].get_ydata()
    assert_allclose(means.astype(float), errors["first_event"].groupby(data["z1"]).mean())
    assert "&lt;b&gt;" in result.summary().as_html()
    with pytest.raises(OptionError, match="prediction_error"):
        result.plot_prediction_error(errors[:5], "z1")
