"""Cox models for the cause-specific hazards, and the incidence that they imply.

Cause k has the hazard λ_k(t | z) = λ_0k(t)·exp(β_k'z(t)) among those who have had no event.

============================================ =================================================
Risk sets, in which other causes censor      ``setup.py``
The score U(β) and the information           ``_core/likelihood.py``
Score residuals η                            ``_core/influence.py``
Model-based and sandwich covariances         ``_hazards/covariance.py``
F_k(t) = Σ S(u-)·dΛ_k(u), and its derivative ``incidence.py``
============================================ =================================================
"""
