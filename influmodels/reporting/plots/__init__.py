"""Diagnostic plots of labelled frames.

Importing this loads Matplotlib, so import it inside the function that plots. Each function
draws on `ax`, or else on a new pyplot figure, and returns the figure.
"""

from influmodels.reporting.plots._estimates import added_variable, leave_one_out
from influmodels.reporting.plots._rows import by_row, curvature_directions, leverage_residual
from influmodels.reporting.plots._sets import overturn_path, pair_map

__all__ = [
    "added_variable",
    "by_row",
    "curvature_directions",
    "leave_one_out",
    "leverage_residual",
    "overturn_path",
    "pair_map",
]
