"""Cox regression for one event."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Cox, compare, datasets, pool, validate
from competing.errors import DataError, FormulaError, UnsupportedError

DATA = datasets.load_mgus2().eval("died = cause > 0")
FORMULA = "Surv(time, died) ~ age + male"


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_it_is_the_cause_specific_model_of_one_cause(ties):
    res, same = (model(FORMULA, DATA, ties=ties).fit() for model in (Cox, CauseSpecificCox))
    assert list(res.params.index) == ["age", "male"]
    assert_allclose(res.tidy().drop(columns="term"), same.tidy().drop(columns="term"))
    assert res.lr_test().statistic == pytest.approx(same.lr_test().statistic)
    assert res.ph_test().statistic == pytest.approx(same.ph_test().statistic)


def test_against_r():
    # coxph(Surv(time, cause > 0) ~ age + male), and riskRegression's predictCox(se = TRUE).
    res = Cox(FORMULA, DATA.assign(time=DATA["time"] + np.arange(len(DATA)) / 1e4)).fit()
    found = res.get_prediction({"age": [70], "male": [1]}, [60, 120]).summary_frame()
    assert_allclose(res.params, [0.05792429207, 0.341056738], rtol=1e-7)
    assert_allclose(1 - found["estimate"], [0.655307438, 0.3721884423], rtol=1e-7)
    assert_allclose(found["std_err"], [0.01587428724, 0.01844877498], rtol=1e-6)
    assert np.array_equal(
        res.predict({"age": [70], "male": [1]}, [60, 120]).iloc[0], found.estimate
    )


def test_nothing_speaks_of_causes():
    model = Cox("Surv(time, died) ~ age + male + strata(I(age > 80))", DATA)
    res, lasso = model.fit(), model.fit_regularized(alpha=0.01)
    pooled = pool([res, model.fit(DATA.assign(age=DATA["age"] + DATA.index % 2))])
    shown = [res.summary(), res.table(univariable=True), compare(res), res.ph_test().to_table()]
    shown += [lasso.summary(), lasso.table(), pooled.summary(), pooled.table(), res.baseline()]
    shown += [model.subgroups("male", "I(age > 70)"), res.get_prediction(DATA[:1])]
    shown += [res.plot_forest().get_xlabel(), res.get_prediction(DATA[:1]).plot().get_ylabel()]
    shown.append(validate(res, DATA, [60]).table())
    assert [text for text in map(str, shown) if "cause" in text.lower()] == []


def test_what_it_refuses():
    with pytest.raises(DataError, match="cause > 0"):
        Cox("Surv(time, cause) ~ age", DATA).fit()
    with pytest.raises(DataError, match="status == 2"):
        Cox("Surv(time, status) ~ age", DATA.assign(status=1 + DATA["died"])).fit()
    with pytest.raises(UnsupportedError, match="cause == 1"):
        Cox(FORMULA, DATA, cause=1)
    with pytest.raises(FormulaError):
        Cox({1: FORMULA}, DATA)
