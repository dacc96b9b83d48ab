"""
Covariates that change
======================

Real data on 312 patients with primary biliary cirrhosis, from the Mayo Clinic by way of R's
survival package. Patients came back for laboratory tests until they died, had a liver transplant,
or were last seen. This tutorial shows the commonest mistake with such data, and then the analysis.
"""

# %%
# Immortal time
# -------------
# Add a **simulated** treatment that does nothing. Each patient is given a random day on which it
# would start, and gets it if still followed then.
import matplotlib.pyplot as plt
import numpy as np

from competing import CauseSpecificCox, Crr, CumInc, datasets, start_stop

patients, visits = datasets.load_pbc_visits()
patients["years"], visits["year"] = patients["time"] / 365.25, visits.pop("day") / 365.25
patients["event"] = patients["cause"].map({0: "none", 1: "transplant", 2: "death"})
outcome = "Surv(years, event, censored='none')"

starts = patients[["id"]].assign(year=np.random.default_rng(0).uniform(0, 10, len(patients)))
patients["ever"] = np.where(starts["year"] < patients["years"], "treated", "untreated")

# %%
# Comparing those who were ever treated with the rest finds a large benefit. To be treated a
# patient had to live until that day, and the comparison credits those years to the treatment.
wrong = CumInc(f"{outcome} ~ ever", patients).fit()
wrong.plot("death", labels={"ever": "Simulated treatment, ever"}).set_xlabel("Years")
plt.show()

# %%
# A Cox model makes the same mistake. This is its hazard ratio for death.
ever = CauseSpecificCox(f"{outcome} ~ C(ever, Treatment('untreated'))", patients).fit()
print(ever.tidy(exponentiate=True).loc[["death"], ["estimate", "lower", "upper"]].round(2))

# %%
# The cure
# --------
# Count each patient as untreated until the treatment starts. ``start_stop`` cuts the follow-up
# there, and ``id=`` says which rows belong to one patient.
rows = start_stop(
    patients.assign(treated=0), starts.assign(treated=1), id="id", outcome=outcome, at="year"
)
print(rows.loc[:4, ["id", "start", "stop", "event", "treated"]].round(2))

# %%
# With these rows, the benefit is gone.
by_row = "Surv(start, stop, event, censored='none')"
right = CauseSpecificCox(f"{by_row} ~ treated", rows, id="id").fit()
print(right.tidy(exponentiate=True).loc[["death"], ["estimate", "lower", "upper"]].round(2))

# %%
# Laboratory values
# -----------------
# The real laboratory measurements enter the model in the same way. Each applies from its visit
# until the next one, so the ratios compare patients by their latest values.
rows = start_stop(patients, visits, id="id", outcome=outcome, at="year")
labs = CauseSpecificCox(f"{by_row} ~ age + log2(bili) + albumin", rows, id="id").fit()
labels = {"age": "Age, years", "log2(bili)": "Bilirubin, per doubling", "albumin": "Albumin"}
print(labs.table(labels=labels))

# %%
# A high bilirubin and a low albumin are associated with higher rates of both death and
# transplantation. Older patients die at a higher rate, and get transplants at a lower one.
labs.plot_forest(labels=labels)
plt.show()

# %%
# A risk, from a landmark
# -----------------------
# Those ratios do not give a patient's risk, which depends on values still to come. For that, take
# the patients who are still at risk at a chosen time, here two years, with their values then.
at_two = rows.query("start <= 2 < stop").drop(columns="event")
at_two = at_two.merge(patients[["id", "event"]], on="id")
formula = "Surv(years - 2, event, censored='none') ~ age + log2(bili) + albumin"
landmark = Crr(formula, at_two, cause="death").fit()

typical = patients.head(2).assign(age=50, bili=[1, 4], albumin=3.5)
curves = landmark.get_prediction(typical.set_axis(["Bilirubin 1 mg/dl", "Bilirubin 4 mg/dl"]))
curves.plot().set(xlabel="Years after the landmark", ylabel="Risk of death without a transplant")
plt.show()
