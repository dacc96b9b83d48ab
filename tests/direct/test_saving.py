"""Saved direct regressions, and what a shareable one may hold."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import load, pool
from competing.errors import DataError, ModelFileError, OptionError
from tests.direct.common import DATA, MEANS, OUT_OF_RANGE, fit, trial
from tests.marks import FEW_EVENTS
from tests.saved.common import rewrite

pytestmark = [OUT_OF_RANGE, FEW_EVENTS]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.mark.parametrize("link", MEANS)
def test_a_loaded_model_predicts_as_the_fit(link, path):
    res = fit("trt * stage + ns(x, df=2)", times=[1, 2, 4], link=link)
    res.save(path)
    assert json.loads(path.read_text())["version"] == 2
    pd.testing.assert_frame_equal(load(path).predict(DATA), res.predict(DATA), atol=1e-12)
    pd.testing.assert_series_equal(load(path).params, res.params)
    res.save(path, times=[4, 2])
    assert load(path).times == [2, 4]
    assert_allclose(load(path).predict(DATA), res.predict(DATA, [2, 4]), atol=1e-12)
    risks = load(path).predict(DATA[:2].assign(x=[np.nan, 0]), missing="nan")
    assert risks.isna().to_numpy().tolist() == [[True, True], [False, False]]
    with pytest.raises(OptionError, match="says nothing of 3"):
        res.save(path, times=[3])


@pytest.mark.parametrize("shareable", [False, True])
def test_a_pooled_fit(shareable, path):
    fits = [fit(data=DATA.assign(x=DATA["x"] ** k), link="logit") for k in (1, 3)]
    pool(fits).save(path, shareable=shareable)
    assert_allclose(load(path).predict(DATA), sum(x.predict(DATA) for x in fits) / 2, atol=1e-12)


@pytest.mark.filterwarnings("ignore:The boundary knots")
def test_a_shareable_file_has_no_subjects_value_and_reports_its_change(path):
    data = trial(1001).eval("x = 60 + 20 * x")
    res = fit("trt + bs(x, df=4)", data, times=[2, 4], link="logit")

    def leaked(**options):
        changes, numbers = res.save(path, **options), []
        json.loads(path.read_text(), parse_float=lambda text: numbers.append(float(text)))
        return changes, np.isin(numbers, data["x"]).sum()

    assert leaked()[1] >= 3
    changes, count = leaked(shareable=True)
    assert count == 0
    gaps = (load(path).predict(data) - res.predict(data)).abs().to_numpy()
    assert_allclose(changes.loc[1], [gaps.mean(), gaps.max(), 4])
    assert 0 < gaps.max() < 1e-3


@pytest.mark.filterwarnings("ignore::competing.errors.ExtremeWeightsWarning")
@pytest.mark.parametrize(
    ("terms", "times", "message"),
    [
        ("C(rare)", [3], "rare.* rests on 9"),
        ("stage * trt * I(x > 0.8)", [3], "the term .* where .* rests on"),
        ("I(x * rare)", [3], "the coefficient of .* rests on 9"),
        ("x", [0.1, 3], "risk by time 0.1 rests on"),
        ("x", [3, 3.2], "rise in risk from time 3 to 3.2 rests on"),
        ("x", [7.5], "risk by time 7.5 rests on"),
        ("x + cluster(few)", [3], "Each cluster counts as one subject"),
    ],
)
def test_a_shareable_file_refuses_a_figure_of_few_subjects(terms, times, message, path):
    data = DATA.assign(rare=1 * (DATA.index < 109), few=DATA["site"] % 9)
    res = fit(terms, data, times=times)
    with pytest.raises(DataError, match=message):
        res.save(path, shareable=True)
    assert not path.exists()


def test_a_shareable_file_names_no_rare_cause_and_no_stratum_of_censoring(path):
    causes = DATA["cause"].map({0: "censored", 1: "relapse", 2: "death"})
    data = DATA.assign(cause=causes.mask(DATA.index == 100, "secret"), g="secret " + DATA["stage"])
    fit(data=data, cause="relapse", censoring="~ strata(g)").save(path, shareable=True)
    assert "secret" not in path.read_text()


@pytest.mark.parametrize(
    "edit",
    [
        {"link": "probit"},
        {"cause": 7},
        {"kept_times": [3, 2]},
        {"kept_times": [], "intercepts": []},
        {"intercepts": [0.1]},
        {"estimates": [0.1, "a"]},
        {"coefficients": ["x", "trt"]},
        {"formula": "Surv(time, cause) ~ trt + x + offset(x)"},
    ],
    ids=lambda edit: next(iter(edit)),
)
def test_an_edited_file_is_checked(edit, path):
    fit(times=[2, 3]).save(path)
    with pytest.raises(ModelFileError, match=next(iter(edit))):
        load(rewrite(path, json.loads(path.read_text()) | edit))
