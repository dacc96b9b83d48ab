"""
Build and validate a prediction model
=====================================

What is a woman's risk that breast cancer recurs within five years of surgery? Death without a
recurrence is the competing event. This tutorial builds a model for that risk on real data from the
Rotterdam tumour bank, and tests it in the steps of van Geloven et al. (*BMJ* 2022;377:e069249).
:doc:`/prediction` defines each measure.
"""

# %%
# The model
# ---------
# We develop the model on the women who had surgery before 1990, and keep the later ones aside.
# A split by date is a harder test than a random one, since patients and care change. The counts of
# nodes and receptors are skewed, so they enter by their logarithms.
from competing import Crr, datasets, validate

data = datasets.load_rotterdam()
early, late = data[data["year"] < 1990], data[data["year"] >= 1990]

outcome = "Surv(time, cause)"
terms = "age + size + grade + np.log1p(nodes) + np.log1p(pgr)"
model = Crr(f"{outcome} ~ {terms}", cause="recurrence")
res = model.fit(early)
print(res.summary())

# %%
# Internal validation
# -------------------
# A model looks better than it is on the rows that it was fitted to. Given the unfitted model,
# ``validate`` refits it to bootstrap samples and subtracts that optimism. With six coefficients and
# hundreds of events, the optimism is small: compare the estimates with the last column. For a
# report, leave ``n_resamples`` at its default of 200. This method gives no limits;
# cross-validation, which comes next, does.
print(validate(model, early, [5], optimism=True, n_resamples=50, seed=1).summary())

# %%
# When the data are few
# ---------------------
# The optimism is much greater in a model with every pairwise interaction, fitted to only 150 women.
# The apparent AUC is then well above the cross-validated one, and a calibration slope well under 1
# shows that the risks are too extreme. A ridge penalty shrinks them. We pass the method
# ``fit_regularized`` itself, and not its result. Each fold then chooses its own penalty, so that
# this choice is validated too.
from functools import partial

few = early.sample(150, random_state=1)
rich_terms = "(age + meno + np.log1p(nodes) + np.log1p(pgr) + np.log1p(er))**2"
rich = Crr(f"{outcome} ~ {rich_terms}", cause="recurrence")
ways = {
    "Fitted": rich.fit(few),
    "Refitted": rich,
    "Ridge": partial(rich.fit_regularized, L1_wt=0, folds=5),
}
measures = ["auc", "brier", "calibration_slope"]
print(validate(ways, few, [5], folds=5, seed=1, measures=measures).table())

# %%
# Validation on the later patients
# --------------------------------
# Beside the model we set a simple rival that knows only the tumour's size. It is given as an array,
# as the risks from a machine-learning model would be.
by_size = Crr(f"{outcome} ~ size", early, cause="recurrence").fit()
rival = by_size.predict(late, [5]).to_numpy()
scores = validate({"Full model": res, "Size only": rival}, late, [5])
print(scores.table())

# %%
# Calibration: are the risks right?
# ---------------------------------
# Observed over expected is below 1: the later patients did better than the model predicts. The
# curve lies under the diagonal for most of them, and the histogram shows how their predicted risks
# are distributed. The model would need a new baseline before it was used on such patients.
ax = scores.plot_calibration(models="Full model")
ax.set_xlabel("Predicted risk of recurrence within 5 years")

# %%
# Discrimination: are they in the right order?
# --------------------------------------------
# Both models are scored on the same women, so compare them by their paired differences, and not by
# whether their limits overlap.
differences = scores.contrasts("Size only").set_index("measure")
print(differences.loc[["auc", "brier"], ["estimate", "lower", "upper"]].round(3))
ax = scores.plot_roc()
ax.set_ylabel("Sensitivity at 5 years")

# %%
# Net benefit: would decisions be better?
# ---------------------------------------
# Suppose that a further treatment is worth having at a risk of 30% or more. At that threshold the
# model beats both treating all and treating none. Below about 20% it adds nothing, since it gives
# hardly anyone so low a risk.
print(scores.net_benefit([0.3]).round(3))
ax = scores.plot_decision()
ax.set_xlabel("Threshold for the risk within 5 years")

# %%
# Suppose that the treatment is offered at 30%. Sensitivity is the share of women with a recurrence
# who would have been offered it. Of the women who are offered it, the share ``ppv`` would have a
# recurrence within five years, and of the others the share ``npv`` would not.
at_30 = scores.cutoffs([0.3]).query("model == 'Full model'").set_index("measure")
print(at_30[["estimate", "lower", "upper"]].round(2))

# %%
# Save the model, and share it
# ----------------------------
# The later patients needed a new baseline, so we fit the final model to all the women, with a term
# for the period. Patients' values can be worked out from a model's default file. With
# ``shareable=True`` no figure in the file rests on fewer than 10 women, and ``save`` reports how
# far that moved the risks. See :doc:`/saving`.
import tempfile
from pathlib import Path

data["recent"] = data["year"] >= 1990
final = Crr(f"{outcome} ~ {terms} + recent", data, cause="recurrence").fit()
folder = tempfile.TemporaryDirectory()
path = Path(folder.name, "recurrence.json")
print(final.save(path, times=[3, 5], shareable=True).round(6))

# %%
# In the clinic
# -------------
# A colleague needs only that file, and none of the data. Here are the risks of a woman of 55 with a
# grade 3 tumour of 21 to 50 mm and two positive nodes.
from competing import load

shared = load(path)
woman = {
    "age": 55,
    "size": "21 to 50 mm",
    "grade": "Grade 3",
    "nodes": 2,
    "pgr": 40,
    "recent": True,
}
print(shared.predict(woman, [3, 5]).round(2))

# %%
# A clinician without Python needs the model on paper. A risk chart gives the risks of typical
# patients, and saves as a table for Word.
labels = {
    "time": "Years",
    "age": "Age",
    "size": "Tumour size",
    "grade": "Grade",
    "nodes": "Positive nodes",
    "pgr": "Progesterone receptors, fmol/l",
    "recent": "Surgery since 1990",
}
values = {
    "size": ["20 mm or less", "21 to 50 mm", "Over 50 mm"],
    "age": [40, 55, 70],
    "nodes": [0, 2, 5, 10],
}
at = {"grade": "Grade 3", "pgr": 40, "recent": True}
chart = shared.risk_chart(values, 5, at=at, labels=labels)
chart.save(Path(folder.name, "chart.docx"))
print(chart)
folder.cleanup()

# %%
# A nomogram serves for any patient. Read her points for each variable from the top line, add them
# up, and read her risks under that total. A nomogram needs each variable's values in the data, so
# it is drawn from the fit and not from the saved file.
ax = final.plot_nomogram([3, 5], labels=labels)
