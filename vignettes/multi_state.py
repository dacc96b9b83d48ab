"""
Recurrence and what follows it
==============================

Real data from a trial of levamisole with fluorouracil after surgery for colon cancer, by way of R's
survival package. A patient may have a recurrence, and may die before or after it. This tutorial
follows the patients through those three states, which make the *illness-death model*.
"""

# %%
# The states
# ----------
# ``state_rows`` makes a row for each stay in a state. Its warning counts five recurrences that were
# found on the day of death. Those patients count as having died without one.
import matplotlib.pyplot as plt
import pandas as pd

from competing import MultiState, MultiStateCox, SemiCompeting, datasets, state_rows

patients = datasets.load_colon().query("rx != 'Lev'").reset_index(names="id")
patients[["ttr", "os"]] /= 365.25
events = {"recurrence": "Surv(ttr, recurred)", "death": "Surv(os, died)"}
rows = state_rows(patients, events, id="id", initial="remission", absorbing="death")

labels = {
    "remission": "Remission",
    "recurrence": "Recurrence",
    "death": "Death",
    "rx": "Treatment",
    "Obs": "Observation",
    "node4": "Positive nodes",
    ("node4", 0): "Up to 4",
    ("node4", 1): "Over 4",
    "age": "Age, years",
    "time": "Years since surgery",
}
res = MultiState("Surv(start, stop, to) ~ rx", rows, id="id", state="state").fit()
res.plot_states(labels=labels)
plt.show()

# %%
# Where are the patients?
# -----------------------
# At each time the three probabilities add up to 1. Treatment keeps more patients in remission.
figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for arm, ax in zip(res.groups, axes, strict=True):
    res.plot_stacked(arm, times=range(0, 9, 2), labels=labels, ax=ax)

# %%
res.table([1, 3, 5], labels=labels)

# %%
# The chance of being alive with a recurrence rises and then falls, as those patients die. A
# cumulative incidence of recurrence could only rise.
res.plot("recurrence", times=range(8), percent=True, labels=labels)
plt.show()

# %%
# How long do they stay in remission?
# -----------------------------------
# The area under a state's curve is the mean time in it. Over five years, treatment adds between
# seven and eight months of remission. This comparison is randomised, and assumes no model.
res.time_in_state("remission", 5).table(labels=labels)

# %%
# What is the outlook after two years?
# ------------------------------------
# A landmark takes the patients who are in a state at a time. Of those alive with a recurrence at
# two years, more than four in five have died by five years, in either arm.
res.landmark(2, "recurrence").table([3, 5], state="death", labels=labels)

# %%
# Which step does treatment act on?
# ---------------------------------
# A Cox model for each transition shows that treatment lowers the hazard of recurrence, and not that
# of death after it. That last comparison is not randomised: the patients whose cancer recurs
# despite treatment may have worse disease.
terms = "rx + node4 + age"
cox = MultiStateCox(f"Surv(start, stop, to) ~ {terms}", rows, id="id", state="state").fit()
cox.plot_forest(labels=labels)
plt.show()

# %%
# Predictions from this model assume that the hazard of death after a recurrence does not depend on
# when the recurrence came. There is weak evidence that a later one is less dangerous, so the
# landmark curves, which do not assume this, are a useful check.
print(cox.markov_test())

# %%
# These are the predictions for a patient of 60 with more than four positive nodes.
arms = pd.DataFrame({"rx": res.groups, "node4": 1, "age": 60}, index=res.groups)
figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
for state, ax in zip(["remission", "recurrence"], axes, strict=True):
    cox.get_prediction(arms, to=state).plot(labels=labels, ax=ax)

# %%
print(cox.time_in_state(arms, "remission", 5).summary_frame().round(2))

# %%
# The same data as semicompeting risks
# ------------------------------------
# ``SemiCompeting`` takes the two times as they are, and models each from surgery. A positive
# coefficient means a longer time.
semi = SemiCompeting(f"Surv(ttr, recurred) + Surv(os, died) ~ {terms}", patients).fit()
semi.table(labels=labels | {"nonterminal": "Recurrence", "terminal": "Death"})

# %%
# Here treatment lengthens the time to death, though above it showed no benefit on either hazard of
# death. The two models agree: treated patients live longer because fewer of them have a recurrence.
#
# .. list-table::
#    :header-rows: 1
#
#    * - Question
#      - Use
#    * - What share of patients are in each state, and for how long?
#      - ``MultiState``
#    * - Which transition does a covariate act on? What lies ahead for a patient in this state?
#      - ``MultiStateCox``
#    * - What is a covariate's whole effect on the time to death, by any path?
#      - ``SemiCompeting``
#    * - How closely are the two times related, and can recurrence stand in for death in a trial?
#      - ``SemiCompeting``
#
# The multi-state model describes only what can be observed. ``SemiCompeting`` also describes the
# time at which a patient who died first would have had a recurrence, and relies for that on its
# assumption of normal errors.
