"""The page's opening screen: what holds and what does not, in figures from the stored results."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase

from validation._figures import Published, Row
from validation._studies import Outcome

LIMIT = 3.0  # A figure is off if it lies more standard errors than this from its reference.


@dataclass(frozen=True)
class Cells:
    """Some of a study's figures. Each pattern is a shell one, or several joined by "|"."""

    study: str
    quantity: str = "*"
    setting: str = "*"

    def rows(self, outcomes: Mapping[str, Outcome]) -> list[Row]:
        rows = [
            row
            for row in outcomes[self.study].rows
            if _matches(row.quantity, self.quantity) and _matches(row.setting, self.setting)
        ]
        if not rows:
            raise ValueError(f"The page's summary cites {self}, which matches no figure.")
        return rows


def _matches(text: str, patterns: str) -> bool:
    return any(fnmatchcase(text, pattern) for pattern in patterns.split("|"))


# What was studied, and its figures. Only those that have a reference count.
COVERAGE = {
    "CumInc": [Cells("incidence-coverage"), Cells("lin-1997-table-1")],
    "Crr": [Cells("crr-coverage")],
    "CauseSpecificCox": [Cells("cause-specific-coverage")],
    "AdjustedCumInc": [
        Cells("adjusted-coverage", "Risk*|Difference*|Ratio|Time lost"),
        Cells("adjusted-robustness", "Coverage"),
    ],
    "DirectRegression": [Cells("direct-coverage", "Coverage*")],
    "Firth's method, with few events": [Cells("firth", "Coverage")],
    "The jackknife, with 6 to 20 clusters": [Cells("few-clusters", "Jackknife")],
    "pool, on imputed data": [
        Cells("imputation", "[!B]*"),
        Cells("imputation-curves", "Crude*|Adjusted*"),
    ],
    "validate, on new data": [Cells("prediction-coverage"), Cells("prediction-cutoffs")],
    "validate, with cross-validation": [Cells("prediction-folds", setting="[!BS]*|Br*|S[cep]*")],
    "MultiState": [Cells("multistate-curves", "Occupation|Time ill|Landmark|Difference|Band")],
    "MultiStateCox": [Cells("multistate-predictions", "Ill|Dead|Recovered|Time ill")],
    "MeanCount": [Cells("recurrent-counts", "Mean|Difference|Ratio|Rate alive|Its ratio|Band")],
    "RecurrentRegression": [Cells("recurrent-regression", "Arm|x|Curve")],
    "SemiCompeting": [
        Cells("semicompeting-table-1", "Coverage"),
        Cells("semicompeting-curves", "Coverage"),
        Cells("semicompeting-continuous", "Coverage", "Simulation*|Days*"),
        Cells("semicompeting-grouped", "Coverage"),
    ],
    "MarginalCox, with its default weights": [
        Cells("wu-cook-table-1", "Coverage", "*stabilized"),
        Cells("wu-cook-table-1-matched", "Coverage", "*stabilized"),
        Cells("marginal-coefficient-bias", "Coverage", "Stabilized*"),
        Cells("marginal-withdrawal-covariates", "Coverage"),
    ],
}
LEVELS = {
    "Tests between curves": [Cells("incidence-tests")],
    "ph_test": [Cells("ph-test-level")],
    "Tests for recurrent events": [
        Cells("recurrent-counts", "Test"),
        Cells("recurrent-regression", "Test"),
    ],
    "markov_test": [Cells("multistate-predictions", "Markov test")],
    "constancy_test": [Cells("direct-coverage", "Constancy")],
    "Adjusted differences, by the jackknife of 5 clusters": [
        Cells("adjusted-few-clusters", "Jackknife")
    ],
}

