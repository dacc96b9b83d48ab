"""The fitted model as it is reported: theta, and H1 and H2 as non-decreasing step functions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from competing._core.steps import StepFunction
from competing._semicompeting.exact.estimation import State
from competing._semicompeting.normal import FAR_BELOW
from competing._semicompeting.sample import PairedTimes
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class Transformation:
    """H1 or H2, for centred covariates.

    ``positions`` locates each step among the solver's levels, and ``end`` is the last follow-up.
    """

    times: FloatArray
    levels: FloatArray
    positions: IntArray
    end: float

    @cached_property
    def function(self) -> StepFunction:
        """H(t), which is ``FAR_BELOW`` before the first step."""
        return StepFunction.of(self.times, self.levels, FAR_BELOW)

    def steps(self, times: FloatArray) -> IntArray:
        """Count the steps up to and at each time."""
        return self.function.grid.through(times, None)

    def steps_before(self, times: FloatArray) -> IntArray:
        """Count the steps strictly before each time."""
        return self.function.grid.before(times, None)


@dataclass(frozen=True)
class TransformationModel:
    """The model that predictions use: theta, with both transformations non-decreasing.

    A grouped fit has ``intervals``: the distinct recorded times, each the end of an interval.
    """

    theta: FloatArray
    h1: Transformation
    h2: Transformation
    n_levels: int
    intervals: FloatArray | None = None

    @classmethod
    def of(cls, sample: PairedTimes, state: State) -> TransformationModel:
        """Keep H1 at the progression times, and pool neighbours that are out of order."""
        found = state.transformations
        steps = np.flatnonzero(sample.free.leaving(sample.progressed.astype(np.float64)))
        at_risk = sample.free.at_risk(np.ones(sample.time1.size))
        monotone = optimize.isotonic_regression(found.h1[steps], weights=at_risk[steps]).x
        n_deaths = found.h2.size
        return cls(
            state.theta,
            Transformation(
                sample.free.times[steps], monotone, n_deaths + steps, sample.time1.max()
            ),
            Transformation(sample.alive.times, found.h2, np.arange(n_deaths), sample.time2.max()),
            found.levels.size,
        )
