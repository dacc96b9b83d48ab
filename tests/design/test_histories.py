"""``cluster(id)`` on rows that go on after an event, and on true clusters. All are simulated."""

import numpy as np
import pandas as pd
import pytest

from competing import CauseSpecificCox, Crr, CumInc
from competing.errors import DataError, DataWarning

from .common import design

FORMULA = "Surv(start, stop, event) ~ x + cluster(id)"
MODELS = "MultiState or MultiStateCox.*MeanCount or RecurrentRegression"


def histories(n=60, *, pause=0.0, entry=0.0):
    rng = np.random.default_rng(2)
    rows = pd.DataFrame({"id": np.repeat(np.arange(n), rng.integers(1, 4, n))})
    length = pd.Series(rng.exponential(size=len(rows)) + 0.1)
    rows["stop"] = (length + pause).groupby(rows["id"]).cumsum() + entry * rng.random(n)[rows["id"]]
    rows["start"] = rows["stop"] - length
    is_last = ~rows["id"].duplicated(keep="last")
    rows["event"] = np.where(is_last, rng.choice([0, 2], len(rows)), 1)
    rows.loc[rows["stop"] > 4 + entry, "event"] = 0
    return rows.assign(x=rows["id"] % 2).sample(frac=1, random_state=1)


@pytest.mark.parametrize("model", [CumInc, Crr, CauseSpecificCox])
def test_every_model_names_the_ones_for_such_rows(model):
    with pytest.warns(DataWarning, match=MODELS) as caught:
        res = model(FORMULA, histories(300)).fit()
    assert len(caught) == 1
    assert "go on after an event" in " ".join(res.summary().notes)
    with pytest.raises(DataError, match=MODELS):
        model(FORMULA, histories(), id="id").fit()


@pytest.mark.parametrize(
    "rows",
    [
        histories(3),
        histories(pause=0.2),
        histories(entry=30),
        histories(200, pause=0.2, entry=10),
        histories().assign(id=lambda rows: "p" + rows["id"].astype(str)),
        pd.concat([histories(), histories()[:2]]),
    ],
    ids=["few", "pauses", "ages", "both", "text", "duplicates"],
)
def test_other_forms_of_such_rows_warn(rows):
    with pytest.warns(DataWarning, match=MODELS):
        design(FORMULA, rows)


def test_rows_that_end_with_the_event_do_not_warn():
    rows = histories()
    assert design(FORMULA, rows.assign(event=rows["event"] // 2)).notes == ()


@pytest.mark.parametrize("size", [2, 3, 25])
@pytest.mark.parametrize("spread", [0, 3, 60])
@pytest.mark.parametrize("shared_entry", [False, True])
def test_true_clusters_do_not_warn(size, spread, shared_entry):
    rng = np.random.default_rng(size)
    for _ in range(5):
        cluster = np.arange(300) // size
        start = rng.integers(0, spread + 1, 300)[cluster if shared_entry else slice(None)]
        rows = {"id": cluster, "start": start, "stop": start + rng.integers(1, 5, 300)}
        rows |= {"event": rng.integers(0, 3, 300), "x": rng.normal(size=300)}
        assert design(FORMULA, rows).notes == ()
