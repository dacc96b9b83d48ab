"""Cases that lie exactly on a boundary in the code, where a slip of one would pass elsewhere."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import competing
from competing.errors import DataWarning, EstimationError, FewEventsWarning

from .common.data import SUBJECTS
from .figures import new_axes
from .marks import FEW_EVENTS

OUTCOME = "Surv(time, cause)"


@FEW_EVENTS
@pytest.mark.parametrize("comparison", ["difference", "ratio"])
@pytest.mark.parametrize("shorter", ["new_drug", "control_drug"])
def test_adjusted_arms_are_compared_only_while_both_are_followed(comparison, shorter):
    data = SUBJECTS.copy()
    data.loc[(data["trt_arm"] == shorter) & (data["time"] > 4), ["time", "cause"]] = 4.0, 0
    model = competing.AdjustedCumInc(f"{OUTCOME} ~ trt_arm + bio_marker", data, treatment="trt_arm")
    res = model.fit()
    assert "-" not in res.table().to_frame().to_numpy()  # Its default times suit both arms.
    curve = getattr(res, comparison)(1)
    assert curve.summary_frame([4, 4.5])["estimate"].isna().tolist() == [False, True]
    assert 3 < curve.summary_frame()["time"].max() <= 4
    assert 3 < curve.bands(n_resamples=100, seed=1)["time"].max() <= 4


def test_a_small_treated_arm_is_not_taken_for_a_subgroups_reference():
    """The treated rows are in no level's reference arm, and must not count as one more level."""
    data = pd.concat([SUBJECTS] * 3, ignore_index=True).assign(treated=0)
    data.loc[data[data["cause"] == 1].groupby("birth_sex").head(1).index, "treated"] = 1
    data.loc[data[data["cause"] == 0].groupby("birth_sex").head(5).index, "treated"] = 1
    model = competing.Crr(f"{OUTCOME} ~ treated", data, cause=1)
    with pytest.warns(FewEventsWarning):
        found = model.subgroups("treated", "birth_sex").tidy()
    assert np.isfinite(found["estimate"]).all()


def test_a_subgroups_arms_are_judged_against_each_other_alone():
    """Two arms of 25 are enough. An arm of 25 beside a much larger one is not."""

    def subgroups(*sizes):
        row = np.arange(sum(sizes))
        cell = np.repeat(range(4), sizes)
        data = pd.DataFrame({"time": 1 + row * 37 % 101, "trt": cell % 2, "old": cell // 2})
        competing.Crr(f"{OUTCOME} ~ trt", data.assign(cause=1)).subgroups("trt", "old")

    subgroups(25, 25, 200, 200)  # Any warning is an error.
    with pytest.warns(FewEventsWarning, match="old is 0 and trt is 1 has 25 "):
        subgroups(200, 25, 200, 200)


@FEW_EVENTS
def test_a_function_of_time_is_named_whole_in_a_table():
    formula = f"{OUTCOME} ~ trt_arm + bio_marker + tt(bio_marker, log(t)) + tt(trt_arm, log(t))"
    table = competing.Crr(formula, SUBJECTS, cause=1).fit().table(labels={"bio_marker": "Marker"})
    names = [row[0] for row in table.rows]
    assert "Marker × log(t)" in names
    assert not [name for name in names if ":" in name]


def test_a_wide_table_in_word_fits_between_the_margins_of_its_turned_page(tmp_path):
    docx = pytest.importorskip("docx")
    curves = competing.CumInc(f"{OUTCOME} ~ trt_arm", SUBJECTS).fit()
    curves.table(range(1, 7)).save(tmp_path / "wide.docx")
    document = docx.Document(tmp_path / "wide.docx")
    page, columns = document.sections[0], document.tables[0].columns
    assert page.page_width > page.page_height
    room = page.page_width.pt - page.left_margin.pt - page.right_margin.pt
    assert sum(column.width.pt for column in columns) == pytest.approx(room, abs=1)


def test_edges_given_by_keyword_are_saved(tmp_path):
    fit = competing.Crr(f"{OUTCOME} ~ pd.cut(bio_marker, bins=[-9, 0, 9])", SUBJECTS, cause=1).fit()
    fit.save(tmp_path / "model.json")
    loaded = competing.load(tmp_path / "model.json")
    assert_allclose(loaded.predict(SUBJECTS, [3]), fit.predict(SUBJECTS, [3]), rtol=1e-9)


def test_a_group_whose_outcomes_are_all_unknown_has_no_point_in_a_calibration_plot():
    data = SUBJECTS.copy()
    risk = np.resize([0.2, 0.3, 0.4], len(data))
    data.loc[risk == 0.3, ["time", "cause"]] = 1.0, 0
    scores = competing.validate(risk, data, 4, outcome=OUTCOME, cause=1, measures="brier")
    ax = scores.plot_calibration(groups=3, ax=new_axes())
    (points,) = (line for line in ax.lines if line.get_linestyle() == "None")
    x, y = points.get_xydata().T
    assert_allclose(x[np.isfinite(y)], [0.2, 0.4])


@FEW_EVENTS
def test_clusters_look_like_subjects_until_most_of_them_overlap():
    def fit(n_overlapping):
        first = SUBJECTS.assign(start=0.0, stop=SUBJECTS["time"] / 2, cause=0, dose=0)
        start = first["stop"].mask(first["subject_id"] < n_overlapping, 0.0)
        second = SUBJECTS.assign(start=start, stop=SUBJECTS["time"], dose=first["subject_id"] % 2)
        rows = pd.concat([first, second], ignore_index=True)
        competing.Crr("Surv(start, stop, cause) ~ dose + cluster(subject_id)", rows, cause=1).fit()

    with pytest.warns(DataWarning, match="follow one another"):
        fit(len(SUBJECTS) // 2)
    fit(len(SUBJECTS) // 2 + 1)  # Any warning is an error.


def test_the_fold_that_cannot_be_left_out_is_counted_from_one():
    """A group has one event, so its effect is infinite without the fold that has that event."""
    rare = SUBJECTS["cause"].eq(0) & (SUBJECTS["time"] > 5)
    named = set()
    for row in SUBJECTS.index[SUBJECTS["cause"] == 1][:12]:
        data = SUBJECTS.assign(rare=1 * (rare | (SUBJECTS.index == row)))
        model = competing.Crr(f"{OUTCOME} ~ rare + bio_marker", data, cause=1)
        with pytest.raises(EstimationError, match="Without fold") as caught:
            model.fit_regularized(unpenalized="rare", alpha=[0.1, 0.01], folds=2, seed=1, n_jobs=1)
        named.add(str(caught.value).split(":")[0])
    assert named == {"Without fold 1", "Without fold 2"}
