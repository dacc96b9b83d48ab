"""A formula's text: its outcomes, terms and code. No data are read here."""
