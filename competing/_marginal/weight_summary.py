"""The distribution of an endpoint's weights over all pairs of a subject and an event time."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from competing._core.covariates import Covariates, TimeVariation
from competing._core.likelihood import Likelihood
from competing._core.segments import Segments
from competing._core.sums.family import Family
from competing._marginal import truncation
from competing._typing import FloatArray


@dataclass(frozen=True)
class WeightSummary:
    """``truncated`` is the share of the pairs at the cap; the last is Kish's effective count."""

    min: float
    mean: float
    std: float
    max: float
    truncated: float
    events: int
    effective_events: float

    @classmethod
    def of(cls, likelihood: Likelihood, cap: float | None) -> WeightSummary:
        families = [family.segments for family in likelihood.families]
        moments = np.array([[_power_sum(f, k) for k in (0, 1, 2)] for f in families])
        pairs, total, squares = moments.sum(axis=0)
        at_cap = cap is not None and families[-1].curve is None
        weight = likelihood.events.weight
        return cls(
            min(_extreme(family, largest=False) for family in families),
            total / pairs,
            np.sqrt(max(squares / pairs - (total / pairs) ** 2, 0.0)),
            largest_weight(likelihood),
            moments[-1, 0] / pairs if at_cap else 0.0,
            len(weight),
            weight.sum() ** 2 / (weight @ weight),
        )


def largest_weight(likelihood: Likelihood) -> float:
    return max(_extreme(family.segments, largest=True) for family in likelihood.families)


def _power_sum(family: Segments, power: int) -> float:
    if family.decay is not None and power:
        return _total_weight(truncation.power(family, power))
    curve = np.ones(len(family.spans.grid)) if family.curve is None else family.curve
    weight = None if family.weight is None else family.weight**power
    return float(family.spans.integrate(curve**power, weight).sum())


def _total_weight(family: Segments) -> float:
    """The engine's risk-set sums for a model with no covariates, added over the event times."""
    none, nobody = Covariates.standardise(np.empty((len(family.spans), 0))), np.empty(0, np.intp)
    constant = TimeVariation.of(none, family.spans.grid, nobody, nobody)
    risk = Family(replace(family, rows=None), none, constant, "auto").risk(np.empty(0))
    return float(risk.sums().sum())


def _extreme(family: Segments, *, largest: bool) -> float:
    if family.decay is not None:
        return truncation.extreme_weight(family, largest=largest)
    better = np.maximum if largest else np.minimum
    return float(better.reduce(_extremes(family, better)))


def _extremes(family: Segments, better: np.ufunc) -> FloatArray:
    """Each segment's least or greatest weight."""
    weight = np.ones(len(family.spans)) if family.weight is None else family.weight
    if family.curve is None:
        return weight
    start, stop = family.spans.bounds()
    return weight * truncation.run_extremes(family.curve, start, stop, better)
