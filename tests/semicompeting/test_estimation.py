import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from competing import datasets, simulate
from competing._core.covariance import Units
from competing._semicompeting.exact import risk_sums
from competing._semicompeting.exact.estimation import FINE, estimate, evaluate
from competing._semicompeting.exact.transformations import Precision, starting_levels
from competing._semicompeting.influence import Sandwich
from competing._semicompeting.sample import PairedTimes
from competing.errors import ConvergenceWarning, EstimationError
from tests.marks import FEW_EVENTS
from tests.semicompeting import slow
from tests.semicompeting.samples import COARSE, MYELOMA, fit, trial

EXACT = Precision(interpolation=0.0, step=1e-8)
CASES = {
    "continuous": trial(60),
    "tied": trial(70, seed=1, unit=0.4),
    "early deaths": trial(70, seed=2, delay=-0.3),
    "strong association": trial(60, seed=3, rho=0.93),
    "negative association": trial(60, seed=4, rho=-0.6),
    "negative times": simulate.semicompeting(50, beta=(1, 0), alpha=(1, 0), seed=5),
}


def sample_of(data):
    e = slow.Equations(data, ["z1", "z2"])
    return PairedTimes.of(e.x, e.u1, e.d1, e.u2, e.d2)


def solve(sample, weights=None, precision=EXACT, **start):
    weights = np.ones(len(sample.x)) if weights is None else weights
    solution = estimate(sample, weights, maxiter=50, tol=1e-11, precision=precision, **start)
    assert solution.converged
    return solution.state


@FEW_EVENTS
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[COARSE] if name == "tied" else []) for name in CASES]
)
def test_estimate_solves_the_papers_equations(name):
    result, equations = fit(CASES[name]), slow.Equations(CASES[name], ["z1", "z2"])
    theta = result.params.to_numpy()
    assert result.converged
    assert_allclose(equations.score(theta), 0, atol=1e-5)
    h1, h2, _ = equations.solve(theta)
    densities = equations.d1.sum() + equations.d2.sum()
    expected = equations.log_likelihood(theta, h1, h2) + densities * np.log(2 * np.pi) / 2
    assert result.llf == pytest.approx(expected, abs=1e-5)
    reported = result.transformations(centered=True).query("endpoint == 'terminal'")
    assert_allclose(reported["estimate"], h2(equations.deaths), atol=1e-6)


@FEW_EVENTS
def test_the_cases_include_the_floor_and_progression_on_the_day_of_death():
    assert "held at a lower bound" in str(fit(CASES["early deaths"]).summary())
    assert len(CASES["tied"].query("progressed == 1 and died == 1 and ttp == os")) > 2


@settings(max_examples=25)
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 4), st.integers(0, 2), st.booleans(), st.booleans()),
        min_size=3,
        max_size=12,
    ),
    effects=st.lists(st.floats(-0.6, 0.6), min_size=4, max_size=4),
    rho=st.floats(-0.3, 0.9),
)
def test_transformations_on_heavily_tied_data(rows, effects, rho):
    ttp, gap, progressed, died = np.array(rows).T
    assume(progressed.any() and died.any())
    data = trial(len(rows)).assign(
        ttp=1.0 * ttp, os=1.0 * ttp + gap, progressed=progressed, died=died
    )
    sample, theta, weights = sample_of(data), np.append(effects, rho), np.ones(len(rows))
    found = evaluate(
        sample, weights, theta, starting_levels(sample, weights), EXACT
    ).transformations
    h1, h2, _ = slow.Equations(data, ["z1", "z2"]).solve(theta)
    assert_allclose(found.h2, h2(sample.alive.times), atol=1e-8)
    assert_allclose(found.h1, h1(sample.free.times), atol=1e-6)


