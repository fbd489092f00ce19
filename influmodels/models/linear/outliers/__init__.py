"""The outlier tests of the linear models, with labels."""
