"""Histories for the tests, and the estimators written from their definitions."""

from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from competing import MultiState, MultiStateCox

HERE = Path(__file__).parent
OUTCOME = "Surv(start, stop, to)"
STATES = ["well", "ill", "dead"]
MOVES = ["well -> ill", "well -> dead", "ill -> well", "ill -> dead"]


def simulated():
    """249 simulated subjects who fall ill, recover and die. 49 of them enter at time 0.5."""
    rows = pd.read_csv(HERE / "simulated_states.csv")
    return rows.assign(w=1.0 + rows["id"] % 3, site=rows["id"] % 40, half=rows["id"] // 2 % 2)


def curves(rows, terms="1", **options):
    return MultiState(f"{OUTCOME} ~ {terms}", rows, id="id", state="state", **options).fit()


def cox_model(rows, terms="x + z", **options):
    if isinstance(terms, dict):
        formula = {move: f"{OUTCOME} ~ {terms.get(move, '1')}" for move in MOVES}
    else:
        formula = f"{OUTCOME} ~ {terms}"
    return MultiStateCox(formula, rows, id="id", state="state", **options)


def cox(rows, terms="x + z", **options):
    return cox_model(rows, terms, **options).fit()


def table(*rows):
    frame = pd.DataFrame(rows, columns=["id", "start", "stop", "state", "to"])
    return frame.assign(to=pd.Categorical(frame["to"], sorted({*frame["to"], "censored"})))


def split(rows, at):
    """Cut every row that spans a time in two."""
    spans = (rows["start"] < at) & (at < rows["stop"])
    first = rows[spans].assign(stop=at, to="censored")
    return pd.concat([rows.assign(start=rows["start"].mask(spans, at)), first], ignore_index=True)


@st.composite
def histories(draw):
    """A few subjects with heavy ties, returns, late entry, split rows and two starting states."""
    rows = [(0, 0, 2, "well", "ill"), (0, 2, 9, "ill", "dead")]
    for id in range(1, draw(st.integers(2, 7))):
        time, state = draw(st.sampled_from([0, 0, 1, 2])), draw(st.sampled_from(STATES[:2]))
        for _ in range(draw(st.integers(1, 4))):
            stop = time + draw(st.integers(1, 3))
            to = draw(st.sampled_from([x for x in [*STATES, "censored"] if x != state]))
            rows.append((id, time, stop, state, to))
            time, state = stop, state if to == "censored" else to
            if state == "dead":
                break
    weights = draw(st.lists(st.sampled_from([0.3, 1.0, 2.0]), min_size=7, max_size=7))
    return table(*rows).assign(w=lambda frame: np.take(weights, frame["id"]))


def product(initial, steps, times, start=0.0):
    """Return p and its area at each time. ``steps`` maps times to dA off its diagonal."""
    values, areas = [], []
    for time in times:
        p, area, last = initial, 0 * initial, start
        for u in sorted(u for u in steps if start < u <= time):
            step = steps[u] / np.maximum(steps[u].sum(axis=1, keepdims=True), 1)
            area, last = area + p * (u - last), u
            p = p @ (np.eye(len(p)) + step - np.diag(step.sum(axis=1)))
        values.append(p)
        areas.append(area + p * (time - last))
    return np.array([values, areas])


def aalen_johansen(rows, weights, times, start=0.0):
    """Return (probability or area, times, states)."""
    begin, stop = rows["start"].to_numpy(), rows["stop"].to_numpy()
    state, to = (np.equal.outer(rows[x].to_numpy(object), STATES) for x in ("state", "to"))
    steps = {}
    for u in np.unique(stop):
        at_risk = (weights * (begin < u) * (u <= stop)) @ state
        moves = (state.T * weights * (stop == u)) @ to
        steps[u] = moves / np.where(at_risk > 0, at_risk, 1)[:, None]
    initial = (weights * (begin == start)) @ state
    return product(initial / initial.sum(), steps, times, start)


def derivatives(estimate, weights, units, step=1e-6):
    """Differentiate by the log of each unit's weights."""
    moved = [step * (np.asarray(units) == unit) for unit in np.unique(units)]
    changes = [estimate(weights * (1 + x)) - estimate(weights * (1 - x)) for x in moved]
    return np.array(changes) / (2 * step)


def by_state(frame, column):
    """A column as (times, states)."""
    return frame.pivot(index="time", columns="state", values=column)[STATES].to_numpy()
