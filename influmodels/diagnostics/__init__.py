"""The influence object: its tables, summary, plots and `overturn`."""
