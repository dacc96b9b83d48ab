"""The estimator of Lin et al. (2014), for times that are known exactly."""
