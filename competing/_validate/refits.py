"""Internal validation: the whole fit is repeated, on folds or on bootstrap samples.

A refit predicts rows outside its own range and boundary knots, and gives no warning of those.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from competing._core.folds import assign_folds
from competing._core.horizon import Horizon
from competing._design import quiet_encoding
from competing._design.messages import show
from competing._resampling import resample, run_each
from competing._typing import BoolArray, FloatArray, IntArray
from competing._validate.candidates import WayToFit, are_risks
from competing._validate.decisions import net_benefit
from competing._validate.measures import MEASURES, estimates
from competing._validate.sample import ValidationSample
from competing._validate.uncertainty import Folds, Predictions, Provenance
from competing._warn import held_warnings, warn
from competing.errors import ConvergenceWarning, DataError, EstimationError

THRESHOLDS = np.append(np.arange(0, 0.02, 0.001), np.arange(0.02, 1, 0.005))
"""Where the optimism of net benefit is found. It is interpolated between them."""

_FITS_COMPARED = 10
"""The most fits whose risks for every row are kept, to measure how much the fits vary."""


@dataclass(frozen=True)
class Optimism:
    """By how much each refitted model flatters itself.

    ``measures`` is (models, measures, times), and ``net_benefit`` (models, times, `THRESHOLDS`).
    """

    measures: FloatArray
    net_benefit: FloatArray
    description: str


def cross_validate(
    models: Sequence[WayToFit],
    sample: ValidationSample,
    horizons: Sequence[Horizon],
    folds: int,
    seed: np.random.SeedSequence,
    n_jobs: int | None,
) -> list[Predictions]:
    """Predict each row from the fit to the other folds."""
    fold = _balanced_folds(sample, horizons, folds, seed)
    job = (models, sample, fold)
    results = run_each(_predict_fold, job, folds, seed=seed, n_jobs=n_jobs, label="Folds")
    for (category, message), n in Counter(w for each in results for w in each.warnings).items():
        warn(f"In {n} of {folds} folds: {message}", category)
    risks, mean_risk = np.empty((2, len(models), len(horizons), len(fold)))
    for k, each in enumerate(results):
        risks[:, :, fold == k], mean_risk[:, :, fold == k] = each.held_out, each.mean
    refits = np.stack([each.every_row for each in results if each.every_row is not None], axis=2)
    return [
        Predictions(
            model.name,
            Provenance.CROSS_VALIDATED,
            risks[m],
            not are_risks(risks[m]),
            tuple(Folds(folds, fold, *at) for at in zip(mean_risk[m], refits[m], strict=True)),
        )
        for m, model in enumerate(models)
    ]


def _balanced_folds(
    sample: ValidationSample, horizons: Sequence[Horizon], folds: int, seed: np.random.SeedSequence
) -> IntArray:
    """Share out evenly the censored, the competing events and the cases by each horizon.

    The rows are in order of time, and neither the causes' labels nor the horizons' order counts.
    """
    rising = sorted(horizons, key=lambda at: at.time)
    kinds = [
        *(~at.known for at in rising),
        *(at.known & ~at.beyond & ~at.case for at in rising),
        *(at.case for at in rising),
    ]
    return assign_folds(sample.sorted_units, folds, seed, *kinds)


@dataclass(frozen=True)
class _FoldRisks:
    """One fold's fits: arrays of (models, times, rows), in order of time."""

    held_out: FloatArray
    mean: FloatArray
    every_row: FloatArray | None
    warnings: list[tuple[type[Warning], str]]


