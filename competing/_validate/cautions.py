"""Horizons that cannot be scored, and what a reader should be told about those that can."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from competing._core.horizon import Horizon
from competing._design import Design
from competing._design.messages import show
from competing._report.labels import Labels
from competing._report.notes import Note
from competing._typing import FloatArray
from competing._validate.candidates import Candidate, FittedModel
from competing._validate.measures import MEASURES
from competing._validate.sample import ValidationSample
from competing._validate.uncertainty import ModelScores, Predictions
from competing.errors import DataWarning, ExtremeWeightsWarning, FewEventsWarning, OptionError

_FEW_CASES = 20
_LARGE_WEIGHT = 20.0


@dataclass(frozen=True)
class ModelName:
    """A model's name in a sentence, in quotes."""

    name: Hashable

    def words(self, labels: Labels) -> str:
        return show(labels(self.name))


def share_fitted(design: Design, frame: pd.DataFrame) -> float | None:
    """Estimate the share of ``frame``'s rows that are among the design's. None means unknown.

    Rows are told by their values, since an index may be reset or happen to agree. A new row can
    equal a fitted one by chance, about as often as the fitted rows equal one another. A share
    that chance explains counts as 0.
    """
    if design.subjects is not None:
        return None
    fitted = design.data
    by_name = {str(label): label for label in frame.columns}
    shared = [name for name in fitted.columns if name in by_name]
    outcome = design.parsed.outcomes[0]
    if any(each.is_column and each.text not in shared for each in (outcome.time, outcome.status)):
        return None
    old, new = _hashes(fitted[shared]), _hashes(frame[[by_name[name] for name in shared]])
    ordered = np.sort(old)
    found = ordered[np.searchsorted(ordered, np.sort(new)) % len(old)] == np.sort(new)
    if found.all():
        if np.array_equal(ordered, np.sort(new)):
            return 1.0
        if fitted.index.is_unique:
            position = fitted.index.get_indexer(frame.index)
            if np.all((position >= 0) & (old[position] == new)):
                return 1.0
    repeats = np.diff(ordered) == 0
    chance = np.mean(np.append(repeats, False) | np.append(False, repeats))
    noise = np.sqrt(chance * (1 - chance) * (1 / len(new) + 2 / len(old))) + 1 / len(old)
    excess = found.mean() - chance
    return float(excess / (1 - chance)) if excess > 4 * noise else 0.0


def _hashes(frame: pd.DataFrame) -> NDArray[np.uint64]:
    """A number for each row, which neither a number's type nor its last digits change."""
    numbers = {name: np.float32 for name, dtype in frame.dtypes.items() if dtype.kind in "biuf"}
    with np.errstate(over="ignore"):
        return np.asarray(pd.util.hash_pandas_object(frame.astype(numbers), index=False), np.uint64)


def checked_horizon(sample: ValidationSample, time: float) -> Horizon:
    follow_up, cause = sample.follow_up, show(sample.question.cause)
    first, last = follow_up.time[follow_up.status == follow_up.cause][0], follow_up.time[-1]
    if time > last:
        raise OptionError(
            f"The horizon {time:g} is past the end of follow-up, {last:.10g}. Choose an earlier "
            "one, in the unit of the data's times."
        )
    if time < first:
        raise OptionError(
            f"There are no cases by the horizon {time:g}: the first event of cause {cause} is at "
            f"{first:.10g}. Choose a later one, in the unit of the data's times."
        )
    if lost := follow_up.lost_by(time):
        end = follow_up.censoring.last_times[lost[0]]
        where = "" if sample.groups is None else f" in the group {show(sample.groups[lost[0]])}"
        raise OptionError(
            f"Follow-up{where} ends at {end:.10g}, so nobody is seen to be event-free past the "
            f"horizon {time:g}. Choose one before that end, however slightly"
            + ("." if sample.groups is None else ", or merge the groups of censoring=.")
        )
    at = Horizon(follow_up, time)
    if not np.any(at.known & ~at.case):
        raise OptionError(
            f"There are no controls at the horizon {time:g}: everyone whose outcome is known had "
            f"cause {cause}. Choose an earlier one."
        )
    return at


