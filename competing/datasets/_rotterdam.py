"""The Rotterdam breast cancer cohort."""

import pandas as pd

from competing.datasets._files import read

_LEVELS = {
    "cause": ["censored", "recurrence", "death"],
    "hormon": ["No", "Yes"],
    "chemo": ["No", "Yes"],
    "meno": ["Premenopausal", "Postmenopausal"],
    "size": ["20 mm or less", "21 to 50 mm", "Over 50 mm"],
    "grade": ["Grade 2", "Grade 3"],
}


def load_rotterdam() -> pd.DataFrame:
    """Load real data on 2,982 women who had surgery for primary breast cancer.

    The treatments were not randomised: hormonal therapy went to older women with positive nodes.
    The outcome is ``Surv(time, cause)``.

    Returns
    -------
    pandas.DataFrame
        A row per woman, with no missing values. Labelled columns are categorical, with their
        levels in the order given here.

        ============== ===========================================================
        ``time``       Years from surgery to the first event or to censoring
        ``cause``      "censored", "recurrence" or "death" (without recurrence)
        ``hormon``     Hormonal therapy: "No" or "Yes"
        ``chemo``      Chemotherapy: "No" or "Yes"
        ``age``        Age at surgery, in years
        ``meno``       "Premenopausal" or "Postmenopausal"
        ``size``       Tumour size: "20 mm or less", "21 to 50 mm" or "Over 50 mm"
        ``grade``      Differentiation: "Grade 2" or "Grade 3"
        ``nodes``      Number of positive lymph nodes
        ``pgr``        Progesterone receptors, in fmol/l
        ``er``         Oestrogen receptors, in fmol/l
        ``year``       Year of surgery
        ``death_time`` Years from surgery to death or to last contact
        ``died``       1 for a death, with or without recurrence, and else 0
        ============== ===========================================================

    Notes
    -----
    Derived from ``rotterdam`` in Terry Therneau's R package survival (licence: LGPL, version 2
    or later). That package gives as its reference Royston and Altman (2013), *BMC Medical
    Research Methodology* 13, 33. The 43 women who died after their last check for recurrence
    are censored at that check.

    Examples
    --------
    >>> load_rotterdam()["cause"].value_counts(sort=False).to_dict()
    {'censored': 1312, 'recurrence': 1518, 'death': 152}
    """
    data = read("rotterdam")
    data = data.astype({name: pd.CategoricalDtype(levels) for name, levels in _LEVELS.items()})
    return data.assign(time=data["time"] / 365.25, death_time=data["death_time"] / 365.25)
