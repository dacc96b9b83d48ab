"""Planning a two-arm trial.

``trial`` has the assumed risks and follow-up, and draws subjects from them. ``power`` finds the
distribution of the test's statistic in such a trial. ``plan`` is the public face of both.
"""
