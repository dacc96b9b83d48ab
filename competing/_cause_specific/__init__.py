"""Cox models for the cause-specific hazards, and the incidence that they imply."""
