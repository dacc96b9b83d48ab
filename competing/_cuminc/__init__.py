"""Nonparametric cumulative incidence and survival: curves, bands and tests.

The incidence of cause j is F_j(t) = ∫_0^t S(u-)·dΛ_j(u), for the all-cause survival S and the
cause's own cumulative hazard Λ_j. From the papers to the code:

===================================================== ========================================
The estimate (Aalen and Johansen; Lin, equation 1)    ``aalen_johansen.py``
Its error W(t) (Lin, equation 2)                      ``variance.py``
Its variance (Aalen; Lin, equation 3)                 ``variance.py``: ``running_variance``
The multiplier process Ŵ(t) (Lin, section 2)          ``variance.py``; its maximum ``draws.py``
Bands for a curve or a difference (Lin, section 2)    ``estimands.py``
The Kolmogorov-Smirnov test (Lin, section 2)          ``comparisons.py``
The K-sample score and its covariance (Gray)          ``gray.py``
The log-rank score (Mantel)                           ``logrank.py``
Both over strata, and their statistics                ``k_sample.py``
Time lost, and the weighted area (Pepe and Mori)      ``area.py``
Events per person-time (Garwood)                      ``rates.py``
Pseudo-values on the data's rows                      ``pseudo_values.py``
===================================================== ========================================

``life_tables.py`` takes a design's rows to a life table for each group. ``curves.py`` offers their
curves as a `CurveSet`, from which ``competing._curves`` makes the frames, tables and figures.

References
----------
Aalen O (1978). Nonparametric estimation of partial transition probabilities in multiple decrement
models. Annals of Statistics 6, 534-545.

Aalen OO, Johansen S (1978). An empirical transition matrix for non-homogeneous Markov chains based
on censored observations. Scandinavian Journal of Statistics 5, 141-150.

Garwood F (1936). Fiducial limits for the Poisson distribution. Biometrika 28, 437-442.

Gray RJ (1988). A class of K-sample tests for comparing the cumulative incidence of a competing
risk. Annals of Statistics 16, 1141-1154.

Lin DY (1997). Non-parametric inference for cumulative incidence functions in competing risks
studies. Statistics in Medicine 16, 901-910.

Mantel N (1966). Evaluation of survival data and two new rank order statistics arising in its
consideration. Cancer Chemotherapy Reports 50, 163-170.

Pepe MS, Mori M (1993). Kaplan-Meier, marginal or conditional probability curves in summarizing
competing risks failure time data? Statistics in Medicine 12, 737-751.
"""
