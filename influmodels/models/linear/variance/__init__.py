"""Variance components and insensitivity regions, with labels."""
