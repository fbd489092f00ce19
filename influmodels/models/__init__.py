"""The public models, results and influence objects, which attach the labels."""
