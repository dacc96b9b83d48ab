"""An adjusted analysis in plain words: the estimand, the models and what they assume."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from competing._adjusted.cautions import arm_words
from competing._adjusted.formulas import dose_terms
from competing._adjusted.study import Study
from competing._design import Design, Grouping
from competing._model.facts import SampleFacts
from competing._report.labels import Labels
from competing._report.notes import Name, Note, Variable

_METHODS = {
    "standardized": "standardisation",
    "weighted": "propensity weights",
    "doubly-robust": "doubly robust estimation",
}


@dataclass(frozen=True)
class Description:
    """``method`` is one sentence for a table's foot, and ``facts`` head the summary."""

    title: str
    method: Note
    facts: tuple[tuple[str, Any], ...]
    statements: tuple[str, ...]
    notes: tuple[Note, ...]

    @classmethod
    def of(
        cls,
        study: Study,
        designs: Mapping[str, Design],
        arms: Grouping,
        ties: str,
        variance: str,
    ) -> Description:
        design, propensity = designs["outcome"], designs.get("propensity", designs["confounders"])
        how, people = _METHODS[study.method], population(study.estimand, arms)
        whom = str(Note(*people))
        facts = [("Formula", design.formula), ("Treatment", arms.name)]
        facts.append(
            ("Estimand", study.estimand.upper() if study.estimand != "overlap" else "overlap")
        )
        if study.subdistribution:
            facts.append(("Outcome model", f"Fine-Gray, for cause {study.setups[0].key}"))
        elif study.method != "weighted":
            facts.append(("Outcome model", f"Cox for each cause, with {ties}'s rule for ties"))
        if study.needs_propensity:
            kind = "logistic" if len(arms.labels) == 2 else "multinomial"
            facts.append(("Propensity", f"{kind}, {propensity.formula}"))
        if study.subdistribution or study.method == "doubly-robust":
            facts.append(("Censoring", _censoring(study, designs)))
        used = [design] * (study.method != "weighted") + [propensity] * study.needs_propensity
        variables = dict.fromkeys(x for d in used for x in d.encode.columns if x != arms.name)
        adjusted = ", ".join(variables) or "nothing"
        statements = [
            f"Each curve is the risk that {whom} would have had, if all of them had been given "
            f"that level of {arms.name}.",
            f"Adjusted for {adjusted}. The contrasts are effects of the treatment only if nothing "
            "else affects both treatment and outcome, if the covariates come before the "
            "treatment, and if any level was possible for everyone in that population.",
            _models(study),
        ]
        notes = [*_notes(study, designs, arms), *(n for d in designs.values() for n in d.notes)]
        return cls(
            f"Adjusted cumulative incidence, by {how}",
            Note(
                "Risks for ",
                *people,
                ", adjusted for ",
                _Variables(tuple(variables)),
                f" by {how}.",
            ),
            (*facts, *SampleFacts.of(design).lines(), ("Variance", variance)),
            tuple(statements),
            tuple(dict.fromkeys(notes)),
        )


def population(estimand: str, arms: Grouping) -> tuple[str | Name, ...]:
    """Name the people whom an estimand is about."""
    if estimand == "att":
        return "those who had ", *arm_words(arms, -1)
    everyone = estimand == "ate"
    return ("the whole population" if everyone else "those who could well have had any treatment",)


@dataclass(frozen=True)
class _Variables:
    """A list, which takes semicolons if a label such as "Age, years" has a comma."""

    names: tuple[str, ...]

    def words(self, labels: Labels) -> str:
        words = [labels(name) for name in self.names]
        return ("; " if any("," in word for word in words) else ", ").join(words) or "nothing"


def _censoring(study: Study, designs: Mapping[str, Design]) -> str:
    given = designs.get("censoring")
    if given is not None and given.names:
        return f"Cox model {given.formula}"
    groups = designs["outcome"].strata if given is None and study.subdistribution else None
    groups = groups if given is None else given.strata
    return "Kaplan-Meier" + ("" if groups is None else f" by {groups.name}")


def _models(study: Study) -> str:
    if study.method == "weighted":
        return (
            "The propensity model must be right, and within each level of the treatment, "
            "censoring must not depend on the covariates or the outcome."
        )
    if study.method == "doubly-robust":
        return (
            "Either the outcome model must be right, or both the propensity and censoring models. "
            "Censoring must not depend on the outcome, given the covariates."
        )
    models = "The outcome and censoring models" if study.subdistribution else "The outcome model"
    return (
        f"{models} must be right, and censoring must not depend on the outcome, given the "
        "covariates." + " The propensity model defines the population." * study.needs_propensity
    )


def _notes(study: Study, designs: Mapping[str, Design], arms: Grouping) -> list[Note]:
    notes, design = [], designs["outcome"]
    doses = sum(len(term.columns) for term in dose_terms(design, arms.name))
    if doses and len(arms.labels) > doses + 1:
        note = Note(
            "The outcome model takes ",
            Variable(arms.name),
            " as a number, so it assumes a trend across the levels.",
            advice=f"Write C({arms.name}) to give each level its own effect.",
        )
        notes.append(note)
    if study.method == "weighted" and "propensity" in designs:
        given = designs["propensity"].encode.columns
        if absent := [x for x in designs["confounders"].encode.columns if x not in given]:
            why = ", which the propensity model leaves out."
            notes.append(Note("Not adjusted for ", _Variables(tuple(absent)), why))
    return notes
