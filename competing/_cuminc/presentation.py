"""Frames, bands, tables and plots for any set of incidence curves by cause and group."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._cuminc import figure
from competing._cuminc.curve import Area, Curve
from competing._cuminc.derived import CumIncCurves
from competing._cuminc.figure import round_times
from competing._cuminc.fit import Fit
from competing._cuminc.journal import incidence_table
from competing._cuminc.summary import incidence_frame
from competing._cuminc.time_lost import TimeLost
from competing._inference.limits import SCALES, normal_quantile
from competing._inference.results import HypothesisTest
from competing._model.facts import time_label
from competing._options import check_choice
from competing._plots import incidence as plots
from competing._report.labels import Labels
from competing._report.table import Table
from competing._typing import FloatArray, Seed
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CurveResults(ABC):
    """A subclass gives the curves. ``fit``, of the same rows, gives the labels and the counts.

    Causes are coded from 1, and groups from 0.
    """

    _quantity = "Cumulative incidence"
    _method = ""  # a sentence under the table
    _note = ""  # and one under printed comparisons

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self.formula = fit.formula
        self.nobs = fit.facts.n_rows
        self.causes: tuple[Hashable, ...] = fit.causes
        self.groups: tuple[Any, ...] = tuple(fit.labels)

    @abstractmethod
    def _curve(self, cause: int, group: int) -> Curve: ...

    @abstractmethod
    def _difference(self, cause: int, first: int, second: int) -> Curve:
        """Return the second group's curve minus the first's."""

    @abstractmethod
    def _area(self, cause: int, group: int, horizon: float) -> Area: ...

    @property
    def _cause_codes(self) -> Sequence[int]:
        """The causes that have curves."""
        return range(1, len(self._fit.causes) + 1)

    def _cause(self, label: Hashable | None) -> int:
        return self._fit.cause(label)

    def _tests(self, causes: Sequence[int]) -> tuple[dict[int, HypothesisTest], list[str]]:
        """Return the tests that plots and tables print, by cause, and notes on them."""
        return {}, []

    def _remark(self, cause: int) -> str:
        """Return what a plot of all the groups says about their difference."""
        return ""

    def summary_frame(
        self, times: Any = None, *, alpha: float = 0.05, scale: str = "cloglog"
    ) -> pd.DataFrame:
        """Return every curve with pointwise limits and counts.

        Parameters
        ----------
        times : array_like, optional
            By default, 0, each curve's steps and the end of its group's follow-up.
        alpha : float
            The limits have level ``1 - alpha``.
        scale : {"cloglog", "log-log", "log", "logit", "linear"}
            The limits are symmetric in log(-log(1 - F)); log(-log F), as in SAS and Stata; log F,
            as in R's survfit; logit F; or F. They are cut to [0, 1].

        Returns
        -------
        pandas.DataFrame
            The columns cause, group, time, estimate, std_err, lower and upper, which are NaN past
            the group's last follow-up. Then three unweighted counts: at_risk just before the time,
            and the cause's events and the censored up to and including it.
        """
        asked = None if times is None else self._fit.times(times)
        return self._frame(self._cause_codes, asked, alpha, scale)

    def tidy(
        self, times: Any = None, *, alpha: float = 0.05, scale: str = "cloglog"
    ) -> pd.DataFrame:
        """Return `summary_frame`, under the name that the regressions use."""
        return self.summary_frame(times, alpha=alpha, scale=scale)

    def table(
        self,
        times: Any = None,
        *,
        cause: Any = None,
        labels: Mapping[Any, str] | None = None,
        digits: int = 1,
        alpha: float = 0.05,
        scale: str = "cloglog",
        title: str | None = None,
    ) -> Table:
        """Return a table for a paper: percentages with limits, by cause, group and time.

        Parameters
        ----------
        times : array_like, optional
            By default, a few round times within the follow-up.
        cause : label or list of labels, optional
            By default, all.
        labels : mapping, optional
            Text for the grouping variable, groups and causes. Numbers are keyed by pairs, as in
            ``{("trt", 1): "Tamoxifen", ("cause", 2): "Death"}``. ``{("time", 5): "5 years"}``
            heads a column.
        digits : int
            The decimals of a percentage.
        alpha, scale
            As in `summary_frame`.
        title : str, optional

        Returns
        -------
        Table
            It prints, shows in a notebook, and has ``save`` and ``to_frame``.
        """
        fit, codes = self._fit, self._chosen_causes(cause)
        at = self._default_times() if times is None else np.unique(fit.times(times))
        frame = self._frame(codes, at, alpha, scale)
        tests, remarks = self._tests(codes)
        notes = [f"{self._method} Limits are pointwise, on the {scale} scale.".strip(), *remarks]
        return incidence_table(
            fit, frame, codes, at, tests, self._quantity, notes, labels, digits, alpha, title
        )

    def bands(
        self,
        cause: Hashable | None = None,
        kind: str = "equal-precision",
        *,
        alpha: float = 0.05,
        n_resamples: int = 1000,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return Lin's (1997) simultaneous band for each group's curve.

        The lower limit has a continuity correction of half an event, which the band needs to reach
        its level in small samples. A fit with ``variance="lin"`` gives the band as published.

        Parameters
        ----------
        cause : label
        kind : {"equal-precision", "hall-wellner"}
            The first is proportional to the pointwise limits, and leaves out the extreme tails.
            The second is wider early and narrower later.
        alpha : float
            Each band covers its whole curve with probability ``1 - alpha``.
        n_resamples : int
            The number of multiplier draws.
        seed : int or numpy.random.Generator, optional
        n_jobs : int, optional
            The number of joblib workers. It does not change the result.

        Returns
        -------
        pandas.DataFrame
            The columns cause, group, time, estimate, std_err, lower and upper, at the cause's
            event times within the band's range. The limits hold until the next row's time.

        Examples
        --------
        >>> from competing import CumInc, datasets
        >>> res = CumInc("Surv(time, cause) ~ arm", datasets.load_aids_pcp()).fit()
        >>> band = res.bands(1, "hall-wellner", seed=1)
        >>> bool((band["lower"] < band["estimate"]).all())
        True
        """
        curves = self._incidence(self._cause(cause), self._fit.chosen(None))
        return curves.bands(kind, alpha=alpha, n_resamples=n_resamples, seed=seed, n_jobs=n_jobs)

    def difference(
        self, cause: Hashable | None = None, *, groups: Sequence[Any] | None = None
    ) -> CumIncCurves:
        """Return the second group's incidence minus the first's, with limits, p-values and bands.

        Parameters
        ----------
        cause : label
        groups : pair of labels, optional
        """
        name = "Difference in the incidence of {}"
        return self._contrast(cause, groups, self._difference, name, "-")

    def time_lost(self, cause: Hashable | None = None, horizon: float | None = None) -> TimeLost:
        """Return each group's restricted mean time lost to a cause, and their differences.

        Parameters
        ----------
        cause : label
        horizon : float, optional
            The incidence is integrated from 0 to this time, which every group's follow-up must
            reach. By default it is the end of the shortest follow-up.
        """
        fit, code, groups = self._fit, self._cause(cause), self._fit.chosen(None)
        end = fit.horizon(horizon, groups, [self._curve(code, k).last_time for k in groups])
        return TimeLost(fit, code, end, [self._area(code, k, end) for k in groups], self._note)

    def plot(
        self,
        cause: Hashable | list[Hashable] | None = None,
        *,
        groups: Any = None,
        limits: bool | str | Sequence[str] = True,
        at_risk: bool = True,
        events: bool = False,
        censor_marks: bool = False,
        pvalue: bool = True,
        times: Any = None,
        labels: Mapping[Any, str] | None = None,
        colors: Any = None,
        percent: bool = False,
        alpha: float = 0.05,
        n_resamples: int = 1000,
        seed: Seed = None,
        n_jobs: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a cause's incidence by group, and return the axes.

        Parameters
        ----------
        cause : label or list of labels
            Several causes share the groups' colours, and differ in their dashes.
        groups : label or list of labels, optional
            The groups to draw. By default, all.
        limits : bool, str or list of str
            True or "pointwise", "equal-precision", "hall-wellner", or False for none. Of several,
            the first is shaded and the others are outlined.
        at_risk : bool
            Print the numbers at risk under the time axis. They follow its ticks.
        events : bool
            Print there too the number of the cause's events up to and including each time.
        censor_marks : bool
            Mark the censoring times on the curves.
        pvalue : bool
            Print the p-value of Gray's test, if all the groups are drawn and it is defined.
        times : array_like, optional
            The ticks of the time axis, which ends at the last of them.
        labels : dict, optional
            Words for the grouping variable, the groups and the causes, as in `table`.
        colors : list or dict, optional
            A matplotlib colour for each group, or with one group for each cause.
        percent : bool
            Label the y axis in percent.
        alpha, n_resamples, seed, n_jobs
            As in `bands`.
        ax : matplotlib.axes.Axes, optional
            In a figure of your own, ``layout="constrained"`` makes room for the numbers at risk.

        Examples
        --------
        >>> from competing import CumInc, datasets
        >>> res = CumInc("Surv(time, cause) ~ arm", datasets.load_aids_pcp()).fit()
        >>> res.plot(1, limits="hall-wellner", times=[0, 6, 12, 18, 24], seed=1).get_ylabel()
        'Cumulative incidence of cause 1'
        """
        options = {"n_resamples": n_resamples, "seed": seed, "n_jobs": n_jobs}
        look = figure.Look(at_risk, events, censor_marks, pvalue, times, labels, colors, percent)
        return figure.draw(self, cause, groups, (limits, alpha, options), look, ax)

    def plot_stacked(
        self, group: Any = None, *, at_risk: bool = True, times: Any = None, ax: Axes | None = None
    ) -> Axes:
        """Stack one group's causes, so that the space above them is event-free survival.

        Parameters
        ----------
        group : label
            It must be given if there are several.
        at_risk, times, ax
            As in `plot`.
        """
        fit = self._fit
        if group is None and len(fit.labels) > 1:
            raise OptionError(
                f"A stacked plot shows one group. Name it, as in plot_stacked({fit.labels[0]!r})."
            )
        k = 0 if group is None else fit.group(group)
        codes = self._cause_codes
        if len(codes) < len(fit.causes):
            raise OptionError("A stacked plot needs a curve for every cause. Use plot().")
        traces = [self._curve(j, k).own_times() for j in codes] or [
            np.array([0, fit.tables[k].last_time])
        ]
        grid = np.unique(np.concatenate(traces))
        layers = [(self._cause_name(j), self._curve(j, k).estimate(grid)) for j in codes]
        title = f"{fit.groups.name}: {fit.labels[k]}" if fit.groups.name else ""
        time_axis = self._time_axis([k], times, at_risk)
        return plots.plot_stacked(grid, layers, title, time_label(fit.time_unit), time_axis, ax)

    def _drawing(
        self, cause: int, chosen: list[int], limits: Any, alpha: float, options: dict[str, Any]
    ) -> plots.Drawing:
        return self._incidence(cause, chosen)._drawing(limits, alpha, options)

    def _time_axis(self, chosen: list[int], times: Any, at_risk: bool) -> plots.TimeAxis:
        """The axis with only the numbers at risk."""
        return figure.time_axis(self._fit, chosen, figure.Look(at_risk, times=times), Labels(None))

    def _cause_name(self, code: int) -> str:
        label = self._fit.causes[code - 1]
        return label if isinstance(label, str) else f"cause {label}"

    def _incidence(self, code: int, chosen: list[int]) -> CumIncCurves:
        fit = self._fit
        curves = [(fit.labels[k], self._curve(code, k)) for k in chosen]
        return CumIncCurves(fit, f"{self._quantity} of {self._cause_name(code)}", code, curves)

    def _chosen_causes(self, cause: Any) -> list[int]:
        """Return the codes of one label, of a list of them, or for None of all."""
        if cause is None:
            return list(self._cause_codes)
        labels = cause if isinstance(cause, list | tuple | np.ndarray) and len(cause) else [cause]
        return list(dict.fromkeys(map(self._cause, labels)))

    def _default_times(self) -> FloatArray:
        groups = range(len(self.groups))
        ends = [self._curve(j, k).last_time for j in self._cause_codes for k in groups]
        return round_times(max(ends or [table.last_time for table in self._fit.tables]))

    def _frame(
        self, causes: Sequence[int], times: FloatArray | None, alpha: float, scale: str
    ) -> pd.DataFrame:
        critical, scale = normal_quantile(alpha), check_choice("scale", scale, SCALES)
        curves = {(j, k): self._curve(j, k) for j in causes for k in range(len(self.groups))}
        return incidence_frame(self._fit, curves, times, critical, scale)

    def _contrast(
        self,
        cause: Hashable | None,
        groups: Any,
        make: Callable[[int, int, int], Curve],
        name: str,
        sign: str,
    ) -> CumIncCurves:
        """Compare two groups by ``make(cause, first, second)``. ``name`` has {} for the cause."""
        fit, code = self._fit, self._cause(cause)
        first, second = pair = fit.pair(groups, "A difference" if sign == "-" else "A ratio")
        curves = [(f"{fit.labels[second]} {sign} {fit.labels[first]}", make(code, first, second))]
        return CumIncCurves(
            fit, name.format(self._cause_name(code)), code, curves, self._note, pair
        )
