"""Adjusted incidence: bias and coverage under confounding, with right and wrong models."""

import warnings

import numpy as np
import pandas as pd
from scipy import special

from competing import AdjustedCumInc, CauseSpecificCox
from competing.errors import DataWarning, ExtremeWeightsWarning, FewEventsWarning
from validation import Figure, Row, Target, mean, rate, study
from validation.incidence import covers

_NODES, _MASS = np.polynomial.legendre.leggauss(16)
X, Z = np.tile(1.5 * _NODES, 2), np.repeat([0, 1], 16)
MASS = np.tile(_MASS, 2) / 4
NOMINAL, UNBIASED = Target(0.93, 0.97), Target(0, 0)


def chance(x, z):
    return special.expit(-0.3 + 0.8 * x + 0.6 * z)


def rates(arm, x, z):
    return 0.45 * np.exp(-0.5 * arm + 0.6 * x + 0.4 * z), 0.25 * np.exp(0.2 * arm + 0.3 * x)


def true_risk(times, arm, *, fine_gray=False, estimand="ate"):
    """The population's risk of cause 1, by quadrature over the covariates."""
    t, (own, other), p = np.asarray(times, float)[:, None], rates(arm, X, Z), chance(X, Z)
    risks = -own / (own + other) * np.expm1(-(own + other) * t)
    if fine_gray:
        risks = 1 - (1 + 0.8 * np.expm1(-t)) ** own
    mass = MASS * {"ate": 1, "att": p, "overlap": p * (1 - p)}[estimand]
    return risks @ mass / mass.sum()


def simulated(rng, n, *, fine_gray=False, dependent=False, survey=False):
    family = np.arange(n) // 3 if survey else np.arange(n)
    x, z = rng.uniform(-1.5, 1.5, n)[family], rng.integers(2, size=n)

    def shared():
        """Uniform numbers, which the members of a family mostly have in common."""
        return np.where(rng.random(n) < 0.7, rng.random(n)[family], rng.random(n))

    arm = (shared() < chance(x, z)).astype(int)
    own, other = rates(arm, x, z)
    u = shared()
    if fine_gray:
        first = u < 1 - 0.2**own
        reached = np.where(first, -np.expm1(np.log1p(-u) / own) / 0.8, rng.random(n))
        event = -np.log1p(-reached)
    else:
        first, event = shared() < own / (own + other), -np.log(u) / (own + other)
    censor = np.minimum(rng.exponential(4 * np.exp(-0.7 * x * dependent), n), 3)
    cause = np.where(first, 1, 2) * (event <= censor)
    data = pd.DataFrame({"time": np.minimum(event, censor), "cause": cause, "arm": arm})
    data = data.assign(x=x, z=z, family=family, w=1.0 + survey * (cause != 1))
    return data[rng.random(n) < 1 / data["w"]]


