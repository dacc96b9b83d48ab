"""Predicted mean counts: μ(t | z) = Σ_{u≤t} exp(β'z(u))·dμ0(u), the model's cumulative hazard."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from competing._core.arrays import relative_risk, scale_rows
from competing._curves.predicted import PredictedCurves
from competing._hazards.predict.curve_errors import std_err_factor
from competing._hazards.predict.single_hazard import SingleHazardIncidence
from competing._inference.limits import hazard_limits, widened
from competing._model.names import clock_label, relabelled
from competing._report.labels import Labels
from competing._typing import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RowMeans(SingleHazardIncidence):
    """The mean counts of new rows, (rows, times)."""

    def counts(self, times: FloatArray) -> FloatArray:
        levels = np.empty((self.n_rows, len(times)))
        for rows, _, level in self._levels(times):
            levels[rows] = level
        return self._with_risks(levels)

    def std_err_of_counts(self, times: FloatArray) -> FloatArray:
        return self._with_risks(self.cumulative(times)[1]) * std_err_factor(self.hazards)

    def _with_risks(self, values: FloatArray) -> FloatArray:
        log_risk = self.hazards[0].constant_log_risk(np.arange(self.n_rows))
        return scale_rows(values, relative_risk(log_risk))


class CountPrediction(PredictedCurves):
    """Predicted mean counts, as `RecurrentRegressionResults.get_prediction` returns them.

    The limits are symmetric in the count's logarithm. A time after the last follow-up in a row's
    stratum gives NaN.
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        "bands": "Predicted counts have pointwise limits. MeanCount gives bands for groups."
    }

    def __init__(self, means: RowMeans, index: pd.Index, times: FloatArray) -> None:
        super().__init__(index, times, means.counts(times), times <= means.last_times[:, None])
        self._means, self._fitted = means, means.hazards[0].fitted

    def plot(
        self,
        *,
        limits: str | bool | None = "pointwise",
        alpha: float = 0.05,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a curve for each row, labelled with the row's label in ``newdata``.

        ``limits`` is "pointwise", or None or False for none. ``labels`` names the rows, the event
        and the time.
        """
        from competing._plots.regression import plot_curves

        (frame, limits), names = self._frame_to_draw(limits, alpha), Labels(labels)
        return plot_curves(
            relabelled(frame, "row", names),
            keys=["row"],
            ax=ax,
            ylabel=f"Mean count of {names.event('cause', self._fitted.key)}",
            xlabel=clock_label(self._fitted.design.outcomes[0], names),
            limits=limits is not None,
        )

    def _find_std_err(self) -> FloatArray:
        return self._means.std_err_of_counts(self._times)

    def _limits(self, critical: float) -> tuple[FloatArray, FloatArray]:
        critical = widened(critical, self._fitted.sorted_units.t_df)
        return hazard_limits(self._estimate, self._std_err, critical)
