"""
Stratified Fine-Gray models
===========================

This retraces Zhou, Latouche, Rocha and Fine (2011). Stratifying gives each level of a factor its
own baseline, so the factor is adjusted for without assuming proportional hazards. Zhou et al. give
one example with two large strata, and one with many small ones.

All data here are **simulated**, and support no clinical conclusion.
"""

# %%
# A few large strata (Table 4)
# ----------------------------
# In the breast cancer trial, the treatment's hazard ratio is not constant. Fine and Gray gave it a
# quadratic effect in time. If only the prognostic factors matter, stratifying on treatment is
# simpler, and gives nearly the same coefficients.
import matplotlib.pyplot as plt

from competing import Crr, compare, datasets, simulate

data = datasets.load_e1178()
data["arm"] = data["trt"].map({0: "placebo", 1: "tamoxifen"})
factors = "Surv(time, cause) ~ log(nodes) + size + age"
quadratic = Crr(f"{factors} + trt + tt(trt, t, t**2)", data).fit()
stratified = Crr(f"{factors} + strata(arm)", data).fit()
print(compare({"Fine and Gray": quadratic, "Stratified": stratified}))

# %%
# The baselines (Figure 1)
# ------------------------
# The treatment's effect now lies in the two baselines. Under proportional hazards their ratio
# would be constant. Here the ratio starts far below 1 and rises. The baselines are for covariates
# of zero, including an age of 0, so their shapes mean more than their heights.
fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
stratified.plot_baseline(ax=left).set(xlabel="Years", title="(a)")
stratified.plot_baseline_ratio("tamoxifen", "placebo", ax=right).set(xlabel="Years", title="(b)")
fig.suptitle("Simulated data")

# %%
# ``x:strata(g)`` gives a covariate a coefficient in each stratum, which tests the assumption that
# the strata share one.
by_arm = Crr("Surv(time, cause) ~ log(nodes) + age + size:strata(arm) + strata(arm)", data).fit()
print(by_arm.t_test("size:strata(arm)[tamoxifen] = size:strata(arm)[placebo]"))

# %%
# Many small strata (Table 5)
# ---------------------------
# The second example of Zhou et al. is a transplant registry with 244 centres and a median of six
# patients in each. The registry is not bundled, so draw as many centres from their simulation
# design. ``z1`` has no effect, but its mean differs between centres, as do their risks. ``z2`` has
# coefficient 1.
registry = simulate.stratified(design="high", n_strata=244, beta1=(0, 1), seed=1)
model = Crr("Surv(time, cause) ~ z1 + z2 + strata(stratum)", registry)
centres = model.fit()
print(centres.summary())

# %%
# The summary names the regime that was chosen. With strata this small, the censoring curve is
# pooled and the strata are the independent units. Ignoring the centres finds an effect of ``z1``
# that is not there.
ignored = Crr("Surv(time, cause) ~ z1 + z2", registry).fit()
print(compare({"Unstratified": ignored, "Stratified": centres}))

# %%
# Zhou et al. also offer a bootstrap over strata, which had slightly better coverage in their
# simulations.
bootstrap = model.fit(cov_type="bootstrap", n_resamples=200, seed=1)
print(compare({"Plug-in": centres, "Bootstrap": bootstrap}))

# %%
# A few patients cannot determine a centre's baseline, so this regime makes no predictions. For
# effects and risks averaged over centres, write ``cluster(stratum)`` in place of
# ``strata(stratum)``.
