"""The results of a Fine-Gray fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from competing._crr.baseline_variance import SubdistributionIncidence
from competing._crr.setup import Setting
from competing._hazards.coefficients import HazardCoefficients, strata_fact
from competing._hazards.covariance import Covariance
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.new_rows import RowHazards
from competing._hazards.predict.predictor import Predictor, PredictsWithLimits
from competing._hazards.results import HazardResults
from competing._model.coefficients import Measure
from competing._saved.model import Savable

TITLE = "Fine-Gray regression"
MEASURE = Measure("Subdistribution hazard ratio", "sHR", ratio=True)


class CrrResults(PredictsWithLimits, HazardResults, Savable):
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

    _single_incidence = SubdistributionIncidence

    def __init__(self, hazard: FittedHazard, covariance: Covariance, setting: Setting) -> None:
        super().__init__(_coefficients(hazard, covariance, setting))
        self._predictor = predictor(hazard, setting)

    def _require_baseline(self) -> None:
        self._predictor.require_baseline()


def _coefficients(
    hazard: FittedHazard, covariance: Covariance, setting: Setting
) -> HazardCoefficients:
    outcome = hazard.design.outcomes[0]
    _, *counts = np.bincount(outcome.status).tolist()
    details: list[tuple[str, Any]] = [("Censoring", setting.censoring)]
    others = [(c, n) for c, n in zip(outcome.causes, counts, strict=True) if c != hazard.key]
    if len(others) > 1:
        details.append(("Competing causes", ", ".join(f"{c} ({n:,})" for c, n in others)))
    if setting.regime is not None:
        regime = setting.regime + " (auto)" * setting.automatic
        details += [("Strata", strata_fact(hazard)), ("Stratification", regime)]
    return HazardCoefficients.of_hazards(
        [hazard],
        covariance,
        None,
        setting.no_likelihood,
        title=TITLE,
        measure=MEASURE,
        counts=[
            ("Competing events", sum(counts) - hazard.n_events),
            ("Censored", hazard.design.n_subjects - sum(counts)),
        ],
        details=details,
        own_notes=setting.notes,
        choices={
            "models for censoring": setting.censoring,
            "values of stratification": setting.regime,
        },
    )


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
