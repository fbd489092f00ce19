"""What PCA and factor analysis share."""
