"""What the proportional hazards models share above the engine."""
