"""Firth's penalised likelihood, l*(β) = l(β) + ½·log det I(β).

The penalty removes the first-order bias of the estimate (Firth 1993, Biometrika 80, 27-38), and
keeps it finite where l rises for ever (Heinze and Schemper 2001, Biometrics 57, 114-119).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from competing._core.arrays import scale_rows
from competing._core.likelihood import Evaluation, Likelihood
from competing._core.linear import positive_definite, solve_definite
from competing._core.newton import MAX_HALVINGS, MAXITER, TOL, starting_point
from competing._core.objective import D_co, Derivatives, Objective, Solution
from competing._typing import BoolArray, FloatArray

_DIFFERENCE = 1e-4  # in the solver's units, where no covariate is much above 1


@dataclass(frozen=True)
class Penalised:
    """l* as an objective. Its information is that of l, which is close to its curvature."""

    plain: Objective[Any]

    @property
    def scale(self) -> FloatArray:
        return self.plain.scale

    @property
    def n_events(self) -> int:
        return self.plain.n_events

    @property
    def event_weight(self) -> float:
        return self.plain.event_weight

    def evaluate(self, params: FloatArray) -> Derivatives:
        at = self.plain.evaluate(params)
        loglik, score = -np.inf, at.score
        if at.finite and positive_definite(at.information):
            if isinstance(self.plain, Likelihood) and not self.plain.variation.functions:
                score = score + _penalty_slope(self.plain, at)
            else:
                score = score + self._differenced_slope(params)
            if np.isfinite(score).all():
                loglik = at.loglik + _penalty(at)
        return Derivatives(params, loglik, score, at.information, at.second_moments)

    def _differenced_slope(self, params: FloatArray) -> FloatArray:
        """The penalty's gradient by central differences, which serves for any covariates."""
        with np.errstate(all="ignore"):
            rises = [
                _penalty(self.plain.evaluate(params + h))
                - _penalty(self.plain.evaluate(params - h))
                for h in _DIFFERENCE * np.eye(len(params))
            ]
        return np.array(rises) / (2 * _DIFFERENCE)


@dataclass(frozen=True)
class Firth:
    """The solver that maximises l*. Its solution holds the evaluation of the plain l."""

    maxiter: int = MAXITER
    tol: float = TOL

    def __call__(
        self,
        objective: Objective[D_co],
        names: Sequence[str],
        *,
        start: FloatArray | None = None,
        free: BoolArray | None = None,
    ) -> Solution[D_co]:
        size = len(objective.scale)
        index = np.arange(size) if free is None else np.flatnonzero(free)
        penalised = Penalised(objective)
        first = penalised.evaluate(starting_point(objective, names, start, index).params)
        found = climb(penalised, first, np.eye(size)[:, index], self.maxiter, self.tol)
        at = objective.evaluate(found.evaluation.params)
        return Solution(found.params, at, found.converged, found.iterations, ())

    def loosened(self, tol: float) -> Firth:
        return replace(self, tol=tol)


def climb(
    objective: Objective[Derivatives], at: Derivatives, basis: FloatArray, maxiter: int, tol: float
) -> Solution[Derivatives]:
    """Maximise from ``at`` along the columns of ``basis``, and stop by Newton's rule.

    The information leaves out the penalty's curvature, which with a handful of events is as large.
    So that part is learnt from the changes in the score, by BFGS updates.
    """
    moved = fall = np.zeros(basis.shape[1])
    learnt, iteration = np.zeros((len(moved), len(moved))), 0
    for iteration in range(maxiter + 1 if at.finite else 0):
        score, information = at.score @ basis, basis.T @ at.information @ basis
        if not positive_definite(information):
            break
        if score @ solve_definite(information, score) <= tol**2 * objective.event_weight:
            return Solution(at.params / objective.scale, at, True, iteration, ())
        if iteration == maxiter:
            break
        curvature = information + learnt * positive_definite(0.9 * information + learnt)
        pushed = curvature @ moved
        if fall @ moved > 0.1 * (pushed @ moved):
            curvature = curvature + np.outer(fall, fall) / (fall @ moved)
            curvature -= np.outer(pushed, pushed) / (pushed @ moved)
        moved, learnt = solve_definite(curvature, score), curvature - information
        rounding = 1e-12 * (abs(at.loglik) + objective.event_weight)
        for _ in range(MAX_HALVINGS):
            trial = objective.evaluate(at.params + basis @ moved)
            if trial.finite and trial.loglik >= at.loglik - rounding:
                break
            moved = moved / 2
        else:
            break
        at, fall = trial, score - trial.score @ basis
    return Solution(at.params / objective.scale, at, False, iteration, ())


def _penalty(at: Derivatives) -> float:
    return float(np.linalg.slogdet(at.information)[1] / 2)


def _penalty_slope(likelihood: Likelihood, at: Evaluation) -> FloatArray:
    """The penalty's gradient for columns that are constant, or of the form x·f(t).

    With A = I⁻¹, and the mean m taken over an event's risk set, it is half the sum over events of

        m[(z - E)'A(z - E)·(z - E)] = m[z'Az·z] - m[z'Az]·E - 2·m[z·z']AE + 2·E'AE·E.

    The first three terms are summed over time for each subject first, so no third moment is formed.
    With z = Σ x_a·f_a(t), where x_a keeps the columns of the curve f_a, that takes a sum for each
    pair of curves.
    """
    inverse = solve_definite(at.information, np.eye(len(at.params)))
    curves, curve_of = likelihood.variation.curves, likelihood.variation.curve_of

    def by_subject(a: FloatArray, b: FloatArray, own: FloatArray, met: FloatArray) -> FloatArray:
        """``own`` and ``met`` are each subject's sums of z and E, times risk·hazard·f_a·f_b."""
        solved = a @ inverse
        size = np.sum(solved * b, axis=1)
        return np.asarray(size @ (own - met) - 2 * np.sum(solved * met, axis=1) @ b)

    efron, count = at.efron, curves.shape[1]
    hazard, mean = (at.hazard, at.mean) if efron is None else (efron.hazard, efron.hazard_mean)
    total, both = np.zeros(len(at.params)), np.hstack([curves, mean])
    for risk, (a, b) in product(at.risks, combinations_with_replacement(range(count), 2)):
        sums = risk.integrals(scale_rows(both, curves[:, a] * curves[:, b]), hazard)
        own, met = risk.matrix * sums[:, curve_of], sums[:, count:]
        for pair in {(a, b), (b, a)}:
            left, right = (risk.matrix * (curve_of == c) for c in pair)
            total += by_subject(left, right, own, met)
    weight, means = likelihood.failures, at.mean
    if efron is not None:
        z = likelihood.event_values()
        total -= by_subject(z, z, scale_rows(z, efron.spared), efron.spared_mean)
        _, weight, _, means = likelihood._efron(at.params, at.at_risk, at.mean)  # noqa: SLF001
    return np.asarray(total / 2 + (weight * np.sum(means @ inverse * means, axis=1)) @ means)
