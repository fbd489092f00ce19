"""Principal factor analysis."""
