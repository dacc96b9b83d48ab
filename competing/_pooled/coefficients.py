"""The coefficients of several imputations' fits, combined by Rubin's rules."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from competing._design import TermInfo
from competing._design.formula.parser import Term
from competing._inference.combinations import Combinations
from competing._inference.constraints import Constraints
from competing._inference.results import HypothesisTest
from competing._inference.wald import wald_statistic
from competing._model.coefficients import Coefficients
from competing._model.equations import Equation
from competing._pooled.checks import check_coefficients
from competing._pooled.rules import Rubin, joint_test
from competing._report.labels import Labels
from competing._report.notes import Note
from competing._resampling import run_each
from competing._typing import BoolArray, FloatArray
from competing._warn import held_warnings, warn
from competing.errors import ConvergenceWarning, DataWarning

_FIGURES = re.compile(r"[\d,.]+")


@dataclass(frozen=True)
class PooledEquation(Equation):
    """The first imputation's equation, with counts that are means over all the ``imputations``."""

    imputations: tuple[Equation, ...] = field(kw_only=True)

    @classmethod
    def of(cls, *each: Equation) -> Self:
        first = {x.name: getattr(each[0], x.name) for x in fields(Equation)}
        return cls(**first, imputations=each)

    def level_counts(self, info: TermInfo | None = None) -> list[tuple[int, int]]:
        means = np.mean([each.level_counts(info) for each in self.imputations], axis=0)
        return [(round(n), round(events)) for n, events in means.tolist()]

    def observed(self, variable: str) -> FloatArray:
        """Every m-th in order of all m imputations' values: a typical imputation."""
        values, m = [each.observed(variable) for each in self.imputations], len(self.imputations)
        return np.sort(np.concatenate(values))[m // 2 :: m]


@dataclass(eq=False, repr=False, kw_only=True)
class PooledCoefficients(Coefficients):
    """``draws`` has the estimates of each of the ``parts``, and ``mean_covariance`` is Ū."""

    parts: Sequence[Coefficients]
    draws: FloatArray
    mean_covariance: FloatArray

    @classmethod
    def of_parts(cls, parts: Sequence[Coefficients]) -> Self:
        first, m = parts[0], len(parts)
        draws = np.array([part.estimates for part in parts])
        within = np.mean([part.at_stop for part in parts], axis=0)
        deviations = draws - draws.mean(axis=0)
        faults = [note for part in parts for note in part.faults]
        if failed := sum(not part.converged for part in parts):
            sentence = f"{failed:,} of the fits did not converge."
            faults.insert(
                0, Note(sentence, advice="See their warnings.", warning=ConvergenceWarning)
            )
        firth = Note(
            "The fits are by Firth's method, but the pooled limits and p-values are Wald's."
        )
        return cls(
            title=first.title,
            qualifier=f"{first.qualifier}, pooled over {m:,} imputations",
            measure=first.measure,
            index=first.index,
            estimates=draws.mean(axis=0),
            covariance=within + (1 + 1 / m) * deviations.T @ deviations / (m - 1),
            cov_type=first.cov_type,
            terms=first.terms,
            formula=first.formula,
            nobs=round(np.mean([part.nobs for part in parts])),
            equations=list(map(PooledEquation.of, *(part.equations for part in parts))),
            sample=first.sample,
            sections=first.sections,
            intercepts=first.intercepts,
            converged=not failed,
            infinite=np.any([part.infinite for part in parts], axis=0),
            units=min(parts, key=lambda part: part.t_df or np.inf).units,
            max_rank=first.max_rank,
            own_notes=[
                *[firth] * (first.choices.get("methods") == "firth"),
                *(note for note in first.own_notes if note.warning is None),
                *_of_any([part.own_notes for part in parts]),
                *unequal_rows(parts),
            ],
            faults=faults,
            biases=_of_any([part.biases for part in parts]),
            choices=first.choices,
            recipe=first.recipe,
            parts=parts,
            draws=draws,
            mean_covariance=within,
        )

    def with_terms(self, terms: Mapping[Hashable, Sequence[Term]]) -> Self:
        parts = for_each(self.parts, lambda part: part.with_terms(terms))
        check_coefficients(parts)
        return self.of_parts(parts)

    @cached_property
    def rules(self) -> Rubin:
        within = np.where(self.infinite, np.nan, np.diag(self.mean_covariance))
        return Rubin(self.draws, within, self.t_df)

    @property
    def use_t(self) -> bool:
        return True

    @property
    def each(self) -> Combinations:
        return Combinations(self.estimates, self.std_err, self.rules.df)

    def wald_combinations(self, matrix: FloatArray) -> Combinations:
        each = [part.wald_combinations(matrix) for part in self.parts]
        within = np.mean([one.std_err**2 for one in each], axis=0)
        rules = Rubin(self.draws @ matrix.T, within, self.t_df)
        return Combinations(matrix @ self.estimates, np.sqrt(rules.variance), rules.df)

    def unbounded(self, matrix: FloatArray) -> BoolArray:
        return np.any([part.unbounded(matrix) for part in self.parts], axis=0)

    def wald_test(
        self, constraints: Constraints, name: str = "Wald test", null: str = ""
    ) -> HypothesisTest:
        statistic, size = self.wald_statistic(constraints)
        if np.isnan(statistic):
            return HypothesisTest.chi2(statistic, size, name, null, df_denom=np.nan)
        centred, gaps = (
            replace(constraints, values=0 * constraints.values),
            self.draws - self.draws[0],
        )
        spreads = [
            wald_statistic(centred, x, self.mean_covariance)[0] for x in gaps - gaps.mean(axis=0)
        ]
        statistic = wald_statistic(constraints, self.estimates, self.mean_covariance)[0]
        return replace(joint_test(statistic, spreads, size, self.t_df), name=name, null=null)

    def tidy(self, exponentiate: bool, alpha: float) -> pd.DataFrame:
        frame = super().tidy(exponentiate, alpha)
        return frame.assign(df=self.rules.df, fmi=self.rules.missing_information)

    def facts(self, key: Hashable | None = None) -> list[Note]:
        means = [Note("Counts are means over the imputations.")] * bool(self.equations)
        return [*super().facts(key), *means]

    def inference_notes(self) -> list[Note]:
        return [Note("Limits and p-values follow Rubin's rules.")]

    def doubt_of_variance(self, tested: BoolArray) -> list[Note]:
        return _of_any([part.doubt_of_variance(tested) for part in self.parts])

    def few_events(self, *arguments: Any, **options: Any) -> list[Note]:
        return _of_any([part.few_events(*arguments, **options) for part in self.parts])


def _of_any(imputations: Sequence[Sequence[Note]]) -> list[Note]:
    """Each caution that any imputation has. Those that differ only in their figures are one."""
    alike, plain = dict[Hashable, list[Note]](), Labels(None)
    for note in (x for notes in imputations for x in dict.fromkeys(notes) if x.warning):
        opening = Note(*note.parts[:1]).sentence(plain) or note.advice
        names = [part.words(plain) for part in note.parts if not isinstance(part, str)]
        alike.setdefault((_FIGURES.sub("", opening), *names), []).append(note)
    found, m = [], len(imputations)
    for first, *others in alike.values():
        differ = any(x.sentence(plain) != first.sentence(plain) for x in others)
        scope = f" This is so in {1 + len(others):,} of the {m:,} imputations"
        scope += "; the figures are from the first of them." if differ else "."
        parts = [*first.parts, *[scope] * bool(first.parts and (differ or len(others) < m - 1))]
        found.append(Note(*parts, advice=first.advice, warning=first.warning))
    return found


def for_each(imputations: Sequence[Any], refit: Callable[[Any], Any]) -> list[Any]:
    """Refit each imputation, with progress. A warning that several of them give is given once."""
    with held_warnings() as held:
        found = run_each(
            lambda items, _, k: refit(items[k]),
            imputations,
            len(imputations),
            n_jobs=1,
            label="Imputations",
        )
    for text, kind in dict.fromkeys((str(warning), type(warning)) for warning in held):
        warn(text, kind)
    return found


def unequal_rows(parts: Sequence[Coefficients]) -> list[Note]:
    """A caution if one fit looks like that of the data before imputation.

    Sizes that all vary are no such sign: they come from selecting rows on an imputed variable.
    """
    dropped = np.array([0 if part.sample is None else part.sample.n_missing for part in parts])
    sizes = np.array([part.nobs for part in parts])
    if np.ptp(dropped):
        odd, least, most = dropped.argmax(), dropped.min(), dropped.max()
        fault = f"dropped different numbers of rows for missing values, {least:,} to {most:,}"
    elif len(parts) > 2 and np.sum(sizes < sizes.max()) == 1:
        odd, fault = sizes.argmin(), f"have {sizes.max():,} subjects, but one has {sizes.min():,}"
    else:
        return []
    advice = f"If fit {odd + 1} is that of the data before imputation, leave it out."
    return [Note(f"The pooled fits {fault}.", advice=advice, warning=DataWarning)]
