"""
The effect of a treatment in an observational study
===================================================

Did hormonal therapy prevent recurrences of breast cancer? The Rotterdam tumour bank followed 2,982
women after surgery, and 339 of them had the therapy. Death without a recurrence is the competing
event. The data are real, from the R package survival (Royston and Altman 2013). The treatment was
not randomised, so this shows the method and supports no clinical conclusion.
"""

# %%
# The crude comparison
# --------------------
# After five years the treated women had *more* recurrences, by 7 in 100.
import textwrap
import warnings

import pandas as pd

from competing import AdjustedCumInc, CumInc, datasets

data = datasets.load_rotterdam()
outcome = "Surv(time, cause)"
crude = CumInc(f"{outcome} ~ hormon", data).fit()
print(crude.difference("recurrence").summary_frame([5]).round(3))

# %%
# But the therapy went to women at high risk. Every one of them had positive lymph nodes.
print(pd.crosstab(data["nodes"] > 0, data["hormon"]))

# %%
# Choosing the population
# -----------------------
# So the data cannot say what the therapy would do for a woman with no positive nodes, nor for the
# whole cohort, which is the default ``estimand="ate"``. They can say what it did for those who got
# it: ``estimand="att"``, with ``treated=`` to name their level. The fit takes a Cox model for each
# cause, predicts each treated woman's risk with and without the therapy, and averages.
data["positive"] = data["nodes"] > 0
formula = (
    f"{outcome} ~ hormon + age + meno + size + grade + positive + log(nodes + 1) + log(pgr + 1)"
    " + chemo + year"
)
res = AdjustedCumInc(formula, data, treatment="hormon", estimand="att", treated="Yes").fit()

# %%
# This table, for your paper, has the risks, their difference and their ratio. Its ``save`` writes
# it for Word.
labels = {
    "time": "Years",
    "hormon": "Hormonal therapy",
    "meno": "menopause",
    "size": "tumour size",
    "positive": "any positive node",
    "nodes": "number of nodes",
    "pgr": "progesterone receptor",
    "chemo": "chemotherapy",
    "year": "year of surgery",
}
print(res.table([2, 5], cause="recurrence", contrasts=True, labels=labels))

# %%
# Adjustment reverses the comparison. The treated women's curve hardly moves. But without the
# therapy, the same women would have been at far higher risk than the women who really were
# untreated, whose crude curve is the lowest thin line.
ax = res.plot("recurrence", unadjusted=True, times=[0, 2, 4, 6, 8, 10], labels=labels)
ax.set(xlabel="Years since surgery")

# %%
# The effect can also be stated as time lost. This is the mean time, within the first five years,
# that comes after a recurrence.
print(res.time_lost("recurrence", 5))

# %%
# Checking the balance
# --------------------
# That estimate relies on the Cox models being right. Propensity weights need no model of the
# outcome. They make the untreated women resemble the treated, and you can check whether they
# succeed. Here they shrink every standardised difference, but several stay above the usual bound of
# 0.1. The worst is the year: the therapy became common only in the 1990s.
options = {"treatment": "hormon", "treated": "Yes", "method": "weighted"}
weighted = AdjustedCumInc(formula, data, estimand="att", **options).fit()
ax = weighted.balance().plot(labels=labels)

# %%
# The propensity scores also show that the groups overlap poorly: many treated women had a high
# chance of the therapy, and few untreated ones did.
ax = weighted.balance().plot_overlap(labels=labels)

# %%
# ``estimand="overlap"`` estimates the effect among the women who could well have had either
# treatment. Its weights are below 1, and balance every term of the propensity model exactly.
overlap = AdjustedCumInc(formula, data, estimand="overlap", **options).fit()
print(overlap.balance().table(labels=labels))

# %%
# Do the methods agree?
# ---------------------
# The doubly robust estimate is valid if the Cox models are right, and also if the models for
# treatment and censoring are both right. Follow-up is shorter for later surgery, so censoring is
# given a model too. All the adjusted estimates have the opposite sign to the crude one. None guards
# against a confounder that was not recorded.
options |= {"method": "doubly-robust", "censoring": "~ year"}
with warnings.catch_warnings(record=True) as cautions:
    warnings.simplefilter("always")
    robust = AdjustedCumInc(formula, data, estimand="att", **options).fit()
fits = {
    "Crude": crude,
    "Treated, standardized": res,
    "Treated, weighted": weighted,
    "Treated, doubly robust": robust,
    "Overlap, weighted": overlap,
}
gaps = {name: fit.difference("recurrence").summary_frame([5]) for name, fit in fits.items()}
print(pd.concat(gaps).droplevel(1)[["estimate", "lower", "upper"]].round(3))

# %%
# The doubly robust fit gives a warning: few women who had surgery in 1993 were followed for eight
# years.
for caution in cautions:
    print(textwrap.fill(str(caution.message), 80))

# %%
# So the plot stops at seven years. Doubly robust curves need not have proportional hazards, and can
# show when the benefit arises. The band holds for all its times at once.
ax = robust.difference("recurrence").plot(limits=["pointwise", "equal-precision"], seed=1)
ax.set(xlabel="Years since surgery", xlim=(0, 7))
