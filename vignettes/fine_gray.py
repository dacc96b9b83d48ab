"""
Fine and Gray's breast cancer analysis
======================================

This retraces section 7 of Fine and Gray (1999). Trial E1178 compared tamoxifen with placebo in
167 older women. The event of interest is recurrence, and death without recurrence competes.

The data here are **simulated** to match Fine and Gray's counts and fitted models. Agreement with
their results is therefore built in, and nothing here supports a clinical conclusion.
"""

# %%
# Treatment alone
# ---------------
# The first model gives tamoxifen one hazard ratio for all time. The test of proportional hazards
# rejects that assumption.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from competing import CauseSpecificCox, Crr, CumInc, compare, datasets

data = datasets.load_e1178()
constant = Crr("Surv(time, cause) ~ trt", data).fit()
print(constant.summary())
print(constant.ph_test())

# %%
# The second model lets the log hazard ratio be quadratic in time. The ``tt`` row tests both time
# terms together; Fine and Gray report p = 0.03.
quadratic = Crr("Surv(time, cause) ~ trt + tt(trt, t, t**2)", data).fit()
print(quadratic.wald_test_terms())

# %%
# Fitted against observed incidence (Figure 1)
# --------------------------------------------
# Under a constant ratio the arms separate too slowly. The quadratic follows the early gap.
times = np.linspace(0, 14, 281)
arms = pd.DataFrame({"trt": [0, 1]}, index=["Placebo", "Tamoxifen"])
observed = CumInc("Surv(time, cause) ~ trt", data).fit().summary_frame(times)
observed = observed.query("cause == 1").pivot(index="time", columns="group", values="estimate")
curves = {
    "Nonparametric": (observed, ":", "black"),
    "Proportional hazards": (constant.predict(arms, times).T, "-", "#0072B2"),
    "Quadratic in time": (quadratic.predict(arms, times).T, "--", "#D55E00"),
}

fig, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for name, (incidence, dashes, color) in curves.items():
    ax.step(times, incidence, dashes, where="post", color=color)[0].set_label(name)
for arm, height in zip(arms.index, observed.iloc[-1], strict=True):
    ax.text(14.2, height, arm, va="center")
ax.set(xlabel="Years", ylabel="Cumulative incidence of recurrence", title="Simulated data")
ax.set(xlim=(0, 14), ylim=(0, 0.8))
ax.spines[["top", "right"]].set_visible(False)
ax.legend(frameon=False, loc="lower right")

# %%
# Residuals (Figure 2)
# --------------------
# If a model fits, its Schoenfeld residuals average zero at every time.
fig, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
constant.plot_schoenfeld("trt", scaled=False, ax=axes[0]).set_title("(a) Constant ratio")
quadratic.plot_schoenfeld("trt", scaled=False, ax=axes[1]).set_title("(b) Quadratic in time")
fig.suptitle("Simulated data")

# %%
# The full model (Table 4)
# ------------------------
# Fine and Gray add three prognostic factors, and fit the same terms to the cause-specific hazard.
# Their cause-specific model for death has age alone. Relative to their size, the two sets of
# coefficients differ most for age, which acts on death.
formula = "Surv(time, cause) ~ log(nodes) + size + age + trt + tt(trt, t, t**2)"
recurrence = Crr(formula, data).fit()
cox = CauseSpecificCox({1: formula, 2: "Surv(time, cause) ~ age"}, data, ties="breslow").fit()
print(compare({"Subdistribution": recurrence, "Cause-specific": cox}, cause=1))

# %%
# Three coefficients are hard to read as a treatment effect, so draw it. The benefit is early.
ax = recurrence.plot_hazard_ratio("trt", np.linspace(0, 8))
ax.set(xlabel="Years", title="Tamoxifen against placebo, simulated data")

# %%
# Ten-year risks
# --------------
# Fine and Gray compare two women of 80 on tamoxifen, one with a good prognosis and one with a poor
# one. Their subdistribution models give risks of 0.27 and 0.69 for recurrence, and of 0.44 and 0.20
# for death. Their cause-specific models give 0.28 and 0.72 for recurrence, and 0.42 and 0.23 for
# death. The simulated data were not made to match the risks of death.
death = Crr("Surv(time, cause) ~ log(nodes) + size + age", data, cause=2).fit()
women = pd.DataFrame(
    {"age": 80, "nodes": [1, 1, 10], "size": [2, 2, 8], "trt": [0, 1, 1]},
    index=["1 node, 2 cm, placebo", "1 node, 2 cm, tamoxifen", "10 nodes, 8 cm, tamoxifen"],
)
risks = {
    ("Fine-Gray", "recurrence"): recurrence.predict(women, [10])[10],
    ("Fine-Gray", "death"): death.predict(women, [10])[10],
    ("Cause-specific", "recurrence"): cox.predict(women, [10], cause=1)[10],
    ("Cause-specific", "death"): cox.predict(women, [10], cause=2)[10],
}
print(pd.DataFrame(risks).round(2))

# %%
# The Fine-Gray risks come from two separate models, so nothing makes them sum to at most 1. The
# cause-specific ones always do.
#
# Bands (section 5)
# -----------------
# A band holds for a whole curve at once.
ax = recurrence.get_prediction(women.iloc[1:], times).plot(limits="equal-precision", seed=1)
ax.set(xlabel="Years", title="95% equal-precision bands, simulated data")
