"""Cumulative incidence under each level of a treatment, adjusted for confounders.

============================================ =================================================
Options, formulas and checked arrays         ``model``, ``formulas``, ``study``
The chance of each treatment                 ``propensity``, with statsmodels in ``logit``
The three estimators, and their influence    ``estimators``
The doubly robust stand-in for an outcome    ``pseudo_outcomes``
Sums over rows and times, in a large sample  ``merged_times``
The jackknife and the bootstrap              ``refits``
The estimates, as the shared curves          ``curves``
What users see                               ``results``, ``balance``
The words of both                            ``description``, ``cautions``
============================================ =================================================
"""
