"""The seven measures: how each is named, found and given limits. The Brier scores are here too."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from competing._core.horizon import Horizon, HorizonScore
from competing._core.pseudo_values import pseudo_values
from competing._inference.limits import hazard_limits
from competing._options import check_choice
from competing._typing import FloatArray
from competing._validate import calibration, discrimination
from competing._validate.uncertainty import Folds, Statistics
from competing.errors import OptionError


def brier(at: Horizon, risk: FloatArray) -> HorizonScore:
    """The mean of W·(Y - p)² (Schoop et al. 2011)."""
    terms = at.mass * (at.case - risk) ** 2
    estimate = float(terms.sum())
    return HorizonScore(estimate, lambda: at.influence(terms) - at.follow_up.share * estimate)


def scaled_brier(at: Horizon, risk: FloatArray) -> HorizonScore:
    """One less the ratio of the Brier score to that of giving everyone the observed risk F.

    F minimises the second score, so its own estimation adds nothing to the influence.
    """
    terms, null_terms = (at.mass * (at.case - p) ** 2 for p in (risk, at.risk))
    null = null_terms.sum()
    relative = float(terms.sum() / null)
    return HorizonScore(1 - relative, lambda: at.influence((relative * null_terms - terms) / null))


@dataclass(frozen=True)
class Metric:
    """``scale`` is that on which the limits are symmetric: "logit", "log" or "linear".

    A measure that ``compares`` subjects takes the folds, so as not to compare different fits. One
    that goes ``by_rank`` needs only the order of the risks. Tables add its ``extra_digits``.
    """

    label: str
    function: Callable[..., HorizonScore]
    scale: str = "linear"
    extra_digits: int = 0
    uses_pseudo_values: bool = False
    compares: bool = False
    by_rank: bool = False

    def score(
        self, at: Horizon, risk: FloatArray, pseudo: FloatArray | None, folds: Folds | None = None
    ) -> HorizonScore:
        more = [pseudo] * self.uses_pseudo_values + [folds] * self.compares
        return self.function(at, risk, *more)

    def statistics(self, k: int, at: Horizon, pseudo: FloatArray | None) -> Statistics:
        def of(risk: FloatArray, folds: Folds | None) -> tuple[FloatArray, FloatArray]:
            found = self.score(at, risk, pseudo, folds)
            return np.array([found.estimate]), found.influence()[:, None]

        return Statistics(k, of, self.by_rank)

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
    "auc": Metric("AUC", discrimination.auc, "logit", 1, compares=True, by_rank=True),
    "concordance": Metric(
        "Concordance", discrimination.concordance, "logit", 1, compares=True, by_rank=True
    ),
    "brier": Metric("Brier score", brier, "log", 1),
    "scaled_brier": Metric("Scaled Brier score", scaled_brier, "linear", 1),
    "observed_expected": Metric("Observed/expected", calibration.observed_expected, "log"),
    "calibration_intercept": Metric(
        "Calibration intercept", calibration.intercept, uses_pseudo_values=True
    ),
    "calibration_slope": Metric(
        "Calibration slope", calibration.slope, uses_pseudo_values=True, compares=True
    ),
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


def statistics(horizons: Sequence[Horizon], names: Sequence[str]) -> list[Statistics]:
    """Each measure at each horizon."""
    pseudo = _pseudo_values(horizons, names)
    return [
        MEASURES[name].statistics(k, at, pseudo[k])
        for name in names
        for k, at in enumerate(horizons)
    ]


def estimates(horizons: Sequence[Horizon], risks: FloatArray, names: Sequence[str]) -> FloatArray:
    """Return (models, measures, times), from ``risks`` of (models, times, rows)."""
    pseudo = _pseudo_values(horizons, names)
    values = np.empty((len(risks), len(names), len(horizons)))
    for m, j, k in np.ndindex(values.shape):
        values[m, j, k] = MEASURES[names[j]].score(horizons[k], risks[m, k], pseudo[k]).estimate
    return values


def _pseudo_values(horizons: Sequence[Horizon], names: Sequence[str]) -> list[FloatArray | None]:
    needed = any(MEASURES[name].uses_pseudo_values for name in names)
    return [pseudo_values(at) if needed else None for at in horizons]