# A case, the figures that show its fault, and the remedy.
FAILURES = [
    ("There are 6 to 20 clusters", Cells("few-clusters", "Sandwich"), '``cov_type="jackknife"``'),
    (
        "The same, for predicted curves after the jackknife",
        Cells("few-clusters", "Prediction"),
        "None",
    ),
    (
        "The model of an adjusted curve is wrong",
        Cells("adjusted-robustness", "Coverage", "Standardized, *wrong|Weighted, *wrong"),
        '``method="doubly-robust"``, if its other model is right',
    ),
    (
        "In ``Crr``, censoring depends on a covariate",
        Cells("crr-censoring", "Coverage, pooled"),
        "Give ``censoring=``",
    ),
    (
        "The same, under Firth's method",
        Cells("firth", "Coverage", "*censored early"),
        "Give ``censoring=``",
    ),
    (
        "Strata are both few and small",
        Cells("crr-regimes", "Coverage, regular", "*20 × 5: regular|*15 × 10: regular"),
        "None; the summary cautions",
    ),
    (
        "``Crr`` carries a drifting value forward",
        Cells("start-stop", "Coverage", "*carried forward"),
        "``CauseSpecificCox``",
    ),
    (
        "``SemiCompeting`` has times in months",
        Cells("semicompeting-continuous", "Coverage", "Months*: β?|Months*: α?|Months*: ρ"),
        '``method="grouped"``',
    ),
    (
        "``MarginalCox`` ignores selective withdrawal",
        Cells("marginal-coefficient-bias", "Coverage", "Unweighted"),
        "Give ``censoring=``",
    ),
]

FALSE_ALARMS = Cells(
    "incidence-small-groups", "Pepe-Mori|Time lost|Kolmogorov*|Difference*", "*warned or not"
)

# A paper, the studies that rerun its tables, and why any figures differ.
PAPERS = [
    ("Fine and Gray (1999)", ["fine-gray-1", "fine-gray-2", "fine-gray-3"], ""),
    ("Lin (1997)", ["lin-1997-table-1"], ""),
    (
        "Zhou et al. (2011)",
        ["zhou-1", "zhou-2", "zhou-3"],
        "Mostly because its baselines are not fully known",
    ),
    ("Wu and Cook (2014)", ["wu-cook-table-1"], "Its table does not follow from its stated design"),
    (
        "Lin et al. (2014), normal errors",
        ["semicompeting-table-1"],
        "Our estimates are closer to the truth",
    ),
    (
        "Lin et al. (2014), skewed errors",
        ["semicompeting-tables-2-3"],
        "Both are biased, and ours more. The cause is not known",
    ),
]


def holding(claims: Mapping[str, list[Cells]], outcomes: Mapping[str, Outcome]) -> list[list[str]]:
    """A line for each claim. A figure that misses its reference makes the claim an error."""
    lines = []
    for name, selections in claims.items():
        rows = [row for cells in selections for row in cells.rows(outcomes) if row.reference]
        if missed := [row for row in rows if row.gap > LIMIT]:
            raise ValueError(f"The page's summary says that {name} holds, but not at {missed[0]}.")
        lines.append([_link(name, selections[0].study), span(rows)])
    return lines


def failing(outcomes: Mapping[str, Outcome]) -> list[list[str]]:
    return [
        [case, _link(span(cells.rows(outcomes)), cells.study), remedy]
        for case, cells, remedy in FAILURES
    ]


def warned(outcomes: Mapping[str, Outcome]) -> list[list[str]]:
    """The rates of detection and of false alarms."""
    studies = {
        "A regression": ("small-groups", "Fails: all*", "Holds: all*"),
        "A comparison of curves": ("incidence-small-groups", "Detection", "False alarms"),
    }
    return [
        [_link(name, study), *(span(Cells(study, setting=x).rows(outcomes)) for x in settings)]
        for name, (study, *settings) in studies.items()
    ]


def reproduced(outcomes: Mapping[str, Outcome]) -> list[list[str]]:
    lines = []
    for paper, studies, reason in PAPERS:
        rows = [row for study in studies for row in outcomes[study].rows]
        agree = [row.gap <= LIMIT for row in rows if isinstance(row.reference, Published)]
        lines.append([_link(paper, studies[0]), f"{sum(agree)} of {len(agree)}", reason])
    return lines


def _link(text: str, study: str) -> str:
    return f":ref:`{text} <study-{study}>`"


def span(rows: Iterable[Row]) -> str:
    """The least and the greatest of some rates, in per cent."""
    values = [100 * row.ours.value for row in rows]
    low, high = f"{min(values):.1f}", f"{max(values):.1f}"
    return f"{low}%" if low == high else f"{low} to {high}%"
