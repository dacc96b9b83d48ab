"""Measuring time and memory, in Python and in R."""

import gc
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd


def installed(module: str) -> bool:
    """Whether a Python peer can be imported."""
    return find_spec(module) is not None


def user_clock() -> float:
    """Processor time outside the kernel, which leaves out the cost of fresh memory pages."""
    return os.times().user


def seconds(
    call: Callable[[], object], *, repeat: int = 3, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The least time of ``repeat`` calls: by default, wall time."""
    best = np.inf
    gc.collect()
    for _ in range(repeat):
        start = clock()
        call()
        best = min(best, clock() - start)
    return best


@cache
def r_version(package: str) -> str | None:
    """The version of an R package, or None if it or R is not installed."""
    if not shutil.which("Rscript"):
        return None
    code = f'cat(format(packageVersion("{package}")))'
    done = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=False)
    return None if done.returncode else done.stdout


def r_seconds(
    code: str, data: pd.DataFrame, *, packages: Sequence[str], setup: str = "", repeat: int = 1
) -> float | None:
    """The least wall time of R ``code``, which sees the numeric frame ``data`` as ``d``.

    Starting R, loading ``packages``, reading the data and running ``setup`` are not timed.
    None means that R or a package is not installed.
    """
    if not all(r_version(package) for package in ["base", *packages]):
        return None
    rows, columns = data.shape
    names = ", ".join(f'"{name}"' for name in data.columns)
    script = [
        *(f"suppressMessages(library({package}))" for package in packages),
        f'd <- as.data.frame(matrix(readBin("data", "double", {rows * columns}), {rows}))',
        f"names(d) <- c({names})",
        setup,
        ".best <- Inf",
        "invisible(gc())",
        f"for (.i in seq_len({repeat})) {{",
        ".start <- Sys.time()",
        code,
        '.best <- min(.best, as.numeric(Sys.time() - .start, units = "secs"))',
        "}",
        'cat(.best, file = "seconds")',
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data").write_bytes(data.to_numpy(dtype=float).tobytes(order="F"))
        (folder / "script.R").write_text("\n".join(script))
        subprocess.run(["Rscript", "script.R"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return float((folder / "seconds").read_text())


def peak_memory(call: Callable[[], object]) -> float | None:
    """The bytes by which ``call`` raises a new process's resident memory, at its peak.

    What the call closes over, such as its data, is loaded first and not counted.
    None off Linux, whose counters this reads.
    """
    if sys.platform != "linux":
        return None
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak, cloudpickle.dumps(call)).result()


def _peak(pickled: bytes) -> float:
    call = cloudpickle.loads(pickled)
    gc.collect()
    Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
    before = _resident("VmRSS")
    call()
    return _resident("VmHWM") - before


def _resident(counter: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024.0 * int(line.split()[1]) for line in lines if line.startswith(counter))
