"""What the results of every proportional hazards model offer."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._design.rows.subjects import warn_if_paths
from competing._hazards.coefficients import HazardCoefficients
from competing._hazards.diagnostics import draw_hazard_ratio, hazard_ratio, residuals
from competing._hazards.predict.cumulative_hazard import (
    baseline,
    baseline_curves,
    baseline_ratio,
    row_curves,
    with_band,
)
from competing._hazards.predict.prediction import Prediction, new_hazards
from competing._hazards.predict.predictor import report_times
from competing._hazards.predict.single_hazard import SingleHazardIncidence
from competing._hazards.tests import (
    Transform,
    likelihood_ratio_test,
    zero_test,
)
from competing._inference.bands import KINDS
from competing._inference.limits import normal_quantile
from competing._inference.results import HypothesisTest, about
from competing._model.names import TermNames, clock_label, relabelled
from competing._model.results import RegressionResults
from competing._model.table import Tested, labels_for
from competing._options import check_choice, check_flag
from competing._report.labels import Labels
from competing._report.notes import warn_of
from competing._typing import Seed
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class HazardResults(RegressionResults):
    """Score tests, residuals, hazard ratios over time and baselines.

    Where a model has several causes, ``cause=`` picks one. It defaults to cause 1, and must be
    given if the causes are labels.
    """

    _single_incidence: type[SingleHazardIncidence] = SingleHazardIncidence
    _fit: HazardCoefficients

    def __init__(self, coefficients: HazardCoefficients) -> None:
        super().__init__(coefficients)
        self._hazards, self._level = coefficients.hazards, coefficients.level

    def score_test(self, terms: Any = None, *, robust: bool = True) -> HypothesisTest:
        """Test that terms are zero, by the score test with the other terms refitted.

        Parameters
        ----------
        terms : str or list of str, optional
            Terms or single coefficients; all by default.
        robust : bool
            True gives the robust test, whose variance comes from the residuals. False gives the
            classical, model-based test, which is valid only where `lr_test` is.
        """
        if not check_flag("robust", robust) and self._fit.no_likelihood:
            raise OptionError(
                f"The model-based score test is not valid {self._fit.no_likelihood}. "
                "Use robust=True."
            )
        zero, null = self._marks(terms)
        test = zero_test(self._hazards, zero, null, robust=robust)
        if not robust:
            return about(Tested(self._fit), test)
        warn_of(cautions := self._fit.few_events(np.concatenate(zero), "robust score tests"))
        return about(Tested(self._fit, None, cautions), replace(test, name="Score test"))

    def lr_test(self, terms: Any = None) -> HypothesisTest:
        """Test that terms (by default all) are zero, by the likelihood ratio.

        It is valid only without weights or clusters, and for a Fine-Gray model only on
        censoring-complete data. After Firth's method it is the penalised test behind `pvalues`,
        which is also given for censored data: see :doc:`/inference`.
        """
        if self._fit.no_likelihood and not self._fit.firth:
            raise OptionError(
                f"A likelihood-ratio test is not valid {self._fit.no_likelihood}. "
                "Use score_test or wald_test."
            )
        zero, null = self._marks(terms)
        return about(Tested(self._fit), likelihood_ratio_test(self._hazards, zero, null))

    def ph_test(
        self, transform: Transform = "km", *, cause: Hashable | None = None
    ) -> HypothesisTest:
        """Test proportional hazards: whether each hazard ratio has a trend over time.

        It is the robust score test of adding x·g(t), for each covariate x and a time scale g.

        Parameters
        ----------
        transform : {"km", "rank", "identity", "log"} or callable
            The time scale g. "km" is one less the Kaplan-Meier curve of the cause, just before t.
        cause : label, optional
            Test one cause or endpoint. By default, all together.

        Returns
        -------
        HypothesisTest
            The overall test, with a row for each term in ``table``. A column whose product with
            g is already among the model's ``tt`` terms is left out.
        """
        fit, trends = self._fit, self._fit.trends(transform, cause)
        test = trends.report(trends.test)
        warn_of(cautions := fit.doubt_of_trends(cause))
        return about(Tested(fit, fit.block(cause), cautions), test)

    def residuals(self, kind: str = "martingale", *, cause: Hashable | None = None) -> pd.DataFrame:
        """Return residuals, labelled with the data's index; with ``id=``, totalled by subject.

        Parameters
        ----------
        kind : {"martingale", "score", "dfbeta", "schoenfeld", "scaled_schoenfeld"}
            The first three have a row for each row used. "score" includes the term for estimated
            censoring weights, and "dfbeta" approximates the estimate less the estimate without
            the row. The Schoenfeld kinds have a row for each event, indexed by (row, time) in
            order of time; the scaled ones estimate the coefficient at that time. Only "dfbeta"
            is multiplied by the sampling weights.
        """
        return residuals(self._fit.hazard(cause), kind)

    def hazard_ratio(
        self,
        term: str,
        times: Any = None,
        *,
        values: Sequence[float] | None = None,
        cause: Hashable | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return a variable's hazard ratio over time: its constant and ``tt`` effects together.

        Parameters
        ----------
        term : str
            The variable, such as "trt". A factor gives a curve for each level but the reference.
        times : array_like, optional
            By default up to 200 of the event times. A time outside the follow-up gives NaN.
        values : (float, float), optional
            The two values compared, (1, 0) by default. A term with ``fn=`` needs them.

        Returns
        -------
        pandas.DataFrame
            The columns term, time, estimate, std_err, lower and upper. ``std_err`` is that of
            the ratio, and the limits are symmetric in its logarithm.

        Warns
        -----
        DataWarning
            If the variable is transformed, or also enters other terms, which are left out.
            `contrast` gives its whole effect.
        """
        when = report_times([self._fit.hazard(cause)], times)
        return hazard_ratio(self._fit, cause, term, when, values, alpha)

    def baseline(self) -> pd.DataFrame:
        """Return Breslow's cumulative baseline hazard, for covariates and an offset of zero.

        There is a row for each event time, with the columns time and estimate, after cause and
        stratum where the model has them. `get_prediction` gives curves with limits.
        """
        self._require_baseline()
        if self._level is None:
            return baseline(self._hazards[0])
        frames = {hazard.key: baseline(hazard) for hazard in self._hazards}
        frame = pd.concat(frames, names=[self._level]).reset_index(0).reset_index(drop=True)
        return frame[[c for c in (self._level, "stratum", "time", "estimate") if c in frame]]

    def cumulative_hazard(
        self,
        times: Any = None,
        *,
        newdata: Any = None,
        band: str | None = None,
        alpha: float = 0.05,
        n_resamples: int = 1000,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return the model's cumulative hazard, with limits that are symmetric in its logarithm.

        That is the subdistribution hazard for ``Crr``, and each cause's or endpoint's own for the
        other models. ``MarginalCox`` takes its weights as known.

        Parameters
        ----------
        times : array_like, optional
            By default up to 200 of each hazard's event times. A time after the last follow-up in
            the stratum gives NaN.
        newdata : frame, optional
            The rows to give curves for. By default they are the strata's `baseline` curves, which
            for a formula without covariates are Nelson-Aalen estimates.
        band : {None, "equal-precision", "hall-wellner"}
            Limits that hold at all times at once, as in ``Prediction.bands``. It needs ``newdata``.
        n_resamples, seed, n_jobs
            For the band's draws.

        Returns
        -------
        pandas.DataFrame
            The columns cause or endpoint (if the model has several), row or stratum (if any), time,
            estimate, std_err, lower and upper.
        """
        self._require_baseline()
        if check_choice("band", band, (None, *KINDS)) and newdata is None:
            raise OptionError("A band is for given covariates. Pass their values as newdata=.")
        frames = []
        for hazard in self._hazards:
            own = report_times([hazard], times)
            if newdata is None:
                frame = baseline_curves(hazard, own, alpha)
            else:
                warn_if_paths(hazard.design, newdata)
                rows, index = new_hazards([hazard], newdata)
                incidence = self._single_incidence(rows)
                frame = row_curves(incidence, index, own, alpha)
                if band is not None:
                    limits = Prediction(incidence, index, own).bands(
                        band, alpha=alpha, n_resamples=n_resamples, seed=seed, n_jobs=n_jobs
                    )
                    frame = with_band(frame, limits)
            if self._level is not None:
                frame.insert(0, self._level, pd.Index([hazard.key] * len(frame)))
            frames.append(frame)
        return pd.concat(frames, ignore_index=True)

    def baseline_ratio(
        self,
        numerator: Hashable,
        denominator: Hashable,
        times: Any = None,
        *,
        cause: Hashable | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return one stratum's cumulative baseline hazard over another's, with pointwise limits.

        It is constant if the strata's hazards are proportional. It is NaN until both strata have
        had an event, and after either's follow-up ends.
        """
        self._require_baseline()
        hazard = self._fit.hazard(cause)
        frame = baseline_ratio(hazard, numerator, denominator, report_times([hazard], times), alpha)
        return self._fit.named(frame, hazard.key)

    def plot_schoenfeld(
        self,
        term: str,
        *,
        scaled: bool = True,
        cause: Hashable | None = None,
        span: float = 0.5,
        alpha: float = 0.05,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a term's Schoenfeld residuals against time, with a smooth for each coefficient.

        The horizontal line is the estimate for scaled residuals, and zero for the others. The
        smooth has pointwise limits at level ``1 - alpha``, but not with weights or clusters, for
        which they would not hold. ``labels`` is as in `table`.
        """
        from competing._plots.regression import plot_schoenfeld
        from competing._plots.style import COLORS

        hazard = self._fit.hazard(cause)
        own = self._fit.equation_with(cause, [term]).positions.tolist()
        columns = [own.index(j) for j in self._fit.positions(term) if j in own]
        if not 1 <= len(columns) <= len(COLORS):
            names = ", ".join(repr(hazard.names[j]) for j in columns or range(len(hazard.names)))
            raise OptionError(f"Name one coefficient to plot, out of {names}.")
        kind = "scaled_schoenfeld" if check_flag("scaled", scaled) else "schoenfeld"
        values = residuals(hazard, kind).iloc[:, columns]
        design, labelled = hazard.design, labels_for(self._fit, labels)
        words, critical = TermNames(design, labelled), normal_quantile(alpha)
        name = words.coefficient(columns[0])
        if len(columns) > 1:
            name = words.term(next(x for x in design.term_info.values() if columns[0] in x.columns))
        independent = design.weights is None and not (
            hazard.sorted_units.clustered or design.recurs
        )
        return plot_schoenfeld(
            values.index.get_level_values("time"),
            values,
            term=name + self._which(labelled, cause, " ({})"),
            ax=ax,
            xlabel=self._time_label(labelled),
            critical=critical if independent else None,
            reference=hazard.params[columns] if scaled else 0.0,
            span=span,
            names=[words.coefficient(j) for j in columns],
        )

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

    def plot_baseline(
        self,
        *,
        cause: Hashable | None = None,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the cumulative baseline hazard of each stratum."""
        from competing._plots.regression import plot_curves

        self._require_baseline()
        hazard = self._fit.hazard(cause)
        frame = baseline(hazard)
        keys = ["stratum"] if "stratum" in frame else []
        first = frame.drop_duplicates(keys) if keys else frame.head(1)
        frame = pd.concat([first.assign(time=0.0, estimate=0.0), frame], ignore_index=True)
        names = labels_for(self._fit, labels)
        frame = relabelled(frame, "stratum", names, self._strata_name(cause))
        ylabel = "Cumulative baseline hazard" + self._which(names, cause)
        return plot_curves(frame, keys=keys, ax=ax, ylabel=ylabel, xlabel=self._time_label(names))

    def plot_baseline_ratio(
        self,
        numerator: Hashable,
        denominator: Hashable,
        *,
        cause: Hashable | None = None,
        alpha: float = 0.05,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `baseline_ratio` on a log axis."""
        from competing._plots.regression import plot_ratio

        frame = self.baseline_ratio(numerator, denominator, cause=cause, alpha=alpha)
        names, strata = labels_for(self._fit, labels), self._strata_name(cause)
        pair = " to ".join(names.level(strata, level) for level in (numerator, denominator))
        ylabel = f"Ratio of baselines{self._which(names, cause)}, {pair}"
        return plot_ratio(frame, ax=ax, ylabel=ylabel, xlabel=self._time_label(names), step=True)

    def _marks(self, terms: Any) -> tuple[list[Any], str]:
        """Mark each hazard's coefficients that ``terms`` names, and word the hypothesis."""
        fit = self._fit
        positions = fit.positions(terms)
        null = ", ".join(f"{fit.names[j]} = 0" for j in positions)
        return fit.marks(positions), fit.null_of_all if terms is None else null

    def _require_baseline(self) -> None:
        """Raise if the model has no usable baseline."""

    def _time_label(self, labels: Labels) -> str:
        return clock_label(self._hazards[0].design.outcomes[0], labels)

    def _strata_name(self, cause: Hashable | None) -> str | None:
        strata = self._fit.hazard(cause).design.strata
        return None if strata is None else strata.name

    def _which(self, labels: Labels, cause: Hashable | None, form: str = " for {}") -> str:
        """Words that name a plot's cause, where the model has several."""
        event = self._fit.event(self._fit.sections.key(cause))
        return "" if event is None else form.format(event.words(labels))
