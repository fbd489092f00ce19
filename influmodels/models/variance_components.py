"""Variance components of the linear models."""

from .linear_results import LinearResults


class VarianceEstimation(LinearResults):
    """Variance components of the linear models."""
