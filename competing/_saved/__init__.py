"""Saved models: one JSON file that predicts and runs no code.

docs/saving.rst defines the format. Every later release must read each version as it stands, so
nothing in it follows from the layout of a class here. A file has the lowest version that can hold
it. A new field needs a new version, unless a reader that ignores it predicts the same.

================ ================================================================
``model``        ``save``: its options, the check of the file, and its report
``kind``         What a kind of model declares, to be written and read; pooling
``from_hazards`` The kinds whose risks come from hazards on one axis of time
``hazard``       One hazard's coefficients and baselines, out and in
``coding``       A formula's levels and knots, out and in
``columns``      The labels and ranges that are kept of the data's columns
``shareable``    Merging steps and moving knots, so that none shows a subject
``subjects``     Counting the subjects that a figure rests on
``allowed``      What a saved formula may contain
``fields``       Reading JSON values whose type cannot be trusted
``file``         The bytes: the size limit, the version and the checksums
================ ================================================================
"""
