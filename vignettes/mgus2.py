"""
Subdistribution or cause-specific hazard?
=========================================

A full analysis of real data: 1,384 Mayo Clinic patients with monoclonal gammopathy of
undetermined significance (MGUS), from R's survival package. A few progress to a plasma cell
malignancy, and most die without progressing. The two regression models answer different questions:

* ``CauseSpecificCox``: among patients who are still alive and well, who progresses at a higher
  **rate**?
* ``Crr``: who has the higher **probability** of progressing by a given time?

A covariate that changes the rate of death changes the time left in which to progress, so the
answers can differ. Here they do.
"""

# %%
# Describe first
# --------------
# Labels for the causes carry through to every table. Age is in decades, so that its hazard
# ratio is easy to read.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from competing import CauseSpecificCox, Crr, CumInc, compare, datasets

data = datasets.load_mgus2()
data["years"] = data["time"] / 12
data["event"] = data["cause"].map({0: "none", 1: "progression", 2: "death"})
data["decades"] = data["age"] / 10
data["band"] = pd.cut(data["age"], [0, 69, 120], labels=["under 70", "70 or over"])
outcome = "Surv(years, event, censored='none')"

curves = CumInc(f"{outcome} ~ band", data).fit()
print(curves.summary([5, 10, 20]))

# %%
# By 20 years fewer of the older patients have progressed, and far more of them have died.
fig, axes = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
for ax, cause in zip(axes, ["progression", "death"], strict=True):
    curves.plot(cause, times=[0, 10, 20, 30], ax=ax).set_xlabel("Years from diagnosis")

# %%
# Fit both models
# ---------------
# The 24 patients with no serum spike (``mspike``) or haemoglobin (``hgb``) on record are dropped.
formula = f"{outcome} ~ decades + male + mspike + hgb"
rates = CauseSpecificCox(formula, data).fit()
risk = Crr(formula, data, cause="progression").fit()
print(compare({"Rate": rates, "Probability": risk}, cause="progression", exponentiate=True))

# %%
# Where the two columns disagree, the covariates' effects on the rate of death explain why.
ax = rates.plot_forest()

# %%
# * **Spike size** raises the rate of progression and does little to the rate of death. The two
#   models then agree: both ratios are about 2.5.
# * **Age** has no clear effect on the rate of progression, but lowers its probability. Age does
#   not protect: older patients die before they can progress.
# * **Haemoglobin** is the reverse case. A higher value goes with a lower rate of progression, and
#   also with a longer life in which to progress. In the probability, the two nearly cancel.
#
# Check proportionality
# ---------------------
# Each model assumes that its own ratios are constant, and in general that cannot be true of both
# models.
print(risk.ph_test())
print(rates.ph_test())

# %%
# The test shows that the hazard ratio for age is not constant, both for the probability of
# progression and for the rate of death. So let it change with time. Age has no clear effect on the
# probability of progression at first, and lowers it more and more as deaths mount up.
risk_over_time = Crr(f"{formula} + tt(decades)", data, cause="progression").fit()
rates_over_time = CauseSpecificCox(f"{formula} + tt(decades)", data).fit()

fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
risk.plot_schoenfeld("decades", ax=left)
risk_over_time.plot_hazard_ratio("decades", np.linspace(0, 25), ax=right)
right.set_title("Ten years older")

# %%
# Predict
# -------
# Both models give probabilities. Fine-Gray needs only the model for progression. The
# cause-specific route needs a good model for every cause, and in return its probabilities never
# sum to more than 1.
patients = pd.DataFrame(
    {"decades": [5.5, 8], "male": 0, "mspike": 2.0, "hgb": 13.0}, index=["aged 55", "aged 80"]
)
routes = {"Fine-Gray": risk_over_time, "Cause-specific": rates_over_time}
risks = {k: fit.predict(patients, [5, 10, 20], cause="progression") for k, fit in routes.items()}
print(pd.concat(risks).round(3))

# %%
fig, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for ax, (name, fit) in zip(axes, routes.items(), strict=True):
    prediction = fit.get_prediction(patients, np.linspace(0, 20, 241), cause="progression")
    prediction.plot(ax=ax).set_title(f"{name}: a woman with a spike of 2.0")

# %%
# Which to report
# ---------------
# Report the rates for all causes: without them, the ratio for age above would read as protection.
# :doc:`/choosing` matches each question to its model, and shows how to word each result.
