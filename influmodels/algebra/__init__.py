"""Bases, constraints, noise and covariances, on arrays."""
