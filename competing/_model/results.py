"""How a regression's coefficients are shown: summaries, tables and forest plots."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from competing._model import table as journal
from competing._model.effects import Effects
from competing._options import check_alpha, check_flag
from competing._report.labels import check_digits
from competing._report.numbers import format_level, format_number, format_pvalue, format_ratios
from competing._report.summary import Summary
from competing._report.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from competing._model.recipe import Recipe


class RegressionResults(Effects):
    """Estimates, standard errors and Wald inference, as every regression model reports them.

    Attributes
    ----------
    formula : str
        The model's formula; a dict by cause where each cause has its own.
    nobs : int
        The number of rows used.
    llf : float
        The maximised log likelihood, partial likelihood or pseudo-likelihood.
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

    _model_name: str = "Regression"
    _ratio_header: str = "HR"
    _recipe: Recipe | None = None

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the printed report, with limits at level ``1 - alpha``."""
        tests, notes = self._overall_wald()
        facts = {"Rows": self.nobs, "Variance": self.cov_type, "Converged": self._converged_word}
        return Summary(self._model_name, facts, self._coefficient_tables(alpha), tests, notes)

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

        The levels of a factor or a 0/1 variable are indented under it, with their subjects and
        events and the reference shown. A term with several coefficients has their joint p-value,
        and a spline only that.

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
            self,
            journal.labels_for(self, labels),
            journal.chosen_level(self, cause),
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

        names, level = journal.labels_for(self, labels), journal.chosen_level(self, cause)
        rows = journal.rows_of(self, names, check_alpha(alpha), level)
        what = (self._ratio_name or "Coefficient") + journal.event_words(self, names, level)
        return plot_forest(
            rows if terms is None else journal.select(rows, self._positions(terms)),
            ["Variable", journal.estimate_header(self, alpha), "p"],
            ratio=self._ratio_name is not None,
            digits=check_digits(digits),
            xlabel=f"{what} ({format_level(alpha)} CI)",
            ax=ax,
        )

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        size = f"{len(self._params)} coefficient{'s' * (len(self._params) != 1)}"
        return f"<{type(self).__name__}: {size}, {self.nobs:,} rows{state}; see .summary()>"

    @property
    def _caption(self) -> str:
        """What was fitted, for a table that shows several fits."""
        return self._model_name

    @property
    def _qualifier(self) -> str:
        """What follows the model and its cause in a table's title."""
        return ""

    def _method_notes(self) -> list[str]:
        """Sentences on the model's own options, for a table's footnote."""
        return []

    @property
    def _converged_word(self) -> str:
        return "yes" if self.converged else "NO"

    def _coefficient_table(
        self,
        alpha: float = 0.05,
        positions: Sequence[int] | None = None,
        *,
        title: str = "",
        ratio: bool | None = None,
    ) -> Table:
        """Tabulate coef, se, the hazard ratio with its limits, and p.

        With ``ratio=False``, or in a model without ratios, the limits are the coefficient's.
        """
        ratio = self._ratio_name is not None if ratio is None else ratio
        frame = self.tidy(ratio, alpha=alpha).assign(coef=self._params)
        frame = frame if positions is None else frame.iloc[list(positions)]
        limits = [f"{side} {format_level(alpha)}" for side in ("lower", "upper")]
        statistic = "t" if self.use_t else "z"
        middle = [self._ratio_header, *limits] if ratio else [*limits, statistic]
        rows = []
        for row in frame.to_dict("records"):
            if ratio:
                cells = format_ratios(row["estimate"], row["lower"], row["upper"])
            else:
                cells = [format_number(row["lower"]), format_number(row["upper"])]
                cells.append(format_number(row["statistic"], 2))
            estimates = format_number(row["coef"]), format_number(row["std_err"])
            rows.append([str(row["term"]), *estimates, *cells, format_pvalue(row["pvalue"])])
        return Table(["", "coef", "se", *middle, "p"], rows, title)

    def _coefficient_tables(self, alpha: float = 0.05) -> list[Table]:
        """Return one table, or with two levels a table titled "Cause: 1" and so on for each."""
        if self._index.nlevels == 1:
            return [self._coefficient_table(alpha)]
        kind = str(self._index.names[0] or "").capitalize()
        return [
            self._coefficient_table(alpha, positions, title=f"{kind}: {level}".lstrip(": "))
            for level, positions in self._levels().items()
        ]
