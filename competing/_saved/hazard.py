"""A hazard's coefficients and baselines: to JSON values, and back to something that predicts.

At a step of its stratum's baseline, a row with the columns x has the hazard

    exp(log_hazard + Σ_j β_j·(x_j - reference_j)·f_j(t) + offset),

where f_j is 1, or a ``tt`` column's function of time. One rounded reference serves all strata. The
fit's own centres do not go into the file: that of a small stratum is one subject's values.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from competing._core.covariates import Covariates, TimeVariation
from competing._core.grid import Grid
from competing._design import Design
from competing._design.limits import check_memory
from competing._hazards.fitted import FittedHazard
from competing._saved.coding import SavedCoding, read_coding, write_coding
from competing._saved.fields import Field, portable
from competing._saved.kind import Written
from competing._typing import FloatArray
from competing.errors import CompetingError, OptionError

_LOG_RANGE = 300.0


@dataclass(frozen=True)
class SavedHazard:
    """The part of a `FittedHazard` that point predictions use, under the same names."""

    design: SavedCoding
    params: FloatArray
    grid: Grid
    steps: FloatArray
    last_times: FloatArray
    coding: Covariates
    variation: TimeVariation

    @property
    def names(self) -> tuple[str, ...]:
        return self.design.names

    @property
    def coded_params(self) -> FloatArray:
        return self.params * self.variation.scale

    @property
    def event_counts(self) -> Any:
        return np.ones(len(self.grid), np.intp)


@dataclass(frozen=True)
class Baseline:
    """One stratum's steps for the reference row, and the time after which it does not predict."""

    time: FloatArray
    log_hazard: FloatArray
    end: float | None


@dataclass(frozen=True)
class Figures:
    """All that is to be written of a hazard."""

    coding: Written
    names: tuple[str, ...]
    params: FloatArray
    reference: FloatArray
    baselines: list[Baseline]


def exact_figures(
    hazard: FittedHazard, kept: FloatArray | None, *, shareable: bool = False
) -> Figures:
    """Only ``kept`` times may stand for an end of follow-up. ``shareable`` drops rare labels."""
    coding, variation, grid = hazard.coding, hazard.variation, hazard.grid
    described = checked_coding(hazard.design, shareable=shareable)
    mean = coding.counts @ coding.centre / coding.counts.sum()
    unit = 10 ** np.floor(np.log10(coding.scale))
    reference = np.round(mean / unit) * unit
    moved = (reference - coding.centre) / coding.scale * hazard.coded_params
    log_steps = np.log(hazard.steps) - coding.offset_centre[grid.stratum]
    log_steps += (moved @ variation.constant)[grid.stratum]
    for j in variation.products:
        log_steps += moved[0, j] * variation.curves[:, variation.curve_of[j]]
    baselines = []
    for stratum, end in enumerate(hazard.last_times.tolist()):
        points = slice(*grid.starts[stratum : stratum + 2])
        end = end if kept is None else last_kept(kept, end)
        baselines.append(Baseline(grid.time[points], log_steps[points], end))
    # The baseline belongs to these, which are within the solver's tolerance of ``params``.
    params = hazard.coded_params / variation.scale
    return Figures(described, hazard.names, params, reference, baselines)


def last_kept(kept: FloatArray, end: float) -> float | None:
    return max(kept[kept <= end].tolist(), default=None)


def checked_coding(design: Design, *, shareable: bool) -> Written:
    """Write the coding, and code every fitted row both ways: no level is too rare to be checked."""
    written = write_coding(design, shareable=shareable)
    data, saved = design.data, read_coding(Field(written.fields))
    ours = design.encode(data)
    try:
        theirs = saved.encode(data)
    except CompetingError as error:
        raise unfaithful() from error
    pairs = [(ours.matrix, theirs.matrix), (ours.offset, theirs.offset)]
    if ours.strata is not None:
        pairs.append((saved.strata[ours.strata], theirs.strata))  # type: ignore[arg-type]
    for a, b in pairs:
        if a is not None and (b is None or not np.allclose(a, b, 1e-9, 1e-12)):
            raise unfaithful()
    return written


def unfaithful() -> OptionError:
    return OptionError(
        "This model cannot be saved: its formula would predict otherwise once loaded. Compute "
        "its transformations as columns before fitting."
    )


def write_hazard(figures: Figures, axis: FloatArray) -> dict[str, Any]:
    """Each step goes to the first time on ``axis`` that is not before it, or else is dropped."""
    baselines = []
    for own in figures.baselines:
        place = np.searchsorted(axis, own.time)
        place, logs = place[place < len(axis)], own.log_hazard[place < len(axis)]
        steps, first = np.unique(place, return_index=True)
        if len(steps) < len(place):
            logs = np.array([logsumexp(each) for each in np.split(logs, first[1:])])
        baselines.append({"end": own.end, "steps": steps.tolist(), "log_hazard": logs.tolist()})
    return {
        **figures.coding.fields,
        "coefficients": list(figures.names),
        "estimates": figures.params.tolist(),
        "reference": [float(f"{value:.12g}") for value in figures.reference],
        "baselines": baselines,
    }


def read_named_coding(field: Field) -> SavedCoding:
    """The coding, with its columns under the names that the file has in ``coefficients``."""
    design = read_coding(field)
    names = tuple(each.text() for each in field["coefficients"].entries())
    if list(map(_spelling, names)) != list(map(_spelling, design.names)):
        raise field["coefficients"].error("the columns that the formula gives")
    return replace(design, names=names)


def read_hazard(field: Field, axis: FloatArray) -> SavedHazard:
    """``axis`` has the time of each step that a baseline can name."""
    design = read_named_coding(field)
    size, n_strata = len(design.names), len(design.strata)
    params, reference = field["estimates"].numbers(size), field["reference"].numbers(size)
    listed = field["baselines"].entries(n_strata)
    times, logs, shifts, ends = [], [], np.zeros(n_strata), np.full(n_strata, -np.inf)
    for stratum, position in enumerate(np.argsort(design.strata)):
        own = listed[position]
        times.append(axis[own["steps"].positions(len(axis))])
        values = own["log_hazard"].numbers(len(times[-1]))
        if len(values):
            if np.ptp(values) > 2 * _LOG_RANGE:
                raise own["log_hazard"].error("within a float's range of one another")
            shifts[stratum] = (values.max() + values.min()) / 2
        logs.append(values - shifts[stratum])
        if own["end"].value is not None:
            ends[stratum] = own["end"].number()
    strata = np.repeat(np.arange(n_strata), [len(each) for each in times])
    grid = Grid.of(np.concatenate(times), strata, n_strata)
    check_memory(
        len(grid), size, 32 * (len(grid) * (size if design.time_terms else 1) + n_strata * size)
    )
    centre, counts = np.tile(reference, (n_strata, 1)), np.ones(n_strata, np.intp)
    coding = Covariates(
        np.empty((0, size)), None, design.time_terms, centre, np.ones(size), -shifts, counts
    )
    for term in design.time_terms:
        assert term.basis is not None
        if not len(grid) or term.basis(grid.time[:1]).shape[1] != len(term.columns):
            raise field["over_time"].error("the columns that its functions give at the steps")
    variation = TimeVariation.of(coding, grid, strata[:0], strata[:0])
    return SavedHazard(design, params, grid, np.exp(np.concatenate(logs)), ends, coding, variation)


def _spelling(name: str) -> str:
    """Another program may have written the level 5.0 as 5."""
    return re.sub(r"(?<=\d)\.0\b", "", portable(name))
