"""How a fit answers small changes to its units, with labels."""

from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import choice, integer
from influmodels._errors import InflumodelsError, warn
from influmodels._types import Floats
from influmodels.data.matrices import over_names
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.results import Curvature, LocalInfluence
from influmodels.engine import derivatives
from influmodels.engine.protocol import Scheme

_SCHEMES = ("weight", "scale")


def influence_function(analysis: Analysis, kind: str) -> pd.DataFrame:
    choice("kind", kind, ("sample", "empirical", "second_order"))
    if kind == "sample":
        return analysis.change_table() * (analysis.units.count - 1)
    second = kind == "second_order"
    return analysis.table(
        derivatives.influence_function(analysis.estimator, analysis.units, second)
    )


def local(analysis: Analysis, target: Any, scheme: Scheme, metric: Any = None) -> LocalInfluence:
    choice("scheme", scheme, _SCHEMES)
    estimator = analysis.estimator
    column = None if target is None else analysis.fitted.target(target)
    estimator.check_smooth(column)
    gradient = derivatives.gradient(estimator, analysis.units, scheme, None)
    if column is None:
        root = (
            estimator.local_root(gradient)
            if metric is None
            else _in_metric(analysis, metric, gradient)
        )
    elif metric is None or (isinstance(metric, str) and metric == "identity"):
        root = gradient[:, [column]]
    else:
        raise InflumodelsError("A target is a single number, so it takes no metric.")
    if column is not None and analysis.is_rounding(root, column):
        root = np.zeros_like(root)
    direction, sensitivity = derivatives.leading_direction(root)
    if not sensitivity:
        warn("No row's weight moves this estimate, so the direction is undefined (NaN).")
    elif column is not None:
        direction = root[:, 0] / np.sqrt(sensitivity)
    if np.isnan(gradient).any():
        warn("Inestimable coefficients and tied components have no derivative: it is NaN.")
    series = pd.Series(direction, index=analysis.labels, name="direction")
    return LocalInfluence(analysis.table(gradient), series, sensitivity)


def curvature(analysis: Analysis, target: Any, top: int, scheme: Scheme) -> Curvature:
    choice("scheme", scheme, _SCHEMES)
    if integer("top", top) > analysis.units.count:
        raise InflumodelsError(f"top must be at most {analysis.units.count:,}, not {top}.")
    values, directions = derivatives.curvature(
        analysis.estimator, analysis.units, analysis.fitted.target(target), scheme, int(top)
    )
    if np.isnan(directions).any():
        warn("No row's weight bends this estimate, so the directions are undefined (NaN).")
    return Curvature(values, pd.DataFrame(directions, index=analysis.labels))


def _in_metric(analysis: Analysis, metric: Any, gradient: Floats) -> Floats:
    """The gradient in coordinates where a user's metric is the identity."""
    if isinstance(metric, str):
        choice("metric", metric, ("identity",))
        return gradient
    matrix = over_names(metric, analysis.names, "metric")
    spread = np.sqrt(np.abs(np.diag(matrix)))
    spread[spread == 0] = 1.0
    values, vectors = np.linalg.eigh(matrix / np.outer(spread, spread))
    if values[0] < -1e-10 or not values[-1] > 0:
        raise InflumodelsError("metric must be positive semidefinite and not zero.")
    return np.asarray((gradient * spread) @ (vectors * np.sqrt(np.maximum(values, 0.0))))
