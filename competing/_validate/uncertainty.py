"""Standard errors of the measures, and of the differences between models.

Let T_g be unit g's total influence on a measure. For fixed risks the variance is Σ T_g².

In cross-validation that is too small. A subject's outcome moves its own score, and also the fits
that score the other folds, so the errors e_k of the K folds are correlated. Let Δ_l e_k be the
change in e_k when fold l is left out of its fit as well. Each e_k has mean 0 given the other folds,
so by the Cauchy-Schwarz inequality

    Σ_{k≠l} Cov(e_k, e_l) = Σ_{k≠l} E(Δ_l e_k·Δ_k e_l) ≤ Σ_{k≠l} E(Δ_l e_k)².

The last sum is the variance that T_g takes from the training rows, added over the units. The K fits
are a grouped jackknife, so they estimate it with no further fitting. Let s_g² be the variance of
T_g between those fits, when each of them predicts every row. Then

    V = Σ T_g² + (K - 1)·Σ s_g².

The second term is negligible for a stable model, and about doubles V for a model of noise. V is the
variance about the fits' own mean performance on new subjects.

Folds that are balanced on the outcome give all fits the same overall risk, which hides that part of
their variation. So V also has the squared changes in T_g when the risks move by its standard error.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import combinations

import numpy as np

from competing._core.covariance import Units
from competing._core.horizon import Horizon
from competing._resampling import run_each
from competing._typing import FloatArray, IntArray

NO_SPREAD = 1e-12
"""A standard error below this is 0 but for rounding."""


class Provenance(Enum):
    """How a model's risks relate to the rows that they are scored on."""

    APPARENT = "apparent"
    PARTLY_APPARENT = "partly apparent"
    NEW_ROWS = "new rows"
    GIVEN = "as given"
    CROSS_VALIDATED = "cross-validated"
    CORRECTED = "optimism-corrected"


@dataclass(frozen=True)
class Folds:
    """Which fit made each row's risk, and that fit's mean risk over all rows, at one horizon.

    ``refits`` has the risks of every row from some of the fits, (fits, rows).
    """

    count: int
    of_row: IntArray
    mean_risk: FloatArray
    refits: FloatArray


@dataclass(frozen=True)
class Predictions:
    """One model's ``risks``, (times, rows), with the rows in order of time.

    A marker's values only order the subjects. Cross-validation gives ``folds`` for each horizon.
    """

    name: Hashable
    kind: Provenance
    risks: FloatArray
    is_marker: bool = False
    folds: tuple[Folds, ...] | None = None

    def folds_at(self, k: int) -> Folds | None:
        return None if self.folds is None else self.folds[k]


@dataclass(frozen=True)
class Statistics:
    """Some figures at horizon ``k``. ``of`` gives them with their influence, (rows, figures)."""

    k: int
    of: Callable[[FloatArray, Folds | None], tuple[FloatArray, FloatArray]]
    by_rank: bool = False


@dataclass(frozen=True)
class ModelScores:
    """Arrays of (models, figures). ``paired`` has a first axis for the other model.

    A standard error is NaN where no limits would hold.
    """

    estimate: FloatArray
    std_err: FloatArray
    paired: FloatArray


def score(
    models: Sequence[Predictions],
    statistics: Sequence[Statistics],
    horizons: Sequence[Horizon],
    units: Units,
    *,
    paired: bool = True,
) -> ModelScores:
    """Find each model's figures, in the order of ``statistics``, and perhaps their differences."""
    pairs = list(combinations(range(len(models)), 2)) if paired else []

    def step(data: None, rng: np.random.Generator, index: int) -> tuple[FloatArray, ...]:
        asked = statistics[index]
        estimates, terms = zip(
            *(_with_terms(model, asked, horizons[asked.k], units) for model in models), strict=True
        )
        std_err = np.array([_root_sum_of_squares(each) for each in terms])
        between = np.zeros((len(models), *std_err.shape))
        for a, b in pairs:
            fewer, more = sorted([terms[a], terms[b]], key=len)
            difference = [more[: len(fewer)] - fewer, more[len(fewer) :]]
            between[a, b] = between[b, a] = np.hypot(*map(_root_sum_of_squares, difference))
        return np.array(estimates), std_err, between

    parts = run_each(step, None, len(statistics), n_jobs=1, label="Scoring")
    found = ModelScores(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))
    # Fits that all agree, as when a lasso keeps nothing, say nothing of how a fit might vary.
    refitted = np.array([[model.folds is not None] for model in models])
    found.std_err[refitted & (found.std_err < NO_SPREAD)] = np.nan
    found.paired[(refitted | refitted[:, None]) & (found.paired < NO_SPREAD)] = np.nan
    return found


def _with_terms(
    model: Predictions, asked: Statistics, at: Horizon, units: Units
) -> tuple[FloatArray, FloatArray]:
    """The estimates, and the terms whose squares add up to V, (kinds of term, units, figures)."""
    risk, folds = model.risks[asked.k], model.folds_at(asked.k)
    estimate, influence = asked.of(risk, folds)
    totals = units.total(influence)[None]
    if model.kind is Provenance.CORRECTED:
        return estimate, totals * np.nan
    if folds is None:
        return estimate, totals
    refits = np.array([units.total(asked.of(each, None)[1]) for each in folds.refits])
    terms = [totals, np.sqrt(folds.count - 1) * _deviations(refits)]
    if not asked.by_rank and not model.is_marker:
        power = 1 + units.std_err(at.risk_influence) / ((at.risk - 1) * np.log1p(-at.risk))
        moved = units.total(asked.of(1 - (1 - risk) ** power, folds)[1])
        terms.append(np.nan_to_num(moved - totals))
    return estimate, np.concatenate(terms)


def _deviations(refits: FloatArray) -> FloatArray:
    """Terms whose squares add up to the variance between the fits that have a figure, in place."""
    defined = np.isfinite(refits[:, :1])  # A figure that is undefined is so for every unit.
    count = defined.sum(axis=0)
    count = np.where(count > 1, count, np.nan)
    refits = refits if defined.all() else np.nan_to_num(refits)
    refits -= refits.sum(axis=0) / count
    refits *= defined / np.sqrt(count - 1)
    return refits


def _root_sum_of_squares(terms: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(np.einsum("kgj,kgj->j", terms, terms)))
