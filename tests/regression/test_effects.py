"""Contrasts where estimates are infinite or formulas differ, and the plots of effects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr, MarginalCox, datasets, pool
from competing.errors import DataWarning, OptionError
from tests.marks import FEW_EVENTS
from tests.regression.samples import sample

VALUES = ["estimate", "std_err", "lower", "upper", "pvalue"]
SEPARATED = pytest.mark.filterwarnings("ignore::competing.errors.SeparationWarning")


def staged(seed):
    data = sample(seed, 300)
    spared = (data["cause"] != 1) & (data["g"] == 0)
    return data.assign(stage=np.where(spared, "I", np.where(data["z"], "III", "II")))


@FEW_EVENTS
@SEPARATED
@pytest.mark.parametrize("model", [Crr, CauseSpecificCox, MarginalCox])
@pytest.mark.parametrize("term", ["stage", "C(stage, contr.sum)"])
def test_two_levels_are_compared_though_the_reference_has_no_events(model, term):
    left, sides = "Surv(time, cause == 1) ~ x + ", ({"stage": "III"}, {"stage": "II"})
    fits = [model(left + term, staged(seed)).fit() for seed in (1, 2)]
    rest = [model(left + "stage", staged(seed).query("stage != 'I'")).fit() for seed in (1, 2)]
    assert_allclose(fits[0].contrast(*sides)[VALUES], rest[0].contrast(*sides)[VALUES], rtol=1e-4)
    pooled = (pool(each).contrast(*sides)[VALUES] for each in (fits, rest))
    assert_allclose(*pooled, rtol=1e-4)
    assert fits[0].contrast({"stage": ["II", "III"]}, {"stage": "I"})[VALUES].isna().all(axis=None)
    if term == "stage":
        test = fits[0].wald_test(np.array([[0, 1, -1]]))
        assert test.pvalue == pytest.approx(rest[0].pvalues.iloc[1], rel=1e-4)


@FEW_EVENTS
@SEPARATED
def test_two_levels_without_events_are_not_compared():
    data = sample(1, 300)
    data["stage"] = np.where(data["cause"] == 1, "I", np.array(["I", "II", "III"])[data["g"]])
    res = Crr("Surv(time, cause) ~ stage", data).fit()
    assert res.contrast({"stage": "III"}, {"stage": "II"}).isna().all(axis=None)


def test_a_variable_of_another_cause_is_pointed_to():
    formulas = {1: "Surv(time, cause) ~ x", 2: "Surv(time, cause) ~ x + z"}
    model = CauseSpecificCox(formulas, sample(1, 300))
    res = model.fit()
    for call in (
        lambda: res.contrast({"z": 1}, {"z": 0}),
        lambda: res.plot_effect("z"),
        lambda: res.hazard_ratio("z"),
        lambda: res.plot_schoenfeld("z"),
        lambda: model.subgroups("z", "s"),
    ):
        with pytest.raises(OptionError, match="Add cause=2"):
            call()
    found = res.contrast({"z": 1}, {"z": 0}, cause=2)
    assert (found.attrs["cause"], found["estimate"].item()) == (2, np.exp(res.params[2, "z"]))
    assert res.tidy(cause=2).equals(res.tidy().loc[[2]])


def test_outliers_do_not_take_the_axis():
    data = sample(1, 400)
    wild = data.assign(x=data["x"].mask(data.index < 2, 25.0))
    for frame, top, title in ((data, 1, ""), (wild, 5, "4 outlying values beyond the axis")):
        res = Crr("Surv(time, cause) ~ x", frame).fit()
        ax = res.plot_effect("x")
        assert max(ax.lines[-1].get_xdata()) == np.sort(frame["x"])[-top]
        assert ax.get_title("right") == title
    assert max(res.plot_effect("x", values=[0, 25]).lines[-1].get_xdata()) == 25


def test_the_schoenfeld_smooth_has_limits_that_cover():
    """Simulated under proportional hazards, so the true curve is level at 0.5."""
    from competing._plots.smooth import local_linear, local_std_err

    rng, covered = np.random.default_rng(1), []
    for _ in range(40):
        z = rng.integers(0, 2, 300)
        time = rng.exponential(size=300) * np.exp(-0.5 * z)
        data = pd.DataFrame({"time": np.minimum(time, 1), "cause": 1 * (time < 1), "z": z})
        res = CauseSpecificCox("Surv(time, cause) ~ z", data).fit()
        values = res.residuals("scaled_schoenfeld")["z"]
        points = values.index.get_level_values("time").to_numpy(), values.to_numpy(), 0.5
        covered.append(abs(local_linear(*points)[1] - 0.5) < 1.96 * local_std_err(*points))
    assert 0.92 < np.mean(covered) < 0.98
    band = res.plot_schoenfeld("z").collections[-1].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(
        max(local_linear(*points)[1] + 1.96 * local_std_err(*points)), 1e-4
    )
    clustered = CauseSpecificCox("Surv(time, cause) ~ z + cluster(id)", sample(1, 300)).fit()
    assert len(clustered.plot_schoenfeld("z").collections) == 1


def test_plots_take_labels_and_name_the_cause():
    res = CauseSpecificCox("Surv(time, cause) ~ x + strata(s)", sample(1, 300)).fit()
    labels = {"x": "Dose", ("cause", 2): "death", "time": "Years", ("s", 0): "A", ("s", 1): "B"}
    given = {"cause": 2, "labels": labels}
    curves = res.get_prediction({"x": [0], "s": [1]}, cause=2)
    for ax, ylabel in (
        (res.plot_schoenfeld("x", **given), "Schoenfeld residual for Dose (death)"),
        (res.plot_hazard_ratio("x", **given), "Hazard ratio for death"),
        (res.plot_baseline_ratio(1, 0, **given), "Ratio of baselines for death, B to A"),
        (curves.plot(labels=labels), "Cumulative incidence of death"),
        (res.plot_baseline(**given), "Cumulative baseline hazard for death"),
    ):
        assert (ax.get_xlabel(), " ".join(ax.get_ylabel().split())) == ("Years", ylabel)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["A", "B"]


@pytest.mark.parametrize("dropped_by_hand", [False, True])
def test_pooling_warns_of_the_fit_before_imputation(dropped_by_hand):
    data = datasets.load_mgus2()
    frames = [data.fillna({"hgb": value}) for value in (12.0, 14.0)]
    frames.insert(1, data.dropna(subset="hgb") if dropped_by_hand else data)
    with pytest.warns(DataWarning, match="If fit 2 is that of the data before imputation"):
        res = pool([Crr("Surv(time, cause) ~ hgb", frame).fit() for frame in frames])
    assert "The pooled fits" in res.table().notes[-1]
