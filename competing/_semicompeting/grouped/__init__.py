"""The full likelihood, for times that are known only to an interval."""
