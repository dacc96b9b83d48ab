"""Validation of predicted risks (van Geloven et al., BMJ 2022;377:e069249).

``analysis`` has `validate` itself, which goes through these steps:

- ``candidates``: what can be validated, which is a fit, given risks, or a way to fit.
- ``sample``: the rows that all models share, and their outcome.
- ``refits``: cross-validation, and the bootstrap's optimism.
- ``discrimination``, ``calibration``, ``decisions``: the measures, each with its influence values.
- ``pairs``: the fast sums under concordance. A reader can skip it.
- ``measures``: the list of the seven measures, and the Brier scores.
- ``uncertainty``: standard errors, and how those of cross-validation allow for the refitting.
- ``cautions``: likely mistakes, and whether a fit has seen the rows.
- ``performance``, ``tables``, ``results``: the frames, the printed tables, and the public class.
"""

from competing._validate.analysis import validate
from competing._validate.results import ValidationResults

__all__ = ["ValidationResults", "validate"]
