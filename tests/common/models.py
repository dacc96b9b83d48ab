"""The models under the common checks, and the options that each is tried with.

A new model joins by one line of ``MODELS``. Its own main options may follow in ``OWN_VARIANTS``.
Then ``python -m tests.common.support`` adds it to the manual's table.
"""

from dataclasses import replace

import competing

from . import data
from .analysis import ID, WEIGHT, Analysis, fitted, saved_and_loaded


def regression(kind, shape, event=None, *, predicting=None, **options):
    """``event`` is what ``cause=`` takes. ``predicting`` replaces it in ``predict``, if given."""
    terms = "trt_arm + bio_marker + tumour_stage"
    return Analysis(kind, shape, terms, event, False, options, predict_options=predicting)


def curves(kind, shape, event=None, *, terms="trt_arm", **options):
    """``event`` is the first argument of ``plot`` and ``difference``, if they need one."""
    return Analysis(kind, shape, terms, event, True, options)


MODELS = [
    curves(competing.CumInc, data.CAUSES, 1),
    curves(competing.KaplanMeier, data.ONE_EVENT),
    curves(
        competing.AdjustedCumInc, data.CAUSES, 1, terms="trt_arm + bio_marker", treatment="trt_arm"
    ),
    regression(competing.Crr, data.CAUSES, 1, cause=1),
    regression(competing.CauseSpecificCox, data.CAUSES, 2),
    regression(competing.Cox, data.ONE_EVENT),
    curves(competing.MultiState, data.STATES, "ill"),
    regression(competing.MultiStateCox, data.STATES, "well -> ill", predicting={"to": "ill"}),
    regression(competing.DirectRegression, data.CAUSES, 1, cause=1, times=[2.0, 4.0], link="logit"),
    curves(competing.MeanCount, data.REPEATS, cause=1, terminal=2),
    regression(competing.RecurrentRegression, data.REPEATS, cause=1, terminal=2),
    regression(competing.MarginalCox, data.ENDPOINTS, "has_died"),
    regression(competing.SemiCompeting, data.ENDPOINTS, "has_died", predicting={}),
]


def _penalised(analysis):
    return analysis.model.fit_regularized(folds=3, alpha=[0.1, 0.03, 0.01], seed=1, n_jobs=1)


def _pooled(analysis):
    return competing.pool([analysis.imputed(k).results for k in range(2)])


def _loaded(analysis):
    return saved_and_loaded(fitted(analysis))


def _with_few_subjects(analysis):
    frame = analysis.shape.frame
    return analysis.with_rows(frame[frame[ID] < 60])


# Each is tried with every model, which may refuse it.
VARIANTS = {
    "plain": lambda a: a,
    "weights": lambda a: a.with_options(weights=WEIGHT),
    "cluster": lambda a: a.with_terms("cluster(study_site)"),
    "strata": lambda a: a.with_terms("strata(birth_sex)"),
    "offset": lambda a: a.with_terms("offset(known_effect)"),
    "tt": lambda a: a.with_terms("tt(bio_marker, t / unit)"),
    "entry": Analysis.with_late_entry,
    "rows": Analysis.split,
    "few": _with_few_subjects,
    "firth": lambda a: a.with_fit(method="firth"),
    "jackknife": lambda a: a.with_terms("cluster(study_region)").with_fit(
        cov_type="jackknife", n_jobs=1
    ),
    "bootstrap": lambda a: a.with_fit(cov_type="bootstrap", n_resamples=6, seed=1, n_jobs=1),
    "penalised": lambda a: replace(a, finish=_penalised, seeded=True),
    "pooled": lambda a: replace(a, finish=_pooled),
    "loaded": lambda a: replace(a, finish=_loaded),
}

# Options of one model's own, which it must take.
OWN_VARIANTS = {
    "AdjustedCumInc-weighted": {"method": "weighted", "max_weight": 2.2},
    "AdjustedCumInc-doubly-robust": {"method": "doubly-robust"},
    "AdjustedCumInc-fine-gray": {"outcome_model": "fine-gray", "cause": 1},
    "Crr-censoring": {"censoring": "~ bio_marker + strata(birth_sex)"},
    "Crr-censoring-time": {"censoring_time": "end"},
    "CauseSpecificCox-breslow": {"ties": "breslow"},
    "MultiStateCox-reset": {"clock": "reset"},
    "DirectRegression-censoring": {"link": "cloglog", "censoring": "~ strata(birth_sex)"},
    "RecurrentRegression-rate": {"target": "rate"},
    "RecurrentRegression-censoring": {"censoring": "~ bio_marker + strata(birth_sex)"},
    "MarginalCox-withdrawal": {"censoring": "Surv(os, has_left) ~ 1"},
}

PLAIN = {analysis.kind.__name__: analysis for analysis in MODELS}
OWN = {key: PLAIN[key.split("-")[0]].with_options(**x) for key, x in OWN_VARIANTS.items()}
CODED = {
    f"{name}-{variant}": change(analysis)
    for name, analysis in PLAIN.items()
    for variant, change in VARIANTS.items()
} | OWN
# Most checks use the events' names in words. The invariances compare them with the codes.
ANALYSES = {name: analysis.relabelled() for name, analysis in CODED.items()}
GAPPY = {name: analysis.with_gaps() for name, analysis in ANALYSES.items()}


def of(*variants):
    """The names of every model's analyses with these variants."""
    return [f"{model}-{variant}" for model in PLAIN for variant in variants]
