"""`validate`: from models and data to their scores."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from competing._design.data.source import DataSource
from competing._options import check_count, check_flag, check_n_jobs
from competing._report.notes import Note, warn_of
from competing._resampling import seed_sequence
from competing._typing import Seed
from competing._validate import cautions
from competing._validate.candidates import (
    Candidate,
    FittedModel,
    Given,
    WayToFit,
    are_risks,
    read_candidates,
)
from competing._validate.measures import MEASURES, check_measures, statistics
from competing._validate.performance import Performance
from competing._validate.refits import bootstrap_optimism, cross_validate
from competing._validate.results import ValidationResults
from competing._validate.sample import ValidationSample, read_sample
from competing._validate.uncertainty import Predictions, Provenance, score
from competing._warn import held_warnings
from competing.errors import DataError, OptionError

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
        - A marker or score on any scale, in the same forms, if ``measures`` has only "auc" and
          "concordance". Higher values mean a higher risk, and one column serves every horizon.
        - A procedure for fitting, which is then validated internally. It may be an unfitted model
          that predicts risks, such as :class:`Crr`; its ``fit_regularized`` uncalled or in a
          ``functools.partial``; or a function from training rows to a fitted model.
    data : DataFrame
        A row per subject. It defaults to an unfitted model's own.
    times : float or array_like
        The horizons.
    cause : number or label, optional
        By default that of a Fine-Gray model, and otherwise 1. Of a model with several endpoints,
        the one that is scored is named by this or by ``outcome``.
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
        Validate the unfitted models by the bootstrap's optimism instead, from ``n_resamples``
        resamples: 200 by default. The corrected measures have no limits.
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
    refits = any(isinstance(each, WayToFit) for each in candidates)
    folds, n_resamples = _plan(refits, folds, optimism, n_resamples)
    data = _own_data(candidates) if data is None else data
    if times is None:
        raise OptionError("Give the horizons, as in validate(model, data, times=[5]).")
    sample = read_sample(
        candidates,
        data,
        times,
        cause=cause,
        outcome=outcome,
        censoring=censoring,
        weights=weights,
        missing=missing,
        any_scale=all(MEASURES[name].by_rank for name in names),
        context=context,
    )
    question, table = sample.question, DataSource(data)
    horizons = [cautions.checked_horizon(sample, float(time)) for time in question.times]
    notes = list(cautions.of_horizons(horizons))

    found, unfitted = dict[Hashable, Predictions](), list[WayToFit]()
    for each in candidates:
        notes += cautions.of_outcome(each, sample)
        if isinstance(each, Given):
            found[each.name] = _as_given(each, table, sample)
        elif isinstance(each, FittedModel):
            found[each.name] = _predicted(each, sample, _kind_of_fit(each, sample, notes))
        else:
            unfitted.append(each.for_rows(table, sample.positions, question.cause))
    if folds:
        refitted = cross_validate(unfitted, sample, horizons, folds, root, n_jobs)
    else:
        fits = [each.fit(sample.frame, None, np.random.default_rng(root)) for each in unfitted]
        refitted = [_predicted(fit, sample, Provenance.CORRECTED) for fit in fits]
    found |= {each.name: each for each in refitted}
    predictions = tuple(found[each.name] for each in candidates)

    scores = score(predictions, statistics(horizons, names), horizons, sample.sorted_units)
    notes += cautions.of_scores(predictions, question.times, names, scores)
    warn_of(notes)
    corrections = None
    if n_resamples:
        risks = np.array([each.risks for each in refitted])
        corrections = bootstrap_optimism(
            unfitted, sample, horizons, names, risks, n_resamples, root, n_jobs
        )
    return ValidationResults(
        Performance(
            models=predictions,
            measures=names,
            horizons=tuple(horizons),
            units=sample.sorted_units,
            scores=scores,
            optimism=corrections,
            setting=sample.setting,
            notes=(*sample.notes, *notes),
        )
    )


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
                "pass a model such as Crr(formula), or its fit_regularized without calling it."
            )
        return 0, 0
    if optimism:
        count = _RESAMPLES if n_resamples is None else n_resamples
        return 0, check_count("n_resamples", count, minimum=2)
    return check_count("folds", _FOLDS if folds is None else folds, minimum=2), 0


def _own_data(candidates: Sequence[Candidate]) -> Any:
    own = [each.recipe.data for each in candidates if isinstance(each, WayToFit) and each.recipe]
    distinct = {id(data): data for data in own if data is not None}
    if len(distinct) != 1:
        raise DataError("Give the data to validate on, as in validate(model, data, [5]).")
    return next(iter(distinct.values()))


def _as_given(model: Given, table: DataSource, sample: ValidationSample) -> Predictions:
    times = sample.question.times
    with held_warnings():  # They were given as the rows were read.
        values = model.risks(table, times, sample.question.any_scale)
    values = values[:, sample.positions[sample.order]]
    is_marker = len(values) < len(times) or not are_risks(values)
    risks = np.broadcast_to(values, (len(times), values.shape[1]))
    return Predictions(model.name, Provenance.GIVEN, risks, is_marker)


def _predicted(model: FittedModel, sample: ValidationSample, kind: Provenance) -> Predictions:
    risks = model.risks(sample.frame, sample.question)[:, sample.order]
    return Predictions(model.name, kind, risks, not are_risks(risks))


def _kind_of_fit(model: FittedModel, sample: ValidationSample, notes: list[Note]) -> Provenance:
    """Tell whether the model has seen these rows, and note what follows from that."""
    designs = () if model.predictor is None else model.predictor.designs
    shares = (cautions.share_fitted(design, sample.frame) for design in designs)
    share = max((each for each in shares if each is not None), default=None)
    notes += cautions.of_fit(model, share, sample)
    if share is None:
        return Provenance.GIVEN
    return {0.0: Provenance.NEW_ROWS, 1.0: Provenance.APPARENT}.get(
        share, Provenance.PARTLY_APPARENT
    )
