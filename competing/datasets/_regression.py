"""Datasets for the regression models."""

import pandas as pd

from competing.datasets._files import read


def load_mgus2() -> pd.DataFrame:
    """Load real data on 1,384 patients with monoclonal gammopathy.

    Patients with monoclonal gammopathy of undetermined significance (MGUS) were followed until
    progression to a plasma cell malignancy, death or last contact.

    Returns
    -------
    pandas.DataFrame
        A row per patient.

        ========== ===============================================================
        ``time``   Months from diagnosis to the first event or to last contact
        ``cause``  0 censored, 1 progression, 2 death without progression
        ``age``    Age at diagnosis, in years
        ``male``   1 for men, 0 for women
        ``mspike`` Size of the monoclonal serum spike (11 missing)
        ``hgb``    Haemoglobin (13 missing)
        ``creat``  Creatinine (30 missing)
        ``year``   Year of diagnosis
        ========== ===============================================================

    Notes
    -----
    Mayo Clinic data, courtesy of Dr Robert Kyle, derived from ``mgus2`` in Terry Therneau's R
    package survival (licence: LGPL, version 2 or later). That package gives as its reference
    Kyle et al. (2002), *New England Journal of Medicine* 346, 564-569.

    Examples
    --------
    >>> from competing import datasets
    >>> datasets.load_mgus2()["cause"].value_counts().sort_index().to_dict()
    {0: 409, 1: 115, 2: 860}
    """
    return read("mgus2")


def load_e1178() -> pd.DataFrame:
    """Load simulated data that resemble the E1178 trial of tamoxifen in breast cancer.

    No row is a real patient. The data were simulated to match the counts, ranges, medians and
    fitted models of Fine and Gray (1999), section 7, and support no clinical conclusion.

    Returns
    -------
    pandas.DataFrame
        A row for each of 167 simulated patients.

        ========== ===============================================================
        ``time``   Years to the first event or to censoring
        ``cause``  0 censored, 1 recurrence, 2 death without recurrence
        ``trt``    1 for tamoxifen, 0 for placebo
        ``nodes``  Number of positive nodes
        ``size``   Tumour size, in centimetres
        ``age``    Age at entry, in years
        ``center`` An invented centre, "A" to "D", with no effect
        ========== ===============================================================

    Examples
    --------
    >>> from competing import datasets
    >>> datasets.load_e1178().groupby("trt")["cause"].count().to_dict()
    {0: 82, 1: 85}
    """
    return read("e1178")
