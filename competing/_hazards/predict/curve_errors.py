"""What Firth's method, separation and few units change in the standard errors of curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from competing._core.arrays import bin_sums, ratio
from competing._core.covariance import Units
from competing._core.influence import Influence
from competing._hazards.firth import is_firth
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.new_rows import RowHazards
from competing._typing import BoolArray, FloatArray

_UNBOUNDED = 1e3  # the variance of a log hazard ratio that only a diverging estimate reaches


class _ModelBased(Influence):
    """Influence values on β that are stretched until their covariance is I⁻¹.

    A group without events has tiny residuals, so the sandwich would call its hazard well known.
    I⁻¹ is therefore replaced by the symmetric B with B·Σ·B = I⁻¹, for the sum of squares Σ of the
    units' residuals. The two agree where Σ = I, as in a large sample.
    """

    def __init__(self, plain: Influence, units: Units) -> None:
        super().__init__(plain.likelihood, plain.at, plain.weights)
        self._units = units

    @cached_property
    def inverse_information(self) -> FloatArray:
        root = _inverse_root(self.at.information)
        residuals = self._units.total(self.on_score) @ root
        return np.asarray(root @ _inverse_root(residuals.T @ residuals) @ root)


def _inverse_root(matrix: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh(matrix)
    values = np.maximum(values, 1e-14 * values.max(initial=1e-200))
    return np.asarray(vectors / np.sqrt(values) @ vectors.T)


def for_curves(hazard: FittedHazard) -> FittedHazard:
    """Return the hazard, after Firth's method with influence values that match its ``bse``."""
    if not is_firth(hazard):
        return hazard
    influence = _ModelBased(hazard.fit.influence, hazard.sorted_units)
    return replace(hazard, fit=replace(hazard.fit, influence=influence))


def std_err_factor(hazards: Sequence[RowHazards]) -> FloatArray:
    """The factor on each row's standard errors, (rows, 1): NaN if an infinite estimate moves it."""
    adrift = np.any([_adrift(rows) for rows in hazards], axis=0)
    return np.where(adrift, np.nan, np.sqrt(hazards[0].fitted.sorted_units.correction))[:, None]


def _adrift(rows: RowHazards) -> BoolArray:
    """Mark the rows whose hazard, relative to those who fail, has no bounded variance."""
    fitted = rows.fitted
    if not fitted.fit.solution.separated or fitted.variation.varies:
        return np.full(len(rows.strata), bool(fitted.fit.solution.separated))
    influence, grid = fitted.fit.influence, fitted.grid

    def unbounded(gaps: FloatArray) -> BoolArray:
        return np.asarray(np.sum(gaps @ influence.inverse_information * gaps, axis=1) > _UNBOUNDED)

    mean, counts = influence.at.mean, np.diff(grid.starts).astype(float)
    typical = ratio(bin_sums(grid.stratum, mean, grid.n_strata), counts)
    drifting = grid.stratum[unbounded(mean - typical[grid.stratum])]
    return unbounded(rows.covariates.matrix - typical[rows.strata]) | np.isin(rows.strata, drifting)
