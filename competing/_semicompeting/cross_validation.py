"""The cross-validated prediction errors of Lin et al. (2014, section 6).

A subject's error is Σ_t {N(t) - Λ(min(t, U))} over the sample's event times, where N counts its
events, U is its exit and Λ its cumulative hazard under a fit that left it out. PE1 is for the first
of the two events, and PE2 for death.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from competing._core.covariance import Units
from competing._core.folds import assign_folds
from competing._semicompeting.checks import check_rank, separating_columns
from competing._semicompeting.exact.estimation import FINE
from competing._semicompeting.exact.risk_sums import Kernel, KernelSums, RiskSets, choose_support
from competing._semicompeting.exact.transformations import UnsolvedError, death_kernel
from competing._semicompeting.fitted import TransformationModel
from competing._semicompeting.methods import GroupedMethod, Method
from competing._semicompeting.normal import log_joint_tail
from competing._semicompeting.sample import PairedTimes, pattern_codes
from competing._typing import BoolArray, FloatArray, Seed
from competing.errors import EstimationError


@dataclass(frozen=True)
class Refit:
    """What is needed to fit the model again on some of the rows."""

    sample: PairedTimes
    names: Sequence[str]
    theta: FloatArray
    method: Method

    def without(self, held_out: BoolArray) -> TransformationModel:
        """Fit the other rows. The result applies to covariates centred at their means."""
        kept = ~held_out
        if not (self.sample.progressed[kept].any() and self.sample.died[kept].any()):
            raise EstimationError("The other rows lack one of the two events.")
        training = self.sample.subset(kept)
        check_rank(training, self.names)
        for time, event in ((training.time1, training.progressed), (training.time2, training.died)):
            if columns := separating_columns(training.x, time, event):
                listed = ", ".join(repr(self.names[j]) for j in columns)
                raise EstimationError(f"In the other rows the events are separated by {listed}.")
        try:
            solution = self.method.fit(training, np.ones(kept.sum()), self.theta)
        except UnsolvedError:
            solution = None
        if solution is None or not solution.converged:
            raise EstimationError("The fit to the other rows did not converge.")
        return solution.fitted

    def errors(self, held_out: BoolArray) -> FloatArray:
        """Return PE1 and PE2, (held-out rows, 2), from the fit to the other rows."""
        sample, fitted = self.sample, self.without(held_out)
        x = sample.x[held_out] - sample.x[~held_out].mean(axis=0)
        predictors = fitted.theta[:-1].reshape(2, x.shape[1]) @ x.T

        def levels(times: FloatArray) -> FloatArray:
            return np.stack([h.function.at(times) for h in (fitted.h1, fitted.h2)])

        def error(k: int, time: FloatArray, event: BoolArray, kernel: Kernel) -> FloatArray:
            """Sum N(t) - Lambda(min(t, U)) over the event times t of the whole sample."""
            used = slice(k, None)
            times, counts = np.unique(time[event], return_counts=True)
            exits, path = time[held_out], levels(times)[used]
            risk_sets = RiskSets.at(times, exits)
            support = choose_support(
                risk_sets, predictors[used], pattern_codes(x), kernel, path, FINE.interpolation
            )
            weights = counts[:, None].astype(np.float64)
            expected = KernelSums(risk_sets, support, kernel).over_times(path, weights, 0 * weights)
            remaining = np.append(np.cumsum(counts[::-1])[::-1], 0)
            at_exit = kernel((levels(exits) - predictors)[used])[0]
            counted = event[held_out].astype(float)
            if isinstance(self.method, GroupedMethod):
                entering = kernel((levels(np.nextafter(exits, -np.inf)) - predictors)[used])[0]
                at_end = self.method.at_end(sample)[k] | (time == time.max())
                counted += _unspent(at_exit - entering, event[held_out], at_end[held_out])
            observed = counted * remaining[np.searchsorted(times, exits)]
            total: FloatArray = observed - expected[:, 0] - at_exit * remaining[risk_sets.reach]
            return total

        first_kernel = partial(_first_event_kernel, rho=float(fitted.theta[-1]))
        return np.column_stack(
            [
                error(0, sample.time1, sample.first_event, first_kernel),
                error(1, sample.time2, sample.died, death_kernel),
            ]
        )


def prediction_errors(refit: Refit, units: Units, folds: int, seed: Seed) -> pd.DataFrame:
    """Deal the units into folds, and return each row's fold and its two errors."""
    fold = assign_folds(units, folds, seed) + 1
    errors = np.empty((fold.size, 2))
    for k in range(1, folds + 1):
        try:
            errors[fold == k] = refit.errors(fold == k)
        except EstimationError as error:
            raise EstimationError(
                f"Fold {k} of {folds} cannot be predicted. {error} More folds leave more "
                "data in each fit."
            ) from None
    return pd.DataFrame({"fold": fold, "first_event": errors[:, 0], "terminal": errors[:, 1]})


def _unspent(hazard: FloatArray, event: BoolArray, at_end: BoolArray) -> FloatArray:
    """Return the expected part of an interval's cumulative hazard λ that falls after the exit.

    Λ at an event is a unit exponential, so given an event in the interval the part is
    λ/(1 - exp(-λ)) - 1. After censoring within the interval it is λ/2.
    """
    return np.where(event, 1 / special.exprel(-hazard) - 1, ~at_end * hazard / 2)


def _first_event_kernel(arguments: FloatArray, rho: float) -> FloatArray:
    return -log_joint_tail(arguments[0], arguments[1], rho)[None]
