"""Hypothesis tests, outlier tests and variance components, on arrays."""
