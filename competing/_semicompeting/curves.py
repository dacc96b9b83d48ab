"""Curves with their uncertainty: H1 and H2, and the predicted probabilities."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from competing._curves.frames import curve_frame, thin
from competing._curves.predicted import PredictedCurves
from competing._inference.limits import survival_limits, t_quantile, widened
from competing._model.names import relabelled
from competing._options import check_choice
from competing._report.labels import Labels
from competing._resampling import with_progress
from competing._semicompeting.analysis import ENDPOINTS, Analysis
from competing._semicompeting.probabilities import ProbabilityCurve
from competing._typing import FloatArray
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def transformation_frame(
    analysis: Analysis, times: Any, centered: bool, alpha: float
) -> pd.DataFrame:
    """Return both functions. For covariates at 0, the centred H1 gains mean(x)'β, and H2 alike."""
    fitted, critical = analysis.fitted, t_quantile(alpha, analysis.units.t_df)
    origin = analysis.centre / analysis.scale * (not centered)
    frames = []
    for k, function in enumerate((fitted.h1, fitted.h2)):
        at = thin(function.times) if times is None else analysis.times(times)
        shift = np.zeros(fitted.theta.size)
        shift[k * origin.size : (k + 1) * origin.size] = origin
        steps = function.steps(at)
        estimate = np.append(-np.inf, function.levels + shift @ fitted.theta)[steps]
        std_err = _level_errors(analysis, k, shift, np.unique(steps[steps > 0]))[steps]
        estimate[at > function.end] = std_err[at > function.end] = np.nan
        limits = estimate - critical * std_err, estimate + critical * std_err
        frames.append(curve_frame({"endpoint": ENDPOINTS[k]}, at, estimate, std_err, limits))
    return pd.concat(frames, ignore_index=True)


def _level_errors(analysis: Analysis, k: int, shift: FloatArray, steps: Any) -> FloatArray:
    """Return the standard error of H + shift'theta by number of steps, filled at ``steps``."""
    function, n_levels = (analysis.fitted.h1, analysis.fitted.h2)[k], analysis.fitted.n_levels
    std_err, size = np.zeros(function.times.size + 1), analysis.batch_size
    starts = range(0, steps.size, size)
    for start in with_progress(starts, len(starts), "Standard errors"):
        some = steps[start : start + size]
        on_levels = np.zeros((n_levels, some.size))
        on_levels[function.positions[some - 1], np.arange(some.size)] = 1.0
        std_err[some] = analysis.std_err(np.tile(shift[:, None], some.size), on_levels, [k])
    return std_err


KINDS = {
    "incidence": "Incidence of the non-terminal event",
    "event-free": "Event-free survival",
    "nonterminal-survival": "Marginal survival, non-terminal event",
    "terminal-survival": "Survival",
    "conditional-survival": "Survival after a non-terminal event at {given:g}",
}
_ENDPOINTS = {"nonterminal-survival": (0,), "terminal-survival": (1,)}  # the others rest on both


class SemiCompetingPrediction(PredictedCurves):
    """Predicted curves, as `SemiCompetingResults.get_prediction` returns them.

    Examples
    --------
    >>> from competing import SemiCompeting, datasets
    >>> formula = "Surv(ttp, progressed) + Surv(os, died) ~ trt"
    >>> res = SemiCompeting(formula, datasets.load_myeloma()).fit()
    >>> curves = res.get_prediction({"trt": [0, 1]}, [180, 365], kind="event-free")
    >>> list(curves.summary_frame().columns)
    ['row', 'time', 'estimate', 'std_err', 'lower', 'upper']
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        "bands": "This model's curves have only pointwise limits. Use summary_frame()."
    }

    def __init__(
        self, analysis: Analysis, curve: ProbabilityCurve, newdata: Any, missing: str = "raise"
    ) -> None:
        self._x, rows = analysis.encode(newdata, missing)
        self._analysis, self._curve = analysis, curve
        known = curve.known if rows.incomplete is None else curve.known & ~rows.incomplete[:, None]
        super().__init__(rows.index, curve.times, curve.values(self._x), known)

    def plot(
        self,
        *,
        limits: str | bool | None = "pointwise",
        alpha: float = 0.05,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a curve for each row, labelled with the row's label in ``newdata``.

        ``limits`` is "pointwise" (or True), or None (or False). ``labels`` names rows and time.
        """
        from competing._plots.semicompeting import plot_probabilities

        frame, _ = self._frame_to_draw(limits, alpha)
        ylabel = KINDS[self._curve.kind].format(given=self._curve.given)
        names = Labels(labels)
        frame, xlabel = relabelled(frame, "row", names), self._analysis.time_label(names)
        return plot_probabilities(frame, xlabel=xlabel, ylabel=ylabel, ax=ax)

    def _limits(self, critical: float) -> tuple[FloatArray, FloatArray]:
        critical = widened(critical, self._analysis.units.t_df)
        if self._curve.kind == "incidence":
            return super()._limits(critical)
        return survival_limits(self._estimate, self._std_err, critical)

    def _find_std_err(self) -> FloatArray:
        size, endpoints = self._analysis.batch_size, _ENDPOINTS.get(self._curve.kind, (0, 1))
        std_err = np.empty(self._estimate.shape)
        for row, x in enumerate(with_progress(self._x, len(self._x), "Standard errors")):
            std_err[row] = np.concatenate(
                [
                    self._analysis.std_err(*gradients, endpoints)
                    for gradients in self._curve.gradients(x, size)
                ]
            )
        return std_err


def choose_curve(analysis: Analysis, times: Any, kind: str, given: Any) -> ProbabilityCurve:
    """Check what was asked for, and choose times if none were given."""
    fitted = analysis.fitted
    h1, h2 = fitted.h1, fitted.h2
    conditional = check_choice("kind", kind, KINDS) == "conditional-survival"
    if conditional != (given is not None):
        raise OptionError(
            'kind="conditional-survival" and given, the time of the non-terminal event, go '
            "together. Give both or neither."
        )
    if conditional:
        onset = analysis.times(given, "given")
        if onset.size != 1 or not h1.times[0] <= onset[0] <= h1.end:
            raise OptionError(
                f"given must be one time from {h1.times[0]:g}, the first non-terminal event, "
                f"to {h1.end:g}, the last follow-up for it; got {given!r}."
            )
        given = float(onset[0])
    if times is not None:
        return ProbabilityCurve(fitted, kind, analysis.times(times), given)
    if conditional:
        grid = np.union1d(h2.times[h2.times > given], [given, h2.end])
    elif kind == "terminal-survival":
        grid = np.union1d(h2.times, [min(0.0, h2.times[0]), h2.end])
    else:
        grid = np.union1d(h1.times, h2.times[h2.times <= h1.end] if kind == "event-free" else [])
        grid = np.union1d(grid, [min(0.0, grid[0]), h1.end])
    return ProbabilityCurve(fitted, kind, thin(grid), given)
