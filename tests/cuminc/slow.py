"""The estimators written straight from their definitions, with loops over times and subjects."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st


@st.composite
def tied_data(draw, groups=2, min_size=2):
    """A few subjects on a few times, with every group present and one event of cause 1."""
    n = draw(st.integers(max(groups, min_size), 14))

    def column(low, high):
        return np.array(draw(st.lists(st.integers(low, high), min_size=n, max_size=n)))

    time, cause = column(1, 5), column(0, 3)
    cause[0] = 1
    return pd.DataFrame(
        {
            "time": time.astype(float),
            "cause": cause,
            "group": np.append(np.arange(groups), column(0, groups - 1)[groups:]),
            "entry": np.minimum(np.maximum(column(-4, 3), 0), time - 1.0),
            "w": column(1, 6) / 3,
            "family": np.append([0, 0], column(0, 4)[2:]),
        }
    )


def over(a, b):
    return a / b if b != 0 else 0.0


def life_table(data, times, w=None, entry=False):
    """Y, d1, d2, S, F1 and F2 at each of the times, which include every event time."""
    time, cause = data["time"].to_numpy(), data["cause"].to_numpy()
    start = data["entry"].to_numpy() if entry else np.full(len(data), -1.0)
    w = np.ones(len(data)) if w is None else w
    s, f1, f2, rows = 1.0, 0.0, 0.0, []
    for t in times:
        y = w[(start < t) & (time >= t)].sum()
        d1, d2 = w[(time == t) & (cause == 1)].sum(), w[(time == t) & (cause > 1)].sum()
        left = w[(start < t) & ((time > t) | ((time == t) & (cause == 0)))].sum()
        row = {"t": t, "y": y, "d1": d1, "d2": d2, "s_": s, "f_": f1, "h": over(y, s)}
        f1, f2 = f1 + s * over(d1, y), f2 + s * over(d2, y)
        s = s * (left / y if y != 0 else 1)
        rows.append({**row, "s": s, "f1": f1, "f2": f2})
    return rows


def curve(rows, name="f1"):
    return np.array([row[name] for row in rows])


def aalen_variance(rows, now):
    total = 0.0
    for u in rows[: now + 1]:
        r = over(rows[now]["f1"] - u["f1"], u["s"])
        v1, v2 = (over(d, u["h"] ** 2) * (1 - over(d - 1, u["y"] - 1)) for d in (u["d1"], u["d2"]))
        total += (1 - r) ** 2 * v1 + r**2 * v2
    return total


def lin_covariance(rows, first, second):
    """Equation (3) of Lin (1997), for first <= second."""
    ft, fs = rows[first]["f1"], rows[second]["f1"]
    total = 0.0
    for u in rows[: first + 1]:
        own = (1 - u["f2"] - ft) * (1 - u["f2"] - fs) * u["d1"]
        total += over(own + (u["f1"] - ft) * (u["f1"] - fs) * u["d2"], u["y"] ** 2)
    return total


def influence(statistic, w):
    """Each weight times the derivative of statistic(w) with respect to it, by a complex step."""
    return np.array([np.imag(statistic(w * (1 + 1e-30j * e))) / 1e-30 for e in np.eye(len(w))])


def cluster_covariance(values, clusters):
    totals = np.array([values[clusters == c].sum(axis=0) for c in np.unique(clusters)])
    return totals.T @ totals


def group_tables(data, times, w=None, entry=False):
    w = np.ones(len(data)) if w is None else w
    masks = [(data["group"] == g).to_numpy() for g in np.unique(data["group"])]
    return [life_table(data[mask], times, w[mask], entry) for mask in masks]


def gray_score(tables):
    """The score for rho = 0."""
    z = 0
    for now in zip(*tables, strict=True):
        d1 = np.array([u["d1"] * (u["h"] != 0) for u in now])
        risk = np.array([u["h"] * (1 - u["f_"]) for u in now])
        z = z + d1 - over(d1.sum(), risk.sum()) * risk
    return z


def gray_covariance(tables):
    """Gray's covariance for rho = 0."""
    h = np.array([curve(rows, "h") for rows in tables]).T
    d1 = np.array([curve(rows, "d1") for rows in tables]).T
    d1 = (d1 * (h != 0)).sum(axis=1)
    jump = np.array([over(d, x.sum()) for d, x in zip(d1, h, strict=True)])
    free = 1 - np.cumsum(jump)
    hazard = [over(j, f) for j, f in zip(jump, np.append(1, free[:-1]), strict=True)]
    a = [np.diag(x) - np.outer(x, x) * over(1, x.sum()) for x in h]
    total = 0
    for k, rows in enumerate(tables):
        for t, u in enumerate(rows):
            c = sum(
                (a[v][:, k] * hazard[v] for v in range(t + 1, len(rows))), np.zeros(len(tables))
            )
            b = c * over(free[t], u["s"])
            big_a = a[t][:, k] + c - b
            w1 = over(jump[t], u["h"]) * (1 - over(d1[t] - 1, round(h[t].sum() * u["s_"] - 1, 12)))
            w2 = over(u["d2"], u["h"] ** 2) * (1 - over(u["d2"] - 1, u["y"] - 1))
            total = total + np.outer(big_a, big_a) * w1 + np.outer(b, b) * w2
    return total
