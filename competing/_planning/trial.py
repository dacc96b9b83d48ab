"""What a plan assumes: the risks in each arm, and how long subjects are followed."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import optimize

from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class Arm:
    """The cumulative incidences of the event and of the competing event, with E = 1 - exp(-rate·t):

        F1(t) = 1 - (1 - share·E)^exponent,    F2(t) = competing_share·E.

    With an exponent of 1 and shares that add up to 1, both cause-specific hazards are constant.
    """

    rate: float
    share: float
    competing_share: float
    exponent: float = 1.0

    @classmethod
    def of_risks(cls, risk: float, competing_risk: float, at: float) -> Arm:
        """The constant hazards that give these risks by the time ``at``."""
        total = risk + competing_risk
        return cls(-math.log1p(-total) / at, risk / total, competing_risk / total)

    def with_hazard_ratio(self, ratio: float) -> Arm:
        """Multiply the event's cause-specific hazard, and leave the competing one as it is."""
        total = ratio * self.share + self.competing_share
        return Arm(self.rate * total, ratio * self.share / total, self.competing_share / total)

    def with_subdistribution_ratio(self, ratio: float) -> Arm:
        """Multiply the event's subdistribution hazard.

        F2 stays as it is if the event gets rarer. If it gets commoner, F2 shrinks to fit those who
        never have the event, so that F1 + F2 never passes 1.
        """
        room = min(self.competing_share, self.competing_share**ratio)
        return replace(self, competing_share=room, exponent=ratio)

    def hazard_ratio_for(self, risk: float, at: float) -> float:
        """The cause-specific hazard ratio that changes the risk by ``at`` to this one."""

        def excess(log_ratio: float) -> float:
            return float(self.with_hazard_ratio(math.exp(log_ratio)).risk(at)) - risk

        return math.exp(optimize.brentq(excess, -700, 100, xtol=1e-14, maxiter=500))

    def risk(self, time: FloatArray | float) -> FloatArray:
        left = np.exp(-self.rate * np.asarray(time))
        return 1 - (1 - self.share + self.share * left) ** self.exponent

    def competing_risk(self, time: FloatArray | float) -> FloatArray:
        return -self.competing_share * np.expm1(-self.rate * np.asarray(time))

    def draw(self, rng: np.random.Generator, n: int) -> tuple[FloatArray, IntArray]:
        """Draw times and causes by inverting F1 and F2. Who has neither event gets infinity."""
        uniform, ever = rng.random(n), self.risk(np.inf)
        cause = np.select([uniform < ever, uniform < ever + self.competing_share], [1, 2], 0)
        first, second, time = cause == 1, cause == 2, np.full(n, np.inf)
        left = ((1 - uniform[first]) ** (1 / self.exponent) - (1 - self.share)) / self.share
        time[first] = -np.log(np.maximum(left, np.finfo(float).tiny)) / self.rate
        time[second] = rng.exponential(1 / self.rate, second.sum())
        return time, cause


@dataclass(frozen=True)
class Trial:
    """Subjects enter evenly during ``accrual``, and the trial ends ``follow_up`` after that.

    They drop out at a constant rate, which alone would take the share ``dropout`` by ``at``.
    """

    control: Arm
    treated: Arm
    at: float
    accrual: float
    follow_up: float
    dropout: float

    @property
    def end(self) -> float:
        return self.accrual + self.follow_up

    @property
    def dropout_rate(self) -> float:
        return -math.log1p(-self.dropout) / self.at

    def followed(self, time: FloatArray) -> FloatArray:
        """G(t): the chance that neither dropout nor the trial's end comes before a time."""
        open_still = np.clip((self.end - time) / self.accrual, 0, 1) if self.accrual else 1.0
        return open_still * np.exp(-self.dropout_rate * time)

    def draw(self, rng: np.random.Generator, n_control: int, n_treated: int) -> pd.DataFrame:
        """One trial's subjects, in a random order."""
        arms = self.control.draw(rng, n_control), self.treated.draw(rng, n_treated)
        time, cause = map(np.concatenate, zip(*arms, strict=True))
        n = len(time)
        leaves = self.end - rng.uniform(0, self.accrual, n)
        if self.dropout:
            leaves = np.minimum(leaves, rng.exponential(1 / self.dropout_rate, n))
        order = rng.permutation(n)
        columns = {
            "time": np.minimum(time, leaves),
            "cause": np.where(time <= leaves, cause, 0),
            "trt": np.repeat([0, 1], [n_control, n_treated]),
        }
        return pd.DataFrame({name: values[order] for name, values in columns.items()})
