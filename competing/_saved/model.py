"""A whole saved model: its hazards on one axis of time."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, cast

import numpy as np
import pandas as pd

from competing._curves.frames import thin
from competing._design import as_times, resolve_cause
from competing._design.limits import MAX_CAUSES
from competing._design.messages import listing, show
from competing._design.rows.subjects import warn_if_id_repeats
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.incidence import Incidence
from competing._hazards.predict.new_rows import RowHazards
from competing._hazards.predict.predictor import Predictor, report_times
from competing._saved import file
from competing._saved.fields import Field, plain_labels
from competing._saved.hazard import SavedHazard, read_hazard, write_hazard
from competing._typing import FloatArray
from competing.errors import EstimationError, ModelFileError, OptionError

FINE_GRAY, CAUSE_SPECIFIC = "fine-gray", "cause-specific"
_CHECKED_ROWS = 20


class Savable:
    """Gives ``save`` to results that predict."""

    _predictor: Predictor

    def save(self, path: str | PathLike[str], *, times: Any = None) -> None:
        """Write what point predictions need to one JSON file, which :func:`competing.load` reads.

        The file holds no subject's row, but its baselines show when events happened. Every later
        release will read it. See :doc:`/saving`.

        Parameters
        ----------
        path : str or path
        times : array_like, optional
            Keep only these times. The model then predicts at just those, and the file holds no
            event time.

        Raises
        ------
        FormulaError
            If the formula needs a function that is not one of the package's own.
        """
        document = write_model(self._predictor, times)
        _check_round_trip(self._predictor, document, times)
        file.write(document, path)


@dataclass(frozen=True)
class SavedModel:
    """``kept`` has the only times that can be asked for, if there are such.

    ``step_times`` may then repeat, so the hazards step at 1, 2, 3, ... in place of those times.
    """

    kind: str
    causes: tuple[Hashable, ...]
    keys: tuple[Hashable, ...]
    hazards: tuple[SavedHazard, ...]
    time_unit: str | None
    id: str | None
    step_times: FloatArray
    kept: FloatArray | None

    def predict(
        self,
        incidence: Callable[[Sequence[RowHazards], int], Incidence],
        newdata: Any,
        times: Any,
        cause: Hashable | None,
    ) -> pd.DataFrame:
        position = self._position(cause)
        times = self._times(times, self.hazards[position])
        rows = []
        for hazard in self.hazards:
            new = hazard.design.encode(newdata)
            # The size of each stratum's baseline comes in through the offset.
            new = replace(
                new, offset=np.zeros(len(new.index)) if new.offset is None else new.offset
            )
            rows.append(RowHazards.of(cast(FittedHazard, hazard), new))
        if self.id is not None:
            warn_if_id_repeats(self.id, newdata)
        at = times if self.kept is None else np.searchsorted(self.step_times, times, "right") + 0.5
        curves = incidence(rows, position)
        estimate = np.where(times <= curves.last_times[:, None], curves.estimate(at), np.nan)
        return pd.DataFrame(estimate, new.index, pd.Index(times, name="time"))

    def _position(self, cause: Hashable | None) -> int:
        if cause is None and len(self.keys) == 1:
            return 0
        key = self.causes[resolve_cause(self.causes, cause) - 1]
        if key not in self.keys:
            raise OptionError(f"This model is for cause {show(self.keys[0])}, not {show(key)}.")
        return self.keys.index(key)

    def _times(self, times: Any, hazard: SavedHazard) -> FloatArray:
        if times is None:
            return thin(np.unique(hazard.grid.time)) if self.kept is None else self.kept.copy()
        if self.kept is None:
            marks = np.concatenate([self.step_times, *(each.last_times for each in self.hazards)])
            return as_times(times, np.unique(marks), unit=self.time_unit)
        asked = as_times(times, self.kept, unit=self.time_unit)
        if len(others := np.setdiff1d(asked, self.kept)):
            raise OptionError(
                f"This model was saved for the times {listing(self.kept)} only, so it cannot "
                f"predict at {listing(others)}."
            )
        return asked


def write_model(predictor: Predictor, times: Any) -> dict[str, Any]:
    predictor.require_baseline()
    hazards, outcome = predictor.hazards, predictor.hazards[0].design.outcomes[0]
    if not all(hazard.converged for hazard in hazards):
        raise EstimationError(
            "The fit did not converge, so it is not saved. Mend what its warning names."
        )
    axis = shown = np.unique(np.concatenate([hazard.grid.time for hazard in hazards]))
    kept = None if times is None else np.unique(report_times(hazards, times))
    if kept is not None:
        if any(hazard.variation.varies for hazard in hazards):
            raise OptionError(
                "A model with tt() needs every event time to predict. Leave out times=."
            )
        if kept[-1] > (end := max(hazard.last_times.max() for hazard in hazards)):
            raise OptionError(f"times must be within the follow-up, which ends at {end:g}.")
        axis = shown = kept
        if predictor.level is not None:
            # The causes' steps multiply, so their order is needed. Their times are not.
            axis = np.unique(np.concatenate([hazard.grid.time for hazard in hazards]))
            axis = axis[axis <= kept[-1]]
            shown = kept[np.searchsorted(kept, axis)]
    subjects = hazards[0].design.subjects
    return {
        "model": FINE_GRAY if predictor.level is None else CAUSE_SPECIFIC,
        "causes": plain_labels(outcome.causes, outcome.status_name),
        "time_unit": outcome.time_unit,
        "id": None if subjects is None else subjects.id.name,
        "kept_times": None if kept is None else kept.tolist(),
        "hazards": [
            {"cause": plain_labels([h.key], outcome.status_name)[0], **write_hazard(h, axis, kept)}
            for h in hazards
        ],
        "step_times": shown.tolist(),
    }


def read_model(document: dict[str, Any]) -> SavedModel:
    field = Field(document)
    kind, causes = field["model"].choice(FINE_GRAY, CAUSE_SPECIFIC), field["causes"].labels()
    if not 0 < len(causes) <= MAX_CAUSES:
        raise field["causes"].error(f"1 to {MAX_CAUSES} labels")
    listed = field["hazards"].entries(1 if kind == FINE_GRAY else len(causes))
    keys = tuple(each["cause"].label() for each in listed)
    if keys[0] not in causes or (kind == CAUSE_SPECIFIC and keys != causes):
        raise field["hazards"].error("for the listed causes, in their order")
    step_times = field["step_times"].numbers()
    kept = None if field["kept_times"].value is None else field["kept_times"].numbers()
    if kept is not None and (not len(kept) or np.any(np.diff(kept) <= 0)):
        raise field["kept_times"].error("increasing")
    if np.any(np.diff(step_times) <= 0 if kept is None else np.diff(step_times) < 0):
        raise field["step_times"].error("in order")
    axis = step_times if kept is None else np.arange(1.0, len(step_times) + 1)
    hazards = tuple(read_hazard(each, axis) for each in listed)
    if kept is not None and any(hazard.variation.varies for hazard in hazards):
        raise field["kept_times"].error("null in a model with tt()")
    unit = field["time_unit"].choice(None, "days")
    id = None if field["id"].value is None else field["id"].text()
    return SavedModel(kind, causes, keys, hazards, unit, id, step_times, kept)


def _check_round_trip(predictor: Predictor, document: dict[str, Any], times: Any) -> None:
    """Refuse to write a file that would predict otherwise than the fit, on some of its rows."""
    first = predictor.hazards[0]
    data = first.design.data
    rows = data.iloc[np.unique(np.linspace(0, len(data) - 1, _CHECKED_ROWS).astype(np.intp))]
    if first.design.subjects is not None:
        rows = rows.drop_duplicates(first.design.subjects.id.name)
    try:
        saved = read_model(document).predict(predictor.incidence, rows, times, first.key)
    except ModelFileError as error:
        raise OptionError(f"This model cannot be saved. In its file, {error}") from None
    if not np.allclose(saved, predictor(rows, saved.columns, first.key)._table(), 0, 1e-8, True):
        raise OptionError(
            "This model cannot be saved: its formula would predict otherwise once loaded. Compute "
            "its transformations as columns before fitting."
        )
