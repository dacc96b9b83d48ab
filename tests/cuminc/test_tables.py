"""The words and cells of the tables of curves."""

import numpy as np
import pytest

from competing import CumInc, landmark
from competing._report.labels import Labels
from competing.errors import FewEventsWarning
from tests.figures import shown_texts

LABELS = {"time": "Months", ("cause", 1): "Pneumonia", "AP": "Pentamidine"}


def test_contrasts_are_those_of_difference_and_ratio(fit):
    rows = fit.table([24], cause=1, contrasts=True, labels=LABELS).rows
    gap, ratio = (x.summary_frame([24]).iloc[0] for x in (fit.difference(1), fit.ratio(1)))
    percent = 100 * gap[["estimate", "lower", "upper"]]
    assert [(row[0], row[3]) for row in rows[3:]] == [
        ("Difference, TS - Pentamidine", "{:.1f}% ({:.1f} to {:.1f})".format(*percent)),
        ("p for the difference", f"{gap.pvalue:.3f}"),
        (
            "Ratio, TS / Pentamidine",
            f"{ratio.estimate:.2f} ({ratio.lower:.2f} to {ratio.upper:.2f})",
        ),
    ]
    assert fit.difference(1).table([24]).rows[-1] == ["p", f"{gap.pvalue:.3f}"]


def test_the_table_of_time_lost(fit, aids):
    lost = fit.time_lost(1, 12)
    table = lost.table(labels=LABELS, digits=1, alpha=0.1)
    assert table.title == "Time lost to pneumonia by 12 months"
    assert table.headers[3] == "Estimate, months (90% CI)"

    def cell(x, places):
        return "{:.{d}f} ({:.{d}f} to {:.{d}f})".format(x.estimate, *x.conf_int(0.1), d=places)

    gap, ratio = lost.difference(), lost.ratio()
    assert ratio.estimate == pytest.approx(lost["TS"].estimate / lost["AP"].estimate)
    assert table.rows == [
        ["Pentamidine", "156", "21", cell(lost["AP"], 1), "Reference", "", "Reference"],
        ["TS", "154", "10", cell(lost["TS"], 1), cell(gap, 1), f"{gap.pvalue:.3f}", cell(ratio, 2)],
    ]
    assert len(CumInc("Surv(time, cause) ~ 1", aids).fit().time_lost(1, 12).table().headers) == 4


def test_a_group_without_events_gets_no_limits_and_no_ratio(aids):
    aids.loc[(aids["arm"] == "TS") & (aids["cause"] == 1), "cause"] = 0
    table = CumInc("Surv(time, cause) ~ arm", aids).fit().time_lost(1, 12).table()
    assert (table.rows[1][3], table.rows[1][-1]) == ("0.00 (no limits)", "-")
    assert "Too few events" in table.notes[1]


def test_every_table_notes_the_rows_left_out(aids):
    aids.loc[:6, "time"] = np.nan
    res = CumInc("Surv(time, cause) ~ arm", aids).fit()
    free = res.event_free()
    for each in (res, res.ratio(1), res.time_lost(1), res.conditional(1), free, free.difference()):
        assert "Rows left out for missing values: 7." in each.table().notes[0]


def test_those_who_enter_at_the_first_tick_are_shown_at_risk(aids):
    data = aids.assign(entry=1.0, time=aids["time"] + 1)
    ax = CumInc("Surv(entry, time, cause) ~ arm", data).fit().plot(1, times=[1, 13])
    ax.figure.draw_without_rendering()
    assert {"156", "154", "103", "122"} <= {x.get_text() for x in shown_texts(ax)}


@pytest.mark.parametrize(
    ("labels", "column", "unit", "axis", "heading"),
    [
        ({}, "time", None, "Time", "Time 1"),
        ({}, "years", None, "Time (years)", "1 year"),
        ({}, "days_over_7", None, "Time", "Time 1"),
        ({}, "time", "days", "Time (days)", "1 day"),
        (
            {"fu": "Follow-up (months)", "time": "Years"},
            "fu",
            None,
            "Follow-up (months)",
            "1 month",
        ),
        ({"time": "Time since age 18 years"}, "fu", None, "Time since age 18 years", "Time 1"),
        ({"time": "Weeks", ("time", 1): "Day 7"}, "time", None, "Weeks", "Day 7"),
    ],
)
def test_time_is_labelled_with_its_unit(labels, column, unit, axis, heading):
    clock = Labels(labels).clock(column, unit)
    assert (clock.axis, clock.heading(1.0)) == (axis, heading)


@pytest.mark.parametrize(
    "label", ["GVHD", "Hodgkin lymphoma", "Graves's disease", "T-cell relapse"]
)
def test_abbreviations_and_names_keep_their_capitals(label):
    assert Labels(None).event("cause", label) == label


def test_a_cause_is_capitalised_only_where_it_stands_alone(fit):
    assert fit.plot(1, labels=LABELS).get_ylabel() == "Cumulative incidence of pneumonia"
    assert fit.table(labels=LABELS).rows[0][0] == "Pneumonia"
    legend = fit.plot_stacked("TS", labels=LABELS).get_legend()
    assert legend.get_texts()[-1].get_text() == "Pneumonia"


def test_the_table_of_a_test_has_the_readers_words(aids):
    aids.loc[:6, "time"] = np.nan
    aids["site"] = np.arange(len(aids)) % 2
    labels = LABELS | {"arm": "Arm", "site": "Hospital"}
    test = CumInc("Surv(time, cause) ~ arm + strata(site)", aids).fit().gray_test(1)
    table = test.to_table(labels=labels)
    assert table.headers == ["Arm", "Events", "Score", "Chi-square", "df", "p"]
    assert [row[0] for row in table.rows] == ["Pentamidine", "TS", "Overall"]
    assert table.rows[-1][3] == f"{test.statistic:.2f}"
    for words in ("of pneumonia is the same", "each level of Hospital.", "missing values: 7."):
        assert words in table.notes[0]


def test_the_table_of_a_test_carries_its_caution(fit):
    with pytest.warns(FewEventsWarning):
        test = fit.pepe_mori_test(1, horizon=4)
    null, caution = test.to_table(labels=LABELS).notes
    assert "up to 4 months." in null
    assert "Pepe-Mori test by 4 months: the group where arm is" in caution


def test_a_landmark_is_stated_in_the_unit_and_without_advice(aids):
    rows = landmark(aids.assign(os=aids["time"]), 6, outcome="Surv(time, cause)")
    for time in ("time", "os"):
        (note,) = CumInc(f"Surv({time}, cause) ~ 1", rows).fit().table([6], labels=LABELS).notes
        assert f"At the landmark (6 months), {len(rows)} of 310 subjects" in note
        assert "Check that" not in note


def test_a_comparison_is_cautioned_at_its_last_time_too(fit):
    for table in (fit.table([3, 4], cause=1, contrasts=True), fit.difference(1).table([3, 4])):
        assert "comparisons of curves by time 4" in table.notes[-1]
