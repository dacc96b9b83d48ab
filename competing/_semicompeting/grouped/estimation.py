"""The maximum of the grouped likelihood, by Newton's method in theta and all levels at once.

Apart from the halves for censoring, the log likelihood is concave at fixed ρ. It is not concave in
ρ, so a step is taken in arctanh(ρ), and is damped until the information is positive definite.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from competing._resampling import fitting
from competing._semicompeting.exact.estimation import MAX_RHO, add_step
from competing._semicompeting.exact.transformations import UnsolvedError
from competing._semicompeting.grouped.likelihood import GroupedLikelihood, Point
from competing._semicompeting.normal import FAR_BELOW
from competing._typing import FloatArray

_DAMPING = (0.0, *(0.01 * 4.0 ** np.arange(12)))
_MAX_STEP = 1.0  # in error standard deviations, or on the scale of arctanh(rho)
_N_HALVINGS = 12
_FLAT = 1e-7  # a gain in log likelihood that is no gain


@dataclass(frozen=True)
class Maximum:
    """Where the search stopped. ``unbounded`` lists the coefficients that were running off."""

    point: Point
    converged: bool
    n_iterations: int
    unbounded: tuple[int, ...] = ()


def maximise(
    likelihood: GroupedLikelihood,
    weights: FloatArray,
    theta: FloatArray,
    levels: FloatArray,
    *,
    maxiter: int,
    tol: float,
) -> Maximum:
    """Climb until Newton's step is below ``tol``, or is too small to tell from rounding error."""
    with np.errstate(all="ignore"):  # a wild trial step may overflow, and is then rejected
        point = _evaluate(likelihood, weights, theta, levels)
        if point is None:
            raise UnsolvedError
        previous, size = np.inf, theta.size
        for iteration in fitting(range(maxiter + 1)):
            step, gain, is_newton = _direction(point, weights.sum())
            length = np.abs(step).max()
            if is_newton and (length < tol or previous / 2 < length < 1e-6):
                return Maximum(point, True, iteration)
            running = np.abs(step[: size - 1]) > 1e-3
            if is_newton and gain < _FLAT and length > previous / 2 and running.any():
                return Maximum(point, False, iteration, tuple(np.flatnonzero(running).tolist()))
            rho = point.theta[-1]
            if iteration == maxiter or (abs(rho) >= MAX_RHO and step[size - 1] * rho > 0):
                break
            moved = _search(likelihood, weights, point, step)
            if moved is None:
                break
            point, previous = moved, length
    return Maximum(point, False, iteration)


def _evaluate(
    likelihood: GroupedLikelihood, weights: FloatArray, theta: FloatArray, levels: FloatArray
) -> Point | None:
    bound = -FAR_BELOW / 10
    if not (np.abs(likelihood.sample.predictors(theta)).max() < bound > np.abs(levels).max()):
        return None
    point = likelihood.evaluate(weights, theta, levels)
    return point if np.isfinite(point.llf + point.information.theta.sum()) else None


def _direction(point: Point, total_weight: float) -> tuple[FloatArray, float, bool]:
    """Return a step, twice the gain that it promises, and whether it is undamped."""
    rho, size, information = point.theta[-1], point.theta.size, point.information
    scale = np.append(np.ones(size - 1), 1 - rho**2)
    score = np.append(scale * point.score[:size], point.score[size:])
    theta_block = scale[:, None] * information.theta * scale
    theta_block[-1, -1] += 2 * rho * score[size - 1]
    information = replace(information, theta=theta_block, across=information.across * scale)
    for damping in _DAMPING:
        ridge = damping * total_weight
        on_theta = ridge * np.append(np.full(size - 1, 0.01), 1.0)
        on_levels = 0.01 * ridge / point.levels.size
        damped = information.plus_diagonal(on_theta, on_levels) if damping else information
        try:
            step = damped.solve(score[:, None], 1e-4)[:, 0]
        except np.linalg.LinAlgError:
            continue
        return step, float(score @ step), not damping
    raise UnsolvedError


def _search(
    likelihood: GroupedLikelihood, weights: FloatArray, point: Point, step: FloatArray
) -> Point | None:
    """Halve a step until the likelihood does not fall, beyond its rounding error."""
    size, split = point.theta.size, [point.information.n_h2]
    shift = np.sqrt(np.mean(likelihood.sample.predictors(step[:size]) ** 2, axis=1)).max()
    step = step * _MAX_STEP / max(shift, abs(step[size - 1]), _MAX_STEP)
    for _ in range(_N_HALVINGS):
        moved = map(_keep_increasing, np.split(point.levels, split), np.split(step[size:], split))
        theta, levels = add_step(point.theta, step[:size]), np.concatenate(list(moved))
        trial = _evaluate(likelihood, weights, theta, levels)
        if trial is not None and trial.llf >= point.llf - 1e-11 * abs(point.llf):
            return trial
        step = step / 2
    return None


def _keep_increasing(levels: FloatArray, step: FloatArray) -> FloatArray:
    """Add the step, except that a jump which would lose over half its size shrinks smoothly."""
    jumps = np.diff(levels)
    ratio = 1 + np.diff(step) / jumps
    raised = np.where(ratio < 0.5, 0.25 / (1 - np.minimum(ratio, 0.5)) - ratio, 0.0)
    added = np.append(0.0, np.cumsum(raised * jumps))
    return np.asarray(levels + step + added - added[added.size // 2])
