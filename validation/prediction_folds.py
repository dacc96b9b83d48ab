"""Cross-validation: its bias, the coverage of its limits, and the level of its contrasts."""

from operator import attrgetter

import numpy as np
import pandas as pd
from scipy import optimize, special

from competing import Crr, validate
from validation import Row, Target, mean, rate, study

STRENGTHS = {"Noise": 0.0, "Weak": 0.25, "Strong": 1.0}
TERMS = {model: [f"{model}{j}" for j in range(5)] for model in "ab"}
RATES = 0.3, 0.25  # of the two causes, where the predictors are 0
THRESHOLDS = [0.15, 0.25, 0.4]
LABELS = {
    "auc": "AUC",
    "concordance": "Concordance",
    "brier": "Brier score",
    "scaled_brier": "Scaled Brier score",
    "observed_expected": "Observed/expected",
    "calibration_intercept": "Calibration intercept",
    "calibration_slope": "Calibration slope",
    "net_benefit": "Net benefit",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "Positive predictive value",
    "npv": "Negative predictive value",
}
SCORES = special.ndtri((np.arange(1000) + 0.5) / 1000)
NODES, MASSES = np.polynomial.hermite_e.hermegauss(12)


def cohort(rng, n, strength):
    """The first predictor of each model has the log hazard ratio ``strength``."""
    data = pd.DataFrame(rng.normal(size=(n, 10)), columns=[*TERMS["a"], *TERMS["b"]])
    rates = RATES[0] * np.exp(strength * (data["a0"] + data["b0"])), RATES[1], 0.4
    first, second, end = (rng.exponential(1, n) / each for each in rates)
    time = np.minimum.reduce([first, second, end])
    return data.assign(time=time, cause=(time == first) + 2 * (time == second))


def true_values(fit, strength):
    """A fit's performance by time 1 in the whole population, by numerical integration.

    Its linear predictor and the true log hazard are jointly normal. The rows of ``observed`` are
    quantiles of the first, and its columns are the true risks by 21 times.
    """
    spread = np.linalg.norm(fit.params)
    shared = strength * fit.params.iloc[0] / (spread or 1)
    hazard = RATES[0] * np.exp(
        shared * SCORES[:, None] + np.sqrt(2 * strength**2 - shared**2) * NODES
    )
    total = (hazard + RATES[1])[..., None]
    curves = -np.expm1(-total * np.linspace(0, 1, 21)) * hazard[..., None] / total
    observed = np.average(curves, axis=1, weights=MASSES)
    at_zero = fit.predict({name: [0.0] for name in fit.params.index}, 1).iloc[0, 0]
    x = np.log(-np.log1p(-at_zero)) + spread * SCORES
    risk, case = -np.expm1(-np.exp(x)), observed[:, -1]

    def ordered(cases, others):
        below = others.cumsum(axis=0) - others / 2
        return np.sum(cases * below) / np.sum(cases * others.sum(axis=0))

    def line(predictor, start):
        found = optimize.leastsq(lambda b: case + np.expm1(-np.exp(predictor(b))), start)
        return found[0][-1]

    brier = np.mean(case * (1 - risk) ** 2 + (1 - case) * risk**2)
    values = {
        "auc": ordered(case, 1 - case),
        "concordance": ordered(np.diff(observed), 1 - (observed[:, 1:] + observed[:, :-1]) / 2),
        "brier": brier,
        "scaled_brier": 1 - brier / (case.mean() * (1 - case.mean())),
        "observed_expected": case.mean() / risk.mean(),
        "calibration_intercept": line(lambda b: b[0] + x, [0.0]),
        "calibration_slope": line(lambda b: b[0] + b[1] * SCORES, [-1.0, 0.1]) / (spread or np.nan),
    }
    for cut in THRESHOLDS:
        true, false = (np.mean(side * (risk >= cut)) for side in (case, 1 - case))
        with np.errstate(invalid="ignore"):
            values |= {
                f"net_benefit {cut}": true - false * cut / (1 - cut),
                f"sensitivity {cut}": true / case.mean(),
                f"specificity {cut}": 1 - false / (1 - case.mean()),
                f"ppv {cut}": true / (true + false),
                f"npv {cut}": np.mean((1 - case) * (risk < cut)) / np.mean(risk < cut),
            }
    return pd.Series(values)


