"""Regressions with few events, few clusters and imputed data."""

import warnings

import numpy as np
import pandas as pd
from scipy import special

from competing import AdjustedCumInc, CauseSpecificCox, Crr, CumInc, pool
from competing.errors import ExtremeWeightsWarning, FewEventsWarning, SeparationWarning
from validation import Row, Target, mean, rate, study

COVERS = Target(0.93, 0.97)


def subdistribution(rng, predictor, p, censoring, uniform=None):
    """Fine and Gray's design: F1(t) = 1 - (1 - p·(1 - exp(-t)))^exp(predictor)."""
    n = len(predictor)
    uniform = rng.random(n) if uniform is None else uniform
    share = -np.expm1(np.log1p(-uniform) / np.exp(predictor)) / p
    first = share < 1
    time = np.where(first, -np.log1p(-share * first), rng.exponential(size=n))
    return observed(time, np.where(first, 1, 2), censoring)


def cause_specific(rng, predictor, p, censoring):
    """Constant hazards p·exp(predictor) and 1 - p."""
    first = p * np.exp(predictor)
    cause = np.where(rng.random(len(first)) < first / (first + 1 - p), 1, 2)
    return observed(rng.exponential(1 / (first + 1 - p)), cause, censoring)


def observed(time, cause, censoring):
    return pd.DataFrame({"time": np.minimum(time, censoring), "cause": cause * (time < censoring)})


def covers(fit, term, truth):
    lower, upper = fit.conf_int().loc[term]
    return lower < truth < upper


