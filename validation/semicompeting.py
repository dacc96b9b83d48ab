"""Lin, Zhou, Li and Li (2014): Tables 1 to 3 and Figure 1, and what they did not study."""

import warnings

import numpy as np
import pandas as pd
from scipy import integrate, optimize, special, stats

from competing import SemiCompeting, datasets, simulate
from competing.errors import DataWarning
from validation import Figure, Published, Row, Target, mean, rate, std, study

OUTCOMES = "Surv(ttp, progressed) + Surv(os, died)"
NOMINAL = Target(0.93, 0.97)
UNBIASED = Target(-0.015, 0.015)

# Bias, standard deviation, root mean squared error and coverage.
TABLE_1 = {
    "β": (0.0277, 0.1187, 0.1219, 0.945),
    "α": (0.0260, 0.1183, 0.1211, 0.950),
    "ρ": (0.0086, 0.0441, 0.0449, 0.950),
}
# These two print the truth less the estimate, so the signs of their biases are reversed here.
TABLE_2 = {"β": (0.0846, 0.1064, 0.1359), "α": (0.0399, 0.0994, 0.1071)}
TABLE_3 = {
    0.01: {"β": (0.1197, 0.1100, 0.1626), "α": (0.0279, 0.0999, 0.1037)},
    0.1: {"β": (0.1058, 0.1085, 0.1515), "α": (0.0277, 0.1000, 0.1038)},
    0.5: {"β": (0.0677, 0.1054, 0.1253), "α": (0.0243, 0.1005, 0.1034)},
    1: {"β": (0.0542, 0.1041, 0.1174), "α": (0.0349, 0.1008, 0.1067)},
    2: {"β": (0.0465, 0.1038, 0.1137), "α": (0.0530, 0.1026, 0.1155)},
    4: {"β": (0.0307, 0.0996, 0.1042), "α": (0.0395, 0.1004, 0.1079)},
    10: {"β": (0.0264, 0.1002, 0.1036), "α": (0.0344, 0.1008, 0.1065)},
}


def fit(data, **options):
    return SemiCompeting(f"{OUTCOMES} ~ {' + '.join(data.columns[4:])}", data).fit(**options)


def record(frame, truth):
    """Return each named estimate's error, standard error and coverage."""
    values = {}
    for (name, value), row in zip(truth.items(), frame.itertuples(), strict=True):
        values[f"{name} error"], values[f"{name} se"] = row.estimate - value, row.std_err
        values[f"{name} covered"] = row.lower <= value <= row.upper
    return values


def beside_the_paper(setting, errors, figures):
    bias, sd = mean(errors), std(errors)
    rmse = float(np.hypot(bias.value, sd.value))
    error = float(np.hypot(bias.value * bias.error, sd.value * sd.error)) / rmse
    ours = {"Bias": bias, "SD": sd, "RMSE": Figure(rmse, error, sd.samples)}
    for (quantity, figure), published in zip(ours.items(), figures, strict=True):
        yield Row(setting, quantity, figure, Published(published, samples=500, digits=4))


def calibration(setting, draws, name, bias=None):
    yield Row(setting, "Bias", mean(draws[f"{name} error"]), bias)
    yield Row(setting, "SD", std(draws[f"{name} error"]))
    yield Row(setting, "Mean SE", mean(draws[f"{name} se"]))
    yield Row(setting, "Coverage", rate(draws[f"{name} covered"]), NOMINAL)


def draw_simulation_1(rng):
    return record(fit(simulate.semicompeting(400, seed=rng)).tidy(), {"β": 1, "α": 1, "ρ": 0.5})


SMALLER = """Our bias is the smaller. The fit solves the exact equations (4) and (5) for centred
covariates, where Lin et al. solve the linearised (6) and (7)."""
TIGHTER = """Our estimates are the closer to the truth. Their spread is within 15% of that of Lin et
al., agrees with our mean standard error, and gives the nominal coverage."""


