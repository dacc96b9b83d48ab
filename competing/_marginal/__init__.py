"""Marginal Cox models for several endpoints, weighted for event-dependent withdrawal.

From Wu and Cook (2014) to the code:

================================================ =============================================
The event history (section 2)                    ``history.py``
Withdrawal: model (3), equation (13) and G_i(t)  ``withdrawal.py``
The weights G(t)/G_i(t) (section 4.1)            ``estimation.py``, ``truncation.py``
The score, equations (11), (12) and (14)         ``estimation.py``, ``_core/likelihood.py``
The sandwich (Theorem 4.1)                       ``_hazards/covariance.py``
The global effect, equation (15)                 ``across.py``
Common coefficients (Remark 4.3)                 ``across.py``
The layout of Table 2                            ``summary.py``
================================================ =============================================

References
----------
Wu L, Cook RJ (2014). Marginal methods for multivariate failure times under event-dependent
censoring. International Journal of Statistics and Probability.
"""
