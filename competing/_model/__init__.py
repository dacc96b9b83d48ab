"""What every model shares: the interfaces, options, contrasts, subgroups and tables."""
