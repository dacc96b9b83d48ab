"""Residuals of one fitted hazard, labelled with the data's own index."""

import numpy as np
import pandas as pd

from competing._core.arrays import scale_rows
from competing._options import check_choice
from competing._regression.parts import Part

KINDS = ("schoenfeld", "scaled_schoenfeld", "martingale", "score", "dfbeta")


def residuals(part: Part, kind: str) -> pd.DataFrame:
    """As in R's survival package, only dfbeta is multiplied by the sampling weights."""
    check_choice("kind", kind, KINDS)
    if kind.endswith("schoenfeld"):
        return _per_event(part, scaled=kind != "schoenfeld")
    fit, design = part.fit, part.design
    if kind == "martingale":
        values = fit.influence.martingale()[:, None]
    elif kind == "score":
        values = fit.influence.on_score * fit.scale
    else:
        values = fit.influence.on_score @ fit.bread()
    unsorted = np.empty(values.shape)
    unsorted[part.order] = values
    if design.weights is not None and kind != "dfbeta":
        unsorted = scale_rows(unsorted, 1 / design.weights)
    columns = [kind] if kind == "martingale" else list(fit.names)
    return pd.DataFrame(unsorted, design.index.copy(), columns)


def _per_event(part: Part, *, scaled: bool) -> pd.DataFrame:
    fit = part.fit
    events = fit.likelihood.events
    values = fit.influence.schoenfeld()
    if scaled:
        values = fit.solution.params + events.weight.sum() * values @ fit.bread()
    else:
        values *= fit.scale
    time, rows = fit.likelihood.grid.time[events.points], part.order[events.rows]
    order = np.lexsort([rows, time])
    labels = part.design.index.to_flat_index()[rows[order]]
    index = pd.MultiIndex.from_arrays([labels, time[order]], names=["row", "time"])
    return pd.DataFrame(values[order], index, list(fit.names))
