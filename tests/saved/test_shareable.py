"""An exact file gives patients away, and a shareable one rests on ten subjects throughout."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import competing
from competing import CauseSpecificCox, Crr, load
from competing.errors import DataError, DataWarning, OptionError
from tests.marks import FEW_EVENTS
from tests.regression.samples import sample

pytestmark = FEW_EVENTS
DATA = sample(3, 500, tied=False).assign(arm=lambda d: d["g"].map({0: "a", 1: "b", 2: "c"}))
FIRST = np.arange(len(DATA))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def saved(res, path, **options):
    res.save(path, **options)
    return json.loads(path.read_text())


def fit(right, data=DATA, model=Crr, **options):
    return model(f"Surv(time, cause) ~ {right}", data, **options).fit()


def split(data, pieces):
    """Each subject as several start-stop rows."""
    rows = data.assign(patient=range(len(data))).loc[data.index.repeat(pieces)]
    part = np.tile(np.arange(pieces), len(data))
    return rows.assign(
        start=rows["time"] * (part / pieces),
        time=rows["time"] * ((part + 1) / pieces),
        cause=rows["cause"] * (part == pieces - 1),
    ).reset_index(drop=True)


def recovered(document, data):
    """Count the patients whose age, nodes and therapy the file alone gives exactly.

    Where one patient leaves between two steps, their reciprocals differ by exp(x'β).
    """
    hazard = document["hazards"][0]
    rows = np.array(list(itertools.product(range(20, 96), range(41), range(2))))
    risks = np.exp((rows - hazard["reference"]) @ hazard["estimates"])
    patients = set(zip(data["age"], data["nodes"], data["hormon"] == "Yes", strict=True))
    count = 0
    for gap in -np.diff(np.exp(-np.array(hazard["baselines"][0]["log_hazard"]))):
        best = np.abs(risks - gap).argmin()
        count += abs(risks[best] - gap) < 1e-9 and tuple(rows[best]) in patients
    return count


@pytest.mark.parametrize(
    ("model", "options", "times"),
    [
        (Crr, {"cause": "recurrence"}, None),
        (CauseSpecificCox, {}, None),
        (CauseSpecificCox, {}, [5, 10]),
    ],
)
def test_the_recovery_works_on_an_exact_file_only(model, options, times, path):
    data = competing.datasets.load_rotterdam()
    formula = "Surv(time, cause) ~ age + nodes + hormon"
    res = model(formula, data, **options).fit()
    assert recovered(saved(res, path, times=times), data) > 300
    assert recovered(saved(res, path, times=times, shareable=True), data) == 0


def cumulative(hazard, stratum):
    shift = np.dot(hazard["estimates"], hazard["reference"])
    return np.cumsum(np.exp(np.array(hazard["baselines"][stratum]["log_hazard"]) - shift))


RIGHT = "x + z + strata(s)"
PAIRS = pd.concat([DATA.assign(eye=FIRST), DATA.assign(eye=FIRST, time=DATA["time"] * 1.001)])
FITS = {
    "fine-gray": lambda: (fit(RIGHT), DATA),
    "cause-specific": lambda: (fit(RIGHT, model=CauseSpecificCox), DATA),
    "lasso": lambda: (Crr(f"Surv(time, cause) ~ {RIGHT}", DATA).fit_regularized(alpha=0.02), DATA),
    "weights": lambda: (fit(RIGHT, DATA.assign(w=20 * DATA["w"]), weights="w"), DATA),
    "clusters": lambda: (fit(f"{RIGHT} + cluster(eye)", PAIRS.reset_index(drop=True)), PAIRS),
    "start-stop": lambda: (
        Crr(f"Surv(start, time, cause) ~ {RIGHT}", split(DATA, 3), id="patient").fit(),
        DATA,
    ),
}


@pytest.mark.parametrize("times", [None, [0.004, 0.5, 0.51, 1.5]])
@pytest.mark.parametrize("name", FITS)
def test_each_step_is_the_total_of_ten_subjects_steps(name, times, path):
    """The index of the data names the subjects."""
    res, data = FITS[name]()
    exact, shared = saved(res, path), saved(res, path, times=times, shareable=True)
    assert shared["version"] == 1
    assert not np.isin(shared["step_times"], data["time"]).any()
    for before, after in zip(exact["hazards"], shared["hazards"], strict=True):
        assert after["estimates"] == before["estimates"]
        for stratum, rows in data.groupby("s"):
            events = rows[rows["cause"] == after["cause"]].sort_values("time")
            fine, coarse = cumulative(before, stratum), cumulative(after, stratum)
            lasts = np.abs(fine[:, None] - coarse).argmin(axis=0)
            assert_allclose(coarse, fine[lasts], rtol=6e-4)
            sizes = [len(set(run)) for run in np.split(events.index.to_numpy(), lasts + 1)[:-1]]
            assert min(sizes) >= 10
            assert times or max(sizes) < 20
            end = after["baselines"][stratum]["end"]
            assert lasts[-1] + 1 == np.sum(events["time"] <= end)
            assert rows.index[rows["time"] >= end].nunique() >= 10
            assert end not in set(rows["time"])


def test_tied_times_that_ten_subjects_share_are_kept(path):
    data = DATA.assign(time=np.minimum(np.ceil(2 * DATA["time"]), 4))
    res = fit("x + z", data, CauseSpecificCox)
    changes = res.save(path, shareable=True)
    assert changes["max_change"].max() < 5e-4 and (changes["last_time"] == 4).all()


def test_a_few_late_events_do_not_move_a_step_that_many_share(path):
    data = DATA.assign(time=np.where(FIRST < 300, 1.0, np.where(DATA["cause"] == 0, 3.0, 1.0)))
    data.loc[data.index[data["cause"] == 1][:3], "time"] = 2.0
    assert saved(fit("x", data), path, shareable=True)["step_times"] == [1.0]


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_the_report_is_what_a_user_would_measure(model, path):
    res = fit(RIGHT, model=model)
    changes, loaded = res.save(path, shareable=True), load(path)
    steps = np.array(json.loads(path.read_text())["step_times"])
    for cause, row in changes.iterrows():

        def moves(times, cause=cause):
            ours, theirs = (each.predict(DATA, times, cause=cause) for each in (loaded, res))
            return np.abs(ours - theirs).to_numpy()

        every = np.concatenate([DATA["time"], steps, steps - 1e-10])
        assert_allclose(row["max_change"], np.nanmax(moves(every)), atol=1e-9)
        usual = res.predict(DATA[:1], cause=cause).columns
        assert_allclose(row["mean_change"], np.nanmean(moves(usual)))
        assert 0 < row["mean_change"] < 0.02
        assert not np.isnan(moves([row["last_time"]])).all()
        assert np.isnan(moves([row["last_time"] + 1e-6])).all()
    assert res.save(path) is None


def test_fine_gray_s_risks_at_kept_times_move_only_by_rounding(path):
    assert fit(RIGHT).save(path, times=[0.5, 1], shareable=True)["max_change"].max() < 3e-4


@pytest.mark.parametrize(
    ("right", "most"),
    [
        ("bs(x, df=3) * z + strata(s)", 3e-4),  # The same cubic, whatever its boundary knots.
        ("bs(x, df=3):strata(s) + z", 3e-4),
        ("bs(log(w), df=5) + x + poly(v, 2) + scale(o)", 0.02),
        ("bs(x, df=4, knots=None, lower_bound=None)", 0.02),
        ("rcs(x, knots=5) + rcs(v, 3)", 0.01),
        ("cr(x, df=3)", None),  # It turns straight sooner, which moves the few rows beyond.
        ("ns(x, 4)", None),
    ],
)
def test_knots_and_ranges_are_no_subject_s_values(right, most, path):
    data = DATA[:497]  # The quantiles are then values in the data.
    res = fit(right, data)
    own = np.concatenate([data["x"], data["w"], np.log(data["w"]), data["v"], data["o"]])

    def shown():
        numbers = []
        json.loads(path.read_text(), parse_float=lambda text: numbers.append(float(text)))
        return np.isclose(np.array(numbers)[:, None], own, 0, 1e-12).sum()

    res.save(path)
    assert shown() >= 2
    ((mean, largest, _),) = res.save(path, times=[0.5, 1], shareable=True).to_numpy()
    assert mean < 0.005 and (most is None or largest < most)
    assert shown() == 0
    low, high = json.loads(path.read_text())["hazards"][0]["columns"]["x"]["range"]
    assert min(np.sum(data["x"] <= low), np.sum(data["x"] >= high)) >= 10


@pytest.mark.parametrize(
    ("right", "version"),
    [
        ("bs(x, knots=[0.1], lower_bound=-5, upper_bound=5)", 1),
        ("ns(x, None, listed, lower_bound=-5, upper_bound=5)", 2),
        ("rcs(x, [-1, 0, 1]) + rcs(v, knots=listed)", 2),
    ],
)
def test_knots_that_the_formula_gives_stay(right, version, path):
    res = fit(right, context={"listed": [-0.5, 0.1, 0.5]})
    assert saved(res, path, shareable=True)["version"] == version
    assert_allclose(load(path).params, res.params, atol=1e-9)


def test_a_moved_boundary_needs_version_2_and_warns_beyond_it(path):
    res, row = fit("bs(x, df=3)"), DATA.nlargest(1, "x")
    assert saved(res, path, times=[1], shareable=True)["version"] == 2
    with pytest.warns(DataWarning, match="boundary knots"):
        assert_allclose(load(path).predict(row), res.predict(row, [1]), atol=3e-4)


@pytest.mark.parametrize("right", ["year + tt(year, log(t))", "x + tt(x, bs(t, df=4)) + strata(s)"])
def test_effects_that_change_with_time(right, path):
    data = DATA.assign(year=2000 + 10 * DATA["x"])
    res = fit(right, data)
    assert res.save(path, shareable=True)["mean_change"].max() < 0.015
    numbers = []
    json.loads(path.read_text(), parse_float=lambda text: numbers.append(float(text)))
    assert not np.isin(numbers, data["time"]).any()
    # Halfway between two steps, both baselines have had about the same events.
    steps = np.array(json.loads(path.read_text())["step_times"])
    between = (steps[1:] + steps[:-1]) / 2
    gap = load(path).predict(data, between) - res.predict(data, between)
    assert abs(np.nanmean(gap)) < 0.003


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("label", "the label 'rare' of 'label' rests on"),
        ("I(label == 'rare')", "the label 'rare'"),
        ("label.isin(['rare', 'a'])", "the label 'rare'"),
        ("C(code)", r"C\(code\) is 7"),
        ("pd.cut(code, [-1, 0, 5, 9])", "pd.cut"),
        ("few", "the coefficient of few"),
        ("I(1 - few)", "the coefficient of"),
        ("I(few * x)", "the coefficient of"),
        ("one + two", "the group with 0 in one, two"),
        ("a * b", "a is 0.* and b is 0"),
    ],
)
def test_nine_subjects_are_too_few_however_many_their_rows_or_weights(right, message, path):
    for count in (9, 10):
        few = DATA.index.isin(DATA.groupby("cause").head(4).index[:count])
        data = DATA.assign(
            label=np.where(few, "rare", DATA["arm"]),
            code=np.where(few, 7, DATA["g"]),
            few=few * 1,
            one=~few * DATA["z"],
            two=~few * (1 - DATA["z"]),
            a=~few * (DATA["g"] > 0) * 1,
            b=~few * (DATA["g"] < 2) * 1,
        )
        formula = f"Surv(start, time, cause) ~ {right}"
        res = CauseSpecificCox(formula, split(data.assign(w=5), 2), id="patient", weights="w").fit()
        if count == 10:
            assert saved(res, path, shareable=True)["least_subjects"] == 10
            continue
        with pytest.raises(DataError, match=message):
            res.save(path, shareable=True)
        assert not path.exists()


def test_other_refusals_give_the_reason(path):
    data = DATA.assign(small=FIRST < 9, tiny=FIRST < 30)
    late = np.sort(DATA["time"][DATA["cause"] == 1])[-6]
    rare = DATA.assign(cause=np.where(FIRST < 9, 3, DATA["cause"]))
    for res, message in [
        (fit("x + strata(small)", data), "stratum True rests on 9"),
        (fit("x + strata(tiny)", data), "while ten subjects were still followed"),
        (fit(f"x + tt(x, t > {late})"), "the coefficient of x:"),
        (fit("x", rare, CauseSpecificCox), "cause 3 rests on 9"),
        (fit("cr(x, df=9)", DATA[:60]), "between the knots"),
    ]:
        with pytest.raises(DataError, match=message):
            res.save(path, shareable=True)
    with pytest.raises(OptionError, match="Keep earlier times"):
        fit("x").save(path, times=[np.sort(DATA["time"])[-9]], shareable=True)
    with pytest.raises(OptionError, match="True or False"):
        fit("x").save(path, shareable="no")
    assert saved(fit("x", rare), path, shareable=True)["causes"] == [1, 2]


def test_rare_labels_that_predictions_do_not_need_are_left_out(path):
    data = DATA.assign(arm=np.where(FIRST < 9, "rare", DATA["arm"]))
    res = fit("x + I(arm == 'a')", data)
    res.save(path, times=[1], shareable=True)
    assert "rare" not in path.read_text()
    assert_allclose(load(path).predict(data), res.predict(data, [1]), atol=3e-4)
    with pytest.raises(DataError, match="'A'"):
        load(path).predict({"x": 0, "arm": "A"})


@pytest.mark.parametrize("shareable", [False, True])
def test_a_loaded_model_warns_far_outside_the_range(shareable, path):
    fit("x").save(path, shareable=shareable)
    assert load(path).predict(DATA, [1]).notna().all().all()
    with pytest.warns(DataWarning, match="far outside"):
        load(path).predict({"x": 25.0}, [1])
