"""Newton's method with a line search, for a concave log likelihood."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from competing._core.linear import (
    dependence_error,
    dependent_columns,
    positive_definite,
    solve_definite,
)
from competing._core.objective import D_co, Objective, Solution
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import EstimationError

MAXITER = 100
TOL = 1e-8
_COLLAPSED = 1e-6  # share of the starting information that is left along a diverging step
MAX_HALVINGS = 40


@dataclass(frozen=True)
class Newton:
    """`maximise`, as a solver that can be passed around. ``watch`` may show its progress."""

    maxiter: int = MAXITER
    tol: float = TOL
    watch: Callable[[range], Iterable[int]] = iter

    def __call__(
        self,
        objective: Objective[D_co],
        names: Sequence[str],
        *,
        start: FloatArray | None = None,
        free: BoolArray | None = None,
    ) -> Solution[D_co]:
        return maximise(
            objective,
            names,
            start=start,
            free=free,
            maxiter=self.maxiter,
            tol=self.tol,
            watch=self.watch,
        )

    def loosened(self, tol: float) -> Newton:
        return replace(self, tol=tol)


def maximise(
    objective: Objective[D_co],
    names: Sequence[str],
    *,
    start: FloatArray | None = None,
    free: BoolArray | None = None,
    maxiter: int = MAXITER,
    tol: float = TOL,
    watch: Callable[[range], Iterable[int]] = iter,
) -> Solution[D_co]:
    """Maximise over the ``free`` coefficients, from ``start`` in the user's units.

    Each step is β ← β + I⁻¹U, for the score U and the information I, halved until l(β) does not
    fall. It stops when a step would change the log hazard ratios within risk sets by less than
    ``tol`` in root mean square, which depends on no unit and no sample size.
    """
    scale = objective.scale
    index = np.arange(len(scale)) if free is None else np.flatnonzero(free)
    block = index[:, None], index
    current = starting_point(objective, names, start, index)
    if not len(index):
        return Solution(current.params / scale, current, True, 0, ())
    initial = current.information[block]
    total = objective.event_weight
    n_events = objective.n_events
    negligible_gain = 1e-9 * (total / max(n_events, 1)) * max(1.0, n_events / 1000)

    step = np.zeros(len(scale))
    step[index] = solve_definite(initial, current.score[index])
    length = np.inf
    for iteration in watch(range(maxiter + 1)):
        move, previous = step[index], length
        gain, length = move @ current.score[index], float(move @ initial @ move)
        # Near a maximum the steps shrink fast. Under separation only their gains do.
        settling = length < previous / 10 or length <= tol**2 * total
        if settling and gain <= tol**2 * total:
            return Solution((current.params + step) / scale, current, True, iteration, ())
        if not settling and gain < min(negligible_gain, _COLLAPSED * length):
            break
        if iteration == maxiter:
            break
        params, loglik = current.params, current.loglik
        del current  # or its sums at every event time would be held beside the trial's
        trial = _line_search(objective, params, loglik, step, index)
        if trial is None:
            current = objective.evaluate(params)
            break
        current, trial = trial, None
        step[index] = solve_definite(current.information[block], current.score[index])

    separated: tuple[int, ...] = ()
    if not settling and gain < 100 * _COLLAPSED * length:
        share = np.abs(move) * np.sqrt(np.diag(initial))
        separated = tuple(index[share > 0.01 * share.max()].tolist())
    return Solution(current.params / scale, current, False, iteration, separated)


def starting_point(
    objective: Objective[D_co], names: Sequence[str], start: FloatArray | None, index: IntArray
) -> D_co:
    """Evaluate at ``start``, or at 0 if that is unusable, and check that a maximum is unique."""
    block = index[:, None], index
    if start is not None:
        first = objective.evaluate(start * objective.scale)
        if first.finite and not dependent_columns(
            first.information[block], first.second_moments[index]
        ):
            return first
    first = objective.evaluate(np.zeros(len(objective.scale)))
    if not first.finite:
        raise EstimationError(
            "The risks overflow before any coefficient is fitted. An offset is on the log scale: "
            "check its units, and those of the weights."
        )
    groups = dependent_columns(first.information[block], first.second_moments[index])
    if groups:
        raise dependence_error(
            [[names[index[j]] for j in group] for group in groups],
            constant="constant among those at risk at each event time (within strata)",
        )
    return first


def _line_search(
    objective: Objective[D_co], params: FloatArray, loglik: float, step: FloatArray, index: IntArray
) -> D_co | None:
    """Halve the step until the likelihood does not fall and its curvature is still usable."""
    rounding = 1e-12 * (abs(loglik) + objective.event_weight)
    for halvings in range(MAX_HALVINGS):
        trial = objective.evaluate(params + step / 2**halvings)
        if trial.finite and trial.loglik >= loglik - rounding:
            if positive_definite(trial.information[index[:, None], index]):
                return trial
            if halvings >= 8:
                break
    return None
