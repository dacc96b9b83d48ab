"""The paper's estimator, for times that are known exactly."""
