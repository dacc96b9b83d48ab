"""Cumulative hazards against Breslow's sums written out, and their numerical derivatives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr
from competing.errors import DataError, EstimationError, OptionError, SeparationWarning
from tests.marks import FAR_OUTSIDE, FEW_EVENTS
from tests.regression.samples import sample

NEW = pd.DataFrame({"x": [0.3, -1, 0], "z": [1, 0, 0], "s": [0, 1, 1]}, index=["a", "b", "zero"])
TIMES = [0.25, 0.75, 1.0]
RIGHT = "x + tt(z) + strata(s)"


def breslow(frame, params, cause, *, lingering):
    """Λ(t | z) for NEW. Nobody is censored, so after a competing event the weight is 1 or 0."""

    def risk(rows, time):
        return np.exp(params[0] * rows["x"].to_numpy() + params[1] * rows["z"].to_numpy() * time)

    curves = np.zeros((len(NEW), len(TIMES)))
    for event in frame[frame["cause"] == cause].itertuples():
        stays = (frame["time"] >= event.time) | (lingering & (frame["cause"] != cause))
        at_risk = frame[stays & (frame["s"] == event.s)]
        step = event.w / (at_risk["w"].to_numpy() @ risk(at_risk, event.time))
        own = step * risk(NEW, event.time) * (NEW["s"] == event.s)
        curves += np.outer(own, np.array(TIMES) >= event.time)
    return curves.ravel()


@FEW_EVENTS
@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_it_is_the_sum_of_steps_with_their_derivative_as_its_error(model):
    frame = sample(3, 50).query("cause > 0").reset_index(drop=True)
    options = {} if model is Crr else {"ties": "breslow"}
    unfitted = model(f"Surv(time, cause) ~ {RIGHT}", weights="w", **options)

    def slow(data):
        params = unfitted.fit(data).params.to_numpy().reshape(-1, 2)
        each = [breslow(data, b, k, lingering=model is Crr) for k, b in enumerate(params, 1)]
        return np.concatenate(each)

    curves, estimate = unfitted.fit(frame).cumulative_hazard(TIMES, newdata=NEW), slow(frame)
    slopes = [
        (slow(frame.assign(w=frame["w"] * np.exp(1e-6 * (frame.index == i)))) - estimate) / 1e-6
        for i in frame.index
    ]
    std_err = np.linalg.norm(slopes, axis=0)
    assert_allclose(curves["estimate"], estimate, rtol=1e-7)
    assert_allclose(curves["std_err"], std_err, rtol=1e-3)
    assert_allclose(curves["upper"], estimate * np.exp(1.959964 * std_err / estimate), rtol=1e-3)
    assert list(curves.columns[:-5]) == ["cause", "row"][model is Crr :]


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
@pytest.mark.parametrize("right", [RIGHT, "x + z + strata(s)"])
@pytest.mark.parametrize("options", [{"use_t": True, "use_correction": True}, {"method": "firth"}])
def test_the_baseline_is_the_row_of_zeros(model, right, options):
    res = model(f"Surv(time, cause) ~ {right}", sample(4, 120)).fit(**options)
    times, columns = [0, *TIMES, 99], ["time", "estimate", "std_err", "lower", "upper"]
    baseline = res.cumulative_hazard(times, alpha=0.2).query("stratum == 1")
    row = res.cumulative_hazard(times, newdata=NEW, alpha=0.2).query("row == 'zero'")
    assert_allclose(baseline[columns], row[columns], rtol=1e-8)
    assert row["estimate"].isna().tolist() == (row["time"] == 99).tolist()


@pytest.mark.parametrize("kind", ["equal-precision", "hall-wellner"])
def test_the_band_is_the_incidence_band_on_another_scale(kind):
    res = Crr("Surv(time, cause) ~ x + z + strata(s)", sample(5, 200)).fit()
    options = {"alpha": 0.1, "n_resamples": 300, "seed": 2}
    ours = res.cumulative_hazard(TIMES, newdata=NEW, band=kind, **options)
    theirs = res.get_prediction(NEW, TIMES).bands(kind, **options)
    columns = ["estimate", "lower", "upper"]
    assert_allclose(1 - np.exp(-ours[columns]), theirs[columns], rtol=1e-10)


@FAR_OUTSIDE
def test_a_hazard_keeps_its_digits_where_the_incidence_is_one():
    res = Crr("Surv(time, cause) ~ x", sample(6, 300)).fit()
    curves = res.cumulative_hazard([1], newdata={"x": [0, 60 / res.params["x"]]})
    assert_allclose(np.log(curves["estimate"]).diff()[1], 60)
    with pytest.raises(DataError, match="Row 1 of newdata is so far"):
        res.cumulative_hazard([1], newdata={"x": [0, 1e6]})


def test_under_separation_the_baseline_has_no_limits():
    frame = sample(6, 120)
    frame["common"] = (frame["cause"] == 1) | (frame["z"] == 1)
    with pytest.warns(SeparationWarning):
        res = Crr("Surv(time, cause) ~ x + common", frame).fit()
    assert res.cumulative_hazard(TIMES)[["std_err", "lower", "upper"]].isna().all(axis=None)


def test_what_it_refuses():
    frame = sample(7, 120)
    res = Crr("Surv(time, cause) ~ x", frame).fit()
    with pytest.raises(OptionError, match="newdata="):
        res.cumulative_hazard(band="hall-wellner")
    with pytest.raises(OptionError, match="band"):
        res.cumulative_hazard(newdata=NEW, band="wide")
    with pytest.raises(EstimationError, match="no baseline"):
        Crr(
            "Surv(time, cause) ~ x + strata(id)", frame, stratification="high"
        ).fit().cumulative_hazard()
