"""Every table and plot names the true measure, and shows it on its own scale."""

import numpy as np
import pytest

from competing import compare, merge_tables, pool
from competing.errors import OptionError
from tests.direct.common import DATA, OUT_OF_RANGE, fit, model
from tests.figures import new_axes

pytestmark = OUT_OF_RANGE
MEASURES = {
    ("risk", "identity"): ("RD", "Risk difference", lambda b: 100 * b),
    ("risk", "log"): ("RR", "Risk ratio", np.exp),
    ("risk", "logit"): ("OR", "Odds ratio", np.exp),
    ("risk", "cloglog"): ("CHR", "Cumulative subdistribution hazard ratio", np.exp),
    ("time-lost", "identity"): (
        "RMTL difference",
        "Difference in restricted mean time lost",
        float,
    ),
    ("time-lost", "log"): ("RMTL ratio", "Ratio of restricted mean time lost", np.exp),
}
IMPUTED = DATA.assign(x=DATA["x"] + 0.1 * np.sin(DATA.index))


@pytest.mark.parametrize(("estimand", "link"), MEASURES)
def test_the_measure_is_named_and_scaled(estimand, link):
    short, name, shown = MEASURES[estimand, link]
    unfitted = model(estimand=estimand, link=link)
    res, groups = unfitted.fit(), unfitted.subgroups("trt", "stage")
    pooled = pool([res, unfitted.fit(IMPUTED)])
    for table, source in [
        (res.table(univariable=True), res),
        (groups.table(), res),
        (pooled.table(), pooled),
        (merge_tables({"A": res.table(), "B": fit(link="log").table()}), res),
    ]:
        assert f"{short} (95% CI)" in table.headers
        assert name.lower() in " ".join(table.notes)
        assert " time 3" in " ".join(table.notes)
        assert any(f"{shown(source.params['trt']):.2f} (" in x for row in table.rows for x in row)
    for report in (res.summary(), pooled.summary(), compare(res, pooled)):
        assert name.lower() in " ".join(str(report).split())

    scale = "linear" if link == "identity" else "log"
    for draw in (res.plot_forest, pooled.plot_forest, groups.plot):
        ax = draw(ax=new_axes())
        label = " ".join(ax.get_xlabel().split())
        assert label.startswith(f"{name} for cause 1 {'at' if estimand == 'risk' else 'by'} time 3")
        assert ("percentage points" in label) == (short == "RD")
        assert ax.get_xscale() == scale
    ax = res.plot_effect("x", 0, values=[0, 1], ax=new_axes())
    assert (ax.get_yscale(), " ".join(ax.get_ylabel().split())[: len(name)]) == (scale, name)
    assert ax.lines[-1].get_ydata()[-1] == pytest.approx(shown(res.params["x"]))

    for each in (res, pooled):
        found, coefficient = each.contrast({"trt": 1}, {"trt": 0}), each.params["trt"]
        expected = coefficient if link == "identity" else np.exp(coefficient)
        assert found["estimate"].item() == pytest.approx(expected)


@pytest.mark.parametrize("estimand", ["risk", "time-lost"])
def test_a_difference_is_never_exponentiated(estimand):
    res = fit(estimand=estimand)
    for each in (res, pool([res, fit(data=IMPUTED, estimand=estimand)])):
        with pytest.raises(OptionError, match="exponentiating"):
            each.tidy(exponentiate=True)
        with pytest.raises(OptionError, match="exponentiating"):
            compare(each, exponentiate=True)


@pytest.mark.parametrize(
    "other",
    [{"link": "log"}, {"times": 2}, {"estimand": "time-lost"}, {"censoring": "~ strata(trt)"}],
)
def test_other_measures_are_not_pooled(other):
    with pytest.raises(OptionError, match="cannot be pooled"):
        pool([fit(), fit(**other)])


def test_events_are_counted_up_to_the_last_time():
    res = fit(times=[2, 3], censoring="~ strata(stage)")
    table = res.table(labels={"time": "Years", "stage": "Stage"})
    assert table.rows[-1][1:3] == ["300", str(len(DATA.query("cause == 1 and time <= 3")))]
    assert "groups of Stage. Events are counted up to 3 years." in table.notes[0]


def test_a_risk_chart():
    res = fit(times=[2, 4], link="logit")
    chart = res.risk_chart({"trt": [0, 1]}, 4, at={"x": 0.5}, digits=1)
    risks = res.predict({"trt": [0, 1], "x": [0.5, 0.5]})[4]
    assert [row[-1].rstrip("%") for row in chart.rows] == [f"{100 * x:.1f}" for x in risks]


def test_a_subgroup_keeps_the_models_options():
    options = {"link": "log", "times": [2, 4], "weights": "w", "censoring": "~ strata(trt)"}
    found = model(**options).subgroups("trt", "stage").tidy()["estimate"][1:]
    crossed = fit("stage + stage:trt + x", **options).params.filter(like="trt")
    np.testing.assert_allclose(found, np.exp(crossed), rtol=1e-6)
