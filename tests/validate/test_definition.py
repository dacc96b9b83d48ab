"""Each measure against its slow version, and its error against a numerical derivative."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from competing import validate
from competing._core.pseudo_values import pseudo_values
from competing._validate import calibration, discrimination
from competing._validate.pairs import pair_sums
from tests.marks import FEW_EVENTS
from tests.validate import slow
from tests.validate.samples import OUTCOME, sample, values

FIVE = ["auc", "concordance", "brier", "scaled_brier", "observed_expected"]
ACCURACY = ["sensitivity", "specificity", "ppv", "npv"]
CENSORING = {
    None: {},
    "~ strata(group)": {"group": "group"},
    "~ x": {"x": "x"},
    "~ x + strata(group)": {"x": "x", "group": "group"},
}
pytestmark = FEW_EVENTS


def by_definition(data, horizon, censoring, weights=None, risk="risk"):
    columns = {key: data[name].to_numpy() for key, name in CENSORING[censoring].items()}
    time, status, risks = (data[name].to_numpy() for name in ("time", "cause", risk))
    return slow.measures(time, status, risks, horizon, weights, **columns)


@st.composite
def tied(draw):
    """A few rows on four times and four risks. Each group has a case and one row past the end."""
    row = st.tuples(*(st.integers(0, top) for top in (3, 3, 3, 1)), st.sampled_from([0.5, 1, 3]))
    rows = [*draw(st.lists(row, max_size=14)), (0, 1, 2, 0, 1), (4, 0, 1, 0, 1), (4, 2, 1, 1, 2)]
    data = pd.DataFrame(rows, columns=["time", "cause", "risk", "group", "w"])
    return data.assign(risk=data["risk"] / 3), draw(st.sampled_from([0, 1, 2, 2.5, 3]))


@given(tied(), st.sampled_from([None, "~ strata(group)"]), st.booleans())
def test_measures_on_heavily_tied_data(drawn, censoring, weighted):
    data, horizon = drawn
    weights = data["w"].to_numpy(float) if weighted else None
    results = validate("risk", data, horizon, outcome=OUTCOME, censoring=censoring, weights=weights)
    expected = by_definition(data, horizon, censoring, weights)
    assert_allclose(values(results)[FIVE], [expected[name] for name in FIVE], atol=1e-12)
    assert_allclose(results.net_benefit(0.3)["estimate"][0], expected["net_benefit"], atol=1e-12)
    found = results.cutoffs(0.3)
    assert_allclose(found["estimate"], [expected[name] for name in found["measure"]], atol=1e-12)


@given(tied(), st.booleans(), st.booleans())
def test_pseudo_values_leave_one_out(drawn, grouped, runs_out):
    data, horizon = drawn
    if runs_out:  # the second group's last row fails, so that its risk set empties
        data = data[(data["group"] == 0) | (data["cause"] > 0)].copy()
        data.loc[data["group"] == 1, "time"] = np.minimum(data["time"], 2)
    data = data.sort_values("time", kind="stable")
    censoring, group = ("~ strata(group)", data["group"].to_numpy()) if grouped else (None, None)
    results = validate("risk", data, horizon, outcome=OUTCOME, censoring=censoring, measures="auc")
    expected = slow.pseudo_values(data["time"].to_numpy(), data["cause"].to_numpy(), horizon, group)
    assert_allclose(pseudo_values(results._found.horizons[0]), expected, atol=1e-12)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=40))
def test_pair_sums_keep_their_digits(rows):
    slot, rank = np.array(rows).T
    early, late = 10.0 ** np.random.default_rng(0).uniform(-60, 60, (2, len(rows), 2))
    every = slot[:, None] < slot
    pairs = np.stack([every * ((rank[:, None] > rank) + (rank[:, None] == rank) / 2), every], -1)
    sums = pair_sums(slot, rank, early, late, np.zeros_like(slot))
    assert_allclose(sums.of_later, np.einsum("ijs,jk->iks", pairs, late), rtol=1e-12)
    assert_allclose(sums.of_earlier, np.einsum("ijs,ik->jks", pairs, early), rtol=1e-12)


@pytest.mark.parametrize("censoring", CENSORING)
def test_errors_are_the_derivatives_in_each_weight(censoring):
    data = sample(24, seed=3, digits=1)
    weights = data["w"].to_numpy()
    options = {"censoring": censoring, "weights": "w", "measures": FIVE}
    models, outcome = {"risk": "risk", "other": "other"}, f"{OUTCOME} ~ cluster(family)"
    results = validate(models, data, 0.8, outcome=outcome, **options)
    first, second = (
        slow.influence(lambda w, name=name: by_definition(data, 0.8, censoring, w, name), weights)
        for name in models
    )

    def std_err(influence):
        return np.linalg.norm(np.bincount(data["family"], influence))

    table, expected = results.tidy()[:5], by_definition(data, 0.8, censoring, weights)
    assert_allclose(table["estimate"], [expected[name] for name in FIVE], rtol=1e-8)
    assert_allclose(table["std_err"], [std_err(first[name]) for name in FIVE], rtol=1e-6)
    paired = [std_err(second[name] - first[name]) for name in FIVE]
    assert_allclose(results.contrasts()["std_err"], paired, rtol=1e-6)
    benefit = results.net_benefit(0.3).set_index("model")["std_err"]
    assert_allclose(benefit["risk"], std_err(first["net_benefit"]), rtol=1e-6)
    assert_allclose(benefit["treat all"], std_err(first["observed"]) / 0.7, rtol=1e-6)

    gained = results.contrasts(thresholds=0.3).query("measure == 'net_benefit'")["std_err"]
    others = first["net_benefit"], first["observed"] / 0.7, 0
    assert_allclose(gained.iloc[::2], [std_err(second["net_benefit"] - x) for x in others], 1e-6)
    errors = [std_err(first[name]) for name in ACCURACY]
    assert_allclose(results.cutoffs(0.3)["std_err"][:4], errors, rtol=1e-6, atol=1e-9)

    pseudo = expected["observed"] + first["observed"] * weights.sum() / weights
    order = np.argsort(data["time"].to_numpy(), kind="stable")
    assert_allclose(pseudo_values(results._found.horizons[0]), pseudo[order], atol=1e-6)


def test_the_series_for_cox_weights_can_be_cut_into_batches(monkeypatch):
    data, options = sample(80, digits=1), {"outcome": OUTCOME, "censoring": "~ x + z"}
    whole = validate("risk", data, 2, **options).tidy()
    monkeypatch.setattr("competing._core.arrays.BLOCK_CELLS", 1000)
    pd.testing.assert_frame_equal(validate("risk", data, 2, **options).tidy(), whole, rtol=1e-11)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("censoring", [None, "~ strata(group)"])
def test_intercept_and_slope_on_tied_data(seed, censoring):
    data = sample(90, seed, digits=1)
    group = data["group"].to_numpy() if censoring else None
    pseudo = slow.pseudo_values(data["time"].to_numpy(), data["cause"].to_numpy(), 1, group)
    expected = slow.calibration(pseudo, data["risk"].to_numpy(), 1.0, np.arange(90))
    found = validate("risk", data, 1, outcome=OUTCOME, censoring=censoring).tidy()
    assert_allclose(found[["estimate", "std_err"]][5:], expected, atol=1e-6)


def test_intercept_and_slope_with_weights_and_clusters():
    data = sample(300, digits=1).sort_values("time", kind="stable")
    results = validate("risk", data, 1, outcome=f"{OUTCOME} ~ cluster(family)", weights="w")
    pseudo = pseudo_values(results._found.horizons[0])
    expected = slow.calibration(
        pseudo, *(data[name].to_numpy() for name in ("risk", "w", "family"))
    )
    assert_allclose(results.tidy()[["estimate", "std_err"]][5:], expected, atol=1e-6)


def test_the_roc_curves_area_is_the_auc():
    results = validate("risk", sample(200, digits=1), 1, outcome=OUTCOME, weights="w")
    x, y = discrimination.roc_curve(results._found.horizons[0], results._found.models[0].risks[0])
    assert_allclose(np.diff(x) @ (y[1:] + y[:-1]) / 2, values(results)["auc"])


def test_without_censoring_the_groups_are_proportions():
    data = sample(200).assign(cause=lambda d: d["cause"].replace(0, 2))
    scored = validate("risk", data, 1, outcome=OUTCOME)._found
    points = calibration.grouped(scored.horizons[0], scored.models[0].risks[0], 4, scored.units)
    data["case"] = (data["time"] <= 1) & (data["cause"] == 1)
    means = data.groupby(pd.qcut(data["risk"], 4), observed=True)[["risk", "case"]].mean()
    assert_allclose(points.predicted, means["risk"])
    assert_allclose(points.observed, means["case"])
    assert_allclose(points.std_err, np.sqrt(means["case"] * (1 - means["case"]) / 50))


def test_the_smooth_curve_finds_a_known_bend():
    rng = np.random.default_rng(0)
    risk = rng.uniform(0.05, 0.9, 20_000)
    event, end = rng.uniform(0, 1, len(risk)), rng.uniform(0, 3, len(risk))
    cause = np.where(rng.random(len(risk)) < 0.1 + 0.8 * risk**2, 1, 2) * (event < end)
    data = {"time": np.minimum(event, end), "cause": cause}
    data = pd.concat([pd.DataFrame(data), pd.DataFrame({"time": [2.0], "cause": [0]})])
    scored = validate(np.append(risk, 0.5), data, 0.999, outcome=OUTCOME, measures="auc")._found
    at = scored.horizons[0]
    curve = calibration.smooth_curve(at, scored.models[0].risks[0], pseudo_values(at), scored.units)
    assert_allclose(curve.observed, 0.1 + 0.8 * curve.predicted**2, atol=0.025)
    assert 0.003 < np.median(curve.std_err) < 0.01
