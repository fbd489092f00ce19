"""The mathematics of the linear models, on arrays."""
