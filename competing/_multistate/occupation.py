"""The Aalen-Johansen estimate of one group's occupation probabilities, with its influence values.

The hazards are dA_jk = dN_jk/Y_j, and p(t) = p(0)·Π(I + dA). With Φ(s, t) the product over (s, t],
the influence of subject i is

    U_i(t) = U_i(s)·Φ(s, t) + Σ_{s<u≤t} Σ_j p_j(u-)/Y_j(u)·(dN_ij(u) - Y_ij(u)·dA_j(u))·Φ(u, t).

Between two times that are asked for, the term in dA is a difference of cumulative sums for each
row. So the cost is the subjects times those times, and not times the event times.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from competing._core.arrays import BLOCK_CELLS, bin_sums, renumber, scale_rows
from competing._core.grid import Grid
from competing._core.spans import Spans
from competing._curves.groups import FollowUp
from competing._multistate.chain import Chain
from competing._multistate.history import States
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class _Changes:
    """In order: after ``passed`` points, a unit's weight at risk in a state changes by ``size``."""

    passed: IntArray
    unit: IntArray
    state: IntArray
    size: FloatArray


class Occupation:
    """``rows`` are sorted by time, and ``source`` is the state of each.

    Attributes
    ----------
    path
        p before the chain's first point and after each.
    units
        The numbers of the independent units that the influence values are for.
    founders
        The rows that p(0) comes from: those seen at ``start``, or else before the first move.
    """

    def __init__(self, rows: FollowUp, source: IntArray, states: States, start: float) -> None:
        assert rows.entry is not None
        self._source, self._weights, self._moved = source, rows.mass, np.flatnonzero(rows.status)
        self.units, self._unit = renumber(rows.unit)
        grid = Grid.of(rows.time[self._moved])
        self._ends = grid.through(rows.entry), grid.through(rows.time)
        self.chain, self._at_risk = self._hazards(grid, rows.status, states)
        self.founders = np.flatnonzero(rows.entry == start)
        if not len(self.founders):
            self.founders = np.flatnonzero(self._ends[0] == 0)
            self.founders = self.founders[_earliest(rows, self.founders)]
        initial = np.bincount(source[self.founders], rows.mass[self.founders], len(states))
        self.path = self.chain.forward(initial / initial.sum())

    def at(self, times: FloatArray) -> FloatArray:
        """Return p, (times, states)."""
        return self.path[self.chain.passed(times)]

    def influence(self, times: FloatArray) -> Iterator[FloatArray]:
        """Yield U at each of the sorted times, (units, states)."""
        stops, k = self.chain.passed(times), self.chain.n_states
        influence, at_risk, first = self._initial_influence(), np.zeros((len(self.units), k)), 0
        for stop in stops:
            for span in pairwise([*range(first, stop, BLOCK_CELLS // k**2), stop]):
                influence = self._advance(influence, at_risk, span[0], self.chain.products(*span))
            first = stop
            yield influence

    def area(self, state: int, start: float, horizon: float) -> tuple[float, FloatArray]:
        """Return the area under a state's curve, and each unit's influence on it."""
        widths, k = self.chain.widths(start, horizon), self.chain.n_states
        weights = np.zeros((len(widths), k, 1))
        weights[:, state, 0] = widths
        slopes, at_risk = self.chain.backward(0, weights), np.zeros((len(self.units), k))
        influence = self._advance(self._initial_influence(), at_risk, 0, slopes)
        return float(widths @ self.path[: len(widths), state]), influence[:, 0]

    def _hazards(self, grid: Grid, move: IntArray, states: States) -> tuple[Chain, FloatArray]:
        """Return the chain, with an entry for each move, and Y at each of those."""
        moved, shape = self._moved, (len(grid), len(states))
        point, source = self._ends[1][moved] - 1, self._source[moved]
        # Those who stay are summed apart from those who move, so that a state can empty exactly.
        spans = Spans.between(grid, None, self._ends[0], self._ends[1] - (move > 0))
        leaving = bin_sums(point * len(states) + source, self._weights[moved], shape[0] * shape[1])
        leaving, staying = leaving.reshape(shape), np.zeros(shape)
        for j in np.unique(source):
            own = np.flatnonzero(self._source == j)
            staying[:, j] = spans.take(own).collect(self._weights[own])
        stay = np.divide(staying, staying + leaving, np.ones(shape), where=leaving > 0)
        at_risk = staying[point, source] + leaving[point, source]
        target = np.array(states.transitions)[move[moved] - 1, 1]
        return Chain(
            grid.time, stay, point, source, target, self._weights[moved] / at_risk
        ), at_risk

    def _initial_influence(self) -> FloatArray:
        rows = self.founders
        deviations = (np.eye(self.chain.n_states) - self.path[0])[self._source[rows]]
        shares = self._weights[rows] / self._weights[rows].sum()
        return bin_sums(self._unit[rows], deviations, len(self.units), shares)

    @cached_property
    def _changes(self) -> _Changes:
        passed = np.concatenate(self._ends)
        order = np.argsort(passed, kind="stable")
        rows, size = order % len(self._unit), np.append(self._weights, -self._weights)[order]
        return _Changes(passed[order], self._unit[rows], self._source[rows], size)

    def _advance(
        self, influence: FloatArray, at_risk: FloatArray, first: int, slopes: FloatArray
    ) -> FloatArray:
        """Carry U over the points that ``slopes``, from `Chain.backward`, are for.

        ``at_risk`` has each unit's weight in each state, and is brought up to the last of them.
        """
        chain, changes, (n, k, columns) = self.chain, self._changes, slopes.shape
        own = chain.entries(first, first + n - 1)
        point, source, size = chain.point[own], chain.source[own], chain.size[own]
        jumps = scale_rows(chain.gains(first, slopes), self.path[point, source] * size)
        # For a unit of weight at risk in each state, Σ p/Y·dA·Φ from each point to the last.
        to_come = np.zeros((n, k, columns))
        _add_at(to_come, (point - first) * k + source, scale_rows(jumps, 1 / self._at_risk[own]))
        to_come = np.cumsum(to_come[::-1], axis=0)[::-1]

        influence = influence @ slopes[0] - at_risk @ to_come[0]
        _add_at(influence, self._unit[self._moved[own]], jumps)
        now = slice(*changes.passed.searchsorted((first, first + n - 1)))
        unit, state, change = changes.unit[now], changes.state[now], changes.size[now]
        _add_at(influence, unit, scale_rows(to_come[changes.passed[now] - first, state], -change))
        np.add.at(at_risk.reshape(-1), unit * k + state, change)
        return influence


def _earliest(rows: FollowUp, among: IntArray) -> IntArray:
    """The places in ``among`` of each subject's first row there."""
    assert rows.subject is not None
    return np.unique(rows.subject[among], return_index=True)[1]


def _add_at(total: FloatArray, rows: IntArray, values: FloatArray) -> None:
    """Add to rows that may repeat, in a time that does not grow with the others."""
    width = values.shape[1]
    np.add.at(total.reshape(-1), (rows[:, None] * width + np.arange(width)).ravel(), values.ravel())