@pytest.mark.parametrize("name", ["continuous", "tied", "early deaths"])
def test_influence_is_the_derivative_in_each_weight(name):
    sample = sample_of(CASES[name])
    state = solve(sample)
    levels, size = state.transformations.levels, state.theta.size
    identity = np.eye(size + levels.size)
    influence = Sandwich(sample, state, Units(len(sample.x))).deviations(
        identity[:size], identity[size:]
    )
    for direction in np.random.default_rng(0).normal(size=(2, len(sample.x))):
        up, down = (
            solve(sample, 1 + shift * direction, theta=state.theta, levels=levels)
            for shift in (1e-5, -1e-5)
        )
        change = np.append(
            up.theta - down.theta, up.transformations.levels - down.transformations.levels
        )
        assert_allclose(direction @ influence, change / 2e-5, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("rho", [0.3, 0.85])
def test_interpolation_matches_direct_sums(rho, monkeypatch):
    sample = sample_of(trial(450, rho=rho))
    fast = solve(sample, precision=FINE)
    monkeypatch.setattr(risk_sums, "_MAX_ROWS", 7)
    exact = solve(sample, theta=fast.theta, levels=fast.transformations.levels)
    assert isinstance(fast.transformations.free.support, risk_sums.ChebyshevGrid)
    assert isinstance(exact.transformations.free.support, risk_sums.Patterns)
    assert_allclose(fast.theta, exact.theta, atol=1e-7)
    assert_allclose(fast.transformations.levels, exact.transformations.levels, atol=1e-6)
    on = np.eye(5), np.zeros((exact.transformations.levels.size, 5))
    influences = [
        Sandwich(sample, state, Units(len(sample.x))).deviations(*on) for state in (fast, exact)
    ]
    assert_allclose(*influences, atol=1e-7)


def test_direct_sums_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(risk_sums, "_MAX_PAIRS", 10)
    with pytest.raises(EstimationError, match="pairs of a subject"):
        fit(trial())


@COARSE
def test_without_covariates_h2_is_the_probit_of_nelson_aalen():
    data = CASES["tied"]
    frame = fit(data, "1").transformations().query("endpoint == 'terminal'")
    deaths = [
        data.query(f"os == {t}")["died"].sum() / (data["os"] >= t).sum() for t in frame["time"]
    ]
    assert_allclose(frame["estimate"], -special.ndtri(np.exp(-np.cumsum(deaths))), atol=1e-8)


@pytest.mark.parametrize("change", [np.log, np.sqrt, lambda t: t / 365.25, lambda t: t**3 - 7])
@COARSE
def test_an_increasing_change_of_time_changes_no_coefficient(change):
    data = CASES["tied"]
    before, after = fit(data), fit(data.assign(ttp=change(data["ttp"]), os=change(data["os"])))
    assert after.params.equals(before.params)
    assert after.bse.equals(before.bse)


@pytest.mark.parametrize(("shift", "unit"), [(2000, 1), (0, 1e9), (0, 1e-9), (5, -3)])
def test_origin_and_unit_of_a_covariate(shift, unit):
    data = CASES["continuous"]
    moved = data.assign(z2=shift + unit * data["z2"])
    before, after = fit(data), fit(moved)
    units = np.array([1, unit, 1, unit, 1])
    assert_allclose(after.params * units, before.params, atol=1e-7)
    assert_allclose(after.bse * np.abs(units), before.bse, atol=1e-7)
    assert_allclose(after.predict(moved[:3], [1, 2]), before.predict(data[:3], [1, 2]), atol=1e-7)


@COARSE
def test_row_order_and_reference_level():
    data = CASES["tied"]
    before = fit(data)
    after = fit(data.sample(frac=1, random_state=0).eval("z1 = 1 - z1"))
    assert_allclose(after.params * [-1, 1, -1, 1, 1], before.params, atol=1e-7)
    assert_allclose(after.bse, before.bse, atol=1e-7)


@pytest.mark.parametrize("start", [[2, -2, -2, 2, -0.9], [0, 0, 0, 0, 0.999]])
def test_a_poor_start_reaches_the_same_root(start):
    data = CASES["continuous"]
    assert_allclose(fit(data, start_params=start).params, fit(data).params, atol=1e-7)


def test_non_convergence_is_reported():
    with pytest.warns(ConvergenceWarning, match="did not converge in 1 iter") as caught:
        result = fit(trial(), maxiter=1)
    assert caught[0].filename.endswith("samples.py")
    assert not result.converged
    assert "NO" in str(result.summary())
    with pytest.raises(EstimationError, match="no solution to perturb"):
        fit(trial(), maxiter=1, cov_type="perturbation")


def test_perfect_association_is_reported():
    data = trial(30).assign(progressed=1, died=1)
    with pytest.warns(ConvergenceWarning, match=r"rho ran to \+1"):
        assert not fit(data.assign(os=data["ttp"] + 100), "1").converged


def test_myeloma_matches_section_6():
    data = datasets.load_myeloma()
    assert (len(data), data["progressed"].sum(), data["died"].sum()) == (264, 169, 145)
    assert data["os"].median() == 447
    beta = [0.511, -0.012, -0.004, -0.333, 0.033, 0.077]
    alpha = [0.185, 0.064, -0.018, -0.439, 0.018, 0.083]
    beta_se = [0.223, 0.194, 0.008, 0.242, 0.014, 0.019]
    alpha_se = [0.203, 0.160, 0.006, 0.190, 0.014, 0.017]
    result = fit(data, MYELOMA)
    gap = np.abs(result.params - [*beta, *alpha, 0.386])
    assert (gap < [*beta_se, *alpha_se, 0.077]).all()
    assert (gap < result.bse).all()


def test_perturbation_agrees_with_the_sandwich():
    data = simulate.semicompeting(150, seed=0)
    analytic = fit(data, "z1")
    drawn = fit(data, "z1", cov_type="perturbation", n_resamples=150, seed=0, n_jobs=1)
    assert drawn.params.equals(analytic.params)
    assert "perturbation, 150 resamples" in str(drawn.summary())
    # Three Monte Carlo errors of a standard deviation from 150 draws.
    margin = 3 / np.sqrt(2 * 150)
    assert_allclose(drawn.bse, analytic.bse, rtol=margin)
    errors = [each.transformations([1.0])["std_err"] for each in (drawn, analytic)]
    assert_allclose(*errors, rtol=margin)


def test_perturbation_does_not_depend_on_the_workers():
    from joblib import parallel_config

    options = {"cov_type": "perturbation", "n_resamples": 6, "seed": 3}
    serial = fit(trial(), "z1", n_jobs=1, **options)
    with parallel_config(backend="threading"):
        assert fit(trial(), "z1", n_jobs=2, **options).bse.equals(serial.bse)


def test_perturbation_gives_a_cluster_one_weight():
    """So a subject's copy, in its own cluster, adds no information."""
    data = trial().assign(id=np.arange(80))
    options = {"cov_type": "perturbation", "n_resamples": 6, "seed": 3}
    plain = fit(data, **options)
    doubled = fit(data.iloc[np.tile(np.arange(80), 2)], "z1 + z2 + cluster(id)", **options)
    assert_allclose(doubled.bse, plain.bse, rtol=1e-4)
    errors = [each.transformations([1.0])["std_err"] for each in (doubled, plain)]
    assert_allclose(*errors, rtol=1e-4)


def test_clusters():
    data = trial().assign(id=np.arange(80))
    plain = fit(data)
    assert_allclose(fit(data, "z1 + z2 + cluster(id)").bse, plain.bse, rtol=1e-10)
    doubled = fit(data.loc[data.index.repeat(2)], "z1 + z2 + cluster(id)")
    assert_allclose(doubled.params, plain.params, atol=1e-7)
    assert_allclose(doubled.bse, plain.bse, atol=1e-7)
    folds = doubled.prediction_error(2, seed=0)["fold"]
    assert (folds.groupby(level=0).nunique() == 1).all()
