"""Predictions for many rows, against those that take each row on its own."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from competing._semicompeting.curves import choose_curve
from competing._semicompeting.interpolation import interpolated
from tests.semicompeting.samples import COARSE, fit, trial


def counting(direct, sizes):
    def counted(predictors):
        sizes.append(predictors.shape[1])
        return direct(predictors)

    return counted


@COARSE
@pytest.mark.parametrize("method", ["exact", "grouped"])
@pytest.mark.parametrize("rho", [-0.8, 0.0, 0.5, 0.97])
def test_interpolated_incidence_is_the_direct_one(method, rho):
    analysis = fit(trial(150, unit=0.2), method=method)._analysis
    curve = choose_curve(analysis, [0, 2, 7, 20], "incidence", None)
    theta = np.append(curve.fitted.theta[:-1], rho)
    curve = replace(curve, fitted=replace(curve.fitted, theta=theta))
    rng, sizes = np.random.default_rng(0), []
    predictors = rng.uniform(-1.4, 1.4, (2, 1500)) * np.sqrt(1 - rho**2)
    predictors[:, 7] = 9, 12
    quick = interpolated(counting(curve._values, sizes), predictors, rho)
    assert sizes == [22**2, 1]
    assert_allclose(quick, curve._values(predictors), rtol=0, atol=1e-10)


@pytest.mark.parametrize("terms", ["z1 + z2", "z2", "z1"])
def test_a_row_gets_the_same_prediction_alone_as_among_many(terms):
    result, new = fit(trial(), terms), trial(4000, seed=1).clip(-1.5, 1.5)
    new.loc[5, ["z1", "z2"]] = np.nan
    options = {"times": [0.5, 2, 100], "missing": "nan"}
    many, few = result.predict(new, **options), result.predict(new[::5], **options)
    assert many.loc[5].isna().all() and many[100].isna().all() and many[2].count() == 3999
    assert_allclose(many[::5], few, rtol=0, atol=1e-10)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_rough_function_is_not_interpolated(axis):
    def kinked(predictors):
        return np.abs(predictors[axis])[:, None]

    predictors = np.random.default_rng(0).uniform(-1, 1, (2, 1500))
    assert_allclose(interpolated(kinked, predictors, 0.0), kinked(predictors), rtol=0, atol=0)
