"""One simulated study, in each of the shapes that a model can take.

Subjects may fall ill, may die before or after that, and are admitted to hospital again and again.
Times are in tenths, so many are tied. The covariates' names have an underscore, which no sentence
has, so that a name that should have been labelled is easy to find.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

N_SUBJECTS = 240
TIME_COLUMNS = ["entry", "time", "os", "end", "start", "stop"]


def _subjects(n=N_SUBJECTS):
    rng = np.random.default_rng(2023)
    marker, treated = rng.normal(size=n), rng.random(n) < 0.5
    ill, death, end = (
        np.ceil(10 * times) / 10
        for times in (
            rng.exponential(7 * np.exp(0.4 * treated - 0.5 * marker)),
            rng.exponential(9 * np.exp(0.2 * marker)),
            rng.uniform(2, 14, n),
        )
    )
    os = np.minimum(death, end)
    time = np.minimum(ill, os)
    return pd.DataFrame(
        {
            "subject_id": np.arange(n),
            "entry": np.floor(10 * time * rng.uniform(0, 0.6, n)) / 10 * (rng.random(n) < 0.4),
            "time": time,
            "cause": np.select([ill < os, death <= end], [1, 2], 0),
            "fell_ill": 1 * (ill < os),
            "os": os,
            "has_died": 1 * (death <= end),
            "end": end,
            "has_left": 1 * ((end < death) & (rng.random(n) < 0.6)),
            "trt_arm": np.where(treated, "new_drug", "control_drug"),
            "bio_marker": marker,
            "tumour_stage": rng.choice(["I", "II", "III"], n),
            "birth_sex": rng.choice(["F", "M"], n),
            "study_site": (site := rng.permutation(n) % 60),
            "study_region": site % 5,
            "known_effect": rng.normal(scale=0.2, size=n),
            "case_weight": rng.integers(1, 4, n),
        }
    ).set_axis(np.arange(n)[::-1] + 1000)  # An index that is not the rows' positions.


def _states(subjects):
    """Well, ill and dead. A row for the time spent well, and one for any time spent ill."""
    reached = subjects["cause"].map({0: "none", 1: "ill", 2: "dead"})
    well = subjects.assign(start=0.0, stop=subjects["time"], state="well", to=reached)
    ill = subjects[subjects["cause"] == 1]
    reached = ill["has_died"].map({0: "none", 1: "dead"})
    ill = ill.assign(start=ill["time"], stop=ill["os"], state="ill", to=reached)
    return pd.concat([well, ill]).sort_values(["subject_id", "start"], ignore_index=True)


def _admissions(subjects):
    """A row up to each admission (event 1), and a last one up to death (2) or censoring (0)."""
    rng, rows = np.random.default_rng(2000), []
    for one in subjects.itertuples():
        rate = rng.gamma(2, 0.12) * np.exp(0.3 * one.bio_marker - 0.4 * (one.trt_arm == "new_drug"))
        days = np.unique(np.ceil(10 * rng.uniform(0, one.os, rng.poisson(rate * one.os))) / 10)
        stops = [*days[days < one.os], one.os]
        events = [1] * (len(stops) - 1) + [2 * one.has_died]
        starts = [0.0, *stops[:-1]]
        rows += [(one.subject_id, *row) for row in zip(starts, stops, events, strict=True)]
    return pd.DataFrame(rows, columns=["subject_id", "start", "stop", "event"]).merge(subjects)


@dataclass(frozen=True, eq=False)
class Shape:
    """The rows, and how a formula reads their outcome.

    ``outcome`` is the arguments of each ``Surv(...)``: its time columns, and then its status.
    ``censored`` is the status that is no event. ``events`` are the causes, endpoints or states,
    each with another name for it; the new names sort the other way round. ``options`` are what a
    model needs in order to read such rows.
    """

    frame: pd.DataFrame
    outcome: tuple[tuple[str, ...], ...]
    events: dict = field(default_factory=dict)
    censored: object = 0
    options: dict = field(default_factory=dict)


SUBJECTS = _subjects()
ONE_EVENT = Shape(SUBJECTS, (("os", "has_died"),))
CAUSES = Shape(SUBJECTS, (("time", "cause"),), {1: "the_relapse", 2: "a_death"})
ENDPOINTS = Shape(
    SUBJECTS,
    (("time", "fell_ill"), ("os", "has_died")),
    {"fell_ill": "the_relapse", "has_died": "a_death"},
)
STATES = Shape(
    _states(SUBJECTS),
    (("start", "stop", "to"),),
    {"well": "a_remission", "ill": "its_relapse", "dead": "the_death"},
    censored="none",
    options={"id": "subject_id", "state": "state"},
)
REPEATS = Shape(
    _admissions(SUBJECTS),
    (("start", "stop", "event"),),
    {1: "the_admission", 2: "a_death"},
    options={"id": "subject_id"},
)
