"""The mathematics of errors in variables, on arrays."""
