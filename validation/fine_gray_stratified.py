"""Tables 1 to 3 of Zhou et al. (2011)."""

from competing import Crr, simulate
from validation import Published, Row, mean, rate, study, variance

# By covariate and censoring range, then by n: the sizes of the CC, CCS and WS tests.
TABLE_1 = {
    ("normal", None): [".075 .048 .060", ".081 .059 .058", ".123 .055 .058", ".143 .051 .055"],
    ("normal", (0, 1.7)): [".089 .059 .071", ".099 .054 .057", ".251 .047 .045", ".340 .052 .052"],
    ("bernoulli", None): [".061 .045 .052", ".071 .043 .045", ".078 .048 .050", ".106 .045 .046"],
    ("bernoulli", (0.5, 1.5)): [
        ".056 .043 .052",
        ".062 .056 .057",
        ".104 .051 .051",
        ".178 .052 .050",
    ],
}
# For CC, CCS and WS: the mean, the variance and the mean estimated variance.
TABLE_2 = {
    ("normal", None): [".551 .005 .004", ".504 .007 .006", ".504 .007 .006"],
    ("normal", (0.5, 1.5)): [".533 .007 .006", ".498 .010 .010", ".498 .010 .010"],
    ("bernoulli", None): ["1.027 .023 .024", "1.003 .025 .026", "1.003 .025 .026"],
    ("bernoulli", (0, 1.7)): [".942 .045 .043", ".990 .052 .050", ".989 .050 .048"],
}
# Those three and the coverage, each for both coefficients.
TABLE_3 = {
    ("normal", (0.5, 1.5), 0): {
        "CC": ".287 .911 .006 .119 .005 .103 .019 .927",
        "CCS": ".005 .992 .017 .205 .016 .194 .946 .945",
        "WS": ".008 .990 .016 .198 .015 .184 .941 .942",
    },
    ("normal", (0, 1.5), 1): {
        "CC": "1.009 .507 .010 .110 .008 .101 .934 .645",
        "CCS": "1.042 1.055 .046 .295 .039 .283 .937 .952",
        "WS": "1.041 1.050 .045 .286 .037 .267 .931 .948",
    },
    ("bernoulli", (0, 1.7), 0): {
        "CC": ".385 .884 .039 .125 .040 .123 .521 .938",
        "CCS": "-.003 1.048 .101 .275 .093 .259 .943 .941",
        "WS": ".004 1.039 .095 .261 .088 .247 .939 .937",
    },
    ("bernoulli", (0, 1.2), 1): {
        "CC": "1.239 .650 .046 .132 .047 .119 .833 .805",
        "CCS": "1.033 1.038 .135 .314 .120 .288 .944 .949",
        "WS": "1.037 1.034 .132 .307 .117 .280 .938 .936",
    },
}
BOOTSTRAP = "1.037 1.034 .132 .307 .165 .320 .964 .941"

BASELINES = """The baseline hazards of Zhou et al. cannot be recovered: their printed ρ and γ do not
give the censoring rates that they report, and ``simulate.stratified`` uses the closest reading. The
fit that ignores the strata is biased by how the baselines differ, so it is the most sensitive to
that reading. Variances depend on the baselines through the number of events."""
NOMINAL = """Our coverage is within Monte Carlo error of 93% to 97%, as is that of Zhou et al."""
RESAMPLED = """Both bootstraps overstate the variance of the estimates, and ours by less. Zhou et
al. do not say what they did with resamples that have no finite estimate; we leave them out."""


def models(data, terms, regime):
    plain = f"Surv(time, cause) ~ {terms}"
    stratified = f"{plain} + strata(stratum)"
    return {
        "CC": Crr(plain, data, censoring_time="censoring_time"),
        "CCS": Crr(stratified, data, censoring_time="censoring_time", stratification=regime),
        "WS": Crr(stratified, data, stratification=regime),
    }


def label(covariates, censoring):
    return f"{covariates.capitalize()}, {list(censoring) if censoring else 'uncensored'}"


def regular(rng, n, covariates, censoring, beta):
    beta2 = -0.5 if covariates == "normal" else 1
    data = simulate.stratified(
        n, beta1=beta, beta2=beta2, covariates=covariates, censoring=censoring, seed=rng
    )
    return {name: model.fit() for name, model in models(data, "z1", "regular").items()}


def rejections(rng, **design):
    fits = regular(rng, beta=0, **design)
    return {name: fit.score_test(robust=name == "WS").pvalue < 0.05 for name, fit in fits.items()}


