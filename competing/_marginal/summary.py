"""The printed report, laid out as Table 2 of Wu and Cook (2014)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from competing._hazards.coefficients import strata_fact
from competing._inference.results import Estimate
from competing._marginal.coefficients import EndpointCoefficients
from competing._marginal.history import EndpointHistory
from competing._model.facts import SampleFacts
from competing._model.summary import coefficient_table
from competing._options import check_alpha
from competing._report.numbers import format_level, format_number, format_pvalue, format_ratios
from competing._report.summary import Summary
from competing._report.table import Table
from competing.errors import EstimationError

WEIGHTINGS = {"none": "Unweighted", "ipcw": "IPCW", "stabilized": "Stabilized"}


def summarise(fits: Sequence[EndpointCoefficients], alpha: float) -> Summary:
    """Report the first fit, with the estimates of the others among its own."""
    alpha, lead = check_alpha(alpha), fits[0]
    ranked = sorted(fits, key=lambda fit: list(WEIGHTINGS).index(fit.setup.weighting))
    labelled = list(zip(_labels(ranked), ranked, strict=True))
    tests, notes = lead.overall_wald(lead.slopes)
    tables = [_effects(labelled, j, alpha, notes) for j in range(len(lead.hazards[0].names))]
    if tables and len(lead.hazards) > 1 and lead.converged:
        tables.append(_tests(lead))
        notes.append("Global is the minimum-variance combination of the endpoints' coefficients.")
    if not tables:
        notes.append("There are no coefficients: see cumulative_hazard() for the estimates.")
    censoring = lead.setup.censoring
    if censoring is not None and (effects := censoring.effects()) is not None:
        covariates = censoring.withdrawal.history.covariate_names
        title = "Hazard of withdrawal" if covariates else "Withdrawal after each event"
        tables.append(coefficient_table(effects.__coefficients__(), alpha, title=title))
    if censoring is not None:
        notes += _withdrawal_notes(censoring.withdrawal.history)
    if lead.setup.weighting != "none" and lead.cov_type == "sandwich" and len(lead):
        notes.append("The sandwich variance takes the censoring weights as known.")
    for label, fit in labelled:
        if fit is lead:
            notes += [f"The header and the tests are for the fit {label!r}."] * (len(fits) > 1)
        else:
            details = "; ".join(f"{name.lower()}: {value}" for name, value in _method(fit))
            notes.append(f"{label}: {details}.")
    for label, fit in labelled:
        own = [note for note in fit.remarks() if note not in fit.setup.notes]
        shared = fit.hazards[0].design.notes
        notes += [str(x) if len(fits) == 1 or x in shared else f"{label}: {x}" for x in own]
    return Summary(lead.title, _facts(lead), tables, tests, dict.fromkeys(notes))


def _withdrawal_notes(history: EndpointHistory) -> list[str]:
    if not history.withdrew.any():
        return ["Nobody withdrew, so every weight is 1."]
    tied = history.withdrew & (history.onsets == history.exit[:, None]).any(axis=1)
    note = (
        f"Withdrawals at the very time of the subject's own event: {tied.sum():,}. They count in "
        "the state before that event, so the weights do not take them as caused by it."
    )
    return [note] if tied.any() else []


def _labels(fits: Sequence[EndpointCoefficients]) -> list[str]:
    names = [WEIGHTINGS[fit.setup.weighting] for fit in fits]
    return [
        f"{name} {names[: j + 1].count(name)}" if names.count(name) > 1 else name
        for j, name in enumerate(names)
    ]


def _facts(fit: EndpointCoefficients) -> list[tuple[str, Any]]:
    design, censoring = fit.hazards[0].design, fit.setup.censoring
    events = ", ".join(f"{p.key} {p.n_events:,}" for p in fit.hazards)
    facts = [("Formula", design.formula), ("Events", events), *SampleFacts.of(design).lines()]
    if design.strata is not None:
        facts += [(f"Strata, {hazard.key}", strata_fact(hazard)) for hazard in fit.hazards]
    if censoring is not None:
        facts.append(("Withdrawals", int(censoring.withdrawal.history.withdrew.sum())))
    facts += [*_method(fit), ("Ties", fit.setup.ties.capitalize())]
    return [*facts, ("Converged", "yes" if fit.converged else "NO")]


def _method(fit: EndpointCoefficients) -> list[tuple[str, Any]]:
    setup, facts = fit.setup, []
    if setup.censoring is not None:
        proportional = setup.censoring.withdrawal.proportional
        model = "proportional in the events" if proportional else "within each state"
        facts.append(("Censoring", f"{setup.censoring.formula}, {model}"))
    weights = setup.weighting
    if setup.weighting != "none":
        sizes = fit.weight_summary()
        weights += f", {sizes['min'].min():.3g} to {sizes['max'].max():.3g}"
        weights += "" if setup.max_weight is None else f", truncated at {setup.max_weight:g}"
    return [*facts, ("Weights", weights), ("Variance", fit.variance_name)]


def _effects(
    fits: Sequence[tuple[str, EndpointCoefficients]], column: int, alpha: float, notes: list[str]
) -> Table:
    """One coefficient's rows. The reason for a missing global effect is added to ``notes``."""
    hazards, rows = fits[0][1].hazards, []
    for k, hazard in enumerate(hazards):
        place = k * len(hazard.names) + column
        for j, (label, fit) in enumerate(fits):
            effect = Estimate(fit.estimates[place], fit.std_err[place], df=fit.t_df)
            rows.append([str(hazard.key) * (j == 0), label, *_cells(effect, alpha)])
    for j, (label, fit) in enumerate(fits if len(hazards) > 1 else ()):
        try:
            cells = _cells(fit.global_effect(column), alpha)
        except EstimationError as error:
            cells = ["-"] * 5
            notes.append(f"Global effect not available. {error}")
        rows.append(["Global" * (j == 0), label, *cells])
    headers = ["Endpoint", "Weight", "coef", "se", "HR", f"{format_level(alpha)} CI", "p"]
    return Table(headers, rows, f"Effect of {hazards[0].names[column]}", n_labels=2)


def _cells(effect: Estimate, alpha: float) -> list[str]:
    with np.errstate(over="ignore"):
        ratio, lower, upper = format_ratios(*np.exp([effect.estimate, *effect.conf_int(alpha)]))
    numbers = format_number(effect.estimate), format_number(effect.std_err)
    pvalue = format_pvalue(effect.pvalue) if effect.std_err > 0 else "-"
    if np.isnan(effect.std_err):
        return [numbers[0], "-", ratio, "-", "-"]
    return [*numbers, ratio, f"({lower}, {upper})", pvalue]


def _tests(fit: EndpointCoefficients) -> Table:
    rows = []
    for term, columns in fit.hazards[0].design.terms.items():
        places = len(fit.hazards[0].names) * np.arange(len(fit.hazards))[:, None] + columns
        row = [term]
        for constraints in (fit.zero(places.ravel().tolist()), fit.equal(places)):
            try:
                test = fit.wald_test(constraints)
                row += [format_number(test.statistic, 3), str(test.df), format_pvalue(test.pvalue)]
            except EstimationError:
                row += ["-"] * 3
        rows.append(row)
    spanners = ["", *["No effect on any"] * 3, *["Same effect on all"] * 3]
    headers = ["", *["F" if fit.use_t else "chi2", "df", "p"] * 2]
    return Table(headers, rows, "Wald tests across endpoints", spanners=spanners)
