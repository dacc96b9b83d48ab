import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from competing import SemiCompeting, datasets, simulate
from competing._semicompeting.checks import separating_columns
from competing.errors import (
    CompetingError,
    ConvergenceWarning,
    DataError,
    DataWarning,
    EstimationError,
    FormulaError,
    OptionError,
    SeparationWarning,
)
from tests.marks import FEW_EVENTS
from tests.semicompeting.samples import OUTCOMES, fit, trial

DATA = trial(60, unit=0.01)


def test_a_non_terminal_time_after_the_terminal_one():
    data = DATA.copy()
    data.loc[[7, 9], "ttp"] = data["os"] + 1
    with pytest.raises(DataError, match=r"'ttp' is after .* 'os' in 2 rows \(first: 7, 9\)"):
        fit(data)
    with pytest.raises(DataError, match="non-terminal event first"):
        SemiCompeting("Surv(os, died) + Surv(ttp, progressed) ~ z1", DATA).fit()


def test_rounding_does_not_put_progression_after_death():
    rounded = DATA.assign(ttp=DATA["ttp"] * 0.1, os=DATA["os"] / 10)
    assert (rounded["ttp"] > rounded["os"]).any()
    assert fit(rounded).params.equals(fit(DATA).params)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"progressed": 0}, r"Surv\(ttp, progressed\) has no events"),
        ({"died": 0}, r"Surv\(os, died\) has no events"),
        ({"os": DATA["ttp"]}, "Nobody is followed after"),
        ({"died": DATA["died"] + 1}, "0 .censored. or 1"),
        ({"os": np.inf}, "infinite"),
    ],
)
def test_data_that_are_not_semicompeting(change, message):
    with pytest.raises(DataError, match=message):
        fit(DATA.assign(**change))


def test_follow_up_that_stops_before_death_is_flagged():
    data = DATA.copy()
    data.loc[data.query("progressed == 0 and died == 1").index[:2], "ttp"] -= 0.5
    with pytest.warns(DataWarning, match="In 2 of the subjects.*last visit"):
        assert "last visit" in " ".join(str(fit(data).summary()).split())


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (0.1, "'x' is constant"),
        (0.0, "'x' is constant"),
        (np.resize([0.1 + 0.2, 0.3], 60), "'x' is constant"),
        (3 * DATA["z1"] - DATA["z2"] + 2000, "'x' is collinear with 'z1', 'z2'"),
    ],
)
def test_constant_and_collinear_columns_are_named(column, message):
    with pytest.raises(EstimationError, match=message):
        fit(DATA.assign(x=column), "z1 + z2 + x")


def test_a_column_that_varies_only_before_the_first_event():
    data = DATA.assign(x=1 * (DATA.index < 2))
    data.loc[:1, ["ttp", "progressed", "os", "died"]] = 0
    with pytest.raises(EstimationError, match="at risk at the first.*'x' is constant"):
        fit(data, "z1 + x")


@FEW_EVENTS
@pytest.mark.parametrize("status", ["progressed", "died"])
def test_a_group_without_events_is_named(status):
    data = DATA.assign(x=1 * ((DATA[status] == 0) & (DATA.index % 2 == 0) & (DATA.index < 30)))
    with pytest.warns(SeparationWarning, match=f"{status} has no finite estimate of x:"):
        result = fit(data, "z2 + x")
    assert not result.converged
    assert "no finite estimate of x" in " ".join(str(result.summary()).split())


@FEW_EVENTS
def test_a_reference_level_without_events_is_named():
    level = np.where((DATA["died"] == 0) & (DATA.index < 30), "a", np.resize(["b", "c"], 60))
    with pytest.warns(SeparationWarning, match=r"of g \(b\), g \(c\):"):
        fit(DATA.assign(g=level), "z2 + g")


small_rows = st.lists(
    st.tuples(
        st.integers(0, 3),
        st.integers(0, 2),
        st.integers(0, 1),
        st.integers(0, 1),
        st.integers(-1, 1),
        st.sampled_from([0, 1, 2, 1000]),
    ),
    min_size=1,
    max_size=10,
)


@given(small_rows)
def test_separation_matches_a_linear_program(rows):
    time, _, event, _, *columns = np.array(rows, dtype=float).T
    x = np.minimum(np.column_stack(columns), 3)
    rises = np.vstack([np.zeros(2), *(x[time >= time[i]] - x[i] for i in np.flatnonzero(event))])
    best = optimize.linprog(-rises.sum(axis=0), -rises, np.zeros(len(rises)), bounds=(-1, 1))
    assert bool(separating_columns(x, time, event > 0)) == (best.fun < -1e-9)


