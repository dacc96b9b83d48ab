"""Cumulative incidence: Lin's (1997) Table I, the tests' levels, and the other bands."""

import numpy as np
import pandas as pd

from competing import CumInc
from validation import Published, Row, Target, rate, study

KINDS = {"equal-precision": "Equal-precision", "hall-wellner": "Hall-Wellner"}
TABLE_I = {
    (100, 1): (0.94, 0.96),
    (100, 2): (0.94, 0.95),
    (200, 1): (0.96, 0.96),
    (200, 2): (0.95, 0.95),
}


def covers(band, truth, *, between=True):
    """Whether a band holds the true curve at each step and, if asked, just before the next."""
    time, lower, upper = band[["time", "lower", "upper"]].to_numpy().T
    true = truth(time)
    held = np.all((lower <= true) & (true <= upper))
    return held and not (between and np.any((true[1:] < lower[:-1]) | (true[1:] > upper[:-1])))


def draw_table_i(rng, n, c, variance):
    event, censor = rng.exponential(0.5, n), rng.uniform(0, c, n)
    data = {"time": np.minimum(event, censor), "cause": rng.integers(1, 3, n) * (event <= censor)}
    fit = CumInc("Surv(time, cause) ~ 1", data, variance=variance).fit()
    out = {}
    for kind in KINDS:
        band = fit.bands(1, kind, seed=rng)
        out[kind] = covers(band, lambda t: -np.expm1(-2 * t) / 2)
        left_limits = band[:-1].assign(time=band["time"].to_numpy()[1:])
        out[f"{kind}, left"] = covers(left_limits, lambda t: -np.expm1(-2 * t) / 2, between=False)
    return out


@study("lin-1997-table-1", "Lin (1997), Table I: coverage of 95% bands")
def table_i(run):
    """Both causes have hazard 1, and censoring is uniform on (0, c). These are the default bands,
    from 1,000 multiplier draws. A band counts as covering only if it contains the true curve at
    every time in its range, also between the steps.
    """
    for n, c in run.pick(full=list(TABLE_I), small=[(100, 2)]):
        draws = run.replicate(draw_table_i, samples=2000, small=40, n=n, c=c, variance=None)
        for (kind, name), value in zip(KINDS.items(), TABLE_I[n, c], strict=True):
            published = Published(value, samples=1000, digits=2)
            yield Row(f"n = {n}, c = {c}", name, rate(draws[kind]), published)


@study("lin-1997-uncorrected", "Lin (1997), Table I: the bands without corrections")
def uncorrected(run):
    """The same design with ``variance="lin"``, which gives the bands as Lin (1997) defines them.
    Lin does not say at which times coverage was checked. The published figures are set beside a
    check just before each step, which suits a left-continuous estimate. Checked at every time,
    these bands fall short of their level, which is why the default ones are corrected.
    """
    for n, c in run.pick(full=list(TABLE_I), small=[(100, 2)]):
        draws = run.replicate(draw_table_i, samples=1000, small=20, n=n, c=c, variance="lin")
        for (kind, name), value in zip(KINDS.items(), TABLE_I[n, c], strict=True):
            setting, published = f"n = {n}, c = {c}", Published(value, samples=1000, digits=2)
            yield Row(setting, f"{name}, before steps", rate(draws[f"{kind}, left"]), published)
            yield Row(setting, f"{name}, all times", rate(draws[kind]))


@study("incidence-coarse-bands", "Cumulative incidence: coverage of 95% bands in a large sample")
def coarse_bands(run):
    """The design of Lin's Table I with 8,000 subjects, who have 3,000 events of cause 1. With so
    many, the band's draws are made on a coarse grid of times. Each band is still checked at every
    time in its range.
    """
    draws = run.replicate(draw_table_i, samples=1000, small=5, n=8000, c=2, variance=None)
    for kind, name in KINDS.items():
        yield Row("n = 8,000, c = 2", name, rate(draws[kind]), Target(0.93, 0.97))


def two_groups(rng, *, sizes=(150, 150), ties=False, unequal=False, design=None):
    """Two groups that share cause 1's incidence, 0.4 (1 - exp(-t)), but not cause 2's."""
    group = np.repeat([0, 1], sizes)
    if design in ("entry", "weights"):
        group = np.tile(group, 2)
    n = len(group)
    family, chance = np.arange(n), rng.random(n)
    if design == "clusters":
        # Families of three, mostly in one group, who mostly share their cause.
        family = np.arange(n) // 3
        group = np.where(rng.random(n) < 0.2, 1 - group, group)
        chance = np.where(rng.random(n) < 0.8, chance[3 * family], rng.random(n))
    cause = np.where(chance < 0.4, 1, 2)
    event = rng.exponential(np.where((cause == 2) & (group == 1), 0.6, 1.0))
    censor = rng.uniform(0, np.where(group == 1, 1.5, 6) if unequal else 3, n)
    entry = np.zeros(n)
    if design == "entry":
        entry = rng.uniform(0, 1, n) * (rng.random(n) < 0.7)
        censor += entry
    if ties:
        event, censor = np.ceil(4 * event) / 4, np.ceil(4 * censor) / 4
    time, cause = np.minimum(event, censor), cause * (event <= censor)
    data = pd.DataFrame({"entry": entry, "time": time, "cause": cause, "group": group})
    data["family"] = family
    if design == "weights":
        # Cause 1 is oversampled in one group only, so an unweighted test would reject.
        data["w"] = np.where((cause == 1) & (group == 1), 1.0, 2.5)
        data = data[rng.random(n) < 1 / data["w"]]
    outcome = "Surv(entry, time, cause)" if design == "entry" else "Surv(time, cause)"
    formula = f"{outcome} ~ group" + " + cluster(family)" * (design == "clusters")
    weights = "w" if design == "weights" else None
    return CumInc(formula, data[data["entry"] < data["time"]], weights=weights).fit()


