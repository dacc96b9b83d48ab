"""What a fit of cumulative incidence curves offers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import pandas as pd

from competing._cuminc import area, comparisons, k_sample, small_groups
from competing._cuminc.derived import CumIncCurves
from competing._cuminc.estimands import Difference, Probability, Survival
from competing._cuminc.fit import Fit
from competing._cuminc.presentation import CurveResults
from competing._cuminc.quantiles import follow_up_curves, quantile_frame
from competing._cuminc.summary import gray_tests, summarize
from competing._inference.results import HypothesisTest
from competing._report.numbers import pvalue_clause
from competing._report.summary import Summary
from competing._typing import FloatArray, Seed
from competing.errors import EstimationError, OptionError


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

    _method = "Aalen-Johansen estimates."

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        self.variance = fit.method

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
        at = self._default_times() if times is None else self._fit.times(times)
        return summarize(self._fit, self._frame(self._cause_codes, at, alpha, scale), alpha, scale)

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
        fit, code, chosen = self._fit, self._cause(cause), self._fit.chosen(groups)
        test = k_sample.gray_test(fit, code, chosen, rho)
        if fit.robust:
            small_groups.check(fit, code, chosen, "the robust Gray's test")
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
        fit, code, chosen = self._fit, self._cause(cause), self._fit.chosen(groups)
        test = k_sample.logrank_test(fit, code, chosen)
        if fit.robust:
            small_groups.check(fit, code, chosen, "the robust log-rank test")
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
        code = self._fit.cause(cause)
        return comparisons.ks_test(
            self._fit, code, groups, weight, horizon, n_resamples, seed, n_jobs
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
        return comparisons.pepe_mori_test(self._fit, self._fit.cause(cause), groups, horizon)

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
        fit, code = self._fit, self._cause(cause)
        curves = [(label, fit.incidence(code, k)) for k, label in enumerate(fit.labels)]
        frame = quantile_frame(curves, p, alpha, scale)
        frame.insert(0, "cause", pd.Index([fit.causes[code - 1]]).repeat(len(frame)))
        return frame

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
        return quantile_frame(follow_up_curves(self._fit), p, alpha, scale)

    def event_free(self) -> CumIncCurves:
        """Return the probability of no event of any cause: the Kaplan-Meier curve.

        Its variance is Greenwood's, unless the fit's comes from influence values.
        """
        fit = self._fit
        curves = [Survival(table.sample, fit.method) for table in fit.tables]
        labelled = list(zip(fit.labels, curves, strict=True))
        return CumIncCurves(fit, "Event-free survival", None, labelled)

    def conditional(self, cause: Hashable | None = None) -> CumIncCurves:
        """Return F1 / (1 - F2): the chance of the cause by t, given no other cause by t.

        It is NaN where everyone in the group has failed from another cause.
        """
        name = "Conditional probability of {}"
        note = "The probability is conditional on no competing event by that time."
        return self._derived(cause, Probability.conditional, name, note)

    def kaplan_meier_complement(self, cause: Hashable | None = None) -> CumIncCurves:
        """Return 1 - Kaplan-Meier with competing events censored, for comparison only.

        It is not a probability of the cause, and it overstates the cumulative incidence.
        """
        name = "1 - Kaplan-Meier for {} (competing events censored)"
        note = "This is not the probability of the cause: it overstates the cumulative incidence."
        return self._derived(cause, Probability.kaplan_meier_complement, name, note)

    def _curve(self, cause: int, group: int) -> Probability:
        return self._fit.incidence(cause, group)

    def _difference(self, cause: int, first: int, second: int) -> Difference:
        return Difference(self._curve(cause, first), self._curve(cause, second))

    def _area(self, cause: int, group: int, horizon: float) -> area.InfluenceArea:
        return area.time_lost(self._curve(cause, group).curve, horizon)

    def _tests(self, causes: Sequence[int]) -> tuple[dict[int, HypothesisTest], list[str]]:
        return gray_tests(self._fit, causes)

    def _remark(self, cause: int) -> str:
        try:
            test = self.gray_test(self.causes[cause - 1])
        except (EstimationError, OptionError):
            return "Gray's test: not available"
        return f"{test.name}: {pvalue_clause(test.pvalue)}"

    def _derived(
        self, cause: Hashable | None, derive: Callable[..., Probability], name: str, note: str
    ) -> CumIncCurves:
        fit, code = self._fit, self._fit.cause(cause)
        curves = [
            (label, derive(fit.incidence(code, k).curve, fit.method))
            for k, label in enumerate(fit.labels)
        ]
        return CumIncCurves(fit, name.format(self._cause_name(code)), code, curves, note)
