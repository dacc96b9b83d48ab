"""
Cumulative incidence curves, bands and tests
============================================

This retraces Lin (1997), who compared two drugs for preventing a recurrence of pneumonia (PCP)
in patients with AIDS: trimethoprim-sulfamethoxazole (TS) and aerosolized pentamidine (AP). Death
without a recurrence is the competing event.

The data here are **simulated** to match Lin's counts and 24-month estimates. Other figures differ
from Lin's, and none supports a clinical conclusion.
"""

# %%
# The curves
# ----------
# One fit gives every cause in every arm. The trial's primary measures were the incidences of
# recurrence at 12, 18 and 24 months.
from competing import CumInc, datasets

data = datasets.load_aids_pcp()
data["event"] = data["cause"].map({0: "none", 1: "recurrence", 2: "death"})
res = CumInc("Surv(time, event, censored='none') ~ arm", data).fit()
print(res.summary([12, 18, 24]))

# %%
# Why not Kaplan-Meier (Figures 1 and 2)
# --------------------------------------
# Counting deaths as censored treats the dead as if they could still have a recurrence. At
# 24 months that gives 36.1% on AP and 14.7% on TS, where the incidences are 30.7% and 12.8%.
naive = res.kaplan_meier_complement("recurrence")
print(naive.summary_frame([24]))
ax = naive.plot(limits=False)
ax.set(xlabel="Months", ylim=(0, 0.5), title="Simulated data")

# %%
months = [0, 6, 12, 18, 24]
ax = res.plot("recurrence", limits=False, times=months)
ax.set(xlabel="Months", ylim=(0, 0.5), title="Simulated data")

# %%
# Bands (Figure 3)
# ----------------
# Pointwise limits hold at one time, chosen in advance. A band holds for the whole curve at once,
# so it is wider. The Hall-Wellner band is the wider one early, and the narrower one later.
ax = res.plot(
    "recurrence",
    groups="AP",
    limits=["pointwise", "equal-precision", "hall-wellner"],
    times=months,
    seed=1,
)
ax.set(xlabel="Months", title="Simulated data")

# %%
# Comparing the arms
# ------------------
# The Kolmogorov-Smirnov test can detect any difference between two curves. Gray's test and
# Pepe and Mori's have more power when one curve stays above the other.
print(res.ks_test("recurrence", seed=1))
print(res.gray_test("recurrence"))
print(res.pepe_mori_test("recurrence"))

# %%
# A band for the difference shows when the arms differ, and by how much. The time lost is the
# area under a curve: the mean number of the first 24 months that come after a recurrence.
print(res.time_lost("recurrence", 24))
ax = res.difference("recurrence").plot(limits=["pointwise", "equal-width"], seed=1)
ax.set(xlabel="Months", title="Simulated data")

# %%
# The competing event (Figure 4)
# ------------------------------
# A drug could lower the incidence of recurrence by causing earlier deaths, so compare those too.
print(res.ks_test("death", seed=1))
ax = res.plot("death", limits=False, times=months)
ax.set(xlabel="Months", title="Simulated data")

# %%
# Stacking shows both causes at once, with event-free survival as the space above them.
ax = res.plot_stacked("AP", times=months)
ax.set(xlabel="Months", title="AP, simulated data")

# %%
# The conditional probability (section 4)
# ---------------------------------------
# This is the chance of a recurrence by each time, among those who have not died without one.
ax = res.conditional("recurrence").plot(limits="hall-wellner", seed=1)
ax.set(xlabel="Months", title="Simulated data")
