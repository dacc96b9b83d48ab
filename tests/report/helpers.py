"""Results built from given numbers, and models of a small real cohort."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd

from competing import CauseSpecificCox, Crr, datasets
from competing._model.coefficients import HAZARD_RATIO, Coefficients
from competing._model.results import RegressionResults

AWKWARD = ["C(g)[T.b]", "C(g)[T.a - b, c]", "tt(x, t ** 2)", "`tumour size`", "a", "a:b", "e"]
MARKUP = r"_a <b>&amp; $5 to $6 100% #1 {x} ~^ \n [1]* `q` | β ≥ 2"
LONG = "a very long name of a covariate that an analyst took from a spreadsheet " * 2


def results(names, params=None, covariance=None, terms=None, **options):
    rng = np.random.default_rng(0)
    index = pd.Index(names)
    if index.nlevels == 2:
        index.names = ["cause", "term"]
    root = rng.normal(size=(len(names), 3 * len(names) + 2))
    fields = {
        "title": "Regression",
        "measure": HAZARD_RATIO,
        "index": index,
        "estimates": rng.normal(size=len(names)) if params is None else params,
        "covariance": root @ root.T / 50 if covariance is None else covariance,
        "terms": terms or {name: [j] for j, name in enumerate(names)},
        "formula": "",
        "nobs": 1200,
        "llf": -1.0,
        "cov_type": "sandwich",
    }
    return RegressionResults(Coefficients(**fields | options))


def two_level(causes=(1, 2), terms=("age", "trt")):
    return results([(cause, term) for cause in causes for term in terms])


OUTCOME = 'Surv(time, cause, censored="censored") ~ '
FROM_R = json.loads(Path(__file__).with_name("reference.json").read_text())


def cohort():
    """The Rotterdam women of 1990 and later, as in reference.R."""
    return datasets.load_rotterdam().query("year >= 1990")


def fine_gray(terms, data=None, **options):
    return Crr(OUTCOME + terms, cohort() if data is None else data, cause="recurrence", **options)


def cox(terms, data=None, **options):
    return CauseSpecificCox(OUTCOME + terms, cohort() if data is None else data, **options)


def interval(cell):
    """The numbers of "1.44 (1.28 to 1.61)"."""
    return [float(x) for x in re.fullmatch(r"(\S+) \((\S+) to (\S+)\)", cell).groups()]
