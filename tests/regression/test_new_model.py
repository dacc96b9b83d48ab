"""A regression that only declares the interfaces gets every tool."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from competing import compare, pool, validate
from competing.errors import OptionError
from tests.regression import toy
from tests.regression.toy import LinearRisk

FORMULA = "Surv(time, cause) ~ trt + x"


@pytest.fixture(scope="module")
def data():
    """Simulated, without censoring before time 1."""
    rng, n = np.random.default_rng(3), 500
    frame = pd.DataFrame({"trt": rng.integers(0, 2, n), "x": rng.random(n)})
    frame["sex"] = rng.choice(["F", "M"], n)
    frame["y"] = 1 * (rng.random(n) < 0.1 + 0.2 * frame.trt + 0.5 * frame.x)
    frame["time"] = np.where(frame.y, rng.random(n), 1 + rng.random(n))
    return frame.assign(cause=np.where(frame.y, 1, rng.choice([0, 2], n)))


def least_squares(terms, data):
    return smf.ols(f"y ~ {terms}", data).fit(cov_type="HC0")


def test_the_model_is_short():
    assert len(Path(toy.__file__).read_text().splitlines()) < 100


def test_summary_and_table_show_differences(data):
    gappy = data.assign(x=data.x.mask(data.index < 7))
    res, expected = LinearRisk(FORMULA, gappy).fit(), least_squares("trt + x", gappy)
    assert_allclose(res.conf_int(), expected.conf_int())
    text = str(res.summary())
    assert f"{expected.params['trt']:.4f}" in text
    assert "but the intercepts" in text

    table = res.table(labels={"x": "Score"}, univariable=True)
    alone = least_squares("x", gappy)
    (row,) = [row for row in table.rows if row[0] == "Score"]
    for cell, fit in ((row[3], alone), (row[5], expected)):
        lower, upper = 100 * fit.conf_int().loc["x"]
        assert cell == f"{100 * fit.params['x']:.2f} ({lower:.2f} to {upper:.2f})"
    assert "Rows left out for missing values: 7." in table.notes[0]
    assert "RD: risk difference, in percentage points." in table.notes[0]
    assert "Intercept" not in str(table) + str(compare(res, res))


def test_differences_are_never_exponentiated(data):
    res = LinearRisk(FORMULA, data).fit()
    found = res.contrast({"x": 0.75}, {"x": 0.25})
    assert_allclose(found.loc[0, ["estimate", "std_err"]], [res.params.x / 2, res.bse.x / 2])
    assert res.plot_forest().get_xscale() == res.plot_effect("x").get_yscale() == "linear"
    with pytest.raises(OptionError, match="no meaning"):
        res.tidy(exponentiate=True)


def test_subgroups(data):
    found = LinearRisk(FORMULA, data).subgroups("trt", by="sex").tidy()
    assert_allclose(found["estimate"][1:], least_squares("sex + sex:trt + x", data).params[2:4])
    crossed = least_squares("sex * trt + x", data).pvalues["sex[T.M]:trt"]
    assert_allclose(found["interaction_pvalue"][1], crossed)


def test_pooling(data):
    frames = [data.assign(x=data.x.mask(data.index < 50, value)) for value in (0.2, 0.8)]
    res = pool([LinearRisk(FORMULA, frame).fit() for frame in frames])
    a, b = (least_squares("trt + x", frame) for frame in frames)
    assert_allclose(res.params, (a.params + b.params) / 2)
    assert_allclose(res.bse**2, (a.bse**2 + b.bse**2) / 2 + 0.75 * (a.params - b.params) ** 2)
    assert_allclose(res.predict(data[:3])[1.0], (a.predict(data[:3]) + b.predict(data[:3])) / 2)
    assert res.table().title == "Linear risk regression for cause 1, pooled over 2 imputations"


def test_cross_validation(data):
    model = LinearRisk(FORMULA, data)
    apparent = validate(model.fit(), data, times=[1]).tidy().set_index("measure")
    crossed = validate(model, data, times=[1], folds=5, seed=1).tidy().set_index("measure")
    errors = (data.y - model.fit().predict(data)[1.0]) ** 2
    assert_allclose(apparent.loc["brier", "estimate"], errors.mean())
    assert 1 < crossed.loc["brier", "estimate"] / errors.mean() < 1.05
