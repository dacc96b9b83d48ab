"""Multi-state models: histories of moves between states.

=================================================== ==================
States, moves, and the checks of a subject's rows   ``history``
The product integral, forward and backward          ``chain``
The Aalen-Johansen estimate and its influence       ``occupation``
Its curves by group, and landmarks                  ``curves``
`MultiState` and its results                        ``model``
A Cox problem for each transition                   ``transitions``
Probabilities and times for given covariates        ``prediction``
The same for many rows at once                      ``series``
`MultiStateCox` and its results                     ``cox``
=================================================== ==================
"""
