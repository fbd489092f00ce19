"""Diagnostic plots of labelled frames.

Importing this loads Matplotlib, so import it inside the function that plots. Each function
draws on `ax`, or else on a new pyplot figure, and returns the figure.
"""

from influmodels.reporting.plots._components import outlier_map, scree
from influmodels.reporting.plots._insensitivity import insensitivity_interval, insensitivity_region
from influmodels.reporting.plots._rows import by_row, curvature_directions, leverage_residual
from influmodels.reporting.plots._sets import overturn_path, pair_map

__all__ = [
    "by_row",
    "curvature_directions",
    "insensitivity_interval",
    "insensitivity_region",
    "leverage_residual",
    "outlier_map",
    "overturn_path",
    "pair_map",
    "scree",
]
