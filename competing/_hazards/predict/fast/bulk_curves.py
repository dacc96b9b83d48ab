"""Many rows' curves F_i(t) = 1 - exp(-r_i·Λ(t)) at once.

At a few times these are direct. A sum over all times, or over all rows at every time, interpolates
exp(-r·Λ) between a few rates, as the risk-set sums do under a Cox model for censoring.

What a model supplies for one profile of new rows: their curves, in bulk.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from competing._core.arrays import equal_rows, scale_rows
from competing._core.sums.expansion import rate_nodes, rate_panels
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class Target:
    """F at each of ``times``; or, with ``start``, its area from there to the one time."""

    times: FloatArray
    start: float | None = None

    def stops(self, time: FloatArray) -> IntArray:
        """How many of a curve's steps each estimate counts."""
        return np.searchsorted(time, self.times, "right")

    def worth(self, time: FloatArray) -> FloatArray:
        """φ(u), by which each estimate is Σ_{u≤t} φ(u)·dF(u)."""
        if self.start is None:
            return np.ones(len(time))
        return np.asarray(np.maximum(self.times[0] - np.maximum(time, self.start), 0.0))

    def read(self, time: FloatArray, rises: FloatArray) -> FloatArray:
        """The estimates, (curves, times), from the curves' steps dF, (curves, ``time``)."""
        totals = np.zeros((len(rises), len(time) + 1))
        np.cumsum(rises * self.worth(time), axis=1, out=totals[:, 1:])
        return totals[:, self.stops(time)]


class Curves(ABC):
    """Curves F_i for the hazards ``rates[i, j]``·``steps[:, j]``, which step at ``time``."""

    def __init__(self, time: FloatArray, steps: FloatArray, rates: FloatArray) -> None:
        self.time, self.steps, self.rates = time, steps, rates

    @abstractmethod
    def values(self, target: Target) -> FloatArray:
        """Each row's estimates, (rows, times)."""

    @abstractmethod
    def mean(self, weights: FloatArray) -> FloatArray:
        """Σ_i weights(i)·F_i at each of ``time``."""

    @abstractmethod
    def derivatives(self, weights: FloatArray, target: Target) -> tuple[FloatArray, FloatArray]:
        """The derivatives of Σ_i weights(i)·(row i's estimates).

        They are by the steps, (hazards, ``time``, times), and by the log of the rates,
        (hazards, rows, times).
        """


class ExponentialCurves(Curves):
    """The curves of one hazard."""

    def values(self, target: Target) -> FloatArray:
        if target.start is None:
            return -np.expm1(-self._hazard_at(target))
        widths, result = self._widths(target), np.empty((len(self.rates), 1))
        for rows, shares, hazard in self._nodes():
            result[rows, 0] = -np.expm1(-hazard) @ widths @ shares
        return result

    def mean(self, weights: FloatArray) -> FloatArray:
        total = np.zeros(len(self.time))
        for rows, shares, hazard in self._nodes():
            total -= (shares @ weights[rows]) @ np.expm1(-hazard)
        return total

    def derivatives(self, weights: FloatArray, target: Target) -> tuple[FloatArray, FloatArray]:
        by_hazard = weights * self.rates[:, 0]
        if target.start is None:
            hazard = self._hazard_at(target)
            survival = np.exp(-hazard)
            by_steps = (self.time[:, None] <= target.times) * (by_hazard @ survival)
            return by_steps[None], scale_rows(hazard * survival, weights)[None]
        widths = self._widths(target)
        by_level, by_rates = np.zeros(len(widths)), np.empty(len(weights))
        for rows, shares, hazard in self._nodes():
            survival = np.exp(-hazard)
            by_level += (shares @ by_hazard[rows]) @ survival
            by_rates[rows] = weights[rows] * ((hazard * survival) @ widths @ shares)
        return np.cumsum((by_level * widths)[::-1])[None, ::-1, None], by_rates[None, :, None]

    @cached_property
    def _cumulative(self) -> FloatArray:
        return np.cumsum(self.steps[:, 0])

    def _hazard_at(self, target: Target) -> FloatArray:
        return np.outer(self.rates, np.append(0.0, self._cumulative)[target.stops(self.time)])

    def _widths(self, target: Target) -> FloatArray:
        """How long F keeps each of its values, within the area's range."""
        return -np.diff(target.worth(self.time), append=0.0)

    def _nodes(self) -> Iterator[tuple[IntArray, FloatArray, FloatArray]]:
        """Yield rows of like rate, their shares in some nodes, and the nodes' r·Λ at all times."""
        cells = rate_panels(self.rates[:, 0])
        keys = np.zeros(len(self.rates)) if cells is None else cells.astype(float)
        for rows in equal_rows(keys[:, None]):
            rates, shares = rate_nodes(self.rates[rows, 0])
            yield rows, shares, np.outer(rates, self._cumulative)
