"""How many rows' curves and errors are made fast. No statistics is defined here."""
