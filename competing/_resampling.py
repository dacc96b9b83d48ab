"""Seeded, parallel runs: bootstraps, perturbations, multiplier draws and simulation studies.

Resample i always draws from the i-th child of the seed, so a result depends neither on the
number of workers nor on the order in which they finish.
"""

from __future__ import annotations

import sys
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from competing._options import check_count, check_n_jobs, check_seed
from competing._typing import FloatArray, Seed
from competing._warn import warn
from competing.errors import (
    ConvergenceWarning,
    DataError,
    EstimationError,
    OptionError,
    ResamplingWarning,
)

Data = TypeVar("Data")
Step = TypeVar("Step")

PROGRESS_DELAY = 2.0
"""Seconds that a run lasts before its progress bar shows."""

BLOCK_CELLS = 2**22
"""Floats in one block of multiplier draws: 32 MB."""

MAX_JACKKNIFE_UNITS = 20_000

# What an unlucky resample can cause. Anything else is a fault, and stops the run.
_FAILURES = (EstimationError, DataError, ConvergenceWarning, np.linalg.LinAlgError)

_counter: ContextVar[Iterator[None] | None] = ContextVar("counter", default=None)


@dataclass(frozen=True)
class Resamples:
    """The resamples that succeeded, stacked in order along the first axis of ``values``."""

    values: FloatArray
    n_failed: int

    @property
    def n_resamples(self) -> int:
        """The number attempted."""
        return len(self.values) + self.n_failed

    def covariance(self) -> FloatArray:
        """Return the sample covariance of vector-valued resamples."""
        return np.atleast_2d(np.cov(self.values, rowvar=False))

    def describe(self) -> str:
        """Word the counts for a summary: "400 resamples, 3 failed"."""
        failed = f", {self.n_failed:,} failed" if self.n_failed else ""
        return f"{self.n_resamples:,} resamples{failed}"


def resample(
    task: Callable[[Data, np.random.Generator], ArrayLike | None],
    data: Data,
    n_resamples: int,
    *,
    seed: Seed = None,
    n_jobs: int | None = None,
    label: str = "Bootstrap",
) -> Resamples:
    """Run ``task(data, rng)`` once per resample and stack the results.

    ``task`` returns numbers of one shape. It must not change ``data``, which workers share,
    nor give warnings, which other processes cannot pass on. It fails by raising
    EstimationError or DataError, or by returning None or a value that is not finite.
    Failures are left out with a ResamplingWarning; more than half is an EstimationError.
    """
    n_resamples = check_count("n_resamples", n_resamples, minimum=2)
    values = np.empty(0)
    kept = 0
    reasons: Counter[str] = Counter()
    job = _Job(partial(_attempt, task), data, seed_sequence(seed))
    with _running(job, n_resamples, n_jobs, label) as outcomes:
        for outcome in outcomes:
            if isinstance(outcome, str):
                reasons[outcome] += 1
                continue
            if not kept:
                values = np.empty((n_resamples, *outcome.shape))
            values[kept] = outcome
            kept += 1
    if reasons:
        _report_failures(label, reasons, n_resamples)
    return Resamples(values[:kept], n_resamples - kept)


def jackknife(
    task: Callable[[Data, FloatArray], ArrayLike | None],
    data: Data,
    estimate: FloatArray,
    n_units: int,
    *,
    name_unit: Callable[[int], str],
    n_jobs: int | None = None,
) -> FloatArray:
    """Leave out each of g units in turn, and return D, whose D'D is the jackknife covariance.

    Row i of D is √((g - 1)/g)·(θ̂₋ᵢ - θ̂): the deviations are about the full estimate.
    ``task(data, counts)`` refits with a count of 0 for one unit and 1 for the others, and fails as
    in `resample`. Any failure is an error, since the unit that causes it matters most.
    """
    if n_units > MAX_JACKKNIFE_UNITS:
        raise OptionError(
            f"The jackknife would refit the model {n_units:,} times, and the limit is "
            f"{MAX_JACKKNIFE_UNITS:,}. With so many independent units, use the sandwich."
        )
    deviations = np.empty((n_units, len(estimate)))
    job = _Job(partial(_leave_out, task, n_units), data, seed_sequence(0))
    with _running(job, n_units, n_jobs, "Jackknife") as outcomes:
        for unit, outcome in enumerate(outcomes):
            if isinstance(outcome, str):
                raise EstimationError(
                    f"There is no jackknife, because the model cannot be fitted without "
                    f"{name_unit(unit)}. A term that rests on one unit has no variance that can be "
                    f"estimated: remove it, or merge rare levels. The fault was: {outcome}"
                )
            deviations[unit] = outcome - estimate
    return np.asarray(deviations * np.sqrt((n_units - 1) / n_units))


