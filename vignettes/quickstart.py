"""
Quickstart
==========

A Fine-Gray model for real data: 1,384 Mayo Clinic patients with monoclonal gammopathy (MGUS),
from R's survival package. Who progresses to a plasma cell malignancy, when many die first?
"""

# %%
# ``time`` is in months. ``cause`` is 0 for censoring, 1 for progression and 2 for death without
# progression. A subdistribution hazard ratio (sHR) above 1 means a higher cumulative incidence.
from competing import Crr, datasets

data = datasets.load_mgus2()
res = Crr("Surv(time, cause) ~ age + male + mspike", data, cause=1).fit()
print(res.summary())

# %%
# The model predicts each new patient's probability of progression by any time.
import pandas as pd

patients = pd.DataFrame(
    {"age": 70, "male": 0, "mspike": [0.5, 2.0]}, index=["small spike", "large spike"]
)
print("\nRisk of progression by 60, 120 and 240 months, for a woman of 70:")
print(res.predict(patients, times=[60, 120, 240]).round(3))
