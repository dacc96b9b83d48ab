"""Predicted curves, pooled over the imputations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from competing._curves.predicted import PredictedCurves
from competing._hazards.predict.prediction import Prediction
from competing._inference.limits import incidence_limits
from competing._pooled.rules import Rubin
from competing._typing import FloatArray
from competing.errors import OptionError


class PooledPrediction(Prediction):
    """The mean of the fits' cumulative incidence curves, with Rubin's standard errors.

    The limits use t on each value's own degrees of freedom. There are no simultaneous bands.
    """

    _methods = ".summary_frame() and .plot()"

    def __init__(self, each: Sequence[Prediction], complete_df: float | None) -> None:
        first, mean = each[0], np.mean([one._estimate for one in each], axis=0)
        PredictedCurves.__init__(self, first._index, first._times, mean, ~np.isnan(mean))
        self._each, self._complete_df, self._incidence = each, complete_df, first._incidence
        self._event = first._event

    def bands(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """Raise an error: Rubin's rules give no band.

        :meta private:
        """
        raise OptionError("Pooled curves have no simultaneous bands. Use pointwise limits.")

    @cached_property
    def _rules(self) -> Rubin:
        within = np.mean([one._std_err**2 for one in self._each], axis=0)
        return Rubin(np.array([one._estimate for one in self._each]), within, self._complete_df)

    def _find_std_err(self) -> FloatArray:
        return np.sqrt(self._rules.variance)

    def _limits(self, critical: float) -> tuple[FloatArray, FloatArray]:
        df = np.minimum(self._rules.df, 1e12)
        wider = -special.stdtrit(df, special.ndtr(-critical))
        return incidence_limits(self._estimate, self._std_err, wider)
