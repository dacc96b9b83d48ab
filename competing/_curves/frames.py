"""The long frames of curves and of their bands, and the times that they have by default."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from competing._curves.curve_set import CurveSet, Target
from competing._inference.bands import BandOptions, band_limits, check_kind
from competing._options import check_alpha
from competing._report.notes import Note, warn_of
from competing._resampling import with_progress
from competing._typing import FloatArray
from competing._warn import warn
from competing.errors import DataWarning, EstimationError

DEFAULT_TIMES = 200
_VALUES = ("time", "estimate", "std_err", "lower", "upper")


def thin(times: FloatArray, most: int = DEFAULT_TIMES, *, by_time: bool = False) -> FloatArray:
    """Keep some of the sorted times, with both ends: evenly spaced in rank, or also in time."""
    if len(times) <= most:
        return times
    if not by_time:
        return times[np.rint(np.linspace(0, len(times) - 1, most)).astype(np.intp)]
    progress = (np.linspace(0, 1, len(times)) + (times - times[0]) / np.ptp(times)) / 2
    return times[np.unique(np.searchsorted(progress, np.linspace(0, 1, most)))]


def round_times(end: float, start: float = 0.0) -> FloatArray:
    """Return three to seven round times, evenly spaced from above ``start`` up to ``end``."""
    if end <= start:
        return np.array([start])
    power = int(np.floor(np.log10(end - start))) - 1
    step = next(m for m in (2, 5, 10, 20) if (end - start) / 10.0**power < 7 * m)
    passed = int(start / 10.0**power // step)
    times = np.array([float(f"{step * (passed + i)}e{power}") for i in range(1, 7 + bool(start))])
    times = times[(times > start) & (times <= end)]
    return times if len(times) else np.array([end])


def reported_times(curves: CurveSet, times: Any) -> FloatArray:
    """Return the times of a table: the user's, or a few round ones."""
    if times is None:
        return round_times(curves.reported_until(), curves.start)
    return np.unique(curves.groups.times(times))


def curve_frame(
    keys: Mapping[str, Any],
    times: ArrayLike,
    estimate: ArrayLike,
    std_err: ArrayLike | None = None,
    limits: tuple[ArrayLike, ArrayLike] | None = None,
    **extra: ArrayLike,
) -> pd.DataFrame:
    """Return the columns: keys, time, estimate, std_err, lower, upper, then any ``extra``.

    ``estimate`` and the other values are (times,) for one curve or (curves, times) for several
    on one grid. Each key is one label, or a list, array or Index with a label for each curve.
    Curves keep their order, and each is sorted by time. Join curves on different grids with
    ``pd.concat(frames, ignore_index=True)``.
    """
    grid = np.asarray(times, dtype=float)
    order = np.argsort(grid, kind="stable")
    shape = np.atleast_2d(np.asarray(estimate)).shape
    columns: dict[str, Any] = {}
    for name, labels in keys.items():
        per_curve = isinstance(labels, list | range | np.ndarray | pd.Index | pd.Series)
        index = pd.Index(labels if per_curve else [labels] * shape[0], tupleize_cols=False)
        columns[name] = index.repeat(len(grid))
    columns["time"] = np.tile(grid[order], shape[0])
    lower, upper = limits or (None, None)
    values = {"estimate": estimate, "std_err": std_err, "lower": lower, "upper": upper, **extra}
    for name, value in values.items():
        if value is not None:
            columns[name] = np.broadcast_to(value, shape)[:, order].ravel()
    return pd.DataFrame(columns)


def summary_frame(
    curves: CurveSet, times: Any, alpha: float, scale: str | None, targets: Sequence[Target] = ()
) -> pd.DataFrame:
    """Return some targets' curves or all, at a user's times or their own. Warn of few events."""
    at = None if times is None else np.sort(curves.groups.times(times))
    frame = pointwise_frame(curves, targets or curves.targets, at, alpha, scale)
    warn_of(frame_cautions(curves, frame.tail(1) if times is None else frame))
    return frame


