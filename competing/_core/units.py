"""The independent units of a sample: its clusters, or else its subjects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from competing._core.arrays import bin_sums
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class Units:
    """``codes`` gives each subject's unit; None means that subject i is unit i."""

    count: int
    codes: IntArray | None = None

    def total(self, values: FloatArray) -> FloatArray:
        """Add up the subjects' values within units."""
        return values if self.codes is None else bin_sums(self.codes, values, self.count)

    def spread(self, values: FloatArray) -> FloatArray:
        """Give each subject its unit's value."""
        return values if self.codes is None else values.take(self.codes, axis=0)

    def draw(self, rng: np.random.Generator) -> FloatArray:
        """How often each unit comes up in one bootstrap sample."""
        drawn = rng.integers(self.count, size=self.count)
        return np.bincount(drawn, minlength=self.count).astype(float)
