"""What a validation keeps, and the frames that are made from it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from competing._core.arrays import batches
from competing._core.covariance import Units
from competing._core.horizon import Horizon
from competing._design.messages import show
from competing._inference.limits import normal_quantile, two_sided_pvalue
from competing._report.notes import Note
from competing._typing import FloatArray
from competing._validate import decisions
from competing._validate.measures import MEASURES
from competing._validate.refits import THRESHOLDS, Optimism
from competing._validate.sample import ScoredRows
from competing._validate.uncertainty import (
    NO_SPREAD,
    ModelScores,
    Predictions,
    Provenance,
    Statistics,
    score,
)
from competing.errors import UnsupportedError

TREAT_ALL, TREAT_NONE = "treat all", "treat none"


@dataclass(frozen=True)
class Performance:
    """Each model's ``scores``, by measure and then by time, before any correction for optimism.

    ``units`` follow the rows in order of time. ``optimism`` has a row for each corrected model.
    """

    models: tuple[Predictions, ...]
    measures: tuple[str, ...]
    horizons: tuple[Horizon, ...]
    units: Units
    scores: ModelScores
    optimism: Optimism | None
    setting: ScoredRows
    notes: tuple[Note, ...]

    @property
    def names(self) -> list[Hashable]:
        return [model.name for model in self.models]

    @property
    def times(self) -> FloatArray:
        return np.array([at.time for at in self.horizons])

    @property
    def corrected(self) -> list[int]:
        return [m for m, model in enumerate(self.models) if model.kind is Provenance.CORRECTED]

    def by_measure(self, values: FloatArray) -> FloatArray:
        """Unfold the last axis of one of the ``scores`` into (measures, times)."""
        return values.reshape(*values.shape[:-1], len(self.measures), len(self.horizons))

    @cached_property
    def estimate(self) -> FloatArray:
        """(models, measures, times), less any optimism."""
        estimate = self.by_measure(self.scores.estimate).copy()
        if self.optimism is not None:
            estimate[self.corrected] -= self.optimism.measures
        return estimate

    def limits(self, alpha: float) -> FloatArray:
        """(lower and upper, models, measures, times)."""
        critical, std_err = normal_quantile(alpha), self.by_measure(self.scores.std_err)
        each = [
            MEASURES[name].limits(self.estimate[:, j], std_err[:, j], critical)
            for j, name in enumerate(self.measures)
        ]
        return np.stack(each, axis=2)

    def tidy(self, alpha: float) -> pd.DataFrame:
        keys = _keys(model=self.names, measure=self.measures, time=self.times)
        return _frame(keys, self.estimate, self.scores.std_err, *self.limits(alpha))

    def contrasts(self, reference: int | None, alpha: float) -> pd.DataFrame:
        """Each model less ``reference``, or else less every model before it."""
        pairs = _pairs(range(len(self.models)), reference)
        figures = {"measure": self.measures, "time": self.times}
        return _differences(self.names, pairs, figures, self.estimate, self.scores.paired, alpha)

    def benefit_contrasts(
        self, reference: int | None, thresholds: FloatArray, alpha: float
    ) -> pd.DataFrame:
        """The same for net benefit, where each model is also set against treating all and none."""
        if reference is not None:
            self.with_risks([reference])
        chosen = self.with_risks()
        names, estimate, scores = self._benefits(chosen, thresholds, paired=True)
        own = range(len(chosen))
        pairs = _pairs(own, None if reference is None else chosen.index(reference))
        pairs += [(m, len(chosen) + k) for k in range(2) for m in own if reference is None]
        figures = {"measure": ["net_benefit"], "time": self.times, "threshold": thresholds}
        return _differences(names, pairs, figures, estimate, scores.paired, alpha)

    def with_risks(self, chosen: Sequence[int] | None = None) -> list[int]:
        """The models that give risks, of which there must be one. All those chosen must."""
        found = [m for m, model in enumerate(self.models) if not model.is_marker]
        for m in (found or [0]) if chosen is None else chosen:
            if m not in found:
                raise UnsupportedError(
                    f"{show(self.models[m].name)} is a marker, and calibration and net benefit "
                    "need risks. Use cutoffs() or plot_roc(), or fit a model to it."
                )
        return found if chosen is None else list(chosen)

    def widening(self, m: int, k: int) -> float:
        """The factor by which refitting raises the standard error of a model's AUC at horizon k.

        The calibration plot's limits take the same factor, since its trend is much like the AUC.
        """
        model, asked = self.models[m], MEASURES["auc"].statistics(k, self.horizons[k], None)
        if model.folds is None:
            return 1.0
        fixed = self.units.std_err(asked.of(model.risks[k], model.folds[k])[1])[0]
        whole = score([model], [asked], self.horizons, self.units).std_err[0, 0]
        return float(whole / fixed) if fixed > NO_SPREAD and np.isfinite(whole) else 1.0

    def default_thresholds(self) -> FloatArray:
        """Steps of 1%, or finer ones for a rare event, up to the highest risks that are common."""
        highest = max(
            *(np.quantile(self.models[m].risks, 0.99, axis=1).max() for m in self.with_risks()),
            *(at.risk for at in self.horizons),
        )
        steps = 100 if highest > 0.1 else 1000 if highest > 0.01 else 10_000
        return np.arange(1, min(max(np.ceil(highest * steps), 10), 99) + 1) / steps

    def benefit(self, model: int | None, k: int, thresholds: FloatArray) -> FloatArray:
        """One model's net benefit at horizon k, less any optimism. None treats everyone."""
        at = self.horizons[k]
        risk = np.ones(len(at.case)) if model is None else self.models[model].risks[k]
        benefit = decisions.net_benefit(at, risk, thresholds)
        if self.optimism is not None and model in self.corrected:
            optimism = self.optimism.net_benefit[self.corrected.index(model), k]
            benefit -= np.interp(thresholds, THRESHOLDS, optimism)
        return benefit

    def net_benefit(self, thresholds: FloatArray, alpha: float) -> pd.DataFrame:
        names, estimate, scores = self._benefits(self.with_risks(), thresholds, paired=False)
        keys = _keys(model=names, time=self.times, threshold=thresholds)
        margin = normal_quantile(alpha) * scores.std_err
        return _frame(keys, estimate, scores.std_err, estimate - margin, estimate + margin)

    def _benefits(
        self, chosen: Sequence[int], thresholds: FloatArray, *, paired: bool
    ) -> tuple[list[Hashable], FloatArray, ModelScores]:
        """The names, net benefits and errors of these models, and of treating all and none."""
        shape = self.models[0].risks.shape
        models = [self.models[m] for m in chosen] + [
            Predictions(name, Provenance.GIVEN, np.broadcast_to(risk, shape))
            for name, risk in ((TREAT_ALL, 1.0), (TREAT_NONE, -1.0))
        ]
        asked = [
            Statistics(k, partial(decisions.net_benefit_with_influence, at, thresholds[part]))
            for k, at in enumerate(self.horizons)
            for part in batches(len(thresholds), 2 * shape[1])
        ]
        scores = score(models, asked, self.horizons, self.units, paired=paired)
        estimate = scores.estimate.copy()
        for row, m in enumerate(chosen):
            each = [self.benefit(m, k, thresholds) for k in range(len(self.horizons))]
            estimate[row] = np.concatenate(each)
        return [model.name for model in models], estimate, scores

    def cutoffs(self, thresholds: FloatArray, alpha: float) -> pd.DataFrame:
        for m in self.corrected:
            raise UnsupportedError(
                f"The bootstrap does not correct the cut-offs of {show(self.models[m].name)} for "
                "optimism. Cross-validate it instead, by leaving out optimism=True."
            )
        cells = [(k, at, cut) for k, at in enumerate(self.horizons) for cut in thresholds]
        asked = [Statistics(k, partial(decisions.accuracy, at, cut)) for k, at, cut in cells]
        scores = score(self.models, asked, self.horizons, self.units, paired=False)
        sizes = np.array(
            [
                [
                    decisions.effective_sizes(at, each.risks[k], cut, self.units)
                    for k, at, cut in cells
                ]
                for each in self.models
            ]
        ).reshape(scores.estimate.shape)
        in_tail = [
            [
                each.folds is not None and decisions.in_tail(each.risks[k], cut)
                for k, _, cut in cells
            ]
            for each in self.models
        ]
        shares_of_tail = np.isin(list(decisions.ACCURACY), ["sensitivity", "specificity"])
        scores.std_err[np.kron(in_tail, shares_of_tail)] = np.nan
        limits = decisions.binomial_limits(scores.estimate, scores.std_err, sizes, alpha)
        keys = _keys(
            model=self.names,
            time=self.times,
            threshold=thresholds,
            measure=list(decisions.ACCURACY),
        )
        return _frame(keys, scores.estimate, scores.std_err, *limits)


