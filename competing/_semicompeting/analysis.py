"""A finished fit, and the labels of its parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from competing._core.covariance import Units, std_err_of_totals
from competing._design import Design, NewRows, as_times
from competing._model.names import clock_label
from competing._report.labels import Labels
from competing._report.notes import Note
from competing._semicompeting.cross_validation import Refit
from competing._semicompeting.fitted import TransformationModel
from competing._semicompeting.influence import Draws
from competing._semicompeting.variance import Variance
from competing._typing import BoolArray, FloatArray

ENDPOINTS = ("nonterminal", "terminal")


@dataclass(frozen=True)
class Analysis:
    """A finished fit. All but ``design`` is in terms of (column - centre) / scale."""

    design: Design
    units: Units
    centre: FloatArray
    scale: FloatArray
    fitted: TransformationModel
    infinite: BoolArray
    variance: Variance
    refit: Refit
    n_iterations: int
    n_floored: int
    notes: tuple[Note, ...]

    def time_label(self, labels: Labels) -> str:
        """The label of a time axis, which both endpoints share."""
        return clock_label(replace(self.design.outcomes[0], time_name="time"), labels)

    def std_err(
        self, on_theta: FloatArray, on_levels: FloatArray, endpoints: Sequence[int]
    ) -> FloatArray:
        """Return the standard errors of linear functions, as `Sandwich.deviations` takes them.

        They are NaN if one of the ``endpoints`` on which they rest has an infinite coefficient.
        """
        if self.infinite[:-1].reshape(2, -1)[list(endpoints)].any():
            return np.full(on_theta.shape[1], np.nan)
        deviations = self.variance.variation.deviations(on_theta, on_levels)
        return std_err_of_totals(deviations) * float(np.sqrt(self.units.correction))

    @property
    def batch_size(self) -> int:
        """How many functions to ask for at once, so that no array passes 32 MB."""
        variation = self.variance.variation
        n_rows = len(variation.theta if isinstance(variation, Draws) else self.design.index)
        return max(1, min(2**22 // max(self.fitted.n_levels, n_rows), 512))

    def times(self, times: Any, name: str = "times") -> FloatArray:
        """Check a user's times, and snap them to the observed ones."""
        sample, unit = self.refit.sample, self.design.outcomes[0].time_unit
        return as_times(times, np.union1d(sample.time1, sample.time2), name=name, unit=unit)

    def encode(self, newdata: Any, missing: str) -> tuple[FloatArray, NewRows]:
        """Return the standardised covariates of new rows, and the rows as coded."""
        rows = self.design.encode(newdata, missing)
        with np.errstate(over="ignore"):
            x = (rows.matrix - self.centre) / self.scale
        return np.clip(x, -1e100, 1e100), rows


def parameter_index(names: Sequence[str]) -> pd.MultiIndex:
    """Label beta, alpha and rho. The levels keep this order, so partial keys need no sort."""
    terms, p = list(dict.fromkeys([*names, "rho"])), len(names)
    return pd.MultiIndex(
        levels=[[*ENDPOINTS, "association"], terms],
        codes=[[0] * p + [1] * p + [2], [*range(p), *range(p), terms.index("rho")]],
        names=["endpoint", "term"],
    )
