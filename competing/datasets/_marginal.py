"""Datasets for the marginal models."""

import pandas as pd

from competing.datasets._files import read


def load_bone_metastases() -> pd.DataFrame:
    """Load simulated data that resemble a trial of a bisphosphonate in metastatic breast cancer.

    No row is a real patient. The data were simulated to match the fits of Wu and Cook (2014),
    section 6, and support no clinical conclusion. Either event, and radiotherapy above all, makes
    a patient likelier to withdraw.

    Returns
    -------
    pandas.DataFrame
        A row for each of 380 simulated patients.

        ================== =======================================================
        ``trt``            1 for the bisphosphonate, 0 for placebo
        ``fracture_time``  Months to the first fracture, or to the end of follow-up
        ``fracture``       1 if ``fracture_time`` is an event, else 0
        ``radiation_time`` Months to the first radiotherapy, or to the end of
                           follow-up
        ``radiation``      1 if ``radiation_time`` is an event, else 0
        ``futime``         Months of follow-up, at most 24
        ``withdrew``       1 if follow-up ended by withdrawal, 0 if at 24 months
        ================== =======================================================

    Examples
    --------
    >>> from competing import datasets
    >>> data = datasets.load_bone_metastases()
    >>> len(data), float(data["futime"].max())
    (380, 24.0)
    """
    return read("bone_metastases")


def load_bladder() -> pd.DataFrame:
    """Load real data on up to four recurrences in 85 patients with bladder cancer.

    Returns
    -------
    pandas.DataFrame
        A row per patient.

        ================ =========================================================
        ``rx``           1 for placebo, 2 for thiotepa
        ``number``       Number of tumours at entry; 8 means 8 or more
        ``size``         Size of the largest of them, in centimetres
        ``t1`` to ``t4`` Months from entry to the first, second, third and fourth
                         recurrence, or to censoring
        ``d1`` to ``d4`` 1 for a recurrence, 0 for censoring, death included
        ================ =========================================================

    Notes
    -----
    Derived from ``bladder`` in Terry Therneau's R package survival (licence: LGPL, version 2 or
    later). That package gives as its sources Andrews and Herzberg (1985), *Data*, Springer, and
    Wei, Lin and Weissfeld (1989), *Journal of the American Statistical Association* 84.

    Examples
    --------
    >>> from competing import datasets
    >>> datasets.load_bladder()[["d1", "d2", "d3", "d4"]].sum().tolist()
    [47, 29, 22, 14]
    """
    return read("bladder")
