"""Checks of a fitted hazard: its ratios as functions of time, and its residuals."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._core.arrays import bin_sums, scale_rows
from competing._curves.frames import curve_frame
from competing._design.messages import listing
from competing._design.types import Design, TimeTerm
from competing._hazards.fitted import FittedHazard
from competing._inference.constraints import _squeeze
from competing._model.coefficients import Coefficients
from competing._model.names import TermNames, clock_label, relabelled
from competing._model.table import labels_for
from competing._options import check_alpha, check_choice, suggest
from competing._report.labels import Labels
from competing._typing import FloatArray
from competing._warn import warn
from competing.errors import DataWarning, OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def hazard_ratio(
    fit: Coefficients,
    cause: Hashable | None,
    term: str,
    times: FloatArray,
    values: Sequence[float] | None,
    alpha: float,
) -> pd.DataFrame:
    """Compare two values of each of the term's columns, at each time."""
    equation, alpha = fit.equation_with(cause, [term]), check_alpha(alpha)
    effects = _effects(equation.design, term)
    if values is None and any(each.fn for _, varying in effects.values() for each in varying):
        raise OptionError(
            f"{term!r} enters through fn=, so its hazard ratio depends on the values compared. "
            "Name them, as in values=(1, 0)."
        )
    high, low = _pair(values)
    observed = (times >= 0) & (times <= equation.time.max())
    at = times[observed]
    _caution(equation.design, term, effects, compared=values is not None)
    found = np.full((4, len(effects), len(times)), np.nan)
    for i, (constant, varying) in enumerate(effects.values() if len(at) else ()):
        contrast = np.zeros((len(at), len(equation.positions)))
        if constant is not None:
            contrast[:, constant] = high - low
        for each in varying:
            if each.basis is not None:
                contrast[:, each.columns] = (high - low) * each.basis(at)
            elif each.fn is not None:
                upper, lower = (each.fn(np.full(len(at), x), at) for x in (high, low))
                contrast[:, each.columns] = upper - lower
        matrix = np.zeros((len(at), len(fit)))
        matrix[:, equation.positions] = contrast
        found[:, i, observed] = fit.effects(matrix, alpha)[
            ["estimate", "std_err", "lower", "upper"]
        ].T
    frame = curve_frame({"term": list(effects)}, times, found[0], found[1], (found[2], found[3]))
    return fit.named(frame, equation.key)


def draw_hazard_ratio(
    fit: Coefficients,
    cause: Hashable | None,
    frame: pd.DataFrame,
    labels: Mapping[Any, str] | None,
    ax: Axes | None,
) -> Axes:
    """Draw a frame of `hazard_ratio` on a log axis."""
    from competing._plots.regression import plot_ratio

    equation, names = fit.equation(cause), labels_for(fit, labels)
    design, event = equation.design, fit.event(equation.key)
    words = TermNames(design, names)
    known = {name: words.coefficient(j) for j, name in enumerate(design.names)}
    frame = frame if labels is None else relabelled(frame, "term", Labels({**labels, **known}))
    ylabel = fit.measure.name + ("" if event is None else f" for {event.words(names)}")
    return plot_ratio(frame, ax=ax, ylabel=ylabel, xlabel=clock_label(design.outcomes[0], names))


def _caution(
    design: Design,
    term: str,
    effects: dict[str, tuple[int | None, list[TimeTerm]]],
    *,
    compared: bool,
) -> None:
    """Warn where the ratio is not that of two values of a variable in the data."""
    used = {constant for constant, _ in effects.values()}
    used |= {j for _, varying in effects.values() for each in varying for j in each.columns}
    terms = list(design.term_info.values())
    own = [info for info in terms if used & set(info.columns)]
    variables = list(dict.fromkeys(name for info in own for name in info.variables))
    others = [x.name for x in terms if x not in own and set(x.variables) & set(variables)]
    parts = {part for info in own for part in info.parts}
    factors = {info.name for info in terms if info.levels is not None or info.column is not None}
    # A condition such as I(g == "a") is a variable in its own right, with the values 1 and 0.
    conditions = {
        x for x in parts if not compared and re.fullmatch(r"I\([^()]*(==|!=|<|>)[^()]*\)", x)
    }
    transformed = sorted(parts - factors - set(variables) - conditions)
    if others:
        fault = f"leaves out {listing(others)}, where {listing(variables)} also enters"
    elif transformed:
        fault = f"compares values of {listing(transformed)}, not of {listing(variables)}"
    else:
        return
    warn(
        f"hazard_ratio({term!r}) {fault}. For the whole effect of a variable, use "
        f"contrast({{{variables[0]!r}: a}}, {{{variables[0]!r}: b}}, times=...).",
        DataWarning,
    )


