"""Simulate a stand-in for the myeloma trial from the figures in Lin, Zhou, Li and Li (2014).

From the project's root: python data/myeloma.py

Nothing here uses the package, so the data owe nothing to the code that they help to test.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

TARGET = Path(__file__).parents[1] / "competing" / "datasets" / "files" / "myeloma.csv"

N = 264
PROGRESSIONS, DEATHS, MEDIAN_FOLLOW_UP = 169, 145, 447
# Table 4: each covariate's effect on progression and on death, and the correlation.
EFFECTS = pd.DataFrame(
    {
        "trt": (0.511, 0.185),
        "female": (-0.012, 0.064),
        "score": (-0.004, -0.018),
        "tpi": (-0.333, -0.439),
        "age": (0.033, 0.018),
        "albumin": (0.077, 0.083),
    }
)
RHO = 0.386


def covariates(rng):
    return pd.DataFrame(
        {
            "trt": rng.permutation(np.arange(N) % 2),
            "female": (rng.random(N) < 0.42).astype(int),
            "score": rng.normal(50, 12, N).round(1),
            "tpi": rng.gamma(6, 1 / 6, N).round(2),
            "age": rng.normal(61, 8, N).clip(35, 84).round().astype(int),
            "albumin": rng.normal(39, 5, N).round().astype(int),
        }
    )


def errors(rng, x):
    """Draw normal errors whose sample moments are the model's, so that a fit lands near it."""
    draws = np.column_stack([np.ones(N), x, rng.normal(size=(N, 2))])
    q, r = np.linalg.qr(draws)
    first, other = (q * np.sign(np.diag(r)))[:, -2:].T * np.sqrt(N)
    return np.stack([first, RHO * first + np.sqrt(1 - RHO**2) * other])


def is_typical(x, error, limit):
    """Tell whether censoring the death errors at ``limit`` leaves them unrelated to x."""
    expected = np.where(error <= limit, error, stats.norm.pdf(limit) / stats.norm.sf(limit))
    return np.abs(np.corrcoef(expected, x.T)[0, 1:]).max() < 0.5 / np.sqrt(N)


def outcomes(rng, x, effects):
    """Draw the times, or return None if they miss a published figure."""
    predictors, error = effects @ (x - x.mean(axis=0)).T, errors(rng, x)
    # The paper finds that both transformations resemble a logarithm.
    progression, death = np.array([[292], [578]]) * np.exp(0.9 * (predictors + error))
    end = rng.uniform(330, 1050, N)
    last = np.minimum(death, end)
    progressed, died = progression <= last, death <= end
    if (progressed.sum(), died.sum()) != (PROGRESSIONS, DEATHS):
        return None
    times = np.stack([np.minimum(progression, last), last])
    ttp, os = np.rint(times * MEDIAN_FOLLOW_UP / np.median(last))
    limit = np.log(end / 578) / 0.9 - predictors[1]
    if np.median(os) != MEDIAN_FOLLOW_UP or not is_typical(x, error[1], limit):
        return None
    return {"ttp": ttp, "progressed": progressed, "os": os, "died": died}


def main():
    rng = np.random.default_rng(2014)
    patients = covariates(rng)
    x, effects = patients.to_numpy(dtype=float), EFFECTS.to_numpy()
    drawn = None
    while drawn is None:
        drawn = outcomes(rng, x, effects)
    pd.DataFrame(drawn).astype(int).join(patients).to_csv(TARGET, index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
