"""A regression's table for a paper."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr, MarginalCox, SemiCompeting, compare, datasets
from competing._report.numbers import format_interval
from competing.errors import DataWarning, OptionError, SeparationWarning

from .helpers import FROM_R, OUTCOME, cohort, cox, fine_gray, interval

LIMITS = ["estimate", "lower", "upper"]


def test_the_layout():
    res = fine_gray("size + bs(age, df=3) + log(pgr + 1) + nodes*hormon").fit()
    labels = {"size": "Tumour", "age": "Age", "Over 50 mm": "Large", ("hormon", "Yes"): "Given"}
    table, data = res.table(labels=labels), cohort()
    assert [row[0] for row in table.rows] == [
        *("Tumour", "20 mm or less", "21 to 50 mm", "Large", "Age (spline)", "log(pgr + 1)"),
        *("nodes", "hormon", "No", "Given", "nodes × hormon (Given)"),
    ]
    assert table.indented == [1, 2, 3, 8, 9]
    large = data[data["size"] == "Over 50 mm"]
    ratio, lower, upper, pvalue = res.tidy(True).loc[1, [*LIMITS, "pvalue"]]
    assert table.rows[3][1:3] == [str(len(large)), str((large["cause"] == "recurrence").sum())]
    assert table.rows[3][3] == f"{ratio:.2f} ({lower:.2f} to {upper:.2f})"
    assert table.rows[3][4] == (f"{pvalue:.3f}" if pvalue >= 0.001 else "<0.001")
    assert table.rows[1][3:] == ["Reference", ""]
    joint = res.wald_test_terms().table["pvalue"]
    assert table.rows[4][3:] == ["", f"{joint.iloc[1]:.3f}"]
    assert (
        "sandwich variance" in table.notes[0] and "several terms: nodes; hormon" in table.notes[0]
    )


@pytest.mark.parametrize("make", [fine_gray, cox])
def test_unadjusted_against_r(make):
    model = make("size + nodes")
    table = model.fit().table(univariable=True, digits=8, cause="recurrence")
    want = FROM_R[type(model).__name__]["size_alone"]["ratios"]
    assert_allclose([interval(row[3]) for row in table.rows[2:4]], want, rtol=1e-6)
    assert list(table.to_frame())[3].startswith("Unadjusted, ")


@pytest.mark.parametrize(
    ("rest", "model", "fit"),
    [
        (" + strata(grade) + cluster(nodes)", {}, {"use_t": True}),
        ("", {"censoring": "~ year", "weights": np.arange(len(cohort())) % 3}, {}),
        ("", {}, {"cov_type": "bootstrap", "n_resamples": 10, "seed": 3}),
        ("", {}, {"method": "firth"}),
    ],
)
def test_unadjusted_has_the_same_rows_and_options(rest, model, fit):
    data = cohort().assign(pgr=lambda d: d["pgr"].where(d["age"] > 45))
    res = fine_gray("age + pgr + I(age**2)" + rest, data, **model).fit(**fit, start_params=[0] * 3)
    kept = data["pgr"].notna().to_numpy()
    model = {k: v[kept] if k == "weights" else v for k, v in model.items()}
    alone = fine_gray("age + I(age**2)" + rest, data[kept], **model).fit(**fit)
    data["age"] = 0  # The caller's later changes reach no refit.
    rows = pickle.loads(pickle.dumps(res)).table(univariable=True, digits=9, alpha=0.1).rows
    for column, want in [(3, alone.tidy(True, alpha=0.1)), (5, res.tidy(True, alpha=0.1)[::2])]:
        assert_allclose([interval(row[column]) for row in rows[::2]], want[LIMITS], atol=1e-8)


def test_results_keep_nothing_else_of_the_callers():
    age = "a private note"
    res = Crr(OUTCOME + "log(age)", cohort().assign(name=age), cause="death").fit()
    assert age.encode() not in pickle.dumps(res)


def test_any_coding_gives_the_same_table():
    tables = [fine_gray(x).fit().table(digits=5).rows for x in ["size", "C(size, contr.sum)"]]
    assert tables[0] == tables[1]
    rows = fine_gray("C(size, Treatment('Over 50 mm'))").fit().table().rows
    assert [row[3] == "Reference" for row in rows] == [False, False, False, True]


def test_sections_and_indicators():
    labels = {("trt", 0): "Control", ("trt", 1): "Active"}
    data = datasets.load_myeloma()
    res = SemiCompeting("Surv(ttp, progressed) + Surv(os, died) ~ trt", data).fit()
    rows = res.table(labels=labels, digits=6, univariable=True).rows
    assert [row[0] for row in rows[4:]] == [
        *("Endpoint: terminal", "trt", "Control", "Active", "Endpoint: association", "rho")
    ]
    assert rows[7][2] == str(data["died"][data["trt"] == 1].sum()) and rows[7][3] == rows[7][5]
    assert_allclose(interval(rows[-1][5]), list(res.tidy().iloc[-1][LIMITS]), atol=1e-6)
    bladder = datasets.load_bladder()
    res = MarginalCox("Surv(t1, d1) + Surv(t2, d2) ~ rx + size", bladder).fit()
    assert res.table(cause=2).rows[-1][:3] == ["size", "85", str(bladder["d2"].sum())]
    assert [row[0] for row in res.common_fit("rx").table().rows[:2]] == ["Endpoint: (common)", "rx"]


def test_start_stop_rows_count_as_subjects():
    data = cohort().assign(id=lambda d: d.index, start=0.0)
    first = data.assign(time=data["time"] / 2, cause="censored")
    rows = pd.concat([first, data.assign(start=data["time"] / 2)])
    formula = 'Surv(start, time, cause, censored="censored") ~ size + age'
    res = CauseSpecificCox(formula, rows, id="id").fit(cov_type="model")
    options = {"univariable": True, "cause": "recurrence"}
    assert res.table(**options).rows == cox("size + age").fit().table(**options).rows


def test_an_infinite_estimate_shows_no_number():
    data = cohort().assign(spared=lambda d: (d["cause"] == "censored") & (d["age"] < 45))
    with pytest.warns(SeparationWarning):
        table = fine_gray("spared + nodes", data).fit().table(labels={("spared", 1): "Yes"})
    assert table.rows[2][:3] == ["Yes", str(data["spared"].sum()), "0"]
    assert table.rows[2][3:] == ["-", "-"] and interval(table.rows[-1][3])[1] > 1
    assert "no finite estimate of spared" in table.notes[-1]


def test_cells():
    assert format_interval(0.392, 0.374, 0.411, 1, kind="percent") == "39.2% (37.4 to 41.1)"
    assert format_interval(1.0002, 1.0001, 1.0003, kind="ratio") == "1.0002 (1.0001 to 1.0003)"
    assert format_interval(0.05, 0.002, np.nan, kind="ratio") == "0.05 (0.002 to NE)"
    assert format_interval(-0.001, -0.2, 0.2) == "0.00 (-0.20 to 0.20)"


def test_compare_takes_the_labels(tmp_path):
    fits = {"A": fine_gray("hormon + age").fit(), "B": cox("C(grade) + age").fit()}
    report = compare(fits, labels={"hormon": "Therapy", "age": "Age", "death": "Died"})
    frame = report.to_frame()
    assert frame[""].tolist() == ["Therapy (Yes)", "Age", "grade (Grade 3)", "Rows"]
    assert frame.columns[-1] == "B, Died, p"
    report.save(tmp_path / "fits.md")
    assert "Fine-Gray regression" in (tmp_path / "fits.md").read_text()


def test_bad_options():
    res = fine_gray("age").fit()
    for options in [
        {"digits": -1},
        {"labels": ["Age"]},
        {"univariable": "yes"},
        {"cause": "death"},
    ]:
        with pytest.raises(OptionError):
            res.table(**options)
    with pytest.warns(DataWarning, match="Did you mean 'age'"):
        res.table(labels={"Age": "Age, years", "sex": "Sex"})
