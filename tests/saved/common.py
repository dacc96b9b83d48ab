"""Simulated data with columns of every kind, and formulas that use all that may be saved."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from competing._saved.file import checksum
from tests.regression.samples import sample

CONTEXT = {"cutoff": 0.2, "edges": [-np.inf, 0, np.inf], "np": np}
SAMPLES = sorted(Path(__file__).parent.glob("version*/*.model.json"))
TIMES = [0.25, 0.6, 1.5]
RIGHT_SIDES = {
    "empty": "1",
    "splines": "bs(x, df=4) + cr(v, df=3) + poly(w, 2) + scale(o) + center(year)",
    "factors": "C(arm, Treatment('b')) * x + C(g, contr.sum) + size + flag + wait",
    "code": "I(size > 'small') + I(arm == 'a'):np.log(w) + pd.cut(x, edges) + I(v > cutoff)"
    " + gappy.fillna(0) + g.isin([1]) + I(wait.dt.days**2 / 10**2) + offset(o)",
    "strata": "x + v:strata(s) + strata(size) + year",
    "time": "x + year + tt(year, log(t)) + arm + tt(arm) + tt(x, bs(t, df=3)) + strata(s)",
}


def frame(seed=0, n=240):
    data, rng = sample(seed, n), np.random.default_rng(seed)
    sizes = pd.CategoricalDtype(["small", "medium", "large"], ordered=True)
    return data.assign(
        event=data["cause"].map({0: "none", 1: "relapse", 2: "death"}),
        arm=rng.choice(["a", "b", 'é"c'], n),
        size=pd.Categorical.from_codes(rng.integers(3, size=n), dtype=sizes),
        flag=rng.random(n) < 0.5,
        wait=pd.to_timedelta(rng.integers(30, size=n), unit="D"),
        year=rng.integers(1990, 2020, n),
        gappy=data["v"].abs().mask(rng.random(n) < 0.2),
    )


def formula(name):
    return f"Surv(time, event, censored='none') ~ {RIGHT_SIDES[name]}"


def rewrite(path, document):
    """Write an edited document with a checksum that fits, as a careful forger would."""
    document = {key: value for key, value in document.items() if key != "checksum"}
    path.write_text(json.dumps({**document, "checksum": checksum(document)}))
    return path