def of_outcome(model: Candidate, sample: ValidationSample) -> Iterator[Note]:
    """Notice a model whose time or cause may mean something else than the scored outcome's."""
    exits, name, analysis = sample.exits, ModelName(model.name), model.analysis
    predictor = model.predictor if isinstance(model, FittedModel) else None
    if predictor is not None and predictor.time_unit != exits.time_unit:
        fitted, here = ("plain numbers", "durations")[:: 1 if exits.time_unit else -1]
        yield Note(
            advice=f"The times of {show(model.name)} were {fitted}, but {show(exits.time_name)} "
            f"holds {here}. The numbers are taken to be days. If they are not, give both the same "
            "unit.",
            warning=DataWarning,
        )
    own = [each.outcomes[0].status for each in analysis.formulas if each.outcomes]
    if own and not own[0].is_column and own[0].text != exits.status_name and len(exits.causes) > 1:
        yield Note(
            *("The events of ", name, " were defined differently from those in this validation."),
            advice=f"They are coded by {own[0].text}, and those scored by {exits.status_name}. "
            f"Check that cause {show(sample.question.cause)} means the same in both.",
            warning=DataWarning,
        )


def of_fit(model: FittedModel, share: float | None, sample: ValidationSample) -> Iterator[Note]:
    """What to know of a model that was fitted to this ``share`` of the rows."""
    if model.predictor is None:
        return
    name, designs = ModelName(model.name), model.predictor.designs
    for note in (each for each in model.predictor.notes if each.parts):
        yield Note("Of ", name, ": ", *note.parts, advice=note.advice)
    if designs and designs[0].weights is not None and sample.follow_up.weights is None:
        yield Note(
            *(name, " was fitted with sampling weights, but is validated without them."),
            advice="To use them, give weights= to validate.",
            warning=DataWarning if share else None,
        )
    if share is not None and 0 < share < 1:
        yield Note(f"About {share:.0%} of these rows were used to fit ", name, ".")


def of_horizons(horizons: Sequence[Horizon]) -> Iterator[Note]:
    for at in horizons:
        counts = {"cases": at.case.sum(), "controls": np.sum(at.known & ~at.case)}
        for side, count in counts.items():
            if count < _FEW_CASES:
                text = f"At time {at.time:g} the {side} number only {count}"
                yield Note(f"{text}, so the limits may be too narrow.", warning=FewEventsWarning)
        if (largest := 1 / at.uncensored[at.known].min()) > _LARGE_WEIGHT:
            yield Note(
                f"At time {at.time:g} the largest censoring weight is {largest:.3g}: few are "
                "followed that long, and they dominate the measures.",
                advice="Choose an earlier horizon.",
                warning=ExtremeWeightsWarning,
            )


def of_scores(
    models: Sequence[Predictions], times: FloatArray, names: Sequence[str], scores: ModelScores
) -> Iterator[Note]:
    calibrated = any(MEASURES[name].uses_pseudo_values for name in names)
    shape = len(models), len(names), len(times)
    estimate, std_err = scores.estimate.reshape(shape), scores.std_err.reshape(shape)
    for m, model in enumerate(models):
        name, risks = ModelName(model.name), model.risks
        if not model.is_marker and np.any(np.diff(risks.mean(axis=1)[np.argsort(times)]) < -1e-9):
            yield Note(
                *("The mean risk of ", name, " falls with time."),
                advice="Give it a column for each horizon, in the order of times, with the chance "
                "of the event and not of survival.",
                warning=DataWarning,
            )
        if "auc" in names:
            j = names.index("auc")
            if np.any(estimate[m, j] + 4 * std_err[m, j] < 0.5 - 1e-9):
                yield Note(
                    *("The AUC of ", name, " is well below 0.5."),
                    advice="If its higher values mean a lower risk, give it a minus sign."
                    if model.is_marker
                    else "Check that its risks are the chances of the event, and not of survival.",
                    warning=DataWarning,
                )
        if calibrated and (count := np.sum((risks == 0) | (risks == 1), axis=1).max()):
            yield Note(
                *("Risks of exactly 0 or 1, of which ", name, f" gives {count:,},"),
                " are left out of its calibration intercept, slope and curve.",
            )
        for j in map(int, np.flatnonzero(np.isnan(estimate[m]).any(axis=1))):
            measure = MEASURES[names[j]]
            reason, advice = "its risks vary too little, or the cases are too few", ""
            if measure.by_rank and model.folds is not None:
                reason, advice = "no fold has both a case and a control", "Use fewer folds."
            yield Note(
                f"{measure.label} has no finite estimate for ", name, f": {reason}.", advice=advice
            )
