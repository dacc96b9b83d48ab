"""The large-sample distribution of the test's statistic, under the planned effect.

Schoenfeld's formula, events = (z_α/2 + z_β)²/(p(1 - p)·log²θ), is for a ratio θ near 1. Away
from 1 the treated share of the risk set drifts from p, and the score's variance is not the one that
the test estimates. With unequal arms that moves the power by several points.

So the trial is cut into short steps of time, and the test is applied to the shares m of subjects
who are expected to leave in each step and each way. With z(m) its score over the root of its
variance, the statistic of n subjects has mean √n·z(m). By the delta method, its variance is that of
∂z/∂m among the subjects of an arm, averaged over the arms.

Arrays have the arms, control first, on their last axis but one, and the steps on their last.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from competing._cuminc.aalen_johansen import ratio
from competing._inference.limits import normal_quantile
from competing._planning.trial import Trial
from competing._typing import FloatArray

Test = Callable[[FloatArray, FloatArray, FloatArray], FloatArray]
_STEPS = 100
_NUDGE = 1e-7


@dataclass(frozen=True)
class Statistic:
    """With n subjects, it has mean √n·``drift`` and standard deviation ``spread``.

    ``seen`` is the chance that a subject's event is seen, in the control and the treated arm.
    """

    drift: float
    spread: float
    seen: FloatArray

    @classmethod
    def of(cls, test: Test, trial: Trial, treated_share: float) -> Statistic:
        shares, chances = np.array([1 - treated_share, treated_share]), _exits(trial)
        exits = chances * shares[:, None]
        # Nudging each share in turn by its root gives √m·∂z/∂m, even where m is all but 0.
        roots = np.sqrt(exits)
        nudged = exits + _NUDGE * np.diag(roots.ravel()).reshape(-1, *exits.shape)
        z = test(*exits)
        slopes = (test(*nudged.swapaxes(0, 1)) - z).reshape(exits.shape) / _NUDGE
        variance = np.sum(slopes**2) - np.sum((roots * slopes).sum(axis=(0, 2)) ** 2 / shares)
        return cls(float(abs(z)), float(np.sqrt(variance)), chances[0].sum(axis=1))

    def power(self, n: FloatArray | float, alpha: float) -> FloatArray:
        mean, critical = np.sqrt(n) * self.drift, normal_quantile(alpha)
        return np.asarray(sum(special.ndtr((x - critical) / self.spread) for x in (mean, -mean)))

    def subjects(self, power: float, alpha: float) -> float:
        """The n that gives this power, from rejections on the side of the true effect."""
        mean = normal_quantile(alpha) + special.ndtri(power) * self.spread
        return float((max(mean, 0.0) / self.drift) ** 2)


def schoenfeld_events(effect: float, treated_share: float, power: float, alpha: float) -> float:
    """The usual formula, which a reviewer of the protocol will try."""
    quantiles = normal_quantile(alpha) + special.ndtri(power)
    return float(quantiles**2 / (treated_share * (1 - treated_share) * np.log(effect) ** 2))


def logrank(events: FloatArray, competing: FloatArray, censored: FloatArray) -> FloatArray:
    """The statistic of ``_cuminc/logrank.py``, without ties."""
    share = _shares(_still_to_come(events + competing + censored))
    variance = np.sum(share.prod(axis=-2) * events.sum(axis=-2), axis=-1)
    return np.asarray(_score(events, share) / np.sqrt(variance))


def gray(events: FloatArray, competing: FloatArray, censored: FloatArray) -> FloatArray:
    """The statistic of ``_cuminc/gray.py``, in its names and without ties."""
    at_risk = _still_to_come(events + competing + censored)
    survival = np.exp(-_so_far(ratio(events + competing, at_risk)))
    size = at_risk / survival
    # 1 - F is summed from its parts, since a difference from 1 would lose the smallest values.
    free = survival + _so_far(ratio(competing, size))
    pooled_jump = ratio(events.sum(axis=-2, keepdims=True), size.sum(axis=-2, keepdims=True))
    pooled_free = np.sum(free * _shares(size[..., :1]), axis=-2, keepdims=True)
    direct = size[..., :1, :] * _shares(size)[..., 1:, :]
    later = _still_to_come(direct * pooled_jump / pooled_free)
    own = direct + later * (1 - pooled_free / survival)
    by_competing = (later * pooled_free / survival) ** 2 * ratio(competing, size)
    variance = ratio(own**2 * pooled_jump + by_competing, size).sum(axis=(-2, -1))
    return np.asarray(_score(events, _shares(size * free)) / np.sqrt(variance))


def _exits(trial: Trial) -> FloatArray:
    """A subject's chances of the event, the competing event and censoring: (3, arms, steps)."""
    arms, edges = (trial.control, trial.treated), _edges(trial)
    risks = np.array([[arm.risk(edges), arm.competing_risk(edges)] for arm in arms]).swapaxes(0, 1)
    # A last step, of no length, takes those who are still there when the trial ends.
    seen = np.diff(risks) * trial.followed((edges[:-1] + edges[1:]) / 2)
    seen = np.pad(seen, [(0, 0), (0, 0), (0, 1)])
    leaving = -np.diff((1 - risks.sum(axis=0)) * trial.followed(edges), append=0.0)
    return np.maximum([*seen, leaving - seen.sum(axis=0)], 0.0)


def _edges(trial: Trial) -> FloatArray:
    """Steps in which little time passes, no risk rises by much and few are censored."""
    time = trial.end * np.append(0.0, np.geomspace(1e-9, 1, 2000))
    risks = sum(x.risk(time) + x.competing_risk(time) for x in (trial.control, trial.treated))
    progress = time / trial.end + risks + 1 - trial.followed(time)
    return np.interp(np.linspace(0, progress[-1], _STEPS), progress, time)


def _score(events: FloatArray, share: FloatArray) -> FloatArray:
    """The treated arm's observed less expected events."""
    return np.asarray(np.sum(events[..., 1, :] - share[..., 1, :] * events.sum(axis=-2), axis=-1))


def _shares(values: FloatArray) -> FloatArray:
    return ratio(values, values.sum(axis=-2, keepdims=True))


def _so_far(values: FloatArray) -> FloatArray:
    """The total up to the middle of each step."""
    return np.cumsum(values, axis=-1) - values / 2


def _still_to_come(values: FloatArray) -> FloatArray:
    return _so_far(values[..., ::-1])[..., ::-1]
