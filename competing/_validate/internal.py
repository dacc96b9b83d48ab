"""Internal validation: the whole fit is repeated, on folds or on bootstrap samples.

A refit's boundary knots span only its own rows, so its splines are extended to reach the others.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from competing._core.folds import assign_folds
from competing._core.horizon import Horizon
from competing._design.formula.library import extended_splines
from competing._design.messages import show
from competing._resampling import resample, run_each
from competing._typing import BoolArray, FloatArray, IntArray
from competing._validate.accuracy import net_benefit
from competing._validate.candidates import Unfitted
from competing._validate.measures import estimates
from competing._validate.rows import Rows
from competing._warn import held_warnings, warn
from competing.errors import ConvergenceWarning, DataError, EstimationError

THRESHOLDS = np.append(np.arange(0, 0.02, 0.001), np.arange(0.02, 1, 0.005))
"""Where the optimism of net benefit is found. It is interpolated between them."""


@dataclass(frozen=True)
class Optimism:
    """By how much each model flatters itself: 0 for those that were not fitted here.

    ``measures`` is (models, measures, times), and ``net_benefit`` (models, times, `THRESHOLDS`).
    """

    measures: FloatArray
    net_benefit: FloatArray
    description: str


def cross_validate(
    models: Sequence[Unfitted],
    rows: Rows,
    folds: int,
    seed: np.random.SeedSequence,
    n_jobs: int | None,
) -> FloatArray:
    """Return each row's risks from the fit to the other folds, (models, times, rows)."""
    fold = assign_folds(
        rows.units, folds, seed, *(rows.status == c for c in np.unique(rows.status))
    )
    job, count = (models, rows, fold), fold.max() + 1
    results = run_each(_predict_fold, job, count, seed=seed, n_jobs=n_jobs, label="Folds")
    risks = np.empty((len(models), len(rows.question.times), len(fold)))
    for k, (predicted, _) in enumerate(results):
        risks[:, :, fold == k] = predicted
    for (category, message), n in Counter(w for _, held in results for w in held).items():
        warn(f"In {n} of {count} folds: {message}", category)
    return risks


def _predict_fold(
    job: tuple[Sequence[Unfitted], Rows, IntArray], rng: np.random.Generator, index: int
) -> tuple[FloatArray, list[tuple[type[Warning], str]]]:
    models, rows, fold = job
    training, held_out = (fold != index).astype(np.intp), rows.frame.iloc[fold == index]
    risks = []
    with held_warnings() as held, extended_splines():
        for model in models:
            try:
                risks.append(model.fit(rows.frame, training, rng).risks(held_out, rows.question))
            except (DataError, EstimationError) as error:
                raise type(error)(
                    f"For {show(model.name)}, fold {index + 1} cannot be predicted from the "
                    f"others. {error}"
                ) from None
    return np.array(risks), list(dict.fromkeys((type(each), str(each)) for each in held))


def bootstrap_optimism(
    models: Sequence[Unfitted],
    rows: Rows,
    horizons: Sequence[Horizon],
    names: Sequence[str],
    risks: FloatArray,
    apparent: FloatArray,
    n_resamples: int,
    seed: np.random.SeedSequence,
    n_jobs: int | None,
) -> Optimism:
    """Average a refit's score on its own resample less its score on the data (Harrell et al. 1996).

    ``risks`` and ``apparent`` are the risks and the measures of the fits to all rows. A measure
    that they lack is left out. So is a resample that lacks any other.
    """
    task = partial(_one_optimism, names=names, defined=np.isfinite(apparent))
    draws = resample(task, (models, rows, horizons, risks), n_resamples, seed=seed, n_jobs=n_jobs)
    if unconverged := np.count_nonzero(draws.values[:, -1]):
        warn(
            f"In {unconverged:,} of {n_resamples:,} resamples a fit did not converge, as when a "
            "rare level has no events. Its risks were used as they stood. Merge rare levels.",
            ConvergenceWarning,
        )
    measures, benefit = np.split(draws.values[:, :-1].mean(axis=0), [apparent.size])
    shape = (len(models), len(horizons), len(THRESHOLDS))
    return Optimism(measures.reshape(apparent.shape), benefit.reshape(shape), draws.describe())


def _one_optimism(
    job: tuple[Sequence[Unfitted], Rows, Sequence[Horizon], FloatArray],
    rng: np.random.Generator,
    names: Sequence[str],
    defined: BoolArray,
) -> FloatArray:
    models, rows, horizons, original = job
    counts = rows.units.to_rows(rows.units.draw(rng)).astype(np.intp)
    drawn = np.repeat(np.arange(len(counts)), counts[rows.order])
    sample = rows.follow_up.take(drawn)
    own = [Horizon(sample, at.time) for at in horizons]
    if any(not at.case.any() or at.risk > 1 - 1e-12 or sample.lost_by(at.time) for at in own):
        raise EstimationError("A resample had no cases, or nobody followed beyond the horizon.")
    with held_warnings() as held, extended_splines():
        fits = [model.fit(rows.frame, counts, rng) for model in models]
        risks = np.array([fit.risks(rows.frame, rows.question) for fit in fits])[:, :, rows.order]
    gain = estimates(own, risks[:, :, drawn], names) - estimates(horizons, risks, names)

    def gap(k: int, risk: FloatArray) -> FloatArray:
        inner = net_benefit(own[k], risk[drawn], THRESHOLDS)
        return inner - net_benefit(horizons[k], risk, THRESHOLDS)

    # The original risks' gap has mean 0 and shares most of the noise. Taking it off keeps a model
    # that treats everyone on the line for treating all.
    benefit = [gap(k, risks[m, k]) - gap(k, original[m, k]) for m, k in np.ndindex(risks.shape[:2])]
    unconverged = any(isinstance(each, ConvergenceWarning) for each in held)
    return np.concatenate([np.where(defined, gain, 0.0).ravel(), *benefit, [unconverged]])
