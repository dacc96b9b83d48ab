"""Mean counts and their regressions, against R, the definitions and one another."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from competing import CumInc, MeanCount, RecurrentRegression, datasets, event_rows

from . import slow
from .slow import OUTCOME, READ

pytestmark = pytest.mark.filterwarnings(
    "ignore::competing.errors.FewEventsWarning", "ignore:.*With only .* independent units"
)
HERE = Path(__file__).parent
R = json.loads((HERE / "reference.json").read_text())
SIMULATED = pd.read_csv(HERE / "simulated_repeats.csv").eval(
    "w = 1 + id % 3\nsite = id % 40\nlater = 1 * (start > 0)"
)
GAPPY = SIMULATED[((SIMULATED.index + 1) % 5 > 0) | (SIMULATED["event"] != 1)]
TIMES = np.arange(1, 11)
VALUES = ["estimate", "std_err"]
seeds = st.integers(0, 10_000)


def counts(terms, rows, **options):
    return MeanCount(f"{OUTCOME} ~ {terms}", rows, **READ, **options).fit()


def regression(terms, rows, **options):
    return RecurrentRegression(f"{OUTCOME} ~ {terms}", rows, **READ, **options).fit()


@pytest.mark.parametrize(
    ("case", "terms", "rows", "options"),
    [
        ("rate", "x + z", SIMULATED, {}),
        ("rate_strata", "x + strata(z)", SIMULATED, {}),
        ("rate_cluster", "x + z + cluster(site)", SIMULATED, {}),
        ("rate_weights", "x + z", SIMULATED, {"weights": "w"}),
        ("rate_changing_gaps", "x + later", GAPPY, {}),
        ("rate_tt", "x + z + tt(z, t)", SIMULATED, {}),
    ],
)
def test_rates_are_those_of_coxph(case, terms, rows, options):
    res = regression(terms, rows, target="rate", **options)
    assert_allclose([res.params, res.bse], [R[case]["params"], R[case]["bse"]], rtol=1e-6)


@pytest.mark.parametrize(("case", "censoring"), [("mean", None), ("mean_censoring", "~ strata(z)")])
def test_mean_ratios_are_those_of_recreg(case, censoring):
    res = regression("x + z", SIMULATED, censoring=censoring)
    assert_allclose(res.params, R[case]["params"], rtol=1e-4)
    assert_allclose(res.bse, R[case]["bse"], rtol=0.01)


def test_the_mean_count_is_that_of_mets():
    frame = counts("1", SIMULATED).summary_frame([1, 2, 3])
    assert_allclose(frame["estimate"], R["curve"]["estimate"], rtol=1e-8)
    assert_allclose(frame["std_err"], R["curve"]["std_err"], rtol=0.01)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(seeds, st.booleans(), st.sampled_from(["id", "site"]))
def test_curves_and_their_errors_follow_the_definition(seed, late, unit):
    rows = slow.study(seed, late=late)
    arm, w = rows["g"].to_numpy(), rows["w"].to_numpy()

    def estimates(w):
        found = [slow.curves(rows, w * (arm == g)) for g in (0, 1)]
        first, second = (np.cumsum(steps) for _, steps, _ in found)
        rates = [12 * x[:5].sum() / (1 + s[:4].sum() + s[4] / 2) for _, x, s in found]
        ratios = [second[6] / first[6], *rates, rates[1] - rates[0], rates[1] / rates[0]]
        return np.concatenate([first, second, second - first, ratios])

    res = counts("g" + " + cluster(site)" * (unit == "site"), rows, weights="w")
    alive = res.while_alive(5.5, per=12)
    frames = [x.summary_frame(TIMES) for x in (res, res.difference())]
    ours = pd.concat([*frames, res.ratio().summary_frame([7]), alive.summary_frame()])[VALUES]
    ours = [
        *ours.to_numpy(),
        *([x.estimate, x.std_err] for x in (alive.difference(), alive.ratio())),
    ]
    theirs = np.column_stack([estimates(w), slow.std_err(estimates, rows, w, unit)])
    assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("unit", ["id", "site"])
def test_the_test_of_three_groups_follows_the_definition(unit):
    rows = slow.study(1, 60, late=True).eval("g = id % 3")
    arm, w = rows["g"].to_numpy(), rows["w"].to_numpy()
    at_risk = np.array([slow.curves(rows, w * (arm == g))[0] for g in range(3)])

    def score(w):
        steps = np.array([slow.curves(rows, w * (arm == g))[1] for g in range(3)])
        return np.sum(at_risk * (steps - np.average(steps, 0, at_risk)), axis=1)[1:]

    totals = slow.influence(score, rows, w, unit)
    test = counts(f"g + cluster({unit})", rows, weights="w").test()
    assert test.df == 2
    assert_allclose(test.statistic, score(w) @ np.linalg.solve(totals.T @ totals, score(w)), 1e-6)


@pytest.mark.filterwarnings("ignore:Most strata have under")
@pytest.mark.parametrize(
    ("terms", "censoring", "definition"),
    [
        ("", None, {}),
        ("", "~ strata(g)", {"by": "g"}),
        ("", "~ x", {"cox": "x"}),
        ("+ strata(g)", None, {"by": "g", "strata": "g"}),
        ("+ strata(g)", "~ 1", {"strata": "g"}),
        ("+ cluster(site)", None, {}),
    ],
)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(seed=seeds)
def test_ghosh_lin_follows_the_definition(terms, censoring, definition, seed):
    rows = slow.study(seed, 30)
    res = regression(f"x + tt(x, t) {terms}", rows, weights="w", censoring=censoring)
    predicted = res.get_prediction({"x": [1.0], "g": [0]}, [5]).summary_frame()
    w, unit = rows["w"].to_numpy(), "site" if "site" in terms else "id"

    def estimates(w):
        return slow.ghosh_lin(rows, w, **definition)

    assert_allclose([*res.params, *predicted["estimate"]], estimates(w), rtol=1e-6, atol=1e-8)
    assert_allclose([*res.bse, *predicted["std_err"]], slow.std_err(estimates, rows, w, unit), 1e-5)


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("terms", ["1", "g"])
def test_without_covariates_the_regression_gives_the_mean_count(terms, late):
    rows, columns = slow.study(2, 60, late=late), [*VALUES, "lower", "upper"]
    res = regression(terms.replace("g", "strata(g)"), rows, weights="w")
    predicted = res.get_prediction({"g": [0, 1][: 1 + (terms == "g")]}, TIMES).summary_frame()
    curves = counts(terms, rows, weights="w").summary_frame(TIMES)
    assert_allclose(predicted[columns], curves[columns], rtol=1e-9)


def test_an_event_followed_at_once_by_death_gives_the_cumulative_incidence():
    data = datasets.load_mgus2().reset_index(names="patient").eval("died = 1 * (cause > 0)")
    events = data.query("cause == 1")
    rows = event_rows(data, events, id="patient", outcome="Surv(time, died)", at="time")
    ours = MeanCount(f"{OUTCOME} ~ male", rows, id="patient", terminal=2).fit()
    theirs = CumInc("Surv(time, cause) ~ male", data, variance="influence").fit()
    times = [12, 60, 120, 240]
    assert_allclose(ours.summary_frame(times)[VALUES], theirs.tidy(times, cause=1)[VALUES], 1e-9)


def test_the_order_of_tied_rows_does_not_matter():
    def numbers(rows):
        options = [{}, {"target": "rate"}, {"censoring": "~ x"}]
        fits, res = [regression("x + g", rows, **x) for x in options], counts("g", rows)
        curves = res.summary_frame(TIMES)[VALUES].to_numpy().ravel()
        each = [[*x.params, *x.bse, x.ph_test().statistic] for x in fits]
        return np.concatenate([curves, [res.test().statistic], *each])

    rows = slow.study(3)
    shuffled = rows.sample(frac=1, random_state=0).eval("id = (7 * id) % 41")
    assert_allclose(numbers(shuffled), numbers(rows), rtol=1e-10)


def test_without_deaths_the_mean_and_the_rate_agree():
    rows, new = slow.study(4).replace({"event": {2: 0}}), {"x": [0.5]}
    formula = f"{OUTCOME} ~ x"
    fits = [RecurrentRegression(formula, rows, id="id", target=x).fit() for x in ("mean", "rate")]
    assert_allclose(*(x.get_prediction(new, TIMES).summary_frame() for x in fits), rtol=1e-9)
    assert "deaths" not in counts("1", rows).summary_frame()


def test_a_curve_is_flat_and_finite_once_everyone_has_died():
    rows = slow.study(5).query("id >= 4")
    rows.loc[(rows["stop"] == 7) & ~rows["id"].duplicated(keep="last"), "event"] = 2
    frame = counts("1", rows, weights="w").summary_frame([6, 7])
    assert_allclose(frame[VALUES].iloc[1], frame[VALUES].iloc[0], rtol=1e-9)


def test_the_check_of_proportionality_tests_a_trend_in_time():
    trend = regression("x + tt(x, t)", SIMULATED)
    test = regression("x", SIMULATED).ph_test("identity")
    assert_allclose(test.statistic, trend.score_test(trend.params.index[1]).statistic, rtol=1e-6)


def test_the_area_under_a_mean_count_follows_the_definition():
    rows = slow.study(7)
    curves, w = counts("1", rows).__curves__(), np.ones(len(rows))

    def area(w):
        return np.cumsum(slow.curves(rows, w)[1])[:5].sum()

    found = curves.area(curves.targets[0], 0, 6.0)
    assert_allclose([*found.estimate, *found.std_err], [area(w), slow.std_err(area, rows, w)], 1e-6)


def test_the_jackknife_leaves_out_whole_subjects():
    rows = slow.study(6, 15)
    res = RecurrentRegression(f"{OUTCOME} ~ x", rows, **READ).fit(cov_type="jackknife", n_jobs=1)
    each = np.array([regression("x", rows[rows["id"] != i]).params.item() for i in range(15)])
    spread = np.sqrt(14 * np.mean((each - res.params.item()) ** 2))
    assert_allclose(res.bse, spread, rtol=1e-4)
