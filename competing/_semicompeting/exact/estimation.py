"""The root of the pseudo-score, with H1 and H2 profiled out.

The pseudo-score is U(θ) = Σ_i w_i ∂ log L_i/∂θ at fixed H, with L_i from equation (3) of Lin et al.
(2014), evaluated at the H that solves (4) and (5) for that θ.

Section 2.3 alternates between the transformations and the parameters, which converges linearly.
The same fixed point is found here by Newton's method, with the derivative of H in the parameters.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from competing._resampling import counting
from competing._semicompeting.exact.likelihood import likelihood_terms
from competing._semicompeting.exact.transformations import (
    Precision,
    Transformations,
    UnsolvedError,
    after,
    solve_transformations,
    starting_levels,
)
from competing._semicompeting.normal import FAR_BELOW
from competing._semicompeting.sample import PairedTimes
from competing._typing import FloatArray

MAX_RHO = 0.9999
# The bound on interpolation is for the worst point of the grid. The errors oscillate and cancel
# in the sums, so the estimates are about a hundred times closer.
ROUGH = Precision(interpolation=1e-3, step=0.2)
FINE = Precision(interpolation=1e-6, step=1e-5)
RESAMPLE = Precision(interpolation=1e-4, step=2e-3)
RESAMPLE_TOL = 1e-4  # far below the Monte Carlo error of a standard error

_MAX_STEP = 0.7  # in error standard deviations, or on the scale of arctanh(rho)


@dataclass(frozen=True)
class State:
    """The pseudo-score and its derivatives at theta = (beta, alpha, rho).

    Attributes
    ----------
    scores
        Each subject's unweighted score, (subjects, parameters), and ``score`` their weighted sum.
    hessian, score_by_levels
        The derivatives of ``score`` in theta at fixed H, and in the levels of H (transposed).
    levels_by_theta
        How the solution of (4) and (5) moves with theta.
    """

    theta: FloatArray
    transformations: Transformations
    llf: float
    scores: FloatArray
    score: FloatArray
    hessian: FloatArray
    score_by_levels: FloatArray
    levels_by_theta: FloatArray

    @property
    def jacobian(self) -> FloatArray:
        """The derivative of the score in theta, with H following theta."""
        return self.hessian + self.score_by_levels.T @ self.levels_by_theta


@dataclass(frozen=True)
class ExactSolution:
    """Where the solver stopped."""

    state: State
    converged: bool
    n_iterations: int


def solve_triangular(
    matrix: sparse.csc_array, right: FloatArray, *, transposed: bool = False
) -> FloatArray:
    """Solve with a sparse lower-triangular matrix, in time linear in its entries."""
    factor: Any = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0)
    return np.asarray(factor.solve(right, trans="T" if transposed else "N"), dtype=float)


def evaluate(
    sample: PairedTimes,
    weights: FloatArray,
    theta: FloatArray,
    guess: FloatArray,
    precision: Precision,
) -> State:
    """Solve for H at theta, and differentiate the pseudo-likelihood there."""
    predictors = sample.predictors(theta)
    if not np.abs(predictors).max() < -FAR_BELOW / 10:
        raise UnsolvedError
    found = solve_transformations(sample, weights, theta, guess, precision)
    terms = likelihood_terms(
        after(found.h1, sample.free.reach) - predictors[0],
        after(found.h2, sample.alive.reach) - predictors[1],
        float(theta[-1]),
        sample.progressed,
        sample.died,
    )
    x = sample.x

    def chain(derivative: FloatArray) -> FloatArray:
        """Turn derivatives in (Gamma1, Gamma2, rho) into those in theta, by subject."""
        return np.column_stack(
            [-derivative[0][:, None] * x, -derivative[1][:, None] * x, derivative[2]]
        )

    by_gamma1, by_gamma2, by_rho = (chain(row * weights) for row in terms.hessian)
    scores = chain(terms.gradient)
    by_levels = [
        np.column_stack([risk_sets.leaving(column) for column in derivative.T])
        for risk_sets, derivative in ((sample.alive, by_gamma2), (sample.free, by_gamma1))
    ]
    state = State(
        theta=theta,
        transformations=found,
        llf=float(weights @ terms.log),
        scores=scores,
        score=weights @ scores,
        hessian=np.vstack([-x.T @ by_gamma1, -x.T @ by_gamma2, by_rho.sum(axis=0)]),
        score_by_levels=np.vstack(by_levels),
        levels_by_theta=-solve_triangular(found.by_levels, found.by_theta),
    )
    if not (np.isfinite(state.jacobian).all() and np.isfinite(state.score).all()):
        raise UnsolvedError
    return state


@counting("Fitting")
def estimate(
    sample: PairedTimes,
    weights: FloatArray,
    *,
    theta: FloatArray | None = None,
    levels: FloatArray | None = None,
    maxiter: int,
    tol: float,
    precision: Precision = FINE,
) -> ExactSolution:
    """Solve the stacked equations, roughly and cheaply at first and then to ``precision``.

    Raises ``UnsolvedError`` if the transformations cannot be found even at the start.
    """
    theta = np.zeros(2 * sample.x.shape[1] + 1) if theta is None else theta
    levels = starting_levels(sample, weights) if levels is None else levels
    # A wild trial step may overflow. ``evaluate`` then rejects it, so NumPy need not warn.
    with np.errstate(all="ignore"):
        try:
            state = evaluate(sample, weights, theta, levels, ROUGH)
            rough = _iterate(sample, weights, state, ROUGH, maxiter // 2, max(tol, 3e-3))
            target = rough.state.theta
            if rough.converged:
                target = add_step(target, _direction(rough.state)[0])
            state = _follow(sample, weights, rough.state, target, precision)
            used = rough.n_iterations
        except UnsolvedError:
            state, used = evaluate(sample, weights, theta, levels, precision), 0
        fine = _iterate(sample, weights, state, precision, maxiter - used, tol)
    return ExactSolution(fine.state, fine.converged, used + fine.n_iterations)


def _iterate(
    sample: PairedTimes,
    weights: FloatArray,
    state: State,
    precision: Precision,
    maxiter: int,
    tol: float,
) -> ExactSolution:
    """Take damped steps until Newton's is below ``tol``, or none can be taken."""
    for iteration in range(maxiter + 1):
        step, is_newton = _direction(state)
        if is_newton and np.abs(step).max() < tol:
            return ExactSolution(state, True, iteration)
        at_edge = abs(state.theta[-1]) >= MAX_RHO and step[-1] * state.theta[-1] > 0
        if iteration == maxiter or at_edge:
            break
        # From a start at 0, Newton's step tends to overshoot in rho, and the paper's does not.
        trusted = is_newton and state.theta.any()
        moved = _search(sample, weights, state, step, precision) if trusted else None
        if moved is None:
            moved = _search(sample, weights, state, _ascent(state), precision, check=False)
        if moved is None:
            break
        state = moved
    return ExactSolution(state, False, iteration)


