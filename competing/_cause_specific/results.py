"""The results of the cause-specific Cox models."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from competing._cause_specific.incidence import CauseSpecificIncidence
from competing._hazards.coefficients import HazardCoefficients, strata_fact
from competing._hazards.covariance import Covariance
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.prediction import Prediction
from competing._hazards.predict.predictor import Predictor, PredictsFromHazards
from competing._hazards.results import HazardResults
from competing._saved.model import Savable

TITLE = "Cause-specific Cox regression"


class CauseSpecificCoxResults(PredictsFromHazards, HazardResults, Savable):
    """Fitted cause-specific Cox models, as :meth:`CauseSpecificCox.fit` returns them.

    ``params`` is indexed by (cause, term), and a hypothesis names a coefficient as in
    ``"1:age = 2:age"``. ``llf`` is the sum of the causes' log partial likelihoods.

    Examples
    --------
    >>> from competing import CauseSpecificCox, datasets
    >>> res = CauseSpecificCox("Surv(time, cause) ~ age", datasets.load_mgus2()).fit()
    >>> res.predict({"age": [60, 80]}, [60, 120, 240], cause=2).shape
    (2, 3)
    """

    def __init__(
        self,
        hazards: Sequence[FittedHazard],
        covariance: Covariance,
        ties: str,
        no_likelihood: str | None,
    ) -> None:
        censored = hazards[0].design.n_subjects - sum(hazard.n_events for hazard in hazards)
        strata = [
            (f"Strata, {x.key}", strata_fact(x)) for x in hazards if x.design.strata is not None
        ]
        super().__init__(
            HazardCoefficients.of_hazards(
                hazards,
                covariance,
                "cause",
                no_likelihood,
                title=TITLE,
                counts=[("Censored", censored)],
                details=[("Ties", ties.capitalize()), *strata],
                choices={"rules for ties": ties},
            )
        )
        self._predictor = predictor(hazards)

    def predict(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> pd.DataFrame:
        """Return one cause's cumulative incidence: a row per row of ``newdata``, a column per time.

        ``times`` defaults to up to 200 of the cause's event times. A time after the last
        follow-up in a row's stratum gives NaN. A curve is for covariates that keep the values
        given.
        """
        return self.get_prediction(newdata, times, cause=cause)._table()

    def get_prediction(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> Prediction:
        """Return the curves of `predict` with standard errors, limits and bands."""
        return self._predictor(newdata, times, cause)


def predictor(hazards: Sequence[FittedHazard]) -> Predictor:
    return Predictor(tuple(hazards), CauseSpecificIncidence, "cause")
