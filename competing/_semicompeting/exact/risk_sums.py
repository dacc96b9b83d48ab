"""Sums over risk sets of a smooth function f(H(t) - linear predictors).

Unlike exp in a Cox model, f does not factor into a time part and a subject part. So it is
tabulated at each time on a *support*, a set of points that stand in for the subjects' linear
predictors: the distinct covariate patterns when they are few, and otherwise a Chebyshev grid
from which each subject's value is interpolated. The cost is times by points, in blocks of times.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from competing._resampling import count_step
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import EstimationError

# Maps arguments (dimensions, ...) to the values of some functions, (functions, ...).
Kernel: TypeAlias = Callable[[FloatArray], FloatArray]

_FEW_PATTERNS = 24
_TRIAL_SIZES = (24, 48, 96, 192)
_N_PROBES = 9
_BLOCK_CELLS = 16384
_MAX_ROWS = 2048
_MAX_PAIRS = 10**9


@dataclass(frozen=True)
class RiskSets:
    """Nested risk sets: subject i is at risk at the first ``reach[i]`` of the times."""

    times: FloatArray
    reach: IntArray
    order: IntArray

    @classmethod
    def at(cls, times: FloatArray, exits: FloatArray) -> RiskSets:
        """Return the risk sets at sorted times, for subjects followed through ``exits``."""
        reach = np.searchsorted(times, exits, side="right")
        return cls(times, reach, np.argsort(reach, kind="stable"))

    def leaving(self, values: FloatArray) -> FloatArray:
        """Sum values over the subjects whose last time at risk is each time."""
        sums = np.bincount(self.reach, values, minlength=self.times.size + 1)
        return np.asarray(sums[1:], dtype=float)

    def at_risk(self, values: FloatArray) -> FloatArray:
        """Sum values over each risk set."""
        return np.cumsum(self.leaving(values)[::-1])[::-1]


@dataclass(frozen=True)
class Patterns:
    """An exact support: the distinct covariate rows, those at risk longest first."""

    points: FloatArray
    codes: IntArray
    reach: IntArray

    def n_needed(self, time: int) -> int:
        """Count the leading points that the risk set at this time's index needs."""
        return int(np.count_nonzero(self.reach > time))

    def expand(self, values: FloatArray, rows: IntArray) -> FloatArray:
        """Turn values (..., points) into those of the subjects, (..., rows)."""
        return values[..., self.codes[rows]]

    def collect(self, total: FloatArray, rows: IntArray, weights: FloatArray) -> None:
        """Add the subjects' weights to their points' total."""
        np.add.at(total, self.codes[rows], weights)


@dataclass(frozen=True)
class ChebyshevGrid:
    """An interpolating support. ``factors`` holds each axis's Lagrange basis at the subjects."""

    points: FloatArray
    factors: tuple[FloatArray, ...]

    def n_needed(self, time: int) -> int:
        """Count the points: every risk set needs them all."""
        return int(self.points.shape[1])

    def expand(self, values: FloatArray, rows: IntArray) -> FloatArray:
        """Turn values (..., points) into those of the subjects, (..., rows)."""
        return values @ self._basis(rows).T

    def collect(self, total: FloatArray, rows: IntArray, weights: FloatArray) -> None:
        """Share out the subjects' weights among the points' total."""
        total += self._basis(rows).T @ weights

    def _basis(self, rows: IntArray) -> FloatArray:
        return reduce(
            lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(rows.size, -1),
            (factor[rows] for factor in self.factors),
        )


Support: TypeAlias = Patterns | ChebyshevGrid


def choose_support(
    risk_sets: RiskSets,
    predictors: FloatArray,
    pattern: IntArray,
    kernel: Kernel,
    levels: FloatArray,
    accuracy: float,
) -> Support:
    """Return the cheaper support that gives the kernel's first function to this accuracy.

    ``predictors`` is (dimensions, subjects) and ``levels``, the values of H, (dimensions, times).
    Subjects with one ``pattern`` code have the same predictors.
    """
    n_patterns = int(pattern.max()) + 1
    reach = np.zeros(n_patterns, dtype=np.intp)
    np.maximum.at(reach, pattern, risk_sets.reach)
    exact_cost = reach.sum() / risk_sets.times.size
    if exact_cost > _FEW_PATTERNS and accuracy > 0:
        grid = _chebyshev_grid(predictors, kernel, levels, accuracy)
        if grid is not None and grid.points.shape[1] < exact_cost:
            return grid
    if reach.sum() > _MAX_PAIRS:
        raise EstimationError(
            f"The fit would need over {_MAX_PAIRS:,} pairs of a subject and an event time at each "
            "step, because the linear predictors range too widely to interpolate or rho is too "
            "near 1 or -1. Check the covariates for outliers, or round the times."
        )
    order = np.argsort(-reach, kind="stable")
    codes = np.argsort(order)[pattern]
    points = np.empty((len(predictors), n_patterns))
    points[:, codes] = predictors
    return Patterns(points, codes, reach[order])


@lru_cache(maxsize=128)
def _chebyshev(size: int) -> tuple[FloatArray, FloatArray]:
    """Return the nodes, and the matrix that turns values there into coefficients."""
    nodes = chebyshev.chebpts1(size)
    transform = chebyshev.chebvander(nodes, size - 1).T * (2 / size)
    transform[0] /= 2
    return nodes, transform.astype(np.float64)


