"""
Events that recur
=================

Real data on 116 patients with bladder cancer, from R's survival package. They had a placebo,
pyridoxine or thiotepa, and were followed for new tumours until they died or were last seen. This
tutorial goes from two tables to the results of a paper.
"""

# %%
# From two tables to rows
# -----------------------
# One table has a row for each patient, and the other a row for each recurrence. ``event_rows``
# joins them. In ``event``, 1 is a recurrence, 2 is death and 0 is censoring.
import matplotlib.pyplot as plt
import pandas as pd

from competing import MeanCount, RecurrentRegression, datasets, event_rows, merge_tables

patients, recurrences = datasets.load_bladder1()
rows = event_rows(patients, recurrences, id="id", outcome="Surv(time, died)", at="month")
print(rows.query("id == 10"))

# %%
# Look at the histories first. Many patients have no recurrence and a few have many, so a patient's
# recurrences are not independent. Every limit below allows for that.
outcome = "Surv(start, stop, event)"
labels = {
    ("cause", 1): "Recurrences",
    "time": "Months",
    "arm": "Treatment",
    "number": "Tumours at enrolment",
}
counts = MeanCount(f"{outcome} ~ arm", rows, id="id", cause=1, terminal=2).fit()
counts.plot_histories(labels=labels)
plt.show()

# %%
# The mean number of recurrences
# ------------------------------
# The mean is over all the patients who were enrolled, and those who die have no more recurrences.
# So always read the mean count together with the number of deaths.
counts.plot(labels=labels, times=range(0, 49, 12))
plt.show()

# %%
# By three years, patients on thiotepa had 1.26 recurrences on average, against 1.89 on placebo.
# With arms this small, the limits overlap widely.
print(counts.table([36], labels=labels))
print(counts.ratio(groups=["placebo", "thiotepa"]).table([36], labels=labels))

# %%
# Fewer events, or shorter lives?
# -------------------------------
# A treatment that shortens life lowers the mean count too. The rate while alive divides the count
# by the time lived. Here its ratio is close to that of the counts.
rates = counts.while_alive(36, per=12)
print(rates.table(labels=labels, title="Recurrences per year alive, over the first three years"))

# %%
# Regression
# ----------
# ``target="mean"`` compares the mean counts, and ``target="rate"`` the rates among those still
# alive. They agree when a covariate has little to do with death. After adjustment for the tumours
# at enrolment, thiotepa is associated with about 40% fewer recurrences.
formula, options = f"{outcome} ~ arm + number", {"id": "id", "cause": 1, "terminal": 2}
mean = RecurrentRegression(formula, rows, target="mean", **options).fit()
rate = RecurrentRegression(formula, rows, target="rate", **options).fit()
print(merge_tables({"Mean": mean.table(labels=labels), "Rate": rate.table(labels=labels)}))

# %%
# The model takes each ratio to be constant over time, and its test finds nothing against that.
print(mean.ph_test())

# %%
# These are the predicted counts for a patient with two tumours at enrolment.
arms = ["placebo", "thiotepa"]
mean.get_prediction(pd.DataFrame({"arm": arms, "number": 2}, index=arms)).plot(labels=labels)
plt.show()

# %%
# This, or MarginalCox?
# ---------------------
# Use these models when the question is the burden of one kind of event: how many, or how often.
# They use every event, and allow for death.
#
# ``MarginalCox`` gives a hazard ratio for each of a few endpoints, such as the first fracture and
# the first radiotherapy. It can take the first, second and third recurrences as such endpoints, but
# it then leaves out the later ones and treats death as censoring.
