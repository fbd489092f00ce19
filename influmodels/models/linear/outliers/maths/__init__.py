"""Tests for shifted observations in a linear model."""
