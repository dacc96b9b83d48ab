"""What the predicted curves of every model share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from competing._curves.frames import curve_frame
from competing._hints import Hinting
from competing._inference.limits import incidence_limits, normal_quantile
from competing._options import check_choice
from competing._typing import BoolArray, FloatArray


class PredictedCurves(Hinting, ABC):
    """A curve for each row of new data. ``known`` marks the values within follow-up."""

    _methods = ".summary_frame() and .plot()"

    def __init__(
        self, index: pd.Index, times: FloatArray, estimate: FloatArray, known: BoolArray
    ) -> None:
        self._index, self._times, self._known = index, times, known
        self._estimate = self._masked(estimate)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the curves with standard errors and pointwise limits at level ``1 - alpha``.

        The columns are row (the label in ``newdata``), time, estimate, std_err, lower and upper.
        The limits are symmetric in log(-log(1 - F)) for an incidence F, and in log(-log S) for a
        survival probability S.
        """
        return self._frame(*self._limits(normal_quantile(alpha)))

    def __repr__(self) -> str:
        shape = f"{len(self._index):,} rows at {len(self._times):,} times"
        return f"<{type(self).__name__}: {shape}; see {self._methods}>"

    @abstractmethod
    def _find_std_err(self) -> FloatArray:
        """The standard errors, (rows, times). They are found on first use."""

    def _limits(self, critical: float) -> tuple[FloatArray, FloatArray]:
        return incidence_limits(self._estimate, self._std_err, critical)

    @cached_property
    def _std_err(self) -> FloatArray:
        return self._masked(self._find_std_err())

    def _masked(self, values: FloatArray) -> FloatArray:
        return np.where(self._known, values, np.nan)

    def __table__(self) -> pd.DataFrame:
        """The wide frame that ``predict`` returns."""
        return pd.DataFrame(self._estimate, self._index, pd.Index(self._times, name="time"))

    def _keys(self, rows: pd.Index) -> dict[str, Any]:
        """The columns that tell the curves apart, given the rows' labels."""
        return {"row": rows}

    def _frame(self, lower: FloatArray, upper: FloatArray) -> pd.DataFrame:
        keys = self._keys(self._index.to_flat_index())
        return curve_frame(keys, self._times, self._estimate, self._std_err, (lower, upper))

    def _frame_to_draw(self, limits: Any, alpha: float, *bands: str) -> tuple[pd.DataFrame, Any]:
        """Return the curves with pointwise limits if those are asked for, and ``limits`` checked.

        Its ``row`` tells the curves apart even where ``newdata`` repeats a label. ``bands`` are
        the other choices, for which the caller fills in lower and upper.
        """
        if isinstance(limits, bool | np.bool_):
            limits = "pointwise" if limits else None
        limits = check_choice("limits", limits, ("pointwise", *bands, None))
        labels = self._index.to_flat_index()
        if not labels.is_unique:
            labels = pd.Index([f"{label} (row {i})" for i, label in enumerate(labels, 1)])
        pointwise = self._limits(normal_quantile(alpha)) if limits == "pointwise" else None
        return curve_frame(self._keys(labels), self._times, self._estimate, None, pointwise), limits
