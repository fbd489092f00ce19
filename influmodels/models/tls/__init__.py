"""Regression with errors in the predictors."""
