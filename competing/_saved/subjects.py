"""Count the subjects that a figure rests on, and find figures that rest on enough of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from competing._design import Design
from competing._typing import FloatArray, IntArray
from competing.errors import DataError

LEAST = 10


@dataclass(frozen=True)
class Owners:
    """Some of a design's ``rows``, and the subject whose each is. Weights count for nothing.

    Without ``id=`` a cluster counts as one subject, since it may be one patient's rows.
    """

    rows: IntArray
    codes: IntArray
    are_clusters: bool

    @classmethod
    def of(cls, design: Design) -> Owners:
        """The rows that are ever at risk."""
        if design.subjects is not None:
            rows = np.flatnonzero(~design.subjects.after_event)
            return cls(rows, design.subjects.id.codes[rows], False)
        rows = np.arange(len(design.index))
        cluster = design.cluster
        return cls(rows, rows if cluster is None else cluster.codes, cluster is not None)

    def take(self, which: Any) -> Owners:
        return Owners(self.rows[which], self.codes[which], self.are_clusters)

    def count(self) -> int:
        return len(pd.unique(self.codes))

    def counts(self, values: Any) -> pd.Series:
        """The number of subjects who have each of the rows' values."""
        places, labels = pd.factorize(values)
        size = self.codes.max(initial=0) + 1
        pairs = pd.unique((places * size + self.codes)[places >= 0])
        index = pd.Index(labels.tolist(), dtype=object, tupleize_cols=False)
        return pd.Series(np.bincount(pairs // size, minlength=len(index)), index)

    def require(self, what: str, advice: str) -> None:
        """Refuse a figure that rests on these rows, if they are too few subjects'."""
        if (count := self.count()) < LEAST:
            raise self.refusal(what, count, advice)

    def refusal(self, what: str, count: int, advice: str) -> DataError:
        clusters = (
            " Each cluster counts as one subject. If your clusters are groups of patients, such "
            "as hospitals, fit without cluster(), which the predictions do not use."
        )
        return DataError(
            f"A shareable file needs {LEAST} subjects behind each figure, but {what} rests on "
            f"{count}. {advice}{clusters * self.are_clusters}"
        )

    def highest(self, values: FloatArray) -> FloatArray:
        """Each subject's highest value, from the highest down."""
        own = pd.Series(values).groupby(self.codes, sort=False).max()
        return np.sort(np.asarray(own, np.float64))[::-1]

    def upper_end(self, values: FloatArray) -> float:
        """What stands for the greatest value. Ten subjects reach it, and it is no one's own.

        It is the tenth highest if ten subjects share that, and else the mean of the 10th to 19th.
        """
        highest = self.highest(values)
        if self.share(values, highest[LEAST - 1]):
            return float(highest[LEAST - 1])
        return mean_of(highest[: 2 * LEAST - 1][-LEAST:])

    def ends(self, values: FloatArray) -> tuple[float, float]:
        return 0.0 - self.upper_end(-values), self.upper_end(values)

    def near(self, values: FloatArray, point: float) -> float:
        """The point if ten subjects share it, and else the mean of the ten nearest subjects."""
        if self.share(values, point):
            return point
        order = np.argsort(np.abs(values - point), kind="stable")
        firsts = ~pd.Series(self.codes[order]).duplicated().to_numpy()
        return mean_of(values[order[firsts][:LEAST]])

    def share(self, values: FloatArray, value: float) -> bool:
        """Whether ten subjects have just this value."""
        return self.take(values == value).count() >= LEAST


def mean_of(values: FloatArray) -> float:
    """The mean, rounded to between a hundredth and a thousandth of the values' spread."""
    if not (spread := np.ptp(values)):
        return float(values[0])
    mean = round(float(values.mean()), 2 - int(np.floor(np.log10(spread))))
    return float(np.clip(mean, values.min(), values.max()))
