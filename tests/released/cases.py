"""The calls whose results are recorded, written as a user would write them.

A case is an expression that makes ``r``, and the expressions to evaluate with it. The data are
simulated, except where a case loads a data set.
"""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import competing


def simulated(n=150):
    """Progression (cause 1), death (2) and withdrawal. ``day`` is ``time`` with heavy ties."""
    rng = np.random.default_rng(1999)
    x, z = rng.normal(size=n), rng.integers(2, size=n)
    progression = rng.exponential(8 * np.exp(-0.5 * x + 0.3 * z))
    death = rng.exponential(14 * np.exp(0.2 * x))
    end = rng.uniform(2, 25, n)
    time, os = np.minimum.reduce([progression, death, end]), np.minimum(death, end)
    cause = np.select([progression == time, death == time], [1, 2], 0)
    return pd.DataFrame(
        {
            "entry": np.floor(time * rng.uniform(0, 0.7, n)) * (rng.random(n) < 0.5),
            "time": time,
            "day": np.ceil(time),
            "cause": cause,
            "label": pd.Categorical.from_codes(cause, ["none", "relapse", "death"]),
            "progressed": 1 * (cause == 1),
            "os": os,
            "os_day": np.ceil(os),
            "died": 1 * (death <= end),
            "end": np.ceil(end),
            "withdrew": 1 * ((end < death) & (rng.random(n) < 0.6)),
            "x": x,
            "z": z,
            "arm": rng.choice(list("ABC"), n),
            "s": rng.integers(2, size=n),
            "id": rng.permutation(n) // 3,
            "w": rng.uniform(0.5, 2.5, n),
            "o": rng.normal(scale=0.3, size=n),
            "gappy": np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n)),
        }
    )


def visits(n=150):
    """Three measurements of a marker for each row of `simulated`."""
    rng = np.random.default_rng(2020)
    days = np.column_stack([np.zeros(n), rng.integers(1, 5, n), rng.integers(5, 15, n)])
    return pd.DataFrame(
        {"who": np.arange(n).repeat(3), "at": days.ravel(), "marker": rng.normal(size=3 * n)}
    )


def imputed(data):
    """Four copies of the data, with the gaps filled at random."""
    draws = np.random.default_rng(1987).normal(size=(4, len(data)))
    return [data.assign(gappy=data["gappy"].fillna(pd.Series(draw))) for draw in draws]


def reloaded(results, **options):
    with TemporaryDirectory() as folder:
        results.save(Path(folder, "model.json"), **options)
        return competing.load(Path(folder, "model.json"))


NAMES = {
    **{name: getattr(competing, name) for name in competing.__all__},
    "np": np,
    "data": simulated(),
    "subjects": simulated().assign(who=range(150)),
    "visits": visits(),
    "imputed": imputed(simulated()),
    "reloaded": reloaded,
    "new": pd.DataFrame(
        {"x": [-0.5, 1], "z": [0, 1], "arm": ["A", "C"], "s": [0, 1], "o": [0, 0.2], "gappy": 0.3}
    ),
    "times": [0, 2, 4.5, 9, 99],
}


@cache
def made(expression):
    return eval(expression, dict(NAMES))


def evaluate(expression, call):
    # Since 0.3 a 0/1 variable takes one row of a table. Naming its values gives the recorded rows.
    sides = "('z', 0): '0', ('z', 1): '1'"
    call = call.replace("r.table(labels={", f"r.table(labels={{{sides}, ")
    call = call.replace("r.table().to_frame()", f"r.table(labels={{{sides}}}).to_frame()")
    return eval(call, {**NAMES, "r": made(expression)})


def model(name, lhs, rhs, options="", fit=""):
    return f'{name}("{lhs} ~ {rhs}", data{options and ", "}{options}).fit({fit})'


