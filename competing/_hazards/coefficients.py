"""Fitted hazards as `Coefficients`, with the tests that go back to their likelihood."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from competing._core.influence import Influence
from competing._hazards.covariance import Covariance
from competing._hazards.firth import ProfileCombinations, is_firth, penalised_test
from competing._hazards.fit import convergence_notes, offers_firth
from competing._hazards.fitted import FittedHazard
from competing._hazards.problem import sections_of
from competing._hazards.tests import Transform, Trends, likelihood_ratio_test, zero_test
from competing._inference.combinations import Combinations
from competing._inference.results import HypothesisTest
from competing._model.coefficients import HAZARD_RATIO, Coefficients
from competing._model.equations import Equation
from competing._model.small_groups import EventRows
from competing._report.labels import Labels
from competing._report.notes import Note
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import EstimationError

_CANCELLED = 1e-4  # the share of the infinite estimates' variance that their contrast may keep


@dataclass(frozen=True)
class HazardEquation(Equation):
    """The equation of a hazard, whose design has let go of its matrix."""

    hazard: FittedHazard = field(kw_only=True)

    @classmethod
    def of(cls, hazard: FittedHazard, positions: IntArray) -> Self:
        time = hazard.design.outcomes[hazard.outcome].time
        events = np.zeros(len(time), bool)
        events[hazard.order[hazard.fit.likelihood.events.rows]] = True
        return cls(hazard.key, hazard.design, positions, events, time, hazard=hazard)

    @classmethod
    def of_each(cls, hazards: Sequence[FittedHazard]) -> list[Self]:
        """With the hazards' coefficients in turn."""
        ends = np.cumsum([len(hazard.names) for hazard in hazards])
        places = np.split(np.arange(ends[-1]), ends[:-1])
        return [cls.of(*pair) for pair in zip(hazards, places, strict=True)]

    def event_rows(self) -> EventRows:
        events = self.hazard.fit.likelihood.events.rows
        return EventRows(self.design, events, self._combined, self._expected, self.hazard.order)

    def _combined(self, columns: slice, weights: FloatArray, rows: IntArray | slice) -> FloatArray:
        coding, strata = self.hazard.coding, self.hazard.problem.cohort.strata
        centre = (coding.centre[:, columns] @ weights)[0 if strata is None else strata[rows]]
        return np.asarray(coding.matrix[rows, columns] @ (weights * coding.scale[columns]) + centre)

    def _expected(self) -> FloatArray:
        likelihood = self.hazard.fit.likelihood
        null = Influence(likelihood, likelihood.evaluate(np.zeros(len(self.positions))))
        expected = -null.martingale()
        expected[likelihood.events.rows] += likelihood.events.weight
        return expected * (likelihood.n_events / likelihood.event_weight)


