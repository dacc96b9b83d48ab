"""The figures of R's survival and mstate, which generate.R wrote."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing.errors import DataWarning

from .helpers import HERE, MOVES, STATES, by_state, cox, cox_model, curves, simulated

R = {
    name: own.to_numpy() for name, own in pd.read_csv(HERE / "from_r.csv").groupby("name")["value"]
}
ROWS = simulated()


@pytest.mark.parametrize(
    ("name", "terms", "weights"),
    [("plain", "1", None), ("weights", "1", "w"), ("cluster", "cluster(site)", None)],
)
def test_occupation(name, terms, weights):
    frame = curves(ROWS, terms, weights=weights).summary_frame([1, 2, 4])
    assert_allclose(by_state(frame, "estimate").T.ravel(), R[name], rtol=1e-9)
    assert_allclose(by_state(frame, "std_err").T.ravel(), R[f"{name} std_err"], rtol=1e-9)


def test_time_in_each_state():
    res = curves(ROWS)
    assert_allclose([res.time_in_state(x, 4)["all"].estimate for x in STATES], R["time"], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:Subjects who entered late")
@pytest.mark.parametrize(
    ("name", "more", "options", "cov_type"),
    [
        ("forward", "", {}, None),
        ("breslow", "", {"ties": "breslow"}, None),
        ("sandwich", "", {}, "sandwich"),
        ("strata", "+ strata(half)", {}, None),
        ("weighted", "+ cluster(site)", {"weights": "w"}, None),
        ("reset", "", {"clock": "reset"}, None),
    ],
)
def test_coefficients_and_their_joint_covariance(name, more, options, cov_type):
    res = cox_model(ROWS, f"x + z {more}", **options).fit(cov_type=cov_type)
    assert list(res.params.index) == [(move, term) for move in MOVES for term in "xz"]
    assert_allclose(res.params, R[name], atol=1e-7)
    assert_allclose(np.ravel(res.cov_params()), R[f"{name} covariance"], atol=1e-8)


def test_time_terms_follow_the_clock():
    terms = {"ill -> dead": "x + tt(x, t)"}
    assert_allclose(cox(ROWS, terms).params, R["tt"], atol=1e-7)
    with pytest.warns(DataWarning, match=r"entered late \(49\)"):
        assert_allclose(cox(ROWS, terms, clock="reset").params, R["tt reset"], atol=1e-7)


def test_markov_test():
    test = cox(ROWS).markov_test()
    assert_allclose(test.table.loc["ill -> dead", ["estimate", "std_err"]], R["markov"], atol=1e-7)
    assert list(test.table.index) == MOVES
    assert (test.df, test.statistic) == (4, pytest.approx((test.table["statistic"] ** 2).sum()))


@pytest.mark.parametrize(("state", "start"), [("well", 0), ("ill", 1.5)])
def test_predictions(state, start):
    res, new = cox(ROWS, ties="breslow"), {"x": -1, "z": 1}
    frame = res.get_prediction(new, [2, 4], state=state, start=start).summary_frame()
    assert_allclose(frame["estimate"], R[f"prediction {start}"], rtol=1e-7)
    stays = [res.time_in_state(new, x, 4, state=state, start=start) for x in STATES]
    ours = [stay.summary_frame()["estimate"].item() for stay in stays]
    assert_allclose(ours, R[f"stay {start}"], rtol=1e-7)
