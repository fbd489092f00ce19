"""The mathematics of a weighted covariance, on arrays."""
