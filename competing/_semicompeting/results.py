"""What a fitted semicompeting-risks model reports."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from competing._model.names import TermNames
from competing._model.predictor import RiskPredictor
from competing._model.results import RegressionResults
from competing._options import check_choice, check_flag
from competing._report.labels import Labels
from competing._report.summary import Summary
from competing._semicompeting.analysis import ENDPOINTS, Analysis
from competing._semicompeting.coefficients import ShiftCoefficients
from competing._semicompeting.cross_validation import prediction_errors
from competing._semicompeting.curves import (
    SemiCompetingPrediction,
    choose_curve,
    transformation_frame,
)
from competing._semicompeting.summary import summarise
from competing._semicompeting.surrogacy import Surrogacy, measure_surrogacy
from competing._typing import Seed
from competing.errors import OptionError, UnsupportedError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SemiCompetingResults(RegressionResults):
    """A fitted `SemiCompeting` model.

    ``params`` is indexed by (endpoint, term). The endpoints are "nonterminal" (beta) and
    "terminal" (alpha), and the last entry is ("association", "rho"). A coefficient is a shift in
    standard deviations of the error, and a positive one means a longer time. The limits of rho are
    Wald's on Fisher's z scale.

    ``llf`` is the log pseudo-likelihood without the jumps of H1 and H2. It cannot be compared
    between models. For ``method="grouped"`` it is the full log likelihood, which can.

    Examples
    --------
    >>> from competing import SemiCompeting, datasets
    >>> formula = "Surv(ttp, progressed) + Surv(os, died) ~ trt + albumin"
    >>> res = SemiCompeting(formula, datasets.load_myeloma()).fit()
    >>> list(res.params["terminal"].index)
    ['trt', 'albumin']
    >>> res.t_test("nonterminal:trt = terminal:trt").null
    'nonterminal:trt - terminal:trt = 0'
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(
            ("predict(cause=)", "get_prediction(cause=)"),
            'Choose the probability with kind=, as in kind="terminal-survival".',
        ),
        **dict.fromkeys(
            ("risk_chart", "plot_nomogram"),
            "It predicts several kinds of probability, not one risk. Use predict(), with kind=.",
        ),
    }

    def __init__(self, coefficients: ShiftCoefficients, analysis: Analysis) -> None:
        super().__init__(coefficients)
        self._analysis = analysis

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the printed report, with limits at level ``1 - alpha``."""
        return summarise(self._fit, self._analysis, alpha)

    def transformations(
        self, times: Any = None, *, centered: bool = False, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return the step functions H1 and H2, with pointwise limits.

        Parameters
        ----------
        times : array_like, optional
            By default each endpoint's event times, or 200 of them, evenly spaced in rank.
        centered : bool
            Give the functions for covariates at their means. By default they are for covariates
            at 0, as the model is written, and the limits widen if 0 is far from the data.
        alpha : float
            The limits have level ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            The columns endpoint ("nonterminal" for H1, "terminal" for H2), time, estimate,
            std_err, lower and upper. A function is minus infinity before its first event, with
            a standard error of 0, and NaN after the last follow-up.

        Examples
        --------
        >>> from competing import SemiCompeting, datasets
        >>> formula = "Surv(ttp, progressed) + Surv(os, died) ~ trt"
        >>> res = SemiCompeting(formula, datasets.load_myeloma()).fit()
        >>> res.transformations([180, 365])["endpoint"].tolist()
        ['nonterminal', 'nonterminal', 'terminal', 'terminal']
        """
        return transformation_frame(self._analysis, times, check_flag("centered", centered), alpha)

    def surrogacy(self, term: str) -> Surrogacy:
        """Measure how well the non-terminal event stands in for the terminal one.

        Parameters
        ----------
        term : str
            The treatment: a term with one coefficient, or the name of one coefficient.

        Returns
        -------
        Surrogacy
            The proportion explained, the relative effect and the adjusted association.

        Examples
        --------
        >>> from competing import SemiCompeting, datasets
        >>> formula = "Surv(ttp, progressed) + Surv(os, died) ~ trt + albumin"
        >>> res = SemiCompeting(formula, datasets.load_myeloma()).fit()
        >>> list(res.surrogacy("trt").summary_frame().index)
        ['proportion_explained', 'relative_effect', 'adjusted_association']
        """
        names = self._analysis.design.names
        column = self._column(term)
        used = [column, len(names) + column, -1]
        return measure_surrogacy(
            names[column],
            self._fit.estimates[used],
            self._fit.covariance[np.ix_(used, used)],
            self._fit.t_df,
        )

    def predict(
        self,
        newdata: Any,
        times: Any = None,
        *,
        kind: str = "incidence",
        given: Any = None,
        missing: str = "raise",
    ) -> pd.DataFrame:
        """Predict a probability for each row of ``newdata`` at each time.

        Parameters
        ----------
        newdata : pandas.DataFrame
            The covariates.
        times : array_like, optional
            By default, up to 200 of the event times and the ends of follow-up.
        kind : str
            With S the non-terminal time and T the terminal one:

            ========================== ======================================================
            ``"incidence"``            P(S <= t, S <= T), the cumulative incidence
            ``"event-free"``           P(S > t, T > t)
            ``"terminal-survival"``    P(T > t)
            ``"nonterminal-survival"`` P(S > t), as if the terminal event did not prevent S
            ``"conditional-survival"`` P(T > t | S = given, T >= given)
            ========================== ======================================================
        given : float, optional
            The time of the non-terminal event, for "conditional-survival". Like ``times``, it
            counts from the origin.
        missing : {"raise", "nan"}
            Whether a row with a missing value is an error, or gets NaN.

        Returns
        -------
        pandas.DataFrame
            A row per row of ``newdata`` and a column per time. A time after the last follow-up
            gives NaN: follow-up for the terminal event in the case of "terminal-survival" and
            "conditional-survival", and for the non-terminal event otherwise.

        Examples
        --------
        >>> from competing import SemiCompeting, datasets
        >>> formula = "Surv(ttp, progressed) + Surv(os, died) ~ trt"
        >>> res = SemiCompeting(formula, datasets.load_myeloma()).fit()
        >>> res.predict({"trt": [0, 1]}, [365, 730], kind="conditional-survival", given=90).shape
        (2, 2)
        """
        curve = choose_curve(self._analysis, times, kind, given)
        return SemiCompetingPrediction(self._analysis, curve, newdata, missing).__table__()

    def get_prediction(
        self, newdata: Any, times: Any = None, *, kind: str = "incidence", given: Any = None
    ) -> SemiCompetingPrediction:
        """Predict as `predict` does, with delta-method standard errors and a plot.

        Each row's standard errors cost about as much as the sandwich did.

        Returns
        -------
        SemiCompetingPrediction
            It has ``summary_frame(alpha)`` and ``plot()``.
        """
        curve = choose_curve(self._analysis, times, kind, given)
        return SemiCompetingPrediction(self._analysis, curve, newdata)

    def prediction_error(self, folds: int = 5, *, seed: Seed = None) -> pd.DataFrame:
        """Return each subject's cross-validated prediction errors.

        An error is the subject's observed count of events up to t minus the count expected under
        a fit to the other folds, summed over all the sample's events at their times t. If the
        model holds, the errors average 0 at every value of every covariate.

        Parameters
        ----------
        folds : int
            The number of random parts of equal size. A cluster stays in one part.
        seed : int or numpy.random.Generator, optional
            Fixes the parts.

        Returns
        -------
        pandas.DataFrame
            The columns fold, first_event (whichever of the two comes first) and terminal, with
            the index of the rows fitted.

        Examples
        --------
        >>> from competing import SemiCompeting, datasets
        >>> formula = "Surv(ttp, progressed) + Surv(os, died) ~ trt"
        >>> res = SemiCompeting(formula, datasets.load_myeloma()).fit()
        >>> list(res.prediction_error(seed=1).columns)
        ['fold', 'first_event', 'terminal']
        """
        analysis = self._analysis
        frame = prediction_errors(analysis.refit, analysis.units, folds, seed)
        return frame.set_axis(analysis.design.index.copy())

    def plot_transformations(
        self,
        endpoint: str | None = None,
        *,
        centered: bool = False,
        alpha: float = 0.05,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw H1 and H2 with pointwise limits.

        Parameters
        ----------
        endpoint : {"nonterminal", "terminal"}, optional
            Draw only that function.
        centered, alpha
            As in `transformations`.
        labels : dict, optional
            As in `table`.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from competing._plots.semicompeting import plot_transformations

        check_choice("endpoint", endpoint, (*ENDPOINTS, None))
        frame = self.transformations(centered=centered, alpha=alpha)
        names = Labels(labels)
        curves = {
            k: (f"H{k + 1}: {names(outcome.time_name)}", frame[frame["endpoint"] == ENDPOINTS[k]])
            for k, outcome in enumerate(self._analysis.design.outcomes)
            if endpoint in (None, ENDPOINTS[k])
        }
        return plot_transformations(curves, xlabel=self._analysis.time_label(names), ax=ax)

    def plot_prediction_error(
        self,
        errors: pd.DataFrame,
        term: str,
        *,
        kind: str = "first_event",
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw prediction errors against a covariate, with a smooth or each level's mean.

        Parameters
        ----------
        errors : pandas.DataFrame
            What `prediction_error` returned.
        term : str
            A term with one coefficient, or the name of one coefficient.
        kind : {"first_event", "terminal"}
            The column of ``errors`` to draw.
        labels : dict, optional
            As in `table`.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from competing._plots.semicompeting import plot_prediction_error

        design = self._analysis.design
        check_choice("kind", kind, ("first_event", "terminal"))
        if not (
            isinstance(errors, pd.DataFrame)
            and kind in errors
            and errors.index.equals(design.index)
        ):
            raise OptionError(
                "errors must be the frame that this fit's prediction_error() returned, as in "
                'res.plot_prediction_error(res.prediction_error(), "age").'
            )
        column = self._column(term)
        return plot_prediction_error(
            design.matrix[:, column],
            errors[kind].to_numpy(dtype=float),
            xlabel=TermNames(design, Labels(labels)).coefficient(column),
            ylabel=f"Prediction error, {kind.removesuffix('_event')} event",
            ax=ax,
        )

    def __predictor__(self) -> RiskPredictor:
        raise UnsupportedError(
            "A SemiCompeting fit predicts several kinds of probability, so it does not say which "
            "risk is meant. To validate one, pass the risks from predict(data, times) to validate, "
            'with an outcome= such as "Surv(time, cause)" in which death competes.'
        )

    def _column(self, term: str) -> int:
        """Return the one design column that a term or a coefficient's name stands for."""
        names = self._analysis.design.names
        if not isinstance(term, str):
            raise OptionError(f"term must be the name of one term or coefficient; got {term!r}.")
        positions = [j for j in self._fit.positions(term) if j < 2 * len(names)]
        columns = list(dict.fromkeys(j % len(names) for j in positions))
        if len(columns) != 1:
            choices = ", ".join(repr(names[j]) for j in columns or range(len(names)))
            raise OptionError(
                f"{term!r} is not a single covariate column. "
                + (f"Name one of {choices}." if choices else "The model has no covariates.")
            )
        return columns[0]