def frame_cautions(curves: CurveSet, frame: pd.DataFrame) -> list[Note]:
    """Return the cautions about the frame's rows that have a variance."""
    return curves.cautions_at(frame["time"].to_numpy()[frame["std_err"].to_numpy() > 0])


def pointwise_frame(
    curves: CurveSet,
    targets: Sequence[Target],
    times: FloatArray | None,
    alpha: float,
    scale: str | None = None,
    chosen: Sequence[int] | None = None,
) -> pd.DataFrame:
    """Return the targets' curves, for all or the chosen groups, at sorted times or their own.

    The columns are filled in place: with a million steps, joining a frame for each curve would
    take longer than computing the curves.
    """
    alpha, scale = check_alpha(alpha), curves.range.scale(scale)
    groups = range(len(curves.labels)) if chosen is None else chosen
    pairs = [(target, k) for target in targets for k in groups]
    sizes = [len(curves.curve(*pair).own_times() if times is None else times) for pair in pairs]
    columns = dict(zip(_VALUES, np.empty((len(_VALUES), sum(sizes))), strict=True))
    if not pairs:
        columns |= {name: np.empty(0, np.int64) for name in ("at_risk", "events", "censored")}
    for pair, end in zip(with_progress(pairs, len(pairs), "Curves"), np.cumsum(sizes), strict=True):
        at, values, more = curves.read(*pair, times)
        limits = curves.range.limits(values.estimate, values.std_err, values.critical(alpha), scale)
        own = dict(zip(_VALUES, (at, values.estimate, values.std_err, *limits), strict=True))
        for name, column in (own | more).items():
            if name not in columns:
                columns[name] = np.empty(sum(sizes), column.dtype)
            columns[name][end - len(at) : end] = column
    keys = {
        name: pd.Index(labels, tupleize_cols=False).repeat(np.array(sizes, dtype=np.intp))
        for name, labels in key_columns(curves, pairs).items()
    }
    return pd.DataFrame({**keys, **columns}, copy=False)


def key_columns(curves: CurveSet, pairs: Sequence[tuple[Target, int]]) -> dict[str, list[Any]]:
    """Return the columns that tell curves apart, with a value for each (target, group)."""
    kind = curves.words.kind
    outcome = {} if kind is None else {kind: [target.label for target, _ in pairs]}
    return {**outcome, "group": [curves.labels[k] for _, k in pairs]}


def band_frame(
    curves: CurveSet,
    target: Target,
    kind: str,
    options: BandOptions,
    chosen: Sequence[int] | None = None,
) -> pd.DataFrame:
    """Return a simultaneous band for each of a target's curves, or of the chosen ones."""
    kind, frames, without = check_kind(kind, curves.band_kinds), [], []
    for k in range(len(curves.labels)) if chosen is None else chosen:
        plan = curves.curve(target, k).band_plan(kind)
        if plan is None:
            without.append(curves.labels[k])
            continue
        estimate, critical = plan.values.estimate, options.critical(plan.sampler, plan.df)
        limits = band_limits(estimate, plan.scale, critical, plan.one_event, curves.range.limits)
        keys = key_columns(curves, [(target, k)])
        frames.append(curve_frame(keys, plan.time, estimate, plan.values.std_err, limits))
    if without:
        whose = f"{curves.words.kind} {target.label!r} has" if curves.names_targets else "there are"
        message = (
            f"There is no {kind} band for group {', '.join(map(repr, without))}: {whose} too few "
            "events there."
        )
        if kind == "equal-precision" and "hall-wellner" in curves.band_kinds:
            message += " A Hall-Wellner band needs fewer."
        else:
            message += " Use the pointwise limits of summary_frame()."
        if not frames:
            raise EstimationError(message)
        warn(message, DataWarning)
    warn_of(frame_cautions(curves, frames[0].tail(1)))
    return pd.concat(frames, ignore_index=True)
