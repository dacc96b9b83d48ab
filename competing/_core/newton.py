"""Newton's method with a line search, for a concave log likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from competing._core.likelihood import Evaluation
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import EstimationError

MAXITER = 100
TOL = 1e-8
_SINGULAR = 1e-11  # share of a column's variance that the earlier columns leave unexplained
_COLLAPSED = 1e-6  # share of the starting information that is left along a diverging step
_MAX_HALVINGS = 40


class Objective(Protocol):
    """A log likelihood. Its coefficients are the user's times ``scale``."""

    @property
    def scale(self) -> FloatArray: ...
    @property
    def n_events(self) -> int: ...
    @property
    def failures(self) -> FloatArray: ...
    def evaluate(self, params: FloatArray) -> Evaluation: ...


@dataclass(frozen=True)
class Solution:
    """Where the solver stopped. ``separated`` lists the columns whose estimates diverge.

    ``params`` is in the user's units. It includes the last Newton step, which is within the
    tolerance and so needs no new ``evaluation``.
    """

    params: FloatArray
    evaluation: Evaluation
    converged: bool
    iterations: int
    separated: tuple[int, ...]


def maximise(
    likelihood: Objective,
    names: Sequence[str],
    *,
    start: FloatArray | None = None,
    free: BoolArray | None = None,
    maxiter: int = MAXITER,
    tol: float = TOL,
) -> Solution:
    """Maximise over the ``free`` coefficients, from ``start`` in the user's units.

    It stops when a step would change the log hazard ratios within risk sets by less than
    ``tol`` in root mean square, which depends on no unit and no sample size.
    """
    scale = likelihood.scale
    index = np.arange(len(scale)) if free is None else np.flatnonzero(free)
    block = np.ix_(index, index)
    current = _starting_point(likelihood, names, start, index)
    initial = current.information[block]
    total = float(likelihood.failures.sum())
    n_events = likelihood.n_events
    negligible_gain = 1e-9 * (total / max(n_events, 1)) * max(1.0, n_events / 1000)

    step = np.zeros(len(scale))
    step[index] = solve(initial, current.score[index])
    length = np.inf
    for iteration in range(maxiter + 1):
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
        trial = _line_search(likelihood, params, loglik, step, index)
        if trial is None:
            current = likelihood.evaluate(params)
            break
        current, trial = trial, None
        step[index] = solve(current.information[block], current.score[index])

    separated: tuple[int, ...] = ()
    if not settling and gain < 100 * _COLLAPSED * length:
        share = np.abs(move) * np.sqrt(np.diag(initial))
        separated = tuple(index[share > 0.01 * share.max()].tolist())
    return Solution(current.params / scale, current, False, iteration, separated)


def solve(information: FloatArray, right: FloatArray) -> FloatArray:
    """Solve with a positive definite matrix, whatever the sizes of its diagonal."""
    root = 1 / np.sqrt(np.diag(information))
    scaled = np.linalg.solve(information * np.outer(root, root), (right.T * root).T)
    return np.asarray((scaled.T * root).T)


def dependent_columns(information: FloatArray, spread: FloatArray) -> list[list[int]]:
    """List each column that adds no information, after the earlier columns that it repeats."""
    root = 1 / np.sqrt(np.maximum(spread, 1e-20 * spread.max(initial=1e-280)))
    scaled = information * np.outer(root, root)
    try:
        if np.all(np.diag(np.linalg.cholesky(scaled)) ** 2 > _SINGULAR):
            return []
    except np.linalg.LinAlgError:
        pass
    kept: list[int] = []
    found = []
    for j in range(len(scaled)):
        loads = np.linalg.solve(scaled[np.ix_(kept, kept)], scaled[kept, j])
        if scaled[j, j] - scaled[j, kept] @ loads > _SINGULAR:
            kept.append(j)
        elif scaled[j, j] <= _SINGULAR:
            found.append([j])
        else:
            share = np.abs(loads) * np.sqrt(np.diag(scaled)[kept] / scaled[j, j])
            found.append([*(k for k, s in zip(kept, share, strict=True) if s > 1e-4), j])
    return found


def _starting_point(
    likelihood: Objective, names: Sequence[str], start: FloatArray | None, index: IntArray
) -> Evaluation:
    """Evaluate at ``start``, or at 0 if that is unusable, and check that a maximum is unique."""
    block = np.ix_(index, index)
    if start is not None:
        first = likelihood.evaluate(start * likelihood.scale)
        if first.finite and not dependent_columns(first.information[block], first.spread[index]):
            return first
    first = likelihood.evaluate(np.zeros(len(likelihood.scale)))
    if not first.finite:
        raise EstimationError(
            "The risks overflow before any coefficient is fitted. An offset is on the log scale: "
            "check its units, and those of the weights."
        )
    groups = dependent_columns(first.information[block], first.spread[index])
    if groups:
        raise dependence_error(
            [[names[index[j]] for j in group] for group in groups],
            constant="constant among those at risk at each event time (within strata)",
        )
    return first


def dependence_error(
    groups: list[list[str]], *, constant: str = "constant", where: str = ""
) -> EstimationError:
    """Word the named groups of ``dependent_columns``."""
    faults = [
        f"{group[0]!r} is {constant}"
        if len(group) == 1
        else f"{group[-1]!r} is collinear with {', '.join(map(repr, group[:-1][:8]))}"
        for group in groups[:5]
    ]
    more = f"; and {len(groups) - 5} more columns" if len(groups) > 5 else ""
    return EstimationError(
        f"Some coefficients cannot be estimated{where}: {'; '.join(faults)}{more}. "
        "Remove such terms from the formula, or merge rare levels."
    )


def _line_search(
    likelihood: Objective, params: FloatArray, loglik: float, step: FloatArray, index: IntArray
) -> Evaluation | None:
    """Halve the step until the likelihood does not fall and its curvature is still usable."""
    rounding = 1e-12 * (abs(loglik) + likelihood.failures.sum())
    for halvings in range(_MAX_HALVINGS):
        trial = likelihood.evaluate(params + step / 2**halvings)
        if trial.finite and trial.loglik >= loglik - rounding:
            if _positive_definite(trial.information[np.ix_(index, index)]):
                return trial
            if halvings >= 8:
                break
    return None


def _positive_definite(information: FloatArray) -> bool:
    diagonal = np.diag(information)
    if not np.all(diagonal > 1e-200):
        return False
    root = 1 / np.sqrt(diagonal)
    return bool(np.linalg.eigvalsh(information * np.outer(root, root))[0] > 1e-14)