def _chebyshev_grid(
    predictors: FloatArray, kernel: Kernel, levels: FloatArray, accuracy: float
) -> ChebyshevGrid | None:
    """Size a grid by how the coefficients decay at several times; None if they decay slowly."""
    # The two predictors are usually correlated, so a box along their principal axes is thin.
    axes = np.linalg.eigh(predictors @ predictors.T)[1]
    rotated = axes.T @ predictors
    middle = (rotated.max(axis=1) + rotated.min(axis=1))[:, None] / 2
    half = np.maximum(np.ptp(rotated, axis=1) / 2, 1e-8)[:, None]
    n_axes = len(axes)

    def points(sizes: list[int]) -> FloatArray:
        mesh = np.meshgrid(*(_chebyshev(size)[0] for size in sizes), indexing="ij")
        return axes @ (middle + half * np.reshape(mesh, (n_axes, -1)))

    targets = np.linspace(levels[0].min(), levels[0].max(), _N_PROBES)
    probes = levels[:, np.abs(levels[0] - targets[:, None]).argmin(axis=1)]
    sizes = []
    for axis in range(n_axes):
        for trial in _TRIAL_SIZES:
            shape = [trial if other == axis else 5 for other in range(n_axes)]
            values = kernel(probes[:, :, None] - points(shape)[:, None, :])[0]
            lines = np.moveaxis(values.reshape(-1, *shape), axis + 1, -1).reshape(-1, trial)
            coefficients = np.abs(lines @ _chebyshev(trial)[1].T).max(axis=0)
            size = int(np.flatnonzero(coefficients > accuracy).max(initial=0)) + 2
            if size < trial - 1:
                sizes.append(size)
                break
        else:
            return None
    factors = tuple(
        chebyshev.chebvander(u, size - 1) @ _chebyshev(size)[1]
        for u, size in zip((rotated - middle) / half, sizes, strict=True)
    )
    return ChebyshevGrid(points(sizes), factors)


@dataclass(frozen=True)
class TimeSums:
    """Weighted sums, (functions, times, weight columns), of f at each time's H.

    ``at_risk`` runs over that time's risk set, and ``staying`` over the next time's.
    """

    at_risk: FloatArray
    staying: FloatArray

    def increments(self, carried: BoolArray | None = None) -> FloatArray:
        """Return each risk set's change in f since the time before, which ``carried`` can omit."""
        change = self.at_risk.copy()
        change[:, 1:] -= self.staying[:, :-1] * (1 if carried is None else carried[1:, None])
        return change


@dataclass(frozen=True)
class KernelSums:
    """A kernel with the risk sets and the support on which to sum it."""

    risk_sets: RiskSets
    support: Support
    kernel: Kernel

    def over_subjects(self, levels: FloatArray, weights: FloatArray) -> TimeSums:
        """Sum f times the weights, (subjects, columns), over each risk set."""
        later = np.zeros((self.support.points.shape[1], weights.shape[1]))
        at_risk, staying = [], []
        for times, values, groups in self._blocks(levels, backward=True):
            stay = values @ later[: values.shape[-1]]
            last = np.zeros_like(stay)
            for rows in groups:
                own = self.support.expand(values, rows)
                left = self.risk_sets.reach[rows] - times[:, None]
                final = own[:, left[0] - 1, np.arange(rows.size), None] * weights[rows]
                last += (left == 1).astype(float) @ final
                own *= (left > 1).astype(float)
                stay += own @ weights[rows]
                self.support.collect(later, rows, weights[rows])
            at_risk.append(stay + last)
            staying.append(stay)
        return TimeSums(np.concatenate(at_risk[::-1], 1), np.concatenate(staying[::-1], 1))

    def over_times(
        self, levels: FloatArray, at_risk: FloatArray, staying: FloatArray
    ) -> FloatArray:
        """Sum the first f over each subject's times: the transpose of ``over_subjects``.

        The multipliers ``at_risk`` and ``staying`` are (times, columns). The second applies
        only where the subject is at risk at the next time too.
        """
        both = at_risk + staying
        earlier = np.zeros((both.shape[1], self.support.points.shape[1]))
        sums = np.zeros((self.risk_sets.reach.size, both.shape[1]))
        for times, values, groups in self._blocks(levels, backward=False):
            for rows in groups:
                own = self.support.expand(values[0], rows)
                left = self.risk_sets.reach[rows] - times[:, None]
                sums[rows] = (
                    self.support.expand(earlier, rows).T
                    + (own * (left > 0)).T @ at_risk[times]
                    + (own * (left > 1)).T @ staying[times]
                )
            earlier[:, : values.shape[-1]] += both[times].T @ values[0]
        return sums

    def _blocks(
        self, levels: FloatArray, *, backward: bool
    ) -> Iterator[tuple[IntArray, FloatArray, list[IntArray]]]:
        """Yield a block's times, f on the support, and the subjects whose last time is in it."""
        order, points = self.risk_sets.order, self.support.points
        n_times = self.risk_sets.times.size
        size = min(max(_BLOCK_CELLS // points.shape[1], 8), 96)
        edges = np.append(np.arange(0, n_times, size), n_times)
        cuts = np.searchsorted(self.risk_sets.reach[order], edges, side="right")
        for block in range(edges.size - 1)[:: -1 if backward else 1]:
            count_step()
            times = np.arange(edges[block], edges[block + 1])
            needed = points[:, None, : self.support.n_needed(times[0])]
            rows = order[cuts[block] : cuts[block + 1]]
            groups = [rows[i : i + _MAX_ROWS] for i in range(0, rows.size, _MAX_ROWS)]
            yield times, self.kernel(levels[:, times, None] - needed), groups
