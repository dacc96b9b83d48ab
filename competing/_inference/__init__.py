"""Wald tests, constraints, limits and bands, and when events are too few for them."""
