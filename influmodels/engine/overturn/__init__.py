"""The search for the fewest units whose deletion overturns a conclusion."""