def _predict_fold(
    job: tuple[Sequence[WayToFit], ValidationSample, IntArray], rng: np.random.Generator, index: int
) -> _FoldRisks:
    models, sample, fold = job
    training, found = np.empty(len(fold), np.intp), []
    training[sample.order] = fold != index
    with held_warnings() as held, quiet_encoding():
        for model in models:
            try:
                fit = model.fit(sample.frame, training, rng)
                found.append(fit.risks(sample.frame, sample.question)[:, sample.order])
            except (DataError, EstimationError) as error:
                raise type(error)(
                    f"For {show(model.name)}, fold {index + 1} cannot be predicted from the "
                    f"others. {error}"
                ) from None
    risks = np.array(found)
    return _FoldRisks(
        risks[:, :, fold == index],
        risks @ sample.follow_up.share[:, None],
        risks if index < _FITS_COMPARED else None,
        list(dict.fromkeys((type(each), str(each)) for each in held)),
    )


def bootstrap_optimism(
    models: Sequence[WayToFit],
    sample: ValidationSample,
    horizons: Sequence[Horizon],
    names: Sequence[str],
    risks: FloatArray,
    n_resamples: int,
    seed: np.random.SeedSequence,
    n_jobs: int | None,
) -> Optimism:
    """Average a refit's score on its own resample less its score on the data (Harrell et al. 1996).

    ``risks`` are those of the fits to all rows. A measure that they lack is left out. So is a
    resample that lacks any other.
    """
    apparent = estimates(horizons, risks, names)
    task = partial(_one_optimism, names=names, defined=np.isfinite(apparent))
    draws = resample(task, (models, sample, horizons, risks), n_resamples, seed=seed, n_jobs=n_jobs)
    if unconverged := np.count_nonzero(draws.values[:, -1]):
        warn(
            f"In {unconverged:,} of {n_resamples:,} resamples a fit did not converge, as when a "
            "rare level has no events. Its risks were used as they stood. Merge rare levels.",
            ConvergenceWarning,
        )
    measures, benefit = np.split(draws.values[:, :-1].mean(axis=0), [apparent.size])
    # A fit that gives everyone the same risk has an AUC of exactly a half on any subjects.
    by_rank = np.array([[MEASURES[name].by_rank] for name in names])
    exact = by_rank & (np.ptp(risks, axis=2) == 0)[:, None]
    measures = np.where(exact, 0.0, measures.reshape(apparent.shape))
    shape = (len(models), len(horizons), len(THRESHOLDS))
    return Optimism(measures, benefit.reshape(shape), draws.describe())


def _one_optimism(
    job: tuple[Sequence[WayToFit], ValidationSample, Sequence[Horizon], FloatArray],
    rng: np.random.Generator,
    names: Sequence[str],
    defined: BoolArray,
) -> FloatArray:
    models, sample, horizons, original = job
    counts = sample.units.to_rows(sample.units.draw(rng)).astype(np.intp)
    drawn = np.repeat(np.arange(len(counts)), counts[sample.order])
    follow_up = sample.follow_up.take(drawn)
    own = [Horizon(follow_up, at.time) for at in horizons]
    if any(not at.case.any() or at.risk > 1 - 1e-12 or follow_up.lost_by(at.time) for at in own):
        raise EstimationError("A resample had no cases, or nobody followed beyond the horizon.")
    with held_warnings() as held, quiet_encoding():
        fits = [model.fit(sample.frame, counts, rng) for model in models]
        risks = np.array([fit.risks(sample.frame, sample.question) for fit in fits])[
            :, :, sample.order
        ]
    gain = estimates(own, risks[:, :, drawn], names) - estimates(horizons, risks, names)

    def gap(k: int, risk: FloatArray) -> FloatArray:
        inner = net_benefit(own[k], risk[drawn], THRESHOLDS)
        return inner - net_benefit(horizons[k], risk, THRESHOLDS)

    # The original risks' gap has mean 0 and shares most of the noise. Taking it off keeps a model
    # that treats everyone on the line for treating all.
    benefit = [gap(k, risks[m, k]) - gap(k, original[m, k]) for m, k in np.ndindex(risks.shape[:2])]
    unconverged = any(isinstance(each, ConvergenceWarning) for each in held)
    return np.concatenate([np.where(defined, gain, 0.0).ravel(), *benefit, [unconverged]])
