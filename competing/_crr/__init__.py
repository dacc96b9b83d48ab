"""Fine-Gray regression: proportional hazards for the subdistribution of one cause."""
