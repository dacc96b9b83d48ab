"""Separation, and groups with too few events for an empirical variance."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr
from competing.errors import FewEventsWarning, OptionError, SeparationWarning
from tests.marks import FEW_EVENTS
from tests.regression.samples import sample

MODELS = pytest.mark.parametrize("model", [Crr, CauseSpecificCox])


def words(text):
    return " ".join(str(text).split())


def counts(*groups):
    """Groups of (rows, events). All the events come first and at once, so all rows are at risk."""
    x = np.concatenate([np.full(rows, k) for k, (rows, _) in enumerate(groups)])
    cause = np.concatenate([1 * (np.arange(rows) < events) for rows, events in groups])
    return pd.DataFrame({"time": 2.0 - cause, "cause": cause, "x": x, "v": np.sin(range(len(x)))})


def caught(call):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always", FewEventsWarning)
        call()
    return " ".join(str(each.message) for each in found)


@pytest.fixture
def separated():
    frame = sample(8, 150)
    return frame.assign(safe=1 * ((frame["cause"] != 1) & (frame["z"] == 1)))


@FEW_EVENTS
@MODELS
def test_an_infinite_estimate_has_no_inference(model, separated):
    with pytest.warns(SeparationWarning, match='method="firth"'):
        res = model("Surv(time, cause == 1) ~ x + safe", separated).fit()
    table = res.tidy().drop(columns=["term", "estimate"]).to_numpy()
    assert np.isfinite(table[0]).all() and np.isnan(table[1]).all()
    assert res.cov_params().isna().to_numpy().tolist() == [[False, True], [True, True]]
    x, safe = res.__coefficients__().names
    assert np.isnan([res.wald_test().pvalue, res.t_test(f"{x} = {safe}").pvalue]).all()
    assert res.wald_test_terms().table["pvalue"].isna().tolist() == [False, True]
    assert res.t_test(x).pvalue == pytest.approx(res.pvalues.iloc[0])
    assert "Wald test not available: an estimate is infinite" in words(res.summary())
    assert res.hazard_ratio("safe", [1])[["std_err", "lower", "upper"]].isna().all(axis=None)


@MODELS
@pytest.mark.parametrize("coding", ["safe", "I(1 - safe)"])
def test_separation_leaves_the_inference_of_the_other_rows(model, coding, separated):
    with pytest.warns(SeparationWarning):
        res = model(f"Surv(time, cause == 1) ~ x + {coding}", separated).fit()
    rest = model("Surv(time, cause == 1) ~ x", separated.query("safe == 0")).fit()
    assert_allclose(res.bse.iloc[0], rest.bse.iloc[0], rtol=1e-5)
    rows = {"x": [0.5, 0.5], "safe": [0, 1]}
    curves, alone = (fit.get_prediction(rows, [1]) for fit in (res, rest))
    frame = curves.summary_frame()
    assert_allclose(frame["std_err"][0], alone.summary_frame()["std_err"][0], rtol=1e-4)
    assert frame.loc[1, ["std_err", "lower", "upper"]].isna().all()
    assert curves.bands(seed=1)["upper"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("groups", "named"),
    [
        ([(200, 40), (150, 2)], "x is 1 has 2 events."),
        ([(150, 2), (200, 40)], "x is 0 has 2 events."),
        ([(200, 40), (150, 3)], None),
        ([(200, 40), (90, 3)], "x is 1 has 3 events."),
        ([(200, 40), (90, 4)], None),
        ([(2000, 40), (100, 29)], "x is 1 has 29 events (3.3 expected"),
        ([(960, 30), (40, 30)], None),
    ],
)
def test_the_rule_counts_observed_and_expected_events(groups, named):
    text = caught(Crr("Surv(time, cause) ~ x + v", counts(*groups)).fit)
    assert (named in text and 'method="firth"' in text) if named else not text


@pytest.mark.parametrize("term", ["C(x)", "C(x, contr.sum)", "C(x, contr.poly)"])
@pytest.mark.parametrize("small", [0, 1, 2])
def test_any_level_of_a_factor_is_checked(term, small):
    frame = counts(*[(100, 2 if k == small else 40) for k in range(3)])
    frame["s"] = frame["v"] + frame["x"] > 1
    text = caught(Crr(f"Surv(time, cause) ~ {term} + strata(s)", frame).fit)
    assert f" is {small} has 2 " in text and text.count(" has ") == 1


def test_the_cells_of_an_interaction_are_checked():
    frame = counts((100, 40), (100, 2), (100, 40), (100, 40)).eval("a = x % 2\nb = x // 2")
    assert not caught(Crr("Surv(time, cause) ~ a + b", frame).fit)
    assert "a is 1 and b is 0 has 2" in caught(Crr("Surv(time, cause) ~ a * b", frame).fit)


@FEW_EVENTS
def test_only_tests_of_the_small_group_by_an_empirical_variance_warn():
    frame = counts((200, 40), (100, 2))
    res = Crr("Surv(time, cause) ~ x + v", frame).fit()
    for test in (res.score_test, res.wald_test, res.t_test):
        assert "x is 1 has 2" in caught(lambda test=test: test("x"))
        assert not caught(lambda test=test: test("v"))
    assert caught(res.wald_test_terms)
    assert not caught(res.summary) and "x is 1 has 2" in words(res.summary())
    model = CauseSpecificCox("Surv(time, cause) ~ x + v", frame)
    assert not caught(lambda: model.fit().score_test(robust=False))
    assert not caught(lambda: model.fit(method="firth").summary())
    assert "has 2 events of cause 1" in caught(model.fit().score_test)
    assert "confidence limits" in caught(lambda: model.fit(cov_type="sandwich"))
    weighted = Crr("Surv(time, cause) ~ x", frame, weights=np.full(300, 50.0))
    assert "has 2 events" in caught(weighted.fit) and "firth" not in caught(weighted.fit)


def test_a_score_test_needs_more_events_than_walds():
    res = Crr("Surv(time, cause) ~ x + v", counts((200, 40), (150, 4))).fit()
    assert not caught(res.wald_test)
    assert "Use the Wald test" in caught(res.score_test)


def test_the_summary_prints_the_score_test_of_its_variance():
    model = CauseSpecificCox("Surv(time, cause) ~ x + z", sample(3, 200))
    for cov_type, robust, name in [("model", False, "model-based"), ("sandwich", True, "robust")]:
        res = model.fit(cov_type=cov_type)
        assert res.summary().tests[1].statistic == res.score_test(robust=robust).statistic
        assert f"Score test ({name})" in str(res.summary())
    with pytest.raises(OptionError, match="censoring-complete"):
        Crr("Surv(time, cause) ~ x", sample(3)).fit().score_test(robust=False)


def test_the_default_score_test_keeps_its_plain_name():
    res = CauseSpecificCox("Surv(time, cause) ~ x + z", sample(3, 200)).fit()
    assert res.score_test().name == "Score test"
    assert res.score_test(robust=False).name == "Score test (model-based)"


def test_subgroups_and_nested_terms_warn_of_a_small_reference_arm():
    row = np.arange(400)
    frame = pd.DataFrame({"time": 1.0 + row * 37 % 400, "cause": 1, "old": row >= 200})
    frame["trt"] = 1 * ((row >= 100) & (row < 396))
    model = Crr("Surv(time, cause) ~ trt", frame)
    with pytest.warns(FewEventsWarning, match="old is Yes and trt is 0 has 4 "):
        groups = model.subgroups("trt", "old")
    assert "has 4" in " ".join(groups.table().notes)
    assert not caught(lambda: model.subgroups("trt", "old", method="firth"))
    nested = Crr("Surv(time, cause) ~ old + trt:old", frame)
    assert "old is Yes and trt × old is 0 has 4 " in caught(nested.fit)
