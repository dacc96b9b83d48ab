"""
Several endpoints, when events drive withdrawal
===============================================

This retraces Wu and Cook (2014), who asked whether a bisphosphonate delays fractures and the need
for radiotherapy in breast cancer that has spread to bone. A patient who has one of these events is
likelier to leave the trial, and is also at higher risk of the other. An ordinary analysis of the
other event then loses its sickest patients.

The data here are **simulated** to match Wu and Cook's fits, and support no clinical conclusion.
"""

# %%
# Does withdrawal depend on the events? (Figure 2)
# ------------------------------------------------
# ``futime`` is the end of follow-up, and ``withdrew`` says whether the patient left before the
# planned 24 months. In the placebo arm, the cumulative hazard of withdrawal is steeper after either
# event.
import matplotlib.pyplot as plt
import numpy as np

from competing import MarginalCox, datasets, simulate

data = datasets.load_bone_metastases()
endpoints = "Surv(fracture_time, fracture) + Surv(radiation_time, radiation)"
formula, censoring = f"{endpoints} ~ trt", "Surv(futime, withdrew) ~ 1"

placebo = MarginalCox(f"{endpoints} ~ 1", data.query("trt == 0"), censoring=censoring).fit()
figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), sharey=True, layout="constrained")
for endpoint, ax in zip(["fracture", "radiation"], axes, strict=True):
    placebo.plot_censoring_hazard(by=endpoint, ax=ax).set(xlabel="Months")
figure.suptitle("Placebo arm, simulated data")

# %%
# The proportional model gives a hazard ratio for withdrawal after each event.
proportional = MarginalCox(formula, data, censoring=censoring, censoring_model="proportional").fit()
print(proportional.censoring_effects().summary())

# %%
# The effect of treatment (Table 2)
# ---------------------------------
# Plain inverse probability weights (IPCW) grow with time, so the late events count for more and the
# standard errors rise. Stabilized weights stay near 1 and hardly change the standard errors.
fits = {
    weighting: MarginalCox(formula, data, censoring=censoring, weighting=weighting).fit()
    for weighting in ["none", "ipcw", "stabilized"]
}
res = fits["stabilized"]
print(res.summary(beside=[fits["none"], fits["ipcw"]]))

# %%
for weighting in ["ipcw", "stabilized"]:
    print(weighting, fits[weighting].weight_summary().round(2).to_string(), sep="\n")

# %%
# The global effect weights each endpoint by its precision, allowing for their correlation. One Cox
# model with a common coefficient gives nearly the same answer.
print(res.global_effect("trt"))
print(res.common_fit().summary())

# %%
# The sandwich takes the weights as known. A bootstrap estimates them again in each resample; a
# report would use more resamples than this.
model = MarginalCox(formula, data, censoring=censoring)
print(model.fit(cov_type="bootstrap", n_resamples=200, seed=1).global_effect("trt"))

# %%
# Baseline hazards (Figure 3)
# ---------------------------
# The weights matter more for the baselines than for the coefficients. Unweighted, the hazard of
# fracture is too low.
figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), sharey=True, layout="constrained")
for endpoint, ax in zip(["fracture", "radiation"], axes, strict=True):
    for fit in fits.values():
        fit.plot_baseline(cause=endpoint, ax=ax)
    ax.set(xlabel="Months", title=f"{endpoint.capitalize()}, simulated data")

# %%
# The bias, where the truth is known (Figure 1)
# ---------------------------------------------
# In this simulation both events have a hazard of 2, and about half of the type 1 events are
# censored. Event 2 multiplies the hazard of withdrawal by 3.5, and event 1 by only 1.3. So the
# estimate for event 1 is the more biased. The bias grows with the association between the two
# times, which Kendall's τ measures. The sample is large, to show bias and not noise.
figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), sharey=True, layout="constrained")
for ax in axes:
    ax.plot([0, 1], [0, 2], color="0.75", linewidth=4, label="Truth")
both = "Surv(t1, d1) + Surv(t2, d2) ~ 1"
for tau, rate in [(0.2, 1.22), (0.6, 1.33)]:
    sample = simulate.marginal(
        50_000, rates=(2, 2), beta=np.zeros(2), tau=tau, withdrawal_rate=rate, seed=1
    )
    naive = MarginalCox(both, sample).fit()
    for k, ax in enumerate(axes, start=1):
        naive.plot_baseline(cause=k, label=f"Unweighted, τ = {tau}", ax=ax)
weighted = MarginalCox(both, sample, censoring=censoring).fit()
for k, ax in enumerate(axes, start=1):
    weighted.plot_baseline(cause=k, label="Weighted, τ = 0.6", ax=ax)
    ax.set_title(f"Type {k} events, simulated data")
