"""Horizons that cannot be scored, and what a reader should be told about those that can.

Whether a model was fitted to the rows that it is being validated on.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from competing._core.horizon import Horizon
from competing._design import Design
from competing._design.messages import show
from competing._typing import FloatArray
from competing._validate.candidates import Candidate, Fitted
from competing._validate.measures import MEASURES, Scores
from competing._validate.rows import Rows
from competing.errors import DataWarning, ExtremeWeightsWarning, FewEventsWarning, OptionError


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


_FEW_CASES = 20
_LARGE_WEIGHT = 20.0

Caution = tuple[str, type[Warning] | None]
"""A note for the summary, and the warning that goes with it, if any."""


def checked_horizon(rows: Rows, time: float) -> Horizon:
    follow_up, cause = rows.follow_up, show(rows.question.cause)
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
        where = "" if rows.groups is None else f" in the group {show(rows.groups[lost[0]])}"
        raise OptionError(
            f"Follow-up{where} ends at {end:.10g}, so nobody is seen to be event-free past the "
            f"horizon {time:g}. Choose one before that end, however slightly"
            + ("." if rows.groups is None else ", or merge the groups of censoring=.")
        )
    at = Horizon(follow_up, time)
    if not np.any(at.known & ~at.case):
        raise OptionError(
            f"There are no controls at the horizon {time:g}: everyone whose outcome is known had "
            f"cause {cause}. Choose an earlier one."
        )
    return at


def outcome_cautions(model: Candidate, rows: Rows) -> Iterator[Caution]:
    """Notice a model whose time or cause may mean something else than the scored outcome's."""
    exits, name = rows.exits, show(model.name)
    if isinstance(model, Fitted):
        design = model.origin.design
        unit = getattr(model.model, "_time_unit", exits.time_unit)
        if (unit if design is None else design.outcomes[0].time_unit) != exits.time_unit:
            fitted, here = ("plain numbers", "durations")[:: 1 if exits.time_unit else -1]
            yield (
                f"The times of {name} were {fitted}, but {show(exits.time_name)} holds {here}. The "
                "numbers are taken to be days. If they are not, give both the same unit.",
                DataWarning,
            )
    own = [each.outcomes[0].status for each in model.origin.formulas if each.outcomes]
    if own and not own[0].is_column and own[0].text != exits.status_name and len(exits.causes) > 1:
        yield (
            f"The events of {name} are coded by {own[0].text}, and those scored by "
            f"{exits.status_name}. Check that cause {show(rows.question.cause)} means the same in "
            "both.",
            DataWarning,
        )


def horizon_cautions(horizons: Sequence[Horizon]) -> Iterator[Caution]:
    for at in horizons:
        counts = {"cases": at.case.sum(), "controls": np.sum(at.known & ~at.case)}
        for side, count in counts.items():
            if count < _FEW_CASES:
                text = f"At time {at.time:g} the {side} number only {count}"
                yield f"{text}, so the limits may be too narrow.", FewEventsWarning
        if (largest := 1 / at.uncensored[at.known].min()) > _LARGE_WEIGHT:
            yield (
                f"At time {at.time:g} the largest censoring weight is {largest:.3g}: few are "
                "followed that long, and they dominate the measures. Choose an earlier horizon.",
                ExtremeWeightsWarning,
            )


def model_cautions(
    models: Sequence[Hashable],
    times: FloatArray,
    names: Sequence[str],
    risks: FloatArray,
    scores: Scores,
) -> Iterator[Caution]:
    calibrated = any(MEASURES[name].uses_pseudo_values for name in names)
    for m, model in enumerate(map(show, models)):
        if np.any(np.diff(risks[m].mean(axis=1)[np.argsort(times)]) < -1e-9):
            yield (
                f"The mean risk of {model} falls with time. Give it a column for each horizon, in "
                "the order of times, with the chance of the event and not of survival.",
                DataWarning,
            )
        if "auc" in names:
            j = names.index("auc")
            if np.any(scores.estimate[m, j] + 4 * scores.std_err[m, j] < 0.5 - 1e-9):
                yield (
                    f"The AUC of {model} is well below 0.5. Check that its risks are the chances "
                    "of the event, and not of survival.",
                    DataWarning,
                )
        if calibrated and (count := np.sum((risks[m] == 0) | (risks[m] == 1), axis=1).max()):
            text = f"Risks of exactly 0 or 1, of which {model} gives {count:,},"
            yield f"{text} take no part in its intercept, slope and curve.", None
        for j in map(int, np.flatnonzero(np.isnan(scores.estimate[m]).any(axis=1))):
            text = f"The measure {names[j]} has no finite estimate for {model}"
            yield f"{text}: its risks vary too little, or the cases are too few.", None
