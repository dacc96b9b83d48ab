"""Every kind of model reaches validate through its recipe or its predictor."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from competing import (
    CauseSpecificCox,
    Crr,
    CumInc,
    MarginalCox,
    SemiCompeting,
    load,
    pool,
    validate,
)
from competing.errors import DataWarning, OptionError, UnsupportedError
from tests.figures import new_axes
from tests.validate.samples import OUTCOME, sample

FORMULA = f"{OUTCOME} ~ x + z"
DATA = sample(200)


def twice(fit):
    with pytest.warns(DataWarning, match="same estimates"):
        return pool([fit, fit])


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_a_pooled_fit_keeps_its_outcome_cause_clusters_and_unit(model):
    data = pd.concat([DATA.assign(id=DATA.index)] * 4, ignore_index=True)
    data["wait"] = pd.to_timedelta(data["time"], "D")
    options = {"cause": 2} if model is Crr else {}
    fit = model("Surv(wait, cause) ~ x + cluster(id)", data, **options).fit()
    pooled, asked = twice(fit), {} if model is Crr else {"cause": 2}
    results, expected = (validate(each, data, 1, **asked) for each in (pooled, fit))
    assert_frame_equal(results.tidy(), expected.tidy())
    assert str(results.summary()) == str(expected.summary())
    assert "200 clusters" in " ".join(results.table().notes) and "(apparent)" in repr(results)
    with pytest.warns(DataWarning, match="were durations"):
        validate(pooled, data.assign(wait=data["time"]), 1, **asked)


def test_the_rows_of_any_imputation_are_apparent():
    frames = [DATA.assign(z=np.roll(DATA["z"], k)) for k in range(2)]
    pooled = pool([Crr(FORMULA, frame).fit() for frame in frames])
    assert all("(apparent)" in repr(validate(pooled, frame, 1)) for frame in frames)


ENDS = DATA.assign(
    first=DATA["time"], a=DATA["cause"] == 1, second=sample(200, 1)["time"] * 2, b=DATA["w"] > 2
)
ENDPOINTS = "Surv(first, a) + Surv(second, b) ~ x"


def test_the_endpoint_is_the_one_that_outcome_or_cause_names():
    fit = MarginalCox(ENDPOINTS, ENDS).fit()
    risks, second = fit.predict(ENDS, 2, cause=2), "Surv(second, b)"
    expected = validate(risks, ENDS, 2, outcome=second).tidy()
    for model in (fit, twice(fit)):
        for named in ({"outcome": second}, {"cause": 2}, {"cause": "b"}):
            assert_frame_equal(validate(model, ENDS, 2, **named).tidy(), expected)
    renamed = ENDS.rename(columns={"second": "t", "b": "e"})
    found = validate(fit, renamed, 2, outcome="Surv(t, e)", cause=2)
    assert_frame_equal(found.tidy(), expected)
    with pytest.raises(OptionError, match="Name the endpoint"):
        validate(fit, renamed, 2, outcome="Surv(t, e)")
    with pytest.raises(OptionError, match="Give one of the two"):
        validate(fit, ENDS, 2, outcome=second, cause="a")


def test_an_endpoint_is_cross_validated():
    class Second:
        def __init__(self, rows):
            self.fit = MarginalCox(ENDPOINTS, rows).fit()

        def predict(self, newdata, times, cause):
            return self.fit.predict(newdata, times, cause=2)

    options = {"outcome": "Surv(second, b)", "folds": 2, "seed": 0, "measures": "brier"}
    expected = validate(lambda rows: Second(rows), ENDS, 2, **options).tidy()
    assert_frame_equal(validate(MarginalCox(ENDPOINTS), ENDS, 2, **options).tidy(), expected)


def test_an_outside_class_needs_only_the_two_hooks():
    class Model:
        def __init__(self, recipe):
            self.recipe = recipe

        def __recipe__(self):
            return replace(self.recipe, build=lambda r: Model(replace(r, build=self.recipe.build)))

        def fit(self):
            return Results(self.recipe.fit())

    class Results:
        def __init__(self, fit):
            self.predictor = fit.__predictor__()

        def __predictor__(self):
            return self.predictor

    inner, options = Crr(FORMULA, DATA), {"times": 1, "folds": 2, "seed": 0, "measures": "brier"}
    found = validate(Model(inner.__recipe__()), **options)
    assert_frame_equal(found.tidy(), validate(inner, **options).tidy())


def test_a_model_that_has_only_its_own_times(tmp_path):
    fit = Crr(FORMULA, DATA).fit()
    fit.save(tmp_path / "m", times=[0.5, 1])
    assert_frame_equal(
        validate(load(tmp_path / "m"), DATA, 1).tidy(), validate(fit, DATA, 1).tidy()
    )
    with pytest.raises(OptionError, match="'model' cannot predict.*0.5"):
        validate(load(tmp_path / "m"), DATA, 0.7)


def test_what_predicts_no_risk_is_refused():
    joint = SemiCompeting(ENDPOINTS, ENDS)
    for model in (joint, CumInc(f"{OUTCOME} ~ 1", DATA), CumInc(f"{OUTCOME} ~ 1", DATA).fit()):
        with pytest.raises(UnsupportedError, match="predict"):
            validate(model, ENDS, 1)


def test_labels_and_dropped_rows_reach_the_table_and_the_plots():
    data = DATA.assign(z=DATA["z"].mask(DATA.index < 3), risk=DATA["risk"].round(0))
    models = {"fit": Crr(FORMULA, DATA).fit(), "rule": "risk"}
    results = validate(models, data, 1, censoring="~ strata(group)")
    labels = {"fit": "Fine-Gray", "rule": "Old rule", 1: "relapse", "group": "Centre"}
    table = results.table(labels=labels)
    notes = " ".join(table.notes)
    assert table.title == "Performance of the predicted risks of relapse by time 1"
    assert "Rows left out for missing values: 3." in notes and "Kaplan-Meier by Centre" in notes
    assert "'Old rule' gives 197" in notes and "=" not in notes
    for plot in (results.plot_calibration, results.plot_roc, results.plot_decision):
        legend = plot(labels=labels, ax=new_axes()).get_legend()
        assert legend.get_texts()[0].get_text().startswith("Fine-Gray (apparent)")


def test_one_event_has_no_word_of_causes():
    table = validate("risk", DATA.assign(e=DATA["cause"] > 0), 1, outcome="Surv(time, e)").table()
    assert "cause" not in str(table)
