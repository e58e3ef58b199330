"""n observations, in NumPy: covariance, design, discretize, optimize, estimate."""
