"""
A clinical paper, from a file
=============================

From a CSV file of dates and labels to one Word file with a paper's tables and figures. The data are
real: 2,982 women who had surgery for breast cancer in Rotterdam, from R's survival package.
Recurrence is the event of interest, and death without recurrence competes with it. You need the
``plot`` and ``word`` extras. The files go to a new temporary folder.
"""

# %%
# A file to practise on
# ---------------------
# With a file of your own, skip this step. **The dates here are made up.** The source gives only the
# year of surgery and the days to each event, so every operation is put on 1 July. The intervals
# between the dates are real, and so are the results.
import tempfile
from pathlib import Path

import pandas as pd

import competing

source = competing.datasets.load_rotterdam()
surgery = pd.to_datetime(source["year"].astype(str) + "-07-01")
days = (source[["time", "death_time"]] * 365.25).round()
checked, seen = (surgery + pd.to_timedelta(days[name], unit="D") for name in days)
folder = Path(tempfile.mkdtemp(prefix="paper-"))
source[["age", "meno", "size", "grade", "nodes", "hormon", "chemo"]].assign(
    surgery=surgery,
    recurrence=checked.where(source["cause"] == "recurrence"),
    death=seen.where(source["died"] == 1),
    last_check=checked,
    last_contact=seen,
).to_csv(folder / "rotterdam.csv", index=False)

# %%
# Read the file
# -------------
# Each woman has a row, with the dates of her last check for recurrence and of the last contact,
# which is her death if she died. An event's date is blank if it was not seen. Name the dates'
# format, so that days and months cannot be swapped.
dates = ["surgery", "recurrence", "death", "last_check", "last_contact"]
patients = pd.read_csv(folder / "rotterdam.csv", parse_dates=dates, date_format="%Y-%m-%d")
print(patients[["hormon", *dates]].tail(4))

# %%
# The models need the time to the *first* event, and its cause. A woman is censored at her last
# check, even if she died later: nobody knows whether a recurrence came first. On a tie ``idxmin``
# takes the column listed first, so the order matters. Always count the causes.
ends = patients[["recurrence", "death", "last_check"]].rename(columns={"last_check": "censored"})
first, cause = ends.min(axis=1), ends.idxmin(axis=1)
print(cause.value_counts())

# %%
# Labels need no recoding. A factor's reference is its first level in alphabetical order, unless you
# give the order yourself. The same holds for the order of the causes in a table.
data = patients.assign(
    time=(first - patients["surgery"]).dt.days / 365.25,
    cause=pd.Categorical(cause, ["censored", "recurrence", "death"]),
    lived=(patients["last_contact"] - patients["surgery"]).dt.days / 365.25,
    died=patients["death"].notna(),
    meno=pd.Categorical(patients["meno"], ["Premenopausal", "Postmenopausal"]),
)

# %%
# One dict holds the labels for every table and figure. The label of ``time`` also tells them the
# unit of time.
labels = {
    "time": "Years since surgery",
    "recurrence": "Recurrence",
    "death": "Death without recurrence",
    "hormon": "Hormonal therapy",
    ("hormon", "No"): "No therapy",
    ("hormon", "Yes"): "Therapy",
    "chemo": "Chemotherapy",
    "age": "Age, years",
    "meno": "Menopausal status",
    "size": "Tumour size",
    "grade": "Differentiation",
    "nodes": "Positive nodes",
    "log2(nodes + 1)": "Positive nodes + 1, per doubling",
}

# %%
# The paper, in fifteen statements
# --------------------------------
# A report numbers what you add to it. You will see its tables at the end.
#
# The patients
# ~~~~~~~~~~~~
# The therapy was not randomised: it went to older women, and only to those with positive nodes.
# Table 1 shows that by its standardised differences.
report = competing.Report("Hormonal therapy after surgery for breast cancer")
report.add(
    competing.baseline_table(
        data, ["age", "meno", "size", "grade", "nodes", "chemo"], by="hormon", labels=labels
    ),
    caption="The women at surgery",
)

# %%
# Overall survival
# ~~~~~~~~~~~~~~~~
# Nothing competes with death from any cause, so Kaplan-Meier curves describe it.
survival = competing.KaplanMeier("Surv(lived, died) ~ hormon", data).fit()
report.add(survival.table([5, 10], labels=labels), caption="Overall survival")
report.add(
    survival.plot(times=[0, 2, 4, 6, 8, 10], labels=labels, percent=True),
    caption="Overall survival, with 95% confidence intervals",
)

# %%
# Recurrence
# ~~~~~~~~~~
# Death competes with recurrence, so its risk is a cumulative incidence. More of the treated women
# had a recurrence, as their nodes would lead one to expect.
curves = competing.CumInc("Surv(time, cause) ~ hormon", data).fit()
report.add(curves.table([5, 10], labels=labels), caption="Risks of a first event")
report.add(
    curves.plot("recurrence", times=[0, 2, 4, 6, 8, 10], labels=labels, percent=True),
    caption="Cumulative incidence of recurrence, with 95% confidence intervals",
)

# %%
# The regressions
# ~~~~~~~~~~~~~~~
# The Fine-Gray model describes the risk of recurrence, and the cause-specific model its rate among
# the women still free of both events. Report them side by side. Adjustment turns the therapy's
# hazard ratio from above 1 to below 1, but factors that were not recorded may still confound it.
formula = "Surv(time, cause) ~ hormon + ns(age, df=3) + size + grade + log2(nodes + 1)"
fine_gray = competing.Crr(formula, data, cause="recurrence").fit()
report.add(
    competing.merge_tables(
        {
            "Fine-Gray": fine_gray.table(labels=labels),
            "Cause-specific": competing.CauseSpecificCox(formula, data)
            .fit()
            .table(cause="recurrence", labels=labels),
        }
    ),
    caption="Adjusted hazard ratios for recurrence",
)

# %%
# ``ns(age, df=3)`` is a spline. The table gives it one p-value, and this figure shows its shape.
# The oldest women have the least recurrence, in part because more of them die first.
report.add(
    fine_gray.plot_effect("age", reference=60, labels=labels),
    caption="Age and recurrence, in the Fine-Gray model of Table 4",
)

# %%
# Subgroups
# ~~~~~~~~~
# Read the tests of interaction, not whether each interval crosses 1. None suggests that the
# therapy's effect differs between subgroups.
report.add(
    competing.Crr(formula, data, cause="recurrence")
    .subgroups("hormon", by=["meno", "size", "grade"])
    .plot(labels=labels),
    caption="Hormonal therapy and recurrence in subgroups, adjusted as in Table 4",
)

# %%
# The file
# ~~~~~~~~
# A name that ends in ``.html`` gives a web page instead. In a notebook, the report shows itself.
report.save(folder / "paper.docx")
report

# %%
# Before you submit
# -----------------
# State the median follow-up, which is the ``estimate`` here.
print(f"The paper is in {folder}.")
print(survival.follow_up().round(1))

# %%
# Check the assumption of proportional hazards. The test finds no trend over time in the therapy's
# hazard ratio. It does find one for each of the other covariates, so report their ratios as
# averages over the follow-up, or let them change with ``tt()`` as in :doc:`/fine-gray`. This table
# can go into a report too.
fine_gray.ph_test().to_table(labels=labels)

# %%
# :doc:`/choosing` says how to word these results, and :doc:`adjusted` turns the treatment's ratio
# into a difference in risk. :doc:`/reports` says what else a report takes.
