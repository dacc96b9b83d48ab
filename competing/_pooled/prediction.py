"""Predicted curves, pooled over the imputations."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from competing._curves.predicted import PredictedCurves
from competing._hazards.predict.prediction import Prediction
from competing._inference.limits import incidence_limits
from competing._model.coefficients import Coefficients
from competing._pooled.rules import Rubin
from competing._typing import FloatArray
from competing.errors import OptionError


class PooledPrediction(Prediction):
    """The mean of the fits' cumulative incidence curves, with Rubin's standard errors.

    The limits use t on each value's own degrees of freedom. There are no simultaneous bands.
    """

    _methods = ".summary_frame() and .plot()"

    def __init__(
        self, each: Sequence[Prediction], fit: Coefficients, cause: Hashable | None
    ) -> None:
        tables = [one.__table__() for one in each]
        self._each, self._risks, self._complete_df = each, np.array(tables), fit.t_df
        mean, times = self._risks.mean(axis=0), tables[0].columns.to_numpy()
        PredictedCurves.__init__(self, tables[0].index, times, mean, ~np.isnan(mean))
        equation = fit.equation(cause)
        self._event, self._outcome = fit.sections.event(equation.key), equation.design.outcomes[0]

    def bands(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """Raise an error: Rubin's rules give no band.

        :meta private:
        """
        raise OptionError("Pooled curves have no simultaneous bands. Use pointwise limits.")

    @cached_property
    def _rules(self) -> Rubin:
        within = np.mean([one.summary_frame()["std_err"] ** 2 for one in self._each], axis=0)
        return Rubin(self._risks, within.reshape(self._estimate.shape), self._complete_df)

    def _find_std_err(self) -> FloatArray:
        return np.sqrt(self._rules.variance)

    def _limits(self, critical: float) -> tuple[FloatArray, FloatArray]:
        df = np.minimum(self._rules.df, 1e12)
        wider = -special.stdtrit(df, special.ndtr(-critical))
        return incidence_limits(self._estimate, self._std_err, wider)
