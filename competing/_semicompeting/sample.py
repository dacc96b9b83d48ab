"""The observed data, laid out once for every fit and resample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from competing._semicompeting.exact.risk_sums import RiskSets
from competing._typing import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class PairedTimes:
    """(U1, delta1, U2, delta2, X) of Lin et al. (2014), with the risk sets of their (4) and (5).

    The code calls the non-terminal event progression and the terminal one death.

    Attributes
    ----------
    x
        Centred and scaled covariates, (subjects, p).
    pattern
        A code per distinct row of x.
    first_event
        Whether follow-up free of both events ended in one of them: Lin et al.'s eta.
    alive
        Who is alive and followed at each death time. H2 steps at these times.
    free
        Who is free of both events at each time of either, from the first progression on. H1
        steps at these times.
    free_at_deaths
        Who is free of both events at each death time.
    """

    x: FloatArray
    pattern: IntArray
    time1: FloatArray
    progressed: BoolArray
    time2: FloatArray
    died: BoolArray
    first_event: BoolArray
    alive: RiskSets
    free: RiskSets
    free_at_deaths: RiskSets

    @classmethod
    def of(
        cls,
        x: FloatArray,
        time1: FloatArray,
        progressed: BoolArray,
        time2: FloatArray,
        died: BoolArray,
    ) -> PairedTimes:
        """Lay out data that hold at least one event of each kind."""
        deaths = np.unique(time2[died])
        steps = np.union1d(time1[progressed], deaths)
        steps = steps[(steps >= time1[progressed].min()) & (steps <= time1.max())]
        return cls(
            x=x,
            pattern=pattern_codes(x),
            time1=time1,
            progressed=progressed,
            time2=time2,
            died=died,
            first_event=progressed | (died & (time1 == time2)),
            alive=RiskSets.at(deaths, time2),
            free=RiskSets.at(steps, time1),
            free_at_deaths=RiskSets.at(deaths, time1),
        )

    def subset(self, rows: BoolArray) -> PairedTimes:
        """Return the sample of these rows, centred anew."""
        x = self.x[rows] - self.x[rows].mean(axis=0)
        return PairedTimes.of(
            x, self.time1[rows], self.progressed[rows], self.time2[rows], self.died[rows]
        )

    def predictors(self, theta: FloatArray) -> FloatArray:
        """Return X beta and X alpha, (2, subjects), for theta = (beta, alpha, rho)."""
        return theta[:-1].reshape(2, self.x.shape[1]) @ self.x.T

    @property
    def deaths_by_step(self) -> IntArray:
        """Count the death times up to each step of H1."""
        return np.searchsorted(self.alive.times, self.free.times, side="right")

    @property
    def step_is_death(self) -> BoolArray:
        """Mark the steps of H1 that are death times."""
        return np.isin(self.free.times, self.alive.times, assume_unique=True)


def pattern_codes(x: FloatArray) -> IntArray:
    """Return a code from 0 up for each distinct row of x."""
    if x.shape[1] == 0:
        return np.zeros(len(x), dtype=np.intp)
    return np.unique(x, axis=0, return_inverse=True)[1].ravel()