TIED, UNTIED, ENTRY = "Surv(day, cause)", "Surv(time, cause)", "Surv(entry, day, cause)"
TWO, TWO_TIED = (
    "Surv(time, progressed) + Surv(os, died)",
    "Surv(day, progressed) + Surv(os_day, died)",
)
BOOTSTRAP = "cov_type='bootstrap', n_resamples=6, seed=1, n_jobs=1"
PERTURBATION = "cov_type='perturbation', n_resamples=4, seed=1, n_jobs=1"
WITHDRAWAL = "censoring='Surv(os_day, withdrew) ~ 1'"
PROPORTIONAL = f"{WITHDRAWAL}, censoring_model='proportional'"

ESTIMATES = ["r", "r.cov_params()"]
INFERENCE = [
    "r.conf_int(0.1)",
    "r.tidy(alpha=0.1)",
    "r.wald_test()",
    "r.wald_test_terms()",
    "r.t_test(np.ones((1, len(r.params))))",
]
CASES = {}
"""Each case's name, with its expression and its calls."""
DRAWN = {}
"""The same for the results that depend on how multipliers are drawn."""


def hazard_calls(cause):
    return [
        *ESTIMATES,
        "r.score_test()",
        "r.ph_test()",
        "r.baseline()",
        f"r.residuals('dfbeta', cause={cause!r})",
        f"r.residuals('martingale', cause={cause!r})",
        f"r.get_prediction(new, times, cause={cause!r}).summary_frame()",
    ]


def further_calls(cause):
    return [
        *INFERENCE,
        "r.tidy(True)",
        "r.score_test('z')",
        *(f"r.ph_test({scale})" for scale in ("'rank'", "'identity'", "'log'", "np.sqrt")),
        *(
            f"r.residuals({kind!r}, cause={cause!r})"
            for kind in ("score", "schoenfeld", "scaled_schoenfeld")
        ),
        f"r.hazard_ratio('z', times, values=(2, 0.5), cause={cause!r}, alpha=0.1)",
        f"r.predict(new, cause={cause!r}).T",
        f"r.get_prediction(new, times, cause={cause!r}).summary_frame(0.2)",
    ]


def band_calls(cause):
    curves = f"r.get_prediction(new, times, cause={cause!r})"
    return [
        f"{curves}.bands(n_resamples=100, seed=1)",
        f"{curves}.bands('hall-wellner', alpha=0.2, n_resamples=100, seed=1)",
    ]


def add_hazard_model(name, cause, variants):
    """Give each variant the main calls, and some the further ones, a bootstrap and bands."""
    for variant, (lhs, rhs, options) in variants.items():
        calls, key = hazard_calls(cause), f"{name}-{variant}"
        if variant in ("plain", "everything", "time-terms"):
            calls += further_calls(cause)
        if variant in ("strata", "everything"):
            calls.append(f"r.baseline_ratio(1, 0, times, cause={cause!r}, alpha=0.1)")
        if variant == "censoring-time" or key == "CauseSpecificCox-plain":
            calls += ["r.lr_test()", "r.lr_test('z')"]
        if variant == "high":
            calls = [call for call in calls if "baseline" not in call and "predict" not in call]
        CASES[key] = model(name, lhs, rhs, options), calls
        CASES[f"{key}-bootstrap"] = model(name, lhs, rhs, options, BOOTSTRAP), ["r.cov_params()"]
        if variant in ("plain", "everything", "time-terms", "censoring-cox", "stabilized"):
            DRAWN[f"{key}-bands"] = CASES[key][0], band_calls(cause)


