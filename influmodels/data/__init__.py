"""Files, formulas and frames become checked arrays, labels and constraints."""
