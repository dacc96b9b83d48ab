"""The errors and warnings that the package raises."""

__all__ = [
    "CompetingError",
    "CompetingWarning",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "EstimationError",
    "ExtremeWeightsWarning",
    "FewEventsWarning",
    "FormulaError",
    "ModelFileError",
    "OptionError",
    "ResamplingWarning",
    "SeparationWarning",
    "UnsupportedError",
]


class CompetingError(ValueError):
    """Base of every error that the package raises."""


class FormulaError(CompetingError):
    """A formula cannot be read, or has a term that the model does not take."""


class DataError(CompetingError):
    """The data hold values that the model cannot use."""


class OptionError(CompetingError):
    """An argument is invalid, or the model or the data cannot honour it."""


class UnsupportedError(OptionError):
    """This model lacks an option or a method that another has. The message says what to use."""


class EstimationError(CompetingError):
    """The data do not determine the quantity asked for."""


class ModelFileError(CompetingError):
    """A file is not a saved model that this release can read."""


class CompetingWarning(UserWarning):
    """Base of every warning that the package gives."""


class DataWarning(CompetingWarning):
    """The data were used as given, but look like a mistake."""


class ConvergenceWarning(CompetingWarning):
    """The solver stopped before it reached a solution."""


class SeparationWarning(ConvergenceWarning):
    """A covariate separates the events, so its estimate is infinite."""


class ResamplingWarning(CompetingWarning):
    """Some resamples could not be fitted and were left out."""


class ExtremeWeightsWarning(CompetingWarning):
    """Censoring or propensity weights are so large that a few subjects dominate the fit."""


class FewEventsWarning(CompetingWarning):
    """A group has too few events for a test or limits that rest on an empirical variance."""
