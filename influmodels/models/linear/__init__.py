"""The linear models, `GLS` and `MVOLS`, and their results."""