SHARED = {
    "plain": (TIED, "x + z + arm", ""),
    "untied": (UNTIED, "x * z + gappy + offset(o)", ""),
    "weights": (TIED, "x + z", "weights='w'"),
    "entry": (ENTRY, "x + z", ""),
    "strata": (TIED, "x + z + strata(s)", ""),
    "cluster": (TIED, "x + z + cluster(id)", ""),
    "time-terms": (TIED, "x + z + tt(z, log(1 + t))", ""),
    "time-function": (UNTIED, "z + tt(x, fn=lambda x, t: np.tanh(x + t / 5))", ""),
    "everything": (ENTRY, "x + z + tt(z) + strata(s) + cluster(id) + offset(o)", "weights='w'"),
}
add_hazard_model(
    "Crr",
    1,
    SHARED
    | {
        "high": (TIED, "x + z + strata(id)", "stratification='high'"),
        "pooled-censoring": (TIED, "x + z + strata(s)", "censoring='~ 1'"),
        "censoring-groups": (TIED, "x + z", "censoring='~ strata(arm)'"),
        "censoring-groups-entry": (ENTRY, "x + z", "censoring='~ strata(s)', weights='w'"),
        "censoring-cox": (TIED, "x + z", "censoring='~ x + z'"),
        "censoring-cox-everything": (
            TIED,
            "x + z + tt(z) + strata(s) + cluster(id)",
            "censoring='~ x + strata(z)', weights='w'",
        ),
        "censoring-time": (TIED, "x + z", "censoring_time='end'"),
    },
)
add_hazard_model("Crr", 2, {"cause-2": (TIED, "x + z", "cause=2")})
add_hazard_model(
    "Crr", "death", {"labels": ("Surv(day, label, censored='none')", "x + z", "cause='death'")}
)
add_hazard_model("CauseSpecificCox", 1, SHARED)
add_hazard_model("CauseSpecificCox", 2, {"breslow": (TIED, "x + z", "ties='breslow'")})
add_hazard_model(
    "MarginalCox",
    "died",
    {
        "plain": (TWO_TIED, "x + z + arm", ""),
        "breslow": (TWO_TIED, "x + z", "ties='breslow'"),
        "stabilized": (TWO_TIED, "x + z", WITHDRAWAL),
        "ipcw": (TWO_TIED, "x + z", f"{WITHDRAWAL}, weighting='ipcw'"),
        "truncated": (TWO_TIED, "x + z", f"{WITHDRAWAL}, weighting='ipcw', max_weight=1.5"),
        "proportional": (TWO_TIED, "x + z + cluster(id)", PROPORTIONAL),
        "everything": (
            TWO_TIED,
            "x + z + tt(z) + strata(s) + cluster(id) + offset(o)",
            "censoring='Surv(os_day, withdrew) ~ strata(z)', max_weight=5",
        ),
    },
)
ACROSS = ["r.global_effect('x')", "r.joint_test('x')", "r.homogeneity_test()", "r.common_fit('x')"]
WEIGHTS = ["r.weight_summary()", "r.censoring_hazard(times)"]
for variant, calls in {
    "plain": [*ACROSS, "r.common_fit()", "r.joint_test()"],
    "stabilized": [*ACROSS, *WEIGHTS, "r.censoring_hazard(by='progressed', alpha=0.1)"],
    "stabilized-bootstrap": ["r.common_fit('x')"],
    "ipcw": WEIGHTS,
    "truncated": WEIGHTS,
    "proportional": [*WEIGHTS, "r.censoring_effects()"],
    "everything": [*ACROSS, *WEIGHTS],
}.items():
    CASES[f"MarginalCox-{variant}"][1].extend(calls)

CASES |= {
    "MarginalCox-curves": (
        model("MarginalCox", TWO_TIED, "strata(s)", WITHDRAWAL),
        ["r.cumulative_hazard(times, alpha=0.1)", "r.cumulative_hazard()"],
    ),
    "Crr-no-terms": (
        model("Crr", TIED, "1"),
        ["r.baseline()", "r.get_prediction(new, times).summary_frame()"],
    ),
    "Crr-censoring-time-sandwich": (
        model("Crr", TIED, "x + z", "censoring_time='end'", "cov_type='sandwich'"),
        ESTIMATES,
    ),
    "Crr-start": (model("Crr", TIED, "x + z", fit="start_params=[0.3, 0], tol=1e-12"), ESTIMATES),
    "Crr-mgus2": (
        "Crr('Surv(time, cause) ~ age + male + mspike').fit(datasets.load_mgus2())",
        ESTIMATES,
    ),
    "CauseSpecificCox-sandwich": (
        model("CauseSpecificCox", TIED, "x + z", fit="cov_type='sandwich'"),
        ESTIMATES,
    ),
    "CauseSpecificCox-formula-per-cause": (
        f"CauseSpecificCox({{1: '{TIED} ~ x', 2: '{TIED} ~ z + strata(s)'}}, data).fit()",
        hazard_calls(2),
    ),
}

