"""An adjusted analysis in plain words: the estimand, the models and what they assume."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from competing._adjusted.study import Study
from competing._design import Design, Grouping
from competing._model.facts import SampleFacts

_METHODS = {
    "standardized": "standardisation",
    "weighted": "propensity weights",
    "doubly-robust": "doubly robust estimation",
}


@dataclass(frozen=True)
class Description:
    """``method`` is one sentence for a table's foot, and ``facts`` head the summary."""

    title: str
    method: str
    facts: tuple[tuple[str, Any], ...]
    statements: tuple[str, ...]
    cautions: tuple[str, ...]
    sample: SampleFacts

    @classmethod
    def of(
        cls,
        study: Study,
        designs: Mapping[str, Design],
        arms: Grouping,
        ties: str,
        cautions: Sequence[str],
    ) -> Description:
        design, propensity = designs["outcome"], designs.get("propensity", designs["confounders"])
        how, whom = _METHODS[study.method], population(study.estimand, arms)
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
        listed = ", ".join(variables) or "nothing"
        statements = [
            f"Each curve is the risk that {whom} would have had, if all of them had been given "
            f"that level of {arms.name}.",
            f"Adjusted for {listed}. The contrasts are effects of the treatment only if nothing "
            "else affects both treatment and outcome, if the covariates come before the "
            "treatment, and if any level was possible for everyone in that population.",
            _models(study),
        ]
        notes = [
            *cautions,
            *_notes(study, designs, arms),
            *(n for d in designs.values() for n in d.notes),
        ]
        return cls(
            f"Adjusted cumulative incidence, by {how}",
            f"Risks for {whom}, adjusted for {listed} by {how}.",
            tuple(facts),
            tuple(statements),
            tuple(dict.fromkeys(notes)),
            SampleFacts.of(design),
        )


def population(estimand: str, arms: Grouping) -> str:
    """Name the people whom an estimand is about."""
    return {
        "ate": "the whole population",
        "att": f"those who had {arms.name} = {arms.labels[-1]}",
        "overlap": "those who could well have had any treatment",
    }[estimand]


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


def _notes(study: Study, designs: Mapping[str, Design], arms: Grouping) -> list[str]:
    notes, design = [], designs["outcome"]
    plain = [term for term in design.term_info.values() if term.column == arms.name]
    if len(arms.labels) > 2 and any(term.levels is None and not term.varies for term in plain):
        notes.append(
            f"{arms.name} enters the outcome model as a number, with a linear effect. Write "
            f"C({arms.name}) to give each level its own."
        )
    if study.method == "weighted" and "propensity" in designs:
        given = designs["propensity"].encode.columns
        if absent := [x for x in designs["confounders"].encode.columns if x not in given]:
            notes.append(f"Not adjusted for {', '.join(absent)}, which propensity= leaves out.")
    return notes
