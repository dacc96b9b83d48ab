"""The fitted endpoints: what both the results and their summary are built on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from competing._hazards.covariance import Covariance
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.new_rows import RowHazards
from competing._hazards.predict.predictor import Predictor, PredictsFromHazards
from competing._hazards.predict.single_hazard import SingleHazardIncidence
from competing._hazards.results import HazardResults
from competing._inference.constraints import Constraints
from competing._marginal.across import GlobalEffect, combine
from competing._marginal.weight_summary import WeightSummary
from competing._marginal.withdrawal_results import WithdrawalFit
from competing._model.options import FitOptions
from competing._typing import IntArray
from competing.errors import EstimationError, OptionError


@dataclass(frozen=True)
class Setup:
    """What was fitted, and how."""

    censoring: WithdrawalFit | None
    weighting: str
    max_weight: float | None
    ties: str
    options: FitOptions


def _own_incidence(rows: Sequence[RowHazards], position: int) -> SingleHazardIncidence:
    return SingleHazardIncidence(rows)


class EndpointFits(HazardResults, PredictsFromHazards):
    """A weighted hazard for each endpoint, and the ways to address them singly or together."""

    _model_name = "Marginal Cox regression"
    _level = "endpoint"

    def __init__(
        self,
        hazards: Sequence[FittedHazard],
        covariance: Covariance,
        setup: Setup,
        notes: Sequence[str],
    ) -> None:
        super().__init__(hazards, covariance, "for marginal models")
        self._setup, self._notes = setup, tuple(notes)
        self._predictor = Predictor(self._hazards, _own_incidence, "endpoint")

    def weight_summary(self) -> pd.DataFrame:
        """Describe the weights in use: those of everyone at risk, at each event time.

        Returns
        -------
        pandas.DataFrame
            A row per endpoint. min, mean, std and max describe the weights, and truncated is the
            share that ``max_weight`` cut. effective_events is the square of the sum of the events'
            weights over the sum of their squares: far below events, a few subjects dominate.
        """
        cap = self._setup.max_weight
        rows = [asdict(WeightSummary.of(hazard.fit.likelihood, cap)) for hazard in self._hazards]
        return pd.DataFrame(rows, self._keys())

    def _method_notes(self) -> list[str]:
        setup, notes = self._setup, super()._method_notes()
        if setup.censoring is None or setup.weighting == "none":
            return notes
        kind = "Stabilized inverse" if setup.weighting == "stabilized" else "Inverse"
        given = ", ".join(["earlier events", *setup.censoring.terms])
        cap = "" if setup.max_weight is None else f", truncated at {setup.max_weight:g}"
        return [*notes, f"{kind}-probability weights for withdrawal, given {given}{cap}."]

    @property
    def _choices(self) -> dict[str, Any]:
        setup, withdrawal = self._setup, None
        if setup.censoring is not None and setup.weighting != "none":
            model = "proportional" if setup.censoring.withdrawal.proportional else "stratified"
            withdrawal = f"{setup.censoring.formula} ({model}, {setup.weighting})"
        return {
            **super()._choices,
            "rules for ties": setup.ties,
            "models for withdrawal": withdrawal,
            "values of max_weight": setup.max_weight,
        }

    def _keys(self) -> pd.Index:
        return pd.Index([hazard.key for hazard in self._hazards], name="endpoint")

    def _across(self, terms: Any) -> IntArray:
        """The positions of terms that are named for all endpoints, as (endpoints, columns)."""
        if not len(self._params):
            raise EstimationError("The model has no coefficients. Add a term to the formula.")
        positions, width = self._positions(terms), len(self._hazards[0].names)
        columns = np.unique(np.array(positions) % width)
        if len(positions) < len(columns) * len(self._hazards):
            raise OptionError(
                f"Name the term without an endpoint, as in {self._index[positions[0]][1]!r}: "
                "this is about all endpoints."
            )
        return width * np.arange(len(self._hazards))[:, None] + columns

    def _equal(self, places: IntArray) -> Constraints:
        unit = np.eye(len(self._params))
        matrix = (unit[places[1:]] - unit[places[0]]).reshape(-1, len(unit))
        return Constraints(matrix, np.zeros(len(matrix)))

    def _global(self, column: int) -> GlobalEffect:
        places = np.arange(column, len(self._params), len(self._hazards[0].names))
        if not self.converged:
            raise EstimationError(
                "A fit did not converge, so there is no global effect. Mend what its warning names."
            )
        self._wald(self._zero(places.tolist()))  # refuses a singular covariance
        estimates = pd.Series(self._params[places], self._keys())
        return combine(
            estimates, self._covariance[np.ix_(places, places)], self._index[column][1], self._t_df
        )
