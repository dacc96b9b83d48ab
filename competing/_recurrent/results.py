"""The results of a regression for recurrent events."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from competing._design.rows.subjects import warn_if_paths
from competing._hazards.coefficients import HazardCoefficients, strata_fact
from competing._hazards.covariance import Covariance
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.prediction import new_hazards
from competing._hazards.predict.predictor import report_times
from competing._hazards.results import HazardResults
from competing._hazards.tests import Transform
from competing._inference.results import HypothesisTest
from competing._model.coefficients import Measure
from competing._recurrent.prediction import CountPrediction, RowMeans
from competing._report.notes import Note
from competing.errors import EstimationError, UnsupportedError

NO_LIKELIHOOD = "for recurrent events, which depend on one another"
_WORDS = {
    "mean": (
        "Ghosh-Lin regression",
        Measure("Mean ratio", "MR", ratio=True),
        "The ratios compare mean counts over all subjects, with no events after death.",
    ),
    "rate": (
        "Lin-Wei-Yang-Ying regression",
        Measure("Rate ratio", "RR", ratio=True),
        "The ratios compare rates of events among those alive and followed.",
    ),
}


@dataclass(frozen=True)
class Setting:
    """What was fitted. ``censoring`` names that model, if there is one."""

    target: str
    regime: str | None
    censoring: str | None
    n_deaths: int
    notes: tuple[Note, ...]


class RecurrentRegressionResults(HazardResults):
    """A fitted model of recurrent events, as :meth:`RecurrentRegression.fit` returns it.

    Where the shared methods speak of a hazard, read the rate of events: among all subjects for
    ``target="mean"``, and among those alive for ``target="rate"``. ``nobs`` counts the subjects.
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(
            ("risk_chart", "plot_nomogram"), "It predicts counts, not risks. Use get_prediction()."
        ),
        **dict.fromkeys(
            ("difference", "ratio", "time_lost", "restricted_mean", "rates"),
            "Compare values of a variable with contrast(), or describe groups with MeanCount.",
        ),
        "cumulative_hazard(band=)": "Its limits are pointwise. MeanCount gives bands for groups.",
    }

    def __init__(self, hazard: FittedHazard, covariance: Covariance, setting: Setting) -> None:
        title, measure, meaning = _WORDS[setting.target]
        details = [("Censoring", setting.censoring)] if setting.censoring else []
        if setting.regime is not None:
            details += [("Strata", strata_fact(hazard)), ("Stratification", setting.regime)]
        notes = [Note(meaning), Note(f"Deaths: {setting.n_deaths:,}.")] * bool(setting.n_deaths)
        if setting.target == "mean" and hazard.variation.varies:
            notes.append(
                Note(
                    "A ratio that changes with time compares how fast the mean counts rise at that "
                    "time."
                )
            )
        coefficients = HazardCoefficients.of_hazards(
            [hazard],
            covariance,
            None,
            NO_LIKELIHOOD,
            title=title,
            measure=measure,
            details=details,
            own_notes=(*notes, *setting.notes),
            choices={
                "targets": setting.target,
                "models for censoring": setting.censoring,
                "values of stratification": setting.regime,
            },
        )
        super().__init__(coefficients)
        self._setting = setting

    def ph_test(
        self, transform: Transform = "rank", *, cause: Hashable | None = None
    ) -> HypothesisTest:
        """Test that the ratios stay constant, as `HazardResults.ph_test` does.

        The default time scale is the rank among all events, since "km" hardly moves once most
        subjects have had one.
        """
        return super().ph_test(transform, cause=cause)

    def cumulative_hazard(  # type: ignore[override]
        self, times: Any = None, *, newdata: Any = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return the mean count, or for ``target="rate"`` the cumulative rate among the living.

        The parameters and the frame are those of `HazardResults.cumulative_hazard`. There are no
        bands, since those are made for one event in each subject.
        """
        return super().cumulative_hazard(times, newdata=newdata, alpha=alpha)

    def predict(self, newdata: Any, times: Any = None, *, missing: str = "raise") -> pd.DataFrame:
        """Return the mean count by each time: a row for each row of ``newdata``, a column per time.

        It allows for death, and so needs ``target="mean"`` if anyone died. ``times`` defaults to up
        to 200 of the event times. With ``missing="nan"``, a row with a missing value gets NaN.
        """
        return self._prediction(newdata, times, missing).__table__()

    def get_prediction(self, newdata: Any, times: Any = None) -> CountPrediction:
        """Return the counts of `predict` with standard errors and limits."""
        return self._prediction(newdata, times, "raise")

    def _prediction(self, newdata: Any, times: Any, missing: str) -> CountPrediction:
        if self._setting.target == "rate" and self._setting.n_deaths:
            raise UnsupportedError(
                "A model of the rate among those alive would overstate the mean count, since "
                'subjects who die have no more events. For counts, fit target="mean". '
                "cumulative_hazard() gives the cumulative rate."
            )
        self._require_baseline()
        warn_if_paths(self._hazards[0].design, newdata)
        rows, index = new_hazards(self._hazards, newdata, missing)
        return CountPrediction(RowMeans(rows), index, report_times(self._hazards, times))

    def _require_baseline(self) -> None:
        if self._setting.regime == "high":
            raise EstimationError(
                "Each stratum has too few subjects to estimate its own baseline. To predict for "
                "the whole population, use cluster() in place of strata()."
            )
