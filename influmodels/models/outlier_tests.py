"""The outlier tests of the linear models."""

from .linear_results import LinearResults


class OutlierTests(LinearResults):
    """The outlier tests of the linear models."""
