"""Cut-offs, markers on any scale, and contrasts of net benefit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from competing import Crr, validate
from competing._validate.decisions import binomial_limits
from competing.errors import DataError, DataWarning, OptionError, UnsupportedError
from tests.figures import new_axes
from tests.validate.samples import OUTCOME, sample

DATA = sample(300)
RANKS = {"outcome": OUTCOME, "measures": ["auc", "concordance"]}


def test_without_censoring_the_limits_are_the_exact_binomial_ones_even_at_0_and_1():
    data = DATA.assign(cause=DATA["cause"].replace(0, 2))
    case = (data["time"] <= 1) & (data["cause"] == 1)
    results = validate("risk", data, 1, **RANKS)
    for cut in (data["risk"][case].min(), 0.4, data["risk"][~case].max() + 1e-9):
        positive = data["risk"] >= cut
        right = positive == case
        expected = [
            stats.binomtest(right[among].sum(), among.sum()).proportion_ci(0.9)
            for among in (case, ~case, positive, ~positive)
        ]
        assert_allclose(results.cutoffs(cut, alpha=0.1)[["lower", "upper"]], expected)
    nobody = results.cutoffs(1).set_index("measure")
    assert nobody.loc["ppv", ["estimate", "lower", "upper"]].isna().all()


def test_the_table_has_each_cutoff_of_each_model_and_horizon():
    results = validate({"a": "risk", "b": "other"}, DATA, [0.5, 1], **RANKS)
    table = results.table(thresholds=[0.4, 0.2], labels={"ppv": "PPV"})
    row = results.cutoffs(0.4).query("model == 'b' and time == 1 and measure == 'ppv'").iloc[0]
    assert [table.rows[k][0] for k in (-5, -2)] == ["Positive at 0.4 or more", "PPV"]
    assert table.rows[-2][2] == f"{row.estimate:.2f} ({row.lower:.2f} to {row.upper:.2f})"


def test_a_marker_on_any_scale_serves_every_horizon():
    marker, times = 100 * DATA["x"] - 40, [0.5, 1]
    risks = validate(np.outer(DATA["risk"], [1, 1]), DATA, times, **RANKS)
    results = validate(marker, DATA, times, **RANKS)
    assert_frame_equal(results.tidy(), risks.tidy())
    at_70 = risks.cutoffs(0.5).drop(columns="threshold")  # The risk is a half where x is 0.7.
    assert_frame_equal(results.cutoffs(30).drop(columns="threshold"), at_70)
    for call in (results.net_benefit, results.plot_calibration, results.plot_decision):
        with pytest.raises(UnsupportedError, match="is a marker"):
            call()
    with pytest.raises(DataError, match="For a marker or score"):
        validate(marker, DATA, 1, outcome=OUTCOME)
    with pytest.warns(DataWarning, match="give it a minus sign"):
        validate(-marker, DATA, 1, **RANKS)
    with pytest.raises(OptionError, match="from 0 to 1"):
        risks.cutoffs(20)


def test_a_marker_beside_a_model_is_left_out_where_risks_are_needed():
    results = validate({"x": "x", "fit": Crr(f"{OUTCOME} ~ x + z", DATA).fit()}, DATA, 1, **RANKS)
    assert list(results.net_benefit(0.3)["model"]) == ["fit", "treat all", "treat none"]
    assert len(results.plot_roc(ax=new_axes()).get_legend().get_texts()) == 2
    assert len(results.plot_calibration(ax=new_axes()).get_legend().get_texts()) == 1
    with pytest.raises(UnsupportedError, match="'x' is a marker"):
        results.contrasts("x", thresholds=0.3)


def test_contrasts_of_net_benefit_are_differences_of_net_benefit():
    models = {"a": np.outer(DATA["risk"], [0.6, 1]), "b": np.outer(DATA["other"], [0.6, 1])}
    results = validate(models, DATA, [0.5, 1], outcome=OUTCOME, measures="auc")
    benefit = results.net_benefit([0.2, 0.3]).set_index(["model", "time", "threshold"])["estimate"]
    found = results.contrasts(thresholds=[0.2, 0.3])
    assert_frame_equal(found[:2].drop(columns="threshold"), results.contrasts())
    assert len(found) == 2 + 5 * 4
    for row in found[2:].itertuples():
        first, second = (benefit[x, row.time, row.threshold] for x in (row.model, row.reference))
        assert_allclose(row.estimate, first - second)
    assert set(results.contrasts("b", thresholds=0.2)["reference"]) == {"b"}
    alone = validate("risk", DATA, 1, outcome=OUTCOME).contrasts(thresholds=0.3)
    assert list(alone["reference"]) == ["treat all", "treat none"]


def test_cross_validated_sensitivity_has_no_limits_far_out_in_the_risks():
    model = Crr(f"{OUTCOME} ~ x")
    results = validate(model, DATA, 1, seed=0, n_jobs=1, measures="auc")
    risks = model.fit(DATA).predict(DATA, 1).iloc[:, 0]
    found = results.cutoffs(risks.quantile([0.5, 0.97]).tolist())
    assert found["lower"].isna().tolist() == [False] * 4 + [True, True, False, False]
    assert found["estimate"].notna().all()


def test_a_share_of_1_that_varies_between_fits_has_wider_limits_but_not_0_to_1():
    lower, upper = binomial_limits(np.ones(2), np.array([0, 0.02]), np.full(2, 200), 0.05)
    assert_allclose(lower, 0.025 ** (1 / np.array([200, 50])))
    assert_allclose(upper, 1)
