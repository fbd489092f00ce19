"""Deletion, set search and derivatives, for any estimator."""
