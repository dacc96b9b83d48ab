"""From fitted hazards to the curves of new rows, with their limits and bands."""
