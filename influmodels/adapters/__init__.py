"""Other packages' fits become ours."""