PREDICTIONS = [
    *(
        f"r.get_prediction(new, times, kind={kind!r}).summary_frame(0.1)"
        for kind in ("incidence", "event-free", "nonterminal-survival", "terminal-survival")
    ),
    "r.get_prediction(new, [4.5, 9], kind='conditional-survival', given=2).summary_frame()",
]
SEMICOMPETING = [
    *ESTIMATES,
    "r.transformations(times)",
    "r.surrogacy('x').summary_frame(0.1)",
    PREDICTIONS[0],
]
CASES |= {
    "SemiCompeting-plain": (
        model("SemiCompeting", TWO, "x + z"),
        [
            *SEMICOMPETING,
            *INFERENCE,
            *PREDICTIONS[1:],
            "r.predict(new).T",
            "r.transformations(centered=True, alpha=0.1)",
            "r.surrogacy('x')",
            "r.surrogacy('x').relative_effect.fieller(0.5)",
            "r.surrogacy('x').adjusted_association.conf_int(0.1)",
            "r.prediction_error(2, seed=1)",
        ],
    ),
    "SemiCompeting-cluster": (model("SemiCompeting", TWO, "x + cluster(id)"), SEMICOMPETING),
    "SemiCompeting-no-terms": (model("SemiCompeting", TWO, "1"), ESTIMATES),
    "SemiCompeting-perturbation": (
        model("SemiCompeting", TWO, "x", fit=PERTURBATION),
        SEMICOMPETING,
    ),
    "SemiCompeting-cluster-perturbation": (
        model("SemiCompeting", TWO, "x + cluster(id)", fit=PERTURBATION),
        ESTIMATES,
    ),
    "SemiCompeting-myeloma": (
        "SemiCompeting('Surv(ttp, progressed) + Surv(os, died) ~ trt + age')"
        ".fit(datasets.load_myeloma())",
        ESTIMATES,
    ),
}

CURVES = [
    "r",
    "r.summary_frame()",
    "r.summary_frame(times, alpha=0.1)",
    "r.conditional(1).summary_frame(times)",
    "r.kaplan_meier_complement(2).summary_frame(times, alpha=0.1)",
    "r.time_lost(1, 9).summary_frame(alpha=0.1)",
]
PAIRS = [
    "r.difference(1).summary_frame(times)",
    "r.difference(2, groups=(1, 0)).summary_frame(alpha=0.1)",
    "r.time_lost(2).difference()",
    "r.time_lost(1, 9)[0].conf_int(0.1)",
    "r.pepe_mori_test(1)",
    "r.pepe_mori_test(2, groups=(1, 0), horizon=9)",
    "r.ks_test(1, n_resamples=20, seed=1).statistic",
    "r.ks_test(2, weight=np.sqrt, horizon=9, n_resamples=20, seed=1).statistic",
]
GRAY = ["r.gray_test(1)", "r.gray_test(2, rho=1)"]
for variant, (lhs, rhs, options, calls) in {
    "plain": (TIED, "z", "", CURVES + PAIRS + GRAY),
    "one-group": (UNTIED, "1", "", CURVES),
    "three-groups": (UNTIED, "arm", "", CURVES + GRAY),
    "strata": (TIED, "z + strata(s)", "", CURVES[:3] + GRAY),
    "lin": (TIED, "z", "variance='lin'", CURVES + PAIRS),
    "influence": (TIED, "z", "variance='influence'", CURVES + PAIRS),
    "entry": (ENTRY, "z", "", CURVES + PAIRS),
    "weights": (TIED, "z", "weights='w'", CURVES + PAIRS),
    "cluster": (TIED, "z + cluster(id)", "", CURVES + PAIRS),
}.items():
    expression = model("CumInc", lhs, rhs, options)
    CASES[f"CumInc-{variant}"] = expression, calls
    if PAIRS[0] in calls:
        DRAWN[f"CumInc-{variant}-bands"] = (
            expression,
            [
                "r.bands(1, n_resamples=100, seed=1)",
                "r.bands(2, 'hall-wellner', alpha=0.2, n_resamples=100, seed=1)",
                "r.difference(1).bands(n_resamples=100, seed=1)",
            ],
        )
        DRAWN[f"CumInc-{variant}-ks-pvalue"] = (
            expression,
            ["r.ks_test(1, n_resamples=200, seed=1).pvalue"],
        )

