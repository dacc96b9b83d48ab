"""The classes that models and their methods return, for annotations and ``isinstance``.

Their attributes and methods are public. Their constructors are not.
"""

from competing._adjusted.balance import Balance
from competing._adjusted.results import AdjustedCumIncResults
from competing._cause_specific.results import CauseSpecificCoxResults, CoxResults
from competing._crr.results import CrrResults
from competing._cuminc.results import CumIncResults, SurvivalCurves
from competing._curves.areas import TimeLost
from competing._curves.results import CumIncCurves
from competing._direct.fitted import DirectPrediction
from competing._direct.results import DirectRegressionResults
from competing._hazards.predict.prediction import Prediction
from competing._hazards.results import HazardResults
from competing._inference.results import Estimate, HypothesisTest
from competing._load import LoadedModel
from competing._marginal.across import CommonResults, GlobalEffect
from competing._marginal.results import MarginalCoxResults
from competing._marginal.withdrawal_results import WithdrawalResults
from competing._model.results import RegressionResults
from competing._model.subgroups import Subgroups
from competing._multistate.cox import MultiStateCoxResults
from competing._multistate.model import MultiStateResults
from competing._multistate.prediction import StatePrediction
from competing._penalized.results import RegularizedResults
from competing._planning.plan import TrialPlan
from competing._pooled import PooledPrediction, PooledResults
from competing._pooled.curve_results import (
    PooledCumIncResults,
    PooledMeanCountResults,
    PooledMultiStateResults,
    PooledSurvivalCurves,
)
from competing._pooled.prediction import PooledCountPrediction
from competing._recurrent.model import MeanCountResults
from competing._recurrent.prediction import CountPrediction
from competing._recurrent.results import RecurrentRegressionResults
from competing._report.summary import Summary
from competing._report.table import Table
from competing._semicompeting.curves import SemiCompetingPrediction
from competing._semicompeting.results import SemiCompetingResults
from competing._semicompeting.surrogacy import Correlation, Ratio, Surrogacy
from competing._validate import ValidationResults

__all__ = [
    "AdjustedCumIncResults",
    "Balance",
    "CauseSpecificCoxResults",
    "CommonResults",
    "Correlation",
    "CountPrediction",
    "CoxResults",
    "CrrResults",
    "CumIncCurves",
    "CumIncResults",
    "DirectPrediction",
    "DirectRegressionResults",
    "Estimate",
    "GlobalEffect",
    "HazardResults",
    "HypothesisTest",
    "LoadedModel",
    "MarginalCoxResults",
    "MeanCountResults",
    "MultiStateCoxResults",
    "MultiStateResults",
    "PooledCountPrediction",
    "PooledCumIncResults",
    "PooledMeanCountResults",
    "PooledMultiStateResults",
    "PooledPrediction",
    "PooledResults",
    "PooledSurvivalCurves",
    "Prediction",
    "Ratio",
    "RecurrentRegressionResults",
    "RegressionResults",
    "RegularizedResults",
    "SemiCompetingPrediction",
    "SemiCompetingResults",
    "StatePrediction",
    "Subgroups",
    "Summary",
    "Surrogacy",
    "SurvivalCurves",
    "Table",
    "TimeLost",
    "TrialPlan",
    "ValidationResults",
    "WithdrawalResults",
]
