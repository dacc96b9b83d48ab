"""A regression written outside the package: least squares for the risk of cause 1 by time 1.

It takes no account of censoring, so it suits only data that are followed that long.
"""

import numpy as np
import pandas as pd

from competing._core.covariance import Units
from competing._design import Grammar, build, choose_data, parse
from competing._model.coefficients import Coefficients, Measure
from competing._model.equations import Equation
from competing._model.model import Regression, refittable
from competing._model.predictor import RiskPredictor
from competing._model.results import RegressionResults
from competing._model.sections import Sections

MEASURE = Measure("Risk difference", "RD", ratio=False, scale=100, unit="percentage points")


class LinearRisk(Regression):
    _predicts_risk = True

    def __init__(self, formula, data=None):
        self._formulas, self._data = [parse(formula, Grammar("LinearRisk", cluster=True))], data

    @refittable
    def fit(self, data=None):
        (design,) = build(self._formulas, choose_data(self._data, data))
        (outcome,) = design.outcomes
        events = (outcome.status == 1) & (outcome.time <= 1)
        x = np.column_stack([np.ones(len(events)), design.matrix])
        bread = np.linalg.inv(x.T @ x)
        estimates = bread @ x.T @ events
        units = Units.of(len(x), design.cluster)
        cause = outcome.causes[0]
        coefficients = Coefficients.of(
            [Equation(cause, design, np.arange(1, x.shape[1]), events, outcome.time)],
            intercepts=["Intercept"],
            sections=Sections("cause", (cause,), causes=outcome.causes),
            title="Linear risk regression",
            measure=MEASURE,
            estimates=estimates,
            covariance=units.covariance((events - x @ estimates)[:, None] * x @ bread),
            cov_type="sandwich",
            units=units,
        )
        return LinearRiskResults(coefficients)


class LinearRiskResults(RegressionResults):
    def predict(self, newdata, times=None, *, cause=None):
        rows, estimates = self._fit.sample.encode(newdata), self._fit.estimates
        risks = np.clip(estimates[0] + rows.matrix @ estimates[1:], 0.001, 0.999)
        return pd.DataFrame(risks, rows.index, pd.Index([1.0], name="time"))

    def __predictor__(self):
        design = self._fit.sample
        return RiskPredictor(
            self.predict,
            (design.parsed,),
            self._fit.sections.keys,
            design.encode.columns,
            times=(1.0,),
            designs=(design,),
        )
