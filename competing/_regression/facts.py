"""The lines that the hazard models' summaries share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from competing._design.types import Design
from competing._regression.fitting import convergence_fault
from competing._regression.parts import Part

_FEW_CLUSTERS = 30


def row_facts(design: Design) -> list[tuple[str, Any]]:
    facts: list[tuple[str, Any]] = [
        ("Rows used", len(design.index)),
        ("Rows dropped", f"{design.n_missing:,}" + " (missing)" * bool(design.n_missing)),
    ]
    if design.weights is not None:
        facts += [("Weights", "sampling"), ("Zero weights", design.n_zero_weight)]
    if unit := design.outcomes[0].time_unit:
        facts.append(("Time unit", unit))
    if design.cluster is not None:
        facts.append(("Clusters", len(design.cluster.labels)))
    return facts


def strata_fact(part: Part) -> str:
    """Count the strata, and those that say nothing about the coefficients."""
    counts = part.fit.likelihood.covariates.counts
    eventless = np.count_nonzero(np.diff(part.fit.likelihood.grid.starts) == 0)
    idle = [(eventless, "without events"), (np.count_nonzero(counts == 1), "with one subject")]
    details = ", ".join(f"{count:,} {what}" for count, what in idle if count)
    return f"{len(counts):,}" + (f" ({details})" if details else "")


def cautions(parts: Sequence[Part], level: str | None, *, clustered: bool) -> list[str]:
    notes = []
    for part in parts:
        if fault := convergence_fault(part.fit, f" for {level} {part.key}" if level else ""):
            notes.append(fault[0])
        notes += part.design.notes
    if clustered and (count := parts[0].units.count) < _FEW_CLUSTERS:
        notes.append(
            f"With only {count} independent units, the standard errors tend to be too small."
        )
    return list(dict.fromkeys(notes))


def time_label(design: Design) -> str:
    unit = design.outcomes[0].time_unit
    return f"Time ({unit})" if unit else "Time"
