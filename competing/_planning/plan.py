"""`sample_size`, and the plan that it returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from competing._cuminc.model import CumInc
from competing._inference.results import Estimate
from competing._options import check_alpha, check_choice, check_count, check_positive
from competing._planning.power import Statistic, gray, logrank, schoenfeld_events
from competing._planning.trial import Arm, Trial
from competing._report.labels import Labels, check_digits
from competing._report.notes import Event, Note, for_reader, warn_of
from competing._report.table import Table
from competing._resampling import run_each, seed_sequence
from competing._typing import Seed
from competing._warn import held_warnings
from competing.errors import DataError, EstimationError, FewEventsWarning, OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEW_EVENTS = 5
HIGH_RISK = 0.8
"""Past this risk, Gray's variance rests on the few subjects left, and is far from its limit."""
MAX_SUBJECTS = 10**9
_TESTS = {"gray": "Gray's test", "logrank": "the cause-specific log-rank test"}
_RATIOS = {"gray": "Subdistribution hazard ratio", "logrank": "Cause-specific hazard ratio"}


def sample_size(
    *,
    risk: float,
    competing_risk: float,
    at: float,
    ratio: float | None = None,
    treated_risk: float | None = None,
    accrual: float,
    follow_up: float,
    dropout: float = 0.0,
    allocation: float = 1,
    power: float | None = None,
    n: int | None = None,
    alpha: float = 0.05,
    test: str = "gray",
) -> TrialPlan:
    """Find the size of a two-arm trial with a competing risk, or the power of a given size.

    All times are in one unit. :doc:`/planning` has the assumptions and the method.

    Parameters
    ----------
    risk, competing_risk : float
        The control arm's cumulative incidences of the event and of the competing event, by the
        time ``at``. ``competing_risk`` may be 0.
    at : float
    ratio : float, optional
        The treatment's effect: the subdistribution hazard ratio for Gray's test, and the
        cause-specific hazard ratio for the log-rank test.
    treated_risk : float, optional
        The treated arm's risk of the event by ``at``, in place of ``ratio``.
    accrual : float
        How long recruitment lasts. With 0, all are followed for the same time.
    follow_up : float
        How long the trial goes on after the last subject enters.
    dropout : float
        The share that would be lost to follow-up by ``at``, if nobody had an event.
    allocation : float
        Treated subjects for each control.
    power : float, optional
        The power wanted. It is 0.9 unless this or ``n`` is given.
    n : int, optional
        The subjects in both arms together, in place of ``power``.
    alpha : float
        The two-sided significance level.
    test : {"gray", "logrank"}

    Examples
    --------
    >>> plan = sample_size(risk=0.3, competing_risk=0.15, at=3, ratio=0.65, accrual=2, follow_up=3)
    >>> plan.n, plan.events
    (738, 229)
    """
    test, alpha = check_choice("test", test, _TESTS), check_alpha(alpha)
    at, allocation = check_positive("at", at), check_positive("allocation", allocation)
    control = _control(risk, competing_risk, at)
    ratio = _effect(ratio, treated_risk, control, at, test)
    change = control.with_subdistribution_ratio if test == "gray" else control.with_hazard_ratio
    periods = _period("accrual", accrual), _period("follow_up", follow_up)
    if not sum(periods):
        raise OptionError("accrual and follow_up are both 0, so nobody is followed. Give either.")
    trial = Trial(control, change(ratio), at, *periods, _share("dropout", dropout, zero=True))
    method, share = gray if test == "gray" else logrank, allocation / (1 + allocation)
    if n is None:
        wanted = _share("power", 0.9 if power is None else power)
        if wanted <= alpha:
            raise OptionError(f"power must be above alpha, which is {alpha:g}; got {power!r}.")
        statistic = Statistic.of(method, trial, share)
        needed = statistic.subjects(wanted, alpha) if statistic.drift else math.inf
        if needed > MAX_SUBJECTS:
            raise OptionError(
                f"No trial could find a ratio of {ratio:.6g} with these risks and this follow-up. "
                "Give the smallest effect that would matter, and all times in one unit."
            )
        sizes = max(math.ceil(needed * (1 - share)), 1), max(math.ceil(needed * share), 1)
    elif power is not None:
        raise OptionError("Give power to find the size, or n to find the power, but not both.")
    else:
        n = check_count("n", n, minimum=2)
        sizes = n - round(n * share), round(n * share)
        if not all(sizes):
            raise OptionError(f"With allocation={allocation:g}, n={n} leaves an arm empty.")
    statistic = Statistic.of(method, trial, sizes[1] / sum(sizes))
    return TrialPlan(trial, test, ratio, alpha, sizes, statistic)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _share(name: str, value: Any, *, zero: bool = False) -> float:
    if not (_is_number(value) and (0 < value < 1 or (zero and value == 0))):
        raise OptionError(
            f"{name} must be a proportion {'of 0 or more' if zero else 'above 0'} and below 1, "
            f"such as 0.3 for 30%; got {value!r}."
        )
    return float(value)


