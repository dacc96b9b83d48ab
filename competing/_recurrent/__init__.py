"""Events that recur until death.

================================================= ===================================
Rows, their events and their deaths, checked      ``history.py``
The mean count μ(t), and its influence values     ``mean.py``
Those by group, the test and the rate while alive ``curves.py``; for users ``model.py``
The risk sets of the two regressions              ``estimation.py``
The regressions for users                         ``regression.py``, ``prediction.py``
================================================= ===================================

References
----------
Ghosh D, Lin DY (2000). Nonparametric analysis of recurrent events and death. Biometrics 56,
554-562.

Ghosh D, Lin DY (2002). Marginal regression models for recurrent and terminal events. Statistica
Sinica 12, 663-688.

Lin DY, Wei LJ, Yang I, Ying Z (2000). Semiparametric regression for the mean and rate functions of
recurrent events. Journal of the Royal Statistical Society B 62, 711-730.
"""