def run_each(
    task: Callable[[Data, np.random.Generator, int], Any],
    data: Data,
    count: int,
    *,
    seed: Seed = None,
    n_jobs: int | None = None,
    label: str,
) -> list[Any]:
    """Run ``task(data, rng, index)`` for steps that must all succeed, such as folds."""
    with _running(_Job(task, data, seed_sequence(seed)), count, n_jobs, label) as results:
        return list(results)


def resample_blocks(
    task: Callable[[Data, np.random.Generator, int], ArrayLike],
    data: Data,
    n_resamples: int,
    *,
    width: int,
    seed: Seed = None,
    n_jobs: int | None = None,
    label: str = "Multiplier draws",
) -> FloatArray:
    """Run ``task(data, rng, size)`` on blocks of draws, and join the results along axis 0.

    ``width`` is the length of the longest array that one draw needs. It sets the block size,
    so that a (size, width) array has at most BLOCK_CELLS floats. ``task`` returns ``size``
    rows, already reduced (to a supremum, say), so memory does not grow with draws x width.
    """
    with _running(*_plan_blocks(task, data, n_resamples, width, seed), n_jobs, label) as blocks:
        return np.concatenate(list(blocks))


def sum_blocks(
    task: Callable[[Data, np.random.Generator, int], ArrayLike],
    data: Data,
    n_resamples: int,
    *,
    width: int,
    seed: Seed = None,
    n_jobs: int | None = None,
    label: str = "Multiplier draws",
) -> FloatArray:
    """Add up, in order, what ``task`` returns for the blocks that resample_blocks would run.

    Two calls see the same draws if they have one width and one ``seed_sequence(seed)``.
    """
    with _running(*_plan_blocks(task, data, n_resamples, width, seed), n_jobs, label) as blocks:
        return np.asarray(sum(blocks), dtype=float)


def resampled_pvalue(observed: float, draws: FloatArray) -> float:
    """Return the share of draws at least as large, counting the observed one: never 0."""
    return float((1 + np.count_nonzero(draws >= observed)) / (1 + len(draws)))


def seed_sequence(seed: Seed) -> np.random.SeedSequence:
    """Return the root of a run's random streams. Only a Generator is advanced by it."""
    seed = check_seed(seed)
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**32, size=4).tolist())
    return np.random.SeedSequence(seed)


@dataclass(frozen=True, eq=False)
class _Job:
    """All that the steps of one run share, as one object that joblib can send once."""

    step: Callable[[Any, np.random.Generator, int], Any]
    data: Any
    root: np.random.SeedSequence

    def __sizeof__(self) -> int:
        # joblib's Dask backend scatters an argument once, in place of pickling it into every
        # batch, only if it reports over 1,000 bytes. Python's own count omits the contents.
        return 2**16


def _run_step(job: _Job, index: int) -> Any:
    # SeedSequence.spawn gives the same child, but changes the parent.
    child = np.random.SeedSequence(job.root.entropy, spawn_key=(*job.root.spawn_key, index))
    return job.step(job.data, np.random.default_rng(child), index)


def _attempt(
    task: Callable[..., ArrayLike | None], data: Any, rng: np.random.Generator, index: int
) -> FloatArray | str:
    """Return one resample's values, or the reason for its failure."""
    try:
        result = task(data, rng)
    except _FAILURES as error:
        return str(error)
    if result is None:
        return "The fit did not converge."
    values = np.asarray(result, dtype=float)
    return values if np.isfinite(values).all() else "An estimate was not finite."


def _leave_out(
    task: Callable[..., ArrayLike | None],
    n_units: int,
    data: Any,
    rng: np.random.Generator,
    index: int,
) -> FloatArray | str:
    counts = (np.arange(n_units) != index).astype(float)
    return _attempt(lambda data, _: task(data, counts), data, rng, index)


