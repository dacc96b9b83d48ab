"""Predicted cumulative incidence as a function of fitted hazards, and its linearisation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from competing._core.arrays import batches, equal_rows, scale_rows
from competing._core.covariance import covariance_of_totals, std_err_of_totals
from competing._core.steps import StepFunction
from competing._hazards.predict.fast.bulk_curves import Curves, Target
from competing._hazards.predict.fast.cox_errors import CoxSubjects, is_plain_cox
from competing._hazards.predict.fast.error_process import ErrorProcess, Path
from competing._hazards.predict.fast.profiles import TOLERANCE, Panel, Profile, panels, profile_rows
from competing._hazards.predict.new_rows import RowHazards
from competing._resampling import with_progress
from competing._typing import BoolArray, FloatArray, IntArray

_FIRST = np.array([0])
_FEW_ROWS = 8  # a profile with fewer is not worth setting up
_CHECKED_TIMES = 4


ErrorProcesses = Callable[[int, Path], ErrorProcess]


class Incidence(ABC):
    """Cumulative incidence curves F_i for new rows i, from one or more hazards.

    Estimates and weighted means take time in proportion to the rows plus the event times: see
    ``fast/profiles.py``. Influence values count the fitted hazards, and take the new rows and their
    weights as fixed. They come in the order of the design's rows.
    """

    def __init__(self, hazards: Sequence[RowHazards]) -> None:
        self.hazards = hazards
        self.n_rows = len(hazards[0].strata)
        self._axes: dict[tuple[int, ...], tuple[FloatArray, list[IntArray]]] = {}
        self._subjects: dict[tuple[int, ...], CoxSubjects] = {}

    @abstractmethod
    def path(self, row: int, until: float = np.inf) -> Path:
        """The row's curve, as far as ``until``."""

    @abstractmethod
    def _curves(self, time: FloatArray, steps: FloatArray, rates: FloatArray) -> Curves:
        """The curves of one profile."""

    @abstractmethod
    def _rises(self, rows: IntArray) -> FloatArray:
        """dF by direct sums, (rows, times of their axis), for rows that share their strata."""

    @property
    def n_subjects(self) -> int:
        return self.hazards[0].fitted.n_rows

    @property
    def n_units(self) -> int:
        return self.hazards[0].fitted.sorted_units.count

    def estimate(self, times: FloatArray) -> FloatArray:
        """The incidence, (rows, times)."""
        return np.clip(self._values(Target(times)), 0.0, 1.0)

    def time_lost(self, horizon: float, start: float = 0.0) -> FloatArray:
        """The area under each row's curve from ``start`` to ``horizon``."""
        return self._values(Target(np.array([horizon], float), start))[:, 0]

    def mean(self, weights: FloatArray, times: FloatArray) -> FloatArray:
        """Σ_i weights(i)·F_i(t). The times may be as many as the event times."""
        total = np.zeros(len(times))
        for profile in self._profiles(Target(times)):
            curves = self._curves_of(profile, times)
            own = curves.mean(weights[profile.rows] * profile.share)
            total += StepFunction.of(curves.time, own).at(times)
        return total

    def influence_on_mean(self, weights: FloatArray, times: FloatArray) -> FloatArray:
        """Each fitted row's influence on Σ_i weights(i)·F_i(t), (design's rows, times)."""
        return self._influence(weights, Target(times))

    def influence_on_time_lost(
        self, weights: FloatArray, horizon: float, start: float = 0.0
    ) -> FloatArray:
        """Each fitted row's influence on the weighted sum of `time_lost`."""
        return self._influence(weights, Target(np.array([horizon], float), start))[:, 0]

    @property
    def last_times(self) -> FloatArray:
        """The time after which each row's curve is unknown."""
        return np.asarray(np.min([hazard.last_times for hazard in self.hazards], axis=0))

    def std_err(self, times: FloatArray) -> FloatArray:
        """Standard errors from each unit's influence, (rows, times)."""
        result = np.zeros((self.n_rows, len(times)))
        groups = self.alike()
        for stratum in self._by_strata(np.array([rows[0] for rows in groups], np.intp)):
            stops = Target(times).stops(self._axis(groups[stratum[0]][0])[0])
            if not stops.any():
                continue
            points, which = np.unique(stops[stops > 0] - 1, return_inverse=True)
            firsts = np.array([groups[g][0] for g in stratum])
            pairs = zip(stratum, self._variances(firsts, points), strict=True)
            for g, variance in with_progress(pairs, len(stratum), "Rows"):
                if np.isnan(variance).any():
                    result[groups[g]] = self._std_err_by_passes(groups[g][0], times)
                else:
                    result[np.ix_(groups[g], stops > 0)] = np.sqrt(variance)[which]
        return result

    def error_processes(self, row: int, points: IntArray) -> ErrorProcesses | None:
        """Return what gives the error process of any row in this row's strata, if it has one.

        ``points`` are sorted positions on those rows' paths.
        """
        if not all(is_plain_cox(hazard.fitted) for hazard in self.hazards):
            return None
        if (key := self._strata_of(row)) not in self._subjects:
            places = self._axis(row)[1]
            self._subjects = {key: CoxSubjects.of(self.hazards, row, places, *self._on_params)}
        return self._subjects[key].errors(points)

    def sample_size(self, row: int) -> int:
        """The number of subjects in the row's stratum, which sets the shape of its band."""
        return min(int(h.fitted.coding.counts[h.strata[row]]) for h in self.hazards)

    def alike(self) -> list[IntArray]:
        """Group the rows that have the same curve."""
        parts = [(h.strata, h.covariates.matrix, h.covariates.offset) for h in self.hazards]
        return equal_rows(np.column_stack([a for part in parts for a in part if a is not None]))

    def errors(self, rows: Sequence[int], multipliers: FloatArray) -> Iterator[FloatArray]:
        """Yield each row's error process, (path times, draws), for the units' multipliers."""
        moves = [hazard.fitted.perturb(multipliers) for hazard in self.hazards]
        for row in rows:
            path = self.path(row)
            gained, damped = np.zeros((2, len(path.time), multipliers.shape[1]))
            for j, (hazard, (baseline, params)) in enumerate(zip(self.hazards, moves, strict=True)):
                points, place = hazard.points(row), path.places[j]
                step = scale_rows(hazard.values(row), hazard.baseline_steps(row))
                step = (step @ params + baseline[points]) * hazard.risks(np.array([row])).T
                gained[place] += scale_rows(step, path.gains[j][place])
                damped[place] += scale_rows(step, path.damping[place])
            yield np.cumsum(gained, axis=0) - scale_rows(np.cumsum(damped, axis=0), path.estimate)

    def unit_influence(self, row: int, times: FloatArray) -> Iterator[tuple[slice, FloatArray]]:
        """Yield a batch of the times, and the units' influence on the row's curve at them."""
        path, blocks = self.path(row), list(batches(len(times), self.n_subjects))
        for batch in with_progress(blocks, len(blocks), "Standard errors"):
            totals = np.zeros((self.n_units, len(times[batch])))
            for hazard, gradients in self._gradients(row, path, times[batch]):
                totals += hazard.fitted.influence_on_steps(*gradients, by_unit=True)
            yield batch, totals

    @cached_property
    def _on_params(self) -> tuple[FloatArray, FloatArray]:
        """The design rows' influence on all the coded coefficients, and its sum of squares."""
        fits = [hazard.fitted for hazard in self.hazards]
        values = np.hstack([own.influence_on_params() * own.variation.scale for own in fits])
        return values, covariance_of_totals(values)

    def _variances(self, rows: IntArray, points: IntArray) -> FloatArray:
        """Closed-form variances for rows that share their strata, or NaN, (rows, points)."""
        result = np.full((len(rows), len(points)), np.nan)
        if (process := self.error_processes(rows[0], points)) is None:
            return result
        self._variances_in_bulk(process, rows, result)
        until = self._axis(rows[0])[0][points[-1]]
        others = np.flatnonzero(np.isnan(result).any(axis=1))
        for i in with_progress(others, len(others), "Standard errors"):
            variance = process(rows[i], self.path(rows[i], until)).variance()
            result[i] = np.nan if variance is None else variance
        return result

    def _variances_in_bulk(self, process: ErrorProcesses, rows: IntArray, out: FloatArray) -> None:  # noqa: B027
        """Fill in the variances of any rows that a model can do faster together."""

    def _std_err_by_passes(self, row: int, times: FloatArray) -> FloatArray:
        result = np.empty(len(times))
        for batch, totals in self.unit_influence(row, times):
            result[batch] = std_err_of_totals(totals)
        return result

    def _gradients(
        self, row: int, path: Path, times: FloatArray
    ) -> Iterator[tuple[RowHazards, tuple[FloatArray, FloatArray]]]:
        """Yield each hazard with the derivatives of the row's F(t) by its steps and by its β."""
        level = StepFunction.of(path.time, path.estimate).at(times)
        for hazard, place, gain in zip(self.hazards, path.places, path.gains, strict=True):
            slope = gain[place, None] - np.outer(path.damping[place], level)
            slope *= hazard.risks(np.array([row])).T * (path.time[place, None] <= times)
            yield hazard, hazard.gradients(row, slope)

    def _by_strata(self, rows: IntArray) -> list[IntArray]:
        """Group the positions in ``rows`` that share their strata."""
        return equal_rows(np.column_stack([hazard.strata[rows] for hazard in self.hazards]))

    def _strata_of(self, row: int) -> tuple[int, ...]:
        """The key of what is kept for the latest strata asked about."""
        return tuple(int(hazard.strata[row]) for hazard in self.hazards)

    def _axis(self, row: int, until: float = np.inf) -> tuple[FloatArray, list[IntArray]]:
        """The times at which any of the row's hazards steps, and each hazard's places there."""
        if (key := self._strata_of(row)) not in self._axes:
            times = [hazard.times(row) for hazard in self.hazards]
            time = times[0] if len(times) == 1 else np.unique(np.concatenate(times))
            self._axes = {key: (time, [np.searchsorted(time, own) for own in times])}
        time, places = self._axes[key]
        size = np.searchsorted(time, until, "right")
        return time[:size], [place[: np.searchsorted(place, size)] for place in places]

    def _curves_of(self, profile: Profile, times: FloatArray) -> Curves:
        """A profile's curves, as far as the last of ``times``."""
        time, places = self._axis(profile.rows[0], times.max(initial=-np.inf))
        steps = np.zeros((len(time), len(places)))
        for j, (typical, place) in enumerate(zip(profile.typical, places, strict=True)):
            steps[place, j] = typical.increments(_FIRST)[0, : len(place)]
        return self._curves(time, steps, profile.rates)

    def _values(self, target: Target) -> FloatArray:
        result, left = np.zeros((self.n_rows, len(target.times))), np.ones(self.n_rows, bool)
        for panel in panels(self.hazards):
            result[panel.rows], accurate = self._interpolate(panel, target)
            left[panel.rows[accurate]] = False
        alone = np.zeros(self.n_rows, bool)
        for rows in profile_rows(self.hazards, np.flatnonzero(left)):
            if len(rows) < _FEW_ROWS:
                alone[rows] = True
            else:
                curves = self._curves_of(Profile.of(self.hazards, rows), target.times)
                result[rows] = curves.values(target)
        rest = np.flatnonzero(alone)
        for group in self._by_strata(rest):
            time = self._axis(rest[group[0]])[0]
            for batch in batches(len(group), len(time)):
                rows = rest[group[batch]]
                result[rows] = target.read(time, self._rises(rows))
        return result

    def _interpolate(self, panel: Panel, target: Target) -> tuple[FloatArray, BoolArray]:
        """Return a panel's estimates, and which rows have them within the tolerance.

        A few times spread over the range, with the last, stand for all in the check.
        """
        order = np.argsort(target.times)
        checked = order[:: -max(len(order) // _CHECKED_TIMES, 1)]
        total = np.zeros((len(panel.rows), len(target.times)))
        tails = np.zeros((2 * len(panel.variables), len(panel.rows), len(checked)))
        for profile, checks in panel.profiles():
            values = self._curves_of(profile, target.times).values(target)
            total += scale_rows(values, profile.share)
            tails += checks[:, :, None] * values[:, checked]
        return total, np.all(np.abs(tails) <= TOLERANCE * total[:, checked], axis=(0, 2))

    def _profiles(self, target: Target) -> Iterator[Profile]:
        """Yield profiles in which each row's shares add up to 1."""
        times = np.sort(target.times)
        some = replace(target, times=times[:: -max(len(times) // _CHECKED_TIMES, 1)])
        left = np.ones(self.n_rows, bool)
        for panel in panels(self.hazards):
            if (accurate := self._interpolate(panel, some)[1]).any():
                left[panel.rows[accurate]] = False
                yield from (profile for profile, _ in panel.profiles(accurate))
        for rows in profile_rows(self.hazards, np.flatnonzero(left)):
            yield Profile.of(self.hazards, rows)

    def _influence(self, weights: FloatArray, target: Target) -> FloatArray:
        n_times = len(target.times)
        by_steps = [np.zeros((len(h.fitted.grid), n_times)) for h in self.hazards]
        by_params = [np.zeros((len(h.fitted.names), n_times)) for h in self.hazards]
        for profile in self._profiles(target):
            curves, rows = self._curves_of(profile, target.times), profile.rows
            by_own, by_rates = curves.derivatives(weights[rows] * profile.share, target)
            places = self._axis(rows[0])[1]
            for j, (hazard, typical) in enumerate(zip(self.hazards, profile.typical, strict=True)):
                place = places[j][places[j] < len(curves.time)]
                used, variation = slice(len(place)), hazard.fitted.variation
                slope = by_own[j, place] * typical.risks(_FIRST).T[used]
                by_steps[j][hazard.points(rows[0])][used] += slope
                direct = hazard.covariates.matrix[rows].T @ by_rates[j]
                if variation.varies:
                    values = scale_rows(typical.values(0), typical.baseline_steps(0))[used]
                    direct = np.where(variation.constant[:, None] == 1, direct, values.T @ slope)
                by_params[j] += direct
        total = np.zeros((self.n_subjects, n_times))
        for hazard, gradient, direct in zip(self.hazards, by_steps, by_params, strict=True):
            total += hazard.fitted.influence_on_steps(gradient, direct)
        return total
