"""A small frame, and a short way from a formula to its design."""

import numpy as np
import pandas as pd

from competing._design import Grammar, build, parse

FULL = Grammar("Model", entry=True, tt=True, strata=True, cluster=True, offset=True)
GROUPS = Grammar("Curves", strata=True, groups=True)
BINARY = Grammar("Marginal", outcomes=(1, None), binary=True)


def frame(n=60):
    rng = np.random.default_rng(3)
    return pd.DataFrame(
        {
            "time": rng.exponential(size=n).round(2) + 0.25,
            "cause": np.arange(n) % 3,
            "x": rng.normal(size=n),
            "z": rng.uniform(1, 2, n),
            "arm": rng.choice(list("ABC"), n),
            "sex": rng.choice(list("FM"), n),
            "site": rng.integers(1, 4, n),
        }
    )


def design(formula, data=None, grammar=FULL, **options):
    if "~" not in formula:
        formula = f"Surv(time, cause) ~ {formula}"
    return build([parse(formula, grammar)], frame() if data is None else data, **options)[0]


def with_names(rhs, data=None, **context):
    parsed = parse(f"Surv(time, cause) ~ {rhs}", FULL, context)
    return build([parsed], frame() if data is None else data)[0]
