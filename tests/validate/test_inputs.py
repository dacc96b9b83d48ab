"""What validate accepts, what it refuses, and how it labels its results."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from competing import CauseSpecificCox, Crr, CumInc, load, validate
from competing.errors import DataError, DataWarning, ExtremeWeightsWarning, OptionError
from tests.marks import FEW_EVENTS
from tests.validate.samples import OUTCOME, sample, values

FORMULA = f"{OUTCOME} ~ x + z"
DATA, NEW = sample(200), sample(200, seed=1)
FIT = Crr(FORMULA, DATA).fit()


def test_every_form_of_the_same_risks():
    predicted = FIT.predict(NEW, [0.5, 1])
    expected = validate(FIT, NEW, [0.5, 1]).tidy()
    shuffled = FIT.predict(NEW, [2, 1, 0.5]).sample(frac=1, random_state=0)

    class Other:
        formula = FORMULA

        def predict(self, newdata, times, cause=None):
            return FIT.predict(newdata, times, cause=cause).to_numpy()

    assert_frame_equal(validate(Other(), NEW, [0.5, 1]).tidy(), expected)
    for risks in (predicted.to_numpy(), predicted.to_numpy().tolist(), shuffled):
        assert_frame_equal(validate(risks, NEW, [0.5, 1], outcome=OUTCOME).tidy(), expected)
    one = validate(shuffled[1.0], NEW.to_dict("list"), 1, outcome=OUTCOME)
    assert_allclose(values(one), expected["estimate"][1::2])


def test_labelled_causes_durations_and_the_fits_own_names():
    def relabel(data):
        event = data["cause"].map({0: "none", 1: "relapse", 2: "death"})
        return data.assign(event=event, wait=pd.to_timedelta(data["time"], "D"))

    formula = "Surv(wait, event, censored=alive) ~ x + z"
    fit = Crr(formula, relabel(DATA), cause="relapse", context={"alive": "none"}).fit()
    results = validate(fit, relabel(NEW), pd.Timedelta(days=1))
    assert_frame_equal(results.tidy(), validate(FIT, NEW, 1).tidy())
    with pytest.raises(OptionError, match="is for cause 'relapse'"):
        validate(fit, relabel(NEW), 1, cause="death")


def test_the_second_cause():
    fit = CauseSpecificCox(FORMULA, DATA).fit()
    swapped = NEW.assign(cause=NEW["cause"].map({0: 0, 1: 2, 2: 1}))
    expected = validate(fit.predict(NEW, 1, cause=2), swapped, 1, outcome=OUTCOME)
    assert_frame_equal(validate(fit, NEW, 1, cause=2).tidy(), expected.tidy())


def test_a_row_missing_for_one_model_is_dropped_for_all():
    data = NEW.copy()
    data.loc[3, "z"], data.loc[5, "risk"], data.loc[9, "time"] = np.nan, np.nan, np.nan
    before, models = data.copy(), {"fit": FIT, "given": "risk"}
    results = validate(models, data, 1)
    assert_frame_equal(results.tidy(), validate(models, data.dropna(), 1).tidy())
    assert ("Rows dropped", "3 (missing)") in results.summary().facts
    assert_frame_equal(data, before)
    with pytest.raises(DataError, match="'z' in 1 row"):
        validate(models, data, 1, missing="raise")
    with pytest.raises(DataError, match="'given' are missing in 1 row"):
        validate(models, data.drop([3, 9]), 1, missing="raise")


def test_the_scale_of_weights_and_the_order_of_rows_change_nothing():
    expected = validate(FIT, NEW, 1, weights="w").tidy()
    assert_frame_equal(validate(FIT, NEW[::-1], 1, weights=1e6 * NEW["w"]).tidy(), expected)
    plain = validate(FIT, NEW, 1).tidy()
    assert_frame_equal(validate(FIT, NEW, 1, weights=np.full(200, 3.0)).tidy(), plain)


def test_clusters_come_from_the_model_if_the_data_have_them():
    fit, doubled = Crr(f"{FORMULA} + cluster(family)", DATA).fit(), pd.concat([NEW, NEW])
    once = values(validate(FIT, NEW, 1), "std_err")[:5]
    doubled["family"] = doubled.index
    assert_allclose(values(validate(fit, doubled, 1), "std_err")[:5], once)
    for data in (doubled.drop(columns="family"), doubled.assign(family=1)):
        results = validate(fit, data, 1)
        assert_allclose(values(results, "std_err")[:5], once / np.sqrt(2))
        assert "count as independent" in " ".join(results.summary().notes)


def test_fitted_rows_are_labelled_apparent():
    shuffled = DATA.sample(frac=1, random_state=0).reset_index(drop=True)
    for data in (DATA, shuffled, shuffled[:90].astype({"cause": float})):
        results = validate(FIT, data, 1)
        for text in (results, results.summary(), results.table()):
            assert "model (apparent)" in str(text)
    assert "(new rows)" in repr(validate(FIT, NEW, 1))
    assert "(as given)" in repr(validate("risk", DATA, 1, outcome=OUTCOME))
    mixed = validate(FIT, pd.concat([DATA[:50], NEW]), 1)
    assert "(partly apparent)" in repr(mixed)
    assert "About 20% of these rows" in str(mixed.summary())


def test_rows_that_agree_by_chance_are_not_apparent():
    old, new = (sample(n, n).assign(time=lambda d: np.ceil(d["time"])) for n in (3000, 200))
    fit = Crr(f"{OUTCOME} ~ group", old).fit()
    assert "(new rows)" in repr(validate(fit, new, 2))
    assert "(apparent)" in repr(validate(fit, old[:500], 2))


def test_a_weighted_fit_scored_without_its_weights():
    with pytest.warns(DataWarning, match="validated without"):
        validate(Crr(FORMULA, DATA, weights="w").fit(), DATA, 1)


def test_horizons_that_cannot_be_scored():
    cut = NEW.assign(time=NEW["time"].clip(upper=2), cause=NEW["cause"] * (NEW["time"] < 2))
    for data, times, message in [
        (NEW, 99, "past the end of follow-up"),
        (NEW, [1, 1e-9], "no cases by the horizon 1e-09"),
        (NEW, [1, 1.0], "repeats a horizon"),
        (NEW, None, "Give the horizons"),
        (cut, 2, "Follow-up ends at 2"),
        (NEW.assign(cause=1), NEW["time"].max(), "no controls"),
    ]:
        with pytest.raises(OptionError, match=message):
            validate(FIT, data, times)
    cut.loc[cut["group"] == 0, ["time", "cause"]] = NEW[["time", "cause"]]
    with pytest.raises(OptionError, match="in the group 1 ends at 2"):
        validate(FIT, cut, 2.5, censoring="~ strata(group)")
    with pytest.raises(DataError, match="no risk at time 1.5 .* past the follow-up"):
        validate(Crr(FORMULA, DATA[DATA["time"] < 1]).fit(), NEW, 1.5)


def test_several_rows_per_subject_and_delayed_entry():
    first = NEW.assign(id=NEW.index, start=0.0, stop=NEW["time"] / 2, cause=0)
    rows = pd.concat(
        [first, first.assign(start=first["stop"], stop=NEW["time"], cause=NEW["cause"])]
    )
    model = CauseSpecificCox("Surv(start, stop, cause) ~ x", rows, id="id")
    fit = model.fit()
    for candidate, outcome in ((model, None), (fit, None), (fit, "Surv(stop, cause)")):
        with pytest.raises(DataError, match="'id' repeats .* several rows per subject"):
            validate(candidate, rows, 1, outcome=outcome)
    with pytest.raises(DataError, match="delayed entry"):
        validate(fit, rows.drop(columns="id"), 1)
    expected = validate(CauseSpecificCox(f"{OUTCOME} ~ x", NEW).fit(), NEW, 1)
    results = validate(fit, NEW, 1, outcome=OUTCOME)
    assert_frame_equal(results.tidy(), expected.tidy(), atol=1e-6)
    assert "(new rows)" not in repr(results)


@pytest.mark.parametrize(
    ("models", "options", "error", "message"),
    [
        ("risk", {"outcome": None}, OptionError, "No model names the outcome"),
        ("riks", {}, DataError, "Did you mean 'risk'"),
        (100 * NEW["risk"], {}, DataError, "outside 0 to 1"),
        (NEW["risk"].to_numpy()[1:], {}, OptionError, r"shape \(200, 1\)"),
        (NEW["risk"].set_axis(NEW.index + 5), {}, OptionError, "index"),
        (FIT.predict(NEW, 2), {}, OptionError, "Predict at the horizons"),
        ({}, {}, OptionError, "empty"),
        (FORMULA, {}, OptionError, "takes a Crr"),
        (Crr, {}, OptionError, "takes a Crr"),
        ([FIT, FIT], {}, OptionError, "a dict"),
        (CumInc(f"{OUTCOME} ~ 1", DATA).fit(), {}, OptionError, "not a CumIncResults"),
        (type("Forest", (), {"predict": lambda self, x: x})(), {}, OptionError, "as an array"),
        (lambda rows: 3, {}, OptionError, "must return something with predict"),
        ("risk", {"outcome": FORMULA}, OptionError, "outcome must be like"),
        ("risk", {"measures": ["AUC"]}, OptionError, "Did you mean 'auc'"),
        ("risk", {"censoring": ["x"]}, OptionError, "must be a formula"),
        ("risk", {"cause": 3}, OptionError, "no events of cause 3"),
        (
            {"a": FIT, "b": Crr("Surv(time, cause > 0) ~ x")},
            {"outcome": None},
            OptionError,
            "different outcomes",
        ),
        (
            {"a": Crr(FORMULA, weights="w"), "b": Crr(FORMULA, weights="risk")},
            {},
            OptionError,
            "different sampling weights",
        ),
    ],
)
def test_bad_arguments(models, options, error, message):
    with pytest.raises(error, match=message):
        validate(models, NEW, 1, **{"outcome": OUTCOME, **options})


@FEW_EVENTS
def test_risks_that_look_like_a_mistake():
    with pytest.warns(DataWarning, match="well below 0.5"):
        validate(1 - NEW["risk"], NEW, 1, outcome=OUTCOME)
    with pytest.warns(DataWarning, match="falls with time"):
        validate(FIT.predict(NEW, [1, 0.5]).to_numpy(), NEW, [0.5, 1], outcome=OUTCOME)
    data = NEW.assign(time=np.arange(200.0), cause=[1] * 5 + [0] * 195)
    with pytest.warns(ExtremeWeightsWarning, match="largest censoring weight is 39"):
        validate("risk", data, 194.5, outcome=OUTCOME, measures="brier")


def test_risks_of_0_and_1_and_constant_risks():
    risks = {"rounded": NEW["risk"].mask(NEW["risk"] < 0.15, 0), "flat": np.full(200, 0.3)}
    results = validate(risks, NEW, 1, outcome=OUTCOME)
    table = results.tidy().set_index(["model", "measure"])["estimate"]
    assert table.index[table.isna()].tolist() == [("flat", "calibration_slope")]
    notes = " ".join(results.summary().notes)
    assert "exactly 0 or 1" in notes and "no finite estimate for 'flat'" in notes
    tiny = validate(risks["rounded"].clip(lower=1e-200), NEW, 1, outcome=OUTCOME)
    assert_allclose(table["rounded"].iloc[:6], values(tiny)[:6], atol=1e-7)


def test_limits_contrasts_and_net_benefit():
    given = {"a": np.outer(NEW["risk"], [1, 0.6]), "b": np.outer(NEW["other"], [1, 0.6])}
    results = validate({"fit": FIT, **given}, NEW, [1, 0.5])
    results = pickle.loads(pickle.dumps(results))
    table = results.tidy(alpha=0.1).set_index(["model", "measure", "time"]).sort_index()
    auc, brier, slope = (table.loc["a", name, 1] for name in ("auc", "brier", "calibration_slope"))
    odds = auc[["estimate", "upper"]] / (1 - auc[["estimate", "upper"]])
    spread = auc["std_err"] / (auc["estimate"] * (1 - auc["estimate"]))
    assert_allclose(np.log(odds["upper"] / odds["estimate"]), 1.644854 * spread, rtol=1e-6)
    assert_allclose(brier["lower"] * brier["upper"], brier["estimate"] ** 2)
    assert_allclose(slope["upper"] - slope["estimate"], 1.644854 * slope["std_err"], rtol=1e-6)

    pairs = results.contrasts()[["model", "reference"]].drop_duplicates().to_numpy().tolist()
    assert pairs == [["a", "fit"], ["b", "fit"], ["b", "a"]]
    row = results.contrasts("b").iloc[0]
    assert_allclose(
        row["estimate"], table["estimate"]["fit", "auc", 1] - table["estimate"]["b", "auc", 1]
    )
    assert_allclose(results.contrasts("b", alpha=row["pvalue"])["lower"][0], 0, atol=1e-9)

    benefit = results.net_benefit([0, 0.2]).set_index(["time", "threshold", "model"])["estimate"]
    observed = CumInc(f"{OUTCOME} ~ 1", NEW).fit().summary_frame([1])["estimate"][0]
    assert_allclose(benefit.sort_index()[1, 0], [observed] * 4 + [0])
    assert_allclose(benefit[1, 0.2, "treat all"], observed - (1 - observed) / 4)
    for call in (lambda: results.net_benefit(20), lambda: results.contrasts("c")):
        with pytest.raises(OptionError):
            call()


def test_risks_matched_by_a_reset_index_get_a_warning():
    kept = NEW[NEW["z"] > -1]
    validate(FIT.predict(NEW, [1]), kept, [1], outcome=OUTCOME)
    with pytest.warns(DataWarning, match="only counts rows") as caught:
        validate(FIT.predict(kept.reset_index(drop=True), [1]), NEW, [1], outcome=OUTCOME)
    assert len(caught) == 1


def test_durations_beside_plain_numbers_get_a_warning(tmp_path):
    days = NEW.assign(time=pd.to_timedelta(NEW["time"], unit="D"))
    with pytest.warns(DataWarning, match="were plain numbers, but 'time' holds durations"):
        validate(FIT, days, [pd.Timedelta(days=1)])
    Crr(FORMULA, days).fit().save(tmp_path / "m")
    validate(load(tmp_path / "m"), days, [1])
    with pytest.warns(DataWarning, match="were durations, but 'time' holds plain numbers"):
        validate(load(tmp_path / "m"), NEW, [1])


def test_an_indicator_of_cause_2_is_not_scored_as_cause_1_in_silence():
    res = Crr("Surv(time, cause == 2) ~ x", DATA).fit()
    with pytest.warns(DataWarning, match="coded by cause == 2"):
        validate(res, NEW, [1], outcome=OUTCOME, measures="brier")
