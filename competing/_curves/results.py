"""The classes that users hold. Each method hands its `CurveSet` to a function."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from competing._curves import frames
from competing._curves.areas import TimeLost
from competing._curves.curve_set import Comparison, CurveSet, Target
from competing._curves.figure import Look, draw, draw_stacked
from competing._curves.quantiles import quantiles
from competing._curves.tables import journal_table
from competing._hints import Hinting
from competing._inference.bands import BandOptions
from competing._report.labels import Labels
from competing._report.notes import for_analyst
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_NO_TERMS = (
    "Curves have no coefficients. For those, fit a regression: Cox for one kind of event, Crr or "
    "CauseSpecificCox for competing risks, MultiStateCox for states, or RecurrentRegression for "
    "repeated events."
)
_NO_ROWS = (
    "Curves describe groups: read them with summary_frame(times). To predict from a patient's "
    "covariates, fit a regression such as Cox or Crr."
)


class HeldCurves(Hinting):
    """The base of every class that holds curves for a user."""

    _refusals: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("params", "conf_int", "ph_test", "table(univariable=)"), _NO_TERMS),
        **dict.fromkeys(("plot_forest", "plot_effect", "plot_hazard_ratio"), _NO_TERMS),
        **dict.fromkeys(("plot_schoenfeld", "plot_baseline", "plot_path"), _NO_TERMS),
        **dict.fromkeys(("predict", "get_prediction", "risk_chart", "plot_nomogram"), _NO_ROWS),
        **dict.fromkeys(
            ("contrast", "wald_test"),
            "Curves have no coefficients. Compare two groups with difference() or ratio().",
        ),
        **dict.fromkeys(
            ("gray_test", "logrank_test", "rates", "quantile", "restricted_mean"),
            "That is for the unadjusted curves that CumInc or KaplanMeier fits. Read these curves "
            "with summary_frame(times), and compare their groups with difference().",
        ),
        "while_alive": "That is for recurrent events. Fit MeanCount.",
        "save": (
            "A model file holds a regression that predicts risks, not curves. Use table().save(), "
            "or pickle the results."
        ),
    }

    def __init__(self, curves: CurveSet) -> None:
        self._curves = curves

    def __curves__(self) -> CurveSet:
        return self._curves


class CurveResults(HeldCurves):
    """Curves by cause and group."""

    def __init__(self, curves: CurveSet) -> None:
        super().__init__(curves)
        self.formula = curves.groups.formula
        self.nobs = curves.groups.facts.n_rows
        self.causes: tuple[Hashable, ...] = tuple(target.label for target in curves.targets)
        self.groups: tuple[Any, ...] = tuple(curves.labels)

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
        return frames.summary_frame(self._curves, times, alpha, scale)

    def tidy(
        self, times: Any = None, *, cause: Any = None, alpha: float = 0.05, scale: str = "cloglog"
    ) -> pd.DataFrame:
        """Return `summary_frame`, for one cause, a list of them, or by default all."""
        return frames.summary_frame(self._curves, times, alpha, scale, self._curves.several(cause))

    def table(
        self,
        times: Any = None,
        *,
        cause: Any = None,
        contrasts: bool = False,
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
        contrasts : bool
            Add each group's difference from the first group, with its p-value, and their ratio.
        labels : mapping, optional
            Text for the grouping variable, groups and causes. Numbers are keyed by pairs, as in
            ``{("trt", 1): "Tamoxifen", ("cause", 2): "Death"}``. ``{"time": "Years"}``
            gives the times their unit, and ``{("time", 60): "5 years"}`` heads one column.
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
        targets = self._curves.several(cause)
        return journal_table(
            self._curves, targets, times, labels, digits, alpha, scale, title, contrasts=contrasts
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
        options = BandOptions(alpha, n_resamples, seed, n_jobs)
        return frames.band_frame(self._curves, self._curves.target(cause), kind, options)

    def difference(
        self, cause: Hashable | None = None, *, groups: Sequence[Any] | None = None
    ) -> CumIncCurves:
        """Return the second group's incidence minus the first's, with limits, p-values and bands.

        Parameters
        ----------
        cause : label
        groups : pair of labels, optional
        """
        return CumIncCurves(Comparison(self._curves, self._curves.target(cause), groups, "-"))

    def ratio(
        self, cause: Hashable | None = None, *, groups: Sequence[Any] | None = None
    ) -> CumIncCurves:
        """Return the second group's incidence over the first's, with limits, p-values and a band.

        Limits and tests are on the log scale. The ratio is NaN while either incidence is 0, and
        throughout if a group has no events. Its plot and default times start once each group has
        ten events.

        Parameters
        ----------
        cause : label
        groups : pair of labels, optional
        """
        return CumIncCurves(Comparison(self._curves, self._curves.target(cause), groups, "/"))

    def time_lost(self, cause: Hashable | None = None, horizon: float | None = None) -> TimeLost:
        """Return each group's restricted mean time lost to a cause, and their differences.

        Parameters
        ----------
        cause : label
        horizon : float, optional
            The incidence is integrated from 0 to this time, which every group's follow-up must
            reach. By default it is the end of the shortest follow-up.
        """
        return TimeLost(self._curves, self._curves.target(cause), horizon)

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
            Words for the grouping variable, the groups, the causes and time, as in `table`.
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
        return draw(self._curves, self._drawn(cause), Look.of(locals()))

    def _drawn(self, cause: Any) -> list[Target]:
        return [self._curves.target(None)] if cause is None else self._curves.several(cause)

    def plot_stacked(
        self,
        group: Any = None,
        *,
        at_risk: bool = True,
        times: Any = None,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Stack one group's causes, so that the space above them is event-free survival.

        Parameters
        ----------
        group : label
            It must be given if there are several.
        at_risk, times, labels, ax
            As in `plot`.
        """
        return draw_stacked(self._curves, group, Look.of(locals()))


