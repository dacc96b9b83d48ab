"""The public functions that make one table of rows from another."""