def _search(
    sample: PairedTimes,
    weights: FloatArray,
    state: State,
    step: FloatArray,
    precision: Precision,
    *,
    check: bool = True,
) -> State | None:
    """Halve a step until H can be found there and, with ``check``, the score is smaller.

    The equations are not the gradient of anything, so progress is measured by the length of
    the Newton step that the old Jacobian would take from the new point.
    """
    size = max(np.sqrt(np.mean(sample.predictors(step) ** 2, axis=1)).max(), abs(step[-1]))
    step = step * _MAX_STEP / max(size, _MAX_STEP)
    for _ in range(4):
        try:
            trial = _follow(sample, weights, state, add_step(state.theta, step), precision)
        except UnsolvedError:
            pass
        else:
            if not check:
                return trial
            old, new = np.linalg.solve(
                state.jacobian, np.column_stack([state.score, trial.score])
            ).T
            if new @ new < old @ old:
                return trial
        step = step / 2
    return None


def _follow(
    sample: PairedTimes, weights: FloatArray, state: State, theta: FloatArray, precision: Precision
) -> State:
    """Evaluate at theta, from the levels that the derivative at ``state`` predicts."""
    shift = np.clip(state.levels_by_theta @ (theta - state.theta), -2.0, 2.0)
    return evaluate(sample, weights, theta, state.transformations.levels + shift, precision)


def add_step(theta: FloatArray, step: FloatArray) -> FloatArray:
    """Add a step whose last entry is on the scale of arctanh(rho)."""
    rho = np.clip(np.tanh(np.arctanh(theta[-1]) + step[-1]), -MAX_RHO, MAX_RHO)
    return np.append(theta[:-1] + step[:-1], rho)


def _on_fisher_scale(state: State, matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the score and minus its derivative, with arctanh(rho) as the last parameter."""
    rho = state.theta[-1]
    scale = np.append(np.ones(state.theta.size - 1), 1 - rho**2)
    score, slope = scale * state.score, -scale[:, None] * matrix * scale
    slope[-1, -1] += 2 * rho * score[-1]
    return score, slope


def _direction(state: State) -> tuple[FloatArray, bool]:
    """Return Newton's step, unless it heads for a root that section 2.3 would move away from."""
    score, slope = _on_fisher_scale(state, state.jacobian)
    eigenvalues = np.linalg.eigvals(slope)
    if eigenvalues.real.min() > 1e-13 * np.abs(eigenvalues).max():
        return np.asarray(np.linalg.solve(slope, score), dtype=float), True
    return _ascent(state), False


def _ascent(state: State) -> FloatArray:
    """Return a step up the pseudo-likelihood at fixed H, as in step 3 of section 2.3."""
    score, slope = _on_fisher_scale(state, state.hessian)
    values, vectors = np.linalg.eigh(slope)
    step: FloatArray = vectors @ (vectors.T @ score / np.maximum(np.abs(values), 1e-8))
    return step
