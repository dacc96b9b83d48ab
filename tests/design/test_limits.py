"""Sizes that are refused before any work, and the memory that the guard believes it has."""

import subprocess
import sys

import numpy as np
import pytest

from competing import Crr
from competing._core.sums import family
from competing._design import limits
from competing._design.formula import library as _formulaic
from competing.errors import CompetingError, DataError

from .common import design, frame

UNDER_ULIMIT = """
import resource
import numpy as np
from competing import Crr
from competing.errors import DataError

resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
rows = np.arange(60_000)
try:
    Crr("Surv(time, cause) ~ C(g)", {"time": rows + 1, "cause": rows % 3, "g": rows % 997}).fit()
except DataError as error:
    print(error)
"""


@pytest.mark.parametrize(
    "rhs",
    [
        *["bs(x, df=50000)", "cr(x, 50000)", "bs(x, knots=np.linspace(-1, 1, 5000))"],
        *["poly(x, 5000)", "bs(x, degree=500)", "tt(x, bs(t, df=50000))"],
        *["ns(x, df=50000)", "rcs(x, 50000)"],
    ],
)
def test_a_basis_that_is_too_wide_is_never_computed(rhs, monkeypatch):
    monkeypatch.setattr(_formulaic, "with_state", None)
    with pytest.raises(CompetingError, match="limit is 2,000|100 at most"):
        design(rhs)


def test_a_function_of_time_on_too_many_rows_is_refused_before_any_sums(monkeypatch):
    monkeypatch.setattr(family, "DirectRisk", None)
    rng, n = np.random.default_rng(0), 600_000
    data = {"time": rng.random(n), "cause": np.arange(n) % 2, "x": rng.random(n)}
    with pytest.raises(DataError, match="direct sums"):
        Crr("Surv(time, cause) ~ tt(x, fn=lambda x, t: np.tanh(x*t))", data).fit()


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces ulimit -v.")
def test_the_guard_reads_ulimit():
    run = subprocess.run([sys.executable, "-c", UNDER_ULIMIT], capture_output=True, text=True)
    assert "60,000 rows by 996 coefficients need up to 4.8 GB" in run.stdout, run.stderr


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "50000"}),
        ("0::/", {"memory.max": "50000"}),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": "50000"}),
    ],
)
def test_the_guard_reads_a_containers_limit(line, files, tmp_path, monkeypatch):
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": f"1:cpu:/\n{line}", **contents}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(limits, "_ROOT", tmp_path)
    monkeypatch.setattr(limits, "_container_limits", limits._container_limits.__wrapped__)
    assert limits.memory_allowed() == 50_000
    fitted = design("bs(x, df=5)")
    with pytest.raises(DataError, match="memory"):
        design("bs(x, df=5) + z")
    assert len(fitted.encode(frame().iloc[np.arange(200) % 60]).matrix) == 200
