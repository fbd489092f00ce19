"""The mathematics of `feols`, on arrays."""
