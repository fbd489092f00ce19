"""The mathematics of `glm`, on arrays."""
