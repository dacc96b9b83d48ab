"""A Cox model for each transition: the model, and its results."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from competing._core import newton
from competing._curves.frames import thin
from competing._design import Grammar, choose_data
from competing._design.formula.parser import Term
from competing._design.formula.syntax import Expression
from competing._design.messages import listing, show
from competing._design.rows.subjects import warn_if_id_repeats
from competing._hazards.coefficients import HazardCoefficients, strata_fact
from competing._hazards.covariance import covariance
from competing._hazards.fit import fit_hazards
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.new_rows import RowHazards
from competing._hazards.predict.prediction import new_hazards
from competing._hazards.predict.predictor import report_times
from competing._hazards.results import HazardResults
from competing._inference.results import HypothesisTest, about
from competing._model.model import Regression, parse_each, refittable
from competing._model.options import FitOptions
from competing._model.predictor import RiskPredictor
from competing._model.table import Tested
from competing._multistate.history import check_arguments
from competing._multistate.prediction import Question, StatePrediction
from competing._multistate.transitions import ENTERED, Transitions
from competing._options import check_choice
from competing._report.labels import Labels
from competing._report.notes import Note, warn_of
from competing._typing import Seed
from competing.errors import DataError, EstimationError, OptionError, UnsupportedError

_GRAMMAR = Grammar(
    "MultiStateCox", entry=True, tt=True, strata=True, cluster=True, offset=True, each_cause=True
)
_CLOCKS = {"forward": "the origin", "reset": "entry into the current state"}

_ENTRY_EFFECT = Note("Estimate: the log hazard ratio for entering one unit of time later.")


class _TestedTransitions(Tested):
    """The subject of a test with a row for each transition."""

    def heading(self, labels: Labels) -> str:
        return "Transition"

    def words(self, text: Hashable, labels: Labels) -> str:
        return labels.level("transition", text)


class MultiStateCox(Regression):
    """A Cox model for the hazard of each transition, and the probabilities that they imply.

    Each transition has its own baseline and coefficients, and is fitted to the rows spent in the
    state that it leaves. Its levels, knots and any scaling come from those rows.

    Parameters
    ----------
    formula : str or dict
        ``"Surv(start, stop, to) ~ trt + age"``, with the terms of :class:`CauseSpecificCox`; or a
        formula for every transition, keyed as ``"surgery -> recurrence"``. These share their
        ``Surv(...)`` and ``cluster()``.
    data : DataFrame, optional
        Rows as for :class:`MultiState`. A stay in one state may be cut into several rows, for
        covariates that change. The data may be given to `fit` instead.
    id : str
        The column that names the subject.
    state : str
        The column with the state that each row is spent in.
    clock : {"forward", "reset"}
        The time scale of the baselines and of ``tt()``: the time since the origin, or the time
        since the subject entered the current state. Only the first gives predictions.
    ties : {"efron", "breslow"}
    weights : str or array_like, optional
        Sampling weights, or their column.
    missing : {"drop", "raise"}
        What to do with a row that lacks a value which a transition out of its state needs.
    context : mapping, optional
        The names that the formulas may use besides the columns. By default, the caller's own.

    Examples
    --------
    >>> from competing import MultiStateCox, datasets, state_rows
    >>> patients = datasets.load_colon().query("ttr < os or recurred == 0").reset_index(names="id")
    >>> events = {"recurrence": "Surv(ttr, recurred)", "death": "Surv(os, died)"}
    >>> rows = state_rows(patients, events, id="id", initial="surgery", absorbing="death")
    >>> res = MultiStateCox("Surv(start, stop, to) ~ node4", rows, id="id", state="state").fit()
    >>> res.params["surgery -> recurrence"].round(2).to_dict()
    {'node4': 0.89}
    """

    _separable = True
    _refusals: ClassVar[Mapping[str, str]] = {
        "(cause=)": (
            "It fits every transition at once. To pick one, give its name as cause= to the "
            "methods of the results."
        )
    }

    def __init__(
        self,
        formula: str | Mapping[str, str],
        data: Any = None,
        *,
        id: str,
        state: str,
        clock: str = "forward",
        ties: str = "efron",
        weights: Any = None,
        missing: str = "drop",
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self._formulas, self._keys = parse_each(formula, _GRAMMAR, context, "transition")
        check_arguments(self._formulas[0], id, state)
        self._data, self._weights, self._id, self._state = data, weights, id, state
        self._clock = check_choice("clock", clock, _CLOCKS)
        self._ties = check_choice("ties", ties, ("efron", "breslow"))
        self._missing = check_choice("missing", missing, ("drop", "raise"))

    @refittable
    def fit(
        self,
        data: Any = None,
        *,
        method: str | None = None,
        cov_type: str | None = None,
        use_t: bool | None = None,
        use_correction: bool = False,
        n_resamples: int | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        start_params: Any = None,
        maxiter: int = newton.MAXITER,
        tol: float = newton.TOL,
    ) -> MultiStateCoxResults:
        """Fit every transition's model. The arguments are those of :meth:`CauseSpecificCox.fit`.

        With the default ``cov_type="model"``, different transitions' estimates are uncorrelated.
        The other kinds take each subject's rows together, across the transitions, and allow for
        hazards that depend on the subject's history in ways that the model omits.

        Warns
        -----
        FewEventsWarning
            If a transition has fewer than 10 events, or than 5 for each coefficient. With fewer
            than 10, it is fitted without any terms that have no finite estimate.
        """
        options = FitOptions.of(locals())
        assert self._id is not None
        transitions = Transitions.of(
            self._formulas,
            self._keys,
            choose_data(self._data, data),
            self._id,
            self._state,
            weights=self._weights,
            missing=self._missing,
            reset=self._clock == "reset",
            efron=self._ties == "efron",
        )
        sample = transitions.sample()
        weighted = sample.weights is not None or sample.cluster is not None
        no_likelihood = "with weights or cluster()" if weighted else None
        kind = options.covariance_type(no_likelihood)
        setups, cautions = transitions.setups(options)
        hazards = fit_hazards(setups, options, "transition")
        warn_of([*transitions.notes(), *cautions])
        strata = [(f"Strata, {x.key}", strata_fact(x)) for x in hazards if x.design.strata]
        coefficients = HazardCoefficients.of_hazards(
            hazards,
            covariance(hazards, kind, options),
            "transition",
            no_likelihood,
            title="Multi-state Cox regression",
            sample=sample,
            own_notes=[Note(f"Time counts from {_CLOCKS[self._clock]}."), *cautions],
            details=[("Clock", self._clock), ("Ties", self._ties.capitalize()), *strata],
            choices={"rules for ties": self._ties, "clocks": self._clock},
        )
        return MultiStateCoxResults(coefficients, transitions, options)


class MultiStateCoxResults(HazardResults):
    """Fitted Cox models of the transitions, as :meth:`MultiStateCox.fit` returns them.

    ``params`` is indexed by (transition, term). A method's ``cause=`` takes a transition, such as
    ``"surgery -> recurrence"``, and a hypothesis names a coefficient as in
    ``"surgery -> death:age = recurrence -> death:age"``.

    Attributes
    ----------
    states : tuple
        The states' labels.
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        "save": (
            "A model file cannot hold a multi-state model. Use table().save(), or pickle the "
            "results."
        ),
        **dict.fromkeys(("predict(cause=)", "get_prediction(cause=)"), "Name a state, with to=."),
        **dict.fromkeys(
            ("risk_chart", "plot_nomogram"),
            "It predicts the probability of each state, not one risk. Use get_prediction().",
        ),
        **dict.fromkeys(
            ("time_lost", "restricted_mean"), "For the mean time in a state, use time_in_state()."
        ),
    }

    def __init__(
        self, coefficients: HazardCoefficients, transitions: Transitions, options: FitOptions
    ) -> None:
        super().__init__(coefficients)
        self._transitions, self._options = transitions, options
        self._states = transitions.history.states
        self.states: tuple[Hashable, ...] = self._states.labels

    def __predictor__(self) -> RiskPredictor:
        raise UnsupportedError(
            "MultiStateCox predicts states, and not the risk of a first event. Use its "
            "get_prediction(), or fit CauseSpecificCox to the first events."
        )

    def markov_test(self) -> HypothesisTest:
        """Test that no hazard depends on when the subject entered the current state.

        The time of entry is added to the model of each transition where it varies, and its
        coefficients get Wald's test, with the model's own kind of covariance. On the reset clock
        this tests that the time in the state is all that matters. Stays that began before a late
        entry are left out, and so is a transition that has the time of entry already, or that is
        too rare to estimate its effect.

        Returns
        -------
        HypothesisTest
            The test of all those transitions. Its ``table`` has a row for each: the log hazard
            ratio for entering one unit of time later, with its limits and p-value.
        """
        entry, rows = Term(ENTERED, (Expression(ENTERED, True),), None), self._transitions
        options, hazards = self._options, []
        for k, (source, _) in enumerate(self._states.transitions):
            if any(source == target for _, target in self._states.transitions):
                terms = [*self._hazards[k].design.parsed.terms, entry]
                hazards += rows.trial(k, terms, options, among=~rows.late)
        if not hazards:
            raise EstimationError(
                "There is nothing to test: the test needs a transition out of a state that "
                "subjects enter at different times, and that transition's formula must not "
                "already have the time of entry."
            )
        variance = covariance(hazards, self.cov_type, options)
        wider = HazardCoefficients.of_hazards(hazards, variance, "transition", None, title="")
        added = [wider.terms[hazard.key, ENTERED][0] for hazard in hazards]
        warn_of(cautions := wider.doubt_of_variance(np.isin(np.arange(len(wider)), added)))
        test = replace(
            wider.joint_test(added),
            name="Test of the semi-Markov property"
            if rows.reset
            else "Test of the Markov property",
            null="no hazard depends on the time of entry into the current state",
            table=wider.tidy(False, 0.05).iloc[added].drop(columns="term"),
        )
        return about(_TestedTransitions(self._fit, None, [_ENTRY_EFFECT, *cautions]), test)

    def get_prediction(
        self,
        newdata: Any,
        times: Any = None,
        *,
        state: Hashable | None = None,
        start: float = 0,
        to: Any = None,
    ) -> StatePrediction:
        """Return the probability of being in each state, with standard errors and limits.

        The prediction is for covariates that keep the values given. It needs the forward clock and
        the Markov property: see `markov_test`.

        Parameters
        ----------
        newdata : frame
            A row for each set of covariates.
        times : array_like, optional
            Times since the origin; by default, ``start`` and up to 200 times of moves. A time
            before ``start``, or after the last follow-up in the row's strata, gives NaN.
        state : label, optional
            The state that the subject is in at ``start``. It may be left out if everyone in the
            data started in one state.
        start : float
        to : label or list of labels, optional
            One state to predict, or several to add together. By default, each state.
        """
        return self._predict(newdata, times, state, start, to, area=False)

    def predict(
        self,
        newdata: Any,
        times: Any = None,
        *,
        to: Any = None,
        state: Hashable | None = None,
        start: float = 0,
    ) -> pd.DataFrame:
        """Return the chance of being in ``to``: a row per row of ``newdata``, a column per time.

        The parameters are those of `get_prediction`, but ``to`` must be given.
        """
        self._states.codes(to)
        return self._predict(newdata, times, state, start, to, area=False).__table__()

    def time_in_state(
        self,
        newdata: Any,
        to: Any,
        horizon: float,
        *,
        state: Hashable | None = None,
        start: float = 0,
    ) -> StatePrediction:
        """Return the expected time spent in ``to`` between ``start`` and ``horizon``, with limits.

        It is the area under the curve of `get_prediction`, whose parameters these are. The limits
        are those of its share of the whole time, so they keep within that time.
        """
        if horizon is None:
            raise OptionError("horizon must be one time, after start.")
        return self._predict(newdata, horizon, state, start, to, area=True)

    def _predict(
        self, newdata: Any, times: Any, state: Any, start: Any, to: Any, *, area: bool
    ) -> StatePrediction:
        states, origin = self._states, self._origin(state)
        used = self._followed_from(origin)
        hazards = [self._hazards[k] for k in used]
        if len(begins := report_times(hazards, start)) != 1 or begins[0] < 0:
            raise OptionError(f"start must be one time, of at least 0; got {start!r}.")
        if times is None:
            steps = np.unique(np.concatenate([hazard.grid.time for hazard in hazards]))
            times = thin(np.append(begins, steps[steps > begins[0]]))
        times = report_times(hazards, times)
        if area and (len(times) != 1 or times[0] <= begins[0]):
            raise OptionError("horizon must be one time, after start.")
        chosen = [[j] for j in range(len(states))] if to is None else [states.codes(to)]
        sums = np.column_stack([np.isin(range(len(states)), codes) for codes in chosen]).astype(
            float
        )
        warn_if_id_repeats(self._transitions.id, newdata)
        rows, index = _new_hazards(hazards, newdata)
        moves, asked = [states.transitions[k] for k in used], np.unique(np.maximum(times, begins))
        question = Question(rows, moves, origin, float(begins[0]), asked, sums, area)
        return StatePrediction(question, index, [states.name(codes) for codes in chosen], times)

    def _origin(self, state: Any) -> int:
        history = self._transitions.history
        first = np.unique(history.source[history.subjects.start == history.subjects.start.min()])
        if state is None and len(first) > 1:
            labels = [self.states[j] for j in first]
            raise OptionError(
                f"Subjects start in {listing(labels)}. Say where this one is, as in "
                f"state={show(labels[0])}."
            )
        return int(first[0]) if state is None else self._states.code(state)

    def _followed_from(self, origin: int) -> list[int]:
        """Return the transitions that can follow, if together they make a Markov model."""
        if self._transitions.reset:
            raise UnsupportedError(
                'Predictions need clock="forward": the Aalen-Johansen formula does not apply when '
                "time restarts in each state. Fit again with that clock, or use MultiState's "
                "curves and landmarks, which are valid on either clock."
            )
        states, reached = self._states, self._states.reached([origin])
        if not reached:
            raise OptionError(f"Nobody leaves {show(self.states[origin])}. Name another state=.")
        for hazard, (source, _) in zip(self._hazards, states.transitions, strict=True):
            if source in reached and (names := self._entry_columns(hazard)):
                raise UnsupportedError(
                    f"The hazard of {show(hazard.key)} depends on {listing(names)}, the time of "
                    "entry into its state, which is not known in advance. Predict from that "
                    "state, or use MultiState's curves, which do not need the Markov assumption."
                )
        return [k for k, (j, _) in enumerate(states.transitions) if j in {origin, *reached}]

    def _entry_columns(self, hazard: FittedHazard) -> list[str]:
        """The columns of a transition's model that are the time of entry, in any unit."""
        data = hazard.design.data
        entered = data[ENTERED].rank()
        return [
            x
            for x in hazard.design.encode.columns
            if entered.nunique() > 2
            and data[x].dtype.kind in "fium"
            and data[x].rank().equals(entered)
        ]


def _new_hazards(hazards: list[FittedHazard], newdata: Any) -> tuple[list[RowHazards], pd.Index]:
    """Read the new rows. Each state has its own levels, so an error names the transition."""
    rows: list[RowHazards] = []
    for hazard in hazards:
        try:
            own, index = new_hazards([hazard], newdata)
        except DataError as error:
            raise DataError(f"For transition {show(hazard.key)}: {error}") from None
        rows += own
    return rows, index