def _pairs(models: Sequence[int], reference: int | None) -> list[tuple[int, int]]:
    if reference is None:
        return [(b, a) for a, b in combinations(models, 2)]
    return [(m, reference) for m in models if m != reference]


def _differences(
    names: Sequence[Hashable],
    pairs: Sequence[tuple[int, int]],
    figures: dict[str, Any],
    estimate: FloatArray,
    paired: FloatArray,
    alpha: float,
) -> pd.DataFrame:
    first, second = np.array(pairs, np.intp).reshape(-1, 2).T
    keys = _keys(model=[names[m] for m in first], **figures)
    references = _keys(model=[names[m] for m in second], **figures)["model"]
    keys = {"model": keys["model"], "reference": references} | keys
    difference, std_err = (
        (estimate[first] - estimate[second]).ravel(),
        paired[first, second].ravel(),
    )
    margin = normal_quantile(alpha) * std_err
    pvalue = two_sided_pvalue(difference / np.where(std_err > NO_SPREAD, std_err, np.nan), None)
    return _frame(keys, difference, std_err, difference - margin, difference + margin, pvalue)


def _keys(**columns: Any) -> dict[str, Any]:
    """A row for each combination of the values, with the last changing fastest."""
    places = np.indices([len(each) for each in columns.values()]).reshape(len(columns), -1)
    return {
        name: pd.Index(values, tupleize_cols=False)[place]
        for (name, values), place in zip(columns.items(), places, strict=True)
    }


def _frame(keys: dict[str, Any], *values: FloatArray) -> pd.DataFrame:
    names = ("estimate", "std_err", "lower", "upper", "pvalue")
    return pd.DataFrame(
        keys | {name: each.ravel() for name, each in zip(names, values, strict=False)}
    )
