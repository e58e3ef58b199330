"""The errors at given times. Only this folder knows how their covariance matrix is factorised."""
