"""Subgroup effects, fitted in each imputation and pooled. The test of interaction is D1."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from competing._design.data.source import DataSource, Kept
from competing._design.messages import listing, show
from competing._model.coefficients import Coefficients
from competing._model.subgroups import (
    Cell,
    Counts,
    Split,
    Subgroups,
    fit_splits,
    interaction_pvalue,
)
from competing._pooled.checks import check_coefficients
from competing._pooled.coefficients import PooledCoefficients, for_each
from competing.errors import DataError, OptionError, UnsupportedError

_GIVE_FRAMES = "Give data= the completed frames, as a list in the order of the fits."


def pooled_subgroups(
    fit: PooledCoefficients, frames: Any, treatment: str, by: Any, cause: Hashable | None
) -> Subgroups:
    """See `PooledResults.subgroups`."""
    if fit.recipe is None:
        raise UnsupportedError(
            "subgroups fits the model again, which these results cannot do. Put the interaction in "
            "the formula, and use contrast(..., at=...)."
        )
    pairs = list(zip(fit.parts, _checked_frames(fit.parts, frames), strict=True))
    try:
        found = for_each(pairs, lambda pair: fit_splits(pair[0], pair[1], treatment, by, cause))
    except DataError as error:
        if frames is None and "no column" in str(error):
            raise OptionError(
                f"The fits keep only the columns of their formula, and by={by!r} needs another. "
                f"{_GIVE_FRAMES}"
            ) from None
        raise
    overall, *others = zip(*(splits for splits, _, _ in found), strict=True)
    splits = [replace(overall[0], fit=fit, cells=_mean_cells(overall)), *map(_pooled, others)]
    return Subgroups(splits, *found[0][1:])


def _checked_frames(parts: Sequence[Coefficients], frames: Any) -> list[Any]:
    """Each fit's own frame: another's would put subjects in the wrong subgroups unseen."""
    if frames is None:
        return [None] * len(parts)
    several = isinstance(frames, Iterable) and not isinstance(frames, pd.DataFrame)
    listed = list(frames.values() if isinstance(frames, Mapping) else frames) if several else []
    if len(listed) != len(parts):
        raise OptionError(
            f"There are {len(parts):,} fits, and each needs its frame. {_GIVE_FRAMES}"
        )
    for number, (part, frame) in enumerate(zip(parts, listed, strict=True), 1):
        assert part.sample is not None
        table, rows, fitted = DataSource(frame), part.sample.rows, part.sample.data
        names = [name for name in map(str, fitted) if name in table]  # A model may add its own.
        if len(table) <= rows.max() or not Kept(table.take(rows), names).frame().equals(
            fitted[names]
        ):
            raise DataError(f"Frame {number} is not the data of fit {number}. {_GIVE_FRAMES}")
    return listed


def _pooled(each: Sequence[Split]) -> Split:
    """One variable's fits, which must estimate the same effects."""
    first = each[0]
    for number, other in enumerate(each[1:], 2):
        odd = {*first.fit.names} ^ {*other.fit.names} or _estimated(first) ^ _estimated(other)
        if odd or first.fit.names != other.fit.names or len(first.cells) != len(other.cells):
            where = f", in {listing(sorted(odd))}" * bool(odd)
            raise DataError(
                f"The subgroups of {show(first.variable)} differ between imputations 1 and "
                f"{number}{where}. Each level needs both arms and some events in every imputation: "
                "merge the rare levels."
            )
    parts = [split.fit for split in each]
    check_coefficients(parts)
    fit, cells = PooledCoefficients.of_parts(parts), _mean_cells(each)
    n_missing = round(np.mean([split.n_missing for split in each]))
    return replace(
        first, fit=fit, cells=cells, pvalue=interaction_pvalue(fit, cells), n_missing=n_missing
    )


def _estimated(split: Split) -> set[str]:
    return {
        f"{cell.arm} in {cell.level}" for cell in split.cells if np.isfinite(cell.weights).all()
    }


def _mean_cells(each: Sequence[Split]) -> list[Cell]:
    counts = np.mean([[cell.counts for cell in split.cells] for split in each], axis=0)
    return [
        replace(cell, counts=Counts(*map(tuple, own)))
        for cell, own in zip(each[0].cells, np.rint(counts).astype(int).tolist(), strict=True)
    ]
