"""The kinds of model whose risks come from hazards on one axis of time."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from competing._curves.frames import thin
from competing._design import as_times
from competing._design.limits import MAX_CAUSES
from competing._design.messages import listing
from competing._design.rows.subjects import warn_if_id_repeats
from competing._hazards.fit import coefficient_index
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.incidence import Incidence
from competing._hazards.predict.new_rows import RowHazards
from competing._hazards.predict.predictor import Predictor, report_times
from competing._hazards.predict.single_hazard import SingleHazardIncidence
from competing._model.predictor import RiskPredictor
from competing._model.sections import Sections
from competing._saved.fields import Field, plain_labels
from competing._saved.hazard import SavedHazard, exact_figures, read_hazard, write_hazard
from competing._saved.kind import Saved, Written
from competing._saved.shareable import common_causes, shareable_figures
from competing._typing import FloatArray
from competing.errors import EstimationError, OptionError

MakeIncidence = Callable[[Sequence[RowHazards], int], Incidence]


@dataclass(frozen=True)
class FromHazards:
    """A `Kind`. ``level`` is "cause" if there is a hazard for each cause, and None for just one."""

    name: str
    title: str
    level: str | None
    incidence: MakeIncidence
    version: int = 1

    def write(self, hazards: Sequence[FittedHazard], times: Any, /, *, shareable: bool) -> Written:
        design, outcome = hazards[0].design, hazards[0].design.outcomes[0]
        if not all(hazard.converged for hazard in hazards):
            raise EstimationError(
                "The fit did not converge, so it is not saved. Follow the advice in the fit's "
                "warning, and fit again."
            )
        kept = None if times is None else _kept_times(hazards, times)
        figures = [(shareable_figures if shareable else exact_figures)(h, kept) for h in hazards]
        axis = shown = np.unique(np.concatenate([x.time for f in figures for x in f.baselines]))
        if kept is not None and self.level is None:
            axis = shown = kept
        elif kept is not None:
            # The causes' steps multiply, so their order is needed. Their times are not.
            axis = axis[axis <= kept[-1]]
            shown = kept[np.searchsorted(kept, axis)]
        keys = plain_labels([hazard.key for hazard in hazards], outcome.status_name)
        causes = common_causes(design) if shareable else outcome.causes
        fields = {
            "causes": plain_labels(causes, outcome.status_name),
            "time_unit": outcome.time_unit,
            "id": None if design.subjects is None else design.subjects.id.name,
            "kept_times": None if kept is None else kept.tolist(),
            "hazards": [
                {"cause": key, **write_hazard(own, axis)}
                for key, own in zip(keys, figures, strict=True)
            ],
            "step_times": shown.tolist(),
        }
        return Written(fields, max(self.version, *(each.coding.version for each in figures)))

    def read(self, field: Field) -> Saved:
        causes = field["causes"].labels()
        if not 0 < len(causes) <= MAX_CAUSES:
            raise field["causes"].error(f"1 to {MAX_CAUSES} labels")
        listed = field["hazards"].entries(len(causes) if self.level else 1)
        keys = tuple(each["cause"].label() for each in listed)
        if keys[0] not in causes or (self.level and keys != causes):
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

        marks = np.unique(np.concatenate([step_times, *(each.last_times for each in hazards)]))
        sections = Sections("cause", keys, causes=causes)
        predictor = RiskPredictor(
            _Predict(self.incidence, sections, hazards, unit, id, step_times, marks, kept),
            tuple(hazard.design.parsed for hazard in hazards),
            keys,
            {k: v for hazard in hazards for k, v in hazard.design.spec.columns.items()},
            time_unit=unit,
            id=id,
            times=None if kept is None else tuple(kept.tolist()),
        )
        texts = [hazard.design.parsed.text for hazard in hazards]
        formula = texts[0] if len(set(texts)) == 1 else dict(zip(keys, texts, strict=True))
        index = coefficient_index(keys, [hazard.names for hazard in hazards], self.level)
        params = pd.Series(np.concatenate([each.params for each in hazards]), index, name="params")
        return Saved(self.title, formula, params, predictor, marks[np.isfinite(marks)])


def single_incidence(rows: Sequence[RowHazards], position: int) -> Incidence:
    return SingleHazardIncidence(rows)


FINE_GRAY = FromHazards("fine-gray", "Fine-Gray", None, single_incidence)


def cause_specific(incidence: MakeIncidence) -> FromHazards:
    return FromHazards("cause-specific", "cause-specific Cox", "cause", incidence)


def kind_of(predictor: Predictor) -> FromHazards:
    return FINE_GRAY if predictor.level is None else cause_specific(predictor.incidence)


def _kept_times(hazards: Sequence[FittedHazard], times: Any) -> FloatArray:
    kept = np.unique(report_times(hazards, times))
    if any(hazard.variation.varies for hazard in hazards):
        raise OptionError("A model with tt() needs every event time to predict. Leave out times=.")
    if kept[-1] > (end := max(hazard.last_times.max() for hazard in hazards)):
        raise OptionError(f"times must be within the follow-up, which ends at {end:g}.")
    return kept


@dataclass(frozen=True)
class _Predict:
    """``kept`` has the only times that can be asked for, if there are such.

    ``step_times`` may then repeat, so the hazards step at 1, 2, 3, ... in place of those times.
    """

    incidence: MakeIncidence
    sections: Sections
    hazards: tuple[SavedHazard, ...]
    time_unit: str | None
    id: str | None
    step_times: FloatArray
    marks: FloatArray
    kept: FloatArray | None

    def __call__(
        self,
        newdata: Any,
        times: Any = None,
        *,
        cause: Hashable | None = None,
        missing: str = "raise",
    ) -> pd.DataFrame:
        position = self.sections.position(cause)
        times = self._times(times, self.hazards[position])
        rows, incomplete = [], []
        for hazard in self.hazards:
            new = hazard.design.encode(newdata, missing)
            incomplete += [] if new.incomplete is None else [new.incomplete]
            # The size of each stratum's baseline comes in through the offset.
            new = replace(
                new, offset=np.zeros(len(new.index)) if new.offset is None else new.offset
            )
            rows.append(RowHazards.of(cast(FittedHazard, hazard), new))
        if self.id is not None:
            warn_if_id_repeats(self.id, newdata)
        at = times if self.kept is None else np.searchsorted(self.step_times, times, "right") + 0.5
        curves = self.incidence(rows, position)
        estimate = np.where(times <= curves.last_times[:, None], curves.estimate(at), np.nan)
        for mask in incomplete:
            estimate[mask] = np.nan
        return pd.DataFrame(estimate, new.index, pd.Index(times, name="time"))

    def _times(self, times: Any, hazard: SavedHazard) -> FloatArray:
        if times is None:
            return thin(np.unique(hazard.grid.time)) if self.kept is None else self.kept.copy()
        if self.kept is None:
            return as_times(times, self.marks, unit=self.time_unit)
        asked = as_times(times, self.kept, unit=self.time_unit)
        if len(others := np.setdiff1d(asked, self.kept)):
            raise OptionError(
                f"This model was saved for the times {listing(self.kept)} only, so it cannot "
                f"predict at {listing(others)}."
            )
        return asked
