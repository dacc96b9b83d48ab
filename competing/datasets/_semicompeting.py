"""Datasets with a non-terminal and a terminal event."""

import pandas as pd

from competing.datasets._files import read


def load_myeloma() -> pd.DataFrame:
    """Load simulated data that resemble a trial of bortezomib in multiple myeloma.

    No row is a real patient. The data were simulated to match the counts, median follow-up and
    fitted model of Lin, Zhou, Li and Li (2014), section 6, and support no clinical conclusion.

    Returns
    -------
    pandas.DataFrame
        A row for each of 264 simulated patients.

        ============== ===========================================================
        ``ttp``        Days to progression, or else to death or censoring
        ``progressed`` 1 if progression was seen
        ``os``         Days to death or censoring
        ``died``       1 if death was seen
        ``trt``        1 for bortezomib, 0 for dexamethasone
        ``female``     1 for women, 0 for men
        ``score``      Myeloma score
        ``tpi``        Tumour proliferative index
        ``age``        Age, in years
        ``albumin``    Serum albumin, in g/L
        ============== ===========================================================

    Examples
    --------
    >>> from competing import datasets
    >>> datasets.load_myeloma()[["progressed", "died"]].sum().to_dict()
    {'progressed': 169, 'died': 145}
    """
    return read("myeloma")


def load_colon() -> pd.DataFrame:
    """Load real times of recurrence and death from a trial of adjuvant therapy for colon cancer.

    Returns
    -------
    pandas.DataFrame
        A row for each of 929 patients.

        ============ =============================================================
        ``ttr``      Days to recurrence, or else to death or censoring
        ``recurred`` 1 if a recurrence was seen
        ``os``       Days to death or censoring
        ``died``     1 if death was seen
        ``rx``       "Obs" (observation, the reference level), "Lev" (levamisole)
                     or "Lev+5FU" (levamisole and fluorouracil)
        ``age``      Age, in years
        ``male``     1 for men, 0 for women
        ``obstruct`` 1 if the tumour obstructed the colon
        ``perfor``   1 if the colon was perforated
        ``adhere``   1 if the tumour adhered to nearby organs
        ``nodes``    Number of positive lymph nodes (18 missing)
        ``node4``    1 for more than four positive nodes. In a few rows it
                     disagrees with ``nodes``, as it does in the source
        ``differ``   Differentiation: 1 well, 2 moderate, 3 poor (23 missing)
        ``extent``   Local spread: 1 submucosa, 2 muscle, 3 serosa, 4 beyond
        ``surg``     1 if the time from surgery to registration was long
        ============ =============================================================

    Notes
    -----
    Derived from ``colon`` in Terry Therneau's R package survival (licence: LGPL, version 2 or
    later). That package credits the trial to Laurie et al. (1989) and Moertel et al. (1990).

    Examples
    --------
    >>> from competing import datasets
    >>> datasets.load_colon()[["recurred", "died"]].sum().to_dict()
    {'recurred': 468, 'died': 452}
    """
    data = read("colon")
    return data.assign(rx=pd.Categorical(data["rx"], ["Obs", "Lev", "Lev+5FU"]))
