"""The tests and the summary of every proportional hazards model."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd

from competing._hazards.covariance import Covariance
from competing._hazards.equations import event_rows
from competing._hazards.firth import ProfileCombinations, is_firth, penalised_test
from competing._hazards.fit import cautions, coefficient_index, offers_firth
from competing._hazards.fitted import FittedHazard
from competing._hazards.problem import formula_of, sections_of, term_columns
from competing._hazards.tests import (
    Transform,
    likelihood_ratio_test,
    proportionality_test,
    zero_test,
)
from competing._inference.combinations import Combinations
from competing._inference.results import HypothesisTest
from competing._model.results import RegressionResults
from competing._model.small_groups import EventRows
from competing._options import check_alpha, check_flag
from competing._report.summary import Summary
from competing._typing import FloatArray
from competing._warn import warn
from competing.errors import EstimationError, FewEventsWarning, OptionError


class HazardInference(RegressionResults):
    """Fitted hazards with their joint covariance, and the tests that go back to the likelihood."""

    _level: str | None = None

    def __init__(
        self,
        hazards: Sequence[FittedHazard],
        covariance: Covariance,
        no_likelihood: str | None,
    ) -> None:
        self._no_likelihood = no_likelihood
        self._hazards = tuple(hazards)
        self._variance_name = covariance.description
        ends = accumulate((len(hazard.names) for hazard in hazards), initial=0)
        self._slices = [slice(*pair) for pair in pairwise(ends)]
        index = coefficient_index([p.key for p in hazards], [p.names for p in hazards], self._level)
        infinite = [np.isin(range(len(h.names)), h.fit.solution.separated) for h in hazards]
        super().__init__(
            pd.Series(np.concatenate([hazard.params for hazard in hazards]), index),
            covariance.matrix,
            term_columns(hazards, self._level),
            nobs=hazards[0].design.n_subjects,
            llf=sum(hazard.loglik for hazard in hazards),
            converged=all(hazard.converged for hazard in hazards),
            cov_type=covariance.kind,
            max_rank=None if covariance.kind == "model" else hazards[0].sorted_units.df,
            formula=formula_of(hazards),
            units=hazards[0].sorted_units,
            infinite=np.concatenate(infinite),
        )
        self._firth = is_firth(hazards[0])
        self._warn_of_tests(~self._infinite)

    def score_test(self, terms: Any = None, *, robust: bool = True) -> HypothesisTest:
        """Test that terms are zero, by the score test with the other terms refitted.

        Parameters
        ----------
        terms : str or list of str, optional
            Terms or single coefficients; all by default.
        robust : bool
            Estimate the score's variance from the residuals. False takes the information, which
            gives the classical test, and is valid where `lr_test` is.
        """
        if not check_flag("robust", robust) and self._no_likelihood:
            raise OptionError(
                f"The model-based score test is not valid {self._no_likelihood}. Use robust=True."
            )
        zero, null = self._marks(terms)
        test = zero_test(self._hazards, zero, null, robust=robust)
        if robust and (fault := self._few_events(np.concatenate(zero), "the robust score test")):
            warn(fault, FewEventsWarning)
        return replace(test, name="Score test") if robust else test

    def lr_test(self, terms: Any = None) -> HypothesisTest:
        """Test that terms (by default all) are zero, by the likelihood ratio.

        It is valid only without weights or clusters, and for a Fine-Gray model only on
        censoring-complete data. After Firth's method it is the penalised test behind `pvalues`,
        which is also given for censored data: see :doc:`/inference`.
        """
        if self._no_likelihood and not self._firth:
            raise OptionError(
                f"A likelihood-ratio test is not valid {self._no_likelihood}. "
                "Use score_test or wald_test."
            )
        zero, null = self._marks(terms)
        return likelihood_ratio_test(self._hazards, zero, null)

    def ph_test(self, transform: Transform = "km") -> HypothesisTest:
        """Test proportional hazards: the robust score test of adding x·g(t) for each column x.

        Parameters
        ----------
        transform : {"km", "rank", "identity", "log"} or callable
            The time scale g. "km" is one less the Kaplan-Meier curve of the cause, just before t.

        Returns
        -------
        HypothesisTest
            The overall test, with a row for each term in ``table``. A column whose product with
            g is already among the model's ``tt`` terms is left out.
        """
        test = proportionality_test(self._hazards, transform, self._level)
        everything, advice = np.ones(len(self._params), bool), "Judge by plot_schoenfeld()."
        if fault := self._few_events(everything, "the test of proportional hazards", advice):
            warn(fault, FewEventsWarning)
        return test

    @cached_property
    def _each(self) -> Combinations:
        return self._combinations(np.eye(len(self._params))) if self._firth else super()._each

    def _combinations(self, matrix: FloatArray) -> Combinations:
        wald = self._wald_combinations(matrix)
        if not self._firth:
            return wald
        return ProfileCombinations(
            wald.estimate, wald.std_err, hazards=self._hazards, matrix=matrix
        )

    def _joint_test(self, positions: Sequence[int], null: str = "") -> HypothesisTest:
        if not self._firth:
            return super()._joint_test(positions, null)
        zero = np.isin(np.arange(len(self._params)), positions)
        return likelihood_ratio_test(self._hazards, [zero[own] for own in self._slices], null)

    def _linear_test(self, matrix: FloatArray) -> HypothesisTest:
        if not self._firth:
            return super()._linear_test(matrix)
        return penalised_test(self._hazards, matrix)

    @property
    def _inference_note(self) -> str:
        if self._firth:
            return "Limits and p-values are from the profile of Firth's penalised likelihood."
        return super()._inference_note

    @property
    def _choices(self) -> dict[str, Any]:
        return {
            **super()._choices,
            "methods": "firth" if self._firth else None,
            "weights": "none" if self._hazards[0].design.weights is None else "given",
        }

    @property
    def _remedy(self) -> str:
        if offers_firth(self._hazards[0].design, self._level):
            return 'The limits and p-values of fit(method="firth") hold.'
        return super()._remedy

    def _event_rows(self) -> Mapping[Hashable, EventRows]:
        return {
            hazard.key: event_rows(hazard, own.start, self._level)
            for hazard, own in zip(self._hazards, self._slices, strict=True)
        }

    def _hazard(self, cause: Hashable | None) -> FittedHazard:
        return self._hazards[sections_of(self._hazards, self._level).position(cause)]

    def _slice(self, hazard: FittedHazard) -> slice:
        return next(s for p, s in zip(self._hazards, self._slices, strict=True) if p is hazard)

    def _marks(self, terms: Any) -> tuple[list[Any], str]:
        """Mark each hazard's coefficients that ``terms`` names, and word the hypothesis."""
        positions = self._positions(terms)
        zero = np.isin(np.arange(len(self._params)), positions)
        null = ", ".join(f"{self._names[j]} = 0" for j in positions)
        return [zero[own] for own in self._slices], (
            "all coefficients are zero" if terms is None else null
        )

    def _summary(
        self, facts: list[tuple[str, Any]], alpha: float, more_notes: Sequence[str] = ()
    ) -> Summary:
        tables = self._coefficient_tables(check_alpha(alpha)) if len(self._params) else []
        tests, notes = ([], []) if self._firth else self._overall_wald()
        zero, null = self._marks(None)
        others: dict[str, Callable[[], HypothesisTest]] = {}
        if self._firth:
            facts = [*facts, ("Method", "Firth")]
            notes.append(self._inference_note)
        else:
            robust = self.cov_type != "model"
            others["Score test"] = lambda: zero_test(self._hazards, zero, null, robust=robust)
        if self._firth or not self._no_likelihood:
            others["Likelihood-ratio test"] = self.lr_test
        for name, test in others.items() if tables else ():
            try:
                tests.append(test())
            except EstimationError as error:
                notes.append(f"{name} not available. {error}")
        notes += filter(None, [self._doubt_of_variance()])
        facts = [
            *facts,
            ("Log pseudo-lik." if self._no_likelihood else "Log likelihood", f"{self.llf:.3f}"),
            ("Variance", self._variance_name),
            ("Converged", self._converged_word),
        ]
        notes += [*cautions(self._hazards, self._level), *more_notes]
        return Summary(self._model_name, facts, tables, tests, notes)
