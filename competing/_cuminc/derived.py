"""A labelled set of curves, with their limits and bands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._cuminc import small_groups
from competing._cuminc.curve import Curve
from competing._cuminc.figure import relabel, round_times
from competing._cuminc.fit import Fit
from competing._curves.frames import curve_frame
from competing._inference import bands as _bands
from competing._inference.limits import normal_quantile
from competing._model.facts import time_label
from competing._options import check_alpha, check_choice, check_count, check_flag, check_n_jobs
from competing._plots.incidence import Drawing, plot_curves
from competing._plots.style import check_colors
from competing._report.labels import Labels
from competing._report.summary import Summary
from competing._report.table import Table
from competing._resampling import seed_sequence
from competing._typing import FloatArray, Seed
from competing._warn import warn
from competing.errors import DataWarning, EstimationError, FewEventsWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CumIncCurves:
    """Curves derived from a `CumInc` fit, with limits, bands and a plot.

    ``difference``, ``event_free``, ``conditional`` and ``kaplan_meier_complement`` return one.

    Attributes
    ----------
    name : str
        What the curves estimate.

    Examples
    --------
    >>> from competing import CumInc, datasets
    >>> res = CumInc("Surv(time, cause) ~ arm", datasets.load_aids_pcp()).fit()
    >>> res.difference(1).summary_frame([24])[["group", "estimate"]].round(2)
         group  estimate
    0  TS - AP     -0.18
    """

    def __init__(
        self,
        fit: Fit,
        name: str,
        cause: int | None,
        curves: Sequence[tuple[Any, Curve]],
        note: str = "",
        pair: tuple[int, int] | None = None,
    ) -> None:
        self.name = name
        self._fit = fit
        self._code, self._pair = cause, pair
        self._cause = "event-free" if cause is None else fit.causes[cause - 1]
        self._curves = list(curves)
        self._note = note

    def summary_frame(
        self, times: Any = None, *, alpha: float = 0.05, scale: str | None = None
    ) -> pd.DataFrame:
        """Return the estimates with pointwise limits.

        Parameters
        ----------
        times : array_like, optional
            By default, 0, each curve's steps and the end of its follow-up.
        alpha : float
            The limits have level ``1 - alpha``.
        scale : str, optional
            As in `CumIncResults.summary_frame`. The default is "log-log" for event-free survival
            and "cloglog" for other probabilities. A difference has only "linear", a ratio "log".

        Returns
        -------
        pandas.DataFrame
            The columns cause, group, time, estimate, std_err, lower and upper. Past a curve's
            follow-up its values are NaN. A comparison of two groups also has pvalue, which holds
            for one time chosen in advance.

        Warns
        -----
        FewEventsWarning
            If a compared group has too few events by one of the ``times``, or without ``times``
            by the end of the curve.
        """
        frame = self._frame(None if times is None else self._fit.times(times), alpha, scale)
        if message := self._caution(frame.tail(1) if times is None else frame):
            warn(message, FewEventsWarning)
        return frame

    def _frame(self, times: FloatArray | None, alpha: float, scale: str | None) -> pd.DataFrame:
        critical = normal_quantile(alpha)
        if scale is not None:
            check_choice("scale", scale, self._curves[0][1].scales)
        frames = []
        for group, curve in self._curves:
            at = curve.own_times() if times is None else times
            values = curve.with_std_err(at)
            keys = {"cause": [self._cause], "group": [group]}
            test = {} if curve.null_value is None else {"pvalue": curve.pvalue(*values)}
            limits = curve.limits(*values, critical, scale)
            frames.append(curve_frame(keys, at, *values, limits, **test))
        return pd.concat(frames, ignore_index=True)

    def _caution(self, frame: pd.DataFrame) -> str | None:
        """Judge a comparison at the frame's first time that has a variance, which is its worst."""
        times = frame["time"][frame["std_err"] > 0]
        if self._pair is None or self._code is None or times.empty:
            return None
        what = "a comparison of curves"
        return small_groups.caution(self._fit, self._code, self._pair, what, times.min())

    def bands(
        self,
        kind: str = "equal-precision",
        *,
        alpha: float = 0.05,
        n_resamples: int = 1000,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return a simultaneous band for each curve.

        The parameters and the frame are those of `CumIncResults.bands`. A difference also takes
        ``kind="equal-width"``, the band that goes with the Kolmogorov-Smirnov test.
        """
        kind = check_choice("kind", kind, self._curves[0][1].band_kinds)
        n_resamples, alpha = check_count("n_resamples", n_resamples), check_alpha(alpha)
        _bands.check_enough_draws(n_resamples, alpha)
        # Each curve starts from the same seed, so its band does not depend on the other groups.
        root, n_jobs = seed_sequence(seed), check_n_jobs(n_jobs)
        frames, without = [], []
        for group, curve in self._curves:
            plan = curve.band_plan(kind)
            if plan is None:
                without.append(group)
                continue
            critical = _bands.critical_value(plan.sampler.maxima(n_resamples, root, n_jobs), alpha)
            values = curve.with_std_err(plan.time)
            keys = {"cause": [self._cause], "group": [group]}
            frames.append(curve_frame(keys, plan.time, *values, curve.band_limits(plan, critical)))
        if without:
            message = (
                f"There is no {kind} band for group {', '.join(map(repr, without))}: cause "
                f"{self._cause!r} has too few events there."
            )
            if kind == "equal-precision":
                message += " A Hall-Wellner band needs fewer."
            if not frames:
                raise EstimationError(message)
            warn(message, DataWarning)
        if caution := self._caution(frames[0].tail(1)):
            warn(caution, FewEventsWarning)
        return pd.concat(frames, ignore_index=True)

    def plot(
        self,
        *,
        limits: bool | str | Sequence[str] = True,
        labels: Mapping[Any, str] | None = None,
        colors: Any = None,
        percent: bool = False,
        alpha: float = 0.05,
        n_resamples: int = 1000,
        seed: Seed = None,
        n_jobs: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the curves and return the axes. The parameters are as in `CumIncResults.plot`."""
        options = {"n_resamples": n_resamples, "seed": seed, "n_jobs": n_jobs}
        groups = [group for group, _ in self._curves]
        names = Labels(labels, [self._fit.groups.name, *groups])
        drawing = relabel(self._drawing(limits, alpha, options), names)
        chosen = check_colors(colors, groups)
        return plot_curves(drawing, ax, colors=chosen, percent=check_flag("percent", percent))

    def _drawing(self, limits: Any, alpha: float, options: dict[str, Any]) -> Drawing:
        if isinstance(limits, bool | np.bool_) or limits is None:
            limits = ["pointwise"] if limits else []
        choices = ("pointwise", *self._curves[0][1].band_kinds)
        several = isinstance(limits, list | tuple)
        kinds = [check_choice("limits", x, choices) for x in (limits if several else [limits])]
        curves = self._frame(None, alpha, None)
        intervals = {
            kind: curves if kind == "pointwise" else self.bands(kind, alpha=alpha, **options)
            for kind in kinds
        }
        words = self.name, self._fit.groups.name, time_label(self._fit.time_unit)
        return Drawing(curves, intervals, alpha, *words, null_value=self._curves[0][1].null_value)

    def _summary(self) -> Summary:
        times = round_times(min(curve.last_time for _, curve in self._curves))
        frame = self._frame(times, 0.05, None).drop(columns="cause").rename(columns={"pvalue": "p"})
        table = Table.from_frame(frame, index=False, n_labels=1, formats={"time": "{:g}".format})
        notes = ["Limits are pointwise, at 95%.", *filter(None, [self._note, self._caution(frame)])]
        return Summary(self.name, {"Formula": self._fit.formula}, [table], notes=notes)

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()
