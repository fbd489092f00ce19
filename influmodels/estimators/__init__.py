"""The mathematics of each model, on arrays."""
