"""Write a risk that varies with time as a short sum of products a(segment)·b(time).

The risk of a segment holds a factor exp(x·s(t)) for each ``tt`` variable x, and a factor
exp(-rate·hazard(t)) under a Cox model for censoring. Neither is a product, but each is one
within a group of equal x, and each is smooth in x, so that interpolation between a few
Chebyshev nodes makes it a sum of products. A factor cuts the segments into cells, and gives
each cell its layers.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev

from competing._core.segments import Decay
from competing._typing import FloatArray, IntArray

TOLERANCE = 1e-11
_MAX_REACH = 4.0  # of x·s within a panel; rounding errors grow as exp(2·reach)
_MAX_EXPONENT = 300.0
_DECAY_PANEL = 2.0  # width in log(rate)
_DECAY_NODES = 22  # exp(-exp(y)) is bounded for |Im y| < π/2, so the error falls as 3.4**-nodes


@dataclass(frozen=True)
class Layers:
    """Σ_m weights[m]⊗curves[m], for the segments of one cell. No weights means one layer of 1s."""

    weights: FloatArray | None
    curves: FloatArray


class TimeFactor(Protocol):
    """A factor of the risk. ``cells`` numbers each segment's cell; None means one cell."""

    @property
    def cells(self) -> IntArray | None: ...
    @property
    def n_layers(self) -> int: ...
    def layers(self, members: IntArray | slice) -> Layers: ...


@dataclass(frozen=True)
class Grouped:
    """exp(x·s(t)) for variables x with few joint values: exact, with one layer a value."""

    cells: IntArray
    values: FloatArray  # (cells, variables)
    slopes: FloatArray  # (variables, points)
    n_layers: int = 1

    @classmethod
    def of(cls, cells: IntArray, values: FloatArray, slopes: FloatArray) -> Grouped | None:
        """Return None if a layer could overflow."""
        reach = np.abs(values).max(axis=0) @ np.abs(slopes).max(axis=1)
        return cls(cells, values, slopes) if reach < _MAX_EXPONENT else None

    def layers(self, members: IntArray | slice) -> Layers:
        first = members.start or 0 if isinstance(members, slice) else members[0]
        return Layers(None, np.exp(self.values[self.cells[first]] @ self.slopes)[None])


@dataclass(frozen=True)
class Interpolated:
    """exp(x·s(t)) for a continuous x, to a relative error of ``TOLERANCE`` for every segment."""

    x: FloatArray
    slope: FloatArray
    cells: IntArray | None
    n_layers: int

    @classmethod
    def of(cls, x: FloatArray, slope: FloatArray) -> Interpolated | None:
        """Choose panels and nodes, or return None if none pass the error check."""
        steepest = np.abs(slope).max()
        if not steepest * np.abs(x).max() < _MAX_EXPONENT:
            return None
        reach = steepest * np.ptp(x) / 2
        n_panels = max(int(np.ceil(reach / _MAX_REACH)), 1)
        n_nodes = _nodes_needed(np.ceil(8 * reach / n_panels) / 8)
        return None if n_nodes is None else cls(x, slope, _panels(x, n_panels), n_nodes)

    def layers(self, members: IntArray | slice) -> Layers:
        nodes, weights = _lagrange(self.x[members], self.n_layers)
        return Layers(weights, np.exp(np.outer(nodes, self.slope)))


@dataclass(frozen=True)
class Decayed:
    """A ``Decay``, interpolated in log(rate), where it is equally smooth at every time."""

    decay: Decay
    cells: IntArray | None
    n_layers: int = _DECAY_NODES

    @classmethod
    def of(cls, decay: Decay) -> Decayed | None:
        """Choose panels, or return None if a layer would overflow."""
        if not np.max(decay.rate * decay.start) * np.exp(_DECAY_PANEL) < _MAX_EXPONENT:
            return None
        return cls(decay, rate_panels(decay.rate))

    def layers(self, members: IntArray | slice) -> Layers:
        rates, weights = rate_nodes(self.decay.rate[members])
        weights *= np.exp(np.outer(rates, self.decay.start[members]))
        return Layers(weights, np.exp(-np.outer(rates, self.decay.hazard)))


def rate_panels(rate: FloatArray) -> IntArray | None:
    """Number the panels within which `rate_nodes` holds. None means one panel."""
    log_rate = _log_rate(rate)
    return _panels(log_rate, int(np.ptp(log_rate) / _DECAY_PANEL) + 1)


def rate_nodes(rate: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a few rates r_m and weights, so that exp(-rate·Λ) = Σ_m weights[m]·exp(-r_m·Λ)."""
    nodes, weights = _lagrange(_log_rate(rate), _DECAY_NODES)
    return np.exp(nodes), weights


def _log_rate(rate: FloatArray) -> FloatArray:
    return np.log(np.maximum(rate, 1e-300))


def _panels(x: FloatArray, count: int) -> IntArray | None:
    if count == 1:
        return None
    return np.minimum(((x - x.min()) * (count / np.ptp(x))).astype(np.intp), count - 1)


def _lagrange(x: FloatArray, n_nodes: int) -> tuple[FloatArray, FloatArray]:
    """Return Chebyshev nodes over the range of x, and each node's weights at x."""
    middle, half = (x.max() + x.min()) / 2, np.ptp(x) / 2
    if half == 0:
        return x[:1], np.ones((1, len(x)))
    nodes = chebyshev.chebpts1(n_nodes)
    at_nodes = chebyshev.chebvander(nodes, n_nodes - 1) * (2 / n_nodes)
    at_nodes[:, 0] /= 2
    at_x = chebyshev.chebvander((x - middle) / half, n_nodes - 1)
    return middle + half * nodes, at_nodes @ at_x.T


@cache
def _nodes_needed(reach: float) -> int | None:
    """The fewest nodes that give exp(x) on [-reach, reach] within the relative tolerance."""
    x = np.linspace(-reach, reach, 201)
    for n_nodes in range(1, 40):
        nodes, weights = _lagrange(x, n_nodes)
        if np.abs(np.exp(nodes) @ weights / np.exp(x) - 1).max() < TOLERANCE:
            return n_nodes
    return None
