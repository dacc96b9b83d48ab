"""The pooled fit."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, overload, runtime_checkable

import numpy as np
import pandas as pd

from competing._curves.curve_set import HasCurves
from competing._curves.results import CurveResults
from competing._hazards.coefficients import HazardCoefficients
from competing._hazards.diagnostics import draw_hazard_ratio, hazard_ratio
from competing._hazards.predict.prediction import Prediction
from competing._hazards.predict.predictor import report_times
from competing._hazards.tests import Transform
from competing._inference.results import HypothesisTest, about
from competing._model.chart import ChartsRisk
from competing._model.predictor import RiskPredictor
from competing._model.results import RegressionResults
from competing._model.subgroups import Subgroups
from competing._model.summary import closing_facts, coefficient_tables, formula_facts
from competing._model.table import Tested
from competing._pooled.centring import centred_alike
from competing._pooled.checks import check_coefficients, listed_fits
from competing._pooled.coefficients import PooledCoefficients, for_each, unequal_rows
from competing._pooled.curve_results import PooledCumIncResults, pool_curves
from competing._pooled.prediction import PooledCountPrediction, PooledPrediction
from competing._pooled.proportionality import pooled_trend_test
from competing._pooled.subgroups import pooled_subgroups
from competing._recurrent.prediction import CountPrediction
from competing._report.labels import Labels
from competing._report.notes import for_analyst, warn_of
from competing._report.summary import Summary
from competing._report.table import Table
from competing._saved.kind import Kind
from competing._saved.model import Savable, saving_pooled
from competing._warn import warn
from competing.errors import DataWarning, OptionError, UnsupportedError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@overload
def pool(fits: Iterable[RegressionResults]) -> PooledResults: ...
@overload
def pool(fits: Iterable[CurveResults]) -> PooledCumIncResults: ...
@overload
def pool(fits: Iterable[HasCurves]) -> Any: ...
def pool(fits: Iterable[Any]) -> Any:
    """Combine fits of one model to several imputations of the data, by Rubin's rules.

    Parameters
    ----------
    fits : list of results
        At least two regressions or sets of curves, with the same model, formula, levels and knots.

    Returns
    -------
    PooledResults
        For regressions. Curves give a `PooledCumIncResults`, `PooledSurvivalCurves`,
        `PooledMultiStateResults` or `PooledMeanCountResults`, with the curves' own methods.

    Examples
    --------
    >>> from competing import Crr, datasets, pool
    >>> data = datasets.load_mgus2()
    >>> frames = [data.fillna({"hgb": value}) for value in (12.0, 14.0)]  # two crude imputations
    >>> res = pool([Crr("Surv(time, cause) ~ age + hgb", frame).fit() for frame in frames])
    >>> res.n_imputations, list(res.fmi.index)
    (2, ['age', 'hgb'])
    """
    listed: Sequence[Any] = listed_fits(fits)
    if any(isinstance(fit, HasCurves) for fit in listed):
        return pool_curves(listed)
    listed = centred_alike(listed)
    check_coefficients([fit.__coefficients__() for fit in listed])
    results = PooledResults(listed)
    draws = results.__coefficients__().draws
    warn_of(unequal_rows(results.__coefficients__().parts))
    if draws.size and not np.ptp(draws, axis=0).any():
        warn(
            "All the fits have the same estimates, so pooling adds nothing for the missing values. "
            "Check that each was given its own imputed data.",
            DataWarning,
        )
    return results


class PooledResults(ChartsRisk, RegressionResults, Savable):
    """The pooled coefficients, as :func:`competing.pool` returns them.

    Limits and p-values use t on each coefficient's `df`. Joint Wald tests are the F tests of Li,
    Raghunathan and Rubin (1991). ``llf`` is NaN, since the fits share no likelihood. ``tidy``
    has the columns df and fmi too.

    Attributes
    ----------
    n_imputations : int
    """

    _fit: PooledCoefficients
    _refusals: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(
            ("residuals", "plot_schoenfeld", "baseline", "cumulative_hazard", "plot_baseline"),
            "It belongs to one imputation. Call it on each of the fits that were pooled.",
        ),
        **dict.fromkeys(
            ("score_test", "lr_test"),
            "The imputations share no likelihood. Use wald_test() or wald_test_terms().",
        ),
        **dict.fromkeys(
            ("constancy_test", "markov_test", "pseudo_values"),
            "It is not pooled. Call it on each of the fits that were pooled.",
        ),
    }

    def __init__(self, fits: Sequence[RegressionResults]) -> None:
        super().__init__(PooledCoefficients.of_parts([fit.__coefficients__() for fit in fits]))
        self._sources, self.n_imputations = fits, len(fits)

    def __coefficients__(self) -> PooledCoefficients:
        return self._fit

    @property
    def df(self) -> pd.Series:
        """Rubin's degrees of freedom, or Barnard and Rubin's if the fits have ``use_t``."""
        return self._fit.series(self._fit.rules.df, "df")

    @property
    def fmi(self) -> pd.Series:
        """The fraction of the information on each coefficient that is missing."""
        return self._fit.series(self._fit.rules.missing_information, "fmi")

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the pooled coefficients, and how much information each lacks."""
        fit = self._fit
        tests, notes = fit.overall_tests()
        dropped = [part.sample.n_missing for part in fit.parts if part.sample is not None]
        facts = [
            *formula_facts(self.formula),
            ("Imputations", self.n_imputations),
            ("Rows used", _span([part.nobs for part in fit.parts])),
            ("Rows dropped", _span(dropped or [0]) + " (missing)" * any(dropped)),
            *closing_facts(fit),
        ]
        rows = [
            [name, "-" if np.isnan(fmi) else f"{fmi:.1%}", _format_df(df)]
            for name, fmi, df in zip(fit.names, self.fmi, self.df, strict=True)
        ]
        lacking = Table(["", "fraction", "df"], rows, "Missing information")
        tables = [*coefficient_tables(fit, alpha), lacking] if rows else []
        if (wanted := np.ceil(100 * self.fmi.max())) > self.n_imputations:
            notes.append(f"With this much missing information, use about {wanted:.0f} imputations.")
        notes += for_analyst(fit.remarks())
        return Summary(fit.caption(Labels(None)), facts, tables, tests, notes)

    def ph_test(
        self, transform: Transform | None = None, *, cause: Hashable | None = None
    ) -> HypothesisTest:
        """Test proportional hazards, with the arguments of `HazardResults.ph_test`.

        The fits' scores and their variances are pooled into an F test, as coefficients are. The
        default time scale is that of the fits: "rank" for recurrent events, and otherwise "km".
        """
        fit, parts = self._fit, self._hazard_parts("ph_test")
        if transform is None:
            transform = "rank" if fit.equations[0].design.recurs else "km"
        test = pooled_trend_test(for_each(parts, lambda part: part.trends(transform, cause)))
        cautions = next(filter(None, (part.doubt_of_trends(cause) for part in parts)), [])
        warn_of(cautions)
        return about(Tested(fit, fit.block(cause), cautions), test)

    def hazard_ratio(
        self,
        term: str,
        times: Any = None,
        *,
        values: Sequence[float] | None = None,
        cause: Hashable | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return `HazardResults.hazard_ratio`, pooled on the log scale at each time."""
        when = report_times([self._hazard_parts("hazard_ratio")[0].hazard(cause)], times)
        return hazard_ratio(self._fit, cause, term, when, values, alpha)

    def plot_hazard_ratio(
        self,
        term: str,
        times: Any = None,
        *,
        values: Sequence[float] | None = None,
        cause: Hashable | None = None,
        alpha: float = 0.05,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `hazard_ratio` on a log axis."""
        frame = self.hazard_ratio(term, times, values=values, cause=cause, alpha=alpha)
        return draw_hazard_ratio(self._fit, cause, frame, labels, ax)

    def subgroups(
        self,
        treatment: str,
        by: str | Sequence[str],
        *,
        data: Any = None,
        cause: Hashable | None = None,
    ) -> Subgroups:
        """Estimate the treatment's effect in subgroups of each imputation, and pool the estimates.

        The variables of ``by`` may themselves be imputed. The counts are then rounded means.

        Parameters
        ----------
        treatment, by, cause
            As in `Crr.subgroups`.
        data : list of DataFrame, optional
            The completed frames, in the order of the fits. They are needed if ``by`` uses a column
            that the formula does not.
        """
        return pooled_subgroups(self._fit, data, treatment, by, cause)

    def _hazard_parts(self, method: str) -> list[HazardCoefficients]:
        parts = [part for part in self._fit.parts if isinstance(part, HazardCoefficients)]
        if not parts:
            raise UnsupportedError(
                f"{method} takes fits of a proportional hazards model, such as Crr or Cox. For the "
                "effects in this model, use contrast() or plot_effect()."
            )
        return parts

    def predict(self, newdata: Any, times: Any = None, **options: Any) -> pd.DataFrame:
        """Return the mean of the fits' predictions, with the arguments of their ``predict``."""
        first, *others = self._predictors()
        frame: pd.DataFrame = first.predict(newdata, times, **options)
        times = frame.columns.to_numpy() if times is None else times
        total = sum(fit.predict(newdata, times, **options).to_numpy() for fit in others)
        return (frame + total) / self.n_imputations

    def get_prediction(
        self, newdata: Any, times: Any = None, **options: Any
    ) -> PooledPrediction | PooledCountPrediction:
        """Return the curves of `predict` with standard errors and limits."""
        first, *others = self._predictors()
        curves = first.get_prediction(newdata, times, **options)
        if not isinstance(curves, Prediction | CountPrediction):
            raise OptionError("This model's pooled predictions have no limits. Use predict().")
        times = curves.__table__().columns.to_numpy() if times is None else times
        each: list[Any] = [
            curves,
            *(fit.get_prediction(newdata, times, **options) for fit in others),
        ]
        if isinstance(curves, CountPrediction):
            return PooledCountPrediction(each, self._fit)
        return PooledPrediction(each, self._fit, options.get("cause"))

    def __predictor__(self) -> RiskPredictor:
        each = [fit.__predictor__() for fit in self._predictors()]
        designs = tuple(design for one in each for design in one.designs)
        return replace(each[0], predict=self.predict, designs=designs)

    def __saving__(self) -> tuple[Kind, Any]:
        return saving_pooled(self._sources)

    def _predictors(self) -> list[Any]:
        if not isinstance(self._sources[0], _Predicts):
            raise UnsupportedError("These fits give no predictions, so there are none to pool.")
        return list(self._sources)


@runtime_checkable
class _Predicts(Protocol):
    def predict(self, newdata: Any, times: Any) -> pd.DataFrame: ...


def _span(counts: Sequence[int]) -> str:
    return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))


def _format_df(df: float) -> str:
    return "-" if np.isnan(df) else ">10,000" if df > 1e4 else f"{df:,.1f}"
