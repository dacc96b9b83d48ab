"""A plan, against formulas worked by hand and against the trials that it simulates."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from competing import CauseSpecificCox, Crr, CumInc, Report, sample_size
from competing.errors import FewEventsWarning, OptionError

from ..figures import ONE_COLUMN, TWO_COLUMNS, assert_legible, new_axes

USUAL = {"risk": 0.3, "competing_risk": 0.15, "at": 3, "ratio": 0.65, "accrual": 2, "follow_up": 3}
LABELS = {"time": "Years", ("cause", 1): "Relapse", ("cause", 2): "Death", ("trt", 1): "Drug"}
FORMULA = "Surv(time, cause) ~ trt"
each_test = pytest.mark.parametrize("test", ["gray", "logrank"])


def plan_of(**changes):
    return sample_size(**USUAL | changes)


def cells(plan):
    return {name: values for name, *values in plan.table(digits=4).rows}


def risks(plan, name):
    return [float(x[:-1]) / 100 for x in cells(plan)[f"Risk of the {name} by time 3"][:2]]


@each_test
@pytest.mark.parametrize(("allocation", "power", "alpha"), [(1, 0.9, 0.05), (2, 0.8, 0.01)])
def test_a_small_effect_needs_schoenfelds_events(test, allocation, power, alpha):
    """Gray's test needs a few less where it must estimate who would have been censored when."""
    options = {"test": test, "allocation": allocation, "power": power, "alpha": alpha}
    plan = plan_of(ratio=0.999, accrual=0 if test == "gray" else 2, **options)
    share, z = allocation / (1 + allocation), stats.norm.ppf([1 - alpha / 2, power]).sum()
    usual = z**2 / (share * (1 - share) * np.log(0.999) ** 2)
    assert plan.events == pytest.approx(usual, rel=0.001)
    quoted = plan.table().notes[0].split()[-2]
    assert float(quoted.replace(",", "")) == pytest.approx(usual, rel=1e-4)


@each_test
@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    competing=st.sampled_from([0, 0.1, 0.4]),
    ratio=st.floats(0.4, 1.5),
    accrual=st.sampled_from([0, 1, 4]),
    dropout=st.floats(0, 0.5),
)
def test_events_are_the_integral_of_those_seen(test, competing, ratio, accrual, dropout):
    options = {"competing_risk": competing, "ratio": ratio, "accrual": accrual, "dropout": dropout}
    plan = plan_of(**options, n=3_000_000, allocation=2, test=test)
    rate = -np.log(0.7 - competing) / 3
    own = rate * 0.3 / (0.3 + competing)

    def density(t, theta):
        if test == "logrank":
            return theta * own * np.exp(-(rate + (theta - 1) * own) * t)
        free = 1 - own / rate * (1 - np.exp(-rate * t))
        return theta * free ** (theta - 1) * own * np.exp(-rate * t)

    def seen(t):
        followed = (1 - dropout) ** (t / 3) * (1 if t <= 3 else (accrual + 3 - t) / accrual)
        return followed * (1e6 * density(t, 1) + 2e6 * density(t, ratio))

    assert plan.events == pytest.approx(integrate.quad(seen, 0, accrual + 3)[0], rel=2e-4)


@each_test
def test_size_and_power_invert_each_other(test):
    plan = plan_of(test=test, power=0.85)
    assert plan_of(test=test, n=plan.n).power == plan.power
    assert plan_of(test=test, n=plan.n - 2).power < 0.85 <= plan.power
    assert plan_of(test=test).n == plan_of(test=test, power=0.9).n
    assert plan_of(test=test, ratio=1, n=500, alpha=0.1).power == pytest.approx(0.1, abs=1e-3)


@each_test
def test_the_unit_of_time_does_not_matter(test):
    days = plan_of(test=test, dropout=0.1, at=3 * 365, accrual=2 * 365, follow_up=3 * 365)
    assert days.power == pytest.approx(plan_of(test=test, dropout=0.1).power, abs=1e-6)


@each_test
@pytest.mark.parametrize("treated", [0.2, 0.45])
def test_simulated_trials_have_the_stated_risks_and_ratio(test, treated):
    plan = plan_of(ratio=None, treated_risk=treated, test=test, n=60_000, allocation=2, dropout=0.2)
    data = plan.simulate(seed=1)
    assert list(data) == ["time", "cause", "trt"]
    assert np.bincount(data["trt"]).tolist() == [20_000, 40_000]
    assert (data["cause"] == 1).sum() == pytest.approx(plan.events, abs=4 * np.sqrt(plan.events))
    assert risks(plan, "event") == [0.3, treated]
    found = CumInc(FORMULA, data).fit().summary_frame([3]).sort_values(["cause", "group"])
    stated = [*risks(plan, "event"), *risks(plan, "competing event")]
    assert (abs(found["estimate"] - stated) < 4 * found["std_err"]).all()
    ratio = float(plan.table().rows[2][-1])
    fit = (Crr if test == "gray" else CauseSpecificCox)(FORMULA, data).fit()
    assert (abs(fit.params - np.log([ratio, 1])[: len(fit.params)]) < 4 * fit.bse).all()


def test_follow_up_is_as_stated():
    data = plan_of(risk=1e-3, competing_risk=0, dropout=0.2, n=40_000).simulate(seed=2)
    followed = [(data["time"] > t).mean() for t in (3, 4, 5)]
    assert_allclose(followed, [0.8, 0.8 ** (4 / 3) / 2, 0], atol=0.01)


