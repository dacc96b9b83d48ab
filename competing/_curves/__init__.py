"""Curves by outcome, group and time, and all that is made from them.

Results give a `CurveSet` through ``__curves__()``. Nothing here knows how it was estimated.

============================================= =================================================
The interface, and a comparison of two groups ``curve_set.py``
One curve, and the range of its limits        ``curve.py``
The groups, their follow-up and their counts  ``groups.py``; too few events ``small_groups.py``
A whole set from a model's influence values   ``influence.py``
Long frames, pointwise or of bands            ``frames.py``
A paper's table, and a summary                ``tables.py``
Figures, by group or stacked                  ``figure.py``
Areas, with their differences and ratios      ``areas.py``
The times at which curves reach a level       ``quantiles.py``
The classes that users hold                   ``results.py``
A regression's curves for new rows            ``predicted.py``
============================================= =================================================
"""
