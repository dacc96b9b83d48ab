"""What a fit knows must reach every table and figure that is made from it. Data are simulated."""

import pytest

from competing import (
    Cox,
    Crr,
    DirectRegression,
    RecurrentRegression,
    datasets,
    event_rows,
    landmark,
    pool,
)
from tests.direct.common import trial
from tests.figures import new_axes

pytestmark = pytest.mark.filterwarnings("ignore::competing.errors.CompetingWarning")
DATA = trial(600)
LABELS = {"time": "Years since entry", "rare": "Mutation", "trt": "Arm"}


def with_rare(events, data=DATA):
    """Forty subjects have the mutation, and this many of them an event of cause 1."""
    has = data["cause"] == 1
    chosen = [*data.index[has][:events], *data.index[~has][: 40 - events]]
    return data.assign(rare=data.index.isin(chosen).astype(int))


def chart_notes(res):
    return " ".join(res.risk_chart({"rare": [0, 1]}, 3, labels=LABELS).notes)


def nomogram_text(res):
    ax = res.plot_nomogram(3, labels=LABELS, ax=new_axes())
    return " ".join(text.get_text().replace("\n", " ") for text in ax.texts)


def cox(data):
    return Cox("Surv(time, cause == 1) ~ rare", data).fit()


def fine_gray(data):
    return Crr("Surv(time, cause) ~ rare", data).fit()


def direct(data, terms="rare", **options):
    return DirectRegression(f"Surv(time, cause) ~ {terms}", data, **{"times": 3} | options).fit()


@pytest.mark.parametrize("fit", [cox, fine_gray])
@pytest.mark.parametrize("shown", [chart_notes, nomogram_text])
def test_risks_carry_the_few_events_and_the_landmark(fit, shown):
    few = "Too few events for reliable risks: the group where Mutation is 1 has 1 event"
    assert few in shown(fit(with_rare(1)))
    assert "Too few" not in shown(fit(with_rare(30)))
    later = landmark(with_rare(30), 0.5, outcome="Surv(time, cause)")
    assert "Time is counted from the landmark" in shown(fit(later))


def test_a_chart_says_that_an_estimate_is_infinite():
    assert "no finite estimate of Mutation" in chart_notes(fine_gray(with_rare(0)))


def test_a_pooled_chart_has_the_caution_of_a_later_imputation():
    notes = chart_notes(pool([fine_gray(with_rare(k)) for k in (15, 1, 2)]))
    assert "has 1 event" in notes
    assert "in 2 of the 3 imputations; the figures are from the first of them" in notes


def test_a_pooled_direct_regression_has_the_cautions_of_every_imputation():
    tied = DATA.assign(x=(DATA["cause"] == 0) + 0.1 * DATA["x"])
    fits = [direct(frame, "trt + x", link="logit") for frame in (DATA, tied, DATA)]
    assert "Censoring differs" not in " ".join(fits[0].table().notes)
    pooled = pool(fits)
    (note,) = [x for x in pooled.table().notes if x.startswith("Censoring differs by x")]
    assert note.endswith("This is so in 1 of the 3 imputations.")
    assert "Censoring differs" in " ".join(map(str, pooled.__coefficients__().doubts()))


def test_a_direct_regression_takes_the_unit_of_time_from_the_labels():
    res, lost = direct(DATA, "trt + x"), direct(DATA, "trt + x", estimand="time-lost")
    assert res.table().title.endswith("at time 3")
    assert res.table(labels=LABELS).title.endswith("at 3 years")
    assert "at 3 years, pooled" in pool([res, res]).table(labels=LABELS).title
    assert direct(DATA, "trt", times=[1, 3]).table(labels=LABELS).title.endswith("1 and 3 years")
    assert "time lost, in years." in " ".join(lost.table(labels=LABELS).notes)
    assert "by 3 years, in years" in lost.plot_forest(labels=LABELS, ax=new_axes()).get_xlabel()


@pytest.mark.parametrize(
    ("coded", "value"), [(lambda x: x, 1), (lambda x: 1 - x, 0), (bool, "Yes")]
)
def test_one_row_does_not_hide_a_side_with_few_events(coded, value):
    def notes(events):
        data = with_rare(events)
        return " ".join(cox(data.assign(rare=data["rare"].map(coded))).table(labels=LABELS).notes)

    assert f"The group where Mutation is {value} has 2 events in 40 subjects." in notes(2)
    assert "The group where" not in notes(10)


def bladder():
    return event_rows(*datasets.load_bladder1(), id="id", outcome="Surv(time, died)", at="month")


def test_pooled_recurrent_fits_test_proportionality_on_their_own_time_scale():
    res = RecurrentRegression(
        "Surv(start, stop, event) ~ arm", bladder(), id="id", terminal=2
    ).fit()
    assert pool([res, res]).ph_test().pvalue == pytest.approx(res.ph_test().pvalue, rel=1e-5)
