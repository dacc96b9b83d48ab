"""Limits and tests from the profile of Firth's penalised likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from competing._core.firth import Firth, Penalised, climb
from competing._core.newton import MAXITER, TOL
from competing._core.objective import Derivatives
from competing._core.profile_likelihood import ProfileLikelihood, Separate
from competing._hazards.fitted import FittedHazard
from competing._inference.combinations import Combinations
from competing._inference.limits import normal_quantile
from competing._inference.results import HypothesisTest
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import EstimationError

_SAME_DIRECTION = 10  # decimals, in the solver's units


def is_firth(hazard: FittedHazard) -> bool:
    return isinstance(hazard.fit.solver, Firth)


@dataclass(frozen=True, kw_only=True)
class ProfileCombinations(Combinations):
    """The rows of ``matrix`` times β. The statistic is the signed root of the likelihood ratio.

    Each value takes a few refits, so it is found on first use, and once for rows that are
    multiples of one another, as are all those along a linear term.
    """

    hazards: Sequence[FittedHazard]
    matrix: FloatArray
    _limits: dict[float, FloatArray] = field(default_factory=dict)

    @property
    def statistic(self) -> FloatArray:
        return self._roots.copy()

    def limits(self, alpha: float = 0.05) -> tuple[FloatArray, FloatArray]:
        critical = normal_quantile(alpha)
        if alpha not in self._limits:
            found = np.tile(np.where(self.std_err == 0, self.estimate, np.nan), (2, 1))
            for rows, multiples, profile in self._profiles:
                ends = np.outer([profile.limit(-critical), profile.limit(critical)], multiples)
                found[:, rows] = np.where(multiples > 0, ends, ends[::-1])
            self._limits[alpha] = found
        lower, upper = self._limits[alpha].copy()
        return lower, upper

    @cached_property
    def _roots(self) -> FloatArray:
        null = np.broadcast_to(self.null, self.estimate.shape)
        roots = np.full(len(null), np.nan)
        for rows, multiples, profile in self._profiles:
            values, which = np.unique(null[rows] / multiples, return_inverse=True)
            roots[rows] = np.sign(multiples) * np.array([*map(profile.signed_root, values)])[which]
        return roots

    @cached_property
    def _profiles(self) -> list[tuple[IntArray, FloatArray, ProfileLikelihood]]:
        """For each direction: its rows, what multiples of it they are, and its profile."""
        rows = np.flatnonzero(self.std_err > 0)
        if not len(rows):
            return []
        coded = self.matrix[rows] / np.concatenate([hazard.fit.scale for hazard in self.hazards])
        lengths = coded[np.arange(len(rows)), np.abs(coded).argmax(axis=1)]
        directions = np.round(coded / lengths[:, None], _SAME_DIRECTION)
        _, firsts, which = np.unique(directions, axis=0, return_index=True, return_inverse=True)
        profiles = []
        for k, first in enumerate(firsts):
            if (found := _involved(self.hazards, self.matrix[rows[first]])) is not None:
                own = which.ravel() == k
                profiles.append(
                    (rows[own], lengths[own] / lengths[first], ProfileLikelihood(*found))
                )
        return profiles


def _involved(
    hazards: Sequence[FittedHazard], matrix: FloatArray
) -> tuple[Separate, Derivatives, FloatArray] | None:
    """l* of the hazards that a row or matrix uses, its maximum, and the matrix in its terms.

    None if one of them did not converge.
    """
    owner = np.repeat(np.arange(len(hazards)), [len(hazard.names) for hazard in hazards])
    used = np.unique(owner[np.atleast_2d(matrix).any(axis=0)])
    if not all(hazards[k].converged for k in used):
        return None
    objective = Separate([Penalised(hazards[k].fit.likelihood) for k in used])
    top = objective.evaluate(np.concatenate([hazards[k].coded_params for k in used]))
    return objective, top, matrix[..., np.isin(owner, used)] / objective.scale


def penalised_test(hazards: Sequence[FittedHazard], matrix: FloatArray) -> HypothesisTest:
    """Test that ``matrix @ β`` is 0 by twice the fall in l*."""
    if (found := _involved(hazards, matrix)) is None:
        raise EstimationError(
            "The fit did not converge, so its likelihood cannot be used for a test."
        )
    objective, top, constraints = found
    basis = null_space(constraints)
    restricted = climb(objective, objective.evaluate(0 * top.params), basis, MAXITER, TOL)
    if not restricted.converged:
        raise EstimationError("The model under the hypothesis does not converge.")
    statistic = max(2 * (top.loglik - restricted.evaluation.loglik), 0.0)
    df = len(basis) - basis.shape[1]
    return HypothesisTest.chi2(statistic, df, "Penalised likelihood-ratio test", "")


def penalised_gain(hazard: FittedHazard, zero: BoolArray) -> float:
    """The fall in l* when the marked coefficients are 0. The penalty stays the full model's."""
    likelihood = hazard.fit.likelihood
    restricted = Firth()(likelihood, hazard.names, free=~zero)
    if not restricted.converged:
        raise EstimationError("The model without the tested terms does not converge.")
    at = Penalised(likelihood).evaluate
    return at(hazard.coded_params).loglik - at(restricted.evaluation.params).loglik
