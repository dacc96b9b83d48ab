"""What is refused, and what draws a caution."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import DirectRegression, validate
from competing.errors import (
    DataWarning,
    EstimationError,
    ExtremeWeightsWarning,
    FewEventsWarning,
    FormulaError,
    OptionError,
    SeparationWarning,
    UnsupportedError,
)
from tests.direct.common import DATA, OUT_OF_RANGE, fit, model, trial
from tests.marks import FEW_EVENTS


def closed(data, end):
    """The data with follow-up closed at ``end``."""
    return data.assign(
        time=np.minimum(data["time"], end), cause=data["cause"] * (data["time"] <= end)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": None}, "needs a horizon"),
        ({"times": [0, 2]}, "after 0"),
        ({"times": "5"}, "must be a number"),
        ({"times": [60]}, "60 is past the end of follow-up"),
        ({"times": [0.05, 2]}, "no events of cause 1 by time 0.05: the first is at 0.1"),
        ({"times": 0.1, "estimand": "time-lost"}, "the same for every subject"),
        ({"link": "probit"}, "one of 'identity'"),
        ({"link": "logit", "estimand": "time-lost"}, "is for a probability"),
        ({"censoring": "~ x"}, "must name groups"),
        ({"censoring": ["stage"]}, "must name groups"),
        ({"id": "site"}, "landmark"),
    ],
)
def test_options_that_cannot_be_used(options, message):
    with pytest.raises(OptionError, match=message):
        fit(**options)


def test_formulas_that_cannot_be_used():
    with pytest.raises(UnsupportedError, match=r"delayed entry.*landmark"):
        DirectRegression("Surv(entry, time, cause) ~ x", DATA, times=[3])
    with pytest.raises(FormulaError, match="censoring="):
        fit("x + strata(stage)")
    with pytest.raises(EstimationError, match=r"'I\(1 - trt\)' is collinear with 'trt'"):
        fit("trt + I(1 - trt)")


def test_a_horizon_past_the_follow_up_of_a_stratum():
    data = closed(DATA, np.where(DATA["stage"] == "II", 2.5, 99))
    with pytest.raises(OptionError, match=r"where stage is 'II'.*at most 2\.5"):
        fit(data=data, censoring="~ strata(stage)")
    assert fit(data=data, times=2.5, censoring="~ strata(stage)").converged


@FEW_EVENTS
def test_a_stratum_in_which_all_have_failed_has_a_known_risk():
    data = DATA[(DATA["stage"] != "II") | ((DATA["time"] < 2) & (DATA["cause"] > 0))]
    risk = fit("stage", data, censoring="~ strata(stage)").predict({"stage": "II"})
    assert_allclose(risk, (data.query("stage == 'II'")["cause"] == 1).mean())


@pytest.mark.parametrize("weights", [None, "w"])
def test_censoring_that_differs_by_a_covariate(weights):
    data = trial(1000)
    lost = np.random.default_rng(1).exponential(np.where(data["trt"], 3, 100))
    data = closed(data, lost)
    with pytest.warns(DataWarning, match="Censoring differs by trt, which") as caught:
        res = fit(data=data, weights=weights)
    assert len(caught) == 1
    assert "Censoring differs by Arm, which" in res.table(labels={"trt": "Arm"}).notes[-1]
    assert "differs" not in str(fit(data=data, weights=weights, censoring="~ strata(trt)").table())


def test_censoring_that_differs_by_a_subgroup_is_in_its_table():
    data = trial(1000).eval("late = site > 20")
    data = closed(data, np.random.default_rng(1).exponential(np.where(data["late"], 3, 100)))
    with pytest.warns(DataWarning, match="Censoring differs"):
        table = model(data=data).subgroups("trt", "late").table(labels={"late": "Late entry"})
    assert table.notes[-1].startswith("Subgroups of Late entry. Censoring differs by Late entry")


def test_censoring_at_or_after_the_horizon_draws_no_caution():
    data = closed(DATA, np.where(DATA["trt"], 3, 99))
    assert_allclose(fit(data=data).params, fit().params)


def test_events_that_tie_with_censorings_draw_no_caution():
    """Of those who outlive time 1, half are censored there, whatever their arm."""
    counts = {(1, 1, 1): 800, (1, 0, 1): 100, (2, 0, 1): 100}
    counts |= {(1, 1, 0): 200, (1, 0, 0): 400, (2, 0, 0): 400}
    data = pd.DataFrame(np.repeat(list(counts), list(counts.values()), axis=0))
    res = fit("trt", data.set_axis(["time", "cause", "trt"], axis=1), times=2)
    assert res.params["trt"] == pytest.approx(0.6)


def test_a_slight_difference_in_a_large_study_draws_no_caution():
    data = trial(60_000)
    data = closed(data, np.random.default_rng(1).exponential(np.where(data["trt"], 50, 1e6)))
    assert "differs" not in str(fit(data=data).summary())


@OUT_OF_RANGE
def test_a_horizon_that_few_reach():
    data = trial(3000)
    with pytest.warns(ExtremeWeightsWarning, match="followed to time 8.9 is as low as"):
        fit(data=data, times=8.9)


def test_risks_outside_0_to_1():
    data = DATA.assign(x=DATA["x"] + 3 * (DATA["cause"] == 1) * (DATA["time"] < 2))
    with pytest.warns(DataWarning, match=r"fitted risk is below 0 or above 1 for \d+ of 300"):
        res = fit("x", data, times=2)
    line = res.params["Intercept"] + res.params["x"] * data["x"]
    assert f"for {np.sum((line < 0) | (line > 1))} of 300" in " ".join(res.table().notes)
    with pytest.warns(DataWarning, match="cut to that range"):
        assert_allclose(res.predict(data)[2], line.clip(0, 1))
    with pytest.warns(DataWarning, match="cut to that range"):
        frame = res.get_prediction(data).summary_frame()
    assert (frame["lower"].min(), frame["upper"].max()) == (0, 1)


@FEW_EVENTS
@pytest.mark.filterwarnings("ignore:Censoring differs")
@pytest.mark.parametrize("link", ["log", "logit", "cloglog"])
@pytest.mark.parametrize("others", ["cause == 2", "cause == 0 and time < 2"])
def test_a_group_without_events_has_no_ratio(link, others):
    """The first group's pseudo-values have a mean below 0, and the second's a mean above it."""
    group = DATA.index.isin(DATA.query(others).index[:12])
    data = DATA.assign(group=1 * group)
    with pytest.warns(SeparationWarning, match="no finite estimate of group"):
        res = fit("trt + group", data, link=link)
    assert (res.pseudo_values()[group].mean().item() > 0) == ("time" in others)
    assert res.bse.isna().tolist() == [False, False, True]
    assert not res.converged
    assert res.table().rows[-1][-2:] == ["-", "-"]
    if "time" not in others:
        means = res.pseudo_values()[~group].groupby(data["trt"]).mean()
        assert_allclose(res.predict({"trt": [0, 1], "group": [0, 0]}), means, atol=1e-6)


@pytest.mark.filterwarnings("ignore:Censoring differs")
def test_a_risk_difference_needs_more_events_than_a_hazard_ratio():
    group = [*DATA.query("cause == 1 and time < 3").index[:6], *DATA.query("time > 3").index[:34]]
    with pytest.warns(FewEventsWarning, match="has 6 events"):
        fit("group", DATA.assign(group=DATA.index.isin(group)))


def test_only_the_models_own_times_are_answered():
    res, arms = fit(), ({"trt": 1}, {"trt": 0})
    for ask in (
        lambda times: res.predict(DATA, times),
        lambda times: res.get_prediction(DATA, times),
        lambda times: res.contrast(*arms, times=times),
        lambda times: validate(res, DATA, times),
    ):
        ask([3])
        with pytest.raises(OptionError, match=r"for the times 3(\.0)? only"):
            ask([2])
    with pytest.raises(OptionError, match="several times"):
        res.constancy_test()


def test_the_time_lost_is_not_taken_for_a_risk(tmp_path):
    unfitted = model(estimand="time-lost")
    with pytest.raises(UnsupportedError, match="does not predict one risk"):
        validate(unfitted, DATA, 3)
    with pytest.raises(UnsupportedError, match="predicts no risks"):
        validate(unfitted.fit(), DATA, 3)
    with pytest.raises(UnsupportedError, match="predicts no risks"):
        unfitted.fit().save(tmp_path / "model.json")
