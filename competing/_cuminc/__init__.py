"""Nonparametric cumulative incidence: curves, bands and tests."""
