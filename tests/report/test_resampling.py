import io
import os
import signal
import subprocess
import sys
import time
import tracemalloc
import uuid
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from competing import Cox, _resampling
from competing._resampling import resample, resample_blocks, resampled_pvalue, sum_blocks
from competing.errors import EstimationError, OptionError, ResamplingWarning
from tests.semicompeting import samples

DATA = np.arange(50.0)
ROOT = Path(__file__).parents[2]


def moments(data, rng):
    sample = rng.choice(data, len(data))
    return sample.mean(), sample.std()


def suprema(width, rng, size):
    return rng.standard_normal((size, width)).max(axis=1)


def unlucky(share, rng):
    draw = rng.random()
    if draw < share / 2:
        raise EstimationError("No events.")
    return draw if draw > share else None if draw > 0.75 * share else np.nan


class Traveller:
    """Data that gets a new name whenever it is unpickled, so that copies can be counted."""

    def __init__(self):
        self.values = np.arange(200_000.0)
        self.name = 0

    def __setstate__(self, state):
        self.__dict__.update(state, name=uuid.uuid4().int % 2**50)


def whereabouts(data, rng):
    time.sleep(0.005)
    return rng.choice(data.values), os.getpid(), data.name, isinstance(data.values, np.memmap)


def test_streams_are_numpys_children_of_the_seed():
    want = [
        moments(DATA, rng) for rng in map(np.random.default_rng, np.random.SeedSequence(3).spawn(9))
    ]
    run = resample(moments, DATA, 9, seed=3)
    assert_array_equal(run.values, want)
    assert_array_equal(run.covariance(), np.cov(np.transpose(want)))


def test_a_seed_sequence_repeats_and_a_generator_moves_on():
    def twice(seed):
        return [resample(moments, DATA, 3, seed=seed).values for _ in range(2)]

    assert_array_equal(*twice(np.random.SeedSequence(1)))
    assert not np.array_equal(*twice(None))
    first, second = twice(np.random.default_rng(1))
    assert not np.array_equal(first, second)
    assert_array_equal(first, twice(np.random.default_rng(1))[0])


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_change_nothing(backend):
    def run(n_jobs):
        draws = resample_blocks(suprema, 5, 11, width=2**20, seed=1, n_jobs=n_jobs)
        return np.append(resample(moments, DATA, 40, seed=1, n_jobs=n_jobs).values, draws)

    with joblib.parallel_config(backend=backend):
        assert_array_equal(run(2), run(1))
    assert len(run(None)) == 80 + 11


def test_processes_follow_the_config_and_share_large_arrays():
    with joblib.parallel_config(n_jobs=2):
        _, pids, _, mapped = resample(whereabouts, Traveller(), 8, seed=0).values.T
    assert os.getpid() not in pids and mapped.all()


def test_dask_equals_serial_and_gets_the_data_once_per_worker():
    distributed = pytest.importorskip("distributed")
    data = Traveller()
    serial = resample(whereabouts, data, 200, seed=5).values
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        client.amm.stop()  # It would drop the copy of a worker that happens to be idle.
        draws, pids, copies, _ = resample(whereabouts, data, 200, seed=5).values.T
        local = resample(whereabouts, data, 2, seed=5, n_jobs=1).values
        with pytest.raises(ZeroDivisionError):
            resample(lambda data, rng: 1 / 0, None, 50)
        blocks = resample_blocks(suprema, 5, 11, width=2**20, seed=1)
    assert_array_equal(draws, serial[:, 0])
    assert_array_equal(blocks, resample_blocks(suprema, 5, 11, width=2**20, seed=1))
    assert os.getpid() not in pids
    assert len(set(zip(pids, copies, strict=True))) == len(set(pids))
    assert_array_equal(local, serial[:2])


def die(caller, rng):
    assert os.getpid() != caller
    os._exit(1)


def test_losing_every_dask_worker_is_a_named_error():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options
        ) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
        pytest.raises(EstimationError, match="workers were lost"),
    ):
        resample(die, os.getpid(), 4)


def test_losing_a_local_worker_is_a_named_error():
    with pytest.raises(EstimationError, match="workers were lost"):
        resample(die, os.getpid(), 4, n_jobs=2)


def test_a_stderr_that_only_writes(monkeypatch):
    expected = resample(moments, DATA, 5, seed=1).values
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=len, flush=lambda: None))
    assert_array_equal(resample(moments, DATA, 5, seed=1).values, expected)


def test_failures_are_counted_and_reported():
    everything = resample(unlucky, 0, 100, seed=0).values
    n_failed = np.sum(everything <= 0.3)
    with pytest.warns(ResamplingWarning, match=f"{n_failed} of 100.*No events") as caught:
        run = resample(unlucky, 0.3, 100, seed=0)
    assert caught[0].filename == __file__
    assert_array_equal(run.values, everything[everything > 0.3])
    assert run.describe() == f"100 resamples, {n_failed} failed"
    for share in [0.8, 1]:
        with pytest.raises(EstimationError, match="too few"):
            resample(unlucky, share, 100, seed=0)