SETTINGS = {
    "Equal censoring": {},
    "Tied times": {"ties": True},
    "Unequal censoring": {"unequal": True},
    "Tied, unequal censoring": {"ties": True, "unequal": True},
    "Groups of 240 and 60": {"sizes": (240, 60)},
    "Delayed entry": {"design": "entry"},
    "Weights": {"design": "weights"},
    "Clusters": {"design": "clusters"},
}


def draw_tests(rng, **setting):
    fit = two_groups(rng, **setting)
    tests = {
        "Gray": fit.gray_test(1),
        "Gray, rho = 1": fit.gray_test(1, rho=1),
        "Kolmogorov-Smirnov": fit.ks_test(1, n_resamples=199, seed=rng),
        "Pepe-Mori": fit.pepe_mori_test(1),
        "Time lost": fit.time_lost(1, 1).difference(),
    }
    return {name: test.pvalue <= 0.05 for name, test in tests.items()}


def draw_stratified(rng):
    site = rng.integers(3, size=300)
    group = rng.binomial(2, 0.3 + 0.2 * site)
    cause = np.where(rng.random(300) < 0.2 + 0.2 * site, 1, 2)
    event, censor = rng.exponential(size=300), rng.uniform(0, 2 + group)
    event, censor = np.ceil(10 * event), np.ceil(10 * censor)
    data = {"time": np.minimum(event, censor), "cause": cause * (event <= censor)}
    fit = CumInc("Surv(time, cause) ~ g + strata(s)", {**data, "g": group, "s": site}).fit()
    return {f"Gray{', rho = 1' * rho}": fit.gray_test(1, rho).pvalue <= 0.05 for rho in (0, 1)}


@study("incidence-tests", "Cumulative incidence: the level of 5% tests")
def levels(run):
    """Two groups of about 150 share the incidence 0.4 (1 - exp(-t)) of cause 1, and differ in the
    timing of cause 2. Censoring is uniform on (0, 3); if unequal, on (0, 6) and (0, 1.5). Tied
    times are rounded up to quarters. The weights undo an oversampling of cause 1 in one group.
    Clusters are families of three, who tend to share their cause and can span the groups. Time
    lost is up to t = 1. The last line has three groups, tied times, and three strata that are
    related to both the group and the incidence.
    """
    for name in run.pick(full=list(SETTINGS), small=["Tied, unequal censoring", "Clusters"]):
        draws = run.replicate(draw_tests, samples=2000, small=30, **SETTINGS[name])
        for test in draws:
            yield Row(name, test, rate(draws[test]), Target(0.04, 0.06))
    draws = run.replicate(draw_stratified, samples=2000, small=30)
    for test in draws:
        yield Row("Three groups in strata", test, rate(draws[test]), Target(0.04, 0.06))


def draw_coverage(rng, **setting):
    fit = two_groups(rng, **setting)
    options, between = {"n_resamples": 199, "seed": rng}, not setting.get("ties")

    def incidence(t):
        return -0.4 * np.expm1(-t)

    def conditional(t):
        return incidence(t) / (incidence(t) + np.exp(-t))

    def first(frame):
        return frame[frame["group"] == 0]

    difference = fit.difference(1)
    return {
        "Limits at t = 1": covers(first(fit.summary_frame([1]))[:1], incidence),
        **{
            name: covers(first(fit.bands(1, kind, **options)), incidence, between=between)
            for kind, name in KINDS.items()
        },
        "Conditional": covers(
            first(fit.conditional(1).bands(**options)), conditional, between=between
        ),
        **{
            f"Difference, {kind}": covers(difference.bands(kind, **options), np.zeros_like)
            for kind in KINDS
        },
    }


@study("incidence-coverage", "Cumulative incidence: coverage of 95% limits and bands")
def coverage(run):
    """The same designs, for the first group's curves and for the difference of the groups. Bands
    use 199 draws, and are checked at every time in their range. The band for the conditional
    probability is the equal-precision one.
    """
    full = [name for name in SETTINGS if name not in ("Tied times", "Unequal censoring")]
    for name in run.pick(full=full, small=["Weights"]):
        draws = run.replicate(draw_coverage, samples=800, small=20, **SETTINGS[name])
        for quantity in draws:
            yield Row(name, quantity, rate(draws[quantity]), Target(0.93, 0.97))
