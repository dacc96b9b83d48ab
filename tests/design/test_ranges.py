"""Predictions far outside the fitted range."""

import pandas as pd
import pytest

import competing
from competing import CauseSpecificCox, Crr, MarginalCox, SemiCompeting, datasets
from competing._design import quiet_encoding
from competing.errors import DataWarning
from tests.inputs import common as inputs

from .common import design, frame

FAR = "'age' is far outside the fitted range in 1 row"


@inputs.COARSE
@pytest.mark.parametrize("model", [Crr, CauseSpecificCox, MarginalCox, SemiCompeting])
def test_every_model_warns(model):
    res = inputs.fit(model.__name__, inputs.frame(), "age")
    which = {"cause": "died"} if model is MarginalCox else {}
    res.predict({"age": [30, 95]}, [20], **which)
    with pytest.warns(DataWarning, match=f"{FAR}.*550.*from about 40 to 79"):
        res.predict({"age": [55, 550]}, [20], **which)


def test_penalized_and_pooled_fits_warn():
    model = Crr("Surv(time, cause) ~ age + x", inputs.frame())
    pooled = competing.pool(
        [model.fit(inputs.frame().assign(x=lambda d, k=k: d["x"] * k)) for k in (1, 1.1)]
    )
    for res in (model.fit_regularized(alpha=0.001), pooled):
        with pytest.warns(DataWarning, match=FAR):
            res.predict({"age": 550, "x": 0}, [20])


@pytest.mark.parametrize("term", ["age", "log(age)", "I(age > 60)", "age:x", "tt(age)"])
@pytest.mark.parametrize(("value", "warns"), [(550, 1), (121, 1), (119, 0), (11, 0), (6.5, 1)])
def test_the_limits_in_any_term(term, value, warns, recwarn):
    fitted = design(term, frame().assign(age=[40, 80, 65] * 20))
    fitted.encode({"age": value, "x": 0})
    assert len(recwarn) == warns
    with quiet_encoding():
        fitted.encode({"age": value, "x": 0})
    assert len(recwarn) == warns


def test_a_unit_that_is_ten_times_off_warns_either_way():
    data = datasets.load_mgus2()
    for fitted, new in ((data, 130), (data.assign(hgb=10 * data["hgb"]), 13)):
        with pytest.warns(DataWarning, match="'hgb' is far outside"):
            design("hgb", fitted).encode({"hgb": new})


def test_the_range_is_that_of_the_rows_used():
    data = frame().assign(age=[40, 80, 65] * 20)
    data.loc[0, ["age", "x"]] = 900, None
    assert design("age + x", data).encode.columns["age"].range == (40, 80)


def test_durations_are_checked_in_days_and_offsets_are_not_checked():
    fitted = design("wait + offset(z)", frame().assign(wait=pd.to_timedelta(range(60), unit="D")))
    fitted.encode({"wait": pd.Timedelta(hours=500), "z": 0})
    with pytest.warns(DataWarning, match="it is 500, .* 0 to 59 days"):
        fitted.encode({"wait": pd.Timedelta(days=500), "z": 0})
