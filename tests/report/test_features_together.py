"""What a fit knows must reach every table and figure that is made from it. Data are simulated."""

import numpy as np
import pytest

from competing import (
    AdjustedCumInc,
    Cox,
    Crr,
    CumInc,
    DirectRegression,
    MeanCount,
    MultiStateCox,
    RecurrentRegression,
    baseline_table,
    datasets,
    event_rows,
    landmark,
    pool,
    start_stop,
    state_rows,
    validate,
)
from competing.errors import DataWarning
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


@pytest.mark.parametrize("model", [CumInc, Crr])
def test_histories_without_an_id_are_not_taken_for_subjects_in_silence(model):
    with pytest.warns(DataWarning, match="each row was analysed as a new subject"):
        model("Surv(start, stop, event) ~ arm", bladder()).fit()


def test_late_entry_on_a_coarse_clock_is_not_taken_for_histories():
    rng = np.random.default_rng(0)
    start = rng.integers(3, size=600)
    data = DATA.assign(start=start, stop=start + rng.integers(1, 3, 600))
    for frame in (data, data.sort_values("start"), data.sort_values(["stop", "start"])):
        notes = CumInc("Surv(start, stop, cause) ~ trt", frame).fit().table([2]).notes
        assert "new subject" not in " ".join(notes)


def test_table_one_of_start_stop_rows_says_that_it_counts_rows():
    with pytest.warns(DataWarning, match="several rows for a subject"):
        assert "several rows" in baseline_table(bladder(), ["arm"]).notes[-1]
    assert not baseline_table(bladder().drop_duplicates("id"), ["arm"]).notes


def test_the_table_of_the_markov_test_has_labels_and_footnotes():
    ill = DATA.assign(ill_at=DATA["time"] * (1 + DATA["x"]) / 2, ill=DATA.index % 2)
    events = {"ill": "Surv(ill_at, ill)", "dead": "Surv(time, cause > 0)"}
    rows = state_rows(ill.reset_index(), events, id="index", initial="well", absorbing="dead")
    model = MultiStateCox(
        "Surv(start, stop, to) ~ trt", rows, id="index", state="state", weights="w"
    )
    table = model.fit().markov_test().to_table(labels={"ill": "Relapse", "dead": "Death"})
    assert table.rows[0][0] == "Relapse to Death"
    assert "Estimates are weighted" in table.notes[0]


def test_tables_of_curves_name_the_clusters_and_keep_labels_apart():
    labels = {"x": "Age, years", "site": "Centre"}
    formula = "Surv(time, cause) ~ trt + x + stage + cluster(site)"
    notes = AdjustedCumInc(formula, DATA, treatment="trt").fit().table([3], labels=labels).notes
    assert "adjusted for Age, years; stage by" in notes[0]
    assert "40 clusters of Centre" in notes[0]
    crude = CumInc("Surv(time, cause) ~ trt + cluster(site)", DATA).fit()
    assert "40 clusters of Centre" in crude.table([3], labels=labels).notes[0]


def test_a_validation_takes_the_unit_of_time_from_the_labels():
    scores = validate(direct(DATA, "trt + x", link="logit"), DATA, 3)
    assert scores.table(labels=LABELS).title.endswith("by 3 years")


def test_a_rate_while_alive_names_its_unit_and_never_prints_as_zero():
    res = MeanCount("Surv(start, stop, event) ~ arm", bladder(), id="id", terminal=2).fit()
    table = res.while_alive(36, per=12).table(labels={"stop": "Months"})
    assert "per 12 months alive, by 36 months" in table.title
    assert "Estimate per 12 months (95% CI)" in table.headers
    small = res.while_alive(36, per=0.01)
    assert float(small.table().rows[0][4].split()[0]) == pytest.approx(
        small["placebo"].estimate, rel=0.05
    )


def test_the_table_of_the_test_of_mean_counts_has_the_cautions():
    rows = bladder().assign(site=lambda x: x["id"] % 7)
    formula = "Surv(start, stop, event) ~ arm + cluster(site)"
    notes = MeanCount(formula, rows, id="id", terminal=2).fit().test().to_table().notes
    assert "fewest clusters" in " ".join(notes)


def test_rows_made_after_a_landmark_keep_its_record_and_name_times_on_the_old_clock():
    patients, tumours = datasets.load_bladder1()
    later, outcome = landmark(patients, 6, outcome="Surv(time, died)"), "Surv(time, died)"
    with pytest.warns(DataWarning, match="not that of 'month'.* subtract 6"):
        rows = event_rows(later, tumours, id="id", outcome=outcome, at="month")
    res = MeanCount("Surv(start, stop, event) ~ arm", rows, id="id", terminal=2).fit()
    assert "Time is counted from the landmark" in res.table([12]).notes[0]
    with pytest.warns(DataWarning, match="not that of 'month'"):
        start_stop(
            later, tumours[["id", "month"]].assign(ill=1), id="id", outcome=outcome, at="month"
        )
    events = {"ill": "Surv(first, first < time)", "dead": outcome}
    with pytest.warns(DataWarning, match="not that of 'first'"):
        state_rows(later.assign(first=9), events, id="id", initial="well", absorbing="dead")
