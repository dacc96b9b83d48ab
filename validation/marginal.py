"""Wu and Cook (2014): Table 1, the bias of Figure 1, and options that they did not study."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import brentq

from competing import MarginalCox, simulate
from competing.errors import ExtremeWeightsWarning
from validation import Published, Row, Target, mean, rate, std, study

LEFT = "Surv(t1, d1) + Surv(t2, d2)"
WITHDRAWAL = "Surv(futime, withdrew) ~ 1"
WEIGHTINGS = ("none", "ipcw", "stabilized")
EFFECTS = ("Type 1", "Type 2", "Global")
BEST = "Least variance"
BETA = np.log(0.8)
COVERAGE = Target(0.93, 0.97)

# Bias, empirical and average standard error, by q, effect and weighting.
TABLE_1 = {
    0.25: [
        [(0.015, 0.145, 0.146), (0.001, 0.172, 0.172), (0.003, 0.152, 0.153)],
        [(0.008, 0.114, 0.113), (0.009, 0.116, 0.117), (0.009, 0.113, 0.113)],
        [(0.011, 0.109, 0.110), (0.006, 0.120, 0.121), (0.007, 0.112, 0.113)],
    ],
    0.5: [
        [(0.006, 0.141, 0.140), (-0.003, 0.184, 0.173), (0.000, 0.151, 0.147)],
        [(0.004, 0.130, 0.129), (0.005, 0.144, 0.143), (0.004, 0.130, 0.129)],
        [(0.005, 0.116, 0.117), (0.002, 0.140, 0.143), (0.003, 0.122, 0.120)],
    ],
    0.75: [
        [(0.000, 0.136, 0.134), (-0.004, 0.168, 0.159), (0.000, 0.142, 0.138)],
        [(0.000, 0.151, 0.154), (0.001, 0.180, 0.179), (0.000, 0.151, 0.153)],
        [(0.001, 0.122, 0.122), (-0.001, 0.146, 0.141), (0.000, 0.126, 0.125)],
    ],
}

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def integral(function, end):
    """Gauss-Legendre's rule from 0 to each ``end``. The nodes are the function's last axis."""
    end = np.asarray(end, dtype=float)
    return function(end[..., None] * (_NODES + 1) / 2) @ _WEIGHTS * end / 2


@dataclass(frozen=True)
class Arm:
    """One arm of Wu and Cook's model, with the expectations of their appendix A for endpoint 1."""

    rates: tuple[float, float]
    tau: float
    withdrawal: float = 0.0
    factors: tuple[float, float] = (1.3, 3.5)

    def swapped(self):
        return replace(self, rates=self.rates[::-1], factors=self.factors[::-1])

    def survival(self, s, t):
        phi = 2 * self.tau / (1 - self.tau)
        first, second = (np.exp(phi * r * x) for r, x in zip(self.rates, (s, t), strict=True))
        return (first + second - 1) ** (-1 / phi)

    def density(self, s, t):
        """The density of T1 at s, with T2 after t."""
        phi = 2 * self.tau / (1 - self.tau)
        return self.rates[0] * np.exp(phi * self.rates[0] * s) * self.survival(s, t) ** (1 + phi)

    def followed(self, joint, t):
        """``joint(t, 0)``, among those who have not withdrawn by t."""
        extra, at = self.withdrawal * (self.factors[1] - 1), t[..., None]
        lost = integral(lambda u: np.exp(extra * (u - at)) * (joint(at, 0) - joint(at, u)), t)
        return np.exp(-self.withdrawal * t) * (joint(t, 0) - extra * lost)

    def observed(self):
        """The probability of seeing the event by time 1."""
        return float(integral(lambda t: self.followed(self.density, t), 1.0))

    def naive_limit(self, time):
        """Equation (8): what the unweighted Nelson-Aalen estimate tends to."""
        return float(
            integral(
                lambda t: self.followed(self.density, t) / self.followed(self.survival, t), time
            )
        )

    def with_withdrawal(self, gap):
        """Set the baseline hazard of withdrawal so that ``gap(arm)`` is 0."""
        root = brentq(lambda x: gap(replace(self, withdrawal=x)), 0, 10)
        return replace(self, withdrawal=root)

    def draw(self, rng, n, beta):
        return simulate.marginal(
            n,
            rates=self.rates,
            beta=[beta, beta],
            tau=self.tau,
            withdrawal_rate=self.withdrawal,
            withdrawal_effects=np.log(self.factors),
            seed=rng,
        )


