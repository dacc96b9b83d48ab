"""Small simulated samples, with ties if asked."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

SEEDS = st.integers(0, 10**6)


def sample(seed, n=60, *, tied=True):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=n), rng.permutation(np.arange(n) % 2)
    time = rng.exponential(size=n) * np.exp(-0.3 * x + 0.2 * z)
    entry = np.where(np.arange(n) < 0.6 * n, 0.0, time * rng.uniform(0, 0.5, n))
    if tied:
        time, entry = np.ceil(4 * time) / 4, np.floor(4 * entry) / 4
    return pd.DataFrame(
        {
            "entry": entry,
            "time": time,
            "cause": rng.permutation(np.array([1, 1, 2, 2, 0, 1, 0])[np.arange(n) % 7]),
            "x": x,
            "z": z,
            "v": rng.normal(size=n),
            "s": rng.permutation(np.arange(n) % 2),
            "g": rng.permutation(np.arange(n) % 3),
            "id": rng.integers(n // 3, size=n),
            "w": rng.uniform(0.5, 2.5, n),
            "o": rng.normal(scale=0.3, size=n),
        }
    )


def aged(x, t):
    return np.tanh(x + t)


# The right-hand side, and the same covariates as a function of the frame and time.
EFFECTS = {
    "x + z": lambda d, t: np.column_stack([d["x"], d["z"]]),
    "x + tt(z, log(1 + t))": lambda d, t: np.column_stack([d["x"], d["z"] * np.log(1 + t)]),
    "x + tt(x) + z": lambda d, t: np.column_stack([d["x"], d["x"] * t, d["z"]]),
    "tt(x, fn=aged) + tt(z)": lambda d, t: np.column_stack([aged(d["x"], t), d["z"] * t]),
}
