"""The results of every regression: a public face on its `Coefficients`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from competing._hints import Hinting
from competing._inference.constraints import Constraints, read_constraints
from competing._inference.results import HypothesisTest, about
from competing._model import effects
from competing._model import table as journal
from competing._model.coefficients import Coefficients
from competing._model.predictor import RiskPredictor
from competing._model.summary import summarise
from competing._options import check_alpha, check_flag
from competing._report.labels import check_digits
from competing._report.notes import Note, warn_of
from competing._report.numbers import format_level
from competing._report.summary import Summary
from competing._report.table import Table
from competing.errors import OptionError, UnsupportedError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_CURVES = "A regression's curves are for given covariates: see get_prediction(newdata)."
_NO_GROUPS = "Compare values of a variable with contrast(), or adjusted risks with AdjustedCumInc."
_NO_CRUDE = "That is a summary of groups, not of a regression. Use CumInc or KaplanMeier."
_NO_RISKS = (
    "These results give no predictions of risk. For those, fit Cox, Crr, CauseSpecificCox or "
    "DirectRegression."
)
_NO_HAZARD = "That needs an ordinary fit of a proportional hazards model, such as Cox or Crr."


class RegressionResults(Hinting):
    """Estimates, standard errors and Wald inference, as every regression model reports them.

    Attributes
    ----------
    formula : str
        The model's formula; a dict by cause where each cause has its own.
    nobs : int
        The number of rows used, or with ``id=`` the number of subjects.
    llf : float
        The maximised log likelihood, partial likelihood or pseudo-likelihood; NaN if there is none.
    converged : bool
    cov_type : str
        How the covariance was estimated.

    Examples
    --------
    >>> from competing import Crr, datasets
    >>> res = Crr("Surv(time, cause) ~ trt + age", datasets.load_e1178()).fit()
    >>> list(res.params.index)
    ['trt', 'age']
    >>> list(res.tidy().columns)
    ['term', 'estimate', 'std_err', 'statistic', 'pvalue', 'lower', 'upper']
    """

    _hints: ClassVar[Mapping[str, str]] = {
        "coef": "The coefficients are params.",
        "se": "The standard errors are bse.",
        "vcov": "The covariance matrix is cov_params().",
        "confint": "The limits are conf_int().",
        "loglik": "The log likelihood is llf.",
        "aic": "Compare nested models with wald_test(...) or wald_test_terms().",
    }
    _refusals: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("summary_frame", "bands", "plot_stacked"), _NO_CURVES),
        "plot": "Use plot_forest(), or get_prediction(newdata).plot() for curves.",
        **dict.fromkeys(("difference", "ratio", "time_lost"), _NO_GROUPS),
        **dict.fromkeys(("gray_test", "logrank_test"), "Test a variable with wald_test_terms()."),
        **dict.fromkeys(("restricted_mean", "quantile", "rates"), _NO_CRUDE),
        "while_alive": "That is for recurrent events. Fit MeanCount.",
        **dict.fromkeys(("predict", "get_prediction", "risk_chart", "plot_nomogram"), _NO_RISKS),
        **dict.fromkeys(("ph_test", "score_test", "lr_test", "residuals", "baseline"), _NO_HAZARD),
        **dict.fromkeys(("plot_schoenfeld", "plot_baseline", "cumulative_hazard"), _NO_HAZARD),
        **dict.fromkeys(("hazard_ratio", "plot_hazard_ratio"), "Use contrast() or plot_effect()."),
        "plot_path": (
            "Only a penalised fit has a path of coefficients. See fit_regularized() of Crr, "
            "CauseSpecificCox or Cox."
        ),
        "save": (
            "This model cannot be saved as a model file. Use table().save(), or pickle the results."
        ),
        "subgroups": "It fits the model again, so call it on the model: model.subgroups(...).",
    }

    def __init__(self, coefficients: Coefficients) -> None:
        self._fit = coefficients
        self.nobs = int(coefficients.nobs)
        self.llf = float(coefficients.llf)
        self.converged = bool(coefficients.converged)
        self.cov_type = coefficients.cov_type
        self.formula = coefficients.formula

    def __coefficients__(self) -> Coefficients:
        return self._fit

    def __predictor__(self) -> RiskPredictor:
        raise UnsupportedError(_NO_RISKS)

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._fit.series(self._fit.estimates, "params")

    @property
    def bse(self) -> pd.Series:
        """The coefficients' standard errors; NaN for an estimate that is infinite."""
        return self._fit.series(self._fit.std_err, "bse")

    @property
    def tvalues(self) -> pd.Series:
        """The z or t statistics: each coefficient over its standard error, or NaN if that is 0.

        With Firth's method, the signed roots of the penalised likelihood-ratio statistics.
        """
        return self._fit.series(self._fit.each.statistic, "tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of `tvalues`."""
        return self._fit.series(self._fit.each.pvalue, "pvalues")

    @property
    def use_t(self) -> bool:
        """Whether limits and Wald tests use the t and F distributions."""
        return self._fit.use_t

    def cov_params(self) -> pd.DataFrame:
        """Return the coefficients' covariance matrix."""
        index = self._fit.index
        return pd.DataFrame(self._fit.covariance.copy(), index.copy(), index.copy())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the coefficients' limits at level ``1 - alpha``: columns lower and upper.

        They are Wald's, or with Firth's method those of the profile penalised likelihood.
        """
        lower, upper = self._fit.each.limits(alpha)
        return pd.DataFrame({"lower": lower, "upper": upper}, index=self._fit.index.copy())

    def tidy(
        self, exponentiate: bool = False, *, cause: Hashable | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return a row for each coefficient.

        Parameters
        ----------
        exponentiate : bool
            Give the estimate and its limits as ratios. The standard error and the statistic
            stay on the scale of the coefficient.
        cause : label, optional
            Keep the rows of one cause or endpoint.
        alpha : float
            The limits have level ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            The columns term, estimate, std_err, statistic, pvalue, lower and upper. Where
            ``params`` has two levels, the first (the cause, endpoint or transition) is the frame's
            index.
        """
        frame = self._fit.tidy(check_flag("exponentiate", exponentiate), alpha)
        return frame if cause is None else frame.iloc[self._fit.within(cause)]

    def t_test(self, hypothesis: Any) -> HypothesisTest:
        """Test one linear constraint by Wald's z statistic, or with ``use_t`` by t.

        Parameters
        ----------
        hypothesis : str, array or (array, value)
            Such as ``"a = b"`` or ``"10*age"``, which is tested against 0. See `wald_test`.

        Returns
        -------
        HypothesisTest
            Its ``estimate``, ``std_err`` and ``conf_int()`` are those of the combination of
            coefficients: a - b for ``"a = b"``.
        """
        fit = self._fit
        constraints = read_constraints(hypothesis, fit.index)
        if len(constraints.values) > 1:
            raise OptionError(
                f"t_test takes one constraint, not {len(constraints.values)}. wald_test tests "
                "several jointly, and its table has the z test of each."
            )
        table = self._wald_test(constraints, "").table
        assert table is not None
        row, df = table.iloc[0], fit.wald_combinations(constraints.matrix).df
        test = HypothesisTest(
            row["statistic"],
            None,
            row["pvalue"],
            "Wald test",
            constraints.equations(fit.names)[0],
            table,
            estimate=float(row["estimate"]),
            std_err=float(row["std_err"]),
            statistic_name="z" if df is None else "t",
            df_denom=None if df is None else float(np.ravel(df)[0]),
        )
        return about(journal.Tested(fit, None, self._doubts(constraints)), test)

    def wald_test(self, hypothesis: Any = None) -> HypothesisTest:
        """Test linear constraints jointly by Wald's chi-square statistic, or with ``use_t`` by F.

        Parameters
        ----------
        hypothesis : str, list of str, array or (array, array), optional
            Constraints such as ``"a = b, 2*c = 1"`` or ``"a = b = 0"``, with names as in
            ``params``. A two-level name is written ``cause:term``, as in ``"1:age = 2:age"``.
            A matrix R tests ``R @ params = 0``, and a pair (R, q) tests ``R @ params = q``.
            By default, all coefficients are zero.

        Returns
        -------
        HypothesisTest
            Its ``table`` has each constraint's own estimate, z test and 95% limits.
            Constraints that follow from the others add no degrees of freedom. A test of a
            quantity whose estimate is infinite is NaN.

        Raises
        ------
        EstimationError
            If the constraints' covariance is singular, as with too few clusters.
        """
        fit = self._fit
        if hypothesis is None:
            return self._wald_test(fit.zero(fit.slopes), fit.null_of_all)
        constraints = read_constraints(hypothesis, fit.index)
        return self._wald_test(constraints, ", ".join(constraints.equations(fit.names)))

    def wald_test_terms(self, *, cause: Hashable | None = None) -> HypothesisTest:
        """Test each term of the formula, taking a factor's or spline's coefficients together.

        Parameters
        ----------
        cause : label, optional
            Test the terms of one cause or endpoint. By default, those of all.

        Returns
        -------
        HypothesisTest
            The test of all the terms at once. Its ``table`` has a row for each term, with the
            columns statistic, df and pvalue, and for F tests df_denom.
        """
        fit = self._fit
        chosen = set(fit.within(cause))
        terms = {term: own for term, own in fit.terms.items() if chosen.issuperset(own)}
        everything = sorted({j for own in terms.values() for j in own})
        overall = fit.wald_test(fit.zero(everything), null="all terms are zero")
        tests = [fit.wald_test(fit.zero(own)) for own in terms.values()]
        warn_of(doubts := self._doubts(fit.zero(everything)))
        columns = ["statistic", "df", *["df_denom"] * fit.use_t, "pvalue"]
        rows = [[getattr(test, name) for name in columns] for test in tests]
        table = pd.DataFrame(rows, index=pd.Index(list(terms)), columns=columns)
        two_level = table.index.nlevels == fit.index.nlevels > 1
        table.index.names = fit.index.names if two_level else ["term"] * table.index.nlevels
        return about(journal.Tested(fit, fit.block(cause), doubts), replace(overall, table=table))

    def contrast(
        self,
        values: Mapping[str, Any],
        reference: Mapping[str, Any],
        *,
        at: Mapping[str, Any] | None = None,
        times: Any = None,
        cause: Hashable | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return the hazard ratio of one setting of the data's variables against another.

        It is exp(c'β), where c is the difference between the two rows of the design, so it takes
        in every term that the variables enter by: transformations, splines, interactions, ``tt``
        and offsets. A model of other ratios gives those, and a model of differences c'β itself.

        Parameters
        ----------
        values, reference : dict
            The two settings, such as ``{"age": 70}`` and ``{"age": 60}``. A list in ``values``
            gives a row for each of its members.
        at : dict, optional
            Variables that are the same on both sides, each with a value or a list. One that does
            not cancel, as in an interaction, must be given.
        times : array_like, optional
            Needed if the effect changes with time. A time outside the follow-up gives NaN.
        cause : label, optional
            The cause or endpoint, where the model has several.
        alpha : float
            The limits have level ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            A row for each combination. Its columns are the lists of ``values``, those of ``at``,
            time if given, and estimate, std_err, lower, upper and pvalue. ``std_err`` is on the
            scale of the estimate. There is no p-value where an offset differs. In a model of
            several causes or endpoints, its top left corner and its ``attrs`` name the one used.

        Examples
        --------
        >>> from competing import Crr, datasets
        >>> res = Crr("Surv(time, cause) ~ age*male + I(age**2)", datasets.load_mgus2()).fit()
        >>> res.contrast({"age": 70}, {"age": 60}, at={"male": [0, 1]}).round(2)
           male  estimate  std_err  lower  upper  pvalue
        0     0      0.82     0.09   0.66   1.02    0.08
        1     1      0.83     0.11   0.64   1.06    0.14
        """
        return effects.contrast(self._fit, values, reference, at, times, cause, alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the printed report, with limits at level ``1 - alpha``."""
        return summarise(self._fit, alpha)

    def table(
        self,
        *,
        labels: Mapping[Any, str] | None = None,
        digits: int = 2,
        univariable: bool = False,
        cause: Hashable | None = None,
        alpha: float = 0.05,
        title: str | None = None,
    ) -> Table:
        """Return the table for a paper, with hazard ratios where the model has them.

        The levels of a factor are indented under it, with their subjects and events and the
        reference shown. A 0/1 variable has one row, unless ``labels`` names its levels. A term
        with several coefficients has their joint p-value, and a spline only that.

        Parameters
        ----------
        labels : dict, optional
            Words for variables, terms, causes and levels, as in ``{"age": "Age, years",
            "F": "Women", ("trt", 1): "Tamoxifen"}``. Keys that the model lacks are ignored.
        digits : int
            The decimals of the estimates and limits.
        univariable : bool
            Add each variable's unadjusted estimate: the model fitted again with only that
            variable's terms, on the same rows and with the same options, strata and clusters.
        cause : label, optional
            Show one cause or endpoint. By default each has a section.
        alpha : float
            The limits have level ``1 - alpha``.
        title : str, optional
            By default, the model and its cause.

        Returns
        -------
        Table
            Print it, or call its ``save`` or ``to_frame``.
        """
        return journal.regression_table(
            self._fit,
            journal.labels_for(self._fit, labels),
            self._fit.block(cause),
            digits=check_digits(digits),
            univariable=check_flag("univariable", univariable),
            alpha=check_alpha(alpha),
            title=title,
        )

    def plot_forest(
        self,
        terms: Any = None,
        *,
        cause: Hashable | None = None,
        labels: Mapping[Any, str] | None = None,
        digits: int = 2,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `table` as a forest plot. Where the axes are narrow, the counts are left out.

        Parameters
        ----------
        terms : str or list of str, optional
            The terms or coefficients to show, in this order. By default, all.
        cause, labels, digits, alpha
            As in `table`.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from competing._plots.forest import plot_forest

        fit = self._fit
        names, level = journal.labels_for(fit, labels), fit.block(cause)
        rows = journal.rows_of(fit, names, check_alpha(alpha), level)
        what = fit.measure.axis(fit.event_words(names, level), names)
        return plot_forest(
            rows if terms is None else journal.select(rows, fit.positions(terms)),
            ["Variable", journal.estimate_header(fit, alpha), "p"],
            ratio=fit.measure.ratio,
            digits=check_digits(digits),
            xlabel=f"{what} ({format_level(alpha)} CI)",
            ax=ax,
        )

    def plot_effect(
        self,
        variable: str,
        reference: float | None = None,
        *,
        values: Any = None,
        at: Mapping[str, Any] | None = None,
        times: Any = None,
        cause: Hashable | None = None,
        labels: Mapping[Any, str] | None = None,
        rug: bool = True,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `contrast` along a numeric variable, with pointwise limits.

        Parameters
        ----------
        variable : str
            A column of the data, such as "age" for the term ``bs(age, df=4)``.
        reference : float, optional
            The value that the others are compared with. By default, the median of the rows used.
        values : array_like, optional
            Where to evaluate the curve. By default, across the range of the rows used, less any
            far outliers beyond the 1st and 99th percentiles. The plot then counts those.
        at, times, cause, alpha
            As in `contrast`. Lists give a curve for each combination.
        labels : dict, optional
            As in `table`.
        rug : bool
            Mark the observed values along the axis.
        ax : matplotlib.axes.Axes, optional
        """
        return effects.draw_effect(
            self._fit,
            variable,
            reference,
            values=values,
            at=at,
            times=times,
            cause=cause,
            labels=labels,
            rug=rug,
            alpha=alpha,
            ax=ax,
        )

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        size = f"{len(self._fit)} coefficient{'s' * (len(self._fit) != 1)}"
        return f"<{type(self).__name__}: {size}, {self.nobs:,} rows{state}; see .summary()>"

    def _wald_test(self, constraints: Constraints, null: str) -> HypothesisTest:
        """The test with any warning, and a row for each constraint."""
        fit = self._fit
        test = fit.wald_test(constraints, null=null)
        warn_of(doubts := self._doubts(constraints))
        each = replace(fit.wald_combinations(constraints.matrix), null=constraints.values)
        sides = pd.Index(constraints.sides(fit.names), name="contrast")
        return about(
            journal.Tested(fit, None, doubts), replace(test, table=each.frame().set_axis(sides))
        )

    def _doubts(self, constraints: Constraints) -> list[Note]:
        return self._fit.doubt_of_variance(np.asarray(constraints.matrix.any(axis=0)))
