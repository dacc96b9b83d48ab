"""Timings side by side with the peers that are installed.

::

    python -m benchmarks              # all of them
    python -m benchmarks NAME ...     # these benchmarks, or all those of a module
    python -m benchmarks --small      # small sizes, to check that they run; nothing is judged

Each line gives a measured ratio beside its target. A peer that is not installed is skipped, and a
missed target makes the exit status 1.

To add benchmarks, put a module in this folder. It is found without being listed::

    from benchmarks import at_most, benchmark, faster, peak_memory, r_seconds, seconds

    @benchmark("example")
    def example(small):
        data = simulate.fine_gray(1_000 if small else 1_000_000, seed=0)

        def fit():
            return Crr("Surv(time, cause) ~ z1", data).fit().bse

        ours = seconds(fit)
        peer = r_seconds("crr(d$time, d$cause, d$z1)", data, packages=["cmprsk"])
        yield faster("Crr against crr", ours, peer, target=40)
        yield at_most("Memory over 1 GB", peak_memory(fit), 1e9, target=1, unit="B")
"""

from benchmarks._measure import installed, peak_memory, r_seconds, seconds, user_clock
from benchmarks._ratios import Ratio, at_most, benchmark, faster

__all__ = [
    "Ratio",
    "at_most",
    "benchmark",
    "faster",
    "installed",
    "peak_memory",
    "r_seconds",
    "seconds",
    "user_clock",
]
