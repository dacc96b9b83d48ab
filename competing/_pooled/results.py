"""The pooled fit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from competing._hazards.predict.prediction import Prediction
from competing._inference.combinations import Combinations, combine
from competing._inference.constraints import Constraints
from competing._inference.results import HypothesisTest
from competing._inference.wald import wald_statistic
from competing._model.predictor import RiskPredictor
from competing._model.results import RegressionResults
from competing._pooled.checks import checked_fits
from competing._pooled.prediction import PooledPrediction
from competing._pooled.rules import Rubin, joint_df
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import BoolArray, FloatArray
from competing._warn import warn
from competing.errors import DataWarning, OptionError


def pool(fits: Iterable[RegressionResults]) -> PooledResults:
    """Combine fits of one regression to several imputations of the data, by Rubin's rules.

    Parameters
    ----------
    fits : list of regression results
        At least two, with the same model, formula, levels and knots.

    Returns
    -------
    PooledResults

    Examples
    --------
    >>> from competing import Crr, datasets, pool
    >>> data = datasets.load_mgus2()
    >>> frames = [data.fillna({"hgb": value}) for value in (12.0, 14.0)]  # two crude imputations
    >>> res = pool([Crr("Surv(time, cause) ~ age + hgb", frame).fit() for frame in frames])
    >>> res.n_imputations, list(res.fmi.index)
    (2, ['age', 'hgb'])
    """
    results = PooledResults(checked_fits(fits))
    if len(results._params) and not np.ptp(results._estimates, axis=0).any():
        warn(
            "All the fits have the same estimates, so pooling adds nothing for the missing values. "
            "Check that each was given its own imputed data.",
            DataWarning,
        )
    return results


class PooledResults(RegressionResults):
    """The pooled coefficients, as :func:`competing.pool` returns them.

    Limits and p-values use t on each coefficient's `df`. Joint Wald tests are the F tests of Li,
    Raghunathan and Rubin (1991). ``llf`` is NaN, since the fits share no likelihood.

    Attributes
    ----------
    n_imputations : int
    """

    _sources: Sequence[RegressionResults]

    def __init__(self, fits: list[RegressionResults]) -> None:
        first, m = fits[0], len(fits)
        self._estimates = np.array([fit._params for fit in fits])
        self._within = np.mean([fit._covariance for fit in fits], axis=0)
        params = self._estimates.mean(axis=0)
        deviations = self._estimates - params
        super().__init__(
            pd.Series(params, first._index),
            self._within + (1 + 1 / m) * deviations.T @ deviations / (m - 1),
            first._terms,
            nobs=round(np.mean([fit.nobs for fit in fits])),
            llf=np.nan,
            converged=all(fit.converged for fit in fits),
            cov_type=first.cov_type,
            max_rank=first._max_rank,
            formula=first.formula,
            units=min(fits, key=lambda fit: fit._t_df or np.inf)._units,
            infinite=np.any([fit._infinite for fit in fits], axis=0),
        )
        self._sources, self.n_imputations = fits, m
        self._model_name = first._model_name
        self._ratio_name, self._ratio_header = first._ratio_name, first._ratio_header

    @property
    def df(self) -> pd.Series:
        """Rubin's degrees of freedom, or Barnard and Rubin's if the fits have ``use_t``."""
        return self._series(self._rules.df, "df")

    @property
    def fmi(self) -> pd.Series:
        """The fraction of the information on each coefficient that is missing."""
        return self._series(self._rules.missing_information, "fmi")

    @property
    def use_t(self) -> bool:
        """Always true: pooled limits and tests use the t and F distributions."""
        return True

    def tidy(self, exponentiate: bool = False, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each coefficient: the usual columns, then df and fmi."""
        frame = super().tidy(exponentiate, alpha=alpha)
        return frame.assign(df=self._rules.df, fmi=self._rules.missing_information)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the pooled coefficients, and how much information each lacks."""
        tests, notes = self._overall_wald()
        sizes = sorted({fit.nobs for fit in self._sources})
        facts = {
            "Formula": str(self.formula),
            "Imputations": self.n_imputations,
            "Rows used": sizes[0] if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}",
            "Variance": "model-based" if self.cov_type == "model" else self.cov_type,
            "Converged": self._converged_word,
        }
        rows = [
            [name, "-" if np.isnan(fmi) else f"{fmi:.1%}", _format_df(df)]
            for name, fmi, df in zip(self._names, self.fmi, self.df, strict=True)
        ]
        lacking = Table(["", "fraction", "df"], rows, "Missing information")
        tables = [*self._coefficient_tables(alpha), lacking] if rows else []
        if failed := sum(not fit.converged for fit in self._sources):
            notes.append(f"{failed:,} of the fits did not converge: see their warnings.")
        if (wanted := np.ceil(100 * self.fmi.max())) > self.n_imputations:
            notes.append(f"With this much missing information, use about {wanted:.0f} imputations.")
        notes += filter(None, [self._doubt_of_variance()])
        notes += [*self._cautions_of_units, *self._method_notes()]
        return Summary(self._caption, facts, tables, tests, dict.fromkeys(notes))

    def predict(self, newdata: Any, times: Any = None, **options: Any) -> pd.DataFrame:
        """Return the mean of the fits' predictions, with the arguments of their ``predict``."""
        first, *others = self._predictors()
        frame: pd.DataFrame = first.predict(newdata, times, **options)
        times = frame.columns.to_numpy() if times is None else times
        total = sum(fit.predict(newdata, times, **options).to_numpy() for fit in others)
        return (frame + total) / self.n_imputations

    def get_prediction(self, newdata: Any, times: Any = None, **options: Any) -> PooledPrediction:
        """Return the curves of `predict` with standard errors and limits."""
        first, *others = self._predictors()
        curves = first.get_prediction(newdata, times, **options)
        if not isinstance(curves, Prediction):
            raise OptionError("This model's pooled predictions have no limits. Use predict().")
        times = curves._times if times is None else times
        each = [curves, *(fit.get_prediction(newdata, times, **options) for fit in others)]
        return PooledPrediction(each, self._t_df)

    def __predictor__(self) -> RiskPredictor:
        each = [fit.__predictor__() for fit in self._predictors()]
        designs = tuple(design for one in each for design in one.designs)
        return replace(each[0], predict=self.predict, designs=designs)

    def _predictors(self) -> list[Any]:
        if not hasattr(self._sources[0], "get_prediction"):
            raise OptionError("These fits give no predictions, so there are none to pool.")
        return list(self._sources)

    @property
    def _rules(self) -> Rubin:
        return Rubin(self._estimates, np.diag(self._within), self._t_df)

    @property
    def _each(self) -> Combinations:
        return Combinations(self._params, self._std_err, self._rules.df)

    def _wald_combinations(self, matrix: FloatArray) -> Combinations:
        within = combine(matrix, self._params, self._within)
        rules = Rubin(self._estimates @ matrix.T, within.std_err**2, self._t_df)
        return Combinations(within.estimate, np.sqrt(rules.variance), rules.df)

    def _wald_test(
        self, constraints: Constraints, name: str = "Wald test", null: str = ""
    ) -> HypothesisTest:
        """F = (Cβ - q)'(CŪC')⁻¹(Cβ - q)/(k·(1 + r)), for k constraints and r as in `joint_df`."""
        statistic, size = self._wald(constraints)
        if np.isnan(statistic):
            return HypothesisTest.chi2(statistic, size, name, null, df_denom=np.nan)
        m, centred = self.n_imputations, replace(constraints, values=0 * constraints.values)
        gaps = self._estimates - self._estimates[0]
        spread = sum(wald_statistic(centred, x, self._within)[0] for x in gaps - gaps.mean(axis=0))
        increase = (1 + 1 / m) * spread / (m - 1) / size
        statistic = wald_statistic(constraints, self._params, self._within)[0] / (1 + increase)
        df = joint_df(increase, size, m, self._t_df)
        return HypothesisTest.chi2(statistic, size, name, null, df_denom=df)

    @property
    def _inference_note(self) -> str:
        return "Limits and p-values follow Rubin's rules."

    def _method_notes(self) -> list[str]:
        first = self._sources[0]
        firth = "The fits are by Firth's method, but the pooled limits and p-values are Wald's."
        return [*[firth] * (first._choices.get("methods") == "firth"), *first._method_notes()]

    @property
    def _caption(self) -> str:
        return self._sources[0]._caption + self._qualifier

    @property
    def _qualifier(self) -> str:
        return f", pooled over {self.n_imputations:,} imputations"

    def _doubt_of_variance(self, tested: BoolArray | None = None) -> str | None:
        return next(filter(None, (fit._doubt_of_variance(tested) for fit in self._sources)), None)


def _format_df(df: float) -> str:
    return "-" if np.isnan(df) else ">10,000" if df > 1e4 else f"{df:,.1f}"
