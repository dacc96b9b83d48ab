"""What a fit of cumulative incidence curves offers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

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
from competing._curves.areas import TimeLost
from competing._curves.curve import SURVIVAL
from competing._curves.curve_set import Words
from competing._curves.quantiles import quantile_frame, quantiles
from competing._curves.results import CumIncCurves, CurveResults, GroupCurves
from competing._curves.tables import summarize
from competing._inference.results import HypothesisTest
from competing._report.notes import Note
from competing._report.summary import Summary
from competing._typing import FloatArray, Seed

_ROBUST_LOGRANK = "results from the robust log-rank test"
_VARIANCES = {"aalen": "Aalen", "lin": "Lin", "influence": "influence function"}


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
        fit, title = self._fit, "Cumulative incidence (Aalen-Johansen)"
        strata = [("Strata", len(fit.strata.labels))] if fit.strata else []
        facts = [*strata, ("Variance", _VARIANCES[fit.method])]
        return summarize(self._curves, title, facts, times, alpha, scale)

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
        if self._fit.robust:
            self._curves.check(target, chosen, "results from the robust Gray's test")
        return test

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
        if self._fit.robust:
            self._curves.check(target, chosen, _ROBUST_LOGRANK)
        return test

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


class SurvivalCurves(GroupCurves):
    """Kaplan-Meier curves, with their tests, medians and restricted means.

    ``event_free`` returns one.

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

    def logrank_test(self, *, groups: Sequence[Any] | None = None) -> HypothesisTest:
        """Test that the curves are the same in every group, or in the ``groups`` listed.

        The test is stratified if the formula has ``strata()``. Under weights or clusters it is a
        robust score test.
        """
        chosen = self._curves.groups.chosen(groups)
        test = self._curves.logrank_test(chosen)
        if self._curves.fit.robust:
            self._curves.check(self._target, chosen, _ROBUST_LOGRANK)
        return test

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
