"""For `overturn`: a test after each of many deletions, by downdates, and bounds on it."""