def control_arm(q, event_free=0.1, tau=0.4):
    """The rates that give P(T1 < T2) = q, and leave a share free of both events at time 1."""

    def first(ratio):
        return integral(lambda t: Arm((1, ratio), tau).density(t, t), 15.0)

    ratio = brentq(lambda x: first(x) - q, 0.2, 5)
    level = brentq(lambda x: Arm((x, x * ratio), tau).survival(1, 1) - event_free, 0.01, 10)
    return Arm((level, level * ratio), tau)


def quiet_fit(data, right="z", fit=(), censoring=WITHDRAWAL, **options):
    """Every sample counts, also one whose weights a user would be warned about."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ExtremeWeightsWarning)
        model = MarginalCox(f"{LEFT} ~ {right}", data, censoring=censoring, **options)
        return model.fit(**dict(fit))


def draw_effects(rng, arm):
    data, values = arm.draw(rng, 500, BETA), {}
    for weighting in WEIGHTINGS:
        res = quiet_fit(data, weighting=weighting)
        common, best = res.common_fit(), res.global_effect("z")
        estimates = [*res.params, *common.params, best.estimate]
        std_errs = [*res.bse, *common.bse, best.std_err]
        for effect, estimate, std_err in zip((*EFFECTS, BEST), estimates, std_errs, strict=True):
            values[f"{effect}, {weighting}"] = estimate - BETA
            values[f"{effect}, {weighting} se"] = std_err
    return values


def table_rows(q, draws):
    for effect, block in zip((*EFFECTS, BEST), [*TABLE_1[q], [None] * 3], strict=True):
        for weighting, figures in zip(WEIGHTINGS, block, strict=True):
            name = f"{effect}, {weighting}"
            error, std_err, setting = draws[name], draws[f"{name} se"], f"q = {q}, {name}"
            ours = {"Bias": mean(error), "ESE": std(error), "ASE": mean(std_err)}
            for j, (quantity, figure) in enumerate(ours.items()):
                published = figures and Published(figures[j], samples=2000)
                yield Row(setting, quantity, figure, published)
            yield Row(setting, "Coverage", rate(error.abs() < 1.96 * std_err), COVERAGE)


UNSTATED = """Wu and Cook's table does not follow from their design as stated. An unweighted
standard error is set by the number of events, so observing 40% of the type 1 events gives 0.147 at
every q, where the table falls from 0.146 to 0.134. The next study has a design that does give the
table."""
CLOSE = """Wu and Cook's design is not fully known, and a mean standard error has so little Monte
Carlo error that a difference of 1% counts as a gap. The real test of our standard errors is that
they match our own ESE."""
CENTRED = """Our bias is within Monte Carlo error of 0. Wu and Cook's weighted estimates of this
effect should be unbiased, but their bias is 3.5 of their own Monte Carlo errors. So the gap is
probably chance in their simulation."""
HEAVY = """Plain weights grow large here, and the sandwich is then too small. Stabilized weights,
the default, keep their coverage."""


@study(
    "wu-cook-table-1",
    "Wu and Cook (2014), Table 1: the design as stated",
    explain={
        ("q = 0.25, Type 2, *", "Bias"): CENTRED,
        ("q = 0.25, Global, *", "Bias"): CENTRED,
        ("q = 0.25, *", "?SE"): CLOSE,
        ("*", "?SE"): UNSTATED,
        ("*, ipcw", "Coverage"): HEAVY,
    },
)
def table_1(run):
    """Each column has 2,000 samples of 500 subjects, with Kendall's τ = 0.4, hazard ratios of 0.8,
    and withdrawal that the two events raise by factors of 1.3 and 3.5. In the control arm, q is the
    probability that event 1 comes first, and event 1 is observed with probability 0.4. ESE is the
    estimates' standard deviation, and ASE the mean of their standard errors.

    Wu and Cook omit the share of subjects who would be free of both events when the study ends. We
    take 0.1, as in the caption of their Figure 1. That brings both endpoints' unweighted standard
    errors within 0.003 of the table's at q = 0.25. No share does so at the other values of q.

    "Global" is ``common_fit()``, and "Least variance" is ``global_effect()``. Wu and Cook's text
    names the second, but their table cannot be showing it: with plain weights at q = 0.25, the
    table's global standard error exceeds that of type 2 alone.
    """
    for q in run.pick(full=list(TABLE_1), small=[0.25]):
        arm = control_arm(q).with_withdrawal(lambda arm: arm.observed() - 0.4)
        yield from table_rows(q, run.replicate(draw_effects, samples=2000, small=20, arm=arm))


OPPOSITE = """These rows share their samples. Our biases lie two to three Monte Carlo errors below
0, and Wu and Cook's up to 3.5 above it. In the 2,000 samples of the design as stated, our estimates
show no bias."""
UNMATCHED = (
    """This is the one mean standard error of the table that the search did not reproduce."""
)
STABILISER = """The table's figures are matched by stabilizing with the withdrawal curve of those
who are free of both events. Our stabiliser, which is as valid, is the curve of all subjects."""


@study(
    "wu-cook-table-1-matched",
    "Wu and Cook (2014), Table 1: τ = 0.5",
    explain={
        ("q = 0.25, *", "Bias"): OPPOSITE,
        ("q = 0.5, Global, ipcw", "ASE"): UNMATCHED,
        ("*, stabilized", "ASE"): STABILISER,
        ("*", "ASE"): CLOSE,
        ("*, ipcw", "Coverage"): HEAVY,
    },
)
def table_1_matched(run):
    """As in the design as stated, with 400 samples, but with Kendall's τ = 0.5, and with event 1
    observed with probability 0.40, 0.44 and 0.48 at the three values of q. These values come from a
    search for the design that gives the table's mean standard errors. So the agreement is a fit,
    and no proof of what the authors ran.
    """
    seen = {0.25: 0.40, 0.5: 0.44, 0.75: 0.48}
    for q in run.pick(full=list(seen), small=[0.5]):
        arm = control_arm(q, tau=0.5).with_withdrawal(lambda arm, q=q: arm.observed() - seen[q])
        yield from table_rows(q, run.replicate(draw_effects, samples=400, small=40, arm=arm))


def draw_hazards(rng, arm, times):
    data, values = arm.draw(rng, 2000, 0.0), {}
    for weighting in ("none", "ipcw"):
        curves = quiet_fit(data, "1", weighting=weighting).cumulative_hazard(times)
        for row in curves.itertuples():
            values[f"{weighting} {row.endpoint} {row.time}"] = row.estimate
            covered = row.lower < 2 * row.time < row.upper
            values[f"{weighting} {row.endpoint} {row.time} covered"] = covered
    return values


@study("wu-cook-figure-1", "Wu and Cook (2014), Figure 1: cumulative hazards")
def figure_1(run):
    """There are 400 samples of 2,000 subjects. Both hazards are 2, follow-up ends at time 1, and
    half of the type 1 events are censored. The unweighted Nelson-Aalen estimate is set beside its
    limit, Wu and Cook's equation (8), which we integrate numerically. The weighted estimate is set
    beside the truth, 2t. Coverage is that of the truth by the 95% limits, which take the weights as
    known and so may be wider than they need be.
    """
    times = [0.25, 0.5, 0.75]
    for tau in run.pick(full=[0.2, 0.6], small=[0.6]):
        arm = Arm((2, 2), tau).with_withdrawal(lambda arm: arm.observed() - 0.5)
        draws = run.replicate(draw_hazards, samples=400, small=20, arm=arm, times=times)
        for k, own in ((1, arm), (2, arm.swapped())):
            for time in times:
                setting, limit = f"τ = {tau}, type {k}, t = {time}", own.naive_limit(time)
                naive, weighted = f"none d{k} {time}", f"ipcw d{k} {time}"
                yield Row(setting, "Unweighted", mean(draws[naive]), Target(limit, limit))
                yield Row(setting, "Weighted", mean(draws[weighted]), Target(2 * time, 2 * time))
                yield Row(setting, "Coverage, unweighted", rate(draws[f"{naive} covered"]))
                covered = rate(draws[f"{weighted} covered"])
                yield Row(setting, "Coverage, weighted", covered, Target(0.93))


OPTIONS = {
    "Unweighted": {"weighting": "none"},
    "Stabilized": {},
    "Stabilized, proportional model": {"censoring_model": "proportional"},
}
STRONG = Arm((1.0, 1.5), 0.6, 0.25, (1.3, 8.0))


def draw_options(rng):
    data = simulate.marginal(
        2000,
        rates=STRONG.rates,
        beta=[-0.3, -1.5],
        tau=STRONG.tau,
        withdrawal_rate=STRONG.withdrawal,
        withdrawal_effects=np.log(STRONG.factors),
        seed=rng,
    )
    values = {}
    for name, options in OPTIONS.items():
        res = quiet_fit(data, **options)
        values[name], values[f"{name} se"] = res.params.iloc[0] + 0.3, res.bse.iloc[0]
    alpha = res.censoring_effects()
    values["α2"], values["α2 se"] = alpha.params["d2"] - np.log(8), alpha.bse["d2"]
    return values


@study("marginal-coefficient-bias", "Marginal models: a coefficient that withdrawal biases")
def coefficient_bias(run):
    """Table 1's biases are small, since treatment acts alike on both endpoints. Here its log hazard
    ratios are -0.3 and -1.5, τ is 0.6, and event 2 multiplies the hazard of withdrawal by 8. The
    rows are for the first coefficient, and for the proportional model's estimate of log 8, in 500
    samples of 2,000 subjects.
    """
    draws = run.replicate(draw_options, samples=500, small=15)
    for name in (*OPTIONS, "α2"):
        yield from coefficient_rows(name, draws, judged=name != "Unweighted")


def coefficient_rows(name, draws, *, judged):
    error, std_err = draws[name], draws[f"{name} se"]
    yield Row(name, "Bias", mean(error), Target(0, 0) if judged else None)
    yield Row(name, "ESE", std(error))
    yield Row(name, "ASE", mean(std_err))
    covered = rate(error.abs() < 1.96 * std_err)
    yield Row(name, "Coverage", covered, COVERAGE if judged else None)


ADJUSTED = "Surv(futime, withdrew) ~ frailty + z"
MODELS = {
    "Unweighted": {"weighting": "none"},
    "Events only": {},
    "Events and covariates": {"censoring": ADJUSTED},
    "Events and covariates, proportional": {
        "censoring": ADJUSTED,
        "censoring_model": "proportional",
    },
}


def draw_covariates(rng, n):
    z, frailty = rng.integers(2, size=n), rng.uniform(size=n)
    normal = 0.7 * special.ndtri(frailty)[:, None] + np.sqrt(0.51) * rng.normal(size=(n, 2))
    times = -special.log_ndtr(normal) / np.exp(np.outer(z, [-0.3, -0.5]))
    rate = 0.1 * np.exp(2 * frailty + z)
    leaves = rng.exponential(1 / rate)
    leaves = np.where(times[:, 1] < leaves, times[:, 1] + rng.exponential(0.5 / rate), leaves)
    end = np.minimum(leaves, 1.0)
    data = pd.DataFrame({"z": z, "frailty": frailty, "futime": end, "withdrew": leaves < 1})
    for k, time in enumerate(times.T, start=1):
        data[f"t{k}"], data[f"d{k}"] = np.minimum(time, end), time <= end
    values = {}
    for name, options in MODELS.items():
        res = quiet_fit(data, **options)
        values[name], values[f"{name} se"] = res.params.iloc[0] + 0.3, res.bse.iloc[0]
    return values


@study("marginal-withdrawal-covariates", "Marginal models: withdrawal that depends on covariates")
def withdrawal_covariates(run):
    """Both times are exponential, with log hazard ratios of -0.3 and -0.5 for treatment. A recorded
    frailty, uniform from 0 to 1, hastens both: each has a normal-score correlation of 0.7 with it.
    The hazard of withdrawal is 0.1·exp(2·frailty + treatment), and doubles after event 2. The rows
    are for the first coefficient of ``~ z``, under stabilized weights from each model for
    withdrawal, in 300 samples of 1,000 subjects.
    """
    draws = run.replicate(draw_covariates, samples=300, small=4, n=1000)
    for name in MODELS:
        yield from coefficient_rows(name, draws, judged="covariates" in name)


def draw_variances(rng, arm, n_resamples):
    data = arm.draw(rng, 500, BETA)
    bootstrap = {"cov_type": "bootstrap", "n_resamples": n_resamples, "seed": rng, "n_jobs": 1}
    sandwich, resampled = quiet_fit(data), quiet_fit(data, fit=bootstrap)
    ratios = (resampled.bse / sandwich.bse).tolist()
    ratios.append(resampled.global_effect("z").std_err / sandwich.global_effect("z").std_err)
    return dict(zip(EFFECTS, ratios, strict=True))


@study("marginal-bootstrap", "Marginal models: the bootstrap against the sandwich")
def bootstrap(run):
    """The sandwich takes the weights as known, and the bootstrap estimates them again. These are
    the ratios of their standard errors under stabilized weights, in 50 samples from Table 1's
    design at q = 0.25, with 100 resamples each.
    """
    arm = control_arm(0.25).with_withdrawal(lambda arm: arm.observed() - 0.4)
    n_resamples = run.pick(full=100, small=30)
    draws = run.replicate(draw_variances, samples=50, small=6, arm=arm, n_resamples=n_resamples)
    for effect in EFFECTS:
        yield Row(effect, "Bootstrap over sandwich", mean(draws[effect]), Target(0.95, 1.05))
