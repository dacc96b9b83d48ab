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
from competing._inference.limits import hazard_limits, incidence_limits
from competing._model.coefficients import Coefficients
from competing._pooled.rules import Rubin
from competing._recurrent.prediction import CountPrediction
from competing._typing import FloatArray
from competing.errors import OptionError


class _Pooled(PredictedCurves):
    """The mean of the fits' curves, with Rubin's standard errors and degrees of freedom."""

    def __init__(self, each: Sequence[PredictedCurves], complete_df: float | None) -> None:
        tables = [one.__table__() for one in each]
        self._each, self._values, self._complete_df = each, np.array(tables), complete_df
        mean, times = self._values.mean(axis=0), tables[0].columns.to_numpy()
        PredictedCurves.__init__(self, tables[0].index, times, mean, ~np.isnan(mean))

    @cached_property
    def _rules(self) -> Rubin:
        within = np.mean([one.summary_frame()["std_err"] ** 2 for one in self._each], axis=0)
        return Rubin(self._values, within.reshape(self._estimate.shape), self._complete_df)

    def _find_std_err(self) -> FloatArray:
        return np.sqrt(self._rules.variance)

    def _widened(self, critical: float) -> FloatArray:
        df = np.minimum(self._rules.df, 1e12)
        return np.asarray(-special.stdtrit(df, special.ndtr(-critical)))


class PooledPrediction(_Pooled, Prediction):
    """The mean of the fits' cumulative incidence curves, with Rubin's standard errors.

    The limits use t on each value's own degrees of freedom. There are no simultaneous bands.
    """

    _methods = ".summary_frame() and .plot()"

    def __init__(
        self, each: Sequence[Prediction], fit: Coefficients, cause: Hashable | None
    ) -> None:
        super().__init__(each, fit.t_df)
        equation = fit.equation(cause)
        self._event, self._outcome = fit.sections.event(equation.key), equation.design.outcomes[0]

    def bands(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """Raise an error: Rubin's rules give no band.

        :meta private:
        """
        raise OptionError("Pooled curves have no simultaneous bands. Use pointwise limits.")

    def _limits(self, critical: float) -> tuple[FloatArray, FloatArray]:
        return incidence_limits(self._estimate, self._std_err, self._widened(critical))


class PooledCountPrediction(_Pooled, CountPrediction):
    """The mean of the fits' mean counts, with limits that are symmetric in its logarithm."""

    _fitted: Any  # The plot reads its key and design, which an equation has too.

    def __init__(self, each: Sequence[CountPrediction], fit: Coefficients) -> None:
        super().__init__(each, fit.t_df)
        self._fitted = fit.equation(None)

    def _limits(self, critical: float) -> tuple[FloatArray, FloatArray]:
        return hazard_limits(self._estimate, self._std_err, self._widened(critical))
