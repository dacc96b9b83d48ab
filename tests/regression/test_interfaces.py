"""What the tools are told of a model and of its predictions."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr, MarginalCox, SemiCompeting, datasets, pool
from competing.errors import EstimationError, UnsupportedError

FORMULA = "Surv(time, cause) ~ age"
ENDPOINTS = "Surv(ttp, progressed) + Surv(os, died) ~ trt"


def test_a_recipe_fits_other_rows_weights_and_cause_with_the_same_options():
    data = datasets.load_mgus2()
    rows, weights = data.head(600), np.arange(600) % 3 + 1.0
    model = Crr(FORMULA, data, censoring="~ strata(male)")
    recipe = pickle.loads(pickle.dumps(replace(model.__recipe__(), data=None)))
    found = replace(recipe, data=rows, weights=weights, cause=2, options={"use_t": True}).fit()
    direct = Crr(FORMULA, rows, censoring="~ strata(male)", weights=weights, cause=2)
    assert_allclose(found.conf_int(), direct.fit(use_t=True).conf_int(), rtol=1e-12)
    assert model.__recipe__().data is data and model.__recipe__().cause is None


def test_a_recipe_refuses_weights_that_its_model_would_ignore():
    recipe = MarginalCox(ENDPOINTS, datasets.load_myeloma()).__recipe__()
    with pytest.raises(UnsupportedError, match="MarginalCox takes no weights"):
        replace(recipe, weights="albumin").fit()


def test_each_fit_that_predicts_says_what():
    data = datasets.load_mgus2()
    imputed = [data.fillna({"hgb": value}) for value in (12.0, 14.0)]
    for res, causes, n_designs in [
        (Crr(FORMULA, data, cause=2).fit(), (2,), 1),
        (CauseSpecificCox({1: FORMULA + " + male", 2: FORMULA}, data).fit(), (1, 2), 1),
        (Crr(FORMULA, data).fit_regularized(alpha=0.001), (1,), 1),
        (pool([Crr(FORMULA + " + hgb", each).fit() for each in imputed]), (1,), 2),
    ]:
        predictor, new = res.__predictor__(), data.head(3)
        assert (predictor.causes, len(predictor.designs)) == (causes, n_designs)
        assert "age" in predictor.columns and not predictor.endpoints
        risks = predictor.predict(new, [60], cause=causes[-1])
        assert risks.equals(res.predict(new, [60], cause=causes[-1]))


def test_endpoints_are_predicted_apart_and_a_fit_without_a_risk_says_why():
    data = datasets.load_myeloma()
    predictor = MarginalCox(ENDPOINTS, data).fit().__predictor__()
    alone = MarginalCox("Surv(os, died) ~ trt", data).fit().predict(data.head(3), [300])
    assert predictor.endpoints and predictor.causes == ("progressed", "died")
    assert_allclose(predictor.predict(data.head(3), [300], cause="died"), alone)
    with pytest.raises(UnsupportedError, match="several kinds of probability"):
        SemiCompeting(ENDPOINTS, data).fit().__predictor__()
    paired = datasets.load_mgus2().assign(pair=lambda x: np.arange(len(x)) // 4)
    with pytest.raises(EstimationError, match="Highly stratified"):
        Crr(FORMULA + " + strata(pair)", paired).fit().__predictor__()
