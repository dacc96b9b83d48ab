"""What a fit of cumulative incidence curves offers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, ClassVar

import pandas as pd

from competing._cuminc import comparisons, k_sample
from competing._cuminc.curves import (
    EVENT_FREE,
    DerivedCurves,
    IncidenceCurves,
    KaplanMeierCurves,
    follow_up_curves,
)
from competing._cuminc.estimands import Probability
from competing._cuminc.life_tables import LifeTables
from competing._cuminc.pseudo_values import pseudo_frame
from competing._cuminc.rates import rates
from competing._cuminc.tested import described
from competing._curves.curve import SURVIVAL
from competing._curves.curve_set import Target, Words
from competing._curves.quantiles import quantile_frame, quantiles
from competing._curves.results import CumIncCurves, CurveResults, FallingCurves
from competing._curves.tables import medians, summarize
from competing._inference.results import HypothesisTest
from competing._report.notes import Note, warn_of
from competing._report.numbers import format_level
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import FloatArray, Seed

_VARIANCES = {
    "aalen": "Aalen",
    "lin": "Lin",
    "greenwood": "Greenwood",
    "influence": "influence function",
}


class CumIncResults(CurveResults):
    """Cumulative incidence curves, with their bands, tests and plots.

    Wherever a method takes ``cause``, it is a value of the status column. It is 1 by default, and
    must be given if the causes are labels. Wherever two groups are compared, ``groups`` is a pair
    of labels with the reference first; it must be given if there are more than two.

    Attributes
    ----------
    formula : str
    nobs : int
        The number of rows used.
    causes, groups : tuple
        The labels, in the order of every table. The one group of ``~ 1`` is "all".
    variance : str
        How the pointwise variance was estimated.

    Examples
    --------
    >>> from competing import CumInc, datasets
    >>> res = CumInc("Surv(time, cause) ~ arm", datasets.load_aids_pcp()).fit()
    >>> res.nobs, res.causes, res.groups
    (310, (1, 2), ('AP', 'TS'))
    >>> res.gray_test(1).pvalue < 0.001
    True
    """

    _curves: IncidenceCurves
    _refusals: ClassVar[Mapping[str, str]] = {
        "restricted_mean": "Use time_lost(), or event_free().restricted_mean().",
    }

    def __init__(self, fit: LifeTables) -> None:
        super().__init__(IncidenceCurves(fit))
        self._fit, self.variance = fit, fit.method

    def __repr__(self) -> str:
        count = self._fit.sample.n_subjects
        return f"<CumIncResults: {self.formula}, {count:,} subjects. Print summary().>"

    def summary(self, times: Any = None, *, alpha: float = 0.05, scale: str = "cloglog") -> Summary:
        """Return a report of the counts, the estimates and Gray's test for each cause.

        Parameters
        ----------
        times : array_like, optional
            By default, a few round times within the follow-up.
        alpha, scale
            As in `summary_frame`.
        """
        title = "Cumulative incidence (Aalen-Johansen)"
        return summarize(self._curves, title, _facts(self._fit), times, alpha, scale)

    def gray_test(
        self, cause: Hashable | None = None, rho: float = 0, *, groups: Sequence[Any] | None = None
    ) -> HypothesisTest:
        """Test that a cause's incidence is the same in every group (Gray 1988).

        The test is stratified if the formula has ``strata()``. Under weights or clusters its
        variance comes from influence values.

        Parameters
        ----------
        cause : label
        rho : float
            Each time has the weight (1 - F)^rho, for the pooled incidence F. A positive value
            stresses early differences.
        groups : list of labels, optional
            Two or more groups to compare. By default, all.

        Returns
        -------
        HypothesisTest
            Its table has each group's score, which is positive for more events than expected.
        """
        target, chosen = self._curves.target(cause), self._fit.groups.chosen(groups)
        test = k_sample.gray_test(self._fit, target.code, chosen, rho)
        return _checked(test, self._curves, target, chosen, "incidence", "Gray's test")

    def logrank_test(
        self, cause: Hashable | None = None, *, groups: Sequence[Any] | None = None
    ) -> HypothesisTest:
        """Test that a cause's hazard, among those still event-free, is the same in every group.

        Competing events count as censored. So this is no test of the incidence curves, which
        also depend on the other causes: `gray_test` is. The test is stratified if the formula has
        ``strata()``. Under weights or clusters it is a robust score test.

        Parameters
        ----------
        cause : label
        groups : list of labels, optional
            Two or more groups to compare. By default, all.

        Returns
        -------
        HypothesisTest
            Its table has each group's score: its observed minus its expected events.
        """
        target, chosen = self._curves.target(cause), self._fit.groups.chosen(groups)
        test = k_sample.logrank_test(self._fit, target.code, chosen)
        quantity = "cause-specific hazard"
        return _checked(test, self._curves, target, chosen, quantity, "log-rank test")

    def ks_test(
        self,
        cause: Hashable | None = None,
        *,
        groups: Sequence[Any] | None = None,
        weight: Callable[[FloatArray], Any] | None = None,
        horizon: float | None = None,
        n_resamples: int = 10_000,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> HypothesisTest:
        """Test two curves by the largest distance between them (Lin 1997).

        Unlike Gray's test, it can detect curves that cross.

        Parameters
        ----------
        cause : label
        groups : pair of labels, optional
        weight : callable, optional
            Maps an array of event times to non-negative weights K(t). By default K is 1.
        horizon : float, optional
            The last time compared. By default, the end of the shorter follow-up.
        n_resamples : int
            The number of multiplier draws. The p-value is at least ``1 / (n_resamples + 1)``.
        seed : int or numpy.random.Generator, optional
        n_jobs : int, optional
            The number of joblib workers. It does not change the result.
        """
        target = self._curves.target(cause)
        return comparisons.ks_test(
            self._curves, target, groups, weight, horizon, n_resamples, seed, n_jobs
        )

    def pepe_mori_test(
        self,
        cause: Hashable | None = None,
        *,
        groups: Sequence[Any] | None = None,
        horizon: float | None = None,
    ) -> HypothesisTest:
        """Test two curves by the weighted area between them (Pepe and Mori 1993).

        Parameters
        ----------
        cause : label
        groups : pair of labels, optional
        horizon : float, optional
            The last time compared. By default, the end of the shorter follow-up.

        Returns
        -------
        HypothesisTest
            A chi-square test. Its estimate is the area, positive if the second curve is higher.
        """
        return comparisons.pepe_mori_test(self._curves, self._curves.target(cause), groups, horizon)

    def quantile(
        self,
        cause: Hashable | None = None,
        p: float | Sequence[float] = 0.5,
        *,
        alpha: float = 0.05,
        scale: str = "cloglog",
    ) -> pd.DataFrame:
        """Return the time by which a share ``p`` of each group has had the cause.

        Parameters
        ----------
        cause : label
        p : float or list of float
            An incidence levels off below 1, so it may never reach the median.
        alpha, scale
            The limits are the times at which those of `summary_frame` reach ``p``.

        Returns
        -------
        pandas.DataFrame
            The columns cause, group, p, estimate, lower and upper. NaN means that the curve, or its
            limit, does not reach ``p``.

        Examples
        --------
        >>> from competing import CumInc, datasets
        >>> res = CumInc("Surv(time, cause) ~ arm", datasets.load_aids_pcp()).fit()
        >>> res.quantile(1, 0.25)["estimate"].isna().tolist()
        [False, True]
        """
        return quantiles(self._curves, self._curves.target(cause), p, alpha, scale)

    def follow_up(
        self, p: float | Sequence[float] = 0.5, *, alpha: float = 0.05, scale: str = "log-log"
    ) -> pd.DataFrame:
        """Return the median follow-up, by the reverse Kaplan-Meier method.

        Censoring is the event here, and an event of any cause censors the follow-up.

        Parameters
        ----------
        p : float or list of float
            ``[0.25, 0.5, 0.75]`` gives the quartiles.
        alpha, scale
            For the limits of the reverse curve, as in `summary_frame`. "log" gives R's default.

        Returns
        -------
        pandas.DataFrame
            The columns group, p, estimate, lower and upper. If there are several groups, "all"
            comes last and pools them. NaN means that the curve, or its
            limit, does not reach ``p``.
        """
        return quantile_frame(follow_up_curves(self._fit), SURVIVAL, p, alpha, scale)

    def rates(self, cause: Any = None, *, per: float = 100, alpha: float = 0.05) -> pd.DataFrame:
        """Return each group's events of a cause per person-time at risk.

        The limits are exact for a Poisson count. Under weights or clusters the count is not
        Poisson, and they come from the sandwich variance of the log rate.

        Parameters
        ----------
        cause : label or list of labels, optional
            By default, all.
        per : float
            The rate is per this much person-time, in the data's unit. With time in months,
            ``per=1200`` gives events per 100 person-years.
        alpha : float
            The limits have level ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            The columns cause, group, events, person_time, per, estimate, std_err, lower and upper.
            Weights apply to the rate, and not to events and person_time.

        Examples
        --------
        >>> from competing import CumInc, datasets
        >>> res = CumInc("Surv(time, cause) ~ arm", datasets.load_aids_pcp()).fit()
        >>> res.rates(1, per=1200)["events"].tolist()
        [36, 14]
        """
        return rates(self._curves, self._curves.several(cause), per, alpha)

    def pseudo_values(self, cause: Hashable | None = None, times: Any = None) -> pd.DataFrame:
        """Return each subject's pseudo-values of a cause's risk, for regression by other tools.

        A pseudo-value is n·F - (n - 1)·F₋ᵢ, where F is the incidence in the subject's own group and
        F₋ᵢ leaves the subject out. So censoring may depend on the group, but on nothing else. Under
        weights it is F plus the subject's influence, and the regression needs the same weights.

        Parameters
        ----------
        cause : label
        times : array_like
            Every group's follow-up must reach them.

        Returns
        -------
        pandas.DataFrame
            A column for each time, on the data's index less the rows that were dropped. With
            ``id=``, only each subject's last row is listed.

        Examples
        --------
        >>> from competing import CumInc, datasets
        >>> res = CumInc("Surv(time, cause) ~ arm", datasets.load_aids_pcp()).fit()
        >>> res.pseudo_values(1, [12, 24]).shape
        (310, 2)
        """
        return pseudo_frame(self._fit, self._curves.target(cause).code, times)

    def event_free(self) -> SurvivalCurves:
        """Return the probability of no event of any cause: the Kaplan-Meier curve.

        Its variance is Greenwood's, unless the fit's comes from influence values.
        """
        return SurvivalCurves(KaplanMeierCurves(self._fit.any_event("event-free"), EVENT_FREE))

    def conditional(self, cause: Hashable | None = None) -> CumIncCurves:
        """Return F1 / (1 - F2): the chance of the cause by t, given no other cause by t.

        It is NaN where everyone in the group has failed from another cause.
        """
        words = Words("cause", "Conditional probability", "Conditional probability of {}")
        note = "The probability is conditional on no competing event by that time."
        return self._derived(cause, Probability.conditional, words, note)

    def kaplan_meier_complement(self, cause: Hashable | None = None) -> CumIncCurves:
        """Return 1 - Kaplan-Meier with competing events censored, for comparison only.

        It is not a probability of the cause, and it overstates the cumulative incidence.
        """
        name = "1 - Kaplan-Meier for {} (competing events censored)"
        words = Words("cause", "1 - Kaplan-Meier", name)
        note = "This is not the probability of the cause: it overstates the cumulative incidence."
        return self._derived(cause, Probability.kaplan_meier_complement, words, note)

    def _derived(
        self, cause: Hashable | None, derive: Callable[..., Probability], words: Words, note: str
    ) -> CumIncCurves:
        target = self._curves.target(cause)
        return CumIncCurves(DerivedCurves(self._fit, target, derive, words, Note(note)))


class SurvivalCurves(FallingCurves):
    """Kaplan-Meier curves, with their tests, medians and restricted means.

    `KaplanMeier.fit` and `CumIncResults.event_free` return one. Limits are symmetric in
    log(-log S) by default.

    Attributes
    ----------
    formula, name : str
    nobs : int
        The number of rows used.
    groups : tuple
        The labels, in the order of every table. The one group of ``~ 1`` is "all".

    Examples
    --------
    >>> from competing import CumInc, datasets
    >>> free = CumInc("Surv(time, cause) ~ arm", datasets.load_aids_pcp()).fit().event_free()
    >>> free.logrank_test().df
    1
    >>> 0 < free.restricted_mean(24)["TS"].estimate < 24
    True
    """

    _curves: KaplanMeierCurves
    _refusals: ClassVar[Mapping[str, str]] = {
        "gray_test": "With one kind of event, use logrank_test().",
        "time_lost": "Use restricted_mean(horizon): the time lost is the horizon minus that mean.",
        **dict.fromkeys(
            ("ks_test", "pepe_mori_test", "plot_stacked"),
            "CumInc's results have it: fit CumInc with the same formula.",
        ),
        **{
            f"{method}(cause=)": "These curves are of one kind of event. For causes, use CumInc."
            for method in ("tidy", "table", "plot", "bands", "difference", "ratio", "rates")
        },
    }

    def summary(self, times: Any = None, *, alpha: float = 0.05, scale: str = "log-log") -> Summary:
        """Return a report of the counts, the estimates, the medians and the log-rank test.

        The parameters are as in `CumIncResults.summary`.
        """
        curves = self._curves
        rows = zip(map(str, self.groups), medians(curves, self._target, alpha, scale), strict=True)
        middle = Table(["group", f"median ({format_level(alpha)} CI)"], list(rows))
        title = f"{self.name} (Kaplan-Meier)"
        return summarize(curves, title, _facts(curves.fit), times, alpha, scale, [middle])

    def logrank_test(self, *, groups: Sequence[Any] | None = None) -> HypothesisTest:
        """Test that the curves are the same in every group, or in the ``groups`` listed.

        The test is stratified if the formula has ``strata()``. Under weights or clusters it is a
        robust score test.
        """
        chosen = self._curves.groups.chosen(groups)
        test = self._curves.logrank_test(chosen)
        return _checked(test, self._curves, self._target, chosen, "hazard", "log-rank test")

    def follow_up(
        self, p: float | Sequence[float] = 0.5, *, alpha: float = 0.05, scale: str = "log-log"
    ) -> pd.DataFrame:
        """Return the median follow-up, as `CumIncResults.follow_up` does."""
        return quantile_frame(follow_up_curves(self._curves.fit), SURVIVAL, p, alpha, scale)

    def rates(self, *, per: float = 100, alpha: float = 0.05) -> pd.DataFrame:
        """Return each group's events per person-time, as `CumIncResults.rates` does."""
        return rates(self._curves, [self._target], per, alpha)

    def pseudo_values(self, times: Any) -> pd.DataFrame:
        """Return each subject's pseudo-values of survival, as `CumIncResults.pseudo_values`."""
        return 1 - pseudo_frame(self._curves.fit, 1, times)


def _checked(
    test: HypothesisTest,
    curves: IncidenceCurves,
    target: Target,
    chosen: Sequence[int],
    quantity: str,
    name: str,
) -> HypothesisTest:
    """A test of scores needs events in every group only where its variance is the robust one."""
    what = f"results from the robust {name}"
    warn_of(cautions := curves.caution(target, chosen, what) if curves.fit.robust else [])
    return described(test, curves, target, chosen, quantity, cautions)


def _facts(fit: LifeTables) -> list[tuple[str, Any]]:
    strata = [("Strata", len(fit.strata.labels))] if fit.strata else []
    return [*strata, ("Variance", _VARIANCES[fit.method])]
