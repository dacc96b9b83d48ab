"""
A clinical paper, from a file
=============================

From a CSV file of dates and labels to a journal's tables and figures. The data are real: 2,982
women who had surgery for breast cancer in Rotterdam, from R's survival package. Recurrence is the
event of interest, and death without recurrence competes with it. You need the ``plot`` and ``word``
extras. The files go to a new temporary folder.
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

from competing import datasets

source = datasets.load_rotterdam()
surgery = pd.to_datetime(source["year"].astype(str) + "-07-01")
days = (source[["time", "death_time"]] * 365.25).round()
checked, died = (surgery + pd.to_timedelta(days[name], unit="D") for name in days)
folder = Path(tempfile.mkdtemp(prefix="paper-"))
source[["age", "meno", "size", "grade", "nodes", "hormon", "chemo"]].assign(
    surgery=surgery,
    recurrence=checked.where(source["cause"] == "recurrence"),
    death=died.where(source["died"] == 1),
    last_check=checked,
).to_csv(folder / "rotterdam.csv", index=False)

# %%
# Read the file
# -------------
# Each woman has a row, with the date of her last check for recurrence. An event's date is blank if
# it was not seen. Name the dates' format, so that days and months cannot be swapped.
dates = ["surgery", "recurrence", "death", "last_check"]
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
# give the order yourself. Tables list the causes in their order too.
cause = pd.Categorical(cause, ["censored", "recurrence", "death"])
patients["meno"] = pd.Categorical(patients["meno"], ["Premenopausal", "Postmenopausal"])

# %%
# Ten statements to the results
# -----------------------------
# From here it takes ten statements to make two tables and three figures. One dict of labels serves
# them all.
from competing import Crr, CumInc

data = patients.assign(time=(first - patients["surgery"]).dt.days / 365.25, cause=cause)
labels = {
    "hormon": "Hormonal therapy",
    "chemo": "Chemotherapy",
    "age": "Age, years",
    "meno": "Menopausal status",
    "size": "Tumour size",
    "grade": "Differentiation",
    "log2(nodes + 1)": "Nodes + 1, per doubling",
    ("time", 5): "5 years",
    ("time", 10): "10 years",
}

# %%
# The incidence
# ~~~~~~~~~~~~~
# ``Surv`` names the time, the cause, and the cause's label for censoring. In a script, ``print`` a
# table to see it.
curves = CumInc("Surv(time, cause) ~ hormon", data).fit()
curves.table(times=[5, 10], labels=labels)

# %%
# More of the treated women had a recurrence.
curves.plot("recurrence", times=[0, 2, 4, 6, 8], labels=labels, percent=True).set_xlabel("Years")

# %%
# The regression
# ~~~~~~~~~~~~~~
# The therapy was not randomised: it went only to women with positive nodes. Adjustment turns its
# subdistribution hazard ratio (sHR) from above 1 to below. What was not recorded may still confound
# it. ``bs(age, df=4)`` is a spline, and ``univariable=True`` adds the unadjusted column.
res = Crr(
    "Surv(time, cause) ~ hormon + bs(age, df=4) + size + grade + log2(nodes + 1)",
    data,
    cause="recurrence",
).fit()
res.table(labels=labels, univariable=True)

# %%
# The table gives the spline of age one p-value. This is its shape. The oldest women have the least
# recurrence, in part because more of them die first.
res.plot_effect("age", reference=60, labels=labels)

# %%
# Subgroups
# ~~~~~~~~~
# Read the tests of interaction, not whether each interval crosses 1. None suggests that the
# therapy's effect differs between subgroups.
Crr(res.formula, data, cause="recurrence").subgroups(
    "hormon", by=["meno", "size", "grade", "chemo"]
).plot(labels=labels)

# %%
# Before you submit
# -----------------
# Report the median follow-up, which is the ``estimate`` here.
print(curves.follow_up().round(1))

# %%
# Check that the ratios are constant over time. The therapy's passes. The others do not, so report
# them as averages over the follow-up, or let them change with ``tt()`` as in :doc:`/fine-gray`.
print(res.ph_test())

# %%
# Save for the journal
# --------------------
# A table's format follows its file's name: .docx, .html, .tex, .md or .csv. A figure is
# matplotlib's, so set its size first. This one is a journal's column wide.
import matplotlib.pyplot as plt

curves.table(times=[5, 10], labels=labels).save(folder / "table1.docx")
res.table(labels=labels, univariable=True).save(folder / "table2.docx")

fig, ax = plt.subplots(figsize=(3.35, 3.35), layout="constrained")
curves.plot("recurrence", times=[0, 2, 4, 6, 8], labels=labels, percent=True, ax=ax)
ax.set_xlabel("Years")
fig.savefig(folder / "figure1.pdf")
print(f"Saved in {folder}:", *sorted(path.name for path in folder.iterdir()))

# %%
# :doc:`/choosing` says how to word these results, and :doc:`adjusted` turns the treatment's ratio
# into a difference in risk.
