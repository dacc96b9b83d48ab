"""Simultaneous bands for predicted incidence, from multiplier draws (Fine and Gray, section 5)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from competing._core.arrays import bin_sums, ratio, scale_rows
from competing._core.covariance import covariance_of_totals
from competing._core.steps import StepFunction
from competing._hazards.predict.curve_errors import std_err_factor
from competing._hazards.predict.fast.error_process import ErrorProcess
from competing._hazards.predict.incidence import Incidence, Path
from competing._inference.bands import (
    BandShape,
    CoarseGrid,
    GaussianMaximum,
    band_limits,
    band_scale,
    band_shape,
    cell_ends,
    coarse_grid,
    critical_value,
)
from competing._inference.limits import widened
from competing._resampling import resample_blocks, seed_sequence, sum_blocks, with_progress
from competing._typing import FloatArray, IntArray, Seed
from competing.errors import OptionError

MAX_BAND_VALUES = 2 * 10**7
_ALL_TIMES = 500  # a band over no more event times is drawn at each of them
_MANY_UNITS = 10_000  # beyond this, a curve's variance is smooth enough to interpolate
# For `_from_influence`: the cells that find a band's range of times, and those within the range.
_FIRST_CELLS, _CELLS = 20, 64


@dataclass(frozen=True)
class _Request:
    kind: str
    times: FloatArray
    n_resamples: int
    seed: np.random.SeedSequence
    n_jobs: int | None


@dataclass(frozen=True)
class _Curve:
    """``std_err`` is at the times that were asked for, without `std_err_factor`."""

    incidence: Incidence
    row: int
    path: Path
    std_err: FloatArray

    def shape(self, std_err: FloatArray, request: _Request) -> BandShape:
        """The band's shape, within the times that were asked for."""
        time, size = self.path.time, self.incidence.sample_size(self.row)
        shape = band_shape(request.kind, self.path.estimate, std_err, size)
        asked = time <= request.times.max()
        asked[:-1] &= time[1:] > request.times.min()
        return BandShape(shape.covered & asked, shape.scale[asked[shape.covered]])


@dataclass(frozen=True)
class _Draws:
    """The distinct curves to draw errors for, and on the second pass their bands' shapes."""

    incidence: Incidence
    rows: list[int]
    shapes: list[BandShape]

    def errors(self, rng: np.random.Generator, size: int) -> Iterator[FloatArray]:
        multipliers = rng.standard_normal((self.incidence.n_units, size))
        return self.incidence.errors(self.rows, multipliers)


def simultaneous_limits(
    incidence: Incidence,
    times: FloatArray,
    std_err: FloatArray,
    kind: str,
    *,
    alpha: float,
    n_resamples: int,
    seed: Seed,
    n_jobs: int | None,
) -> tuple[FloatArray, FloatArray]:
    """Return each row's band at ``times``, valid at every time from their first to their last.

    ``std_err`` has the rows' pointwise standard errors at those times.
    """
    groups = incidence.alike()
    size = sum(len(hazard.times(rows[0])) for rows in groups for hazard in incidence.hazards)
    if size > MAX_BAND_VALUES:
        raise OptionError(
            f"Bands for {len(groups):,} different rows need {size:,} curve values, and the limit "
            f"is {MAX_BAND_VALUES:,}. Ask for fewer rows at a time."
        )
    factor, df = std_err_factor(incidence.hazards), incidence.hazards[0].fitted.sorted_units.t_df
    firsts = [int(rows[0]) for rows in groups]
    curves = [_Curve(incidence, i, incidence.path(i), std_err[i] / factor[i]) for i in firsts]
    request = _Request(kind, times, n_resamples, seed_sequence(seed), n_jobs)
    known = [
        _from_covariance(curve, request) or _from_influence(curve, request)
        for curve in with_progress(curves, len(curves), "Bands")
    ]
    others = [curve for curve, own in zip(curves, known, strict=True) if own is None]
    drawn = _from_multipliers(others, request)

    lower, upper = np.full((2, incidence.n_rows, len(times)), np.nan)
    for rows, curve, own in zip(groups, curves, known, strict=True):
        shape, maxima = own or next(drawn)
        critical = widened(critical_value(maxima, alpha), df) * factor[rows[0], 0]
        lower[rows], upper[rows] = _limits(curve.path, shape, critical, times)
    return lower, upper