CASES |= {
    "datasets": (
        "datasets",
        [
            f"r.load_{name}()"
            for name in [
                "aids_pcp",
                "bladder",
                "bone_metastases",
                "colon",
                "e1178",
                "mgus2",
                "myeloma",
            ]
        ],
    ),
    "simulate": (
        "simulate",
        [
            "r.fine_gray(seed=1)",
            "r.fine_gray(50, p=0.5, covariates='bernoulli', censoring=None, seed=1)",
            "r.stratified(seed=1)",
            "r.stratified(design='high', seed=1)",
            "r.semicompeting(seed=1)",
            "r.semicompeting(50, rho=0.3, covariates='normal', seed=1)",
            "r.marginal(seed=1)",
        ],
    ),
}

# What version 0.2.0 added. Its cross-validation, its optimism and its choice of a penalty by folds
# are not recorded, because they were wrong.

TABLE = "r.table().to_frame()"
LABELS = "{'x': 'Marker', 'arm': 'Arm', ('arm', 'B'): 'Second'}"
PREDICTED = "r.get_prediction(new, times{}).summary_frame()"


def extend(name, *calls):
    expression, earlier = CASES[name]
    CASES[name] = expression, [*earlier, *calls]


for name, cause in {"Crr": 1, "CauseSpecificCox": 2, "MarginalCox": "died"}.items():
    extend(
        f"{name}-plain",
        TABLE,
        f"r.table(labels={LABELS}, digits=3, univariable=True, cause={cause!r}, alpha=0.1)"
        ".to_frame()",
        f"r.contrast({{'x': [-1, 2]}}, {{'x': 0.5}}, cause={cause!r}, alpha=0.1)",
        f"r.contrast({{'arm': 'C'}}, {{'arm': 'B'}}, cause={cause!r})",
        "r.score_test(robust=False)" if name == "CauseSpecificCox" else "r.use_t",
        "r.cumulative_hazard(times, newdata=new, alpha=0.1)",
    )
    lhs = TWO_TIED if name == "MarginalCox" else TIED
    CASES |= {
        f"{name}-interaction": (
            model(name, lhs, "x * z + tt(z)"),
            [f"r.contrast({{'z': 1}}, {{'z': 0}}, at={{'x': 1}}, times=[2, 9], cause={cause!r})"],
        ),
        f"{name}-splines": (
            model(name, lhs, "bs(x, df=4) + poly(o, 2) + C(s)"),
            ["r", TABLE, PREDICTED.format(f", cause={cause!r}")],
        ),
        f"{name}-subgroups": (
            f"{name}('{lhs} ~ z + x', data).subgroups('z', ['s', 'I(x > 0)'], cause={cause!r})",
            ["r.tidy(alpha=0.1)", TABLE],
        ),
    }
    for variant, fit in {
        "jackknife": "cov_type='jackknife'",
        "corrected": "use_t=True, use_correction=True",
    }.items():
        CASES[f"{name}-{variant}"] = (
            model(name, lhs, "x + z + cluster(id)", fit=fit),
            [*ESTIMATES, *INFERENCE, PREDICTED.format(f", cause={cause!r}")],
        )
    CASES[f"{name}-pooled"] = (
        f"pool([{name}('{lhs} ~ x + gappy + arm').fit(copy) for copy in imputed])",
        [
            *ESTIMATES,
            *INFERENCE,
            "r.fmi",
            TABLE,
            f"r.contrast({{'gappy': 1}}, {{'gappy': 0}}, cause={cause!r})",
            f"r.predict(new, times, cause={cause!r})",
            PREDICTED.format(f", cause={cause!r}"),
        ],
    )

