"""The results of a Fine-Gray fit."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from competing._crr.baseline_variance import SubdistributionIncidence
from competing._crr.setup import Setting
from competing._hazards.covariance import Covariance
from competing._hazards.fit import strata_fact
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.new_rows import RowHazards
from competing._hazards.predict.prediction import Prediction
from competing._hazards.predict.predictor import Predictor, PredictsFromHazards
from competing._hazards.results import HazardResults
from competing._model.facts import SampleFacts
from competing._report.summary import Summary
from competing._saved.model import Savable


class CrrResults(HazardResults, PredictsFromHazards, Savable):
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
    _single_incidence = SubdistributionIncidence

    def __init__(self, hazard: FittedHazard, covariance: Covariance, setting: Setting) -> None:
        super().__init__([hazard], covariance, setting.no_likelihood)
        self._setting, self._predictor = setting, predictor(hazard, setting)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the table of coefficients and hazard ratios, with the counts and overall tests."""
        (hazard,), setting = self._hazards, self._setting
        n_events = hazard.n_events
        outcome = hazard.design.outcomes[0]
        _, *counts = np.bincount(outcome.status).tolist()
        facts: list[tuple[str, Any]] = [
            ("Formula", hazard.design.formula),
            ("Cause", str(hazard.key)),
            ("Events", n_events),
            ("Competing events", sum(counts) - n_events),
            ("Censored", hazard.design.n_subjects - sum(counts)),
            *SampleFacts.of(hazard.design).lines(),
            ("Censoring", setting.censoring),
        ]
        others = [(c, n) for c, n in zip(outcome.causes, counts, strict=True) if c != hazard.key]
        if len(others) > 1:
            facts.append(("Competing causes", ", ".join(f"{c} ({n:,})" for c, n in others)))
        if setting.regime is not None:
            regime = setting.regime + " (auto)" * setting.automatic
            facts += [("Strata", strata_fact(hazard)), ("Stratification", regime)]
        return self._summary(facts, alpha, setting.notes)

    def predict(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> pd.DataFrame:
        """Return the cumulative incidence: a row for each row of ``newdata``, a column per time.

        ``times`` defaults to up to 200 of the event times. A time after the last follow-up in a
        row's stratum gives NaN. A curve is for covariates that keep the values given.
        """
        return self.get_prediction(newdata, times, cause=cause)._table()

    def get_prediction(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> Prediction:
        """Return the curves of `predict` with standard errors, limits and bands."""
        return self._predictor(newdata, times, cause)

    @property
    def _caption(self) -> str:
        return f"{self._model_name} for cause {self._hazards[0].key}"

    @property
    def _choices(self) -> dict[str, Any]:
        return {
            **super()._choices,
            "models for censoring": self._setting.censoring,
            "values of stratification": self._setting.regime,
        }

    def _require_baseline(self) -> None:
        self._predictor.require_baseline()


def predictor(hazard: FittedHazard, setting: Setting) -> Predictor:
    refusal = (
        "Highly stratified data give no baseline and no prediction: each stratum has too few "
        "subjects to estimate its own baseline. To predict for the whole population, use cluster() "
        'in place of strata(). If the strata are large enough, use stratification="regular".'
    )
    return Predictor(
        (hazard,), subdistribution_incidence, None, refusal if setting.regime == "high" else None
    )


def subdistribution_incidence(
    rows: Sequence[RowHazards], position: int
) -> SubdistributionIncidence:
    return SubdistributionIncidence(rows)
