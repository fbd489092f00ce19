"""Gathers the numbers behind each kind of influence plot."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from influmodels._checks import choice
from influmodels._errors import InflumodelsError, suggestion
from influmodels._types import Floats, Ints
from influmodels.data.columns import plain
from influmodels.diagnostics import estimate_plots, perturbation, sets
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.overturn import Finding, find_overturn
from influmodels.engine.interaction import SampleInteraction
from influmodels.engine.protocol import Scheme
from influmodels.engine.scores import ChangeSize
from influmodels.reporting import plots

_MAPPED_UNITS = 14


@dataclass(frozen=True)
class PlotRequest:
    target: Any = None
    against: Any = None
    scheme: Scheme = "weight"
    what: str | None = None
    ax: Axes | None = None


def draw(analysis: Analysis, kind: str, request: PlotRequest) -> Figure:
    own = analysis.fitted.own_plots(analysis.units)
    if isinstance(kind, str) and kind not in own and kind not in _KINDS:
        raise InflumodelsError(
            f"No plot of kind {kind!r} is for the {analysis.noun}s of this model. "
            + suggestion(kind, [*_KINDS, *own])
        )
    choice("kind", kind, [*_KINDS, *own])
    plot, options = _KINDS.get(kind, (None, ()))
    for option in ("target", "against", "what"):
        if option not in options and getattr(request, option) is not None:
            raise InflumodelsError(f"A plot of kind {kind!r} takes no {option}.")
    if not isinstance(request.ax, Axes | None):
        raise InflumodelsError(f"ax must be one Matplotlib Axes, not {type(request.ax).__name__}.")
    if plot is not None:
        return plot(analysis, request)
    figure: Figure = own[kind].draw(analysis.row_table()[0], request.ax)
    return figure


def _distance(analysis: Analysis, request: PlotRequest) -> Figure:
    limit, name = analysis.fitted.distance_limit(analysis.units), "95% limit for clean data"
    distance = analysis.row_table()[0]["distance"]
    if limit is not None and limit > 20 * distance.max():
        limit = None  # it would flatten the points
    against = _against(analysis, request.against)
    return plots.by_row(
        distance, ylabel="distance", against=against, limit=limit, limit_label=name, ax=request.ax
    )


def _local(analysis: Analysis, request: PlotRequest) -> Figure:
    direction = perturbation.local(analysis, request.target, request.scheme).direction
    label = "h*" if request.target is None else f"h* for {request.target}"
    against = _against(analysis, request.against)
    return plots.by_row(direction, ylabel=label, against=against, ax=request.ax)


def _influence_function(analysis: Analysis, request: PlotRequest) -> Figure:
    kind = request.what or "sample"
    column = analysis.fitted.target(request.target)
    if kind == "sample":
        changes = analysis.single_changes(column)
        values = pd.Series((analysis.units.count - 1) * changes, index=analysis.labels)
    else:
        values = perturbation.influence_function(analysis, kind).iloc[:, column]
    label = f"{kind.replace('_', '-')} influence on {analysis.names[column]}"
    return plots.by_row(
        values, ylabel=label, against=_against(analysis, request.against), ax=request.ax
    )


def _masking(analysis: Analysis, request: PlotRequest) -> Figure:
    target = None if request.target is None else analysis.fitted.target(request.target)
    measure = ChangeSize(analysis.deletions, target)
    analysis.check_size(2)
    leading = analysis.leading_pairs
    if target is not None:
        leading = sets.subsets(analysis, 2, _MAPPED_UNITS, request.target, time_limit=5)
    matrix = _pair_matrix(
        analysis, leading, lambda pairs: measure.masking(pairs, measure.score(pairs))
    )
    label = "masking" if target is None else f"masking on {analysis.names[target]}"
    return plots.pair_map(matrix, label=label, signed=False, ax=request.ax)


def _interaction(analysis: Analysis, request: PlotRequest) -> Figure:
    leading = sets.interaction(analysis, request.target, "sample", 4 * _MAPPED_UNITS)
    column = analysis.fitted.target(request.target)
    pairs = SampleInteraction(analysis.deletions, column, analysis.single_changes(column, False))
    label = f"interaction on {analysis.names[column]}"
    matrix = _pair_matrix(analysis, leading, pairs.values)
    return plots.pair_map(matrix, label=label, signed=True, ax=request.ax)


def _curvature(analysis: Analysis, request: PlotRequest) -> Figure:
    found = perturbation.curvature(analysis, request.target, 2, request.scheme)
    return plots.curvature_directions(
        found.directions, list(found.values), target=str(request.target), ax=request.ax
    )


def _overturn(analysis: Analysis, request: PlotRequest) -> Figure:
    return draw_path(find_overturn(analysis, request.target, request.what, 0.05), request.ax)


def draw_path(finding: Finding, ax: Axes | None) -> Figure:
    path, label, threshold = finding.path()
    return plots.overturn_path(path, ylabel=label, threshold=threshold, ax=ax)


def _added_variable(analysis: Analysis, request: PlotRequest) -> Figure:
    return estimate_plots.added_variable(analysis, _one_target(analysis, request), request.ax)


def _changes(analysis: Analysis, request: PlotRequest) -> Figure:
    return estimate_plots.changes(analysis, _one_target(analysis, request), request.ax)


def _one_target(analysis: Analysis, request: PlotRequest) -> int:
    usual = analysis.fitted.usual_targets()
    if request.target is None and len(usual) == 1:
        return int(usual[0])
    return analysis.fitted.target(request.target)


def _pair_matrix(
    analysis: Analysis, leading: pd.DataFrame, value: Callable[[Ints], Floats]
) -> pd.DataFrame:
    """A value for every pair among the members of the leading pairs, or among all if few."""
    members = list(dict.fromkeys(unit for pair in leading["positions"] for unit in pair))
    few = analysis.units.count <= _MAPPED_UNITS
    units = np.arange(analysis.units.count) if few else np.sort(members[:_MAPPED_UNITS])
    if len(units) < 2:
        raise InflumodelsError(f"No pair of {analysis.noun}s can be deleted from this fit.")
    first, second = np.array(list(combinations(range(len(units)), 2))).T
    matrix = np.full((len(units), len(units)), np.nan)
    matrix[first, second] = matrix[second, first] = value(units[np.column_stack([first, second])])
    return pd.DataFrame(matrix, index=analysis.labels[units], columns=analysis.labels[units])


def _against(analysis: Analysis, against: Any) -> pd.Series | None:
    if against is None:
        return None
    sample, values = analysis.fitted.sample, None
    if isinstance(against, str) and against not in sample.source.columns:
        if against == "fitted":
            values = analysis.fitted.fitted_response()
        elif against in sample.x_names:
            values = pd.Series(sample.x[:, sample.x_names.index(against)], name=against)
    if values is None:
        values = plain(sample.column(against, "against"))
    if analysis.units.codes is None:
        return values
    groups = values.groupby(analysis.units.codes)
    if values.dtype.kind in "iuf":
        return groups.mean().rename(f"mean of {values.name}")
    if (groups.nunique() > 1).any():
        raise InflumodelsError("against must be numeric, or the same within each group.")
    return groups.first()


_KINDS: dict[str, tuple[Callable[[Analysis, PlotRequest], Figure], tuple[str, ...]]] = {
    "distance": (_distance, ("against",)),
    "added_variable": (_added_variable, ("target",)),
    "changes": (_changes, ("target",)),
    "local": (_local, ("target", "against")),
    "influence_function": (_influence_function, ("target", "against", "what")),
    "masking": (_masking, ("target",)),
    "interaction": (_interaction, ("target",)),
    "curvature": (_curvature, ("target",)),
    "overturn": (_overturn, ("target", "what")),
}
