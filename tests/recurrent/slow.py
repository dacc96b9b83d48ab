"""Small tied studies, and the estimators written from their definitions."""

import numpy as np
import pandas as pd
from scipy.optimize import root

OUTCOME = "Surv(start, stop, event)"
READ = {"id": "id", "terminal": 2}


def study(seed, n=40, *, late=False):
    """Simulated, in whole units of time. A follow-up can end in an event."""
    rng, rows = np.random.default_rng(seed), []
    for i in range(n):
        entry = int(rng.integers(3)) * (late and i >= n * 0.6)
        end, died = entry + int(rng.integers(1, 8)), rng.random() < 0.4
        end, died = (10, False) if i < 4 else (end, died)
        days = [t for t in range(entry + 1, end + 1 - died) if rng.random() < 0.35]
        stops = sorted({*days, end})
        fixed = i, i % 2, rng.normal(), rng.uniform(0.5, 2), i // 3
        for start, stop in zip([entry, *stops], stops, strict=False):
            rows.append((*fixed, start, stop, 1 if stop in days else 2 * died))
    return pd.DataFrame(rows, columns=["id", "g", "x", "w", "site", "start", "stop", "event"])


def _sums(rows, w, times):
    """The weight at risk, of events and of deaths at each time."""
    start, stop, event = (rows[c].to_numpy()[:, None] for c in ("start", "stop", "event"))
    marks = (start < times) & (times <= stop), *((stop == times) & (event == j) for j in (1, 2))
    return [w @ x for x in marks]


def curves(rows, w):
    """Y, dμ and S at the times 1 to 10."""
    at_risk, events, deaths = _sums(rows, w, np.arange(1, 11))
    survival = np.cumprod(1 - deaths / at_risk)
    return at_risk, np.append(1, survival[:-1]) * events / at_risk, survival


def influence(estimator, rows, w, unit="id", step=1e-5):
    """The derivative by the log of each unit's weight."""
    units = rows[unit].to_numpy()
    moves = [np.exp(step * (units == each)) for each in np.unique(units)]
    return np.array([(estimator(w * x) - estimator(w / x)) / (2 * step) for x in moves])


def std_err(*args, **options):
    return np.sqrt(np.sum(influence(*args, **options) ** 2, axis=0))


def _uncensored(rows, w, by, cox):
    """Each row's G(t-) at the times 1 to 10. The dead leave before the censorings of their day."""
    times, stop = np.arange(1, 11), rows["stop"].to_numpy()[:, None]
    last, died = ~rows["id"].duplicated(keep="last").to_numpy(), rows["event"].to_numpy() == 2
    at_risk = (rows["start"].to_numpy()[:, None] < times) & (times <= stop - died[:, None])
    censored = (stop == times) & (last & ~died)[:, None]
    if cox:
        x = rows[cox].to_numpy()

        def score(gamma):
            risk = w * np.exp(gamma * x)
            return (w * x) @ censored.sum(1) - (w @ censored) @ (
                risk * x @ at_risk / (risk @ at_risk)
            )

        rate = np.exp(root(score, [0.0], tol=1e-14).x * x)
        curve = np.exp(-np.outer(rate, np.cumsum(w @ censored / (w * rate @ at_risk))))
    else:
        same = w * (by[:, None] == by)
        curve = np.cumprod(1 - same @ censored / (same @ at_risk), axis=1)
    return np.column_stack([np.ones(len(rows)), curve[:, :-1]])


def ghosh_lin(rows, w, *, by=None, cox=None, strata=None):
    """β for x and x·t, and the mean at time 5 for x = 1 in the first stratum."""
    times, zeros = np.arange(1, 11), np.zeros(len(rows))
    start, stop, event, x = (rows[c].to_numpy()[:, None] for c in ("start", "stop", "event", "x"))
    curve = _uncensored(rows, w, zeros if by is None else rows[by].to_numpy(), cox)
    lingering = (event == 2) * (times > stop) * curve / np.take_along_axis(curve, stop - 1, 1)
    weight = w[:, None] * (((start < times) & (times <= stop)) + lingering)
    events, z = w[:, None] * ((stop == times) & (event == 1)), np.array([x + 0 * times, x * times])
    layers = zeros if strata is None else rows[strata].to_numpy()

    def parts(beta):
        risk = weight * np.exp(np.tensordot(beta, z, 1))
        for own in (layers == each for each in np.unique(layers)):
            steps = events[own].sum(0) / risk[own].sum(0)
            yield np.sum(z[:, own] * (events[own] - risk[own] * steps), axis=(1, 2)), steps

    beta = root(lambda b: sum(score for score, _ in parts(b)), [0.0, 0.0], tol=1e-14).x
    return np.append(beta, (next(parts(beta))[1] * np.exp(beta[0] + beta[1] * times))[:5].sum())
