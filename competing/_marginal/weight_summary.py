"""The distribution of an endpoint's weights over all pairs of a subject and an event time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from competing._core.likelihood import Likelihood
from competing._core.segments import Segments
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
        moments = np.array([[_power_sum(f, power) for power in (0, 1, 2)] for f in families])
        pairs, total, squares = moments.sum(axis=0)
        at_cap = cap is not None and families[-1].curve is None
        weight = likelihood.events.weight
        return cls(
            min(_extremes(family, np.minimum).min() for family in families),
            total / pairs,
            np.sqrt(max(squares / pairs - (total / pairs) ** 2, 0.0)),
            largest_weight(likelihood),
            moments[-1, 0] / pairs if at_cap else 0.0,
            len(weight),
            weight.sum() ** 2 / (weight @ weight),
        )


def largest_weight(likelihood: Likelihood) -> float:
    return float(max(_extremes(f.segments, np.maximum).max() for f in likelihood.families))


def _power_sum(family: Segments, power: int) -> float:
    curve = np.ones(len(family.spans.grid)) if family.curve is None else family.curve
    weight = None if family.weight is None else family.weight**power
    return float(family.spans.integrate(curve**power, weight).sum())


def _extremes(family: Segments, better: np.ufunc) -> FloatArray:
    """Each segment's least or greatest weight. Two runs of 2**m points cover any span."""
    weight = np.ones(len(family.spans)) if family.weight is None else family.weight
    if family.curve is None:
        return weight
    start, stop = family.spans.bounds()
    level = (np.frexp(stop - start)[1] - 1).astype(np.int8)
    best, runs = np.empty(len(weight)), family.curve
    for m in range(int(level.max()) + 1):
        own = np.flatnonzero(level == m)
        best[own] = better(runs[start[own]], runs[stop[own] - 2**m])
        runs = better(runs[: -(2**m)], runs[2**m :])
    return weight * best
