"""Running a formula's code on data: its names, its functions and its missing values."""
