"""The caller's table, and the values, labels and times in its columns."""