def summarise(fits, truth):
    found = {}
    for name, fit in fits.items():
        for j, (row, true) in enumerate(zip(fit.tidy().itertuples(), truth, strict=True), start=1):
            found[f"{name} estimate {j}"] = row.estimate
            found[f"{name} variance {j}"] = row.std_err**2
            found[f"{name} covered {j}"] = row.lower < true < row.upper
    return found


def figures(draws, name, j):
    return {
        "Mean": mean(draws[f"{name} estimate {j}"]),
        "Variance": variance(draws[f"{name} estimate {j}"]),
        "Estimated variance": mean(draws[f"{name} variance {j}"]),
        "Coverage": rate(draws[f"{name} covered {j}"]),
    }


@study("zhou-1", "Zhou et al. (2011), Table 1", explain={("*", "CC"): BASELINES})
def table_1(run):
    """The size of 5% score tests in 1,000 samples with three equal strata, by the covariate's
    distribution and the censoring range. CC ignores the strata and is censoring-complete, CCS is
    stratified and censoring-complete, and WS is stratified and weighted. The first two tests are
    classical (``robust=False``), and the last is robust.
    """
    for covariates, censoring in run.pick(full=list(TABLE_1), small=list(TABLE_1)[-1:]):
        design = {"covariates": covariates, "censoring": censoring}
        sizes = run.pick(full=[100, 250, 500, 1000], small=[100])
        for n, line in zip(sizes, TABLE_1[covariates, censoring], strict=False):
            draws = run.replicate(rejections, samples=1000, small=20, n=n, **design)
            for test, text in zip(draws, line.split(), strict=True):
                published = Published.printed(text, samples=1000)
                yield Row(f"{label(**design)}, n = {n}", test, rate(draws[test]), published)


def regular_estimates(rng, covariates, censoring):
    beta = 0.5 if covariates == "normal" else 1
    return summarise(regular(rng, 250, covariates, censoring, beta), [beta])


@study(
    "zhou-2",
    "Zhou et al. (2011), Table 2",
    explain={("*, CC", "Mean"): BASELINES, ("*", "Estimated variance"): BASELINES},
)
def table_2(run):
    """1,000 samples of 250 in the design of Table 1. The coefficient is 0.5 for the normal
    covariate and 1 for the Bernoulli one.
    """
    for covariates, censoring in run.pick(full=list(TABLE_2), small=list(TABLE_2)[-1:]):
        design = {"covariates": covariates, "censoring": censoring}
        draws = run.replicate(regular_estimates, samples=1000, small=20, **design)
        for name, line in zip(["CC", "CCS", "WS"], TABLE_2[covariates, censoring], strict=True):
            ours = figures(draws, name, 1)
            for quantity, text in zip(ours, line.split(), strict=False):
                published = Published.printed(text, samples=1000)
                yield Row(f"{label(**design)}, {name}", quantity, ours[quantity], published)


def high_estimates(rng, beta, n_resamples=None, **design):
    data = simulate.stratified(design="high", beta1=(beta, 1), seed=rng, **design)
    found = models(data, "z1 + z2", "high")
    if n_resamples:
        fits = {"WSb": found["WS"].fit(cov_type="bootstrap", n_resamples=n_resamples, seed=rng)}
    else:
        fits = {name: model.fit() for name, model in found.items()}
    return summarise(fits, [beta, 1])


def high_rows(draws, setting, name, line):
    for j in (1, 2):
        ours = figures(draws, name, j)
        for quantity, text in zip(ours, line.split()[j - 1 :: 2], strict=True):
            published = Published.printed(text, samples=1000)
            yield Row(f"{setting}, {name}, β1{j}", quantity, ours[quantity], published)


@study(
    "zhou-3",
    "Zhou et al. (2011), Table 3",
    explain={
        ("*, CC, *", "Estimated variance"): BASELINES,
        ("*WSb*", "Estimated variance"): RESAMPLED,
        ("*S*", "Coverage"): NOMINAL,
    },
)
def table_3(run):
    """1,000 samples with 50 strata of 3 to 5. β12 is 1; β11 is 0 in the first and third designs
    and 1 in the others. WS has the plug-in variance. WSb has the bootstrap over strata, in 300
    further samples with 100 resamples each.
    """
    for covariates, censoring, beta in run.pick(full=list(TABLE_3), small=list(TABLE_3)[-1:]):
        design = {"covariates": covariates, "censoring": censoring}
        draws = run.replicate(high_estimates, samples=1000, small=20, beta=beta, **design)
        for name, line in TABLE_3[covariates, censoring, beta].items():
            yield from high_rows(draws, label(**design), name, line)
    resamples = run.pick(full=100, small=20)
    draws = run.replicate(
        high_estimates, samples=300, small=10, beta=beta, n_resamples=resamples, **design
    )
    yield from high_rows(draws, label(**design), "WSb", BOOTSTRAP)
