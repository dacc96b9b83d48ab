"""The right-hand side: levels, knots, and the columns of the design matrix."""
