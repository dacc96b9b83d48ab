"""Rebuilds the simulated bone_metastases.csv: python data/bone_metastases.py

Draws trials from Wu and Cook's own model, and keeps the one whose fits are nearest their Table 2.
"""

import warnings
from pathlib import Path

import numpy as np

from competing import MarginalCox, simulate
from competing.errors import ExtremeWeightsWarning

TARGET = Path(__file__).parents[1] / "competing" / "datasets" / "files" / "bone_metastases.csv"
FORMULA = "Surv(fracture_time, fracture) + Surv(radiation_time, radiation) ~ trt"
NAMES = {
    "z": "trt",
    "t1": "fracture_time",
    "d1": "fracture",
    "t2": "radiation_time",
    "d2": "radiation",
    "futime": "futime",
    "withdrew": "withdrew",
}
# The coefficients of fracture and radiation, then their standard errors.
TABLE_2 = {
    "none": [-0.256, -0.547, 0.142, 0.152],
    "stabilized": [-0.286, -0.550, 0.144, 0.154],
    "ipcw": [-0.483, -0.505, 0.188, 0.158],
}
SPREAD = {"none": [0.02, 0.02, 0.005, 0.005], "ipcw": [0.08, 0.08, 0.02, 0.02]}
SPREAD["stabilized"] = SPREAD["none"]
TRIALS = 4000


def draw(rng):
    data = simulate.marginal(
        380,
        rates=(0.088, 0.07),
        beta=(-0.29, -0.55),
        tau=0.3,
        withdrawal_rate=0.044,
        withdrawal_effects=np.log([1.5, 3.0]),
        follow_up=24,
        seed=rng,
    )[list(NAMES)].rename(columns=NAMES)
    times = ["fracture_time", "radiation_time", "futime"]
    data[times] = np.ceil(data[times] * 30) / 30  # whole days
    return data.round(2)


def distance(data, best):
    """Stop as soon as the trial cannot beat the best, or if its weights draw a warning."""
    total = 0.0
    for weighting, published in TABLE_2.items():
        censoring = None if weighting == "none" else "Surv(futime, withdrew) ~ 1"
        try:
            res = MarginalCox(FORMULA, data, censoring=censoring, weighting=weighting).fit()
        except ExtremeWeightsWarning:
            return np.inf
        total += np.sum(((np.append(res.params, res.bse) - published) / SPREAD[weighting]) ** 2)
        if total > best:
            break
    return total


def main():
    warnings.simplefilter("error", ExtremeWeightsWarning)
    rng, best, kept = np.random.default_rng(2014), np.inf, None
    for _ in range(TRIALS):
        data = draw(rng)
        if (own := distance(data, best)) < best:
            best, kept = own, data
    kept.to_csv(TARGET, index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
