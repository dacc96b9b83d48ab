"""The risk-set engine under every hazard regression. It knows no pandas and no formulas.

A segment is at risk on an interval of time with weight a·b(t), where a belongs to the segment
and the curve b is shared by a family of segments. From the bottom up:

- ``grid``: the distinct (stratum, event time) points, and cumulative sums within strata.
- ``spans``: sums over intervals of those points, and their transpose.
- ``covariates``, ``segments``: what a model says about its subjects.
- ``expansion``, ``layered``, ``direct``: the risk-set sums, for constant and varying risks.
- ``likelihood``, ``newton``: the partial likelihood and its maximum.
- ``influence``: each subject's effect on the coefficients and on the baseline hazard.
"""