@dataclass(eq=False, repr=False, kw_only=True)
class HazardCoefficients(Coefficients):
    """After Firth's method, limits and tests come from the profile of its likelihood.

    ``level`` labels the hazards if there can be several, as "cause" does. ``no_likelihood`` says
    why the likelihood supports no test, if so, as in "with weights or cluster()".
    """

    hazards: tuple[FittedHazard, ...]
    level: str | None
    no_likelihood: str | None

    @classmethod
    def of_hazards(
        cls,
        hazards: Sequence[FittedHazard],
        covariance: Covariance,
        level: str | None,
        no_likelihood: str | None,
        *,
        details: Sequence[tuple[str, Any]] = (),
        choices: Mapping[str, Any] | None = None,
        **fields: Any,
    ) -> Self:
        """``fields`` hold the title, and whatever else the model adds or does otherwise."""
        first, llf = hazards[0], sum(hazard.loglik for hazard in hazards)
        sections = fields.pop("sections", None) or sections_of(hazards, level)
        firth, weighted = is_firth(first), first.design.weights is not None
        derived: dict[str, Any] = {
            "measure": HAZARD_RATIO,
            "estimates": np.concatenate([hazard.params for hazard in hazards]),
            "covariance": covariance.matrix,
            "cov_type": covariance.kind,
            "variance_name": covariance.description,
            "llf": llf,
            "converged": all(hazard.converged for hazard in hazards),
            "infinite": np.concatenate(
                [np.isin(range(len(x.names)), x.fit.solution.separated) for x in hazards]
            ),
            "units": first.sorted_units,
            "max_rank": None if covariance.kind == "model" else first.sorted_units.df,
            "faults": [note for x in hazards for note in convergence_notes(x, level)],
            "offers_firth": offers_firth(first.design, level),
            "details": [
                *details,
                *[("Method", "Firth")] * firth,
                ("Log pseudo-lik." if no_likelihood else "Log likelihood", f"{llf:.3f}"),
            ],
            "choices": {
                "methods": "firth" if firth else None,
                "weights": "given" if weighted else "none",
                **(choices or {}),
            },
        }
        return cls.of(
            HazardEquation.of_each(hazards),
            by=level,
            sections=sections,
            hazards=tuple(hazards),
            level=level,
            no_likelihood=no_likelihood,
            **derived | fields,
        )

    @property
    def firth(self) -> bool:
        return is_firth(self.hazards[0])

    def hazard(self, cause: Hashable | None) -> FittedHazard:
        return self.hazards[self.sections.position(cause)]

    def marks(self, positions: Sequence[int]) -> list[BoolArray]:
        """Mark these coefficients among each hazard's."""
        return [np.isin(each.positions, positions) for each in self.equations]

    @property
    def each(self) -> Combinations:
        return self._profiles if self.firth else super().each

    @cached_property
    def _profiles(self) -> Combinations:
        return self.combinations(np.eye(len(self)))

    def combinations(self, matrix: FloatArray) -> Combinations:
        wald = self.wald_combinations(matrix)
        if not self.firth:
            return wald
        return ProfileCombinations(wald.estimate, wald.std_err, hazards=self.hazards, matrix=matrix)

    def unbounded(self, matrix: FloatArray) -> BoolArray:
        """Infinite estimates can cancel, as do two levels' against a reference with no events.

        The likelihood is flat along the way to infinity, so the information gives any other
        combination of them a variance without bound.
        """
        marked = super().unbounded(matrix)
        if marked.any():
            spread = block_diag(*(hazard.fit.model_covariance() for hazard in self.hazards))
            rows = matrix[marked] * self.infinite
            uncancelled = rows**2 @ np.diag(spread)
            marked[marked] = ~(np.sum(rows @ spread * rows, axis=1) < _CANCELLED * uncancelled)
        return marked

    def joint_test(self, positions: Sequence[int]) -> HypothesisTest:
        if not self.firth:
            return super().joint_test(positions)
        return likelihood_ratio_test(self.hazards, self.marks(positions), "")

    def linear_test(self, matrix: FloatArray) -> HypothesisTest:
        return penalised_test(self.hazards, matrix) if self.firth else super().linear_test(matrix)

    def trends(self, transform: Transform, cause: Hashable | None) -> Trends:
        """The scores that test proportional hazards, for one cause or for None all."""
        hazards = self.hazards if cause is None else [self.hazard(cause)]
        event = self.event_words(Labels(None), self.block(cause))
        return Trends.of(hazards, transform, self.level, event)

    def doubt_of_trends(self, cause: Hashable | None) -> list[Note]:
        tested = np.isin(np.arange(len(self)), self.within(cause))
        return self.few_events(
            tested, "tests of proportional hazards", "Judge by plot_schoenfeld()."
        )

    def overall_tests(self) -> tuple[list[HypothesisTest], list[str]]:
        tests, notes = super().overall_tests()
        tested = self.hazards, self.marks(self.slopes), self.null_of_all
        others: dict[str, Callable[[], HypothesisTest]] = {}
        if self.firth:
            tests, notes = [], list(map(str, self.inference_notes()))
        else:
            others["Score test"] = lambda: zero_test(*tested, robust=self.cov_type != "model")
        if self.firth or not self.no_likelihood:
            others["Likelihood-ratio test"] = lambda: likelihood_ratio_test(*tested)
        for name, test in others.items() if len(self) else ():
            try:
                tests.append(test())
            except EstimationError as error:
                notes.append(f"{name} not available. {error}")
        return tests, notes

    def inference_notes(self) -> list[Note]:
        if not self.firth:
            return super().inference_notes()
        return [Note("Limits and p-values are from the profile of Firth's penalised likelihood.")]


def strata_fact(hazard: FittedHazard) -> str:
    """Count the strata, and those that say nothing about the coefficients."""
    counts = hazard.coding.counts
    eventless = np.count_nonzero(np.diff(hazard.grid.starts) == 0)
    idle = [(eventless, "without events"), (np.count_nonzero(counts == 1), "with one subject")]
    details = ", ".join(f"{count:,} {what}" for count, what in idle if count)
    return f"{len(counts):,}" + (f" ({details})" if details else "")
