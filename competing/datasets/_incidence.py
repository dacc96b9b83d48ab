"""The dataset for cumulative incidence curves."""

import pandas as pd

from competing.datasets._files import read


def load_aids_pcp() -> pd.DataFrame:
    """Load simulated data that resemble a trial of pneumonia prophylaxis in AIDS.

    No row is a real patient. The data were simulated to match the counts and the 24-month
    estimates of Lin (1997), and support no clinical conclusion. That trial compared
    trimethoprim-sulfamethoxazole (TS) with aerosolized pentamidine (AP) for preventing a
    recurrence of *Pneumocystis carinii* pneumonia (PCP).

    Returns
    -------
    pandas.DataFrame
        A row for each of 310 simulated patients.

        ================= ========================================================
        ``arm``           "TS" or "AP"
        ``time``          Months to recurrence, death or censoring, whichever came
                          first
        ``cause``         0 censored, 1 recurrence, 2 death without recurrence
        ``recurred``      1 if ``time`` is a recurrence, else 0
        ``survival_time`` Months to death or censoring, also after a recurrence
        ``died``          1 if ``survival_time`` is a death, else 0
        ================= ========================================================

    Notes
    -----
    ``Surv(time, cause)`` is the outcome for `CumInc`, and
    ``Surv(time, recurred) + Surv(survival_time, died)`` the one for `SemiCompeting`.

    Examples
    --------
    >>> from competing import datasets
    >>> datasets.load_aids_pcp().groupby("arm")[["recurred", "died"]].sum()
         recurred  died
    arm
    AP         36    47
    TS         14    43
    """
    return read("aids_pcp")
