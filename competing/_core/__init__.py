"""The numerical core. It knows no pandas and no formulas.

A segment is at risk on an interval of time with weight a·b(t), where a belongs to the segment
and the curve b is shared by a family of segments. From the bottom up:

- ``grid``, ``steps``: the distinct (stratum, time) points, and step functions on them.
- ``spans``: sums over intervals of those points, and their transpose.
- ``product_limit``: Π(1 - dΛ), under every Kaplan-Meier curve.
- ``covariates``, ``segments``, ``cohort``: what a model says about its subjects.
- ``likelihood``: the log partial likelihood, its score U(β) and its information.
- ``objective``, ``newton``, ``fit``: what a solver needs, the default solver, and their result.
- ``firth``, ``profile_likelihood``: Firth's penalised solver, and profile limits.
- ``influence``: each subject's effect on the coefficients (η + ψ) and on the baseline hazard.
- ``covariance``: independent units, which turn influence values into standard errors.
- ``censoring``: the censoring curve G, with its own influence.
- ``horizon``, ``pseudo_values``: the outcome by one time, as censoring weights or pseudo-values.
- ``least_squares``: the regression of pseudo-values, through a link.
- ``folds``: the folds of every cross-validation.

``sums`` makes the risk-set sums fast. A reader can skip it.
"""
