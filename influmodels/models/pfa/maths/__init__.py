"""The mathematics of principal factors, on arrays."""
