"""Kernels: their names, their sums, and the processes that they are the covariances of."""
