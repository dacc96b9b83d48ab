"""The sampling variation of any linear function of the parameters and transformations.

Stack the pseudo-score and equations (4) and (5) of Lin et al. (2014) as Σ_i Ψ_i(θ, H) = 0, with
derivative A in (θ, H). Subject i's influence on c'(θ, H) is -c'A⁻¹Ψ_i, which gives the sandwich.
Section 3 instead solves the equations again with random weights. Each source returns a matrix
whose cross-product is the covariance of the functions asked for.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from competing._core.covariance import Units
from competing._resampling import counting
from competing._semicompeting.exact.estimation import State, solve_triangular
from competing._semicompeting.exact.risk_sums import KernelSums, RiskSets
from competing._semicompeting.exact.transformations import FLOOR_SHARE, after
from competing._semicompeting.grouped.likelihood import Point
from competing._semicompeting.sample import PairedTimes
from competing._typing import FloatArray


@dataclass(frozen=True)
class Sandwich:
    """Influence values: the derivative of the estimate in each subject's weight."""

    sample: PairedTimes
    state: State
    units: Units

    @counting("Standard errors")
    def deviations(self, on_theta: FloatArray, on_levels: FloatArray) -> FloatArray:
        """Return (units, functions), for coefficients (parameters or levels, functions).

        The transposed system is solved for one multiplier per equation and function. A subject's
        influence is then its own terms of the equations, combined by the multipliers.
        """
        sample, state, found = self.sample, self.state, self.state.transformations
        on_score = np.linalg.solve(state.jacobian.T, on_theta + state.levels_by_theta.T @ on_levels)
        multipliers = solve_triangular(
            found.by_levels, on_levels - state.score_by_levels @ on_score, transposed=True
        )
        second, first = np.split(multipliers, [found.h2.size])
        solved = first * found.solved[:, None]
        at_death, n_deaths = sample.step_is_death, sample.deaths_by_step
        deaths = np.zeros_like(second)
        deaths[n_deaths[at_death] - 1] = solved[at_death]
        path = np.stack([found.h1, after(found.h2, n_deaths)])

        influence = -state.scores @ on_score
        influence += _at_exit(sample.alive, second) * sample.died[:, None]
        influence -= _increments(found.alive, found.h2[None], second, second)
        influence += _at_exit(sample.free, solved) * sample.first_event[:, None]
        influence += (
            _at_exit(sample.free, first - solved) * FLOOR_SHARE * sample.progressed[:, None]
        )
        influence -= _increments(found.free, path, first, solved)
        influence -= _increments(found.free_at_deaths, found.h2[None], deaths, deaths)
        return self.units.total(influence)


@dataclass(frozen=True)
class GroupedSandwich:
    """The influence values of the grouped fit: I⁻¹ times each subject's score."""

    point: Point
    units: Units

    def deviations(self, on_theta: FloatArray, on_levels: FloatArray) -> FloatArray:
        """Return (units, functions), for coefficients (parameters or levels, functions)."""
        point, size = self.point, len(on_theta)
        solved = point.information.solve(np.vstack([on_theta, on_levels]))
        influence = point.theta_scores @ solved[:size] + point.level_scores @ solved[size:]
        return self.units.total(influence)


@dataclass(frozen=True)
class Draws:
    """The solutions of the perturbed equations of section 3, one row each."""

    theta: FloatArray
    levels: FloatArray

    def deviations(self, on_theta: FloatArray, on_levels: FloatArray) -> FloatArray:
        """Return (draws, functions), for coefficients (parameters or levels, functions)."""
        values = self.theta @ on_theta + self.levels @ on_levels
        centred: FloatArray = (values - values.mean(axis=0)) / np.sqrt(len(values) - 1)
        return centred


Variation: TypeAlias = Sandwich | GroupedSandwich | Draws


def _at_exit(risk_sets: RiskSets, values: FloatArray) -> FloatArray:
    """Pick each subject's row of values at its last time at risk, or 0 if it has none."""
    return np.vstack([np.zeros(values.shape[1]), values])[risk_sets.reach]


def _increments(
    table: KernelSums, levels: FloatArray, now: FloatArray, before: FloatArray
) -> FloatArray:
    """Sum now[k] f(time k) - before[k] f(time k - 1) over each subject's times at risk."""
    return table.over_times(levels, now, -np.vstack([before[1:], np.zeros(before.shape[1])]))