def by_figure(frame):
    """Index the rows of a frame as `true_values` does."""
    cuts = frame["threshold"].map(lambda cut: "" if np.isnan(cut) else f" {cut}")
    return frame.set_axis(frame["measure"] + cuts)


def covered(frame, truth):
    """1 or 0 for each figure, and NaN where it has no limits or no true value."""
    truth = truth[frame.index]
    inside = (frame["lower"] <= truth) & (truth <= frame["upper"])
    return inside.astype(float).where(frame["lower"].notna() & truth.notna())


def draw(rng, n, strength):
    data = cohort(rng, n, strength)
    models = {m: Crr("Surv(time, cause) ~ " + " + ".join(TERMS[m]), data) for m in TERMS}
    results = validate(models, data, 1, seed=rng)
    truth = {m: true_values(model.fit(), strength) for m, model in models.items()}
    benefit = results.net_benefit(THRESHOLDS).assign(measure="net_benefit")
    own = by_figure(pd.concat([results.tidy(), benefit, results.cutoffs(THRESHOLDS)]))
    found = {}
    for m in models:
        rows = own[own["model"] == m]
        found[f"error {m}|auc"] = rows.loc["auc", "estimate"] - truth[m]["auc"]
        found |= covered(rows, truth[m]).add_prefix(f"covered {m}|").to_dict()
    between = by_figure(results.contrasts("a", thresholds=THRESHOLDS))
    found |= covered(between, truth["b"] - truth["a"]).add_prefix("difference|").to_dict()
    return found | (between["pvalue"] < 0.05).add_prefix("differ|").to_dict()


def rates(draws, kind, measure=""):
    """The rate for each measure and threshold, over the samples and models that have one."""
    columns = draws.filter(regex=rf"^{kind}( .)?\|{measure}")
    values = columns.rename(columns=lambda name: name.partition("|")[2]).melt().dropna()
    return [rate(each) for _, each in values.groupby("variable")["value"]]


@study("prediction-folds", "Cross-validation: bias, coverage of 95% limits, and false differences")
def folds(run):
    """Two Fine-Gray models with five predictors each are cross-validated in 10 folds, on 200 or
    2,000 simulated subjects, of whom a fifth are seen to be cases. The models are equally good.
    Each has one real predictor, with a log hazard ratio of 0 (*Noise*), 0.25 (*Weak*) or 1
    (*Strong*). The truth is the performance, in the whole population, of the model fitted to all
    the rows. Figures at a threshold are the lowest coverage at 0.15, 0.25 and 0.4. The last two
    lines are the worst of the seven measures and of net benefit at those thresholds.
    """
    for n, samples in run.pick(full=[(200, 300), (2000, 200)], small=[(200, 2)]):
        for name, strength in STRENGTHS.items():
            draws = run.replicate(draw, samples=samples, small=2, n=n, strength=strength)
            design, value = f"{name}, {n:,}", attrgetter("value")
            error = mean(draws.filter(like="error").to_numpy().ravel())
            yield Row("Bias of the AUC", design, error, Target(-0.015, 0.015))
            for measure, label in LABELS.items():
                lowest = min(rates(draws, "covered", measure), key=value)
                yield Row(label, design, lowest, Target(0.9))
            lowest = min(rates(draws, "difference"), key=value)
            yield Row("Differences between models", design, lowest, Target(0.9))
            highest = max(rates(draws, "differ"), key=value)
            yield Row("Share of differences with p < 0.05", design, highest, Target(high=0.08))
