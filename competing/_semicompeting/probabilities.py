"""Probabilities for new subjects, and their gradients for the delta method.

All follow from Q(s, t) = P(S > s, T > t) = S_ρ(H1(s) - x'β, H2(t) - x'α), where S_ρ is the upper
tail of the bivariate normal. Event-free survival is Q(t, t), and the incidence of progression is
the sum of Q(s-, s-) - Q(s, s-) over the steps s ≤ t of H1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from competing._resampling import with_progress
from competing._semicompeting.fitted import TransformationModel
from competing._semicompeting.interpolation import interpolated
from competing._semicompeting.normal import FAR_BELOW, hazard, joint_tail, log_joint_tail, log_tail
from competing._semicompeting.rectangles import rectangle_terms
from competing._typing import FloatArray, IntArray

_BLOCK_CELLS = 2**16


@dataclass(frozen=True)
class _Pieces:
    """Values (rows, pieces), and their derivatives in rho and in H after so many steps."""

    value: FloatArray
    by_rho: FloatArray
    by_h1: list[tuple[IntArray, FloatArray]]
    by_h2: list[tuple[IntArray, FloatArray]]


@dataclass(frozen=True)
class ProbabilityCurve:
    """One kind of probability at some times. ``given`` is a time of progression."""

    fitted: TransformationModel
    kind: str
    times: FloatArray
    given: float | None = None

    @property
    def known(self) -> np.ndarray:
        """Mark the times within the follow-up that this kind rests on."""
        death_only = self.kind in ("terminal-survival", "conditional-survival")
        return self.times <= (self.fitted.h2 if death_only else self.fitted.h1).end

    def values(self, x: FloatArray) -> FloatArray:
        """Return (rows, times) for standardised covariates, with NaN past the follow-up."""
        predictors = self._predictors(x)
        if self.kind == "incidence":  # a sum over all the steps of H1, for each row
            values = interpolated(self._values, predictors, float(self.fitted.theta[-1]))
        else:
            values = self._values(predictors)
        return np.where(self.known, np.clip(values, 0.0, 1.0), np.nan)

    def gradients(self, x: FloatArray, size: int) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield one row's gradients in theta and in the levels, ``size`` times at a go."""
        fitted, pieces = self.fitted, self._pieces(self._predictors(x[None]), self._joint)
        piece = np.arange(pieces.value.shape[1])[:, None]
        for start in range(0, self.times.size, size):
            columns = np.arange(start, min(start + size, self.times.size))
            if self.kind == "incidence":
                counted = piece < fitted.h1.steps(self.times[columns])
            else:
                counted = piece == columns
            on_levels = np.zeros((fitted.n_levels, columns.size))
            on_theta = []
            for function, parts in ((fitted.h1, pieces.by_h1), (fitted.h2, pieces.by_h2)):
                by_step = np.zeros((function.times.size + 1, columns.size))
                for steps, slope in parts:
                    np.add.at(by_step, steps, slope[0][:, None] * counted)
                on_levels[function.positions] = by_step[1:]
                on_theta.append(-x[:, None] * by_step[1:].sum(axis=0))
            yield np.vstack([*on_theta, pieces.by_rho @ counted]), on_levels

    def _predictors(self, x: FloatArray) -> FloatArray:
        """Return X beta and X alpha, (2, rows)."""
        # Every probability is 0 or 1 long before the bound, which keeps FAR_BELOW far below.
        return np.clip(self.fitted.theta[:-1].reshape(2, x.shape[1]) @ x.T, -200.0, 200.0)

    def _values(self, predictors: FloatArray) -> FloatArray:
        """Return (rows, times), with each row worked out on its own."""
        h1, summed = self.fitted.h1, self.kind == "incidence"
        values = np.empty((predictors.shape[1], self.times.size))
        size = max(1, _BLOCK_CELLS // max(self.times.size, h1.times.size if summed else 1))
        starts = range(0, len(values), size)
        for start in with_progress(starts, len(starts), "Predictions"):
            rows = slice(start, start + size)
            pieces = self._pieces(predictors[:, rows], self._joint_value).value
            if summed:
                pieces = np.cumsum(np.pad(pieces, ((0, 0), (1, 0))), axis=1)
                pieces = pieces[:, h1.steps(self.times)]
            values[rows] = pieces
        return values

    def _pieces(self, predictors: FloatArray, joint: Callable[..., _Pieces]) -> _Pieces:
        """``joint`` gives Q, with its derivatives or without."""
        h1, h2, times = self.fitted.h1, self.fitted.h2, self.times
        never = np.zeros(times.size, dtype=np.intp)
        if self.kind == "nonterminal-survival":
            return joint(predictors, h1.steps(times), never)
        if self.kind == "terminal-survival":
            return joint(predictors, never, h2.steps(times))
        if self.kind == "event-free":
            return joint(predictors, h1.steps(times), h2.steps(times))
        grouped = self.fitted.intervals is not None
        if self.kind == "conditional-survival":
            return (self._conditional_on_interval if grouped else self._conditional)(predictors)
        # The incidence adds up P(S = s, T >= s) over the progression times s. Where both events
        # fall in one interval, progression is taken to come first half the time.
        steps, parts = np.arange(h1.times.size), []
        alive = [h2.steps_before(h1.times), *([h2.steps(h1.times)] if grouped else [])]
        for passed in alive:
            parts += [(1 / len(alive), joint(predictors, steps, passed))]
            parts += [(-1 / len(alive), joint(predictors, steps + 1, passed))]
        return _Pieces(
            np.maximum(sum(share * part.value for share, part in parts), 0.0),
            np.sum([share * part.by_rho for share, part in parts], axis=0),
            [(index, share * slope) for share, part in parts for index, slope in part.by_h1],
            [(index, share * slope) for share, part in parts for index, slope in part.by_h2],
        )

    def _residuals(
        self, predictors: FloatArray, steps1: IntArray, steps2: IntArray
    ) -> list[FloatArray]:
        """Return H1 - X beta and H2 - X alpha after so many steps, each (rows, pieces)."""
        fitted = self.fitted
        return [
            fitted.h1.function.before_point(steps1) - predictors[0][:, None],
            fitted.h2.function.before_point(steps2) - predictors[1][:, None],
        ]

    def _joint(self, predictors: FloatArray, steps1: IntArray, steps2: IntArray) -> _Pieces:
        first, second = self._residuals(predictors, steps1, steps2)
        tail = joint_tail(first, second, float(self.fitted.theta[-1]))
        value = np.exp(tail.log)
        return _Pieces(
            value, value * tail.drho, [(steps1, value * tail.dx)], [(steps2, value * tail.dy)]
        )

    def _joint_value(self, predictors: FloatArray, steps1: IntArray, steps2: IntArray) -> _Pieces:
        first, second = self._residuals(predictors, steps1, steps2)
        log = log_joint_tail(first, second, float(self.fitted.theta[-1]))
        return _Pieces(np.exp(log), np.empty(0), [], [])

    def _conditional(self, predictors: FloatArray) -> _Pieces:
        """P(T > t | S = s, T >= s). Given e1, e2 is normal with mean rho e1."""
        h1, h2, rho = self.fitted.h1, self.fitted.h2, float(self.fitted.theta[-1])
        given = np.full(self.times.size, self.given)
        conditional_sd = np.sqrt(1 - rho**2)
        at, start = h1.steps(given), h2.steps_before(given)
        end = np.maximum(h2.steps(self.times), start)

        def log_survival(steps: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
            first, second = self._residuals(predictors, at, steps)
            z = (second - rho * first) / conditional_sd
            log = log_tail(z)
            rate = hazard(z, log)
            return log, -rate / conditional_sd, rate * (first - rho * second) / conditional_sd**3

        top, top_by_h2, top_by_rho = log_survival(end)
        bottom, bottom_by_h2, bottom_by_rho = log_survival(start)
        value = np.exp(top - bottom)
        return _Pieces(
            value,
            value * (top_by_rho - bottom_by_rho),
            [(at, -rho * value * (top_by_h2 - bottom_by_h2))],
            [(end, value * top_by_h2), (start, -value * bottom_by_h2)],
        )

    def _conditional_on_interval(self, predictors: FloatArray) -> _Pieces:
        """P(T > t | S in interval j, S <= T) for a grouped fit.

        With R(m) = Q(j-1, m) - Q(j, m), it is R(t) over the mean of R(j-1) and R(j).
        """
        h1, h2, intervals = self.fitted.h1, self.fitted.h2, self.fitted.intervals
        assert intervals is not None and self.given is not None
        onset = np.full(self.times.size, intervals[np.searchsorted(intervals, self.given)])
        below = np.minimum(h1.steps_before(onset), h1.times.size - 1)
        alive = [h2.steps(self.times), h2.steps_before(onset), h2.steps(onset)]
        low, high = (
            self._residuals(predictors, steps, steps * 0)[0] for steps in (below, below + 1)
        )
        seconds = np.array([self._residuals(predictors, below, steps)[1] for steps in alive])
        sides = np.array(np.broadcast_arrays(low, high, seconds, -FAR_BELOW))
        terms = rectangle_terms(sides.reshape(4, -1), float(self.fitted.theta[-1]))
        log, gradient = terms.log.reshape(seconds.shape), terms.gradient.reshape(5, *seconds.shape)
        bottom, later = np.logaddexp(log[1], log[2]), self.times >= onset
        value = 2 * np.exp(np.minimum(log[0] - bottom, 0.0)) * later
        slopes = (
            gradient * value * np.concatenate([[np.ones(value.shape)], -np.exp(log[1:] - bottom)])
        )
        return _Pieces(
            np.where(later, value, 1.0),
            slopes[4].sum(axis=0),
            [(below, slopes[0].sum(axis=0)), (below + 1, slopes[1].sum(axis=0))],
            list(zip(alive, slopes[2], strict=True)),
        )