@pytest.mark.filterwarnings("ignore::competing.errors.FewEventsWarning")
def test_the_treated_arms_risks_never_pass_one():
    plan = plan_of(risk=0.6, competing_risk=0.35, ratio=3)
    assert risks(plan, "event")[1] + risks(plan, "competing event")[1] < 1
    assert "lowers the risk of the competing event" in plan.table().notes[0]


@each_test
def test_the_power_holds_where_schoenfelds_formula_fails(test):
    """That formula would give this trial 86%."""
    plan = plan_of(ratio=0.5, allocation=0.5, power=0.8, test=test)
    found = plan.simulated_power(1000, seed=1, n_jobs=1)
    assert found.estimate == pytest.approx(plan.power, abs=3 * found.std_err)
    exact = stats.binomtest(round(1000 * found.estimate), 1000).proportion_ci()
    assert_allclose(found.conf_int(), exact)


@each_test
def test_simulated_power_is_that_of_the_planned_test_and_level(test):
    plan = plan_of(n=200, competing_risk=0.5, alpha=0.2, test=test)
    fits = [
        CumInc(FORMULA, plan.simulate(np.random.default_rng(seed))).fit()
        for seed in np.random.SeedSequence(3).spawn(60)
    ]
    pvalues = np.array([getattr(fit, f"{test}_test")(1).pvalue for fit in fits])
    assert plan.simulated_power(60, seed=3, n_jobs=1).estimate == np.mean(pvalues < 0.2)


def test_a_seed_repeats_a_trial():
    plan = plan_of()
    pd.testing.assert_frame_equal(plan.simulate(seed=1), plan.simulate(seed=1))
    assert not plan.simulate(seed=1).equals(plan.simulate(seed=2))


def test_trials_without_events_count_as_failures():
    with pytest.warns(FewEventsWarning, match="fewer than 5 events.*simulated_power"):
        plan = plan_of(risk=0.05, n=6)
    found = plan.simulated_power(40, seed=1, n_jobs=1)
    assert found.estimate < 0.1
    assert found.conf_int()[1] > 0.05
    assert found.pvalue > 0.05
    assert plan.table().notes[-1].endswith("only approximate.")


def test_grays_test_is_cautioned_when_nearly_all_have_the_event():
    with pytest.warns(FewEventsWarning, match="passes 80%"):
        plan_of(risk=0.9, competing_risk=0)
    assert len(plan_of(risk=0.9, competing_risk=0, test="logrank").table().notes) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"risk": 30}, "risk must be a proportion.*0.3 for 30%"),
        ({"risk": 0.7, "competing_risk": 0.3}, "add up to less than 1.*Kaplan-Meier"),
        ({"competing_risk": np.nan}, "competing_risk must be"),
        ({"treated_risk": 0.2}, "either as ratio or as treated_risk"),
        ({"ratio": None}, "either as ratio or as treated_risk"),
        ({"ratio": None, "treated_risk": 0.3}, "No trial could find a ratio of 1 "),
        ({"ratio": 1}, "No trial could find"),
        ({"ratio": -0.4}, "ratio must be"),
        ({"ratio": 500}, "from 0.01 to 100"),
        ({"power": 90}, "power must be a proportion"),
        ({"power": 0.04}, "above alpha"),
        ({"power": 0.8, "n": 100}, "not both"),
        ({"n": 4, "allocation": 20}, "leaves an arm empty"),
        ({"accrual": 0, "follow_up": 0}, "nobody is followed"),
        ({"follow_up": -1}, "follow_up must be a length"),
        ({"dropout": 1}, "dropout must be"),
        ({"test": "log-rank"}, "Did you mean 'logrank'"),
    ],
)
def test_impossible_assumptions_are_explained(changes, message):
    with pytest.raises(OptionError, match=message):
        plan_of(**changes)


def test_the_table_is_in_the_users_words(tmp_path):
    plan = plan_of(dropout=0.1, allocation=2)
    table = plan.table(labels=LABELS, digits=0)
    rows = {name: values for name, *values in table.rows}
    assert table.headers == ["", "Control", "Drug", "Trial"]
    assert rows["Risk of relapse by 3 years"] == ["30%", f"{1 - 0.7**0.65:.0%}", ""]
    assert (rows["Accrual"][-1], rows["Dropout by 3 years"][-1]) == ("2 years", "10%")
    for name, total in (("Subjects", plan.n), ("Expected to have relapse", plan.events)):
        control, treated, both = map(int, rows[name])
        assert control + treated == both == total
    assert "does not change the risk of death" in table.notes[0]
    report = Report("Protocol")
    report.add(plan)
    report.save(tmp_path / "protocol.html")
    assert f">{plan.n}<" in (tmp_path / "protocol.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("width", [ONE_COLUMN, TWO_COLUMNS])
def test_the_curve_is_the_power_at_each_size(width):
    plan = plan_of()
    ax = plan.plot(labels=LABELS, ax=new_axes(width))
    curve = ax.lines[0]
    assert_allclose(curve.get_xydata()[curve.get_markevery()], [[plan.n, plan.power]])
    assert np.interp(400, *curve.get_data()) == pytest.approx(plan_of(n=400).power, abs=1e-4)
    assert ax.get_ylabel() == "Power for relapse"
    assert_legible(ax.figure)
