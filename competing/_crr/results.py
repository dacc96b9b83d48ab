"""The results of a Fine-Gray fit."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from competing._crr.baseline_variance import SubdistributionIncidence
from competing._regression.facts import row_facts, strata_fact, time_label
from competing._regression.fitting import Covariance
from competing._regression.parts import Part
from competing._regression.prediction import Prediction, new_hazards
from competing._regression.results import HazardResults
from competing._regression.times import report_times
from competing._report import Summary
from competing.errors import EstimationError


@dataclass(frozen=True)
class Setting:
    """How a fit treated strata and censoring. ``no_likelihood`` says why it has none, if so."""

    regime: str | None
    automatic: bool
    censoring: str
    no_likelihood: str | None
    notes: tuple[str, ...]


class CrrResults(HazardResults):
    """A fitted Fine-Gray model, as :meth:`Crr.fit` returns it.

    ``llf`` is the log pseudo-likelihood, which supports no likelihood-ratio test or AIC unless
    the data are censoring-complete.

    Examples
    --------
    >>> from competing import Crr, datasets
    >>> res = Crr("Surv(time, cause) ~ age + male + mspike", datasets.load_mgus2()).fit()
    >>> res.predict({"age": [78], "male": [0], "mspike": [2.0]}, [60, 120]).round(3).values
    array([[0.06 , 0.111]])
    """

    _model_name = "Fine-Gray regression"
    _ratio_name = "Subdistribution hazard ratio"
    _ratio_header = "sHR"

    def __init__(
        self, part: Part, covariance: Covariance, setting: Setting, *, clustered: bool
    ) -> None:
        super().__init__([part], covariance, setting.no_likelihood, clustered=clustered)
        self._setting = setting

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the table of coefficients and hazard ratios, with the counts and overall tests."""
        (part,), setting = self._parts, self._setting
        n_events = len(part.fit.likelihood.events.rows)
        outcome = part.design.outcomes[0]
        n_censored, *counts = np.bincount(outcome.status).tolist()
        facts: list[tuple[str, Any]] = [
            ("Formula", part.design.formula),
            ("Cause", str(part.key)),
            ("Events", n_events),
            ("Competing events", self.nobs - n_events - n_censored),
            ("Censored", n_censored),
            *row_facts(part.design),
            ("Censoring", setting.censoring),
        ]
        others = [(c, n) for c, n in zip(outcome.causes, counts, strict=True) if c != part.key]
        if len(others) > 1:
            facts.append(("Competing causes", ", ".join(f"{c} ({n:,})" for c, n in others)))
        if setting.regime is not None:
            regime = setting.regime + " (auto)" * setting.automatic
            facts += [("Strata", strata_fact(part)), ("Stratification", regime)]
        return self._summary(facts, alpha, setting.notes)

    def predict(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> pd.DataFrame:
        """Return the cumulative incidence: a row for each row of ``newdata``, a column per time.

        ``times`` defaults to up to 200 of the event times. A time after the last follow-up in a
        row's stratum gives NaN.
        """
        return self.get_prediction(newdata, times, cause=cause)._table()

    def get_prediction(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> Prediction:
        """Return the curves of `predict` with standard errors, limits and bands."""
        self._require_baseline()
        parts = [self._part(cause)]
        hazards, index, ends = new_hazards(parts, newdata)
        times, xlabel = report_times(parts, times), time_label(parts[0].design)
        return Prediction(SubdistributionIncidence(hazards), index, ends, times, xlabel)

    @property
    def _caption(self) -> str:
        return f"{self._model_name} for cause {self._parts[0].key}"

    def _require_baseline(self) -> None:
        if self._setting.regime == "high":
            raise EstimationError(
                "Highly stratified data give no baseline and no prediction: each stratum has too "
                "few subjects to estimate its own baseline. To predict for the whole population, "
                "use cluster() in place of strata(). If the strata are large enough, use "
                'stratification="regular".'
            )
