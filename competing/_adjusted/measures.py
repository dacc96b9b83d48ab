"""What is read off an incidence curve F: Σ_{u≤t} gain(u)·dF(u), for each of some ``times`` t."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from competing._hazards.predict.incidence import Incidence
from competing._typing import FloatArray


@dataclass(frozen=True)
class Risks:
    """F(t) itself."""

    times: FloatArray

    def gain(self, time: FloatArray) -> FloatArray:
        return np.ones(len(time))

    def of_rows(self, incidence: Incidence) -> FloatArray:
        """The measure of each row's curve, (rows, times)."""
        return incidence.estimate(self.times)

    def influence_on_sum(self, incidence: Incidence, weights: FloatArray) -> FloatArray:
        """The influence through the fitted hazards on the weighted sum of `of_rows`."""
        return incidence.influence_on_mean(weights, self.times)


@dataclass(frozen=True)
class Lost:
    """The area under F from ``start`` to ``horizon``."""

    horizon: float
    start: float

    @property
    def times(self) -> FloatArray:
        return np.array([self.horizon])

    def gain(self, time: FloatArray) -> FloatArray:
        return self.horizon - np.maximum(time, self.start)

    def of_rows(self, incidence: Incidence) -> FloatArray:
        return incidence.time_lost(self.horizon, self.start)[:, None]

    def influence_on_sum(self, incidence: Incidence, weights: FloatArray) -> FloatArray:
        return incidence.influence_on_time_lost(weights, self.horizon, self.start)[:, None]


Measure = Risks | Lost
