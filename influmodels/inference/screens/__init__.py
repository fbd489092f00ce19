"""A coefficient's test after each of many deletions, from downdates instead of refits."""
