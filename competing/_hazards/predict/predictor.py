"""From fitted hazards to the predicted risks of new rows, and the times that they are for."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from competing._curves.frames import thin
from competing._design import as_times
from competing._design.rows.subjects import warn_if_paths
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.incidence import Incidence
from competing._hazards.predict.new_rows import RowHazards
from competing._hazards.predict.nomogram import plot_nomogram
from competing._hazards.predict.prediction import Prediction, new_hazards
from competing._hazards.problem import sections_of
from competing._model.chart import ChartsRisk, notes_of_fit
from competing._model.predictor import RiskPredictor
from competing._report.notes import Note
from competing._typing import FloatArray
from competing.errors import EstimationError, UnsupportedError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def report_times(
    hazards: Sequence[FittedHazard], times: Any, lead: FittedHazard | None = None
) -> FloatArray:
    """Check the times asked for. For None, take up to 200 of ``lead``'s event times, by rank."""
    if times is None:
        return thin(np.unique((lead or hazards[0]).grid.time))
    marks = [a for hazard in hazards for a in (hazard.grid.time, hazard.last_times)]
    return as_times(
        times, np.unique(np.concatenate(marks)), unit=hazards[0].design.outcomes[0].time_unit
    )


@dataclass(frozen=True)
class Predictor:
    """A model's hazards, and how they make the incidence of the cause at some position.

    ``level`` is "cause" if there is a hazard for each cause, and None for Fine and Gray's one. If
    it is "endpoint", each risk rests on its own hazard alone.
    ``refusal`` says why there is no prediction, if there is none.
    """

    hazards: tuple[FittedHazard, ...]
    incidence: Callable[[Sequence[RowHazards], int], Incidence]
    level: str | None
    refusal: str | None = None

    def require_baseline(self) -> None:
        if self.refusal:
            raise EstimationError(self.refusal)

    def __call__(
        self, newdata: Any, times: Any, cause: Hashable | None, missing: str = "raise"
    ) -> Prediction:
        self.require_baseline()
        sections = sections_of(self.hazards, self.level)
        position = sections.position(cause)
        hazard, used = self.hazards[position], self.hazards
        if self.level == "endpoint":
            position, used = 0, (hazard,)
        warn_if_paths(hazard.design, newdata)
        rows, index = new_hazards(used, newdata, missing)
        when = report_times(used, times, hazard)
        return Prediction(self.incidence(rows, position), index, when, sections.event(hazard.key))

    def predict(
        self,
        newdata: Any,
        times: Any = None,
        *,
        cause: Hashable | None = None,
        missing: str = "raise",
    ) -> pd.DataFrame:
        return self(newdata, times, cause, missing).__table__()

    def of_risk(self, notes: Sequence[Note] = ()) -> RiskPredictor:
        """All that the tools need to know of it."""
        self.require_baseline()
        designs = [hazard.design for hazard in self.hazards]
        first = designs[0]
        return RiskPredictor(
            self.predict,
            tuple({id(design): design.parsed for design in designs}.values()),
            tuple(hazard.key for hazard in self.hazards),
            {name: kept for design in designs for name, kept in design.encode.columns.items()},
            time_unit=first.outcomes[0].time_unit,
            id=None if first.subjects is None else first.subjects.id.name,
            endpoints=self.level == "endpoint",
            designs=(first,),
            notes=tuple(notes),
        )


@runtime_checkable
class HasHazards(Protocol):
    """Results whose predictions come from fitted hazards, which is what a model file holds."""

    def __hazards__(self) -> Predictor: ...


class PredictsFromHazards(ChartsRisk):
    """Gives ``predict``, its charts and both hooks to results that have a `Predictor`."""

    _predictor: Predictor

    def predict(
        self,
        newdata: Any,
        times: Any = None,
        *,
        cause: Hashable | None = None,
        missing: str = "raise",
    ) -> pd.DataFrame:
        """Return the risk by each time: a row for each row of ``newdata``, a column per time.

        That is the cause's cumulative incidence. For ``Cox`` it is one less the survival, and for
        ``MarginalCox`` the probability that the endpoint has occurred, had nobody withdrawn.

        ``times`` defaults to up to 200 of the event times. A time after the last follow-up in a
        row's stratum gives NaN. A curve is for covariates that keep the values given.

        With ``missing="nan"``, a row with a missing value gets NaN, and is not an error.
        """
        return self._predictor.predict(newdata, times, cause=cause, missing=missing)

    def plot_nomogram(
        self,
        times: Any,
        *,
        cause: Hashable | None = None,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a nomogram: each variable's points, and the risk by each time for their total.

        The model needs one hazard, as in ``Crr``, ``Cox`` or an endpoint of ``MarginalCox``, and
        terms that each use one variable. Those may be factors, transformations or splines.
        Interactions, ``tt`` terms and strata are refused: `risk_chart` takes them. The fit's
        cautions are printed under the scales.

        Parameters
        ----------
        times : float or array_like
            Each time gets a scale of risks.
        cause, labels
            As in `risk_chart`.
        ax : matplotlib.axes.Axes, optional
            By default, a new figure that is as tall as the scales need.
        """
        hazards, level = self._predictor.hazards, self._predictor.level
        if level == "cause":
            raise UnsupportedError(
                "A risk from cause-specific hazards rests on the terms of every cause, so no one "
                "total of points gives it. Use risk_chart(), or fit Crr or Cox."
            )
        hazard = hazards[sections_of(hazards, level).position(cause)]
        when = as_times(times, unit=hazard.design.outcomes[0].time_unit)
        predictor = self.__predictor__()
        notes = notes_of_fit(self, predictor, hazard.key)
        return plot_nomogram(hazard, predictor, when, notes, labels, ax)

    def __hazards__(self) -> Predictor:
        return self._predictor

    def __predictor__(self) -> RiskPredictor:
        return self._predictor.of_risk()


class PredictsWithLimits(PredictsFromHazards):
    """Adds ``get_prediction``, for a fit whose coefficients have a variance."""

    def get_prediction(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> Prediction:
        """Return the curves of `predict` with standard errors, limits and bands."""
        return self._predictor(newdata, times, cause)
