"""What the results of every proportional hazards model offer."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._design import resolve_cause
from competing._options import check_alpha, check_flag
from competing._regression.baseline import baseline, baseline_ratio
from competing._regression.facts import cautions, time_label
from competing._regression.fitting import Covariance
from competing._regression.likelihood_tests import (
    Transform,
    likelihood_ratio_test,
    proportionality_test,
    zero_test,
)
from competing._regression.parts import Part
from competing._regression.residuals import residuals
from competing._regression.time_effects import hazard_ratio
from competing._regression.times import report_times
from competing._report import HypothesisTest, RegressionResults, Summary
from competing.errors import EstimationError, OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def coefficient_index(
    keys: Sequence[Hashable], names: Sequence[Sequence[str]], level: str | None
) -> pd.Index:
    """Label coefficients by term, or by (``level``, term)."""
    terms = [name for own in names for name in own]
    if level is None:
        return pd.Index(terms, name="term")
    repeated = [key for key, own in zip(keys, names, strict=True) for _ in own]
    return pd.MultiIndex.from_arrays([repeated, terms], names=[level, "term"])


class HazardResults(RegressionResults):
    """Score tests, residuals, hazard ratios over time and baselines.

    Where a model has several causes, ``cause=`` picks one. It defaults to cause 1, and must be
    given if the causes are labels.
    """

    _level: str | None = None

    def __init__(
        self,
        parts: Sequence[Part],
        covariance: Covariance,
        no_likelihood: str | None,
        *,
        clustered: bool,
    ) -> None:
        self._no_likelihood = no_likelihood
        self._parts = tuple(parts)
        self._variance_name = covariance.description
        self._clustered = clustered
        ends = accumulate((len(part.fit.names) for part in parts), initial=0)
        self._slices = [slice(*pair) for pair in pairwise(ends)]
        terms = {
            term if self._level is None else (part.key, term): [own.start + j for j in columns]
            for part, own in zip(parts, self._slices, strict=True)
            for term, columns in part.design.terms.items()
        }
        index = coefficient_index([p.key for p in parts], [p.fit.names for p in parts], self._level)
        super().__init__(
            pd.Series(np.concatenate([part.fit.solution.params for part in parts]), index),
            covariance.matrix,
            terms,
            nobs=len(parts[0].order),
            llf=sum(part.fit.influence.at.loglik for part in parts),
            converged=all(part.fit.solution.converged for part in parts),
            cov_type=covariance.kind,
            max_rank=None if covariance.kind == "model" else parts[0].units.count - 1,
        )

    def score_test(self, terms: Any = None) -> HypothesisTest:
        """Test that terms are zero, by the robust score test with the other terms refitted.

        Parameters
        ----------
        terms : str or list of str, optional
            Terms or single coefficients; all by default.
        """
        zero, null = self._marks(terms)
        return zero_test(self._parts, zero, null)

    def lr_test(self, terms: Any = None) -> HypothesisTest:
        """Test that terms (by default all) are zero, by the likelihood ratio.

        It is valid only without weights or clusters, and for a Fine-Gray model only on
        censoring-complete data.
        """
        if self._no_likelihood:
            raise OptionError(
                f"A likelihood-ratio test is not valid {self._no_likelihood}. "
                "Use score_test or wald_test."
            )
        zero, null = self._marks(terms)
        return likelihood_ratio_test(self._parts, zero, null)

    def ph_test(self, transform: Transform = "km") -> HypothesisTest:
        """Test proportional hazards: the robust score test of adding x·g(t) for each column x.

        Parameters
        ----------
        transform : {"km", "rank", "identity", "log"} or callable
            The time scale g. "km" is one less the Kaplan-Meier curve of the cause, just before t.

        Returns
        -------
        HypothesisTest
            The overall test, with a row for each term in ``table``. A column whose product with
            g is already among the model's ``tt`` terms is left out.
        """
        return proportionality_test(self._parts, transform, self._level)

    def residuals(self, kind: str = "martingale", *, cause: Hashable | None = None) -> pd.DataFrame:
        """Return residuals, labelled with the data's index.

        Parameters
        ----------
        kind : {"martingale", "score", "dfbeta", "schoenfeld", "scaled_schoenfeld"}
            The first three have a row for each row used. "score" includes the term for estimated
            censoring weights, and "dfbeta" approximates the estimate less the estimate without
            the row. The Schoenfeld kinds have a row for each event, indexed by (row, time) in
            order of time; the scaled ones estimate the coefficient at that time. Only "dfbeta"
            is multiplied by the sampling weights.
        """
        return residuals(self._part(cause), kind)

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
            Interactions with other variables are left out, as if those were zero.
        times : array_like, optional
            By default up to 200 of the event times. A time outside the follow-up gives NaN.
        values : (float, float), optional
            The two values compared, (1, 0) by default. A term with ``fn=`` needs them.

        Returns
        -------
        pandas.DataFrame
            The columns term, time, estimate, std_err, lower and upper. ``std_err`` is that of
            the ratio, and the limits are symmetric in its logarithm.
        """
        part = self._part(cause)
        own = self._slice(part)
        params, covariance = self._params[own], self._covariance[own, own]
        times = report_times([part], times)
        return hazard_ratio(part, params, covariance, term, times, values, alpha)

    def baseline(self) -> pd.DataFrame:
        """Return Breslow's cumulative baseline hazard, for covariates and an offset of zero.

        There is a row for each event time, with the columns time and estimate, after cause and
        stratum where the model has them. `get_prediction` gives curves with limits.
        """
        self._require_baseline()
        if self._level is None:
            return baseline(self._parts[0])
        frames = {part.key: baseline(part) for part in self._parts}
        frame = pd.concat(frames, names=[self._level]).reset_index(0).reset_index(drop=True)
        return frame[[c for c in (self._level, "stratum", "time", "estimate") if c in frame]]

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
        part = self._part(cause)
        return baseline_ratio(part, numerator, denominator, report_times([part], times), alpha)

    def plot_schoenfeld(
        self,
        term: str,
        *,
        scaled: bool = True,
        cause: Hashable | None = None,
        span: float = 0.5,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw one coefficient's Schoenfeld residuals against time, with a smooth.

        The level line is the estimate for scaled residuals, and zero for the others.
        """
        from competing._plots.regression import plot_schoenfeld

        part = self._part(cause)
        own = self._slice(part)
        columns = [j - own.start for j in self._positions(term) if own.start <= j < own.stop]
        if len(columns) != 1:
            names = ", ".join(
                repr(part.fit.names[j]) for j in columns or range(len(part.fit.names))
            )
            raise OptionError(f"Name one coefficient to plot, out of {names}.")
        kind = "scaled_schoenfeld" if check_flag("scaled", scaled) else "schoenfeld"
        values = residuals(part, kind).iloc[:, columns[0]]
        return plot_schoenfeld(
            values.index.get_level_values("time"),
            values,
            term=str(values.name),
            ax=ax,
            xlabel=time_label(part.design),
            reference=self._params[own][columns[0]] if scaled else 0.0,
            span=span,
        )

    def plot_hazard_ratio(
        self,
        term: str,
        times: Any = None,
        *,
        values: Sequence[float] | None = None,
        cause: Hashable | None = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `hazard_ratio` on a log axis."""
        from competing._plots.regression import plot_ratio

        frame = self.hazard_ratio(term, times, values=values, cause=cause, alpha=alpha)
        xlabel = time_label(self._parts[0].design)
        return plot_ratio(frame, ax=ax, ylabel=str(self._ratio_name), xlabel=xlabel)

    def plot_baseline(self, *, cause: Hashable | None = None, ax: Axes | None = None) -> Axes:
        """Draw the cumulative baseline hazard of each stratum."""
        from competing._plots.regression import plot_curves

        self._require_baseline()
        part = self._part(cause)
        frame = baseline(part)
        keys = ["stratum"] if "stratum" in frame else []
        first = frame.drop_duplicates(keys) if keys else frame.head(1)
        frame = pd.concat([first.assign(time=0.0, estimate=0.0), frame], ignore_index=True)
        ylabel, xlabel = "Cumulative baseline hazard", time_label(part.design)
        return plot_curves(frame, keys=keys, ax=ax, ylabel=ylabel, xlabel=xlabel)

    def plot_baseline_ratio(
        self,
        numerator: Hashable,
        denominator: Hashable,
        *,
        cause: Hashable | None = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `baseline_ratio` on a log axis."""
        from competing._plots.regression import plot_ratio

        frame = self.baseline_ratio(numerator, denominator, cause=cause, alpha=alpha)
        ylabel = f"Ratio of baselines, {numerator} to {denominator}"
        xlabel = time_label(self._parts[0].design)
        return plot_ratio(frame, ax=ax, ylabel=ylabel, xlabel=xlabel, step=True)

    def _part(self, cause: Hashable | None) -> Part:
        if cause is None and len(self._parts) == 1:
            return self._parts[0]
        keys = [part.key for part in self._parts]
        causes = self._parts[0].design.outcomes[0].causes
        key = causes[resolve_cause(causes, cause) - 1]
        if key not in keys:
            raise OptionError(f"This model is for cause {keys[0]!r}. Fit another for {key!r}.")
        return self._parts[keys.index(key)]

    def _slice(self, part: Part) -> slice:
        return next(s for p, s in zip(self._parts, self._slices, strict=True) if p is part)

    def _marks(self, terms: Any) -> tuple[list[Any], str]:
        """Mark each part's coefficients that ``terms`` names, and word the hypothesis."""
        positions = self._positions(terms)
        zero = np.isin(np.arange(len(self._params)), positions)
        null = ", ".join(f"{self._names[j]} = 0" for j in positions)
        return [zero[own] for own in self._slices], (
            "all coefficients are zero" if terms is None else null
        )

    def _require_baseline(self) -> None:
        """Raise if the model has no usable baseline."""

    def _summary(
        self, facts: list[tuple[str, Any]], alpha: float, more_notes: Sequence[str] = ()
    ) -> Summary:
        tables = self._coefficient_tables(check_alpha(alpha)) if len(self._params) else []
        tests, notes = self._overall_wald()
        others = {"Score test": self.score_test}
        if not self._no_likelihood:
            others["Likelihood-ratio test"] = self.lr_test
        for name, test in others.items() if tables else ():
            try:
                tests.append(test())
            except EstimationError as error:
                notes.append(f"{name} not available. {error}")
        facts = [
            *facts,
            ("Log pseudo-lik." if self._no_likelihood else "Log likelihood", f"{self.llf:.3f}"),
            ("Variance", self._variance_name),
            ("Converged", self._converged_word),
        ]
        notes += [*cautions(self._parts, self._level, clustered=self._clustered), *more_notes]
        return Summary(self._model_name, facts, tables, tests, notes)
