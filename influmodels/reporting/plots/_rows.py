"""Plots with one point for each row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.reporting.plots import ticks
from influmodels.reporting.plots.callouts import call_out
from influmodels.reporting.plots.canvas import (
    BULK,
    DASHED,
    NOTABLE,
    add_legend,
    cloud,
    figure_of,
    largest,
    left_out,
    numbers,
    placeable,
    prepared,
    require_same_length,
    rule,
    short,
)

_FEW_LABELS, _USUAL_LABELS, _MOST_LABELS = 3, 5, 10
_MOST_STEMS, _FEWEST_FOR_TREND = 150, 500


def by_row(
    values: pd.Series,
    *,
    ylabel: str,
    against: pd.Series | None = None,
    limit: float | None = None,
    limit_label: str = "",
    ax: Axes | None = None,
) -> Figure:
    """Values in row order, or against a variable matched by position.

    The largest in size are labelled, and those beyond ±`limit` are marked.
    """
    y = numbers(values)
    if against is None:
        along = ticks.of_rows(values.index)
        xlabel = tuple(name for name in values.index.names if name is not None) or "row"
    else:
        require_same_length(values=values, against=against)
        along, xlabel = ticks.of_variable(against), against.name
    x = along.x
    ax = prepared(ax, xlabel, ylabel)
    drawn = placeable(ax, x, y)
    size = np.where(drawn, np.abs(y), np.nan)

    rule(ax, 0)
    entries: dict[str, Artist] = {}
    beyond, labelled = np.zeros_like(drawn), _USUAL_LABELS
    if limit is not None and np.isfinite(limit):
        beyond = size > limit
        labelled = int(np.clip(beyond.sum(), _USUAL_LABELS, _MOST_LABELS))
        entries[limit_label or "limit"] = rule(ax, limit, zorder=2.5, **DASHED)
        if np.any(y < 0):
            rule(ax, -limit, zorder=2.5, **DASHED)
    if against is None and len(y) <= _MOST_STEMS:
        ax.vlines(x[drawn], 0, y[drawn], color=BULK, linewidth=0.8, alpha=0.5, zorder=1)
    if against is not None and along.names is None and drawn.sum() >= _FEWEST_FOR_TREND:
        entries["local mean"] = _trend(ax, x[drawn], y[drawn])
    rows = largest(size, labelled)
    cloud(ax, x, y, drawn & ~beyond)
    cloud(ax, x, y, beyond, notable=True)
    along.set_ticks(ax)
    add_legend(ax, entries, left_out(ax, values.index, drawn))
    call_out(ax, x, y, values.index, rows)
    return figure_of(ax)


def leverage_residual(
    leverage: pd.Series,
    residual: pd.Series,
    distance: pd.Series,
    *,
    ylabel: str,
    ax: Axes | None = None,
) -> Figure:
    """Residual against leverage. The rows of largest distance are ringed in proportion to it."""
    require_same_length(leverage=leverage, residual=residual, distance=distance)
    x, y = numbers(leverage), numbers(residual)
    ax = prepared(ax, "leverage", ylabel)
    drawn = placeable(ax, x, y)
    size = numbers(distance)
    size = np.where(drawn & np.isfinite(size), size, np.nan)
    ringed = largest(size, _USUAL_LABELS)
    extremes = [largest(np.where(drawn, np.abs(values), np.nan), 1) for values in (x, y)]

    rule(ax, 0)
    cloud(ax, x, y, drawn)
    entries: dict[str, Artist] = {}
    if len(ringed):
        areas = 40 + 160 * size[ringed] / size[ringed[0]]
        entries["largest distances"] = ax.scatter(
            x[ringed], y[ringed], s=areas, facecolors="none", edgecolors=NOTABLE, zorder=2.5
        )
    ticks.number_ticks(ax, x)
    add_legend(ax, entries, left_out(ax, leverage.index, drawn))
    call_out(ax, x, y, leverage.index, pd.unique(np.concatenate([ringed, *extremes])), gap=8)
    return figure_of(ax)


def curvature_directions(
    directions: pd.DataFrame, values: Sequence[float], *, target: str, ax: Axes | None = None
) -> Figure:
    """Each row's entries in the two directions of largest curvature."""
    curvatures = np.asarray(values, dtype=float)
    if directions.shape[1] != 2 or len(curvatures) != 2:
        raise InflumodelsError(
            f"The curvature plot needs 2 directions and 2 values, "
            f"not {directions.shape[1]} and {len(curvatures)}."
        )
    x, y = numbers(directions).T
    titles = [f"direction {k} (curvature {value:.4g})" for k, value in enumerate(curvatures, 1)]
    ax = prepared(ax, titles[0], titles[1])
    drawn = placeable(ax, x, y)
    # The leaders of each direction, so that one sharp direction does not take every label.
    leaders = [largest(np.where(drawn, np.abs(v), np.nan), _FEW_LABELS) for v in (x, y)]
    rows = pd.unique(np.concatenate(leaders))
    notable = np.zeros_like(drawn)
    notable[rows] = True

    rule(ax, 0)
    rule(ax, 0, upright=True)
    cloud(ax, x, y, drawn & ~notable)
    marks = cloud(ax, x, y, notable, notable=True)
    ticks.number_ticks(ax, x)
    add_legend(
        ax, {f"leading rows for {short(target, 36)}": marks}, left_out(ax, directions.index, drawn)
    )
    call_out(ax, x, y, directions.index, rows)
    return figure_of(ax)


def _trend(ax: Axes, x: Floats, y: Floats) -> Artist:
    """Means within bins of equal count: a dense cloud would hide a trend."""
    edges = np.quantile(x, np.linspace(0, 1, min(len(x) // 50, 40) + 1)[1:-1])
    bins = np.searchsorted(edges, x)
    counts = np.bincount(bins)
    means = [np.bincount(bins, values)[counts > 0] / counts[counts > 0] for values in (x, y)]
    return ax.plot(*means, color="#f0a81e", linewidth=2, zorder=2.4)[0]
