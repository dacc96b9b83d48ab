"""The endpoints' coefficients, and the ways to address them singly or together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from competing._hazards.coefficients import HazardCoefficients
from competing._hazards.covariance import Covariance
from competing._hazards.fitted import FittedHazard
from competing._inference.constraints import Constraints
from competing._marginal.across import GlobalEffect, combine
from competing._marginal.weight_summary import WeightSummary
from competing._marginal.withdrawal_results import WithdrawalFit
from competing._model.options import FitOptions
from competing._report.notes import Note, Variable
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

    @property
    def choices(self) -> dict[str, Any]:
        withdrawal = None
        if self.censoring is not None and self.weighting != "none":
            model = "proportional" if self.censoring.withdrawal.proportional else "stratified"
            withdrawal = f"{self.censoring.formula} ({model}, {self.weighting})"
        return {
            "rules for ties": self.ties,
            "models for withdrawal": withdrawal,
            "values of max_weight": self.max_weight,
        }

    @property
    def notes(self) -> list[Note]:
        if self.censoring is None or self.weighting == "none":
            return []
        kind = "Stabilized inverse" if self.weighting == "stabilized" else "Inverse"
        terms = [part for term in self.censoring.terms for part in (", ", Variable(term))]
        cap = "" if self.max_weight is None else f", truncated at {self.max_weight:g}"
        lead = f"{kind}-probability weights for withdrawal, given earlier events"
        return [Note(lead, *terms, f"{cap}.")]


@dataclass(eq=False, repr=False, kw_only=True)
class EndpointCoefficients(HazardCoefficients):
    """A weighted hazard for each endpoint, all with the same columns."""

    setup: Setup

    @classmethod
    def of_endpoints(
        cls,
        hazards: Sequence[FittedHazard],
        covariance: Covariance,
        setup: Setup,
        notes: Sequence[Note],
    ) -> Self:
        return cls.of_hazards(
            hazards,
            covariance,
            "endpoint",
            "for marginal models",
            title="Marginal Cox regression",
            setup=setup,
            own_notes=[*setup.notes, *notes],
            choices=setup.choices,
        )

    def weight_summary(self) -> pd.DataFrame:
        cap = self.setup.max_weight
        rows = [asdict(WeightSummary.of(hazard.fit.likelihood, cap)) for hazard in self.hazards]
        return pd.DataFrame(rows, self._keys)

    def across(self, terms: Any) -> IntArray:
        """The positions of terms that are named for all endpoints, as (endpoints, columns)."""
        if not len(self):
            raise EstimationError("The model has no coefficients. Add a term to the formula.")
        positions, width = self.positions(terms), len(self.hazards[0].names)
        columns = np.unique(np.array(positions) % width)
        if len(positions) < len(columns) * len(self.hazards):
            raise OptionError(
                f"Name the term without an endpoint, as in {self.index[positions[0]][1]!r}: "
                "this is about all endpoints."
            )
        return width * np.arange(len(self.hazards))[:, None] + columns

    def equal(self, places: IntArray) -> Constraints:
        """The hypothesis that each column of `across` has one value."""
        unit = np.eye(len(self))
        matrix = (unit[places[1:]] - unit[places[0]]).reshape(-1, len(unit))
        return Constraints(matrix, np.zeros(len(matrix)))

    def global_effect(self, column: int) -> GlobalEffect:
        places = np.arange(column, len(self), len(self.hazards[0].names))
        if not self.converged:
            raise EstimationError(
                "A fit did not converge, so there is no global effect. Follow the advice in the "
                "fit's warning, and fit again."
            )
        self.wald_statistic(self.zero(places.tolist()))  # refuses a singular covariance
        estimates = pd.Series(self.estimates[places], self._keys)
        covariance = self.covariance[np.ix_(places, places)]
        return combine(estimates, covariance, self.index[column][1], self.t_df)

    @property
    def _keys(self) -> pd.Index:
        return pd.Index(list(self.sections.keys), name="endpoint")