@study(
    "semicompeting-table-1",
    "Semicompeting risks: Lin et al. (2014), Table 1",
    explain={("[βα]", "Bias"): SMALLER, ("*", "RMSE"): TIGHTER, ("*", "SD"): TIGHTER},
)
def table_1(run):
    """Simulation 1: 400 subjects, one binary covariate, β = α = 1 and ρ = 0.5. Lin et al. drew 500
    samples and resampled their standard errors; ours are the sandwich's."""
    draws = run.replicate(draw_simulation_1, samples=1000, small=50)
    for name, (bias, sd, rmse, coverage) in TABLE_1.items():
        errors = draws[f"{name} error"]
        yield from beside_the_paper(name, errors, (bias, sd, rmse))
        ours = std(errors)
        ratio = Figure(ours.value / sd, ours.error / sd, ours.samples)
        yield Row(name, "SD over the paper's", ratio, Target(0.85, 1.15))
        yield Row(name, "Mean SE", mean(draws[f"{name} se"]))
        yield Row(
            name, "Coverage", rate(draws[f"{name} covered"]), Published(coverage, samples=500)
        )


def true_curves():
    """Return the transformations, and the probabilities at time 1.5 for a treated subject."""
    norm, spread, t = stats.norm, np.sqrt(0.75), 1.5

    def alive(time, s):
        return norm.sf(np.log(time), 1 + 0.5 * (s - 1), spread) if time > 0 else 1.0

    transformations = {f"H1({u:g})": u for u in (-1, 0.5, 2)}
    transformations |= {f"H2({u:g})": np.log(u) for u in (0.5, 2, 10)}
    probabilities = {
        "incidence": integrate.quad(lambda s: norm.pdf(s - 1) * alive(s, s), -8, t, points=[0])[0],
        "event-free": integrate.quad(lambda s: norm.pdf(s - 1) * alive(t, s), t, 10)[0],
        "nonterminal-survival": norm.sf(t - 1),
        "terminal-survival": norm.sf(np.log(t) - 1),
        "conditional-survival": alive(t, 0.5) / alive(0.5, 0.5),
    }
    return transformations, probabilities


def draw_curves(rng, transformations, probabilities):
    result = fit(simulate.semicompeting(400, seed=rng))
    frame = result.transformations([-1, 0.5, 2, 10])
    values = record(frame.iloc[[0, 1, 2, 5, 6, 7]], transformations)
    for kind, truth in probabilities.items():
        given = 0.5 if kind == "conditional-survival" else None
        curve = result.get_prediction({"z1": [1]}, 1.5, kind=kind, given=given)
        values |= record(curve.summary_frame(), {kind: truth})
    return values


@study("semicompeting-curves", "Semicompeting risks: transformations and predictions")
def curves(run):
    """Simulation 1, with points of Figure 1 in Lin et al. The predictions are for a treated subject
    at time 1.5, and the conditional one follows a non-terminal event at 0.5."""
    transformations, probabilities = true_curves()
    draws = run.replicate(
        draw_curves,
        samples=600,
        small=10,
        transformations=transformations,
        probabilities=probabilities,
    )
    for name in (*transformations, *probabilities):
        yield from calibration(name, draws, name)


def draw_simulation_2(rng, gamma):
    params = fit(simulate.semicompeting(400, gamma=gamma, seed=rng)).params.to_numpy()
    return {"β": params[0] - 1, "α": params[1] - 1}


def draw_grouped_probit(rng):
    """Estimate α from the terminal times alone, by maximum likelihood and without the package."""
    data = simulate.semicompeting(4000, gamma=0.5, seed=rng)
    died, z = data["died"].to_numpy() == 1, data["z1"].to_numpy()
    edges = np.quantile(data["os"][died], np.arange(1, 31) / 30)
    passed = np.searchsorted(edges, data["os"])

    def loss(v):
        cuts = np.concatenate([[-np.inf], v[1] + np.cumsum(np.append(0, np.exp(v[2:]))), [np.inf]])
        upper = np.where(died, cuts[passed + 1], np.inf)
        return -np.log(
            special.ndtr(v[0] * z - cuts[passed]) - special.ndtr(v[0] * z - upper)
        ).mean()

    return {"α": optimize.minimize(loss, [1.0, -1.5, *[-2.4] * 29], method="L-BFGS-B").x[0] - 1}


