"""The results of the marginal Cox models."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._design.messages import listing, show
from competing._hazards.predict.cumulative_hazard import baseline, baseline_curves
from competing._hazards.predict.predictor import Predictor, PredictsWithLimits, report_times
from competing._hazards.predict.single_hazard import own_incidence
from competing._hazards.results import HazardResults
from competing._inference.results import HypothesisTest
from competing._marginal.across import CommonResults, GlobalEffect, common_fit
from competing._marginal.coefficients import EndpointCoefficients
from competing._marginal.summary import WEIGHTINGS, summarise
from competing._marginal.withdrawal_results import (
    WithdrawalFit,
    WithdrawalResults,
    withdrawal_hazard,
)
from competing._model.names import relabelled
from competing._model.table import labels_for
from competing._options import check_flag
from competing._report.summary import Summary
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MarginalCoxResults(PredictsWithLimits, HazardResults):
    """Fitted marginal Cox models, as :meth:`MarginalCox.fit` returns them.

    ``params`` is indexed by (endpoint, term), and a hypothesis names a coefficient as in
    ``"d1:rx = d2:rx"``. Where a method is for one endpoint, ``cause=`` picks it: by its name, its
    time column, or its number counted from 1. ``llf`` is the sum of the endpoints' weighted log
    partial likelihoods.

    Examples
    --------
    >>> from competing import MarginalCox, datasets
    >>> formula = "Surv(t1, d1) + Surv(t2, d2) + Surv(t3, d3) + Surv(t4, d4) ~ rx + number + size"
    >>> res = MarginalCox(formula, datasets.load_bladder(), ties="breslow").fit()
    >>> effect = res.global_effect("rx")
    >>> round(effect.estimate, 3), round(effect.std_err, 3)
    (-0.549, 0.285)
    >>> res.homogeneity_test("rx").df
    3
    """

    _fit: EndpointCoefficients

    def __init__(self, coefficients: EndpointCoefficients) -> None:
        super().__init__(coefficients)
        self._setup = coefficients.setup
        self._predictor = Predictor(self._hazards, own_incidence, "endpoint")

    def weight_summary(self) -> pd.DataFrame:
        """Describe the weights in use: those of everyone at risk, at each event time.

        Returns
        -------
        pandas.DataFrame
            A row per endpoint. min, mean, std and max describe the weights, and truncated is the
            share that ``max_weight`` cut. effective_events is (Σw)²/Σw² for the events' weights w.
            If it is far below the number of events, a few subjects dominate the fit.
        """
        return self._fit.weight_summary()

    def summary(self, alpha: float = 0.05, *, beside: Sequence[MarginalCoxResults] = ()) -> Summary:
        """Return a table for each coefficient, with a row per endpoint and one for all together.

        Parameters
        ----------
        alpha : float
            The limits have level ``1 - alpha``.
        beside : list of MarginalCoxResults
            Fits of the same formula and rows under other weightings. Their rows join the tables,
            as in Table 2 of Wu and Cook (2014).
        """
        others = list(beside) if isinstance(beside, list | tuple) else [beside]
        fits: list[Any] = [
            x.__coefficients__() for x in others if isinstance(x, MarginalCoxResults)
        ]
        if len(fits) < len(others) or not all(map(self._matches, fits)):
            raise OptionError(
                "beside takes MarginalCox results for the same formula, ties and rows. Use "
                "competing.compare for other fits."
            )
        return summarise([self._fit, *fits], alpha)

    def global_effect(self, term: str) -> GlobalEffect:
        """Return the minimum-variance combination of one coefficient over the endpoints.

        It estimates the effect that the endpoints share, if `homogeneity_test` gives no reason to
        doubt that they do. Its ``weights`` say how much each endpoint counts.
        """
        places = self._fit.across(term)
        names = [self._fit.index[j][1] for j in places[0]]
        if len(names) > 1:
            raise OptionError(
                f"A global effect is of one coefficient. Name one of {listing(names)}, or test "
                "them together with joint_test."
            )
        effect = self._fit.global_effect(int(places[0, 0]))
        self._fit.warn_of_few_events(np.isin(np.arange(len(self._fit)), places))
        return effect

    def joint_test(self, terms: Any = None) -> HypothesisTest:
        """Test that terms (by default all) have no effect on any endpoint, by Wald's test."""
        constraints = self._fit.zero(self._fit.across(terms).ravel().tolist())
        null = f"no effect of {self._named(terms)} on any endpoint"
        return self._wald_test(constraints, null)

    def homogeneity_test(self, terms: Any = None) -> HypothesisTest:
        """Test that terms (by default all) have the same effect on every endpoint.

        The ``table`` of this Wald test compares each later endpoint with the first.
        """
        self._require_several("homogeneity_test")
        constraints = self._fit.equal(self._fit.across(terms))
        null = f"the same effect of {self._named(terms)} on every endpoint"
        return self._wald_test(constraints, null)

    def common_fit(self, terms: Any = None) -> CommonResults:
        """Fit again, with one coefficient for all endpoints in place of one for each.

        This is one Cox model stratified by endpoint, with the same weights and the same kind of
        variance, so a bootstrap or jackknife runs again.

        Parameters
        ----------
        terms : str or list of str, optional
            The terms to share; all by default. The others keep a coefficient per endpoint.

        Returns
        -------
        CommonResults
            Its ``params`` has the shared coefficients first, under the endpoint "(common)".
        """
        self._require_several("common_fit")
        shared = np.isin(np.arange(len(self._hazards[0].names)), self._fit.across(terms)[0])
        return common_fit(self._fit, shared, self._setup.options)

    def censoring_hazard(
        self, times: Any = None, *, by: Hashable | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return the cumulative hazard of withdrawal in each state of the event history.

        These are Nelson-Aalen curves, whatever the ``censoring_model`` and its covariates. Slopes
        that differ between states show that withdrawal depends on the events.

        Parameters
        ----------
        times : array_like, optional
            By default 0, up to 200 of each curve's steps, and its end. A time after the last at
            which anyone is in the state gives NaN.
        by : endpoint, optional
            Tell apart only the time before and after this endpoint's event.

        Returns
        -------
        pandas.DataFrame
            The columns group (if ``censoring`` has strata), state, time, estimate, std_err, lower
            and upper.
        """
        unit = self._hazards[0].design.outcomes[0].time_unit
        endpoint = None if by is None else self._fit.hazard(by).outcome
        return withdrawal_hazard(self._censoring(), endpoint, times, alpha, unit)

    def censoring_effects(self) -> WithdrawalResults:
        """Return the log hazard ratios for withdrawal.

        The proportional model has one for each event, unless nobody is followed after it, as for
        death. Those of the covariates in ``censoring`` come next.
        """
        effects = self._censoring().effects()
        if effects is None:
            raise OptionError(
                "The stratified model for withdrawal has no coefficients. Add covariates, fit with "
                'censoring_model="proportional", or see censoring_hazard().'
            )
        return effects

    def plot_censoring_hazard(
        self,
        *,
        by: Hashable | None = None,
        group: Hashable | None = None,
        limits: bool = False,
        alpha: float = 0.05,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `censoring_hazard`, for every stratum of ``censoring`` or for the one ``group``."""
        from competing._plots.regression import plot_curves

        frame, groups = self.censoring_hazard(by=by, alpha=alpha), self._censoring().groups
        if group is not None:
            if groups is None:
                raise OptionError("group picks a stratum, and the censoring formula has none.")
            if not isinstance(group, Hashable) or group not in list(groups):
                raise OptionError(f"There is no group {show(group)}, only {listing(groups)}.")
            frame = frame[[label == group for label in frame["group"]]]
        names = labels_for(self._fit, labels)
        by_group = None if groups is None else groups.name
        return plot_curves(
            relabelled(relabelled(frame, "group", names, by_group), "state", names),
            keys=[key for key in ("group", "state") if key in frame],
            ax=ax,
            ylabel="Cumulative hazard of withdrawal",
            xlabel=self._time_label(names),
            limits=limits,
        )

    def plot_baseline(
        self,
        *,
        cause: Hashable | None = None,
        limits: bool = False,
        alpha: float = 0.05,
        label: str | None = None,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the cumulative baseline hazards of one endpoint, or of all.

        The legend names the weighting, or gives ``label``, and keeps the curves of earlier calls:
        draw several fits on one ``ax`` to compare them.
        """
        from competing._plots.regression import plot_baselines

        names = labels_for(self._fit, labels)
        frames = [
            (
                baseline_curves(hazard, report_times([hazard], None), alpha)
                if check_flag("limits", limits)
                else baseline(hazard)
            ).assign(endpoint=names.level("endpoint", hazard.key))
            for hazard in (self._hazards if cause is None else [self._fit.hazard(cause)])
        ]
        fitted, frame = self._hazards[0], pd.concat(frames, ignore_index=True)
        return plot_baselines(
            relabelled(frame, "stratum", names, self._strata_name(fitted.key)),
            WEIGHTINGS[self._setup.weighting] if label is None else label,
            xlabel=self._time_label(names),
            ylabel="Cumulative baseline hazard" if fitted.names else "Cumulative hazard",
            ax=ax,
        )

    def _named(self, terms: Any) -> str:
        if terms is None:
            return "each term"
        return ", ".join(map(str, terms)) if pd.api.types.is_list_like(terms) else str(terms)

    def _matches(self, other: EndpointCoefficients) -> bool:
        own, theirs = self._hazards[0].design, other.hazards[0].design
        return (
            "".join(own.formula.split()) == "".join(theirs.formula.split())
            and self._fit.index.equals(other.index)
            and self._setup.ties == other.setup.ties
            and all(
                np.array_equal(a.status, b.status) and np.allclose(a.time, b.time, 1e-9, 0)
                for a, b in zip(own.outcomes, theirs.outcomes, strict=True)
            )
        )

    def _censoring(self) -> WithdrawalFit:
        if self._setup.censoring is None:
            raise OptionError(
                'The model knows nothing of withdrawal. Give it censoring="Surv(futime, withdrew) '
                '~ 1", with weighting="none" for an unweighted fit.'
            )
        return self._setup.censoring

    def _require_several(self, method: str) -> None:
        if len(self._hazards) < 2:
            raise OptionError(f"{method} compares endpoints, and the model has only one.")
