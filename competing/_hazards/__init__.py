"""What the proportional hazards models share.

======================================= =================================================
A design's rows, sorted for the core    ``problem.py``
The one fit loop, and its warnings      ``fit.py``
The fitted hazard                       ``fitted.py``
The coefficients, and their covariance  ``coefficients.py``, ``covariance.py``
Score, likelihood-ratio and PH tests    ``tests.py``
Firth's profile limits and tests        ``firth.py``
Residuals, and hazard ratios in time    ``diagnostics.py``
What users see                          ``results.py``
From a fit to a prediction              ``predict/predictor.py``, ``prediction.py``
The hazards of new rows                 ``predict/new_rows.py``, ``cumulative_hazard.py``
Their incidence                         ``predict/incidence.py``, ``single_hazard.py``
Bands; errors after Firth or separation ``predict/bands.py``; ``curve_errors.py``
A nomogram's numbers                    ``predict/nomogram.py``
Speed for many rows or times            ``predict/fast/``, which a reader can skip
======================================= =================================================
"""