START_STOP = "start_stop(subjects, visits, id='who', outcome='Surv(day, cause)', at='at'{})"
ROWS, ROWS_AFTER = START_STOP.format(""), START_STOP.format(", until=25")
CHANGING = "'Surv(start, stop, cause) ~ z + marker'"
PENALIZED = ["r.params", "r.tidy(True)", "r.predict(new, times, cause=1)"]
for name in ("Crr", "CauseSpecificCox"):
    for variant in ("plain", "everything", "splines"):
        extend(
            f"{name}-{variant}",
            "reloaded(r).params",
            "reloaded(r).predict(new, times, cause=1)",
        )
    extend(f"{name}-plain", "reloaded(r, times=[2, 9]).predict(new, cause=1)")
    CASES[f"{name}-firth"] = (
        model(name, TIED, "x + z", fit="method='firth'"),
        [*ESTIMATES, "r.tidy()", TABLE, PREDICTED.format(", cause=1")],
    )
    for variant, options in {
        "lasso": "alpha=0.03",
        "ridge": "alpha=0.1, L1_wt=0",
        "elastic-net": "alpha=0.05, L1_wt=0.5, unpenalized=['z']",
    }.items():
        CASES[f"{name}-{variant}"] = (
            f"{name}('{TIED} ~ x + z + arm + o', data).fit_regularized({options})",
            [*PENALIZED, "reloaded(r).predict(new, times, cause=1)"],
        )

CASES |= {
    "start_stop": (ROWS, ["r"]),
    "start_stop-until": (ROWS_AFTER, ["r"]),
    "Crr-rows": (f"Crr({CHANGING}, {ROWS_AFTER}, id='who').fit()", [*ESTIMATES, "r.baseline()"]),
    "Crr-rows-carried": (
        f"Crr({CHANGING}, {ROWS}, id='who', carry_forward=True).fit()",
        [*ESTIMATES, TABLE],
    ),
    "CauseSpecificCox-rows": (
        f"CauseSpecificCox({CHANGING}, {ROWS}, id='who').fit()",
        [*ESTIMATES, "r.ph_test()", "r.baseline()", TABLE],
    ),
    "CumInc-rows": (f"CumInc('Surv(start, stop, cause) ~ z', {ROWS}, id='who').fit()", CURVES[:3]),
    "compare": (
        f"compare({{'Fine-Gray': {model('Crr', TIED, 'x + z')}, "
        f"'Cox': {model('CauseSpecificCox', TIED, 'x + arm')}}}, cause=1, exponentiate=True)",
        ["r.to_frame()"],
    ),
    "SemiCompeting-grouped": (
        model("SemiCompeting", TWO_TIED, "x", fit="method='grouped'"),
        [*ESTIMATES, PREDICTIONS[0]],
    ),
    "SemiCompeting-jackknife": (
        model("SemiCompeting", TWO, "x + cluster(id % 12)", fit="cov_type='jackknife'"),
        [*ESTIMATES, "r.tidy()"],
    ),
}
extend("datasets", "r.load_rotterdam()", "r.load_pbc_visits()")
extend("SemiCompeting-plain", TABLE, "r.contrast({'x': 1}, {'x': 0}, cause='terminal')")
for variant in ("plain", "weights", "cluster"):
    extend(
        f"CumInc-{variant}",
        "r.event_free().summary_frame(times)",
        "r.follow_up()",
        "r.quantile(1, 0.25, alpha=0.1)",
        "r.tidy([2, 9], scale='linear')",
        "r.difference(1).summary_frame([2, 9])",
        "r.table([2, 9]).to_frame()",
    )
