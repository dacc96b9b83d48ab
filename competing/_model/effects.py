"""Effects on the scale of the data's variables: contrasts, and their curves."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._design.messages import show
from competing._model.coefficients import COEFFICIENT, Coefficients
from competing._model.contrasts import check_variable, comparisons
from competing._model.names import clock_label
from competing._options import check_alpha, check_flag
from competing._report.labels import Labels
from competing._report.numbers import format_level
from competing._typing import FloatArray
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 101


def contrast(
    fit: Coefficients,
    values: Mapping[str, Any],
    reference: Mapping[str, Any],
    at: Mapping[str, Any] | None,
    times: Any,
    cause: Hashable | None,
    alpha: float,
) -> pd.DataFrame:
    """See the results' ``contrast``."""
    given = [name for each in (values, at) if isinstance(each, Mapping) for name in each]
    alpha, equation = check_alpha(alpha), fit.equation_with(cause, given)
    found = comparisons(equation, values, reference, at, times)
    matrix = np.zeros((len(found.matrix), len(fit)))
    matrix[:, equation.positions] = found.matrix
    frame = pd.concat([found.keys, fit.effects(matrix, alpha, found.offset)], axis=1)
    return fit.named(frame, equation.key)


def draw_effect(
    fit: Coefficients,
    variable: str,
    reference: float | None,
    *,
    values: Any,
    at: Mapping[str, Any] | None,
    times: Any,
    cause: Hashable | None,
    labels: Mapping[Any, str] | None,
    rug: bool,
    alpha: float,
    ax: Axes | None,
) -> Axes:
    """See the results' ``plot_effect``."""
    from competing._plots.regression import plot_effect

    equation = fit.equation_with(cause, [variable])
    variable = check_variable(equation, variable)
    names = Labels(labels, equation.spec.columns)
    if equation.spec.columns[variable].kind != "number" or any(
        info.column == variable and info.levels for info in equation.design.term_info.values()
    ):
        raise OptionError(
            f"plot_effect draws a curve along numbers, and {show(variable)} is not numeric in "
            "this model. Use plot_forest or contrast."
        )
    observed = equation.observed(variable)
    reference = float(np.median(observed)) if reference is None else reference
    try:
        centre = float(reference)
        grid = np.linspace(*_usual_range(observed), _GRID) if values is None else values
        grid = np.asarray(grid, dtype=float)
        grid = np.unique(np.append(grid, [centre] * bool(grid.min() < centre < grid.max())))
    except (TypeError, ValueError):
        raise OptionError("reference must be a number, and values a list of numbers.") from None
    frame = contrast(fit, {variable: grid}, {variable: centre}, at, times, cause, alpha)
    keys = dict(zip(at or {}, frame.columns[1:], strict=False))
    words = [
        [f"{names(name)}: {names.level(name, x)}" for x in frame[key].tolist()]
        for name, key in keys.items()
    ]
    if times is not None:
        clock = clock_label(equation.design.outcomes[0], names)
        words.append([f"{clock}: {time:g}" for time in frame["time"]])
    event = fit.event_words(names, equation.key) * (len(fit.equations) > 1)
    what = f"Difference{event}" if fit.measure is COEFFICIENT else fit.measure.axis(event, names)
    curves = (frame[["estimate", "lower", "upper"]] * fit.measure.scale).assign(
        x=frame.iloc[:, 0], curve=list(map(", ".join, zip(*words, strict=True))) or ""
    )
    return plot_effect(
        curves,
        centre,
        observed if check_flag("rug", rug) else observed[:0],
        ratio=fit.measure.ratio,
        xlabel=f"{names(variable)} (reference {centre:g})",
        ylabel=f"{what} ({format_level(alpha)} CI)",
        n_beyond=int(np.sum((observed < grid[0]) | (observed > grid[-1]))) * (values is None),
        ax=ax,
    )


def _usual_range(observed: FloatArray) -> tuple[float, float]:
    """The range, cut at the 1st or 99th percentile where that tail would take much of the axis."""
    ordered, tail = np.sort(observed), max(len(observed) // 100, 1)
    least, low, high, most = ordered[[0, tail, -1 - tail, -1]]
    room = (high - low) / 4 if high > low else np.inf
    return low if low - least > room else least, high if most - high > room else most
