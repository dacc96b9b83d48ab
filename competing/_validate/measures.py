"""The seven measures of several models, with standard errors for them and their differences."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special

from competing._core.covariance import Units, std_err_of_totals
from competing._core.horizon import Horizon, Score
from competing._core.pseudo_values import pseudo_values
from competing._inference.limits import hazard_limits
from competing._options import check_choice
from competing._typing import FloatArray
from competing._validate import accuracy, calibration, discrimination
from competing.errors import OptionError


@dataclass(frozen=True)
class Measure:
    """``scale`` is that on which the limits are symmetric: "logit", "log" or "linear"."""

    label: str
    score: Callable[..., Score]
    scale: str = "linear"
    uses_pseudo_values: bool = False

    def limits(
        self, estimate: FloatArray, std_err: FloatArray, critical: float
    ) -> tuple[FloatArray, FloatArray]:
        if self.scale == "log":
            return hazard_limits(estimate, std_err, critical)
        margin = critical * std_err
        if self.scale == "linear":
            return estimate - margin, estimate + margin
        # At 0 or 1 the scale has no room, and the standard error is 0.
        inside = np.where((estimate > 1e-12) & (estimate < 1 - 1e-12), estimate, np.nan)
        centre, margin = special.logit(inside), margin / (inside * (1 - inside))
        return special.expit(centre - margin), special.expit(centre + margin)


MEASURES = {
    "auc": Measure("AUC", discrimination.auc, "logit"),
    "concordance": Measure("Concordance", discrimination.concordance, "logit"),
    "brier": Measure("Brier score", accuracy.brier, "log"),
    "scaled_brier": Measure("Scaled Brier score", accuracy.scaled_brier),
    "observed_expected": Measure("Observed/expected", calibration.observed_expected, "log"),
    "calibration_intercept": Measure(
        "Calibration intercept", calibration.intercept, uses_pseudo_values=True
    ),
    "calibration_slope": Measure("Calibration slope", calibration.slope, uses_pseudo_values=True),
}


def check_measures(measures: Any) -> tuple[str, ...]:
    """Return the names asked for, each once. None means all."""
    if measures is None:
        return tuple(MEASURES)
    names = [measures] if isinstance(measures, str) or not np.iterable(measures) else measures
    chosen = tuple(dict.fromkeys(check_choice("measures", name, MEASURES) for name in names))
    if not chosen:
        raise OptionError(f"measures is empty. Name some of {', '.join(MEASURES)}.")
    return chosen


@dataclass(frozen=True)
class Scores:
    """Arrays of (models, measures, times). ``paired`` has a first axis for the other model."""

    estimate: FloatArray
    std_err: FloatArray
    paired: FloatArray


def estimates(horizons: Sequence[Horizon], risks: FloatArray, names: Sequence[str]) -> FloatArray:
    """Return (models, measures, times), from ``risks`` of (models, times, rows)."""
    values = np.empty((len(risks), len(names), len(horizons)))
    for j, k, scores in _each(horizons, risks, names):
        values[:, j, k] = [score.estimate for score in scores]
    return values


def with_errors(
    horizons: Sequence[Horizon], risks: FloatArray, names: Sequence[str], units: Units
) -> Scores:
    """Return `estimates` with standard errors, and those of the models' differences."""
    estimate, std_err = np.empty((2, len(risks), len(names), len(horizons)))
    paired = np.zeros((len(risks), *estimate.shape))
    for j, k, scores in _each(horizons, risks, names):
        totals = [units.total(score.influence()) for score in scores]
        estimate[:, j, k] = [score.estimate for score in scores]
        std_err[:, j, k] = [std_err_of_totals(total) for total in totals]
        for a, b in combinations(range(len(risks)), 2):
            paired[a, b, j, k] = paired[b, a, j, k] = std_err_of_totals(totals[a] - totals[b])
    return Scores(estimate, std_err, paired)


def _each(
    horizons: Sequence[Horizon], risks: FloatArray, names: Sequence[str]
) -> Iterator[tuple[int, int, list[Score]]]:
    """Yield the positions of a measure and a horizon, with every model's score."""
    measures = [MEASURES[name] for name in names]
    for k, at in enumerate(horizons):
        pseudo = pseudo_values(at) if any(each.uses_pseudo_values for each in measures) else None
        for j, measure in enumerate(measures):
            more = [pseudo] if measure.uses_pseudo_values else []
            yield j, k, [measure.score(at, risk, *more) for risk in risks[:, k]]