def warned(call):
    """Return what a call returns, and whether it warned of few events."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FewEventsWarning)
        warnings.simplefilter("ignore", SeparationWarning)
        result = call()
    return result, any(each.category is FewEventsWarning for each in caught)


def small_group(rng, kind, sizes, p, beta):
    """The last group has the coefficient ``beta``, and the others have none."""
    n, last = sum(sizes), len(sizes) - 1
    group, censoring = np.repeat(np.arange(len(sizes)), sizes), rng.uniform(0, 3, n)
    predictor = beta * (group == last)
    if kind == "Weighted Cox":
        data = cause_specific(rng, predictor, p, censoring).assign(group=group)
        weights = rng.lognormal(0, 0.5, n)
        model = CauseSpecificCox("Surv(time, cause == 1) ~ C(group)", data, weights=weights)
    elif kind == "Clustered Cox":
        unit = rng.permutation(n) // 3
        normal = 0.3**0.5 * rng.normal(size=n)[unit] + 0.7**0.5 * rng.normal(size=n)
        first = -special.log_ndtr(normal) / (p * np.exp(predictor))
        data = observed(first, 1, np.minimum(censoring, rng.exponential(1 / (1 - p), n)))
        data = data.assign(group=group, unit=unit)
        model = CauseSpecificCox("Surv(time, cause == 1) ~ C(group) + cluster(unit)", data)
    else:
        data = subdistribution(rng, predictor, p, censoring).assign(group=group)
        model = Crr("Surv(time, cause) ~ C(group)", data)
    fit, warning = warned(model.fit)
    z = (fit.params.iloc[-1] - beta) / fit.bse.iloc[-1]
    pvalue = 2 * special.ndtr(-abs(z))
    if kind == "Score test":
        test, warning = warned(fit.score_test)
        pvalue = test.pvalue
    events = ((group == last) & (data["cause"] == 1)).sum()
    return {"events": events, "warned": warning, "pvalue": pvalue}


# The analysis, the groups' sizes, p and the coefficient. A wider simulation sorted these designs.
SMALL_GROUPS = {
    "Fails": [
        ("Fine-Gray", (285, 15), 0.06, 0),
        ("Fine-Gray", (270, 30), 0.08, -1.5),
        ("Fine-Gray", (290, 10), 0.9, 0.7),
        ("Fine-Gray", (150, 100, 20), 0.9, 1.5),
        ("Weighted Cox", (280, 20), 0.9, 1.5),
        ("Clustered Cox", (285, 15), 0.9, 1.5),
        ("Score test", (285, 15), 0.15, 0),
    ],
    "Holds": [
        ("Fine-Gray", (270, 30), 0.15, 0),
        ("Fine-Gray", (240, 60), 0.25, 0),
        ("Fine-Gray", (150, 150), 0.08, 0),
        ("Fine-Gray", (150, 150), 0.3, -1.5),
        ("Fine-Gray", (255, 45), 0.28, 0.7),
        ("Fine-Gray", (60, 60, 60, 60), 0.25, 0),
        ("Weighted Cox", (200, 100), 0.15, 0),
        ("Clustered Cox", (240, 60), 0.3, -0.7),
        ("Score test", (240, 60), 0.45, 0),
        ("Score test", (150, 150), 0.08, 0),
    ],
}


@study("small-groups", "The warning about small groups in a regression")
def small_groups(run):
    """1,000 simulated samples of each design, with uniform censoring. A line gives the analysis,
    the size of the last group, its mean number of events and its true coefficient β. The weights
    are lognormal, and the clusters are threes that share a normal copula with correlation 0.3. The
    score test is Fine-Gray's robust one.

    A sample with no event in the group is left out: it gets no limits, and a ``SeparationWarning``.
    "Warned" is the share of samples with a ``FewEventsWarning``. It is the rate of detection in
    the designs marked "Fails", and the rate of false alarms in those marked "Holds". "Missed" is
    how often the 95% limits missed β, or the test rejected at 5%.
    The last two columns are the rates of rejecting the true β at 5% and 0.1% in the samples with
    no warning, if there are 200 or more.
    """
    for verdict, designs in SMALL_GROUPS.items():
        alarms = []
        for kind, sizes, p, beta in run.pick(full=designs, small=designs[-4:]):
            design = {"kind": kind, "sizes": sizes, "p": p, "beta": beta}
            draws = run.replicate(small_group, samples=1000, small=5, **design)
            setting = f"{verdict}: {kind}, {sizes[-1]} of {sum(sizes)}"
            setting += f", {draws['events'].mean():.1f} events, β = {beta:g}"
            draws = draws.dropna(subset="pvalue")
            alarms += list(draws["warned"])
            yield Row(setting, "Warned", rate(draws["warned"]))
            yield Row(setting, "Missed", rate(draws["pvalue"] < 0.05))
            quiet = draws["pvalue"][~draws["warned"]]
            for level, most in ((0.05, 0.075), (0.001, 0.005)) if len(quiet) >= 200 else ():
                yield Row(setting, f"Unwarned {level:.1%}", rate(quiet < level), Target(high=most))
        target = Target(low=0.98) if verdict == "Fails" else None
        yield Row(f"{verdict}: all designs", "Warned", rate(alarms), target)


def clustered(rng, clusters):
    unit = np.repeat(np.arange(clusters), 40)
    x = unit % 2
    normal = 0.1**0.5 * rng.normal(size=clusters)[unit] + 0.9**0.5 * rng.normal(size=len(x))
    data = subdistribution(rng, 0.5 * x, 0.5, rng.uniform(0, 4, len(x)), special.ndtr(normal))
    model = Crr("Surv(time, cause) ~ x + cluster(unit)", data.assign(x=x, unit=unit))
    fits = {
        "Sandwich": model.fit(),
        "Corrected, with t": model.fit(use_t=True, use_correction=True),
        "Jackknife": model.fit(cov_type="jackknife"),
    }
    found = {name: covers(fit, "x", 0.5) for name, fit in fits.items()}
    curve = fits["Jackknife"].get_prediction({"x": [0]}, [1]).summary_frame().iloc[0]
    return found | {"Prediction": curve["lower"] < -0.5 * np.expm1(-1) < curve["upper"]}


@study("few-clusters", "Limits for a cluster-level covariate with few clusters")
def few_clusters(run):
    """Coverage of 95% limits in 1,000 simulated samples. Clusters of 40 share a normal copula with
    correlation 0.1, and half of them are treated, with coefficient 0.5. "Prediction" is the
    untreated incidence at time 1 from the jackknife fit, whose curves use the sandwich and t.
    """
    for clusters in run.pick(full=[6, 10, 20], small=[6]):
        draws = run.replicate(clustered, samples=1000, small=20, clusters=clusters)
        for name in draws:
            target = COVERS if name == "Jackknife" else None
            yield Row(f"{clusters} clusters", name, rate(draws[name]), target)


def firth(rng, model, n, p, beta, follow_up, exposed_follow_up=None):
    x = 1.0 * (np.arange(n) < 0.15 * n)
    censoring = rng.uniform(0, np.where(x, exposed_follow_up or follow_up, follow_up))
    draw = subdistribution if model is Crr else cause_specific
    data = draw(rng, beta * x, p, censoring).assign(x=x)
    outcome = "cause" if model is Crr else "cause == 1"
    fit = model(f"Surv(time, {outcome}) ~ x", data).fit(method="firth")
    lower, upper = fit.conf_int().iloc[0]
    curve = fit.get_prediction({"x": [1]}, [follow_up / 2]).summary_frame().iloc[0]
    if model is Crr:
        risk = 1 - (1 + p * np.expm1(-follow_up / 2)) ** np.exp(beta)
    else:
        risk = -np.expm1(-p * np.exp(beta) * follow_up / 2)
    return {
        "events": (data["cause"] == 1).sum(),
        "none": not (x * data["cause"] == 1).any(),
        "error": fit.params.iloc[0] - beta,
        "covers": lower < beta < upper,
        "curve": curve["lower"] < risk < curve["upper"] if curve["estimate"] > 0 else np.nan,
    }


# The model, rows, p, coefficient, and the end of follow-up for the unexposed and the exposed.
FIRTH = {
    "Cox, β = 1": (CauseSpecificCox, 100, 0.12, 1.0, 3),
    "Fine-Gray, β = 0": (Crr, 100, 0.14, 0.0, 3),
    "Fine-Gray, β = 1": (Crr, 100, 0.12, 1.0, 3),
    "Fine-Gray, 75% censored": (Crr, 200, 0.16, 1.0, 0.6),
    "Fine-Gray, common cause": (Crr, 200, 0.5, 1.0, 3),
    "Fine-Gray, exposed censored early": (Crr, 400, 0.3, 0.0, 6, 0.75),
}


@study("firth", "Firth's method and its profile limits")
def firth_limits(run):
    """1,000 simulated samples with 15% exposed and uniform censoring. Bias and
    coverage are for the exposure's coefficient, which is 1 where the line does not say. "Separated"
    is the share of samples with no exposed event, and "Prediction" the coverage for an exposed
    subject's incidence halfway through follow-up, once there has been an event.
    In the last line β = 0, and the exposed are
    followed an eighth as long as the others, which the default censoring weights do not allow for.
    """
    for name in run.pick(full=list(FIRTH), small=list(FIRTH)[:2]):
        keys = ("model", "n", "p", "beta", "follow_up", "exposed_follow_up")
        design = dict(zip(keys, FIRTH[name], strict=False))
        draws = run.replicate(firth, samples=1000, small=10, **design)
        target = None if "exposed_follow_up" in design else Target(low=0.93)
        yield Row(name, "Events", mean(draws["events"]))
        yield Row(name, "Separated", rate(draws["none"]))
        yield Row(name, "Bias", mean(draws["error"]))
        yield Row(name, "Coverage", rate(draws["covers"]), target)
        yield Row(name, "Prediction", rate(draws["curve"].dropna()))


def imputations(rng, data, m=5):
    """Lose 30% of x, and impute it from z and the outcome by Bayesian linear regression."""
    n, x, first = len(data), data["x"].to_numpy(), data["cause"] == 1
    known = np.column_stack([np.ones(n), data["z"], first, data["time"], first * data["time"]])
    known = np.column_stack([known, data["cause"] == 2, (data["cause"] == 2) * data["time"]])
    lost = rng.random(n) < 0.3
    inverse = np.linalg.inv(known[~lost].T @ known[~lost])
    slopes = inverse @ known[~lost].T @ x[~lost]
    squares = np.sum((x - known @ slopes)[~lost] ** 2)
    for _ in range(m):
        sd = np.sqrt(squares / rng.chisquare((~lost).sum() - len(slopes)))
        drawn = known @ rng.multivariate_normal(slopes, sd**2 * inverse) + sd * rng.normal(size=n)
        yield data.assign(x=np.where(lost, drawn, x))


def imputed(rng, n=300):
    x, z = rng.normal(size=(2, n))
    data = subdistribution(rng, 0.5 * x, 0.5, rng.uniform(0, 4, n)).assign(x=x, z=z)
    fits = [Crr("Surv(time, cause) ~ x + z", frame).fit() for frame in imputations(rng, data)]
    res = pool(fits)
    curve = res.get_prediction({"x": [1], "z": [0]}, [1]).summary_frame().iloc[0]
    risk = 1 - (1 + 0.5 * np.expm1(-1)) ** np.exp(0.5)
    return {
        "error": res.params["x"] - 0.5,
        "One imputation": covers(fits[0], "x", 0.5),
        "Pooled": covers(res, "x", 0.5),
        "Joint test": res.wald_test("x = 0.5, z = 0").pvalue > 0.05,
        "Prediction": curve["lower"] < risk < curve["upper"],
    }


@study("imputation", "Rubin's rules")
def imputation(run):
    """500 simulated samples of 300, in which 30% of a normal covariate with coefficient 0.5 is
    missing at random. It is imputed 5 times by Bayesian linear regression on the time, the cause
    and their product. The figures are the coverage of 95% limits, and how often a joint test at 5%
    accepts the true coefficients.
    """
    draws = run.replicate(imputed, samples=500, small=10)
    yield Row("5 imputations", "Bias", mean(draws.pop("error")))
    for name in draws:
        target = None if name == "One imputation" else COVERS
        yield Row("5 imputations", name, rate(draws[name]), target)


def imputed_to_the_end(rng, n=400):
    x = rng.normal(size=n)
    z = (rng.random(n) < special.expit(0.7 * x)).astype(int)
    data = subdistribution(rng, 0.5 * x, 0.5, rng.uniform(0, 4, n)).assign(x=x, z=z)
    frames, both = list(imputations(rng, data)), "Surv(time, cause) ~ x + z"
    crude = [CumInc("Surv(time, cause) ~ I(x > 0)", frame).fit() for frame in frames]
    weighted = AdjustedCumInc(both, treatment="z", method="weighted")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ExtremeWeightsWarning)
        adjusted = pool(map(weighted.fit, frames))
    res = pool([Crr(both, frame).fit() for frame in frames])
    grid = special.ndtri((np.arange(2000) + 0.5) / 2000)
    risks = 1 - (1 + 0.5 * np.expm1(-1)) ** np.exp(0.5 * grid)
    high, low = risks[grid > 0].mean(), risks[grid < 0].mean()

    def holds(frame, value):
        return frame["lower"].iloc[-1] < value < frame["upper"].iloc[-1]

    return {
        "Crude curve": holds(pool(crude).tidy([1], cause=1), high),
        "Crude ratio": holds(pool(crude).ratio(1).summary_frame([1]), high / low),
        "Adjusted curve": holds(adjusted.tidy([1], cause=1), risks.mean()),
        "Adjusted difference": holds(adjusted.difference(1).summary_frame([1]), 0),
        "ph_test": res.ph_test().pvalue > 0.05,
        "Interaction": res.subgroups("z", "I(x > 0)").tidy()["interaction_pvalue"].iloc[-1] > 0.05,
    }


@study("imputation-curves", "Pooled curves, and pooled checks of a regression")
def imputation_curves(run):
    """1,000 simulated samples of 400, imputed as above. The covariate also raises the chance of a
    treatment that has no effect. The crude curves are for groups cut from the imputed covariate at
    0, and the adjusted curves are weighted for it. Their figures are the coverage of 95% limits at
    time 1. The last two columns say how often a test at 5% accepts a true hypothesis: proportional
    hazards, and the same treatment effect in the two groups. The second test is conservative, as
    is expected when the imputation model has no interaction.
    """
    draws = run.replicate(imputed_to_the_end, samples=1000, small=3)
    for name in draws:
        target = Target(low=0.93) if name in ("ph_test", "Interaction") else COVERS
        yield Row("5 imputations", name, rate(draws[name]), target)
