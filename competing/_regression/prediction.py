"""Predicted cumulative incidence for new rows, with its uncertainty."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._bands import KINDS, check_enough_draws
from competing._core.curves import Hazards, Incidence
from competing._options import check_alpha, check_choice, check_count
from competing._regression.bands import simultaneous_limits
from competing._regression.parts import Part
from competing._report import critical_value, curve_frame, incidence_limits
from competing._typing import BoolArray, FloatArray, Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def new_hazards(parts: Sequence[Part], newdata: Any) -> tuple[list[Hazards], pd.Index, FloatArray]:
    """Return each part's hazards for the rows, the rows' labels, and their ends of follow-up."""
    hazards, ends = [], []
    for part in parts:
        rows = part.design.encode(newdata)
        strata = np.zeros(len(rows.index), np.intp) if rows.strata is None else rows.strata
        covariates = part.fit.likelihood.covariates.encode(rows.matrix, rows.offset, strata)
        hazards.append(Hazards(part.fit, part.units, covariates, strata))
        ends.append(part.last_times[strata])
    return hazards, rows.index, np.min(ends, axis=0)


class Prediction:
    """Predicted cumulative incidence curves, as ``get_prediction`` returns them.

    A time after the last follow-up in a row's stratum gives NaN.

    Examples
    --------
    >>> from competing import Crr, datasets
    >>> res = Crr("Surv(time, cause) ~ age + mspike", datasets.load_mgus2()).fit()
    >>> curves = res.get_prediction({"age": [70], "mspike": [1.5]}, [60, 120])
    >>> list(curves.summary_frame().columns)
    ['row', 'time', 'estimate', 'std_err', 'lower', 'upper']
    >>> band = curves.bands(seed=1)
    >>> bool((band["upper"] > curves.summary_frame()["upper"]).all())
    True
    """

    def __init__(
        self,
        incidence: Incidence,
        index: pd.Index,
        ends: FloatArray,
        times: FloatArray,
        xlabel: str,
    ) -> None:
        self._incidence, self._index, self._times, self._xlabel = incidence, index, times, xlabel
        self._observed: BoolArray = times <= ends[:, None]
        self._estimate = self._masked(incidence.estimate(times))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the curves with standard errors and pointwise limits at level ``1 - alpha``.

        The columns are row (the label in ``newdata``), time, estimate, std_err, lower and upper.
        The limits are symmetric on the scale log(-log(1 - F)).
        """
        return self._frame(*incidence_limits(self._estimate, self._std_err, critical_value(alpha)))

    def bands(
        self,
        kind: str = "equal-precision",
        *,
        alpha: float = 0.05,
        n_resamples: int = 1000,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return the curves with limits that hold at all times at once, row by row.

        A band covers every time from the first to the last one asked for. Its limits are NaN
        before the first event and after the last, and in the thin tails that an equal-precision
        band leaves out.

        Parameters
        ----------
        kind : {"equal-precision", "hall-wellner"}
        alpha : float
            Each row's band has level ``1 - alpha``.
        n_resamples : int
            The number of multiplier draws.
        seed, n_jobs
            A seed gives the same band for any number of workers.

        Returns
        -------
        pandas.DataFrame
            As `summary_frame`, with the band in lower and upper.
        """
        check_choice("kind", kind, KINDS)
        alpha, n_resamples = check_alpha(alpha), check_count("n_resamples", n_resamples)
        check_enough_draws(n_resamples, alpha)
        limits = simultaneous_limits(
            self._incidence,
            self._times,
            kind,
            alpha=alpha,
            n_resamples=n_resamples,
            seed=seed,
            n_jobs=n_jobs,
        )
        return self._frame(*map(self._masked, limits))

    def plot(
        self,
        *,
        limits: str | None = "pointwise",
        alpha: float = 0.05,
        seed: Seed = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a curve for each row, labelled with the row's label in ``newdata``.

        ``limits`` is "pointwise", "equal-precision", "hall-wellner" or None, and ``seed`` is for
        the two kinds of band.
        """
        from competing._plots.regression import plot_curves

        check_choice("limits", limits, ("pointwise", *KINDS, None))
        if limits is None:
            frame = curve_frame({"row": self._index}, self._times, self._estimate)
        elif limits == "pointwise":
            frame = self.summary_frame(alpha)
        else:
            frame = self.bands(limits, alpha=alpha, seed=seed)
        return plot_curves(
            frame,
            keys=["row"],
            ax=ax,
            ylabel="Cumulative incidence",
            xlabel=self._xlabel,
            limits=limits is not None,
        )

    def __repr__(self) -> str:
        shape = f"{len(self._index):,} rows at {len(self._times):,} times"
        return f"<Prediction: {shape}; see .summary_frame(), .bands() and .plot()>"

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame(self._estimate, self._index, pd.Index(self._times, name="time"))

    @cached_property
    def _std_err(self) -> FloatArray:
        return self._masked(self._incidence.std_err(self._times))

    def _masked(self, values: FloatArray) -> FloatArray:
        return np.where(self._observed, values, np.nan)

    def _frame(self, lower: FloatArray, upper: FloatArray) -> pd.DataFrame:
        keys = {"row": self._index.to_flat_index()}
        return curve_frame(keys, self._times, self._estimate, self._std_err, (lower, upper))