DESIGN = """Both sets of estimates lie above 1, as they should: a coefficient is in standard
deviations of a normal error, and a shift of 1 in a chi-square error separates the groups more than
a shift of 1 in a normal one. Ours lie 0.1 to 0.2 further above it, and the independent fit in the
last row further still. The algorithm of Lin et al., as printed, leaves such a gap too, and its
cause is not known."""


@study(
    "semicompeting-tables-2-3",
    "Semicompeting risks: Lin et al. (2014), Tables 2 and 3",
    explain={("Table *", "*"): DESIGN},
)
def tables_2_and_3(run):
    """Simulation 2: as Simulation 1, but the errors are chi-square on one degree of freedom and
    joined by Clayton's copula, so the model is wrong. Bias is the estimate minus 1. The tables of
    Lin et al. appear to give 1 minus the estimate (a comparator's bias of -2.04 there is about +2
    when run again), so their signs are reversed here. Lin et al. print two sets of figures for γ =
    0.5. The last row does not use this package: it is a censored ordinal probit fit to 4,000
    terminal times in 30 classes."""
    for gamma in run.pick(full=list(TABLE_3), small=[0.5]):
        draws = run.replicate(draw_simulation_2, samples=500, small=10, gamma=gamma)
        tables = {"Table 2": TABLE_2} if gamma == 0.5 else {}
        for table, figures in (tables | {"Table 3": TABLE_3[gamma]}).items():
            for name in figures:
                setting = f"{table}, γ = {gamma:g}, {name}"
                yield from beside_the_paper(setting, draws[name], figures[name])
    draws = run.replicate(draw_grouped_probit, samples=20, small=2)
    yield Row("Ordinal probit, α", "Bias", mean(draws["α"]))


BETA, ALPHA = (0.5, -0.5), (0.4, 0.3)


def rounded(rng, rho, unit):
    """Draw 400 log-normal pairs of times in days, and round them up to a unit."""
    z, (first, other) = rng.normal(size=(400, 2)), rng.normal(size=(2, 400))
    progression = 300 * np.exp(z @ BETA + first)
    death = 600 * np.exp(z @ ALPHA + rho * first + np.sqrt(1 - rho**2) * other)
    last = np.minimum(death, rng.uniform(0, 3000, 400))
    times = np.ceil(np.array([np.minimum(progression, last), last]) / unit)
    events = {
        "ttp": times[0],
        "progressed": progression <= last,
        "os": times[1],
        "died": death <= last,
    }
    return pd.DataFrame(events).assign(z1=z[:, 0], z2=z[:, 1])


def draw_continuous(rng, rho, unit):
    if unit is None:
        data = simulate.semicompeting(
            400, beta=BETA, alpha=ALPHA, rho=rho, covariates="normal", seed=rng
        )
    else:
        data = rounded(rng, rho, unit)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The times in .* are coarse", DataWarning)
        result = fit(data)
    truth = dict(zip(("β1", "β2", "α1", "α2", "ρ"), (*BETA, *ALPHA, rho), strict=True))
    values = record(result.tidy(), truth)
    ratio, explained = result.surrogacy("z1").proportion_explained, rho * BETA[0] / ALPHA[0]
    lower, upper = ratio.conf_int()
    values["delta"] = lower <= explained <= upper
    values["Fieller"] = any(low <= explained <= high for low, high in ratio.fieller())
    return values


COARSE = """The likelihood takes times as exact, and here an event is tied with 6% of those at risk.
That biases the estimates, and the fit warns of it. The next study has the remedy."""


@study(
    "semicompeting-continuous",
    "Semicompeting risks: continuous covariates and tied times",
    explain={("Months*", "Coverage"): COARSE},
)
def continuous(run):
    """400 subjects and two standard normal covariates, with β = (0.5, -0.5) and α = (0.4, 0.3).
    The first design is otherwise Simulation 1. In the others both times are log-normal, with
    medians of 300 and 600 days, censoring is uniform up to 3,000 days, and times are rounded up to
    a day or to 30 days. PTE is the proportion explained for the first covariate."""
    designs = [("Simulation 1", 0.5, None, 1000), ("Days", 0.8, 1, 500), ("Months", 0.5, 30, 500)]
    for label, rho, unit, samples in designs:
        draws = run.replicate(draw_continuous, samples=samples, small=5, rho=rho, unit=unit)
        for name in ("β1", "β2", "α1", "α2", "ρ"):
            yield from calibration(f"{label}, ρ = {rho}: {name}", draws, name)
        for method in ("delta", "Fieller"):
            yield Row(
                f"{label}, ρ = {rho}: PTE, {method}", "Coverage", rate(draws[method]), NOMINAL
            )


