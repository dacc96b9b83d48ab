"""Calibration, ROC and decision curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from competing._plots.style import GUIDE, add_legend, get_axes, label_axes, line_style, literal
from competing._typing import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_SQUARE = (5.0, 5.0)
_MARKERS = "osD^vP"
_BINS = 60
_STRIP = 0.13  # the histogram's share of the height


@dataclass(frozen=True)
class ModelLine:
    """One model's line. ``position`` picks its style, which is the same in every plot."""

    position: int
    label: str
    x: FloatArray
    y: FloatArray


@dataclass(frozen=True)
class Calibration:
    """One model's smooth curve and grouped points: predicted, observed, lower and upper."""

    position: int
    label: str
    curve: pd.DataFrame | None
    points: pd.DataFrame | None
    risks: FloatArray


def plot_calibration(
    models: Sequence[Calibration], weights: FloatArray, horizon: str, ax: Axes | None
) -> Axes:
    """Draw the curves and points, and below 0 a histogram of each model's risks."""
    from matplotlib import ticker
    from matplotlib.lines import Line2D

    ax = get_axes(ax, _SQUARE)
    frames = [each for model in models for each in (model.curve, model.points) if each is not None]
    highest = [np.quantile(model.risks, 0.99) for model in models]
    highest += [np.nanmax(frame[["predicted", "observed"]].to_numpy(float)) for frame in frames]
    highest += [model.points["upper"].max() for model in models if model.points is not None]
    top = min(1.0, 1.08 * np.nanmax(highest)) or 1.0
    floor, edges = -_STRIP * top, np.linspace(0, top, _BINS + 1)
    counts = [np.histogram(model.risks, edges, weights=weights)[0] for model in models]
    ax.plot([0, top], [0, top], **GUIDE)
    ax.axhline(0, **{**GUIDE, "color": "0.8"})
    handles = []
    for model, count in zip(models, counts, strict=True):
        style, marker = line_style(model.position), _MARKERS[model.position % len(_MARKERS)]
        color = style["color"]
        if (curve := model.curve) is not None:
            x = curve["predicted"]
            ax.fill_between(x, curve["lower"], curve["upper"], color=color, alpha=0.14, linewidth=0)
            ax.plot(x, curve["observed"], label=literal(model.label), **style)
        if (points := model.points) is not None:
            x = points["predicted"]
            ax.vlines(x, points["lower"], points["upper"], color=color, linewidth=0.8, alpha=0.7)
            ax.plot(x, points["observed"], marker, color=color, markersize=4)
        height = floor * (1 - 0.85 * count / (count.max() or 1.0))
        ax.stairs(
            height, edges, baseline=floor, fill=True, color=color, alpha=0.5 / len(models) ** 0.5
        )
        handles.append(
            Line2D([], [], marker="" if points is None else marker, markersize=4, **style)
        )
    ticks = ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(0, top)
    ticks = [tick for tick in ticks if 0 <= tick <= top]
    ax.set(xlim=(0, top), ylim=(floor, top), xticks=ticks, yticks=ticks)
    label_axes(ax, f"Predicted risk by {horizon}", "Observed risk")
    add_legend(ax, handles, [model.label for model in models])
    return ax


def plot_roc(curves: Sequence[ModelLine], horizon: str, ax: Axes | None) -> Axes:
    ax = get_axes(ax, _SQUARE)
    ax.plot([0, 1], [0, 1], **GUIDE)
    lines = [_draw(ax, curve) for curve in curves]
    ax.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01))
    label_axes(ax, "1 - specificity", f"Sensitivity at {horizon}")
    add_legend(ax, lines, [curve.label for curve in curves], loc="lower right")
    return ax


def plot_decision(
    curves: Sequence[ModelLine], treat_all: FloatArray, horizon: str, ax: Axes | None
) -> Axes:
    """Draw net benefit. The axis stops a little below 0, where treating all plunges."""
    ax, thresholds = get_axes(ax), curves[0].x
    lines = [_draw(ax, curve) for curve in curves]
    marker = "_" if len(thresholds) == 1 else ""
    lines += ax.plot(thresholds, treat_all, color="0.45", linewidth=1.2, marker=marker, zorder=1)
    lines.append(ax.axhline(0, color="0.2", linewidth=1.0, linestyle=":", zorder=1))
    top = max(treat_all.max(), *(curve.y.max() for curve in curves))
    lowest = min(curve.y.min() for curve in curves)
    if top > 0:
        ax.set_ylim(min(max(1.1 * lowest, -0.5 * top), -0.1 * top), 1.05 * top)
    label_axes(ax, f"Threshold of risk by {horizon}", "Net benefit")
    labels = [*(curve.label for curve in curves), "Treat all", "Treat none"]
    add_legend(ax, lines, labels, loc="upper right")
    return ax


def _draw(ax: Axes, curve: ModelLine) -> Line2D:
    marker = "o" if len(curve.x) == 1 else ""
    style = line_style(curve.position)
    return ax.plot(curve.x, curve.y, marker=marker, label=literal(curve.label), **style)[0]
