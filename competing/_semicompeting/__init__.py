"""The transformation model for semicompeting risks of Lin, Zhou, Li and Li (2014).

With S the time of progression and T that of death, H1(S) = x'β + e1 and H2(T) = x'α + e2. H1 and
H2 are unknown increasing functions, and (e1, e2) is standard normal with correlation ρ. The code
writes theta for (β, α, ρ), and levels for the values of H1 and H2. From the paper to the code:

=========================================== ===============================================
The data and their risk sets (section 2)    ``sample.py``
The pseudo-likelihood (equation 3)          ``exact/likelihood.py``; tails in ``normal.py``
H2 and H1 (equations 4 and 5)               ``exact/transformations.py``, ``risk_sums.py``
The pseudo-score and its root (section 2.3) ``exact/estimation.py``
The sandwich, and perturbation (section 3)  ``influence.py``, ``variance.py``
Measures of surrogacy (section 4)           ``surrogacy.py``
Prediction errors (section 6)               ``cross_validation.py``
Grouped times, which Lin et al. lack        ``grouped/likelihood.py``, ``rectangles.py``
The maximum of their likelihood             ``grouped/estimation.py``
The reported H1 and H2                      ``fitted.py``
Predicted probabilities and their errors    ``probabilities.py``, ``curves.py``
=========================================== ===============================================

References
----------
Lin H, Zhou L, Li C, Li Y (2014). Semiparametric transformation models for semicompeting survival
data. Biometrics 70, 599-607.
"""
