"""A few subjects with ties, zeros and gaps, whose answers can be worked by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr, CumInc
from competing.errors import CompetingError, OptionError
from tests.marks import FEW_EVENTS

from .common import HAZARDS, MODELS, REGRESSIONS, each, fit, frame, numbers, predict, text


def incidence(model, time, cause, times, of=1, entry=None):
    data = pd.DataFrame({"time": time, "cause": cause, "entry": entry})
    formula = "Surv(time, cause) ~ 1" if entry is None else "Surv(entry, time, cause) ~ 1"
    if model == "CumInc":
        curves = CumInc(formula, data).fit().summary_frame(times)
        return curves.estimate[curves.cause == of].to_numpy()
    return CauseSpecificCox(formula, data).fit().predict(data[:1], times, cause=of).iloc[0]


NONPARAMETRIC = each(["CumInc", "CauseSpecificCox"])


@NONPARAMETRIC
def test_tied_causes(model):
    assert_allclose(incidence(model, [1, 1, 2, 3], [1, 2, 1, 0], [1, 2]), [0.25, 0.5])
    assert_allclose(incidence(model, [1, 1, 2, 3], [1, 2, 1, 0], [1], of=2), [0.25])


@NONPARAMETRIC
def test_event_at_time_zero(model):
    assert_allclose(incidence(model, [0, 1, 3, 5], [1, 2, 1, 0], [0, 4]), [0.25, 0.5])


@NONPARAMETRIC
def test_nobody_censored(model):
    for cause in (1, 2):
        assert_allclose(incidence(model, [1, 2, 3, 4], [1, 2, 1, 2], [4], of=cause), [0.5])


@NONPARAMETRIC
def test_delayed_entry(model):
    assert_allclose(incidence(model, [1, 3, 4], [1, 2, 1], [1, 4], entry=[0, 0, 2]), [0.5, 0.75])


@FEW_EVENTS
def test_fine_gray_with_nobody_censored():
    data = {"time": [1, 2, 3, 4], "cause": [1, 2, 1, 2], "x": [1, 0, 0, 1]}
    result = Crr("Surv(time, cause) ~ x", data).fit()
    # The score is 1 - r/(r + 1) - r/(r + 2) with r = exp(beta), which is 0 at r = sqrt(2).
    assert_allclose(result.params, np.log(2) / 2)
    assert "censored=1" in text(result)


@FEW_EVENTS
def test_fine_gray_with_an_event_tied_to_the_last_censoring():
    data = {"time": [1, 2, 3, 3], "cause": [2, 1, 1, 0], "x": [0, 1, 0, 1]}
    result = Crr("Surv(time, cause) ~ x", data).fit()
    assert_allclose(result.params, np.log(2) / 2)
    assert np.isfinite(result.bse).all()


def test_curves_without_events():
    assert "no events" in text(fit("CumInc", frame().assign(cause=0))).lower()


@each(REGRESSIONS)
def test_regression_without_events(model):
    with pytest.raises(CompetingError, match="no events"):
        fit(model, frame().assign(cause=0, died=0))


def test_absent_cause_lists_those_present():
    data = frame()
    calls = [
        lambda: fit("Crr", data, cause=3),
        lambda: fit("CumInc", data).gray_test(3),
        lambda: fit("CauseSpecificCox", data).predict(data[:1], [5], cause=3),
        lambda: CauseSpecificCox({3: "Surv(time, cause) ~ x"}, data).fit(),
    ]
    for call in calls:
        with pytest.raises(OptionError, match="1, 2"):
            call()


@each(MODELS)
def test_times_outside_the_follow_up(model):
    data = frame()
    result = fit(model, data, "1" if model == "CumInc" else None)
    if model == "CumInc":
        curves = result.summary_frame([0.5, 1000]).query("cause == 1")
        assert list(curves.events) == [0, (data.cause == 1).sum()]
        before, after = curves.estimate
    else:
        before, after = predict(result, data[:1], [0.5, 1000])[0]
    assert before == 0
    assert np.isnan(after)


@pytest.mark.filterwarnings("ignore:.*far outside the fitted range")
def test_cause_specific_risks_at_extreme_values():
    result = fit("CauseSpecificCox", frame(), "x")
    new = pd.DataFrame({"x": [-1e4, -30, 10, 30, 1e4]})
    risks = np.array([result.predict(new, [1, 10, 60], cause=cause) for cause in (1, 2)])
    assert (risks >= 0).all()
    assert (risks.sum(axis=0) <= 1 + 1e-12).all()


@each(HAZARDS)
def test_strata_with_no_events_or_one_subject(model):
    data = frame().assign(site="main")
    data.loc[data.index[data.cause == 0][:4], "site"] = "quiet"
    data.loc[data.index[data.cause == 1][0], "site"] = "single"
    result = fit(model, data, "x + strata(site)")
    assert_allclose(numbers(result), numbers(fit(model, data[data.site == "main"], "x")), rtol=1e-6)
    assert "events" in text(result).partition("Strata")[2].partition("coef")[0]
    assert "one subject" in text(result)
