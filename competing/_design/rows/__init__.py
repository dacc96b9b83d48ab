"""The rows of an analysis: which are used, whose they are, and their outcomes."""