def _from_covariance(curve: _Curve, request: _Request) -> tuple[BandShape, FloatArray] | None:
    """Return the band's shape and draws of its maximum, if the covariance has a closed form.

    Multiplier draws are Gaussian with just this covariance, so the subjects are not needed.
    """

    def process(points: IntArray) -> ErrorProcess | None:
        make = curve.incidence.error_processes(curve.row, points)
        return None if make is None else make(curve.row, curve.path)

    whole = process(np.arange(len(curve.path.time))) if len(curve.path.time) else None
    if whole is None or (variance := whole.variance()) is None:
        return None
    shape = curve.shape(np.sqrt(variance), request)
    points, scale = np.flatnonzero(shape.covered), shape.scale
    if not len(points):
        return shape, np.zeros(request.n_resamples)
    allowance = np.zeros(len(points))
    if len(points) > _ALL_TIMES:
        steps = whole.step_variance()[points] / scale**2
        grid = coarse_grid(steps, np.sqrt(variance[points]) / scale)
        points, scale, allowance = points[grid.kept], scale[grid.kept], grid.allowance
    kept = process(points)
    assert kept is not None
    maximum = GaussianMaximum.of(kept.covariance() / np.outer(scale, scale), allowance)
    return shape, maximum.maxima(request.n_resamples, request.seed, request.n_jobs)


def _from_influence(curve: _Curve, request: _Request) -> tuple[BandShape, FloatArray] | None:
    """Return the same in a large sample, from the units' influence at a coarse grid of times.

    Each time takes a pass over the subjects. A few times give a rough variance, which sets the
    band's range and the grid within it. The grid's covariance then gives the draws. The
    scale is exact on the grid and at the times that were asked for, so no limit is interpolated.
    """
    path, incidence = curve.path, curve.incidence
    if incidence.n_units <= _MANY_UNITS:
        return None
    variance = _Variance(curve)
    if len(variance.rises):
        length = np.diff(variance.clock, prepend=variance.clock[0])
        length *= _FIRST_CELLS / (length.sum() or 1.0)
        variance.measure(variance.rises[cell_ends(length)])
    std_err = variance.std_err()
    rough = curve.shape(std_err, request)
    if not len(points := np.flatnonzero(rough.covered)):
        return rough, np.zeros(request.n_resamples)

    steps = variance.steps[points] / rough.scale**2
    kept = coarse_grid(steps, std_err[points] / rough.scale, _CELLS).kept
    covariance = variance.measure(points[kept])
    asked = np.searchsorted(path.time, request.times, "right") - 1
    variance.keep(asked[asked >= 0], curve.std_err[asked >= 0] ** 2)
    size = incidence.sample_size(curve.row)
    scale = band_scale(request.kind, path.estimate[points], variance.std_err()[points], size)
    covariance /= np.outer(scale[kept], scale[kept])
    grid = CoarseGrid.of(kept, _matched(steps, kept, covariance))
    maximum = GaussianMaximum.of(covariance, grid.allowance)
    maxima = maximum.maxima(request.n_resamples, request.seed, request.n_jobs)
    return BandShape(rough.covered, scale), maxima


class _Variance:
    """A curve's variance, measured at some points of its path and interpolated between them.

    A step that rises by dF at d events has a variance of about dF²/d, its ``steps``. Then
    -log(1 - F) has a variance of about V = Σ steps/(1 - F)². The ``clock`` is log V at the
    ``rises``, and the log of the true variance of -log(1 - F) is nearly linear in it.
    """

    def __init__(self, curve: _Curve) -> None:
        self._curve, path = curve, curve.path
        self.steps = ratio(np.diff(path.estimate, prepend=0.0) ** 2, path.events.astype(float))
        self._remaining = np.maximum(1 - path.estimate, 0.0)
        self._total = np.cumsum(ratio(self.steps, self._remaining**2))
        self.rises = np.flatnonzero((self.steps > 0) & (self._remaining > 0))
        self.clock = np.log(self._total[self.rises])
        self._measured = np.zeros(len(path.time))

    def measure(self, points: IntArray) -> FloatArray:
        """Return the covariance at some points, and keep their variances."""
        curve = self._curve
        totals = np.empty((curve.incidence.n_units, len(points)))
        for batch, values in curve.incidence.unit_influence(curve.row, curve.path.time[points]):
            totals[:, batch] = values
        covariance = covariance_of_totals(totals)
        self.keep(points, covariance.diagonal())
        return covariance

    def keep(self, points: IntArray, variance: FloatArray) -> None:
        """Take note of the variance at some points, where it is not NaN."""
        points, variance = points[variance > 0], variance[variance > 0]
        self._measured[points] = ratio(variance, self._remaining[points] ** 2)

    def std_err(self) -> FloatArray:
        """The standard error at every point of the path."""
        std_err, begun = np.zeros(len(self._total)), self._total > 0
        if (known := begun & (self._measured > 0)).any():
            clock, logs = np.log(self._total[known]), np.log(self._measured[known])
            std_err[begun] = np.exp(np.interp(np.log(self._total[begun]), clock, logs) / 2)
        return std_err * self._remaining