class CumIncCurves(HeldCurves):
    """Curves of one quantity, with limits, bands, a table and a plot.

    ``difference``, ``ratio``, ``conditional`` and ``kaplan_meier_complement`` return one.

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

    def __init__(self, curves: CurveSet) -> None:
        super().__init__(curves)
        (self._target,) = curves.targets
        self.name = curves.words.curve.format(curves.name(self._target, Labels(None)))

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
            for one time chosen in advance. Other curves have the counts of
            `CumIncResults.summary_frame`.

        Warns
        -----
        FewEventsWarning
            If a compared group has too few events by one of the ``times``, or without ``times``
            by the end of the curve.
        """
        return frames.summary_frame(self._curves, times, alpha, scale)

    def tidy(
        self, times: Any = None, *, alpha: float = 0.05, scale: str | None = None
    ) -> pd.DataFrame:
        """Return `summary_frame`, under the name that the regressions use."""
        return self.summary_frame(times, alpha=alpha, scale=scale)

    def table(
        self,
        times: Any = None,
        *,
        labels: Mapping[Any, str] | None = None,
        digits: int | None = None,
        alpha: float = 0.05,
        scale: str | None = None,
        title: str | None = None,
    ) -> Table:
        """Return a table for a paper. The parameters are as in `CumIncResults.table`.

        By default a percentage has one decimal, and any other number two.
        """
        curves = self._curves
        return journal_table(curves, curves.targets, times, labels, digits, alpha, scale, title)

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
        options = BandOptions(alpha, n_resamples, seed, n_jobs)
        return frames.band_frame(self._curves, self._target, kind, options)

    def plot(
        self,
        *,
        limits: bool | str | Sequence[str] = True,
        at_risk: bool = False,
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
        """Draw the curves and return the axes. The parameters are as in `CumIncResults.plot`."""
        return draw(self._curves, [self._target], Look.of(locals()), own_ticks=False)

    def _summary(self) -> Summary:
        curves = self._curves
        end = min(map(curves.last_time, range(len(curves.labels))))
        times = frames.round_times(end, curves.start)
        frame = frames.pointwise_frame(curves, curves.targets, times, 0.05)
        notes = for_analyst([*curves.notes, *frames.frame_cautions(curves, frame)])
        shown = frame.filter(["group", "time", "estimate", "std_err", "lower", "upper", "pvalue"])
        shown = shown.rename(columns={"pvalue": "p"})
        table = Table.from_frame(shown, index=False, n_labels=1, formats={"time": "{:g}".format})
        facts = {"Formula": curves.groups.formula}
        return Summary(self.name, facts, [table], notes=["Limits are pointwise, at 95%.", *notes])

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()


class GroupCurves(CumIncCurves):
    """A curve of one quantity for each group, which can be compared."""

    def __init__(self, curves: CurveSet) -> None:
        super().__init__(curves)
        self.formula, self.nobs = curves.groups.formula, curves.groups.facts.n_rows
        self.groups: tuple[Any, ...] = tuple(curves.labels)

    def table(
        self,
        times: Any = None,
        *,
        contrasts: bool = False,
        labels: Mapping[Any, str] | None = None,
        digits: int | None = None,
        alpha: float = 0.05,
        scale: str | None = None,
        title: str | None = None,
    ) -> Table:
        """Return a table for a paper. The parameters are as in `CumIncResults.table`.

        A table of survival also has each group's median.
        """
        curves = self._curves
        more = {"contrasts": contrasts, "median": curves.range.falling}
        return journal_table(
            curves, curves.targets, times, labels, digits, alpha, scale, title, **more
        )

    def difference(self, *, groups: Sequence[Any] | None = None) -> CumIncCurves:
        """Return the second group's curve minus the first's, with limits, p-values and bands.

        ``groups`` is a pair of labels, the reference first. It is needed if there are more.
        """
        return CumIncCurves(Comparison(self._curves, self._target, groups, "-"))

    def ratio(self, *, groups: Sequence[Any] | None = None) -> CumIncCurves:
        """Return the second group's curve over the first's, as `CumIncResults.ratio` does."""
        return CumIncCurves(Comparison(self._curves, self._target, groups, "/"))

    def plot(
        self,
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
        """Draw the curves with the numbers at risk, as `CumIncResults.plot` does."""
        return draw(self._curves, [self._target], Look.of(locals()))


class FallingCurves(GroupCurves):
    """Survival curves, with their medians and restricted means."""

    def quantile(
        self, p: float | Sequence[float] = 0.5, *, alpha: float = 0.05, scale: str = "log-log"
    ) -> pd.DataFrame:
        """Return the time by which a share ``p`` of each group has had an event: the median.

        The parameters and the frame are as in `CumIncResults.quantile`.
        """
        return quantiles(self._curves, self._target, p, alpha, scale)

    def restricted_mean(self, horizon: float | None = None) -> TimeLost:
        """Return each group's mean time without an event, up to the horizon.

        It is the area under the curve. By default the horizon is the end of the shortest follow-up.
        """
        return TimeLost(self._curves, self._target, horizon)
