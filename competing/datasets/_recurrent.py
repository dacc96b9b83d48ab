"""Datasets with events that recur."""

import pandas as pd

from competing.datasets._files import read


def load_bladder1() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Load real data on 116 patients with bladder cancer, their 189 recurrences and 28 deaths.

    :func:`competing.event_rows` joins the two tables. `load_bladder` has two of the three arms,
    with up to four recurrences each and no deaths.

    Returns
    -------
    patients : pandas.DataFrame
        A row per patient.

        ========== ===============================================================
        ``id``     The patient
        ``time``   Months from enrolment to death or last contact
        ``died``   1 for death from any cause, 0 if censored
        ``arm``    "placebo", "pyridoxine" or "thiotepa"
        ``number`` Tumours at enrolment; 8 stands for 8 or more
        ``size``   The largest of those tumours, in cm
        ========== ===============================================================
    recurrences : pandas.DataFrame
        A row per recurrence, with the patient's ``id`` and the ``month``.

    Notes
    -----
    Derived from ``bladder1`` in Terry Therneau's R package survival (licence: LGPL, version 2 or
    later), without its two patients who have no follow-up. That package gives as its source
    Andrews and Herzberg (1985), *Data*, Springer.

    Examples
    --------
    >>> from competing import datasets
    >>> patients, recurrences = datasets.load_bladder1()
    >>> len(patients), int(patients["died"].sum()), len(recurrences)
    (116, 28, 189)
    """
    data = read("bladder1").rename(columns={"treatment": "arm"})
    last = data.drop_duplicates("id", keep="last").reset_index(drop=True)
    last = last.assign(time=last["stop"], died=(last["status"] > 1).astype("int64"))
    recurrences = data.loc[data["status"] == 1, ["id", "stop"]].rename(columns={"stop": "month"})
    return last[["id", "time", "died", "arm", "number", "size"]], recurrences.reset_index(drop=True)
