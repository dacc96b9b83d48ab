"""Simultaneous bands for predicted incidence, from multiplier draws (Fine and Gray, section 5)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from competing._core.steps import StepFunction
from competing._hazards.predict.curve_errors import std_err_factor
from competing._hazards.predict.fast.error_process import ErrorProcess
from competing._hazards.predict.incidence import Incidence, Path
from competing._inference.bands import (
    BandShape,
    GaussianMaximum,
    band_limits,
    band_shape,
    coarse_grid,
    critical_value,
)
from competing._inference.limits import widened
from competing._resampling import resample_blocks, seed_sequence, sum_blocks
from competing._typing import FloatArray, IntArray, Seed
from competing.errors import OptionError

MAX_BAND_VALUES = 2 * 10**7
_ALL_TIMES = 500  # a band over no more event times is drawn at each of them


@dataclass(frozen=True)
class _Request:
    kind: str
    times: FloatArray
    n_resamples: int
    seed: np.random.SeedSequence
    n_jobs: int | None


@dataclass(frozen=True)
class _Curve:
    incidence: Incidence
    row: int
    path: Path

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
    kind: str,
    *,
    alpha: float,
    n_resamples: int,
    seed: Seed,
    n_jobs: int | None,
) -> tuple[FloatArray, FloatArray]:
    """Return each row's band at ``times``, valid at every time from their first to their last."""
    groups = incidence.alike()
    size = sum(len(hazard.times(rows[0])) for rows in groups for hazard in incidence.hazards)
    if size > MAX_BAND_VALUES:
        raise OptionError(
            f"Bands for {len(groups):,} different rows need {size:,} curve values, and the limit "
            f"is {MAX_BAND_VALUES:,}. Ask for fewer rows at a time."
        )
    curves = [_Curve(incidence, int(rows[0]), incidence.path(rows[0])) for rows in groups]
    request = _Request(kind, times, n_resamples, seed_sequence(seed), n_jobs)
    known = [_from_covariance(curve, request) for curve in curves]
    others = [curve for curve, own in zip(curves, known, strict=True) if own is None]
    drawn = _from_multipliers(others, request)

    lower, upper = np.full((2, incidence.n_rows, len(times)), np.nan)
    factor, df = std_err_factor(incidence.hazards), incidence.hazards[0].fitted.sorted_units.t_df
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