def _matched(steps: FloatArray, kept: IntArray, covariance: FloatArray) -> FloatArray:
    """Scale each cell's steps to add up to the noise that the covariance shows across the cell.

    Tied events count for more than dF²/d if they share a cluster or have unequal weights. Between
    deviations s and s' with correlation r, the noise is 2·s·s'·(1 - r).
    """
    std_dev = np.sqrt(covariance.diagonal())
    noise = np.maximum(2 * (std_dev[1:] * std_dev[:-1] - covariance.diagonal(1)), 0.0)
    cell = np.searchsorted(kept, np.arange(len(steps)))
    factor = ratio(np.append(0.0, noise), bin_sums(cell, steps, len(kept)))
    return scale_rows(steps, factor.take(cell))


def _from_multipliers(
    curves: list[_Curve], request: _Request
) -> Iterator[tuple[BandShape, FloatArray]]:
    """Yield the same for any model, from a multiplier for each unit.

    The draws are made twice from one seed, first for the variance at every event time and then
    for the suprema, so that memory holds only one block of them.
    """
    incidence, count, seed = curves[0].incidence, request.n_resamples, request.seed
    draws = _Draws(incidence, [curve.row for curve in curves], [])
    width = 2 * incidence.n_subjects  # a draw holds several arrays of that length at once
    squares = sum_blocks(_squares, draws, count, width=width, seed=seed, n_jobs=request.n_jobs)
    ends = np.cumsum([len(curve.path.time) for curve in curves])
    std_errs = np.split(np.sqrt(squares / count), ends[:-1])
    shapes = [curve.shape(own, request) for curve, own in zip(curves, std_errs, strict=True)]
    draws = replace(draws, shapes=shapes)
    maxima = resample_blocks(_maxima, draws, count, width=width, seed=seed, n_jobs=request.n_jobs)
    yield from zip(shapes, maxima.T, strict=True)


def _limits(path: Path, shape: BandShape, critical: float, times: FloatArray) -> FloatArray:
    """One curve's lower and upper limits at ``times``."""
    rises, covered = path.events > 0, shape.covered
    shares = np.diff(path.estimate, prepend=0.0)[rises] / path.events[rises]
    one_event = StepFunction.of(path.time[rises], shares).at(path.time[covered])
    limits = np.full((len(path.time), 2), np.nan)
    limits[covered] = np.transpose(
        band_limits(path.estimate[covered], shape.scale, critical, one_event)
    )
    # Past the cause's last event the estimate is flat, and a band would not hold.
    inside = times <= path.time[rises].max(initial=-np.inf)
    return np.where(inside, StepFunction.of(path.time, limits, np.nan).at(times).T, np.nan)


def _squares(draws: _Draws, rng: np.random.Generator, size: int) -> FloatArray:
    return np.concatenate([np.einsum("ij,ij->i", e, e) for e in draws.errors(rng, size)])


def _maxima(draws: _Draws, rng: np.random.Generator, size: int) -> FloatArray:
    maxima = [
        (np.abs(errors[shape.covered]) / shape.scale[:, None]).max(axis=0, initial=0.0)
        for errors, shape in zip(draws.errors(rng, size), draws.shapes, strict=True)
    ]
    return np.column_stack(maxima)
