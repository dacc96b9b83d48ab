"""Any text, as a formula or a hypothesis, gives a result or one of the package's errors."""

import random
import time

import numpy as np
import pandas as pd
import pytest

from competing._design import build, parse
from competing._inference.constraints import read_constraints
from competing.errors import CompetingError

from .common import FULL, frame

# Code is run, so the pieces spell only harmless names.
PIECES = [
    *"xzt102++-*:/^()),~`'\"[]{}.=%|&<>!@$;?\\#é \n\t\0",
    "arm",
    "fn=",
    "df=3",
    "lambda",
    "np.",
]
PIECES += [" in ", " if ", " for ", "==", "'A'", "1e999", "99999", "None", ".isna()", "_ops", "..."]
PIECES += [f"{name}(" for name in ("tt", "strata", "C", "log", "bs", "I", "cluster", "Surv", "Q")]
FORMULAS = [
    "Surv(time, cause, censored=0) ~ x*arm + strata(sex) + cluster(site)",
    "Surv(z/9, time, cause == 1) ~ bs(x, df=3) + tt(z, log(t), t > 1) + offset(z)",
    "Surv(time, cause) ~ C(arm, Treatment('B')) + I((x > 0) & ~(`z` in [1, 2])) + (x + z)^2",
    "Surv(time, cause) ~ poly(x, 2) + factor(site, levels=[1, 2, 3]) + x.fillna(0):sex",
]
HYPOTHESES = ["x = 0", "2*x - arm[T.B] = 1, log(z) = x", "(x + `log(z)`)/2 == -1e-3"]
INDEX = pd.Index(["x", "log(z)", "arm[T.B]"])
LARGE = [
    "(" * 3000 + "x" + ")" * 3000,
    "I(" * 3000 + "x" + ")" * 3000,
    "I(" + "+".join(["x"] * 3000) + ")",
    "I(" + "+".join(["x"] * 300) + ")",
    "I(" + "-" * 20_000 + "x)",
    "-" * 20_000 + "x",
    "+".join(["x"] * 3000),
    "x" + ".abs()" * 3000,
    "(x + z)**" + "9" * 5000,
    "I(x*" + "9" * 5000 + ")",
    "'" * 20_001,
    '"\\' * 10_000,
    "`" * 20_001,
    "x" * 100_000,
    "x" + " " * 50_000 + "z",
]


def texts(examples, count):
    """Strings of random pieces, and valid examples with a few random edits."""
    rng = random.Random(0)
    for _ in range(count):
        noise = "".join(rng.choices(PIECES, k=rng.randint(0, 8)))
        yield noise
        if "~" in examples[0]:
            yield f"Surv(time, cause) ~ {noise}"
            yield f"Surv(time, cause) ~ I({noise})"
        text = rng.choice(examples)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice([*PIECES, *[""] * 20]) + text[at + rng.randint(0, 3) :]
        yield text


def check(read, candidates):
    """Returns how many were accepted."""
    accepted = 0
    for text in candidates:
        start = time.process_time()
        try:
            assert np.isfinite(read(text)).all(), text
            accepted += 1
        except CompetingError:
            pass
        except Exception as error:
            pytest.fail(f"{text[:200]!r} raised {error!r}"[:500])
        assert time.process_time() - start < 5, text[:200]  # A hang, not a speed target.
    return accepted


@pytest.mark.filterwarnings("ignore")
def test_formulas():
    data = frame()

    def read(text):
        return build([parse(text, FULL, {})], data)[0].matrix

    assert check(read, FORMULAS) == len(FORMULAS)
    assert check(read, texts(FORMULAS, 600)) > 20
    check(read, (f"Surv(time, cause) ~ {text}" for text in LARGE))


@pytest.mark.filterwarnings("ignore::SyntaxWarning")
def test_hypotheses():
    def read(text):
        return read_constraints(text, INDEX).matrix

    assert check(read, HYPOTHESES) == len(HYPOTHESES)
    assert check(read, texts(HYPOTHESES, 1500)) > 30
    check(read, LARGE)
