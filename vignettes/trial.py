"""
Plan a trial, and report its effect
===================================

A new drug may prevent relapse after a transplant. Death in remission is the competing event. This
tutorial finds the size of the trial, and then rehearses its report. **All the data here are
simulated**, from the plan's own assumptions, so the true effect is known.
"""

# %%
# The plan
# --------
# On standard care, 30% of patients relapse within three years and 15% die in remission. A fall in
# relapses to 22% would change practice. Recruitment will take two years, and the last patient will
# be followed for three. We expect to lose 5% of patients by three years.
from competing import Crr, CumInc, DirectRegression, merge_tables, sample_size

design = {"risk": 0.30, "competing_risk": 0.15, "at": 3, "accrual": 2, "follow_up": 3}
plan = sample_size(**design, treated_risk=0.22, dropout=0.05, power=0.9)
labels = {
    "time": "Years",
    "trt": "Treatment",
    ("trt", 0): "Standard care",
    ("trt", 1): "New drug",
    ("cause", 1): "Relapse",
    ("cause", 2): "Death in remission",
}
print(plan.table(labels=labels))

# %%
# What if the plan is too hopeful?
# --------------------------------
# The curve shows what is lost if recruitment falls short. A smaller effect costs more: if relapses
# fall only to 24%, the same trial has much less power.
ax = plan.plot(labels=labels)
smaller = sample_size(**design, treated_risk=0.24, dropout=0.05, n=plan.n)
print(f"Power for a fall to 24%: {smaller.power:.0%}")

# %%
# Check the power by simulation
# -----------------------------
# Each simulated trial is analysed by Gray's test. For a protocol, simulate several thousand.
print(plan.simulated_power(n_resamples=300, seed=1))

# %%
# One simulated trial
# -------------------
# The figure shows the p-value of Gray's test, the protocol's primary analysis.
data = plan.simulate(seed=1)
formula = "Surv(time, cause) ~ trt"
curves = CumInc(formula, data).fit()
ax = curves.plot(1, times=range(5), labels=labels, percent=True)
ax.set_title("Simulated trial")

# %%
# The effect on the risk at three years
# -------------------------------------
# The protocol stated the effect as a fall of eight percentage points in the risk of relapse by
# three years, and the trial's report should use the same terms. ``DirectRegression`` models the
# risk at that time. Its link chooses the measure: a difference, a ratio of risks, or a ratio of
# odds. The true values are -8 points, 0.73 and 0.66. Baseline covariates would go in the formula,
# as in any regression.
links = {"Risk difference": "identity", "Risk ratio": "log", "Odds ratio": "logit"}
tables = {}
for name, link in links.items():
    model = DirectRegression(formula, data, cause=1, times=[3], link=link)
    tables[name] = model.fit().table(labels=labels)
print(merge_tables(tables, title="Relapse by three years, in a simulated trial"))

# %%
# The effect in months
# --------------------
# The area under a cumulative incidence curve is the mean time lost to relapse. We put the times in
# months, and compare the arms over the first 36.
months = data.assign(time=12 * data["time"])
tables = {}
for name, link in {"Difference in months": "identity", "Ratio": "log"}.items():
    model = DirectRegression(formula, months, cause=1, times=[36], link=link, estimand="time-lost")
    tables[name] = model.fit().table(labels=labels | {"time": "Months"})
print(merge_tables(tables, title="Time lost to relapse in 36 months, in a simulated trial"))

# %%
# The hazard ratio
# ----------------
# The subdistribution hazard ratio goes with Gray's test, and sums up the whole follow-up. Its true
# value is in the plan's table. It is not a ratio of risks, and lies further from 1.
hazards = Crr(formula, data, cause=1).fit()
print(hazards.table(labels=labels, title="Fine-Gray regression for relapse, in a simulated trial"))
