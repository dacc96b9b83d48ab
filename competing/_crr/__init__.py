"""Fine-Gray regression: Fine and Gray (1999), and with strata Zhou et al. (2011).

The subdistribution hazard of the cause is λ(t | z) = λ0(t)·exp(β'z(t)), so that its cumulative
incidence is F(t | z) = 1 - exp(-∫λ). From the papers to the code:

=============================================== ==============================================
Risk sets (sections 3 and 4)                    ``estimation.py``, ``tails.py``
The score U(β) and Ω (equations 6 and 7)        ``_core/likelihood.py``
The weights w(t), and ψ (section 4)             ``weights.py``; under delayed entry ``entry.py``
The censoring curve G                           ``_core/censoring.py``
η (section 4)                                   ``_core/influence.py``
The sandwich Ω⁻¹ΣΩ⁻¹ (section 4)                ``_hazards/covariance.py``
Predicted incidence and its error (section 5)   ``_hazards/predict/single_hazard.py``,
                                                ``baseline_variance.py``
Simultaneous bands (section 5)                  ``_hazards/predict/bands.py``
Start-stop rows                                 ``changing.py``
Regular and high stratification (Zhou et al.)   ``setup.py``
=============================================== ==============================================

References
----------
Fine JP, Gray RJ (1999). A proportional hazards model for the subdistribution of a competing risk.
Journal of the American Statistical Association 94, 496-509.

Zhou B, Latouche A, Rocha V, Fine J (2011). Competing risks regression for stratified data.
Biometrics 67, 661-670.
"""
