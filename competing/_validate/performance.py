"""What a validation keeps, and the frames that are made from it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from competing._core.covariance import Units
from competing._core.horizon import Horizon
from competing._inference.limits import normal_quantile
from competing._model.facts import SampleFacts
from competing._typing import FloatArray
from competing._validate.accuracy import net_benefit, net_benefit_std_err
from competing._validate.internal import THRESHOLDS, Optimism
from competing._validate.measures import MEASURES, Scores

TREAT_ALL, TREAT_NONE = "treat all", "treat none"


class Kind(Enum):
    """How a model's risks relate to the rows that they are scored on."""

    APPARENT = "apparent"
    PARTLY_APPARENT = "partly apparent"
    NEW_ROWS = "new rows"
    GIVEN = "as given"
    CROSS_VALIDATED = "cross-validated"
    CORRECTED = "optimism-corrected"


@dataclass(frozen=True)
class Scored:
    """``risks`` is (models, times, rows), with the rows in order of time, as ``units`` has them.

    ``scores`` are not corrected. ``optimism`` has a row for each model of the corrected kind.
    """

    models: tuple[Hashable, ...]
    kinds: tuple[Kind, ...]
    measures: tuple[str, ...]
    horizons: tuple[Horizon, ...]
    risks: FloatArray
    units: Units
    scores: Scores
    cause: Hashable
    outcome: str
    censoring: str
    facts: SampleFacts
    folds: int
    optimism: Optimism | None = None

    @property
    def times(self) -> FloatArray:
        return np.array([at.time for at in self.horizons])

    @property
    def corrected(self) -> list[int]:
        return [m for m, kind in enumerate(self.kinds) if kind is Kind.CORRECTED]

    @cached_property
    def estimate(self) -> FloatArray:
        """(models, measures, times), less any optimism."""
        estimate = self.scores.estimate.copy()
        if self.optimism is not None:
            estimate[self.corrected] -= self.optimism.measures
        return estimate

    def limits(self, alpha: float) -> FloatArray:
        """(lower and upper, models, measures, times)."""
        critical, std_err = normal_quantile(alpha), self.scores.std_err
        by_measure = [
            MEASURES[name].limits(self.estimate[:, j], std_err[:, j], critical)
            for j, name in enumerate(self.measures)
        ]
        return np.stack(by_measure, axis=2)

    def tidy(self, alpha: float) -> pd.DataFrame:
        keys = self._keys({"model": list(self.models)})
        return _frame(keys, self.estimate, self.scores.std_err, *self.limits(alpha))

    def pairs(self, reference: int | None) -> list[tuple[int, int]]:
        """Each model with its reference: by default, with every model before it."""
        if reference is None:
            return [(b, a) for a, b in combinations(range(len(self.models)), 2)]
        return [(m, reference) for m in range(len(self.models)) if m != reference]

    def contrasts(self, reference: int | None, alpha: float) -> pd.DataFrame:
        first, second = map(list, zip(*self.pairs(reference), strict=True))
        sides = {"model": first, "reference": second}
        keys = self._keys({key: [self.models[m] for m in side] for key, side in sides.items()})
        estimate = self.estimate[first] - self.estimate[second]
        std_err = self.scores.paired[first, second]
        margin, z = (
            normal_quantile(alpha) * std_err,
            estimate / np.where(std_err > 1e-12, std_err, np.nan),
        )
        return _frame(
            keys, estimate, std_err, estimate - margin, estimate + margin, 2 * special.ndtr(-abs(z))
        )

    def default_thresholds(self) -> FloatArray:
        """Steps of 1%, or finer ones for a rare event, up to the highest risks that are common."""
        highest = max(
            np.quantile(self.risks, 0.99, axis=2).max(), *(at.risk for at in self.horizons)
        )
        steps = 100 if highest > 0.1 else 1000 if highest > 0.01 else 10_000
        return np.arange(1, min(max(np.ceil(highest * steps), 10), 99) + 1) / steps

    def benefit(self, model: int | None, k: int, thresholds: FloatArray) -> FloatArray:
        """One model's net benefit at horizon k, less any optimism. None treats everyone."""
        benefit = net_benefit(self.horizons[k], self._risk(model, k), thresholds)
        if self.optimism is not None and model in self.corrected:
            optimism = self.optimism.net_benefit[self.corrected.index(model), k]
            benefit -= np.interp(thresholds, THRESHOLDS, optimism)
        return benefit

    def net_benefit(self, thresholds: FloatArray, alpha: float) -> pd.DataFrame:
        labels = pd.Index([*self.models, TREAT_ALL, TREAT_NONE], tupleize_cols=False)
        estimate, std_err = np.zeros((2, len(labels), len(self.horizons), len(thresholds)))
        for m, model in enumerate([*range(len(self.models)), None]):
            for k, at in enumerate(self.horizons):
                estimate[m, k] = self.benefit(model, k, thresholds)
                std_err[m, k] = (
                    self.units.std_err(at.risk_influence) / (1 - thresholds)
                    if model is None
                    else net_benefit_std_err(at, self._risk(model, k), thresholds, self.units)
                )
        who, when, cut = np.indices(estimate.shape).reshape(3, -1)
        keys = {"model": labels[who], "time": self.times[when], "threshold": thresholds[cut]}
        margin = normal_quantile(alpha) * std_err
        return _frame(keys, estimate, std_err, estimate - margin, estimate + margin)

    def _risk(self, model: int | None, k: int) -> FloatArray:
        return np.ones(self.risks.shape[2]) if model is None else self.risks[model, k]

    def _keys(self, labels: dict[str, list[Hashable]]) -> dict[str, Any]:
        """A row for each label, measure and time."""
        shape = len(labels["model"]), len(self.measures), len(self.horizons)
        m, j, k = np.indices(shape).reshape(3, -1)
        columns = {key: pd.Index(each, tupleize_cols=False)[m] for key, each in labels.items()}
        return {**columns, "measure": pd.Index(self.measures)[j], "time": self.times[k]}


def _frame(keys: dict[str, Any], *values: FloatArray) -> pd.DataFrame:
    names = ("estimate", "std_err", "lower", "upper", "pvalue")
    return pd.DataFrame(
        keys | {name: each.ravel() for name, each in zip(names, values, strict=False)}
    )
