"""From a set of curves and the options of ``plot`` to what the figure draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from competing._curves.curve_set import CurveSet, Target
from competing._curves.frames import band_frame, pointwise_frame, round_times
from competing._curves.groups import Groups
from competing._inference.bands import KINDS, BandOptions
from competing._options import check_choice, check_flag
from competing._plots import incidence as plots
from competing._plots.style import check_colors
from competing._report.labels import Labels
from competing._report.numbers import pvalue_clause
from competing._typing import FloatArray, IntArray, Seed
from competing.errors import EstimationError, OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Look:
    """The options of ``plot``, as `CurveResults.plot` describes them."""

    groups: Any = None
    limits: Any = True
    at_risk: bool = True
    events: bool = False
    censor_marks: bool = False
    pvalue: bool = True
    times: Any = None
    labels: Mapping[Any, str] | None = None
    colors: Any = None
    percent: bool = False
    alpha: float = 0.05
    n_resamples: int = 1000
    seed: Seed = None
    n_jobs: int | None = None
    ax: Axes | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Look:
        """Take the options from a method's ``locals()``."""
        return cls(**{x.name: arguments[x.name] for x in fields(cls) if x.name in arguments})

    def __post_init__(self) -> None:
        for name in ("at_risk", "events", "censor_marks", "pvalue", "percent"):
            check_flag(name, getattr(self, name))

    def intervals(self, curves: CurveSet) -> list[str]:
        """Return the kinds of limits to draw."""
        if isinstance(self.limits, bool | np.bool_) or self.limits is None:
            return ["pointwise"] if self.limits else []
        asked = self.limits if isinstance(self.limits, list | tuple) else [self.limits]
        kinds = curves.band_kinds or KINDS  # with none, `band_frame` says so
        return [check_choice("limits", x, ("pointwise", *kinds)) for x in asked]


def draw(
    curves: CurveSet,
    targets: Sequence[Target],
    look: Look,
    *,
    beside: tuple[str, CurveSet] | None = None,
    own_ticks: bool = True,
) -> Axes:
    """Draw the targets' curves by group.

    ``beside`` names other curves of the same groups, which are drawn thinly. Without ``own_ticks``
    the time axis is left as it is, unless the options speak of it.
    """
    chosen = list(range(len(curves.labels)))
    if look.groups is not None:
        chosen = curves.groups.chosen(look.groups)
    names = curves.user_labels(look.labels)
    drawings = [_drawing(curves, target, chosen, look, names) for target in targets]
    if beside is not None:
        thin = [pointwise_frame(beside[1], [x], None, look.alpha, None, chosen) for x in targets]
        drawings = [replace(x, beside=(beside[0], y)) for x, y in zip(drawings, thin, strict=True)]
    keys = [curves.labels[k] for k in chosen]
    if len(chosen) == 1 < len(targets):
        keys = [target.label for target in targets]
    axis = None
    if own_ticks or look.at_risk or look.events or look.times is not None:
        axis = _time_axis(curves, chosen, look, names, targets)
    colors = check_colors(look.colors, keys)
    return plots.plot_curves(drawings, look.ax, time_axis=axis, colors=colors, percent=look.percent)


def draw_stacked(curves: CurveSet, group: Any, look: Look) -> Axes:
    """Stack one group's curves of all the outcomes."""
    groups, words, names = curves.groups, curves.words, curves.user_labels(look.labels)
    if group is None and len(groups.labels) > 1:
        raise OptionError(
            f"A stacked plot shows one group. Name it, as in plot_stacked({groups.labels[0]!r})."
        )
    k = 0 if group is None else groups.code(group)
    if len(curves.targets) < len(curves.outcomes):
        raise OptionError(f"A stacked plot needs a curve for every {words.kind}. Use plot().")
    stack = {target: curves.curve(target, k) for target in curves.targets}
    ends = [curves.start, curves.last_time(k)]
    grid = np.unique(np.concatenate([ends, *(curve.own_times() for curve in stack.values())]))
    return plots.plot_stacked(
        grid,
        [(curves.name(x, names, alone=True), curve.estimate(grid)) for x, curve in stack.items()],
        words.remainder and names(words.remainder),
        f"{names(groups.variable)}: {curves.curve_name(k, names)}" if groups.variable else "",
        groups.clock(names).axis,
        f"{words.quantity}, stacked",
        _time_axis(curves, [k], look, names),
        look.ax,
    )


def _drawing(
    curves: CurveSet, target: Target, chosen: list[int], look: Look, names: Labels
) -> plots.Drawing:
    kinds, groups = look.intervals(curves), curves.groups
    frame = pointwise_frame(curves, [target], None, look.alpha, None, chosen)
    draws = partial(BandOptions, look.alpha, look.n_resamples, look.seed, look.n_jobs)
    intervals = {
        kind: frame if kind == "pointwise" else band_frame(curves, target, kind, draws(), chosen)
        for kind in kinds
    }
    marked = {curves.labels[k]: groups.follow_up[k] for k in chosen if look.censor_marks}
    tested = look.pvalue and curves.words.test and len(chosen) == len(groups.labels) > 1
    return plots.Drawing(
        frame,
        intervals,
        look.alpha,
        ylabel=curves.words.curve.format(curves.name(target, names)),
        legend_title=names(groups.variable),
        xlabel=groups.clock(names).axis,
        remark=_remark(curves, target) if tested else "",
        null_value=curves.range.null_value,
        names={curves.labels[k]: curves.curve_name(k, names) for k in chosen},
        marks={
            x: rows.time[rows.censored & (rows.time >= curves.start)] for x, rows in marked.items()
        },
        highest=curves.range.high,
        falling=curves.range.falling,
    )


def _remark(curves: CurveSet, target: Target) -> str:
    try:
        test = curves.test(target)
    except (EstimationError, OptionError):
        return f"{curves.words.test}: not available"
    return f"{test.name}: {pvalue_clause(test.pvalue)}"


def _time_axis(
    curves: CurveSet, chosen: list[int], look: Look, names: Labels, targets: Sequence[Target] = ()
) -> plots.TimeAxis:
    """The ticks, and the rows of counts under these curves."""
    groups, counted, start = curves.groups, curves.counted(chosen), curves.start
    if look.times is None:
        ticks = np.append(start, round_times(max(map(curves.last_time, chosen)), start))
    else:
        ticks = groups.times(look.times)
    blocks: dict[str, Sequence[int] | None] = {"Number at risk": None} if look.at_risk else {}
    for target in targets if look.events else ():
        of = f": {curves.name(target, names, alone=True)}" * curves.names_targets
        for name, codes in curves.tallies(target).items():
            blocks[name.capitalize() + of * (name == "events")] = codes
    rows = [
        plots.CountRow(
            heading,
            names.level(groups.variable, groups.labels[k]) * (len(counted) > 1),
            position if len(counted) == len(chosen) else None,
            partial(_count, groups, k, codes),
        )
        for heading, codes in blocks.items()
        for position, k in enumerate(counted)
    ]
    end = None if look.times is None or ticks.max(initial=0) <= 0 else float(ticks.max())
    return plots.TimeAxis(np.unique(ticks), rows, end, start)


def _count(groups: Groups, k: int, codes: Sequence[int] | None, ticks: FloatArray) -> IntArray:
    """A group's number at risk at each tick, or its events by then."""
    rows, times = groups.follow_up[k], groups.times(ticks)
    return rows.shown_at_risk(times) if codes is None else rows.count_events(codes, times)
