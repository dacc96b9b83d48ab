"""Predicted cumulative incidence for new rows, with its uncertainty."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from competing._curves.predicted import PredictedCurves
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.bands import simultaneous_limits
from competing._hazards.predict.curve_errors import for_curves, std_err_factor
from competing._hazards.predict.incidence import Incidence
from competing._hazards.predict.new_rows import RowHazards
from competing._inference.bands import KINDS, check_enough_draws
from competing._inference.limits import widened
from competing._model.names import clock_label, relabelled
from competing._options import check_alpha, check_choice, check_count
from competing._report.labels import Labels
from competing._report.notes import Event
from competing._typing import FloatArray, Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def new_hazards(
    hazards: Sequence[FittedHazard], newdata: Any, missing: str = "raise"
) -> tuple[list[RowHazards], pd.Index]:
    """Return each hazard for the rows of ``newdata``, and the rows' labels."""
    rows = [hazard.design.encode(newdata, missing) for hazard in hazards]
    pairs = zip(map(for_curves, hazards), rows, strict=True)
    return [RowHazards.of(*pair) for pair in pairs], rows[0].index


class Prediction(PredictedCurves):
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

    _methods = ".summary_frame(), .bands() and .plot()"

    def __init__(
        self, incidence: Incidence, index: pd.Index, times: FloatArray, event: Event | None = None
    ) -> None:
        known = times <= incidence.last_times[:, None]
        super().__init__(index, times, incidence.estimate(times), known)
        self._incidence, self._event = incidence, event
        self._outcome = incidence.hazards[0].fitted.design.outcomes[0]

    def __repr__(self) -> str:
        of = "" if self._event is None else f" for {self._event.words(Labels(None))}"
        return super().__repr__().replace(":", f"{of}:", 1)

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
            self._std_err,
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
        limits: str | bool | None = "pointwise",
        alpha: float = 0.05,
        seed: Seed = None,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a curve for each row, labelled with the row's label in ``newdata``.

        ``limits`` is "pointwise", "equal-precision", "hall-wellner", or None or False for none.
        ``seed`` is for the two kinds of band. ``labels`` names the rows, the cause and the time.
        """
        from competing._plots.regression import plot_curves

        frame, limits = self._frame_to_draw(limits, alpha, *KINDS)
        if limits in KINDS:
            band = self.bands(limits, alpha=alpha, seed=seed)
            frame = frame.assign(lower=band["lower"], upper=band["upper"])
        names = Labels(labels)
        of = "" if self._event is None else f" of {self._event.words(names)}"
        return plot_curves(
            relabelled(frame, "row", names),
            keys=["row"],
            ax=ax,
            ylabel=f"Cumulative incidence{of}",
            xlabel=clock_label(self._outcome, names),
            limits=limits is not None,
        )

    def _find_std_err(self) -> FloatArray:
        return self._incidence.std_err(self._times) * std_err_factor(self._incidence.hazards)

    def _limits(self, critical: float) -> tuple[FloatArray, FloatArray]:
        df = self._incidence.hazards[0].fitted.sorted_units.t_df
        return super()._limits(widened(critical, df))