def fitted(data, right, cov_type=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        warnings.simplefilter("ignore", ExtremeWeightsWarning)
        formula = f"Surv(time, cause) ~ {right}"
        return AdjustedCumInc(formula, data, treatment="arm", **options).fit(cov_type=cov_type)


def holds(row, truth):
    return row["lower"] <= truth <= row["upper"]


def draw_coverage(rng, options):
    fine_gray = "outcome_model" in options
    fit = fitted(simulated(rng, 400, fine_gray=fine_gray), "arm + x + z", **options)

    def risk(times, arm):
        return true_risk(times, arm, fine_gray=fine_gray)

    def gap(times):
        return risk(times, 1) - risk(times, 0)

    difference, grid = fit.difference(1), np.linspace(0, 2, 201)
    band, gap_band = fit.bands(1, seed=rng).query("group == 1"), difference.bands(seed=rng)
    at_one, lost = difference.summary_frame([1]).iloc[0], fit.time_lost(1, 2).difference()
    low, high = lost.conf_int()
    treated = fit.summary_frame([1]).iloc[1]
    return {
        "Bias": at_one["estimate"] - gap([1])[0],
        "Risk": holds(treated, risk([1], 1)[0]),
        "Difference": holds(at_one, gap([1])[0]),
        "Ratio": holds(fit.ratio(1).summary_frame([1]).iloc[0], (risk([1], 1) / risk([1], 0))[0]),
        "Time lost": low <= 0.01 * gap((grid[1:] + grid[:-1]) / 2).sum() <= high,
        "Risk's band": covers(band, lambda t: risk(t, 1)),
        "Difference's band": covers(gap_band, gap),
    }


METHODS = {
    "Standardized": {},
    "Standardized, Fine-Gray": {"outcome_model": "fine-gray"},
    "Weighted": {"method": "weighted"},
    "Doubly robust": {"method": "doubly-robust"},
}


@study("adjusted-coverage", "Adjusted incidence: bias, and coverage of 95% limits and bands")
def coverage(run):
    """Each sample has 400 subjects, of whom about 30% are censored. A uniform and a binary
    covariate raise both the chance of treatment and the risk of cause 1, and every model is
    correctly specified. The bias is that of the risk difference at time 1. Pointwise limits are for
    the treated arm's risk, the difference and the ratio at time 1, and for the difference in time
    lost by time 2. The bands are equal-precision ones, and must hold at every time in their range.
    """
    for name in run.pick(full=list(METHODS), small=["Standardized", "Weighted"]):
        draws = run.replicate(draw_coverage, samples=1000, small=8, options=METHODS[name])
        yield Row(name, "Bias", mean(draws.pop("Bias")), UNBIASED)
        for quantity in draws:
            yield Row(name, quantity, rate(draws[quantity]), NOMINAL)


def draw_difference(rng, n, design, right, options):
    fit = fitted(simulated(rng, n, **design), right, **options)
    row = fit.difference(1).summary_frame([1]).iloc[0]
    untreated, treated = (true_risk([1], arm, estimand=fit.estimand)[0] for arm in (0, 1))
    return {"bias": row["estimate"] - treated + untreated, "held": holds(row, treated - untreated)}


RIGHT, WRONG, CLUSTERED = "arm + x + z", "arm + z", "arm + x + z + cluster(family)"
ROBUST, WEIGHTED = {"method": "doubly-robust"}, {"method": "weighted"}
DEPENDENT, SURVEY = {"dependent": True}, {"survey": True}
VALID = {
    "Doubly robust, outcome model wrong": (
        DEPENDENT,
        WRONG,
        {**ROBUST, "propensity": "~ x + z", "censoring": "~ x"},
    ),
    "Doubly robust, propensity and censoring wrong": (
        DEPENDENT,
        RIGHT,
        {**ROBUST, "propensity": "~ z"},
    ),
    "Doubly robust, att, outcome model wrong": (
        {},
        WRONG,
        {**ROBUST, "propensity": "~ x + z", "estimand": "att"},
    ),
    "Weighted, overlap": ({}, RIGHT, {**WEIGHTED, "estimand": "overlap"}),
    "Doubly robust, clusters and weights": (SURVEY, CLUSTERED, {**ROBUST, "weights": "w"}),
}
INVALID = {
    "Standardized, outcome model wrong": ({}, WRONG, {}),
    "Weighted, propensity wrong": ({}, WRONG, WEIGHTED),
}


@study("adjusted-robustness", "Adjusted incidence: wrong models, other estimands and clusters")
def robustness(run):
    """The same design, for the risk difference at time 1. A model that is called wrong leaves out
    the uniform covariate. In the first two lines, censoring also depends on that covariate. With
    clusters, 600 subjects in families of three mostly share their treatment and outcome, and half
    of those without an event of cause 1 are sampled. The last two lines show the bias that a wrong
    model causes alone.
    """
    for name, (design, right, options) in (VALID | INVALID).items():
        valid, n = name in VALID, 600 if design is SURVEY else 400
        settings = {"n": n, "design": design, "right": right, "options": options}
        draws = run.replicate(draw_difference, samples=400 if valid else 50, small=8, **settings)
        yield Row(name, "Bias", mean(draws["bias"]), UNBIASED if valid else None)
        yield Row(name, "Coverage", rate(draws["held"]), NOMINAL if valid else None)


def draw_centres(rng, clusters, method):
    """The treatment helps in some centres and harms in others, with no effect on average."""
    centre = np.arange(300) % clusters
    x = rng.uniform(-1.5, 1.5, 300)
    arm = (rng.random(300) < chance(x, 0)).astype(int)
    own, other = rates(0, x, 0)
    own = own * np.exp(rng.normal(0, 0.3, (clusters, 2))[centre, arm])
    latent = rng.exponential(1 / np.array([np.full(300, 0.25), own, other]))
    data = pd.DataFrame({"time": latent.min(axis=0), "cause": latent.argmin(axis=0)})
    data, rejected = data.assign(arm=arm, x=x, centre=centre), {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FewEventsWarning)
        warnings.simplefilter("ignore", DataWarning)
        for variance in ("Sandwich", "Jackknife"):
            fit = fitted(data, "arm + x + cluster(centre)", variance.lower(), method=method)
            rejected[variance] = fit.difference(1).summary_frame([1])["pvalue"].iloc[0] < 0.05
    return rejected


@study("adjusted-few-clusters", "Adjusted incidence: the level of a 5% test, with few clusters")
def few_clusters(run):
    """There are 300 subjects in equal centres, and a confounder. Each arm of each centre has its
    own normal effect on the log hazard of cause 1, with a standard deviation of 0.3, so the
    treatment has no effect on average. The test is of the risk difference at time 1. The sandwich
    is the default, and warns with so few clusters. The jackknife takes its limits from the t
    distribution.
    """
    methods = ["standardized", "weighted", "doubly-robust"]
    for method in run.pick(full=methods, small=["weighted"]):
        draws = run.replicate(draw_centres, samples=400, small=4, clusters=5, method=method)
        name = f"5 clusters, {method}"
        yield Row(name, "Sandwich", rate(draws["Sandwich"]))
        yield Row(name, "Jackknife", rate(draws["Jackknife"]), Target(0.03, 0.07))


def heavily_censored(rng, n, strength=1.5):
    """Censoring depends strongly on x. It has 13 values, so that the exact sum can be afforded."""
    x = np.round(2 * rng.normal(size=n)).clip(-6, 6) / 2
    arm = (rng.random(n) < chance(x, 0)).astype(int)
    hazards = np.array([0.6 * np.exp(strength * x), *rates(arm, 1.5 * x, 0)])
    latent = rng.exponential(1 / hazards)
    return pd.DataFrame(
        {"time": latent.min(axis=0), "cause": latent.argmin(axis=0), "arm": arm, "x": x}
    )


def exact_robust_risks(data, fit, arm, times, cox_censoring=False):
    """The doubly robust risk of cause 1 with a term for every event time, for "~ arm + x".

    Rows with one value of x share F, S and G, and Y* is linear in W. So their W are added first.
    """
    time, place = np.unique(data["time"], return_inverse=True)
    cause, x, own = data["cause"].to_numpy(), data["x"].to_numpy(), data["arm"].to_numpy() == arm

    def leaving(weights):
        return np.bincount(place, weights, len(time))

    def at_risk(weights):
        return np.cumsum(leaving(weights)[::-1])[::-1]

    def before(curve, first):
        return np.append(first, curve[:-1])

    params = CauseSpecificCox("Surv(time, cause) ~ arm + x", data).fit().params.to_numpy()
    params = params.reshape(2, 2)
    baselines = [
        leaving(cause == j) / at_risk(np.exp(data[["arm", "x"]].to_numpy() @ params[j - 1]))
        for j in (1, 2)
    ]
    slope = 0.0
    if cox_censoring:
        slope = CauseSpecificCox("Surv(time, cause == 0) ~ x", data).fit().params.iloc[0]
    exposed = at_risk(np.exp(slope * x)) - leaving((cause > 0) * np.exp(slope * x))
    censoring = leaving(cause == 0) / np.maximum(exposed, 1e-9)
    total, balancing = np.zeros(len(time)), fit.balance().weights.to_numpy()
    for value in np.unique(x):
        weights = balancing * own * (x == value)
        first, second = np.exp(params @ [arm, value])[:, None] * baselines
        free = before(np.cumprod(np.maximum(1 - first - second, 0)), 1)
        rises = free * first / np.maximum(first + second, 1)
        kept = np.exp(-np.exp(slope * value) * censoring) if cox_censoring else 1 - censoring
        seen = np.maximum(before(np.cumprod(kept), 1), 1e-300)
        w = at_risk(weights) / seen + before(np.cumsum(leaving(weights * (cause > 0)) / seen), 0)
        carried = -np.cumsum(np.diff(w, prepend=weights.sum()) * (free > 1e-8) / free.clip(1e-8))
        total += leaving(weights * (cause == 1)) / seen
        total += (np.sum(x == value) - weights.sum() + carried) * rises
    return np.cumsum(total)[np.searchsorted(time, times, "right") - 1] / len(data)


def draw_merging(rng, n, cox_censoring):
    data = heavily_censored(rng, n)
    fit = fitted(data, "arm + x", **ROBUST, censoring="~ x" if cox_censoring else None)
    times = np.quantile(data["time"], [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999])
    ours = fit.tidy(times).query("cause == 1")
    exact = [exact_robust_risks(data, fit, arm, times, cox_censoring) for arm in (0, 1)]
    return {"error": np.max(np.abs(ours["estimate"] - np.ravel(exact)) / ours["std_err"])}


@study("adjusted-merging", "Doubly robust incidence: the error from merging event times")
def merging(run):
    """The rate of censoring is proportional to exp(1.5x), for a standard normal x that is rounded
    to halves. The outcome model is right. The Kaplan-Meier curve for censoring is wrong, and the
    Cox model is right. The figure is the largest distance from the exact sum in one sample, in
    standard errors, over both arms and eight times from the 1st to the 99.9th percentile.
    """
    sizes = [(10**power, cox) for cox in (False, True) for power in (4, 5, 6)]
    for n, cox in run.pick(full=sizes, small=[(3000, False)]):
        draws = run.replicate(draw_merging, samples=1, small=1, n=n, cox_censoring=cox)
        name = f"{n:,} rows, {'Cox model' if cox else 'Kaplan-Meier'} for censoring"
        yield Row(name, "Largest error", Figure(draws["error"].max(), 0.0), Target(0, 0.1))
