"""Figures show the fits' numbers, and can be read at a journal's widths."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from competing import CumInc
from competing.errors import OptionError
from tests.figures import ONE_COLUMN, TWO_COLUMNS, assert_legible, faults, new_axes, shown_texts

from .helpers import OUTCOME, cohort, cox, fine_gray

LABELS = {"hormon": "Hormonal therapy", "size": "Tumour size", "age": "Age, years"}


@pytest.fixture(scope="module")
def curves():
    return CumInc(OUTCOME + "size", cohort()).fit()


@pytest.fixture(scope="module")
def res():
    return fine_gray("hormon + size + bs(age, df=3) + nodes").fit()


def legend(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def counts(ax):
    """The (time, count) pairs under the axis, row after row."""
    ax.figure.draw_without_rendering()
    texts = [x for artist in ax.artists for x in shown_texts(artist) if x.get_text().isdigit()]
    to_data = ax.transData.inverted().transform
    return [(round(to_data(x.get_position())[0], 6), int(x.get_text())) for x in texts]


FIGURES = {
    "incidence": lambda curves, res, ax: curves.plot("recurrence", labels=LABELS, ax=ax),
    "events": lambda curves, res, ax: curves.plot(
        "death", times=[0, 1, 3, 5], events=True, percent=True, censor_marks=True, ax=ax
    ),
    "causes": lambda curves, res, ax: curves.plot(["recurrence", "death"], ax=ax),
    "stacked": lambda curves, res, ax: curves.plot_stacked("Over 50 mm", ax=ax),
    "event-free": lambda curves, res, ax: curves.event_free().plot(ax=ax),
    "forest": lambda curves, res, ax: res.plot_forest(labels=LABELS, ax=ax),
    "spline": lambda curves, res, ax: res.plot_effect("age", 60, labels=LABELS, ax=ax),
    "schoenfeld": lambda curves, res, ax: res.plot_schoenfeld("size", ax=ax),
    "ratio": lambda curves, res, ax: res.plot_hazard_ratio("size", ax=ax),
    "prediction": lambda curves, res, ax: res.get_prediction(cohort()[::400]).plot(ax=ax),
    "subgroups": lambda curves, res, ax: (
        fine_gray("hormon").subgroups("hormon", ["size", "grade"]).plot(labels=LABELS, ax=ax)
    ),
}


@pytest.mark.parametrize("width", [ONE_COLUMN, TWO_COLUMNS])
@pytest.mark.parametrize("name", FIGURES)
def test_no_text_overlaps_or_is_clipped(curves, res, name, width):
    assert_legible(FIGURES[name](curves, res, new_axes(width, 4.4)).figure)


def test_the_checker_finds_each_fault():
    ax = new_axes()
    ax.plot([0, 1], [0.5, 0.5], label="line")
    ax.legend(loc="center")
    for x, text in [(0.1, "a"), (0.1, "b"), (5, "c")]:
        ax.text(x, 0.1, text, transform=ax.transAxes, in_layout=False)
    want = ["'c' is clipped", "'a' overlaps 'b'", "the legend's 'line' lies on a line"]
    assert faults(ax.figure) == want


def test_the_counts_follow_the_axis(curves):
    data = cohort().query("size == 'Over 50 mm'")
    ax = curves.plot("recurrence", groups="Over 50 mm", times=[0, 1, 5], events=True, ax=new_axes())
    assert ax.get_xlim() == pytest.approx((0, 5.1))
    ax = pickle.loads(pickle.dumps(ax.figure)).axes[0]
    for ticks in [0, 1, 5], [0.5, 2, 4]:
        ax.set_xticks(ticks)
        failed = data["time"][data["cause"] == "recurrence"]
        want = [(t, (data["time"] >= t).sum()) for t in ticks]
        assert counts(ax) == want + [(t, (failed <= t).sum()) for t in ticks]
    ax.set_xlim(1, 3)
    assert [time for time, _ in counts(ax)] == [2, 2]


def test_crowded_counts_thin_out_and_a_resized_figure_refits(curves):
    ax = curves.plot("recurrence", groups="20 mm or less", ax=new_axes())
    ax.figure.set_size_inches(ONE_COLUMN, 2.4)
    ax.set_xticks(range(12), labels=[""] * 12)
    ax.get_legend().remove()
    assert [time for time, _ in counts(ax)] == [0, 2, 4, 6, 8, 10]
    assert_legible(ax.figure)


def test_a_new_legend_keeps_the_pvalue(curves):
    ax = curves.plot("recurrence", ax=new_axes())
    before = legend(ax)
    ax.legend()
    assert legend(ax) == before and before[-1].startswith("Gray's test: p")


def test_a_second_plot_leaves_the_first_its_name(curves):
    ax = curves.plot("recurrence", groups="Over 50 mm", limits=False, ax=new_axes())
    once = counts(ax)
    curves.plot("death", groups="Over 50 mm", limits=False, ax=ax)
    assert legend(ax) == ["Over 50 mm, recurrence", "Over 50 mm, death"]
    assert ax.get_ylabel() == "Cumulative incidence" and counts(ax) == once


def test_colours_labels_percent_and_marks(curves):
    colors = dict(zip(curves.groups[::-1], ["red", "green", "blue"], strict=True))
    labels = {"Over 50 mm": "Large", "death": "dying"}
    options = {"colors": colors, "labels": labels, "percent": True, "censor_marks": True}
    ax = curves.plot(["recurrence", "death"], limits=False, **options, ax=new_axes())
    assert [line.get_color() for line in ax.lines] == ["blue", "green", "red"] * 2
    assert legend(ax)[5] == "Large, dying" and ax.yaxis.get_major_formatter()(0.25) == "25%"
    time, height = np.asarray(ax.collections[2].get_offsets()).T
    censored = cohort().query("size == 'Over 50 mm' and cause == 'censored'")["time"]
    want = curves.summary_frame(time).query("group == 'Over 50 mm' and cause == 'recurrence'")
    assert_allclose(time, np.unique(censored))
    assert_allclose(height, want["estimate"])
    with pytest.raises(OptionError, match="colour for each"):
        curves.plot("death", colors=["red"], ax=ax)


def test_the_forest_is_the_table(res):
    ax = res.plot_forest(labels=LABELS, ax=new_axes())
    rows = res.table(labels=LABELS).rows
    assert [x.get_text().strip() for x in ax.get_yticklabels()] == [row[0] for row in rows]
    cells = {(text.xy[1], text.get_text()) for text in ax.texts}
    assert cells >= {
        (y, x) for y, row in zip(ax.get_yticks(), rows, strict=True) for x in row[1:] if x
    }
    assert "for recurrence" in ax.get_xlabel()
    with pytest.raises(OptionError, match="plot_effect"):
        res.plot_forest("bs(age, df=3)", ax=ax)


@pytest.mark.parametrize("width", [ONE_COLUMN, TWO_COLUMNS])
@pytest.mark.parametrize("term", ["nodes", "size", "age"])
def test_a_forest_of_one_cause_has_ticks_on_both_sides_of_1(term, width):
    fit = cox("nodes + size + age").fit()
    ax = fit.plot_forest(term, cause="death", ax=new_axes(width))
    ax.figure.draw_without_rendering()
    assert min(ax.get_xticks()) < 1 < max(ax.get_xticks()) and 1 in ax.get_xticks()
    want = fit.tidy(True).loc["death"].query("term.str.startswith(@term)")
    assert_allclose(ax.lines[-2].get_xdata(), list(want.iloc[-1][["lower", "upper"]]))


def test_plot_effect_draws_the_contrast(res):
    ax = res.plot_effect("age", alpha=0.2, ax=new_axes())
    x, y = ax.lines[-1].get_data()
    want = res.contrast({"age": x}, {"age": cohort()["age"].median()}, alpha=0.2)
    rug, _, band = ax.collections
    assert_allclose(y, want["estimate"])
    assert_allclose(band.get_paths()[0].vertices[:, 1].max(), want["upper"].max())
    assert [mark[0, 0] for mark in rug.get_segments()] == sorted(set(cohort()["age"]))
    with pytest.raises(OptionError, match="not numeric"):
        res.plot_effect("size", ax=ax)
    fit = fine_gray("age*hormon + tt(age)").fit()
    ax = fit.plot_effect(
        "age", 60, values=[50, 70], at={"hormon": ["No", "Yes"]}, times=2, ax=new_axes()
    )
    want = fit.contrast({"age": [50, 60, 70]}, {"age": 60}, at={"hormon": "Yes"}, times=2)
    assert legend(ax)[1] == "hormon: Yes, Time: 2"
    assert_allclose(ax.lines[-1].get_ydata(), want["estimate"])


def test_schoenfeld_of_a_factor(res):
    ax = res.plot_schoenfeld("size", ax=new_axes())
    assert legend(ax) == ["size (21 to 50 mm)", "size (Over 50 mm)"]
    assert_allclose([line.get_ydata()[0] for line in ax.lines[::2]], res.params.iloc[1:3])
    assert_allclose(
        ax.collections[2].get_offsets()[:, 1], res.residuals("scaled_schoenfeld").iloc[:, 2]
    )


def test_predictions_without_limits_and_with_a_repeated_index(res):
    people = cohort().iloc[[0, 500]].set_axis(["same", "same"])
    ax = res.get_prediction(people, [1, 3, 5]).plot(limits=False, ax=new_axes())
    assert not ax.collections
    assert_allclose([line.get_ydata()[-3:] for line in ax.lines], res.predict(people, [1, 3, 5]))
