"""The risk or the time lost for new rows: g⁻¹(α_k + x'β), within its possible range."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from competing._core.least_squares import LINKS
from competing._curves.predicted import PredictedCurves
from competing._design import NewRows, describe_rows
from competing._inference.limits import widened
from competing._model.coefficients import Coefficients
from competing._model.contrasts import own_times
from competing._model.sections import Sections
from competing._report.labels import Labels
from competing._typing import BoolArray, FloatArray, IntArray
from competing._warn import warn
from competing.errors import DataWarning

_ROUNDING = 1e-6


def intercept_names(times: FloatArray) -> list[str]:
    return ["Intercept"] if len(times) == 1 else [f"Intercept[{time:.12g}]" for time in times]


@dataclass(frozen=True)
class Fitted:
    """All that point predictions need. ``params`` has an intercept for each time, and then β."""

    encode: Callable[[Any, str], NewRows]
    params: FloatArray
    times: FloatArray
    link: str
    sections: Sections
    time_unit: str | None
    time_lost: bool = False

    def __call__(
        self,
        newdata: Any,
        times: Any = None,
        *,
        cause: Hashable | None = None,
        missing: str = "raise",
    ) -> pd.DataFrame:
        which, rows = self.places(times, cause), self.encode(newdata, missing)
        columns = pd.Index(self.times[which], name="time")
        return pd.DataFrame(self.values(rows, which), rows.index, columns)

    def places(self, times: Any, cause: Hashable | None) -> IntArray:
        """Check what is asked for, and return the places of its times among the model's."""
        self.sections.position(cause)
        return np.searchsorted(self.times, own_times(times, self.times, self.time_unit))

    def linear(self, matrix: FloatArray, which: IntArray) -> FloatArray:
        """η, (rows, times)."""
        return np.add.outer(matrix @ self.params[len(self.times) :], self.params[which])

    def inverse(self, linear: FloatArray, derivative: int = 0) -> FloatArray:
        return LINKS[self.link].inverse(linear.ravel())[derivative].reshape(linear.shape)

    def most(self, which: IntArray) -> FloatArray:
        """The greatest value that is possible at each time."""
        return self.times[which] if self.time_lost else np.ones(len(which))

    def impossible(self, values: FloatArray, which: IntArray) -> BoolArray:
        """Mark the rows with a value outside the possible range."""
        shares = values / self.most(which)
        return np.asarray(((shares < -_ROUNDING) | (shares > 1 + _ROUNDING)).any(axis=1))

    @property
    def out_of_range(self) -> str:
        if self.time_lost:
            return "time lost is below 0 or above the time itself"
        return "risk is below 0 or above 1"

    def values(self, rows: NewRows, which: IntArray) -> FloatArray:
        values = self.inverse(self.linear(rows.matrix, which))
        if rows.incomplete is not None:
            values[rows.incomplete] = np.nan
        if (outside := self.impossible(values, which)).any():
            warn(
                f"The predicted {self.out_of_range} in {describe_rows(rows.index, outside)}, and "
                f"is cut to that range. The {self.link} link does not suit such rows."
                + ' For predictions, use link="logit" or "cloglog".'
                * (not self.time_lost),
                DataWarning,
            )
        return np.clip(values, 0, self.most(which))


class DirectPrediction(PredictedCurves):
    """Risks or times lost with their limits, as a direct regression's ``get_prediction`` returns.

    Examples
    --------
    >>> from competing import DirectRegression, datasets
    >>> data = datasets.load_mgus2()
    >>> res = DirectRegression("Surv(time, cause) ~ male", data, cause=2, times=[60]).fit()
    >>> list(res.get_prediction({"male": [0, 1]}).summary_frame().columns)
    ['row', 'time', 'estimate', 'std_err', 'lower', 'upper']
    """

    _methods = ".summary_frame()"
    _refusals: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("plot", "bands"),
        "A direct regression is for a few times, and gives no curve. Use summary_frame(), or for "
        "curves fit Crr or CauseSpecificCox.",
    )

    def __init__(self, fitted: Fitted, fit: Coefficients, rows: NewRows, which: IntArray) -> None:
        values = fitted.values(rows, which)
        super().__init__(rows.index, fitted.times[which], values, np.ones(values.shape, bool))
        self._fitted, self._fit, self._most = fitted, fit, fitted.most(which)
        self._linear = fitted.linear(rows.matrix, which)
        intercepts = np.eye(len(fitted.times))
        designs = (np.hstack([intercepts[[k] * len(values)], rows.matrix]) for k in which)
        self._linear_err = np.column_stack([fit.combinations(x).std_err for x in designs])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the columns row, time, estimate, std_err, lower and upper.

        The limits have level ``1 - alpha``. They are symmetric on the scale of the link, and are
        cut to the possible range.
        """
        return super().summary_frame(alpha)

    def __repr__(self) -> str:
        return super().__repr__().replace(":", f"{self._fit.event_words(Labels(None))}:", 1)

    def _find_std_err(self) -> FloatArray:
        return self._fitted.inverse(self._linear, derivative=1) * self._linear_err

    def _limits(self, critical: float) -> tuple[FloatArray, FloatArray]:
        margin = widened(critical, self._fit.t_df) * self._linear_err
        lower, upper = (self._fitted.inverse(self._linear + x) for x in (-margin, margin))
        return np.clip(lower, 0, self._most), np.clip(upper, 0, self._most)