def _period(name: str, value: Any) -> float:
    if not (_is_number(value) and 0 <= value < math.inf):
        raise OptionError(f"{name} must be a length of time, 0 or more; got {value!r}.")
    return float(value)


def _control(risk: Any, competing_risk: Any, at: float) -> Arm:
    risk, competing_risk = _share("risk", risk), _share("competing_risk", competing_risk, zero=True)
    if risk + competing_risk > 1 - 1e-12:
        raise OptionError(
            f"risk ({risk:g}) and competing_risk ({competing_risk:g}) must add up to less than 1, "
            "since a subject has only one first event and some have none by then. Give cumulative "
            "incidences: one minus a Kaplan-Meier estimate overstates them."
        )
    return Arm.of_risks(risk, competing_risk, at)


def _effect(ratio: Any, treated_risk: Any, control: Arm, at: float, test: str) -> float:
    if (ratio is None) == (treated_risk is None):
        raise OptionError("Give the effect in one way: either as ratio or as treated_risk.")
    if ratio is None:
        risk = _share("treated_risk", treated_risk)
        if test == "gray":
            ratio = math.log1p(-risk) / math.log1p(-control.risk(at))
        else:
            ratio = control.hazard_ratio_for(risk, at)
    if not 0.01 <= check_positive("ratio", ratio) <= 100:
        raise OptionError(
            f"The effect is a hazard ratio of {ratio:.3g}, and a plan takes one from 0.01 to 100. "
            "Give the ratio itself, such as 0.65 for a hazard that is 35% lower."
        )
    return float(ratio)


