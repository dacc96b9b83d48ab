"""Marginal Cox models for several endpoints, under event-dependent censoring (Wu and Cook 2014)."""
