"""Gathers the numbers behind each kind of influence plot."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from influmodels._checks import choice
from influmodels._errors import InflumodelsError
from influmodels._types import Floats, Ints
from influmodels.data.columns import plain
from influmodels.engine.interaction import SampleInteraction
from influmodels.engine.protocol import Scheme
from influmodels.engine.scores import ChangeSize
from influmodels.models.linear.maths.estimator import LinearEstimator
from influmodels.models.linear.maths.fit import decorrelate
from influmodels.models.linear.results import LinearResults
from influmodels.models.pca.maths.robust_weights import distance_cutoffs
from influmodels.models.pca.plots import outlier_map, scree
from influmodels.models.pca.results import PCAResults, RobustPCAResults
from influmodels.reporting import plots
from influmodels.results.regression import RegressionResults

if TYPE_CHECKING:
    from influmodels.diagnostics.influence import Influence

_MAPPED_UNITS = 14


@dataclass(frozen=True)
class PlotRequest:
    target: Any
    against: Any
    scheme: Scheme
    what: str | None
    ax: Axes | None


def draw(influence: "Influence", kind: str, request: PlotRequest) -> Figure:
    choice("kind", kind, _KINDS)
    plot, options = _KINDS[kind]
    for option in ("target", "against", "what"):
        if option not in options and getattr(request, option) is not None:
            raise InflumodelsError(f"A plot of kind {kind!r} takes no {option}.")
    if not isinstance(request.ax, Axes | None):
        raise InflumodelsError(f"ax must be one Matplotlib Axes, not {type(request.ax).__name__}.")
    return plot(influence, request)


def _distance(influence: "Influence", request: PlotRequest) -> Figure:
    analysis = influence._analysis
    # A simulated limit is drawn if a summary has paid for it, and never computed for a plot.
    known = isinstance(analysis.estimator, LinearEstimator) or "cut_off" in vars(analysis)
    limit, name = (analysis.cut_off.value, analysis.cut_off.name) if known else (None, "")
    distance = influence._row_table()[0]["distance"]
    if limit is not None and limit > 20 * distance.max():
        limit = None  # it would flatten the points
    against = _against(influence, request.against)
    return plots.by_row(
        distance, ylabel="distance", against=against, limit=limit, limit_label=name, ax=request.ax
    )


def _local(influence: "Influence", request: PlotRequest) -> Figure:
    direction = influence.local(request.target, request.scheme).direction
    label = "h*" if request.target is None else f"h* for {request.target}"
    against = _against(influence, request.against)
    return plots.by_row(direction, ylabel=label, against=against, ax=request.ax)


def _influence_function(influence: "Influence", request: PlotRequest) -> Figure:
    analysis, kind = influence._analysis, request.what or "sample"
    column = analysis.target(request.target)
    if kind == "sample":
        changes = analysis.single_changes(column)
        values = pd.Series((analysis.units.count - 1) * changes, index=analysis.labels)
    else:
        values = influence.influence_function(kind).iloc[:, column]
    label = f"{kind.replace('_', '-')} influence on {analysis.names[column]}"
    return plots.by_row(
        values, ylabel=label, against=_against(influence, request.against), ax=request.ax
    )


def _leverage(influence: "Influence", request: PlotRequest) -> Figure:
    results = influence.results
    if not isinstance(results, LinearResults) or influence._analysis.units.codes is not None:
        raise InflumodelsError("The leverage plot is for the single rows of gls and mvols.")
    frame = influence._row_table()[0]
    if "student_resid" in frame:
        residual, label = frame["student_resid"], "studentized residual"
    else:
        fit = results._fit
        lengths = np.linalg.norm(decorrelate(fit.wresid, fit.response_root), axis=1)
        residual = lengths / np.sqrt((1 - frame["hat_diag"]).where(frame["distance"].notna()))
        label = "length of the standardized residual"
    return plots.leverage_residual(
        frame["hat_diag"], residual, frame["distance"], ylabel=label, ax=request.ax
    )


def _masking(influence: "Influence", request: PlotRequest) -> Figure:
    analysis = influence._analysis
    target = None if request.target is None else analysis.target(request.target)
    measure = ChangeSize(analysis.deletions, target)
    influence._check_size(2)
    leading = analysis.leading_pairs
    if target is not None:
        leading = influence.subsets(2, _MAPPED_UNITS, request.target, time_limit=5)
    matrix = _pair_matrix(
        influence, leading, lambda sets: measure.masking(sets, measure.score(sets))
    )
    label = "masking" if target is None else f"masking on {analysis.names[target]}"
    return plots.pair_map(matrix, label=label, signed=False, ax=request.ax)


def _interaction(influence: "Influence", request: PlotRequest) -> Figure:
    analysis = influence._analysis
    leading = influence.interaction(request.target, top=4 * _MAPPED_UNITS)
    column = analysis.target(request.target)
    pairs = SampleInteraction(analysis.deletions, column, analysis.single_changes(column, False))
    label = f"interaction on {analysis.names[column]}"
    matrix = _pair_matrix(influence, leading, pairs.values)
    return plots.pair_map(matrix, label=label, signed=True, ax=request.ax)


def _curvature(influence: "Influence", request: PlotRequest) -> Figure:
    found = influence.curvature(request.target, 2, request.scheme)
    return plots.curvature_directions(
        found.directions, list(found.values), target=str(request.target), ax=request.ax
    )


def _overturn(influence: "Influence", request: PlotRequest) -> Figure:
    path, label, threshold = influence.overturn(request.target, request.what)._path()
    return plots.overturn_path(path, ylabel=label, threshold=threshold, ax=request.ax)


def _scree(influence: "Influence", request: PlotRequest) -> Figure:
    results = influence.results
    if not isinstance(results, PCAResults):
        raise InflumodelsError("The scree plot is for pca.")
    return scree(results.eigenvals, kept=results._estimator.kept, ax=request.ax)


def _outlier_map(influence: "Influence", request: PlotRequest) -> Figure:
    results = influence.results
    if not isinstance(results, RobustPCAResults):
        raise InflumodelsError("The outlier map is for pca fitted with method='robust' or 'lin'.")
    inside, outside = results.score_distance, results.orthogonal_distance
    limits = distance_cutoffs(outside.to_numpy(), results._estimator.kept)
    return outlier_map(
        inside,
        outside,
        results.outliers,
        score_cutoff=limits[0],
        orthogonal_cutoff=limits[1] if outside.any() else None,
        ax=request.ax,
    )


def _pair_matrix(
    influence: "Influence", leading: pd.DataFrame, value: Callable[[Ints], Floats]
) -> pd.DataFrame:
    """A value for every pair among the members of the leading pairs, or among all if few."""
    analysis = influence._analysis
    members = list(dict.fromkeys(unit for pair in leading["positions"] for unit in pair))
    few = analysis.units.count <= _MAPPED_UNITS
    units = np.arange(analysis.units.count) if few else np.sort(members[:_MAPPED_UNITS])
    if len(units) < 2:
        raise InflumodelsError(f"No pair of {analysis.noun}s can be deleted from this fit.")
    first, second = np.array(list(combinations(range(len(units)), 2))).T
    matrix = np.full((len(units), len(units)), np.nan)
    matrix[first, second] = matrix[second, first] = value(units[np.column_stack([first, second])])
    return pd.DataFrame(matrix, index=analysis.labels[units], columns=analysis.labels[units])


def _against(influence: "Influence", against: Any) -> pd.Series | None:
    if against is None:
        return None
    results, analysis = influence.results, influence._analysis
    values = None
    if isinstance(against, str) and against not in results._sample.source.columns:
        if against == "fitted" and not isinstance(results, RegressionResults):
            raise InflumodelsError("Only a regression has fitted values. Name a column.")
        if isinstance(results, RegressionResults) and against == "fitted":
            fitted = pd.DataFrame(results.fittedvalues).iloc[:, 0]
            values = fitted.rename(f"fitted {results._sample.y_names[0]}")
        elif against in results._sample.x_names:
            column = results._sample.x[:, results._sample.x_names.index(against)]
            values = pd.Series(column, name=against)
    if values is None:
        values = plain(results._sample.column(against, "against"))
    if analysis.units.codes is None:
        return values
    groups = values.groupby(analysis.units.codes)
    if values.dtype.kind in "iuf":
        return groups.mean().rename(f"mean of {values.name}")
    if (groups.nunique() > 1).any():
        raise InflumodelsError("against must be numeric, or the same within each group.")
    return groups.first()


_KINDS: dict[str, tuple[Callable[["Influence", PlotRequest], Figure], tuple[str, ...]]] = {
    "distance": (_distance, ("against",)),
    "local": (_local, ("target", "against")),
    "influence_function": (_influence_function, ("target", "against", "what")),
    "leverage": (_leverage, ()),
    "masking": (_masking, ("target",)),
    "interaction": (_interaction, ("target",)),
    "curvature": (_curvature, ("target",)),
    "overturn": (_overturn, ("target", "what")),
    "scree": (_scree, ()),
    "outlier_map": (_outlier_map, ()),
}