class TrialPlan:
    """A two-arm trial, as :func:`competing.sample_size` returns it. It prints as its `table`.

    Attributes
    ----------
    n : int
        The subjects in both arms together. Each arm is rounded up.
    events : int
        The events that they are expected to have during the trial, not counting competing ones.
    power : float
        The power with ``n`` subjects.
    """

    def __init__(
        self,
        trial: Trial,
        test: str,
        ratio: float,
        alpha: float,
        sizes: tuple[int, int],
        statistic: Statistic,
    ) -> None:
        self._trial, self._test, self._ratio, self._alpha = trial, test, ratio, alpha
        self._sizes, self._statistic = sizes, statistic
        self._expected = statistic.seen * sizes
        self.n = sum(sizes)
        self.events = round(float(self._expected.sum()))
        self.power = float(statistic.power(self.n, alpha))
        warn_of(self._notes())

    def table(
        self, *, labels: Mapping[Any, str] | None = None, digits: int = 1, title: str | None = None
    ) -> Table:
        """Return the assumptions and the size, for the protocol.

        Parameters
        ----------
        labels : dict, optional
            Words for the columns and codes of `simulate`, as in ``{"time": "Years", ("cause", 1):
            "Relapse", ("cause", 2): "Death", ("trt", 0): "Placebo", ("trt", 1): "Drug"}``.
        digits : int
            The decimals of the percentages.
        title : str, optional
        """
        names, trial, places = _labels(labels), self._trial, check_digits(digits)
        clock, arms = names.clock(), (trial.control, trial.treated)
        event, competing = (names.event("cause", code) for code in (1, 2))

        def percent(value: Any) -> str:
            return f"{value:.{places}%}"

        def period(length: float) -> str:
            return clock.at(length).removeprefix("time ")

        def both(name: str, value: str) -> list[str]:
            return [name, "", "", value]

        by, expected = f"by {clock.at(trial.at)}", _rounded(self._expected.tolist())
        assumed = [
            [f"Risk of {event} {by}", *(percent(x.risk(trial.at)) for x in arms), ""],
            [f"Risk of {competing} {by}", *(percent(x.competing_risk(trial.at)) for x in arms), ""],
            both(_RATIOS[self._test], f"{self._ratio:.3g}"),
            both("Accrual", period(trial.accrual)),
            both("Follow-up after accrual", period(trial.follow_up)),
            both(f"Dropout {by}", percent(trial.dropout)),
            both("Two-sided significance level", f"{self._alpha:g}"),
        ]
        found = [
            ["Subjects", *(f"{count:,}" for count in (*self._sizes, self.n))],
            [f"Expected to have {event}", *(f"{count:,}" for count in (*expected, self.events))],
            both("Power", percent(self.power)),
        ]
        return Table(
            ["", names.level("trt", 0), names.level("trt", 1), "Trial"],
            assumed + found,
            f"Sample size for {_TESTS[self._test]}" if title is None else str(title),
            notes=for_reader(self._notes(), names),
        )

    def plot(self, *, labels: Mapping[Any, str] | None = None, ax: Axes | None = None) -> Axes:
        """Draw the power against the number of subjects, with the plan marked.

        ``labels`` is as in `table`.
        """
        from matplotlib.ticker import PercentFormatter

        from competing._plots.style import GUIDE, get_axes, label_axes, line_style

        event, ax = _labels(labels).event("cause", 1), get_axes(ax)
        style = line_style(sum(line.get_marker() == "o" for line in ax.lines))
        n = np.linspace(0, 2 * self.n, 201)[1:]
        power, name = self._statistic.power(n, self._alpha), f"{self.n:,} subjects"
        ax.plot(n, power, marker="o", markevery=[99], label=name, **style)
        ax.plot([0, self.n, self.n], [self.power, self.power, 0], **GUIDE, linestyle=":")
        ax.annotate(
            f"{self.n:,} subjects\n{self.events:,} events\n{self.power:.0%} power",
            (self.n, self.power),
            xytext=(6, -6 if self.power > 0.3 else 6),
            textcoords="offset points",
            va="top" if self.power > 0.3 else "bottom",
            color=style["color"],
        )
        ax.set(xlim=(0, ax.dataLim.xmax), ylim=(0, 1.02))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        label_axes(ax, "Subjects in both arms", f"Power for {event}")
        return ax

    def simulate(self, seed: Seed = None) -> pd.DataFrame:
        """Return one simulated trial of ``n`` subjects, drawn from the plan's assumptions.

        Its columns are time, cause (0 if censored, 1 for the event, 2 for the competing event) and
        trt (0 for the control arm and 1 for the treated).
        """
        return self._trial.draw(np.random.default_rng(seed_sequence(seed)), *self._sizes)

    def simulated_power(
        self, n_resamples: int = 1000, *, seed: Seed = None, n_jobs: int | None = None
    ) -> Estimate:
        """Return the share of simulated trials in which the planned test is significant.

        A trial with too few events for the test counts as not significant. The limits are exact
        binomial ones, and the p-value compares the share with the plan's ``power``.

        Parameters
        ----------
        n_resamples : int
            The number of trials. With 1,000, a power of 90% has a standard error of one point.
        seed, n_jobs
            See :doc:`/resampling`.
        """
        count = check_count("n_resamples", n_resamples, minimum=2)
        work = (self.simulate, self._test)
        pvalues = run_each(_pvalue, work, count, seed=seed, n_jobs=n_jobs, label="Simulated trials")
        share = float(np.mean(np.less(pvalues, self._alpha)))
        std_err = math.sqrt(share * (1 - share) / count)
        name = f"Power in {count:,} simulated trials"
        return _Share(share, std_err, name, count, null_value=round(self.power, 4))

    def __tables__(self) -> list[Table]:
        return [self.table()]

    def __repr__(self) -> str:
        return self.table().as_text()

    def _repr_html_(self) -> str:
        return self.table().as_html()

    def _notes(self) -> list[Note]:
        trial, other = self._trial, Event("cause", 2)
        notes = [
            Note(
                "Subjects are recruited at a constant rate. The dropout rate and the control arm's "
                "hazards are constant."
            )
        ]
        if trial.control.competing_share and self._test == "logrank":
            notes.append(Note("The treatment does not change the hazard of ", other, "."))
        elif trial.control.competing_share:
            effect = "does not change" if self._ratio <= 1 else "lowers"
            notes.append(Note(f"The treatment {effect} the risk of ", other, "."))
        method = "The power is from the statistic's large-sample mean and variance in such a trial."
        if abs(math.log(self._ratio)) > 1e-9 and self._alpha < self.power < 0.9995:
            usual = schoenfeld_events(self._ratio, self._sizes[1] / self.n, self.power, self._alpha)
            method += f" For this power, Schoenfeld's approximation gives {usual:,.0f} events."
        doubts = []
        if self._expected.min() < FEW_EVENTS:
            doubts.append(f"An arm expects fewer than {FEW_EVENTS} events")
        highest = max(float(arm.risk(trial.end)) for arm in (trial.control, trial.treated))
        if self._test == "gray" and highest > HIGH_RISK:
            doubts.append(f"An arm's risk passes {HIGH_RISK:.0%} before the trial ends")
        rough, advice = "so the power is only approximate", "Check it with simulated_power()."
        cautions = [Note(f"{x}, {rough}.", advice=advice, warning=FewEventsWarning) for x in doubts]
        return [*notes, Note(method), *cautions]