def _effects(design: Design, term: str) -> dict[str, tuple[int | None, list[TimeTerm]]]:
    """Map each column of the variable to its constant coefficient and its time terms."""
    varying = {j: each for each in design.time_terms for j in each.columns}
    known: dict[str, dict[str, None]] = {}
    for name, columns in design.terms.items():
        for j in columns:
            variable = varying[j].variable if j in varying else design.names[j]
            for alias in (name, variable, varying[j].term if j in varying else name):
                known.setdefault(alias, {})[variable] = None
    squeezed = {_squeeze(alias): variables for alias, variables in known.items()}
    variables = known.get(str(term)) or squeezed.get(_squeeze(str(term)))
    if variables is None:
        raise OptionError(
            f"The model has no term {term!r}.{suggest(term, known)} "
            f"Its terms are {', '.join(map(repr, design.terms))}."
        )
    effects = {}
    for variable in variables:
        constant = design.names.index(variable) if variable in design.names else None
        own = [
            each
            for each in design.time_terms
            if each.variable == variable or (constant is not None and each.constant == constant)
        ]
        effects[variable] = (own[0].constant if own else constant, own)
    return effects


def _pair(values: Sequence[float] | None) -> tuple[float, float]:
    try:
        high, low = map(float, (1, 0) if values is None else values)
    except (TypeError, ValueError):
        high = low = np.nan
    if not np.isfinite([high, low]).all():
        raise OptionError(f"values must be two finite numbers, such as (70, 60); got {values!r}.")
    return high, low


KINDS = ("schoenfeld", "scaled_schoenfeld", "martingale", "score", "dfbeta")


def residuals(hazard: FittedHazard, kind: str) -> pd.DataFrame:
    """As in R's survival package, only dfbeta is multiplied by the sampling weights."""
    check_choice("kind", kind, KINDS)
    if kind.endswith("schoenfeld"):
        return _per_event(hazard, scaled=kind != "schoenfeld")
    design = hazard.design
    if kind == "martingale":
        values = hazard.martingale()[:, None]
    else:
        values = hazard.influence_on_score() if kind == "score" else hazard.influence_on_params()
    if design.weights is not None and kind != "dfbeta":
        values = scale_rows(values, 1 / design.weights)
    columns = [kind] if kind == "martingale" else list(hazard.names)
    if design.subjects is None:
        return pd.DataFrame(values, design.index.copy(), columns)
    id = design.subjects.id
    totals = bin_sums(id.codes, values, len(id.labels))
    return pd.DataFrame(totals, id.labels.rename(id.name), columns)


def _per_event(hazard: FittedHazard, *, scaled: bool) -> pd.DataFrame:
    fit = hazard.fit
    events = fit.likelihood.events
    values = fit.influence.schoenfeld()
    if scaled:
        values = fit.solution.params + events.weight.sum() * values @ fit.bread()
    else:
        values *= fit.scale
    time, rows = fit.likelihood.grid.time[events.points], hazard.order[events.rows]
    order = np.lexsort([rows, time])
    labels = hazard.design.index.to_flat_index()[rows[order]]
    if (subjects := hazard.design.subjects) is not None:
        labels = subjects.id.labels[subjects.id.codes[rows[order]]]
    index = pd.MultiIndex.from_arrays([labels, time[order]], names=["row", "time"])
    return pd.DataFrame(values[order], index, list(fit.names))
