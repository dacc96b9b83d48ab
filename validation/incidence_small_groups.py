"""Cumulative incidence: the tests' levels where a group has few events."""

import warnings
from functools import partial

import numpy as np

from competing import CumInc
from competing.errors import EstimationError, FewEventsWarning
from validation import Row, Target, rate, study

# The sizes of the two groups, and the chance of cause 1.
DESIGNS = {
    "15 of 300, 1.4 events": ((285, 15), 0.14),
    "15 of 300, 9 events": ((285, 15), 0.9),
    "60 of 300, 12 events": ((240, 60), 0.3),
    "60 of 300, 20 events": ((240, 60), 0.5),
    "150 of 300, 10 events": ((150, 150), 0.1),
}
# Where a wider simulation showed that the tests clearly fail, and where they hold.
VERDICTS = {"Detection": list(DESIGNS)[:2], "False alarms": list(DESIGNS)[3:]}


def outcome(test):
    """Return a test's p-value, and whether there was one, with no warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FewEventsWarning)
        try:
            pvalue = test()
        except EstimationError:
            return 1.0, False
    return pvalue, not caught and not np.isnan(pvalue)


def draw(rng, sizes, chance):
    group, n = np.repeat([0, 1], sizes), sum(sizes)
    event, censor = rng.exponential(size=n), rng.uniform(0, 3, n)
    cause = np.where(rng.random(n) < chance, 1, 2) * (event <= censor)
    data = {"time": np.minimum(event, censor), "cause": cause, "group": group}
    model = partial(CumInc, "Surv(time, cause) ~ group", data)
    fit, weighted = model().fit(), model(weights=rng.uniform(1, 3, n)).fit()
    tests = {
        "Gray": lambda: fit.gray_test(1).pvalue,
        "Weighted Gray": lambda: weighted.gray_test(1).pvalue,
        "Pepe-Mori": lambda: fit.pepe_mori_test(1).pvalue,
        "Time lost": lambda: fit.time_lost(1).difference().pvalue,
        "Kolmogorov-Smirnov": lambda: fit.ks_test(1, n_resamples=999, seed=rng).pvalue,
        "Difference at t = 1": lambda: fit.difference(1).summary_frame([1])["pvalue"][0],
    }
    out = {}
    for name, test in tests.items():
        out[name], out[f"{name}, silent"] = outcome(test)
    return out


@study("incidence-small-groups", "Cumulative incidence: tests of a group with few events")
def small_groups(run):
    """Two groups have the same incidence. Times are exponential, and censoring is uniform on
    (0, 3). Each design is named by the smaller group's size and its mean number of events. The
    weights are uniform on (1, 3). The first line of a design is the share of samples with no
    warning. The next two are the rates of rejection among those samples, where there are 100 or
    more. "Detection" is the share of samples with a warning in the two designs with 15 subjects,
    where the tests fail. "False alarms" is that share in the last two designs, where they hold.
    The last line shows what the warning guards against.
    """
    rare, warned = next(iter(DESIGNS)), {}
    for design in run.pick(full=list(DESIGNS), small=[rare]):
        sizes, chance = DESIGNS[design]
        draws = run.replicate(draw, samples=1000, small=20, sizes=sizes, chance=chance)
        tests = [name for name in draws if not name.endswith("silent")]
        silent = {test: np.asarray(draws[f"{test}, silent"], dtype=bool) for test in tests}
        warned[design] = {test: ~silent[test] for test in tests}
        for test in tests:
            yield Row(f"{design}: no warning", test, rate(silent[test]))
        for level, most in ((0.05, 0.075), (0.001, 0.005)):
            for test in tests:
                if len(pvalues := draws[test][silent[test]]) >= 100:
                    setting = f"{design}: p ≤ {level}"
                    yield Row(setting, test, rate(pvalues <= level), Target(high=most))
        if design == rare:
            unguarded = {test: rate(draws[test] <= 0.001) for test in tests}
    for verdict, designs in run.pick(full=VERDICTS, small={"Detection": [rare]}).items():
        for test in tests[1:]:  # the plain Gray's test never warns
            yield Row(verdict, test, rate(np.concatenate([warned[x][test] for x in designs])))
    for test, figure in unguarded.items():
        yield Row(f"{rare}: p ≤ 0.001, warned or not", test, figure)
