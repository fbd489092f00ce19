"""PCA and factor analysis, and their results."""
