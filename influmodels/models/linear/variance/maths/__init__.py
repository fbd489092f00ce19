"""Variance components and insensitivity regions, on arrays."""