def fits(rows, terms):
    """Tell whether the rows can be fitted, and check that only separation leaves a NaN."""
    data = pd.DataFrame(rows, columns=["ttp", "gap", "progressed", "died", "z1", "z2"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "(?s).*(are coarse|last visit)", DataWarning)
        try:
            result = fit(data.assign(os=data["ttp"] + data["gap"]), terms, maxiter=15)
        except CompetingError:
            return False
    separated = result.__coefficients__().infinite
    assert ("NaN" in str(result.summary())) == separated.any()
    assert result.bse.isna().tolist() == separated.tolist()
    for frame in (
        result.tidy()[~separated],
        result.transformations(),
        result.get_prediction(data[:1]).summary_frame(),
    ):
        assert np.isfinite(frame["estimate"]).all()
        if not separated.any() or "term" in frame:
            assert np.isfinite(frame.select_dtypes("number")).all(axis=None)
    return True


@given(small_rows, st.sampled_from(["1", "z1", "z1 + z2"]))
def test_degenerate_data_give_finite_results_or_a_named_error(rows, terms):
    fits(rows, terms)


@FEW_EVENTS
def test_most_tiny_samples_are_fitted():
    samples = np.random.default_rng(0).integers([4, 3, 2, 2, 3, 3], size=(10, 10, 6))
    assert sum(fits(rows, "z1") for rows in samples) >= 9


def test_missing_values_with_a_repeated_index():
    data = DATA.set_axis(np.arange(60)[::-1] // 2)
    data.iloc[4, data.columns.get_loc("z2")] = np.nan
    before = data.copy()
    result = fit(data)
    pd.testing.assert_frame_equal(data, before)
    assert result.params.equals(fit(DATA.drop(4)).params)
    assert "Rows dropped: 1" in " ".join(str(result.summary()).split())
    assert result.prediction_error(seed=0).index.equals(data.dropna().index)
    with pytest.raises(DataError, match="z2"):
        SemiCompeting(f"{OUTCOMES} ~ z2", data, missing="raise").fit()


def test_durations_nullable_columns_and_data_at_fit_time():
    days = {name: pd.to_timedelta(DATA[name], "D") for name in ("ttp", "os")}
    data = DATA.astype({"progressed": "boolean", "died": "Int64", "z2": "Float64"}).assign(**days)
    result, plain = SemiCompeting(f"{OUTCOMES} ~ z1 + z2").fit(data), fit(DATA)
    assert result.params.equals(plain.params)
    assert "days" in str(result.summary())
    assert result.predict(DATA, pd.Timedelta(days=9)).equals(plain.predict(DATA, 9))


@pytest.mark.parametrize(
    "formula",
    [
        "Surv(os, died) ~ z1",
        f"{OUTCOMES} ~ tt(z1)",
        f"{OUTCOMES} ~ strata(z1)",
        f"{OUTCOMES} ~ offset(z1)",
        "Surv(z1, ttp, progressed) + Surv(os, died) ~ z2",
    ],
)
def test_terms_that_the_model_lacks(formula):
    with pytest.raises(FormulaError):
        SemiCompeting(formula, DATA)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov_type": "bootstrap"}, "'sandwich', 'jackknife', 'perturbation'"),
        ({"n_resamples": 100}, "for resampling"),
        ({"seed": 1}, "for resampling"),
        ({"cov_type": "perturbation", "n_resamples": 1}, "at least 2"),
        ({"start_params": [0, 0]}, "each of the 5"),
        ({"start_params": [0, 0, 0, 0, 1]}, "rho"),
        ({"tol": 0}, "tol"),
    ],
)
def test_options_that_cannot_be_honoured(options, message):
    with pytest.raises(OptionError, match=message):
        fit(DATA, **options)


def test_an_absurd_start_or_a_single_cluster():
    with pytest.raises(EstimationError, match="start_params"):
        fit(DATA, start_params=[1e300, 0, 0, 0, 0])
    with pytest.raises(DataError, match="has one value"):
        fit(DATA.assign(id=1), "z1 + cluster(id)")


def test_colon():
    data = datasets.load_colon()
    assert data["rx"].value_counts(sort=False).to_dict() == {"Obs": 315, "Lev": 310, "Lev+5FU": 304}
    assert (data["ttr"] <= data["os"]).all()
    assert len(data.query("recurred == 1 and died == 1 and ttr == os")) == 5


def test_simulation_1_has_the_censoring_of_its_design():
    data = simulate.semicompeting(40_000, seed=0)
    z, e = np.array([[0], [1]]), stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    s, t = z + e, np.exp(z + e)
    alive_at_s = stats.norm.sf(np.log(np.maximum(s, 1e-300)), z + 0.5 * e, np.sqrt(0.75))
    seen = [np.mean(alive_at_s * stats.uniform.sf(s, 0, 20)), np.mean(stats.uniform.sf(t, 0, 20))]
    assert_allclose(data[["progressed", "died"]].mean(), seen, atol=0.005)  # three errors
    assert data.equals(simulate.semicompeting(40_000, seed=0))


@pytest.mark.parametrize("gamma", [0.01, 0.5, 10])
def test_simulation_2_has_chi_square_margins_and_claytons_copula(gamma):
    data = simulate.semicompeting(
        20_000, beta=0, alpha=20, gamma=gamma, covariates=np.ones(20_000), censoring=None, seed=0
    )
    tails = stats.chi2.sf([data["ttp"], np.log(data["os"]) - 20], 1)
    for u, v in ((1, 0.3), (0.3, 1), (0.2, 0.4), (0.7, 0.7)):
        expected = (u**-gamma + v**-gamma - 1) ** (-1 / gamma)
        assert np.mean((tails[0] < u) & (tails[1] < v)) == pytest.approx(expected, abs=0.011)


@pytest.mark.parametrize(
    "options",
    [
        {"n": 0},
        {"rho": 1},
        {"rho": 0.2, "gamma": 1},
        {"gamma": -1},
        {"beta": (1, 2)},
        {"alpha": "big"},
        {"alpha": 1000},
        {"covariates": "uniform"},
        {"covariates": [1, 2]},
        {"censoring": (3, 1)},
    ],
)
def test_simulation_options(options):
    with pytest.raises(OptionError):
        simulate.semicompeting(**options)


def test_coarse_times_warn_and_fine_ones_do_not():
    with pytest.warns(DataWarning, match="ttp are coarse.*method=.grouped"):
        result = fit(trial(300, unit=0.25))
    assert "are coarse" in str(result.summary())
    assert "coarse" not in str(fit(trial(300, unit=0.01)).summary())
