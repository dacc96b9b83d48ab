"""`validate`: from models and data to their scores."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from competing._design.data.source import DataSource
from competing._design.messages import show
from competing._options import check_count, check_flag, check_n_jobs
from competing._resampling import seed_sequence
from competing._typing import Seed
from competing._validate import checks
from competing._validate.candidates import Candidate, Fitted, Given, Unfitted, read_candidates
from competing._validate.checks import share_fitted
from competing._validate.internal import bootstrap_optimism, cross_validate
from competing._validate.measures import check_measures, with_errors
from competing._validate.results import ValidationResults
from competing._validate.rows import Rows, read_rows
from competing._validate.scored import Kind, Scored
from competing._warn import held_warnings, warn
from competing.errors import DataError, DataWarning, OptionError

_FOLDS = 10
_RESAMPLES = 200


def validate(
    models: Any,
    data: Any = None,
    times: Any = None,
    *,
    cause: Hashable | None = None,
    outcome: str | None = None,
    measures: str | Sequence[str] | None = None,
    censoring: str | None = None,
    weights: Any = None,
    folds: int | None = None,
    optimism: bool = False,
    n_resamples: int | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    missing: str = "drop",
    context: Mapping[str, Any] | None = None,
) -> ValidationResults:
    """Measure how well predicted risks of one cause agree with what happened.

    :doc:`/prediction` defines the measures.

    Parameters
    ----------
    models
        One of these, or a dict that names several:

        - A fitted or loaded model, or anything else with ``predict(newdata, times, cause=)``.
        - Risks: an array with a row per row of ``data`` and a column per horizon, or the name of
          a column. A Series or a frame is matched by its index.
        - A way to fit, which is validated internally: an unfitted :class:`Crr` or
          :class:`CauseSpecificCox`, its ``fit_regularized`` uncalled or in a
          ``functools.partial``, or a function from training rows to a fitted model.
    data : DataFrame
        A row per subject. It defaults to an unfitted model's own.
    times : float or array_like
        The horizons.
    cause : number or label, optional
        By default that of a Fine-Gray model, and otherwise 1.
    outcome : str, optional
        Such as ``"Surv(time, cause)"`` or ``"Surv(time, cause) ~ cluster(center)"``. The outcome
        and the clusters default to those of the models' formulas.
    measures : str or list of str, optional
        Some of "auc", "concordance", "brier", "scaled_brier", "observed_expected",
        "calibration_intercept" and "calibration_slope". All by default.
    censoring : str, optional
        What censoring depends on in ``data``: ``"~ strata(g)"`` gives a Kaplan-Meier curve for
        each group, and ``"~ age + sex"`` a Cox model. By default there is one curve.
    weights : str or array_like, optional
        Sampling weights for the scores. They default to an unfitted model's, which it also uses
        in every fit.
    folds : int, optional
        Cross-validate the unfitted models in this many folds: 10 by default.
    optimism : bool
        Correct them by the bootstrap instead, from ``n_resamples`` resamples: 200 by default.
    n_resamples, seed, n_jobs : optional
        A seed gives the same result for any number of workers.
    missing : {"drop", "raise"}
        A row that lacks a value for one model is dropped for all.
    context : mapping, optional
        Names that ``outcome`` and ``censoring`` may use, in place of the caller's own.

    Returns
    -------
    ValidationResults

    References
    ----------
    van Geloven N, et al. (2022). Validation of prediction models in the presence of competing
    risks: a guide through modern methods. *BMJ* 377, e069249.

    Examples
    --------
    >>> from competing import Crr, datasets, validate
    >>> data = datasets.load_mgus2()
    >>> res = Crr("Surv(time, cause) ~ age + male", data[::2], cause=2).fit()
    >>> validate(res, data[1::2], [60], measures=["auc", "brier"]).tidy().round(3)
       model measure  time  estimate  std_err  lower  upper
    0  model     auc  60.0     0.684    0.022  0.640  0.726
    1  model   brier  60.0     0.196    0.007  0.181  0.211
    """
    candidates = read_candidates(models, context)
    names, n_jobs, root = check_measures(measures), check_n_jobs(n_jobs), seed_sequence(seed)
    refitted = [m for m, each in enumerate(candidates) if isinstance(each, Unfitted)]
    folds, n_resamples = _plan(bool(refitted), folds, optimism, n_resamples)
    data = _own_data(candidates) if data is None else data
    if times is None:
        raise OptionError("Give the horizons, as in validate(model, data, times=[5]).")
    rows = read_rows(
        candidates,
        data,
        times,
        cause=cause,
        outcome=outcome,
        censoring=censoring,
        weights=weights,
        missing=missing,
        context=context,
    )
    question, table = rows.question, DataSource(data)
    horizons = [checks.checked_horizon(rows, float(time)) for time in question.times]
    cautions = list(checks.horizon_cautions(horizons))

    risks = np.empty((len(candidates), len(horizons), len(rows.order)))
    kinds, recipes = [], []
    for m, each in enumerate(candidates):
        cautions += checks.outcome_cautions(each, rows)
        if isinstance(each, Given):
            with held_warnings():  # They were given as the rows were read.
                risks[m] = each.risks(table, question.times)[:, rows.positions]
            kinds.append(Kind.GIVEN)
        elif isinstance(each, Fitted):
            risks[m] = each.risks(rows.frame, question)
            kinds.append(_kind_of_fit(each, rows, cautions))
        else:
            recipes.append(each.for_rows(table, rows.positions, question.cause))
            kinds.append(Kind.CORRECTED if optimism else Kind.CROSS_VALIDATED)
    if folds:
        risks[refitted] = cross_validate(recipes, rows, folds, root, n_jobs)
    elif n_resamples:
        fits = [each.fit(rows.frame, None, np.random.default_rng(root)) for each in recipes]
        risks[refitted] = [fit.risks(rows.frame, question) for fit in fits]
    risks, units = risks.take(rows.order, axis=2), rows.units
    if units.clustered:
        units = units.take(rows.order)
    scores = with_errors(horizons, risks, names, units)

    labels = tuple(each.name for each in candidates)
    cautions += checks.model_cautions(labels, question.times, names, risks, scores)
    for text, category in cautions:
        if category is not None:
            warn(text, category)
    scored = Scored(
        models=labels,
        kinds=tuple(kinds),
        measures=names,
        horizons=tuple(horizons),
        risks=risks,
        units=units,
        scores=scores,
        cause=question.cause,
        outcome=rows.outcome,
        censoring=rows.censoring,
        facts=replace(rows.facts, notes=(*rows.facts.notes, *(text for text, _ in cautions))),
        folds=folds,
    )
    if n_resamples:
        apparent = scores.estimate[refitted]
        found = bootstrap_optimism(
            recipes, rows, horizons, names, risks[refitted], apparent, n_resamples, root, n_jobs
        )
        scored = replace(scored, optimism=found)
    return ValidationResults(scored)


def _plan(
    refits: bool, folds: int | None, optimism: bool, n_resamples: int | None
) -> tuple[int, int]:
    """Return the numbers of folds and of resamples, of which at least one is 0."""
    optimism = check_flag("optimism", optimism)
    if optimism and folds is not None:
        raise OptionError("Choose one of folds= and optimism=True.")
    if n_resamples is not None and not optimism:
        raise OptionError("n_resamples is for the bootstrap. Add optimism=True, or leave it out.")
    if not refits:
        if optimism or folds is not None:
            raise OptionError(
                "Internal validation repeats the fit, so it needs the model before it is fitted: "
                "pass Crr(formula), or Crr(formula).fit_regularized without calling it."
            )
        return 0, 0
    if optimism:
        count = _RESAMPLES if n_resamples is None else n_resamples
        return 0, check_count("n_resamples", count, minimum=2)
    return check_count("folds", _FOLDS if folds is None else folds, minimum=2), 0


def _own_data(candidates: Sequence[Candidate]) -> Any:
    own = [getattr(each.model, "_data", None) for each in candidates if isinstance(each, Unfitted)]
    distinct = {id(data): data for data in own if data is not None}
    if len(distinct) != 1:
        raise DataError("Give the data to validate on, as in validate(model, data, [5]).")
    return next(iter(distinct.values()))


def _kind_of_fit(model: Fitted, rows: Rows, cautions: list[checks.Caution]) -> Kind:
    """Tell whether the model has seen these rows, and note what follows from that."""
    design, name = model.origin.design, show(model.name)
    share = None if design is None else share_fitted(design, rows.frame)
    if design is not None and design.weights is not None and rows.follow_up.weights is None:
        text = f"{name} was fitted with sampling weights, but is scored without: see weights=."
        cautions.append((text, DataWarning if share else None))
    if share is None:
        return Kind.GIVEN
    if 0 < share < 1:
        cautions.append((f"About {share:.0%} of these rows were used to fit {name}.", None))
        return Kind.PARTLY_APPARENT
    return Kind.APPARENT if share else Kind.NEW_ROWS
