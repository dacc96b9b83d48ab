"""
Progression and death together
==============================

This retraces Lin, Zhou, Li and Li (2014), who asked how treatment and five prognostic factors act
on progression and on death in multiple myeloma, and whether progression can stand in for death.

The myeloma data here are **simulated** to match the fit of Lin et al., and support no clinical
conclusion. The last section uses real data.
"""

# %%
# Both endpoints (Table 4)
# ------------------------
# Death censors progression, and the two are correlated, so a model for progression alone would be
# biased. A positive coefficient means a longer time.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from competing import SemiCompeting, datasets, simulate

endpoints = "Surv(ttp, progressed) + Surv(os, died)"
model = SemiCompeting(
    f"{endpoints} ~ trt + female + score + tpi + age + albumin", datasets.load_myeloma()
)
res = model.fit()
print(res.summary())

# %%
# Lin et al. take their standard errors from refits with random weights. The default sandwich ones
# are close to them. A report would use the 400 refits that are the default.
perturbed = model.fit(cov_type="perturbation", n_resamples=100, seed=1)
print(pd.DataFrame({"sandwich": res.bse, "perturbation": perturbed.bse}).round(3))

# %%
# The transformations (Figure 2)
# ------------------------------
# Both functions look like logarithms, so the model is close to an accelerated failure time model.
figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
for endpoint, ax in zip(["nonterminal", "terminal"], axes, strict=True):
    res.plot_transformations(endpoint, centered=True, ax=ax).set(xlabel="Days")
figure.suptitle("Simulated data")

# %%
# Is progression a surrogate?
# ---------------------------
# The proportion explained and the relative effect both divide by the effect of treatment on death.
# Here that effect is not clearly different from 0. The delta method still gives finite limits, but
# Fieller's method shows that the data do not bound either ratio.
print(res.surrogacy("trt"))

# %%
# Does the model fit? (Figures 3 and 4)
# -------------------------------------
# Cross-validated prediction errors should show no trend in any covariate.
errors = res.prediction_error(folds=5, seed=1)
figure, axes = plt.subplots(2, 3, figsize=(9, 5.5), sharey="row", layout="constrained")
for kind, row in zip(["first_event", "terminal"], axes, strict=True):
    for term, ax in zip(["trt", "age", "albumin"], row, strict=True):
        res.plot_prediction_error(errors, term, kind=kind, ax=ax).label_outer()
figure.suptitle("Simulated data")

# %%
# Where the truth is known (Figure 1)
# -----------------------------------
# In the first simulation of Lin et al., H1(t) is t and H2(t) is log t. This is one sample of 400.
known = SemiCompeting(f"{endpoints} ~ z1", simulate.semicompeting(400, seed=1)).fit()
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
known.plot_transformations("nonterminal", ax=left).axline((0, 0), slope=1, color="0.3", ls=":")
times = np.linspace(0.05, 18, 200)
known.plot_transformations("terminal", ax=right).plot(times, np.log(times), color="0.3", ls=":")
figure.suptitle("Simulated data, with the true functions dotted")

# %%
# Real data: colon cancer
# -----------------------
# These are the recurrences and deaths of an adjuvant trial, from R's survival package. Levamisole
# with fluorouracil delays both, and the two times are closely correlated.
colon = datasets.load_colon().query("rx != 'Lev'")
colon["treated"] = (colon["rx"] == "Lev+5FU").astype(int)
trial = SemiCompeting("Surv(ttr, recurred) + Surv(os, died) ~ treated + node4", colon).fit()
print(trial.surrogacy("treated"))

# %%
arms = pd.DataFrame({"treated": [0, 1], "node4": 0}, index=["Observation", "Lev+5FU"])
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
trial.get_prediction(arms, kind="incidence").plot(ax=left).set(xlabel="Days")
trial.get_prediction(arms, kind="terminal-survival").plot(ax=right).set(xlabel="Days")
figure.suptitle("Patients with at most four positive nodes")