extend("CumInc-plain", "r.logrank_test(1)", "r.logrank_test(2)")
extend("CumInc-three-groups", "r.gray_test(1, groups=['A', 'C'])", "r.logrank_test(1)")

ADJUSTED = [
    "r.summary_frame(times, alpha=0.1)",
    "r.difference(1).summary_frame([2, 9])",
    "r.ratio(1).summary_frame([2, 9])",
    "r.time_lost(1, 9).summary_frame()",
    "r.table([2, 9], cause=1).to_frame()",
]
BALANCE = ["r.balance().tidy()", "r.balance().effective_sample_size"]
WEIGHTED, ROBUST = "method='weighted'", "method='doubly-robust'"
for variant, (rhs, options, calls) in {
    "plain": ("z + x + s", "", ["r.summary_frame()", "r.time_lost(2, 9).difference()"]),
    "everything": ("z * x + strata(s) + cluster(id)", "weights='w', ties='breslow'", []),
    "time-terms": ("z + x + tt(z)", "", []),
    "fine-gray": ("z + x", "outcome_model='fine-gray'", []),
    "att": ("z + x", "estimand='att'", []),
    "weighted": ("z + x + arm", WEIGHTED, BALANCE),
    "overlap": ("z + x", f"{WEIGHTED}, estimand='overlap', propensity='~ x + o'", BALANCE),
    "truncated": ("z + x + o", f"{WEIGHTED}, max_weight=2.2", BALANCE),
    "doubly-robust": ("z + x", ROBUST, BALANCE),
    "doubly-robust-censoring": ("z + x", f"{ROBUST}, censoring='~ strata(s)'", []),
}.items():
    expression = model("AdjustedCumInc", TIED, rhs, f"treatment='z', {options}".rstrip(", "))
    CASES[f"AdjustedCumInc-{variant}"] = expression, ADJUSTED + calls
    if variant in ("plain", "weighted"):
        DRAWN[f"AdjustedCumInc-{variant}-bands"] = (
            expression,
            ["r.bands(1, n_resamples=100, seed=1)", "r.ratio(1).bands(n_resamples=100, seed=1)"],
        )
CASES |= {
    "AdjustedCumInc-three-arms": (
        model("AdjustedCumInc", UNTIED, "arm + x", "treatment='arm'"),
        [ADJUSTED[0], "r.difference(1, groups=('C', 'A')).summary_frame([9])"],
    ),
    "AdjustedCumInc-bootstrap": (
        model("AdjustedCumInc", TIED, "z + x", "treatment='z'", BOOTSTRAP),
        ADJUSTED[:2],
    ),
}

SCORES = ["r.tidy(0.1)", "r.net_benefit([0.2, 0.4])", TABLE]
TRAINED = "{}('Surv(day, cause) ~ x + z').fit(data[:75])"
FINE_GRAY, COX = TRAINED.format("Crr"), TRAINED.format("CauseSpecificCox")
for variant, (models, options, calls) in {
    "plain": (FINE_GRAY, "", SCORES),
    "cause-specific": (COX, "", SCORES),
    "two-models": (f"{{'a': {FINE_GRAY}, 'b': {COX}}}", "", [*SCORES[:2], "r.contrasts()"]),
    "loaded": (f"reloaded({FINE_GRAY})", "", SCORES[:1]),
    "weights": (FINE_GRAY, "weights='w', outcome='Surv(day, cause) ~ cluster(id)'", SCORES),
    "censoring-groups": (FINE_GRAY, "censoring='~ strata(s)'", SCORES[:1]),
    "censoring-cox": (FINE_GRAY, "censoring='~ x'", SCORES[:1]),
    "risks": ("1 / (2 + np.exp(-data[['x', 'x']][75:].values))", f"outcome='{TIED}'", SCORES[:1]),
}.items():
    CASES[f"validate-{variant}"] = f"validate({models}, data[75:], [4, 8], {options})", calls
