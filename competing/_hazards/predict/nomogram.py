"""A nomogram's numbers. With additive terms, F(t | x) = 1 - exp(-Λ(t)·exp(Σ f_j(x_j))).

A variable's points are f_j less its least value, scaled so that the widest f_j spans 100. So the
total points fix the linear predictor, and with it the risk.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from competing._design import Design
from competing._design.messages import listing, quiet_encoding, show
from competing._design.terms.encoder import Spec
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.new_rows import RowHazards
from competing._model.chart import require_follow_up, risk_words
from competing._model.predictor import RiskPredictor
from competing._plots.nomogram import Scale, draw_nomogram, round_values
from competing._report.labels import Labels
from competing._report.notes import Note, for_reader
from competing._typing import FloatArray
from competing.errors import EstimationError, UnsupportedError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_VALUES, _MANY_VALUES = 6, 200
_MAX_LEVELS = 30
_PERCENTS = np.concatenate([np.arange(1, 10) / 10, np.arange(1, 100)])
_INSTEAD = "Use risk_chart(), which takes any model."


def plot_nomogram(
    hazard: FittedHazard,
    predictor: RiskPredictor,
    times: FloatArray,
    notes: Sequence[Note],
    labels: Mapping[Any, str] | None,
    ax: Axes | None,
) -> Axes:
    """See the results' ``plot_nomogram``."""
    _require_additive(hazard)
    design, names = hazard.design, Labels(labels, predictor.columns)
    data = design.data[list(design.encode.columns)].reset_index(drop=True)

    def log_risk(rows: pd.DataFrame) -> FloatArray:
        with quiet_encoding():
            coded = RowHazards.of(hazard, design.encode(rows))
        return coded.constant_log_risk(np.arange(len(rows)))

    # Each variable is moved in turn from a subject of middling risk, whose Λ is far from 0 and ∞.
    typical = data.iloc[[np.argsort(log_risk(data))[len(data) // 2]]]
    centre = log_risk(typical)[0]
    effects = {}
    for name in design.encode.columns:
        values, is_scale = _values(design, data[name])
        rows = typical.iloc[np.zeros(len(values), int)].reset_index(drop=True)
        effect = log_risk(rows.assign(**{name: values})) - centre
        if np.ptp(effect) > 1e-10:
            effects[name] = values, is_scale, effect
    if not effects:
        raise EstimationError("No variable changes this model's risk. Use predict().")
    unit = max(np.ptp(effect) for *_, effect in effects.values()) / 100
    variables = []
    for name, (values, is_scale, effect) in effects.items():
        points = (effect - effect.min()) / unit
        words = [] if is_scale else [names.level(name, value) for value in values]
        variables.append(Scale(names(name), points, np.asarray(values), words))
    most = sum(scale.points.max() for scale in variables)

    risks = predictor.predict(typical, times, cause=hazard.key).to_numpy()
    require_follow_up(risks, times)
    least = sum(effect.min() for *_, effect in effects.values())
    what, clock = risk_words(predictor, hazard.key, names)
    outcomes = []
    for time, risk in zip(times, risks[0], strict=True):
        with np.errstate(divide="ignore"):
            totals = (np.log(np.log1p(-_PERCENTS / 100) / np.log1p(-risk)) - least) / unit
        if not (shown := (totals >= 0) & (totals <= most)).any():
            raise EstimationError(
                f"The risks by time {time:g} all lie near {risk:.2%}, which leaves their scale "
                f"without a mark. Choose another time. {_INSTEAD}"
            )
        name = f"{what[0].upper()}{what[1:]} by {clock.at(time)}, %"
        outcomes.append(Scale(name, totals[shown], _PERCENTS[shown]))
    return draw_nomogram(variables, outcomes, ax, for_reader(notes, names))


def _require_additive(hazard: FittedHazard) -> None:
    design = hazard.design
    uses = [(show(name), set(info.variables)) for name, info in design.term_info.items()]
    uses += [("the offset", set(x.bound.columns())) for x in cast(Spec, design.encode).offsets]
    reason = None
    if varying := [name for name, info in design.term_info.items() if info.varies]:
        reason = f"The effect of {listing(varying)} changes with time, and its points would too."
    elif joint := [name for name, variables in uses if len(variables) > 1]:
        reason = (
            f"In {joint[0]} the points of one variable would depend on another. If they "
            "form one measure, such as a ratio, make it a column of the data."
        )
    elif design.strata is not None:
        reason = f"Each stratum of {show(design.strata.name)} has its own baseline risk."
    elif dated := [
        x.name for x in design.encode.columns.values() if x.kind in ("date", "duration")
    ]:
        reason = f"{listing(dated)} holds dates or durations. Fit it as a plain number."
    if reason:
        raise UnsupportedError(f"This model has no nomogram. {reason} {_INSTEAD}")
    if hazard.fit.solution.separated or not hazard.fit.solution.converged:
        raise EstimationError(
            "The fit has not reached finite estimates, so its points would mean nothing. Merge "
            'rare levels, or use fit(method="firth") or fit_regularized().'
        )


def _values(design: Design, column: pd.Series) -> tuple[Any, bool]:
    """The values that a variable's line may show, and whether they are points along a scale."""
    observed = column.dropna().drop_duplicates().sort_values()
    name = str(column.name)
    factors = [x for x in design.term_info.values() if x.levels and name in x.variables]
    is_number = design.encode.columns[name].kind == "number"
    if not is_number or len(observed) <= _FEW_VALUES or any(x.column == name for x in factors):
        if len(observed) > _MAX_LEVELS:
            raise UnsupportedError(
                f"{show(name)} has {len(observed):,} levels, and a nomogram has room for "
                f"{_MAX_LEVELS}. Merge levels. {_INSTEAD}"
            )
        return observed.tolist(), False
    # A factor that is made from numbers may have no level for a number that was not seen.
    if factors and len(observed) <= _MANY_VALUES:
        return observed.to_numpy(), True
    return round_values(observed.to_numpy(dtype=float)), True