def true_probabilities(rho, unit):
    """Return the probabilities after about a year, for z = (1, 0), by numerical integration."""
    norm, count, onset = stats.norm, round(365 / unit), round(180 / unit)

    def error(intervals):
        return np.log(intervals * unit / 300) - BETA[0]

    def alive(low, high, until=None):
        """P(low < e1 <= high, T > until), or with T > S."""

        def integrand(e):
            days = 300 * np.exp(BETA[0] + e) if until is None else until * unit
            z = (np.log(days / 600) - ALPHA[0] - rho * e) / np.sqrt(1 - rho**2)
            return norm.pdf(e) * norm.sf(z)

        return integrate.quad(integrand, low, high)[0]

    interval = error(onset - 1), error(onset)
    probabilities = {
        "incidence": alive(-9, error(count)),
        "event-free": alive(error(count), 9, count),
        "conditional-survival": alive(*interval, count) / alive(*interval),
    }
    return probabilities, count, onset


def draw_grouped(rng, rho, unit, curves):
    result, (probabilities, time, onset) = fit(rounded(rng, rho, unit), method="grouped"), curves
    truth = dict(zip(("β1", "β2", "α1", "α2", "ρ"), (*BETA, *ALPHA, rho), strict=True))
    values = record(result.tidy(), truth)
    for kind, probability in probabilities.items():
        given = onset if kind == "conditional-survival" else None
        curve = result.get_prediction({"z1": [1], "z2": [0]}, time, kind=kind, given=given)
        values |= record(curve.summary_frame(), {kind: probability})
    return values


@study("semicompeting-grouped", "Semicompeting risks: the grouped likelihood on coarse times")
def grouped(run):
    """The log-normal design with 400 subjects, in months of 30 days and quarters of 91, fitted with
    ``method="grouped"``. There are 1,000 samples at ρ = 0.5, and 400 at ρ = 0.8. The predictions
    are for z = (1, 0) after a year, and the conditional one follows a non-terminal event in the
    interval that ends at six months."""
    designs = [("Months", 0.5, 30, 1000), ("Quarters", 0.5, 91, 1000), ("Months", 0.8, 30, 400)]
    for label, rho, unit, samples in designs:
        curves = true_probabilities(rho, unit)
        draws = run.replicate(
            draw_grouped, samples=samples, small=5, rho=rho, unit=unit, curves=curves
        )
        for name in ("β1", "β2", "α1", "α2", "ρ", *curves[0]):
            yield from calibration(f"{label}, ρ = {rho}: {name}", draws, name, UNBIASED)


@study("semicompeting-variances", "Semicompeting risks: perturbation against the sandwich")
def variances(run):
    """Each cell is a standard error from 1,000 perturbations over the sandwich's. The myeloma data
    are simulated, and the colon data are real."""
    models = {
        "Myeloma": SemiCompeting(
            f"{OUTCOMES} ~ trt + female + score + tpi + age + albumin", datasets.load_myeloma()
        ),
        "Colon": SemiCompeting(
            "Surv(ttr, recurred) + Surv(os, died) ~ rx + age + male + obstruct + node4",
            datasets.load_colon(),
        ),
    }
    count = run.pick(full=1000, small=10)
    for label, model in models.items():
        drawn = model.fit(
            cov_type="perturbation", n_resamples=count, seed=run.seed(), n_jobs=run.n_jobs
        )
        run.samples += count
        for (endpoint, term), ratio in (drawn.bse / model.fit().bse).items():
            figure = Figure(ratio, max(ratio, 1) / np.sqrt(2 * (count - 1)), count)
            yield Row(f"{label}: {term}", endpoint.capitalize(), figure, Target(0.9, 1.1))
