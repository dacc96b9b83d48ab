"""The largest error of a curve over time, by multiplier draws (Lin 1997, section 2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from competing._cuminc.variance import IncidenceProcess
from competing._inference.bands import GaussianMaximum, Sampler, coarse_grid
from competing._resampling import resample_blocks
from competing._typing import FloatArray, Seed

# Up to these sizes, every unit gets a multiplier and the process is drawn at every time.
MAX_TIMES = 2_000
MAX_CHANGES = 50_000


def joint_std_err(parts: Sequence[IncidenceProcess]) -> FloatArray:
    """Return the standard deviation of a sum of independent processes."""
    return np.sqrt(np.sum([part.variance() for part in parts], axis=0))


def maximum_sampler(parts: Sequence[IncidenceProcess], scale: FloatArray) -> Sampler:
    """Prepare to draw the largest ``|error| * scale``, for a sum of independent processes.

    Given the data the error is Gaussian. So in a large sample it is drawn from its covariance on
    a coarse grid, at a cost that depends on neither the units nor the events.
    """
    if len(scale) > MAX_TIMES or sum(len(part.unit) for part in parts) > MAX_CHANGES:
        step_variance = np.sum([part.step_variance() for part in parts], axis=0)
        grid = coarse_grid(step_variance * scale**2, joint_std_err(parts) * scale)
        if len(grid.kept) <= MAX_TIMES:  # a weight that jumps about can leave more
            covariance = sum(part.at(grid.kept).covariance() for part in parts)
            kept = scale[grid.kept]
            return GaussianMaximum.of(covariance * np.outer(kept, kept), grid.allowance)
    return MaximumSampler.of(parts, scale)


@dataclass(frozen=True)
class MaximumSampler:
    """Draws a process with a standard normal multiplier for each unit, and keeps its maximum."""

    steps: sparse.csr_array
    coefficients: FloatArray

    @classmethod
    def of(cls, parts: Sequence[IncidenceProcess], scale: FloatArray) -> MaximumSampler:
        """Prepare to draw the largest ``|error| * scale``, for a sum of independent processes."""
        steps = sparse.csr_array(sparse.block_diag([part.steps() for part in parts]))
        return cls(steps, np.vstack([part.coefficients for part in parts]) * scale)

    def draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        multipliers = rng.standard_normal((self.steps.shape[1], count))
        states = (self.steps @ multipliers).reshape(*self.coefficients.shape, count)
        np.cumsum(states, axis=1, out=states)
        error = np.einsum("kg,kgd->gd", self.coefficients, states)
        return np.abs(error, out=error).max(axis=0)

    def maxima(self, n_resamples: int, seed: Seed, n_jobs: int | None) -> FloatArray:
        """Draw in blocks, so that memory does not grow with the number of draws."""
        width = max(self.steps.shape)
        task = MaximumSampler.draw
        return resample_blocks(task, self, n_resamples, width=width, seed=seed, n_jobs=n_jobs)
