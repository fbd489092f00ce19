"""Least squares with absorbed fixed effects, instruments, or both."""