def _labels(labels: Mapping[Any, str] | None) -> Labels:
    Labels(labels)  # refuses what is not a dict of words
    causes = {("cause", 1): "the event", ("cause", 2): "the competing event"}
    return Labels({**causes, ("trt", 0): "Control", ("trt", 1): "Treated", **(labels or {})})


def _rounded(counts: list[float]) -> list[int]:
    """Round two counts so that they add up to their rounded total."""
    return [round(counts[0]), round(sum(counts)) - round(counts[0])]


def _pvalue(
    work: tuple[Callable[[Seed], pd.DataFrame], str], rng: np.random.Generator, index: int
) -> float:
    simulate, test = work
    data = simulate(rng)
    if not (data["cause"] == 1).any():
        return 1.0
    try:
        with held_warnings():
            curves = CumInc("Surv(time, cause) ~ trt", data).fit()
            return (curves.gray_test if test == "gray" else curves.logrank_test)(1).pvalue
    except (DataError, EstimationError):
        return 1.0


@dataclass(frozen=True, eq=False, repr=False)
class _Share(Estimate):
    """A binomial share. Wald's limits would pass 1, and have no width if every trial succeeds."""

    trials: int = 1

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        hits, tail = round(self.estimate * self.trials), check_alpha(alpha) / 2
        misses = self.trials - hits
        lower = special.betaincinv(hits, misses + 1, tail) if hits else 0.0
        upper = special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0
        return float(lower), float(upper)

    @property
    def pvalue(self) -> float:
        hits, binomial = round(self.estimate * self.trials), (self.trials, self.null_value)
        tails = special.bdtr(hits, *binomial), special.bdtrc(hits - 1, *binomial)
        return float(min(1.0, 2 * min(tails)))
