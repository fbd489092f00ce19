"""The search for the sets of units that score highest."""
