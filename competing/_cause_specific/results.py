"""The results of the cause-specific Cox models."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from competing._cause_specific.incidence import CauseSpecificIncidence
from competing._regression.facts import row_facts, strata_fact, time_label
from competing._regression.fitting import Covariance
from competing._regression.parts import Part
from competing._regression.prediction import Prediction, new_hazards
from competing._regression.results import HazardResults
from competing._regression.times import report_times
from competing._report import Summary


class CauseSpecificCoxResults(HazardResults):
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

    _model_name = "Cause-specific Cox regression"
    _level = "cause"

    def __init__(
        self, parts: Sequence[Part], covariance: Covariance, ties: str, no_likelihood: str | None
    ) -> None:
        clustered = parts[0].design.cluster is not None
        super().__init__(parts, covariance, no_likelihood, clustered=clustered)
        self._ties = ties

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return a table for each cause, with the counts and the tests over all causes."""
        parts, design = self._parts, self._parts[0].design
        facts: list[tuple[str, Any]] = [("Formula", design.formula)]
        if any(part.design.formula != design.formula for part in parts):
            facts = [(f"Formula, {part.key}", part.design.formula) for part in parts]
        facts += [(f"Events, {part.key}", len(part.fit.likelihood.events.rows)) for part in parts]
        facts += [("Censored", np.count_nonzero(design.outcomes[0].status == 0))]
        facts += [*row_facts(design), ("Ties", self._ties.capitalize())]
        facts += [
            (f"Strata, {p.key}", strata_fact(p)) for p in parts if p.design.strata is not None
        ]
        return self._summary(facts, alpha)

    def predict(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> pd.DataFrame:
        """Return one cause's cumulative incidence: a row per row of ``newdata``, a column per time.

        ``times`` defaults to up to 200 of the cause's event times. A time after the last
        follow-up in a row's stratum gives NaN.
        """
        return self.get_prediction(newdata, times, cause=cause)._table()

    def get_prediction(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> Prediction:
        """Return the curves of `predict` with standard errors, limits and bands."""
        part = self._part(cause)
        hazards, index, ends = new_hazards(self._parts, newdata)
        incidence = CauseSpecificIncidence(hazards, [p.key for p in self._parts].index(part.key))
        times = report_times(self._parts, times, part)
        return Prediction(incidence, index, ends, times, time_label(part.design))
