"""The words for a fit that found no solution."""

from __future__ import annotations

from collections.abc import Sequence

from competing._model.names import listed
from competing._report.notes import Name, Note
from competing.errors import ConvergenceWarning, SeparationWarning

MERGE = "Merge rare levels, or remove the term."


def separation_note(
    names: Sequence[Name], where: Sequence[str | Name] = (), remedy: str = MERGE
) -> Note:
    """``where`` has the parts of such words as " for cause 2"."""
    return Note(
        "The fit",
        *where,
        " has no finite estimate of ",
        *listed(names),
        ": the covariate separates the events, as happens when a group has none.",
        advice="The estimate is infinite. The value shown is only where the solver stopped, and it "
        f"has no standard error, limits or p-value. {remedy}",
        warning=SeparationWarning,
    )


def unconverged_note(
    iterations: int | None = None, where: Sequence[str | Name] = (), remedy: str = ""
) -> Note:
    steps = "" if iterations is None else f" in {iterations} iteration{'s' * (iterations != 1)}"
    return Note(
        "The fit",
        *where,
        f" did not converge{steps}, so do not rely on it.",
        advice=remedy,
        warning=ConvergenceWarning,
    )
