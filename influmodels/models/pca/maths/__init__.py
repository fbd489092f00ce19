"""The mathematics of principal components, on arrays."""