def _plan_blocks(
    task: Callable[..., ArrayLike], data: Any, n_resamples: int, width: int, seed: Seed
) -> tuple[_Job, int]:
    """Return the job that runs one block of draws, and the number of blocks."""
    n_resamples = check_count("n_resamples", n_resamples)
    size = max(1, BLOCK_CELLS // max(1, width))
    job = _Job(partial(_block, task, size, n_resamples), data, seed_sequence(seed))
    return job, -(-n_resamples // size)


def _block(
    task: Callable[..., ArrayLike],
    size: int,
    total: int,
    data: Any,
    rng: np.random.Generator,
    index: int,
) -> FloatArray:
    return np.asarray(task(data, rng, min(size, total - index * size)), dtype=float)


@contextmanager
def _running(job: _Job, n_steps: int, n_jobs: int | None, label: str) -> Iterator[Iterator[Any]]:
    """Yield the steps' results in order, and stop the workers if the caller is interrupted."""
    results = _dispatch(job, n_steps, check_n_jobs(n_jobs))
    shown = with_progress(results, n_steps, label)
    try:
        yield shown
    except BaseException as error:
        # Thrown in, it makes joblib cancel its tasks at once and re-raise. Merely dropping
        # the generator would leave them running for as long as a traceback refers to it.
        results.throw(error)
        raise
    finally:
        shown.close()


def _dispatch(job: _Job, n_steps: int, n_jobs: int | None) -> Generator[Any, None, None]:
    if n_jobs == 1 or n_steps == 1:  # joblib's Dask backend would ignore n_jobs=1
        yield from (_run_step(job, index) for index in range(n_steps))
        return
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    streams = get_active_backend()[0].supports_return_generator
    parallel = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    try:
        yield from parallel(delayed(_run_step)(job, index) for index in range(n_steps))
    except Exception as error:
        if not _workers_lost(error):
            raise
        raise EstimationError(
            "The workers were lost before the resamples were done, as happens when they run out "
            "of memory or their cluster shuts down. Restart them and run again, or use n_jobs=1."
        ) from error


def _workers_lost(error: Exception) -> bool:
    """Dask's own errors are told by their text and name, since it may not be installed."""
    if isinstance(error, TimeoutError):
        return "worker" in str(error)
    lost = isinstance(error, CancelledError | BrokenExecutor)
    return lost or type(error).__name__ in ("KilledWorker", "CommClosedError")


def with_progress(
    steps: Iterable[Step], total: int | None, label: str
) -> Generator[Step, None, None]:
    """Yield the steps of any long loop. A bar shows once it has run for `PROGRESS_DELAY`."""
    if not _someone_is_watching():
        yield from steps
        return
    start, remaining = time.monotonic(), enumerate(steps)
    for done, step in remaining:  # noqa: B007
        if time.monotonic() - start >= PROGRESS_DELAY:
            break
        yield step
    else:  # a short loop does not pay for a bar
        return
    # The plain bar also draws in a notebook, where tqdm.auto warns if ipywidgets is missing.
    from tqdm import tqdm

    with tqdm(total=total, desc=label, initial=done, leave=False) as bar:
        yield step
        for _, step in remaining:
            bar.update()
            yield step


def fitting(iterations: range) -> Iterator[int]:
    """Count a solver's iterations, of which the number is not known beforehand."""
    return with_progress(iterations, None, "Fitting")


@contextmanager
def counting(label: str) -> Iterator[None]:
    """Show one bar for a job of many short loops, each of which calls `count_step`."""
    steps = with_progress(repeat(None), None, label)
    token = _counter.set(steps)
    try:
        yield
    finally:
        _counter.reset(token)
        steps.close()


def count_step() -> None:
    """Move the bar of the innermost `counting`, if there is one."""
    if (steps := _counter.get()) is not None:
        next(steps)


def _someone_is_watching() -> bool:
    """Tell whether this is the main process of a terminal or a notebook."""
    from multiprocessing import parent_process

    if parent_process() is not None or sys.stderr is None:
        return False
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # a stand-in that only writes, or a closed stream
        return False


def _report_failures(label: str, reasons: Counter[str], n_resamples: int) -> None:
    n_failed = reasons.total()
    counted = f"{label}: {n_failed:,} of {n_resamples:,} resamples failed"
    reason = f"The commonest reason: {reasons.most_common(1)[0][0]}"
    if n_resamples - n_failed < max(2, n_resamples / 2):
        raise EstimationError(
            f"{counted}, which leaves too few to trust. Fit fewer terms, merge rare levels, "
            f"or use an analytic variance. {reason}"
        )
    warn(
        f"{counted} and were left out, so the spread may be understated. {reason}",
        ResamplingWarning,
    )