CASES["validate-cause-2"] = f"validate({COX}, data[75:], [14], cause=2)", SCORES

_CRR, _CUMINC, _SEMI, _MARGINAL = (
    CASES[name][0]
    for name in ("Crr-plain", "CumInc-plain", "SemiCompeting-plain", "MarginalCox-proportional")
)
OBJECTS = {
    **{
        name: (CASES[f"{name}-plain"][0].removesuffix(".fit()"), "r")
        for name in (
            "Crr",
            "CauseSpecificCox",
            "CumInc",
            "SemiCompeting",
            "MarginalCox",
            "AdjustedCumInc",
        )
    },
    "CrrResults": (_CRR, "r"),
    "CauseSpecificCoxResults": (CASES["CauseSpecificCox-plain"][0], "r"),
    "Prediction": (_CRR, "r.get_prediction(new, times)"),
    "CauseSpecificCox prediction": (CASES["CauseSpecificCox-plain"][0], "r.get_prediction(new)"),
    "HypothesisTest": (_CRR, "r.wald_test()"),
    "Summary": (_CRR, "r.summary()"),
    "Comparison": (_CRR, "compare(r, r, names=['a', 'b'])"),
    "CumIncResults": (_CUMINC, "r"),
    "CumIncCurves": (_CUMINC, "r.difference(1)"),
    "TimeLost": (_CUMINC, "r.time_lost(1)"),
    "Estimate": (_CUMINC, "r.time_lost(1).difference()"),
    "SemiCompetingResults": (_SEMI, "r"),
    "SemiCompetingPrediction": (_SEMI, "r.get_prediction(new, times)"),
    "Surrogacy": (_SEMI, "r.surrogacy('x')"),
    "Ratio": (_SEMI, "r.surrogacy('x').relative_effect"),
    "Correlation": (_SEMI, "r.surrogacy('x').adjusted_association"),
    "MarginalCoxResults": (_MARGINAL, "r"),
    "MarginalCox prediction": (_MARGINAL, "r.get_prediction(new, times, cause='died')"),
    "GlobalEffect": (_MARGINAL, "r.global_effect('x')"),
    "CommonResults": (_MARGINAL, "r.common_fit()"),
    "WithdrawalResults": (_MARGINAL, "r.censoring_effects()"),
    "AdjustedCumIncResults": (CASES["AdjustedCumInc-plain"][0], "r"),
    "AdjustedCumInc ratio": (CASES["AdjustedCumInc-plain"][0], "r.ratio(1)"),
    "Balance": (CASES["AdjustedCumInc-weighted"][0], "r.balance()"),
    "event_free": (_CUMINC, "r.event_free()"),
    "LoadedModel": (_CRR, "reloaded(r)"),
    "PooledResults": (CASES["Crr-pooled"][0], "r"),
    "PooledPrediction": (CASES["Crr-pooled"][0], "r.get_prediction(new, times)"),
    "RegularizedResults": (CASES["Crr-lasso"][0], "r"),
    "Subgroups": (CASES["Crr-subgroups"][0], "r"),
    "Table": (_CRR, "r.table()"),
    "ValidationResults": (CASES["validate-plain"][0], "r"),
    **{name: (name, "r") for name in ("datasets", "simulate", "errors", "results")},
    "competing": ("__import__('competing')", "r"),
}
"""One of each public object, as a user comes by it."""