def test_a_fault_is_not_a_failed_resample():
    with pytest.raises(ZeroDivisionError):
        resample(lambda data, rng: 1 / 0, None, 5)
    with pytest.raises(OptionError, match="at least 2"):
        resample(moments, DATA, 1)


def test_blocks_bound_memory(monkeypatch):
    monkeypatch.setattr(_resampling, "BLOCK_CELLS", 10_000)
    tracemalloc.start()
    draws = resample_blocks(suprema, 1000, 1005, width=1000, seed=0, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(set(draws)) == 1005
    assert peak < 1005 * 1000 * 8 / 10


def test_summed_blocks_see_the_same_draws():
    options = {"width": 2**20, "seed": 2}
    total = sum_blocks(lambda *block: suprema(*block).sum(), 5, 11, **options)
    assert total == pytest.approx(resample_blocks(suprema, 5, 11, **options).sum(), rel=1e-14)


def test_a_resampled_pvalue_is_never_zero():
    assert resampled_pvalue(9, np.arange(4.0)) == 1 / 5
    assert resampled_pvalue(2, np.arange(4.0)) == 3 / 5


@pytest.mark.parametrize(
    ("terminal", "delay", "shown"), [(True, 0, True), (True, 1e6, False), (False, 0, False)]
)
def test_only_a_long_run_in_a_terminal_has_a_bar(monkeypatch, terminal, delay, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_resampling, "PROGRESS_DELAY", delay)
    resample(moments, DATA, 5, label="Working")
    assert ("Working" in stream.getvalue()) == shown


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_between_results_cancels_the_rest(n_jobs):
    calls = []
    job = _resampling._Job(lambda data, rng, i: calls.append(i), None, np.random.SeedSequence(0))
    with (
        joblib.parallel_config(backend="threading"),
        pytest.raises(KeyboardInterrupt),
        _resampling._running(job, 10**7, n_jobs, "") as results,
    ):
        next(results)
        raise KeyboardInterrupt
    assert len(calls) < 10**7


ENDLESS = """
import os, signal, time
from competing._resampling import resample

def task(data, rng):
    os.write(1, f"{os.getpid()}\\n".encode())
    time.sleep(1000)

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    resample(task, None, 1000, n_jobs=2)
except KeyboardInterrupt:
    print("stopped", len(resample(lambda data, rng: 0, None, 4, n_jobs=2).values))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_the_workers_and_leaves_the_session_usable():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", ENDLESS]
    with subprocess.Popen(command, cwd=ROOT, start_new_session=True, **pipes) as process:
        workers = [int(process.stdout.readline()) for _ in range(2)]
        os.killpg(process.pid, signal.SIGINT)  # a terminal signals the whole group
        try:
            output, errors = process.communicate(timeout=300)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert (output.splitlines()[-1], errors, process.returncode) == ("stopped 4", "", 0)
    for pid in workers:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_a_bar_that_starts_late_keeps_every_step(monkeypatch, capsys):
    monkeypatch.setattr(_resampling, "_someone_is_watching", lambda: True)
    monkeypatch.setattr(_resampling, "PROGRESS_DELAY", 1e6)
    steps = _resampling.with_progress("abcde", 5, "Working")
    assert [next(steps), next(steps)] == ["a", "b"] and not capsys.readouterr().err
    monkeypatch.setattr(_resampling, "PROGRESS_DELAY", 0)
    assert list(steps) == ["c", "d", "e"]
    assert "2/5" in capsys.readouterr().err


def test_short_loops_share_one_bar_that_ends_with_their_job(monkeypatch, capsys):
    monkeypatch.setattr(_resampling, "_someone_is_watching", lambda: True)
    monkeypatch.setattr(_resampling, "PROGRESS_DELAY", 1e6)
    with pytest.raises(KeyboardInterrupt), _resampling.counting("Working"):
        for _ in range(3):
            _resampling.count_step()
        assert not capsys.readouterr().err
        monkeypatch.setattr(_resampling, "PROGRESS_DELAY", 0)
        _resampling.count_step()
        assert "Working: 3it" in capsys.readouterr().err
        raise KeyboardInterrupt
    capsys.readouterr()
    _resampling.count_step()
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "label"),
    [
        (lambda data: Cox("Surv(os, died) ~ z1", data).fit(), "Fitting"),
        (lambda data: Cox("Surv(os, died) ~ z1", data).fit_regularized(alpha=0.1), "Penalties"),
        (
            lambda data: Cox("Surv(os, died) ~ strata(z1)", data).fit().baseline_ratio(0, 1),
            "Standard errors",
        ),
        (samples.fit, "Fitting"),
        (lambda data: samples.fit(data, method="grouped"), "Fitting"),
        (lambda data: samples.fit(data).predict(data), "Predictions"),
    ],
)
def test_long_fits_and_predictions_show_progress(call, label, monkeypatch, capsys):
    monkeypatch.setattr(_resampling, "_someone_is_watching", lambda: True)
    monkeypatch.setattr(_resampling, "PROGRESS_DELAY", 0)
    call(samples.trial())
    assert label in capsys.readouterr().err
